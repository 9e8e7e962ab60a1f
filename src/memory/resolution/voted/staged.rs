//! A class whose groups hang on cleaned values.
//!
//! A group's value is a function of its set of cells: the only winner, or a choice that belongs to that set.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::current::{Current, Hashed};
use super::diagrams::{Choice, Diagram, Diagrams, Origin};
use super::network::Network;
use crate::memory::join::{Items, intern, prefetch_text};
use crate::memory::resolution::ClassCells;
use crate::memory::resolution::tally::Tally;
use crate::similarity::hash::{mix, mix_value};

/// Some cells, known by their number and by a hash that tells their set from any other.
#[derive(Clone, Copy, Default)]
pub struct CellSet {
    hash: [u64; 2],
    pub count: u32,
}

impl CellSet {
    pub fn of(cells: &[u32]) -> Self {
        let alone = |cell: &u32| Self { hash: [1, 2].map(|seed| mix(mix(seed, (*cell).into()), seed)), count: 1 };
        cells.iter().map(alone).fold(Self::default(), Self::and)
    }

    fn and(self, other: Self) -> Self {
        Self {
            hash: [0, 1].map(|half| self.hash[half].wrapping_add(other.hash[half])),
            count: self.count + other.count,
        }
    }
}

/// Some cells, and the count of their votes.
#[derive(Clone)]
pub struct Count<'a> {
    pub cells: CellSet,
    pub tally: Tally<'a>,
}

impl Count<'_> {
    pub fn add(&mut self, other: &Self) {
        self.tally.add_all(&other.tally);
        self.cells = self.cells.and(other.cells);
    }

    pub fn poll(&self) -> Poll {
        Poll::new(self.cells, &self.tally)
    }
}

/// Some cells, and their winners in the order of their values.
pub struct Poll {
    cells: CellSet,
    winners: Vec<Hashed>,
}

impl Poll {
    pub fn new(cells: CellSet, tally: &Tally<'_>) -> Self {
        let mut winners = Vec::from_iter(tally.winners());
        winners.sort_unstable_by_key(|winner| winner.value);
        Self { cells, winners: winners.iter().map(|winner| Hashed::new(winner.cell, winner.value)).collect() }
    }
}

pub struct Staged<'a> {
    pub current: Current<'a>,
    pub network: Network,
    /// The choice of each set of cells that has been tied, by its hash.
    ties: HashMap<[u64; 2], Diagram>,
    /// The blur of each node with each list of options, under the first choice that was not settled then.
    blurs: HashMap<(usize, u32, Vec<Diagram>), Diagram>,
    /// If ties are broken: how often the given value of each cell occurs.
    frequencies: Option<Vec<u32>>,
    pub broken_ties: usize,
}

impl<'a> Staged<'a> {
    pub fn new(current: Current<'a>, breaks_ties: bool) -> Self {
        let (cells, (ties, blurs)) = (current.cells, Default::default());
        let frequencies = breaks_ties.then(|| frequencies(cells));
        Self { current, network: Network::new(cells.len()), ties, blurs, frequencies, broken_ties: 0 }
    }

    /// Makes room for that many more ties at once, since a table that grows is copied again and again.
    pub fn expect_ties(&mut self, count: usize) {
        if self.frequencies.is_none() {
            self.ties.reserve(count);
        }
    }

    /// The value of a group with just these cells.
    pub fn value_of(&mut self, Poll { cells, winners }: &Poll, diagrams: &mut Diagrams) -> Diagram {
        let frequency = |cell: u32| self.frequencies.as_ref().map(|all| all[cell as usize]);
        let Some(first) = winners.iter().min_by_key(|own| Reverse(frequency(own.cell))) else { return Diagram::KEPT };
        if winners.len() == 1 || self.frequencies.is_some() {
            self.broken_ties += usize::from(winners.len() > 1);
            return self.current.leaf(*first, diagrams);
        }
        *self.ties.entry(cells.hash).or_insert_with(|| {
            let options = winners.iter().map(|winner| self.current.leaf(*winner, diagrams)).collect();
            let (class, cell) = (self.current.class, first.cell);
            diagrams.choose(Choice { class, cell, cells: cells.count, options, origin: Origin::Set })
        })
    }

    /// A value that may be any of the options, which ascend, for a node with that many cells.
    pub fn blur(&mut self, (node, cells): (u32, u32), options: Vec<Diagram>, diagrams: &mut Diagrams) -> Diagram {
        if let [only] = options[..] {
            return only;
        }
        let holder = || options.iter().find_map(|option| diagrams.cell_of(*option)).unwrap_or(0);
        let (class, cell) = (self.current.class, if cells > 0 { node } else { holder() });
        *self.blurs.entry((self.network.first_unsettled, node, options)).or_insert_with_key(|(.., options)| {
            diagrams.choose(Choice { class, cell, cells, options: options.clone(), origin: Origin::Blur })
        })
    }
}

fn frequencies(cells: &ClassCells) -> Vec<u32> {
    let mut values = intern(cells);
    let mut counts = vec![0; values.firsts.len()];
    values.ids.iter().for_each(|value| counts[*value as usize] += 1);
    values.ids.iter_mut().for_each(|value| *value = counts[*value as usize]);
    values.ids
}

impl Items for ClassCells {
    fn count(&self) -> usize {
        self.len() as usize
    }

    fn hash(&self, cell: usize) -> Option<u64> {
        Some(mix_value(0, self.get(cell as u32)))
    }

    fn same(&self, one: usize, other: usize) -> bool {
        self.get(one as u32) == self.get(other as u32)
    }

    fn prefetch(&self, cells: &[u32]) {
        prefetch_text(Vec::from_iter(cells.iter().map(|cell| self.get(*cell))).into_iter());
    }
}
