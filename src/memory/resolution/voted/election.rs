//! Votes on the groups of one class that have changed, in all voted cleanings at once.
//!
//! A group's value is a function of its set of cells: the only winner, or a choice that belongs to that set.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::Budget;
use super::current::{Current, Held};
use super::diagrams::{Choice, Diagram, Diagrams, Origin};
use super::network::{Network, surroundings};
use super::region::Region;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::memory::resolution::tally::{Candidate, Tally};
use crate::memory::resolution::{ClassCells, Matching};
use crate::similarity::hash::mix;

/// The count of some cells, with a hash that tells their set from any other.
#[derive(Clone)]
pub struct Count<'a> {
    pub tally: Tally<'a>,
    hash: u128,
    pub cells: u32,
}

impl<'a> Count<'a> {
    pub fn of(members: impl Iterator<Item = u32>, cells: &'a ClassCells, matching: &Matching<'_>) -> Self {
        let (mut hash, mut count) = (0u128, 0);
        let hashed = members.inspect(|cell| {
            let [high, low] = [1, 2].map(|seed| u128::from(mix(mix(seed, (*cell).into()), seed)));
            (hash, count) = (hash.wrapping_add(high << 64 | low), count + 1);
        });
        let tally = cells.tally(hashed, matching.missing);
        Self { tally, hash, cells: count }
    }

    pub fn add(&mut self, other: &Self) {
        self.tally.add_all(&other.tally);
        (self.hash, self.cells) = (self.hash.wrapping_add(other.hash), self.cells + other.cells);
    }
}

/// A class whose groups hang on cleaned values.
pub struct Staged<'a> {
    pub current: Current<'a>,
    pub network: Network,
    /// The choice of each set of cells that has been tied, by its hash.
    ties: HashMap<u128, Diagram>,
    /// The blur of each node with each list of options, under the first choice that was not settled then.
    blurs: HashMap<(usize, u32, Vec<Diagram>), Diagram>,
    /// If ties are broken: how often each value occurs.
    frequencies: Option<HashMap<ValueRef<'a>, u32>>,
    pub broken_ties: usize,
}

impl<'a> Staged<'a> {
    pub fn new(current: Current<'a>, breaks_ties: bool) -> Self {
        let (cells, (ties, blurs)) = (current.cells, Default::default());
        let frequencies = breaks_ties.then(|| cells.frequencies(0..cells.len()));
        Self { current, network: Network::new(cells.len()), ties, blurs, frequencies, broken_ties: 0 }
    }

    /// The value of a group with just these cells.
    pub fn value_of(&mut self, count: &Count<'a>, diagrams: &mut Diagrams) -> Diagram {
        let mut winners: Vec<&Candidate<'a>> = count.tally.winners().collect();
        winners.sort_unstable_by_key(|winner| winner.value);
        let frequency = |winner: &Candidate<'a>| self.frequencies.as_ref().map(|all| all[&winner.value]);
        let Some(first) = winners.iter().min_by_key(|winner| Reverse(frequency(winner))) else { return Diagram::KEPT };
        if winners.len() == 1 || self.frequencies.is_some() {
            self.broken_ties += usize::from(winners.len() > 1);
            return self.current.leaf(first.cell, diagrams);
        }
        *self.ties.entry(count.hash).or_insert_with(|| {
            let options = winners.iter().map(|winner| self.current.leaf(winner.cell, diagrams)).collect();
            let (class, cell) = (self.current.class, first.cell);
            diagrams.choose(Choice { class, cell, cells: count.cells, options, origin: Origin::Set })
        })
    }

    /// A value that may be any of the options.
    pub fn blur(&mut self, node: u32, mut options: Vec<Diagram>, diagrams: &mut Diagrams) -> Diagram {
        options.sort_unstable();
        options.dedup();
        if let [only] = options[..] {
            return only;
        }
        let (class, cells) = (self.current.class, self.network.size(node));
        let holder = options.iter().filter_map(|option| diagrams.cell_of(*option));
        let cell = self.network.cells_of(node).chain(holder).next().unwrap_or(0);
        *self.blurs.entry((self.network.first_unsettled, node, options)).or_insert_with_key(|(.., options)| {
            diagrams.choose(Choice { class, cell, cells, options: options.clone(), origin: Origin::Blur })
        })
    }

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
        const NODES_PER_TASK: usize = 1024;
        let (network, current) = (&self.network, &self.current);
        let task = |nodes: &[u32]| {
            let (mut changes, mut tied, mut members) = (Vec::new(), Vec::new(), Vec::new());
            let mut tally = Tally::new(&current.cells.criteria);
            for node in nodes {
                members.clear();
                members.extend(network.cells_of(*node));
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
