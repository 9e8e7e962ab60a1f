//! The vote of a class whose groups depend on cleaned values, for rules of equalities without a cycle.
//!
//! Cells that are together in every cleaning form a *node*. Under `zip -> city`, say that the cities of the rows whose
//! zip is surely 10 are the node A, those with zip 20 are B, and the rows of T have a zip that is tied between the two:
//!
//! ```text
//! node  votes            the pool of A  the pool of B
//!  A    Ames 5           surely
//!  B    Boone 1                         surely
//!  T    Ames 1, Cary 1   perhaps        perhaps
//! ```
//!
//! T joins A or B, and never both. So we count two *pools*, each with all the votes that may come to it ([`pools`]). A
//! value may win a pool if all its votes there reach those of the best value that is surely there ([`winners`]). In the
//! pool of A only Ames can, and in that of B all three can. A node may take any value that may win one of its pools.
//!
//! If a node could be in two groups at once, and so connect them, we stop tracking both, and any of their values may
//! win. So the winners may be too many, but never too few.

mod pools;
mod winners;

use std::collections::BTreeSet;

use super::Plan;
use super::groups::GroupedRows;
use super::idioms::{flag, names};
use super::linking::cell_number;
use super::reading::TABLE;
use super::seam::{Membership, Voted};
use super::versions::FedLink;
use crate::base::error::{Error, Result};
use crate::base::expr::Aggregate::{Max, Min};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::schema::Schema;
use crate::compiler::analysis::{Analysis, ClassId};
use crate::compiler::rules::RuleId;
use crate::compiler::sql::{Query, Select, Sql, column, name};

/// Fails if SQL cannot follow the stages behind these classes.
pub fn check_stages(analysis: &Analysis, classes: &BTreeSet<ClassId>, schema: &Schema) -> Result<()> {
    for class in analysis.with_feeders(classes) {
        for id in analysis.rules_of(analysis.classes[class].linkage) {
            let Some(why) = why_sql_cannot_follow(id, analysis, schema) else { continue };
            let rule = &analysis.rules.rules[id];
            return Err(Error::inexact(format!("SQL alone cannot follow {} through the cleaning", rule.title()))
                .at(&rule.place)
                .note(why)
                .help(hint![
                    Piece::Job("store"),
                    " keeps the groups in a SQLite file, for compiling with ",
                    Setting::Stored
                ])
                .help(hint![Piece::Job("run"), " answers from a closure in memory"]));
        }
    }
    Ok(())
}

fn why_sql_cannot_follow(id: RuleId, analysis: &Analysis, schema: &Schema) -> Option<String> {
    if !analysis.is_fed(id) {
        return None;
    }
    if analysis.stages.iter().any(|stage| stage.is_cycle && stage.rules.contains(&id)) {
        return Some("it is in a stage that changes what it reads, and so runs in rounds".to_owned());
    }
    let fuzzy = analysis.rules.rules[id].conditions.iter().find(|condition| !condition.is_equality())?;
    Some(format!("it reads cleaned values, and {} is no equality", fuzzy.label(schema)))
}

/// A [`flag`] for whether the condition holds in some row with the same values in these columns.
fn any_per(columns: &[&str], condition: Sql) -> Sql {
    Max.of(flag(condition)).over(names(columns))
}

impl Plan<'_> {
    /// Adds the class's results to `voted`. `slots` has, for each slot, the groups that are there in every cleaning.
    pub(super) fn vote_on_staged(
        &mut self,
        id: ClassId,
        slots: &[GroupedRows],
        fed: &[FedLink<'_>],
        voted: &mut Voted,
    ) {
        let cells = self.cells_with_nodes(id, slots);
        let pools = self.pools_of_nodes(id, &cells, fed);
        let winners = self.possible_winners(id, &cells, &pools);
        self.add_outcomes(id, winners, voted);
        let linkage = self.analysis.classes[id].linkage;
        for (slot, rows) in slots.iter().enumerate() {
            let cell = cell_number(rows.row_number.clone(), slot, &self.analysis.linkages[linkage]);
            let membership =
                Membership { relation: cells.clone(), keys: vec![("cell".to_owned(), cell)], group: "grp" };
            voted.members.insert((linkage, slot), membership);
        }
        voted.conditional_matches.push(pools);
    }

    /// Adds the step with every `cell`, its `node`, its `value`, whether it `votes`, and its `grp`.
    ///
    /// The group is the node, unless no cell of that votes. Each may then keep its own way of being missing, so they
    /// are in one group only if that is the same.
    fn cells_with_nodes(&mut self, id: ClassId, slots: &[GroupedRows]) -> String {
        let class = &self.analysis.classes[id];
        let criteria = self.analysis.criteria(id).unwrap_or_default();
        let mut cells_by_slot = Vec::new();
        for (slot, (rows, &voter)) in slots.iter().zip(&class.columns).enumerate() {
            let cell = cell_number(rows.row_number.clone(), slot, &self.analysis.linkages[class.linkage]);
            let with_groups = rows.groups.left_join(Select::from(self.source(voter.table), TABLE), "g");
            cells_by_slot.push(
                with_groups
                    .column("cell", cell.clone())
                    .column("node", column("g", rows.groups.group).or_else(cell))
                    .column("value", self.read(voter))
                    .column("votes", flag(self.has_value(voter)))
                    .columns(self.ballot_marks(criteria, voter.table)),
            );
        }
        let cells = Query::union_all(cells_by_slot);
        let node_has_voter = any_per(&["node"], name("votes").equals_one()).equals_one();
        let first_with_same_value = Min.of(name("cell")).over(names(["node", "value"]));
        let group = node_has_voter.choose(name("node"), first_with_same_value);
        let grouped = Select::from(cells.clone(), "cells").keep(cells.names()).column("grp", group);
        self.step(self.class_stem(id), "cells", grouped)
    }
}
