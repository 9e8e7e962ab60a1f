//! Votes on the nodes of one class that have changed, in all voted cleanings at once.
//!
//! Nearly all nodes are *isolated*: they have no edges, so each is a whole group in every cleaning, and has an ordinary
//! vote. Those run on all cores. The nodes with edges are left to [`Component`], which needs the diagrams, and so runs
//! on one.

use std::cmp::Reverse;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::class::{CellSet, CellVotes, StagedClass, VoteResult};
use super::component::Component;
use super::current::{CellUpdate, ValueSource};
use super::diagrams::{Diagram, Diagrams};
use super::graph::{Adjacency, connected_nodes};
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::value::ValueRef;
use crate::memory::join::{Buckets, prefetch, prefetched};
use crate::memory::resolution::Matching;
use crate::memory::resolution::tally::Tally;

const NODES_PER_TASK: usize = 256;

/// Most nodes need few steps, so one may take this many times its share of those that are left.
const SHARES_PER_NODE: usize = 16;

/// The cells of a few nodes, by the positions of those, and their given values in the same order.
struct NodeBatch<'a> {
    cells: Buckets<u32>,
    given: Vec<ValueRef<'a>>,
}

impl<'a> NodeBatch<'a> {
    /// The cells of the node at this position, each with its given value.
    fn cells_with_values(&self, position: usize) -> impl Iterator<Item = (u32, ValueRef<'a>)> {
        let places = self.cells.places(position);
        let values = &self.given[places.start as usize..places.end as usize];
        self.cells.get(position).iter().copied().zip(values.iter().copied())
    }
}

/// A node, and the value that its cells are to take.
struct NodeValue {
    node: u32,
    value: Diagram,
}

/// An isolated node whose vote has several winners.
struct TiedNode {
    node: u32,
    result: VoteResult,
}

impl<'a> StagedClass<'a> {
    /// Brings the values up to date with the groups, and returns for each slot the rows whose values have changed.
    pub fn vote(&mut self, diagrams: &mut Diagrams, matching: &Matching<'_>) -> Result<Vec<FixedBitSet>> {
        let (changed, adjacency) = self.graph.take_changes(diagrams);
        let (with_edges, isolated): (Vec<u32>, Vec<u32>) =
            changed.into_iter().partition(|node| adjacency.contains_key(node));

        let (mut updates, tied): (Vec<Vec<CellUpdate>>, Vec<Vec<TiedNode>>) =
            isolated.par_chunks(NODES_PER_TASK).map(|nodes| self.vote_on_isolated(nodes, matching.missing)).unzip();

        self.reserve_ties(tied.iter().map(Vec::len).sum());
        let mut values = Vec::new();
        for TiedNode { node, result } in tied.into_iter().flatten() {
            values.push(NodeValue { node, value: self.value_of_group(&result, diagrams) });
        }
        values.extend(self.vote_on_components(&with_edges, &adjacency, diagrams, matching)?);
        updates.par_extend(values.par_chunks(NODES_PER_TASK).map(|values| self.updates_for(values, diagrams)));

        Ok(self.current.update(updates.iter().flatten().copied()))
    }

    /// Votes on a few nodes without edges. Returns the updates of those that are not tied, and the tied ones.
    fn vote_on_isolated(&self, nodes: &[u32], missing: &Missing) -> (Vec<CellUpdate>, Vec<TiedNode>) {
        let batch = self.read_batch(nodes);
        let mut updates = Vec::new();
        let mut tied = Vec::new();
        self.for_each_tally(&batch, missing, |position, tally| {
            let mut winners = tally.winners();
            let first_winner = winners.next().map(|winner| winner.cell);
            if winners.next().is_some() {
                let cells = CellSet::of(batch.cells.get(position));
                tied.push(TiedNode { node: nodes[position], result: VoteResult::new(cells, tally) });
            } else {
                self.push_updates(batch.cells_with_values(position), first_winner, &mut updates);
            }
        });
        (updates, tied)
    }

    /// The values of these nodes, and of all that edges connect with them.
    fn vote_on_components(
        &mut self,
        changed: &[u32],
        adjacency: &Adjacency,
        diagrams: &mut Diagrams,
        matching: &Matching<'_>,
    ) -> Result<Vec<NodeValue>> {
        let mut seen = HashSet::default();
        let components: Vec<Vec<u32>> =
            changed.iter().map(|node| connected_nodes(*node, adjacency, &mut seen)).collect();
        let all_nodes = components.concat();
        let votes: HashMap<u32, CellVotes<'a>> = all_nodes
            .par_chunks(NODES_PER_TASK)
            .flat_map_iter(|nodes| self.count_votes(nodes, matching.missing))
            .collect();

        let even_share = diagrams.steps.share(all_nodes.len());
        let mut values = Vec::new();
        for mut nodes in components {
            // Large nodes go first. They are mostly decided by their margins, and those that may join them can then
            // take over their values.
            let size = |node: &u32| votes[node].cells.len as usize + adjacency[node].len();
            nodes.sort_by_cached_key(|node| (Reverse(size(node)), *node));
            let mut component = Component::new(&nodes, adjacency, &votes, self, diagrams);
            for &node in &nodes {
                matching.watch.check()?;
                let generous_share = component.diagrams.steps.share(all_nodes.len().div_ceil(SHARES_PER_NODE));
                let value = component.decide(node, even_share.max(generous_share));
                values.push(NodeValue { node, value });
            }
        }
        Ok(values)
    }

    /// Each of a few nodes, with the votes of its own cells.
    fn count_votes(&self, nodes: &[u32], missing: &Missing) -> Vec<(u32, CellVotes<'a>)> {
        let batch = self.read_batch(nodes);
        let mut votes = Vec::new();
        self.for_each_tally(&batch, missing, |position, tally| {
            let cells = CellSet::of(batch.cells.get(position));
            votes.push((nodes[position], CellVotes { cells, tally: tally.clone() }));
        });
        votes
    }

    fn read_batch(&self, nodes: &[u32]) -> NodeBatch<'a> {
        let cells = self.graph.cells_of(nodes);
        prefetch(cells.items().iter().map(|cell| self.current.source(*cell).cell().unwrap_or(0)));
        let given = cells.items().iter().map(|cell| self.current.cells.get(*cell)).collect();
        NodeBatch { cells, given }
    }

    /// Counts the given values of each node of the batch, and shows `visit` its position and its tally.
    fn for_each_tally(&self, batch: &NodeBatch<'a>, missing: &Missing, mut visit: impl FnMut(usize, &Tally<'a>)) {
        let class_cells = self.current.cells;
        let mut tally = Tally::new(&class_cells.criteria);
        let mut values = prefetched(&batch.given);
        for (position, cells) in batch.cells.iter().enumerate() {
            tally.clear();
            for (&cell, value) in cells.iter().zip(&mut values) {
                if !missing.covers(value) {
                    tally.add(cell, value, || class_cells.groups.locate(cell));
                }
            }
            visit(position, &tally);
        }
    }

    /// What changes when each of a few nodes takes its value.
    fn updates_for(&self, values: &[NodeValue], diagrams: &Diagrams) -> Vec<CellUpdate> {
        let nodes: Vec<u32> = values.iter().map(|decided| decided.node).collect();
        let batch = self.read_batch(&nodes);
        let mut updates = Vec::new();
        for (position, &NodeValue { value, .. }) in values.iter().enumerate() {
            if diagrams.is_leaf(value) {
                self.push_updates(batch.cells_with_values(position), diagrams.cell_of(value), &mut updates);
                continue;
            }
            let source = ValueSource::Varying(value);
            for &cell in batch.cells.get(position) {
                if self.current.source(cell) != source {
                    updates.push(CellUpdate { cell, source: source.pack() });
                }
            }
        }
        updates
    }

    /// Adds what changes when the cells take the value of the cell `winner`, or without one go back to their own.
    #[inline]
    fn push_updates(
        &self,
        cells_with_values: impl Iterator<Item = (u32, ValueRef<'a>)>,
        winner: Option<u32>,
        updates: &mut Vec<CellUpdate>,
    ) {
        let winner = winner.map(|cell| (cell, self.current.cells.get(cell)));
        for (cell, given) in cells_with_values {
            let source = match winner {
                Some((winning_cell, winning_value)) if winning_value != given => ValueSource::Cell(winning_cell),
                // 3 equals 3.0, and a cell that has either keeps its own.
                _ => ValueSource::Cell(cell),
            };
            if self.current.would_change(cell, source) {
                updates.push(CellUpdate { cell, source: source.pack() });
            }
        }
    }
}
