//! A class whose groups depend on cleaned values, and the value that a set of its cells takes as a group.
//!
//! That value depends on nothing but the set: it is the only winner, or a choice that belongs to the set. So if cells 1
//! and 2 are tied, they make the same choice in each cleaning and each round in which they are a group. If cell 3 joins
//! them and the vote is still tied, that is another set, and makes a choice of its own.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::TiePolicy;
use super::current::{CurrentValues, HashedCell};
use super::diagrams::{Choice, ChoiceKind, Diagram, Diagrams};
use super::graph::GroupGraph;
use crate::compiler::analysis::ClassId;
use crate::memory::join::{Items, intern, prefetch_text};
use crate::memory::resolution::ClassCells;
use crate::memory::resolution::tally::Tally;
use crate::similarity::hash::{mix, mix_value};

/// A set of cells, known by its size and a 128-bit hash. The hash is a sum over the cells, so that of a union is the
/// sum of those of its disjoint parts, however the set was put together.
#[derive(Clone, Copy, Default)]
pub struct CellSet {
    hash: [u64; 2],
    pub len: u32,
}

impl CellSet {
    pub fn of(cells: &[u32]) -> Self {
        cells.iter().map(|cell| Self::single(*cell)).fold(Self::default(), Self::disjoint_union)
    }

    fn single(cell: u32) -> Self {
        Self { hash: [1, 2].map(|seed| mix(mix(seed, cell.into()), seed)), len: 1 }
    }

    fn disjoint_union(self, other: Self) -> Self {
        Self { hash: [0, 1].map(|half| self.hash[half].wrapping_add(other.hash[half])), len: self.len + other.len }
    }
}

/// Some cells, and the count of their votes.
#[derive(Clone)]
pub struct CellVotes<'a> {
    pub cells: CellSet,
    pub tally: Tally<'a>,
}

impl CellVotes<'_> {
    pub fn add(&mut self, other: &Self) {
        self.tally.add_all(&other.tally);
        self.cells = self.cells.disjoint_union(other.cells);
    }

    /// Whether any of the cells has a value.
    pub fn has_voters(&self) -> bool {
        !self.tally.candidates().is_empty()
    }
}

/// Some cells, and the winners of their vote in the order of their values.
pub struct VoteResult {
    cells: CellSet,
    winners: Vec<HashedCell>,
}

impl VoteResult {
    pub fn new(cells: CellSet, tally: &Tally<'_>) -> Self {
        let mut winners: Vec<_> = tally.winners().collect();
        winners.sort_unstable_by_key(|winner| winner.value);
        Self { cells, winners: winners.iter().map(|winner| HashedCell::new(winner.cell, winner.value)).collect() }
    }
}

/// How a tied set of cells gets its value.
enum TieResolver {
    /// It makes a choice. These are the values of those made so far, by the hashes of their sets.
    Choose(HashMap<[u64; 2], Diagram>),
    /// It takes the winner that is most frequent in the class.
    Break {
        /// For each cell, how many have its given value.
        frequencies: Vec<u32>,
        broken_ties: usize,
    },
}

/// Approximating a node's vote again with the same options gives the same choice, so that the rounds end.
#[derive(PartialEq, Eq, Hash)]
struct ApproximationKey {
    /// It tells the stages apart.
    first_choice_of_stage: usize,
    node: u32,
    options: Vec<Diagram>,
}

pub struct StagedClass<'a> {
    pub current: CurrentValues<'a>,
    pub graph: GroupGraph,
    ties: TieResolver,
    approximations: HashMap<ApproximationKey, Diagram>,
}

impl<'a> StagedClass<'a> {
    pub fn new(class: ClassId, cells: &'a ClassCells, tie_policy: TiePolicy) -> Self {
        let ties = match tie_policy {
            TiePolicy::FollowAll(_) => TieResolver::Choose(HashMap::default()),
            TiePolicy::Break { .. } => TieResolver::Break { frequencies: frequencies(cells), broken_ties: 0 },
        };
        Self {
            current: CurrentValues::as_given(class, cells),
            graph: GroupGraph::new(cells.len()),
            ties,
            approximations: HashMap::default(),
        }
    }

    /// How many ties have been broken, in all the rounds.
    pub fn broken_ties(&self) -> usize {
        match self.ties {
            TieResolver::Choose(_) => 0,
            TieResolver::Break { broken_ties, .. } => broken_ties,
        }
    }

    /// Makes room for that many more ties at once, since a table that grows is copied again and again.
    pub fn reserve_ties(&mut self, count: usize) {
        if let TieResolver::Choose(choices) = &mut self.ties {
            choices.reserve(count);
        }
    }

    /// The value of a group whose vote had this result.
    pub fn value_of_group(&mut self, VoteResult { cells, winners }: &VoteResult, diagrams: &mut Diagrams) -> Diagram {
        let least_winner = match winners[..] {
            [] => return Diagram::MISSING,
            [only] => return self.current.leaf(only, diagrams),
            [least, ..] => least,
        };
        match &mut self.ties {
            TieResolver::Break { frequencies, broken_ties } => {
                *broken_ties += 1;
                // Of those that are equally frequent, `min_by_key` takes the first.
                let most_frequent = winners.iter().min_by_key(|winner| Reverse(frequencies[winner.cell as usize]));
                self.current.leaf(*most_frequent.unwrap_or(&least_winner), diagrams)
            }
            TieResolver::Choose(choices) => *choices.entry(cells.hash).or_insert_with(|| {
                let options = winners.iter().map(|winner| self.current.leaf(*winner, diagrams)).collect();
                diagrams.add_choice(Choice {
                    class: self.current.class,
                    cell: least_winner.cell,
                    cell_count: cells.len,
                    options,
                    kind: ChoiceKind::StagedTie,
                })
            }),
        }
    }

    /// A value for a node whose vote cannot be followed: a free choice among the options, which are sorted.
    pub fn approximate(
        &mut self,
        node: u32,
        cell_count: u32,
        options: Vec<Diagram>,
        diagrams: &mut Diagrams,
    ) -> Diagram {
        if let [only] = options[..] {
            return only;
        }
        let cell = if cell_count > 0 {
            node
        } else {
            // A hub has no cell to show for itself.
            options.iter().find_map(|option| diagrams.cell_of(*option)).unwrap_or(0)
        };
        let class = self.current.class;
        let key = ApproximationKey { first_choice_of_stage: self.graph.first_choice_of_stage, node, options };
        *self.approximations.entry(key).or_insert_with_key(|key| {
            let options = key.options.clone();
            diagrams.add_choice(Choice { class, cell, cell_count, options, kind: ChoiceKind::Approximation })
        })
    }
}

/// For each cell, how many cells of the class have its given value.
fn frequencies(cells: &ClassCells) -> Vec<u32> {
    let distinct_values = intern(cells);
    let mut counts = vec![0; distinct_values.firsts.len()];
    for &value_id in &distinct_values.ids {
        counts[value_id as usize] += 1;
    }
    distinct_values.ids.into_iter().map(|value_id| counts[value_id as usize]).collect()
}

impl Items for ClassCells {
    fn count(&self) -> usize {
        self.len() as usize
    }

    fn hash(&self, cell: usize) -> Option<u64> {
        Some(mix_value(0, self.get(cell as u32)))
    }

    fn same(&self, first: usize, second: usize) -> bool {
        self.get(first as u32) == self.get(second as u32)
    }

    fn prefetch(&self, cells: &[u32]) {
        let values: Vec<_> = cells.iter().map(|cell| self.get(*cell)).collect();
        prefetch_text(values.into_iter());
    }
}
