//! A class whose groups hang on cleaned values.
//!
//! A group's value is a function of its set of cells: the only winner, or a choice that belongs to that set.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::current::Current;
use super::diagrams::{Choice, Diagram, Diagrams, Origin};
use super::network::Network;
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
}
