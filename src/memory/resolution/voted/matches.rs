//! The matches among some rows, each in every version that the ties allow.

use std::iter::once;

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
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Pairing {
    /// The left rows with each other, under a short rule.
    OneSide,
    #[default]
    TwoSides,
    /// The left rows with the right ones, by just a part of the rule.
    Perhaps,
}

#[derive(Default)]
pub struct Matches {
    pairing: Pairing,
    /// The versions of rows, left and then right, that have the same compared values.
    alike: Option<Buckets<u32>>,
    origins: Vec<VersionOrigin>,
    /// The sets of alike versions that match.
    pairs: Vec<(u32, u32)>,
}

impl Matches {
    pub fn among(
        (rule, sides): (&Rule, &[RuleSide<'_, '_>; 2]),
        rows: &[Vec<u32>; 2],
        pairing: Pairing,
        expander: &mut VersionExpander<'_>,
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let is_short = pairing == Pairing::OneSide;
        let left = expander.expand(&sides[0], &rows[0])?;
        let right = if is_short { RowVersions::default() } else { expander.expand(&sides[1], &rows[1])? };
        if left.origins.is_empty() || (!is_short && right.origins.is_empty()) {
            return Ok(Self::default());
        }
        let rows = if is_short { Sides::one(&left.snapshot) } else { Sides::two(&left.snapshot, &right.snapshot) };
        let join = matching.join(rule, rows)?;
        let pairs = join.links()?;
        let nodes = join.nodes;
        let placed = nodes.left.iter().chain(&nodes.right).zip(0..).filter(|(node, _)| **node != UNLINKED);
        let alike = Buckets::new(nodes.count as usize, placed.map(|(node, version)| (*node as usize, version)));
        let mut origins = [left.origins, right.origins].concat();
        origins
            .iter_mut()
            .filter(|_| pairing == Pairing::Perhaps)
            .for_each(|origin| origin.when = origin.when.upper_bound_only());
        Ok(Self { pairing, alike: Some(alike), origins, pairs })
    }

    /// Joins the cells of the matched rows. `first_cells` are those of row 0 of the left side and of the right one.
    pub fn apply(&self, graph: &mut GroupGraph, first_cells: [u32; 2], diagrams: &mut Diagrams, watch: &Watch) {
        let Some(alike) = &self.alike else { return };
        let cells = CellsOfSets { sets: alike, origins: &self.origins, first_cells };
        let pairs = self.pairs.iter().copied().take_while(|_| !watch.must_stop());
        if self.pairing != Pairing::OneSide {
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

/// The cells of each set of alike versions, in one pair of columns that the rule equates.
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
