//! The matches among some rows, each in every version that the ties allow.
//!
//! The join first sorts the versions into *sets* that have the same compared values, and then finds the pairs of sets
//! that match. So a thousand rows that may each have zip 10 are one set, and cost a thousand edges and not a million.

use std::iter::{empty, once};

use fixedbitset::FixedBitSet;

use super::diagrams::Diagrams;
use super::graph::{ConditionalNode, GroupGraph};
use super::side::{LEFT, RIGHT, RuleSide};
use super::versions::{RowVersions, VersionExpander, VersionOrigin};
use super::when::When;
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::compiler::rules::Rule;
use crate::memory::join::{Buckets, Sides, UNLINKED};
use crate::memory::resolution::Matching;

/// Which rows are paired, and what a match of theirs shows.
#[derive(Clone, Copy, PartialEq)]
pub enum MatchScope {
    /// The left rows with each other, under a short rule.
    OneSide,
    /// The left rows with the right ones.
    TwoSides,
    /// The same, by just one condition of the rule. Rows that meet it only perhaps match.
    OneCondition,
}

pub struct VersionMatches {
    scope: MatchScope,
    /// Of the left versions, and then of the right ones.
    origins: Vec<VersionOrigin>,
    /// The versions in each set, by their positions among those.
    sets: Buckets<u32>,
    /// The sets that match.
    pairs: Vec<(u32, u32)>,
}

impl VersionMatches {
    /// Expands the left rows and the right ones, and joins their versions.
    pub fn find(
        rule: &Rule,
        sides: &[RuleSide<'_, '_>; 2],
        rows: &[Vec<u32>; 2],
        scope: MatchScope,
        expander: &mut VersionExpander<'_>,
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let left = expander.expand(&sides[LEFT], &rows[LEFT])?;
        let right = match scope {
            MatchScope::OneSide => None,
            MatchScope::TwoSides | MatchScope::OneCondition => Some(expander.expand(&sides[RIGHT], &rows[RIGHT])?),
        };
        let is_empty = |versions: &RowVersions| versions.origins.is_empty();
        if is_empty(&left) || right.as_ref().is_some_and(is_empty) {
            return Ok(Self { scope, origins: Vec::new(), sets: Buckets::new(0, empty()), pairs: Vec::new() });
        }

        let tables = match &right {
            None => Sides::one(&left.snapshot),
            Some(right) => Sides::two(&left.snapshot, &right.snapshot),
        };
        let join = matching.join(rule, tables)?;
        let pairs = join.links()?;
        let set_of_each_version = join.nodes.left.iter().chain(&join.nodes.right).zip(0..);
        let in_sets = set_of_each_version.filter(|(set, _)| **set != UNLINKED);
        let sets = Buckets::new(join.nodes.count as usize, in_sets.map(|(set, version)| (*set as usize, version)));
        drop(join);

        let mut origins = left.origins;
        if let Some(right) = right {
            origins.extend(right.origins);
        }
        if scope == MatchScope::OneCondition {
            for origin in &mut origins {
                origin.when = origin.when.upper_bound_only();
            }
        }
        Ok(Self { scope, origins, sets, pairs })
    }

    /// Joins the cells of the matched rows. `first_cells` are those of row 0 of the left side and of the right one.
    pub fn join_cells(&self, graph: &mut GroupGraph, first_cells: [u32; 2], diagrams: &mut Diagrams, watch: &Watch) {
        let cells = CellsOfSets { sets: &self.sets, origins: &self.origins, first_cells };
        let pairs = self.pairs.iter().copied().take_while(|_| !watch.must_stop());
        if self.scope != MatchScope::OneSide {
            for (left, right) in pairs {
                diagrams.steps.allow_part(cells.count(left) + cells.count(right), self.origins.len());
                graph.join_biclique(cells.of(left, LEFT), cells.of(right, RIGHT), diagrams);
            }
            return;
        }
        let representatives = self.join_within_sets(&cells, graph, diagrams);
        for (first_set, second_set) in pairs {
            diagrams.steps.allow_part(1, self.origins.len());
            let first = representatives[first_set as usize];
            let second = representatives[second_set as usize];
            if first.when == When::ALWAYS && second.when == When::ALWAYS {
                graph.unite(first.node, second.node);
            } else {
                graph.join_biclique(once(first), once(second), diagrams);
            }
        }
    }

    /// Under a short rule, the versions of one set match each other. Joins them, and returns for each set a node that
    /// stands for it.
    fn join_within_sets(
        &self,
        cells: &CellsOfSets<'_>,
        graph: &mut GroupGraph,
        diagrams: &mut Diagrams,
    ) -> Vec<ConditionalNode> {
        let paired_sets: FixedBitSet =
            self.pairs.iter().flat_map(|&(first, second)| [first as usize, second as usize]).collect();
        let mut representatives = Vec::with_capacity(cells.sets.count());
        for set in 0..cells.sets.count() as u32 {
            let mut members = cells.of(set, LEFT);
            let is_unconditional = cells.count(set) == 1 || members.clone().all(|cell| cell.when == When::ALWAYS);
            if is_unconditional && let Some(first) = members.next() {
                for other in members {
                    graph.unite(first.node, other.node);
                }
                representatives.push(first);
                continue;
            }
            diagrams.steps.allow_part(cells.count(set), self.origins.len());
            if paired_sets.contains(set as usize) {
                representatives.push(graph.join_clique_as_one(members, diagrams));
            } else {
                // No pair will ask when this set takes part, and working that out would cost steps.
                let centre = graph.join_clique(members, diagrams);
                representatives.push(ConditionalNode { node: centre, when: When::UNKNOWN });
            }
        }
        representatives
    }
}

/// The cells of each set of versions, in one pair of columns that the rule equates.
struct CellsOfSets<'m> {
    sets: &'m Buckets<u32>,
    origins: &'m [VersionOrigin],
    first_cells: [u32; 2],
}

impl CellsOfSets<'_> {
    fn count(&self, set: u32) -> usize {
        self.sets.get(set as usize).len()
    }

    /// The cell of each version's row, which takes part when the row has that version.
    fn of(&self, set: u32, side: usize) -> impl Iterator<Item = ConditionalNode> + Clone {
        self.sets.get(set as usize).iter().map(move |version| {
            let VersionOrigin { row, when } = self.origins[*version as usize];
            ConditionalNode { node: self.first_cells[side] + row, when }
        })
    }
}
