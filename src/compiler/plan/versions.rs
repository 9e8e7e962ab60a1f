//! The rows that a later stage reads: cleaned so far, and once for each way that their ties can fall.

use std::collections::BTreeSet;

use super::Plan;
use super::reading::TABLE;
use super::seam::Voted;
use crate::base::expr::Aggregate;
use crate::base::names::Names;
use crate::base::schema::ColumnId;
use crate::compiler::analysis::Link;
use crate::compiler::rules::Rule;
use crate::compiler::sql::{Select, Sql, column, name};

/// A relation that holds the compared columns of one side of a rule under the names that [`Plan::read`] uses.
#[derive(Clone)]
pub struct Versions {
    pub relation: String,
    /// The column with the row's number.
    pub row: String,
    /// The column that is NULL if the row has only this version. Rows with the same number in it have the same
    /// values in every cleaning.
    pub doubt: String,
}

/// A link of a rule that reads cleaned values, with the versions of its two sides.
pub struct FedLink<'l> {
    pub link: &'l Link,
    pub rule: &'l Rule,
    pub versions: [Versions; 2],
}

impl Plan<'_> {
    /// `row` is the number of a row of the side's table under the alias `t`.
    pub(super) fn versions(&mut self, rule: &Rule, side: usize, row: Sql, voted: &Voted) -> Versions {
        let table = rule.tables()[side];
        let mut names = Names::avoiding(self.schema.tables[table].names());
        let [number, doubt] = ["row_id", "doubt"].map(|name| names.exact(name));
        let mut rows = Select::from(self.source(table), TABLE).column(&number, row.clone());
        // What the row's cells are in all cleanings: each one's tie, or else its value.
        let (mut marks, mut ties) = (Vec::new(), Vec::new());
        for (position, own) in BTreeSet::<ColumnId>::from_iter(rule.reads_on(side)).into_iter().enumerate() {
            let Some((class, slot)) = self.analysis.slot_of(own) else {
                marks.push(self.read(own));
                rows = rows.column(&self.name_in_source(own), self.read(own));
                continue;
            };
            let (members, [group, winner]) = (
                &voted.members[&(self.analysis.classes[class].linkage, slot)],
                ["g", "w"].map(|stem| format!("{stem}{}", position + 1)),
            );
            let is_its_group = column(&winner, "grp").equals(column(&group, members.group));
            let winners = Select::of(&voted.elected[&class]).keep(["grp", "value"]);
            let winners = winners.column("winners", Sql::count_rows().over([name("grp")]));
            let value = self.held_by(own, column(&winner, "value")).or_else(self.read(own));
            rows = members.left_join(rows, &group).left_join(winners, &winner, [is_its_group]);
            rows = rows.column(&self.name_in_source(own), value.clone());
            let is_tied = column(&winner, "winners").above(Sql::integer(1));
            marks.extend([
                is_tied.clone().choose(column(&winner, "grp"), Sql::NULL),
                is_tied.clone().choose(Sql::NULL, value),
            ]);
            ties.push(is_tied);
        }
        let rows = rows.column(&doubt, Sql::any(ties).choose(Aggregate::Min.of(row).over(marks), Sql::NULL));
        let comment = format!("what {} compares, as cleaned so far and under each choice of winners", rule.title());
        let relation = self.section(comment, |plan| plan.step(plan.table_name(table), "versions", rows));
        Versions { relation, row: number, doubt }
    }
}
