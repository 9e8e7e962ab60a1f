//! Votes on the groups of one class that have changed, in all voted cleanings at once.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::current::Held;
use super::diagrams::{Diagram, Diagrams};
use super::network::{Neighbours, surroundings};
use super::region::Region;
use super::staged::{CellSet, Count, Poll, Staged};
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::value::ValueRef;
use crate::memory::join::{Buckets, prefetch, prefetched};
use crate::memory::resolution::Matching;
use crate::memory::resolution::tally::Tally;

const NODES_PER_TASK: usize = 256;
const SHARES_PER_NODE: usize = 16;

/// Cells, each with what it is to hold.
type Changes = Vec<(u32, Held)>;

/// The cells of a few nodes, and their given values in the same order.
struct Members<'a> {
    cells: Buckets<u32>,
    values: Vec<ValueRef<'a>>,
}

impl<'a> Members<'a> {
    fn values_of(&self, position: usize) -> &[ValueRef<'a>] {
        let places = self.cells.places(position);
        &self.values[places.start as usize..places.end as usize]
    }
}

impl<'a> Staged<'a> {
    /// Brings the values up to date with the groups, and returns for each slot the rows whose values have changed.
    pub fn elect(&mut self, diagrams: &mut Diagrams, matching: &Matching<'_>) -> Result<Vec<FixedBitSet>> {
        let (touched, neighbours) = self.network.take_changes(diagrams);
        let (linked, alone): (Vec<u32>, Vec<u32>) = touched.into_iter().partition(|node| neighbours.contains_key(node));
        let (mut changes, tied): (Vec<Changes>, Vec<Vec<_>>) =
            alone.par_chunks(NODES_PER_TASK).map(|nodes| self.elect_alone(nodes, matching.missing)).unzip();
        self.expect_ties(tied.iter().map(Vec::len).sum());
        let tied = tied.into_iter().flatten();
        let mut values = Vec::from_iter(tied.map(|(node, poll)| (node, self.value_of(&poll, diagrams))));
        values.extend(self.elect_linked(&linked, &neighbours, diagrams, matching)?);
        changes.par_extend(values.par_chunks(NODES_PER_TASK).map(|values| self.changes_to(values, diagrams)));
        Ok(self.current.change(changes.iter().flatten().copied()))
    }

    /// Votes on a few nodes without edges. Those that are tied are returned with their winners.
    fn elect_alone(&self, nodes: &[u32], missing: &Missing) -> (Changes, Vec<(u32, Poll)>) {
        let (mut changes, mut tied, members) = (Changes::new(), Vec::new(), self.members(nodes));
        self.each_tally(&members, missing, |position, tally| {
            let (cells, mut winners) = (members.cells.get(position), tally.winners());
            match (winners.next(), winners.next()) {
                (winner, None) => {
                    self.take(winner.map(|own| own.cell), cells, members.values_of(position), &mut changes)
                }
                _ => tied.push((nodes[position], Poll::new(CellSet::of(cells), tally))),
            }
        });
        (changes, tied)
    }

    /// The values of all the nodes that edges join with these.
    fn elect_linked(
        &mut self,
        linked: &[u32],
        neighbours: &Neighbours,
        diagrams: &mut Diagrams,
        matching: &Matching<'_>,
    ) -> Result<Vec<(u32, Diagram)>> {
        let mut seen = HashSet::default();
        let regions: Vec<Vec<u32>> = linked.iter().map(|node| surroundings(*node, neighbours, &mut seen)).collect();
        let counts = |nodes: &[u32]| {
            let (members, mut counts) = (self.members(nodes), Vec::new());
            self.each_tally(&members, matching.missing, |position, tally| {
                let cells = CellSet::of(members.cells.get(position));
                counts.push((nodes[position], Count { cells, tally: tally.clone() }));
            });
            counts
        };
        let counts: HashMap<u32, Count<'a>> =
            regions.concat().par_chunks(NODES_PER_TASK).flat_map_iter(counts).collect();
        let (fair_share, mut values) = (diagrams.steps.share(seen.len()), Vec::new());
        for mut nodes in regions {
            // Large groups are mostly decided by their margins, and those that may join them can then follow them.
            nodes.sort_by_cached_key(|node| {
                (Reverse(counts[node].cells.count as usize + neighbours[node].len()), *node)
            });
            let mut region = Region::new(&nodes, neighbours, &counts);
            for node in &nodes {
                matching.watch.check()?;
                // Most nodes need little, so one may take several shares of what is left, and never gets less than one.
                let share = fair_share.max(diagrams.steps.share(seen.len().div_ceil(SHARES_PER_NODE)));
                values.push((*node, region.value(*node, share, self, diagrams)));
            }
        }
        Ok(values)
    }

    fn members(&self, nodes: &[u32]) -> Members<'a> {
        let cells = self.network.cells_of(nodes);
        prefetch(cells.items().iter().map(|cell| self.current.held[*cell as usize].source().unwrap_or(0)));
        Members { values: cells.items().iter().map(|cell| self.current.cells.get(*cell)).collect(), cells }
    }

    /// Shows `visit` the count of each node, with its position.
    fn each_tally(&self, members: &Members<'a>, missing: &Missing, mut visit: impl FnMut(usize, &Tally<'a>)) {
        let class = self.current.cells;
        let (mut tally, mut values) = (Tally::new(&class.criteria), prefetched(&members.values));
        for (position, cells) in members.cells.iter().enumerate() {
            tally.clear();
            for (cell, value) in cells.iter().zip(&mut values).filter(|(_, value)| !missing.covers(*value)) {
                tally.add(*cell, value, || class.groups.locate(*cell));
            }
            visit(position, &tally);
        }
    }

    /// What changes when each of a few nodes takes its value.
    fn changes_to(&self, values: &[(u32, Diagram)], diagrams: &Diagrams) -> Changes {
        let (members, mut changes) = (self.members(&Vec::from_iter(values.iter().map(|own| own.0))), Changes::new());
        for (position, (cells, (_, value))) in members.cells.iter().zip(values).enumerate() {
            if diagrams.question(*value).is_none() {
                self.take(diagrams.cell_of(*value), cells, members.values_of(position), &mut changes);
                continue;
            }
            let varying = cells.iter().map(|cell| (*cell, Held::varying(*value)));
            changes.extend(varying.filter(|(cell, held)| self.current.held[*cell as usize] != *held));
        }
        changes
    }

    /// Adds what changes when cells with these given values take that of `winner`, or else go back to their own.
    #[inline]
    fn take(&self, winner: Option<u32>, cells: &[u32], given: &[ValueRef<'_>], changes: &mut Changes) {
        let winner = winner.map(|cell| (cell, self.current.cells.get(cell)));
        for (cell, given) in cells.iter().zip(given) {
            // Of 3 and 3.0, each cell keeps its own.
            let held = Held::from(winner.filter(|(_, value)| value != given).map_or(*cell, |(winner, _)| winner));
            changes.extend(self.current.is_change(*cell, held).then_some((*cell, held)));
        }
    }
}
