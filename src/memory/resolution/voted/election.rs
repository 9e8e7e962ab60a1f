//! Votes on the groups of one class that have changed, in all voted cleanings at once.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::Budget;
use super::current::Held;
use super::diagrams::{Diagram, Diagrams};
use super::network::surroundings;
use super::region::Region;
use super::staged::{Count, Staged};
use crate::base::error::Result;
use crate::memory::join::{prefetch, prefetch_text};
use crate::memory::resolution::Matching;
use crate::memory::resolution::tally::Tally;

impl<'a> Staged<'a> {
    /// Brings the values up to date with the groups, and returns the cells whose values have changed.
    pub fn elect(&mut self, budget: Budget, diagrams: &mut Diagrams, matching: &Matching<'_>) -> Result<Vec<u32>> {
        let (touched, neighbours) = self.network.take_changes(budget.least, diagrams);
        let (linked, alone): (Vec<u32>, Vec<u32>) = touched.into_iter().partition(|node| neighbours.contains_key(node));
        let (mut changed, tied) = self.elect_alone(&alone, matching);
        for (node, count) in tied {
            let value = self.value_of(&count, diagrams);
            self.assign(node, value, diagrams, &mut changed);
        }

        let mut seen = HashSet::default();
        let regions: Vec<Vec<u32>> = linked.iter().map(|node| surroundings(*node, &neighbours, &mut seen)).collect();
        let steps = budget.share(seen.len());
        let (network, cells) = (&self.network, self.current.cells);
        let count = |node: &u32| (*node, Count::of(network.cells_of(*node), cells, matching));
        let counts: HashMap<u32, Count<'a>> =
            regions.par_iter().flatten().map(count).collect::<Vec<_>>().into_iter().collect();
        for mut nodes in regions {
            // Large groups are mostly decided by their margins, and those that may join them can then follow them.
            nodes.sort_unstable_by_key(|node| (Reverse(counts[node].cells as usize + neighbours[node].len()), *node));
            let mut region = Region::new(&nodes, &neighbours, &counts);
            for node in &nodes {
                matching.watch.check()?;
                let value = region.value(*node, steps, self, diagrams);
                self.assign(*node, value, diagrams, &mut changed);
            }
        }
        Ok(changed)
    }

    /// Votes on nodes without edges, on all cores. Returns the changed cells, and the nodes that are tied.
    fn elect_alone(&mut self, nodes: &[u32], matching: &Matching<'_>) -> (Vec<u32>, Vec<(u32, Count<'a>)>) {
        const NODES_PER_TASK: usize = 256;
        let (network, current) = (&self.network, &self.current);
        let task = |nodes: &[u32]| {
            let (mut changes, mut tied, mut all_members) = (Vec::new(), Vec::new(), Vec::new());
            let mut tally = Tally::new(&current.cells.criteria);
            let mut ends = Vec::with_capacity(nodes.len());
            for node in nodes {
                all_members.extend(network.cells_of(*node));
                ends.push(all_members.len());
            }
            prefetch(all_members.iter().map(|cell| current.held[*cell as usize].source().unwrap_or(0)));
            let values = Vec::from_iter(all_members.iter().map(|cell| current.cells.get(*cell)));
            prefetch_text(values.into_iter());
            for (at, node) in nodes.iter().enumerate() {
                let members = &all_members[at.checked_sub(1).map_or(0, |before| ends[before])..ends[at]];
                tally.clear();
                current.cells.count_into(&mut tally, members.iter().copied(), matching.missing);
                let mut winners = tally.winners().map(|winner| winner.cell);
                let (winner, None) = (winners.next(), winners.next()) else {
                    tied.push((*node, Count::of(members.iter().copied(), current.cells, matching)));
                    continue;
                };
                let held = |cell: u32| winner.map_or(Held::from(cell), |winner| current.taking(cell, winner));
                let all = members.iter().map(|cell| (*cell, held(*cell)));
                changes.extend(all.filter(|(cell, held)| current.is_change(*cell, *held)));
            }
            (changes, tied)
        };
        let (changes, tied): (Vec<_>, Vec<_>) = nodes.par_chunks(NODES_PER_TASK).map(task).unzip();
        let changes = changes.concat();
        changes.iter().for_each(|(cell, held)| self.current.held[*cell as usize] = *held);
        (changes.into_iter().map(|(cell, _)| cell).collect(), tied.into_iter().flatten().collect())
    }

    fn assign(&mut self, node: u32, value: Diagram, diagrams: &Diagrams, changed: &mut Vec<u32>) {
        for cell in self.network.cells_of(node) {
            let held = match diagrams.question(value) {
                Some(_) => Held::varying(value),
                None => self.current.taking(cell, diagrams.cell_of(value).unwrap_or(cell)),
            };
            if self.current.is_change(cell, held) {
                self.current.held[cell as usize] = held;
                changed.push(cell);
            }
        }
    }
}
