//! The rows that a later stage reads: cleaned so far, and once for each way that their ties can fall.
//!
//! If rows 1 and 2 are in a group whose zip is tied, and row 3 is not, then `zip -> city` reads:
//!
//! ```text
//! row  zip  tie pattern
//!  1   10   1
//!  1   20   1
//!  2   10   1
//!  2   20   1
//!  3   10   NULL
//! ```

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
pub struct VersionsStep {
    pub relation: String,
    /// The column with the row's number.
    pub row_number: String,
    /// The column that is NULL if the row has only this version. Otherwise it has the number of the first row with the
    /// same ties and the same other values. Such rows have equal values in every cleaning.
    pub tie_pattern: String,
}

impl VersionsStep {
    /// The `row_id` of each row that has only one version, which it reads under the alias `t`.
    pub fn untied_rows(&self) -> Select {
        Select::from(&self.relation, TABLE)
            .column("row_id", column(TABLE, &self.row_number))
            .filter(column(TABLE, &self.tie_pattern).null())
    }
}

/// A link of a rule that reads cleaned values, with the versions of its two sides.
pub struct FedLink<'l> {
    pub link: &'l Link,
    pub rule: &'l Rule,
    pub versions: [VersionsStep; 2],
}

impl FedLink<'_> {
    /// Whether its left side can stand for both.
    pub fn has_one_side(&self) -> bool {
        self.rule.is_symmetric() && self.link.left == self.link.right
    }
}

impl Plan<'_> {
    /// `row_number` is that of a row of the side's table under the alias `t`.
    pub(super) fn versions(&mut self, rule: &Rule, side: usize, row_number: Sql, voted: &Voted) -> VersionsStep {
        let table = rule.tables()[side];
        let mut free_names = Names::avoiding(self.schema.tables[table].names());
        let number_column = free_names.exact("row_id");
        let pattern_column = free_names.exact("doubt");
        let mut rows = Select::from(self.source(table), TABLE).column(&number_column, row_number.clone());

        // What the row's cells are in all cleanings: each one's tie, or else its value.
        let mut pattern = Vec::new();
        let mut cells_are_tied = Vec::new();
        let compared: BTreeSet<ColumnId> = rule.reads_on(side).collect();
        for (compared, number) in compared.into_iter().zip(1..) {
            let Some((class, slot)) = self.analysis.slot_of(compared) else {
                pattern.push(self.read(compared));
                rows = rows.column(&self.name_in_source(compared), self.read(compared));
                continue;
            };
            let group_alias = format!("g{number}");
            let winner_alias = format!("w{number}");
            let membership = &voted.members[&(self.analysis.classes[class].linkage, slot)];
            let winners = Select::of(&voted.elected[&class])
                .keep(["grp", "value"])
                .column("winners", Sql::count_rows().over([name("grp")]));
            let is_its_group = column(&winner_alias, "grp").equals(column(&group_alias, membership.group));
            let value = self.held_by(compared, column(&winner_alias, "value")).or_else(self.read(compared));
            rows = membership
                .left_join(rows, &group_alias)
                .left_join(winners, &winner_alias, [is_its_group])
                .column(&self.name_in_source(compared), value.clone());

            let is_tied = column(&winner_alias, "winners").above(Sql::integer(1));
            pattern.push(is_tied.clone().choose(column(&winner_alias, "grp"), Sql::NULL));
            pattern.push(is_tied.clone().choose(Sql::NULL, value));
            cells_are_tied.push(is_tied);
        }
        let first_with_pattern = Aggregate::Min.of(row_number).over(pattern);
        let rows = rows.column(&pattern_column, Sql::any(cells_are_tied).choose(first_with_pattern, Sql::NULL));

        let comment = format!("what {} compares, as cleaned so far and under each choice of winners", rule.title());
        let relation = self.section(comment, |plan| plan.step(plan.table_name(table), "versions", rows));
        VersionsStep { relation, row_number: number_column, tie_pattern: pattern_column }
    }
}
