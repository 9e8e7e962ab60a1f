//! The rows that a later stage reads: cleaned so far, and once for each way that their ties can fall.

use std::collections::BTreeSet;

use super::Plan;
use super::reading::TABLE;
use super::seam::{Resolved, Voted, Winners};
use crate::base::expr::Aggregate;
use crate::base::names::Names;
use crate::base::schema::ColumnId;
use crate::compiler::rules::Rule;
use crate::compiler::sql::{Select, Sql, column, name};

/// A relation that holds the compared columns of one side of a rule under the names that [`Plan::read`] uses.
#[derive(Clone)]
pub(super) struct Versions {
    pub relation: String,
    /// The column with the row's number.
    pub row: String,
    /// The column that is NULL if the row has only this version. Rows with the same number in it have the same
    /// values in every cleaning.
    pub doubt: String,
}

impl Plan<'_> {
    /// `row` is the number of a row of the side's table under the alias `t`.
    pub(super) fn versions(&mut self, rule: &Rule, side: usize, row: Sql, voted: &Voted) -> Versions {
        let (table, stem) = (rule.tables()[side], self.table_name(rule.tables()[side]));
        let read: BTreeSet<ColumnId> = rule.reads_on(side).collect();
        let (changeable, kept): (Vec<ColumnId>, Vec<ColumnId>) =
            read.iter().partition(|own| self.analysis.class_of(**own).is_some());
        let resolved = Resolved::new(String::new(), self.schema, table, changeable.iter().map(|own| own.index));
        let mut names =
            Names::avoiding(self.schema.tables[table].names().chain(resolved.ties.values().map(String::as_str)));
        let [number, doubt] = ["row_id", "doubt"].map(|name| names.exact(name));

        let inner = |own: &ColumnId| self.schema.field(*own).inner_name();
        let rows = Select::from(self.source(table), TABLE).column(&number, row);
        let rows = rows.columns(kept.iter().map(|own| (inner(own), self.read(*own))));
        let current = self.with_outcomes(rows, &changeable, voted, &resolved);
        let ties = || resolved.ties.values().map(|tie| name(tie));
        let alike = Aggregate::Min.of(name(&number)).over(read.iter().map(|own| name(&inner(own))).chain(ties()));
        let current = Select::from(current, "cleaned")
            .keep([&number])
            .keep(read.iter().map(inner))
            .keep(resolved.ties.values())
            .column(&doubt, Sql::any(ties().map(Sql::not_null)).choose(alike, Sql::NULL));

        let mut rows = Select::from(current, TABLE).keep([&number, &doubt]);
        for (position, own) in read.iter().enumerate() {
            let mut value = column(TABLE, &inner(own));
            if let Some(class) = self.analysis.class_of(*own) {
                let alias = format!("w{}", position + 1);
                let is_its_tie = column(&alias, Winners::TIE).equals(column(TABLE, &resolved.ties[&own.index]));
                rows = rows.left_join(&voted.winners[&class].0, &alias, [is_its_tie]);
                value = self.held_by(*own, column(&alias, Winners::VALUE)).or_else(value);
            }
            rows = rows.column(&self.name_in_source(*own), value);
        }
        let comment = format!("what {} compares, as cleaned so far and under each choice of winners", rule.title());
        Versions { relation: self.section(comment, |plan| plan.step(stem, "versions", rows)), row: number, doubt }
    }
}
