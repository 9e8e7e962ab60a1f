//! A class whose groups hang on cleaned values.
//!
//! A group's value is a function of its set of cells: the only winner, or a choice that belongs to that set.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::current::{Current, Hashed};
use super::diagrams::{Choice, Diagram, Diagrams, Origin};
use super::network::Network;
use crate::base::value::ValueRef;
use crate::memory::resolution::tally::Tally;
use crate::similarity::hash::mix;

/// Some cells, known by their number and by a hash that tells their set from any other.
#[derive(Clone, Copy, Default)]
pub struct CellSet {
    hash: u128,
    pub count: u32,
}

impl CellSet {
    pub fn of(cells: &[u32]) -> Self {
        let hash = |cell: &u32| [1, 2].map(|seed| u128::from(mix(mix(seed, (*cell).into()), seed)));
        let hash = cells.iter().map(hash).fold(0, |sum: u128, [high, low]| sum.wrapping_add(high << 64 | low));
        Self { hash, count: cells.len() as u32 }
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
        self.cells.hash = self.cells.hash.wrapping_add(other.cells.hash);
        self.cells.count += other.cells.count;
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::new(self.cells, &self.tally)
    }
}

/// Some cells, and their winners in the order of their values.
pub struct Verdict {
    cells: CellSet,
    winners: Vec<Hashed>,
}

impl Verdict {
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
    pub fn value_of(&mut self, Verdict { cells, winners }: &Verdict, diagrams: &mut Diagrams) -> Diagram {
        let frequency = |cell: u32| self.frequencies.as_ref().map(|all| all[&self.current.cells.get(cell)]);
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
