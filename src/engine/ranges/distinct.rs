//! How few and how many different values some independent units can give together.
//!
//! Take three people whose cities are tied: "Oslo or Rome", "Oslo or Rome", and "Rome or Bern".
//!
//! - The most is a maximum bipartite matching of units with values: 3, by Oslo, Rome and Bern.
//! - The fewest is a minimum hitting set: 1, by Rome. That is NP-hard, so it is bounded from below by units that have
//!   no value in common. The bound is known to be tight if a greedy cleaning reaches it.

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

use crate::base::value::ValueRef;
use crate::engine::row_set::RowSet;

/// For each outcome of a unit, the values that it adds.
pub type UnitOfValues<'v> = Vec<Vec<ValueRef<'v>>>;

pub struct DistinctCount {
    pub fewest: usize,
    pub most: usize,
    /// Whether both are known to be reached.
    pub is_tight: bool,
}

/// A unit whose values are numbered. Those that are there in every cleaning are left out.
struct NumberedUnit {
    outcomes: Vec<BTreeSet<usize>>,
    /// The values of all its outcomes.
    offered: BTreeSet<usize>,
}

impl NumberedUnit {
    fn outcome_sizes(&self) -> impl Iterator<Item = usize> {
        self.outcomes.iter().map(BTreeSet::len)
    }
}

pub fn count_distinct(units: &[UnitOfValues<'_>]) -> DistinctCount {
    let mut values = RowSet::new(1);
    let mut numbered: Vec<Vec<BTreeSet<usize>>> = Vec::new();
    for unit in units {
        let numbers =
            |outcome: &Vec<ValueRef<'_>>| outcome.iter().map(|value| values.insert(&[*value]).position).collect();
        numbered.push(unit.iter().map(numbers).collect());
    }

    let mut unavoidable = BTreeSet::new();
    for outcomes in &numbered {
        let in_every_outcome = outcomes.iter().cloned().reduce(|common, outcome| &common & &outcome);
        unavoidable.extend(in_every_outcome.unwrap_or_default());
    }
    let without_unavoidable = |mut outcomes: Vec<BTreeSet<usize>>| {
        for outcome in &mut outcomes {
            outcome.retain(|value| !unavoidable.contains(value));
        }
        NumberedUnit { offered: outcomes.iter().flatten().copied().collect(), outcomes }
    };
    let units: Vec<NumberedUnit> = numbered.into_iter().map(without_unavoidable).collect();

    // For each value, how many units offer it.
    let mut popularity = vec![0; values.len()];
    for value in units.iter().flat_map(|unit| &unit.offered) {
        popularity[*value] += 1;
    }

    let fewest = needed_by_disjoint_units(&units, &popularity);
    let most = maximum_matching(&units, values.len());
    // The matching may give a unit values from different outcomes, unless it takes just one or competes for none.
    let is_matched_fairly = |unit: &NumberedUnit| {
        unit.outcome_sizes().all(|size| size <= 1) || unit.offered.iter().all(|value| popularity[*value] == 1)
    };
    let is_tight = units.iter().all(is_matched_fairly) && fewest == count_in_greedy_cleaning(&units, &popularity);
    DistinctCount { fewest: unavoidable.len() + fewest, most: unavoidable.len() + most, is_tight }
}

/// What some units without a common value must give at least. Those with rare values are tried first.
fn needed_by_disjoint_units(units: &[NumberedUnit], popularity: &[usize]) -> usize {
    let mut rarest_first: Vec<&NumberedUnit> = units.iter().collect();
    rarest_first.sort_by_key(|unit| unit.offered.iter().map(|value| popularity[*value]).sum::<usize>());
    let mut is_taken = vec![false; popularity.len()];
    let mut needed = 0;
    for unit in rarest_first {
        let smallest_outcome = unit.outcome_sizes().min().unwrap_or(0);
        if smallest_outcome > 0 && unit.offered.iter().all(|value| !is_taken[*value]) {
            for value in &unit.offered {
                is_taken[*value] = true;
            }
            needed += smallest_outcome;
        }
    }
    needed
}

/// How many values there are if each unit in turn adds as few as it can, and prefers popular ones.
fn count_in_greedy_cleaning(units: &[NumberedUnit], popularity: &[usize]) -> usize {
    let mut taken = BTreeSet::new();
    for unit in units {
        let cost = |outcome: &&BTreeSet<usize>| {
            let new_values = outcome.iter().filter(|value| !taken.contains(*value));
            (new_values.clone().count(), Reverse(new_values.map(|value| popularity[*value]).sum::<usize>()))
        };
        if let Some(cheapest) = unit.outcomes.iter().min_by_key(cost) {
            taken.extend(cheapest.iter().copied());
        }
    }
    taken.len()
}

/// The most values that can be given to units which offer them, with no more for a unit than its largest outcome has.
fn maximum_matching(units: &[NumberedUnit], values: usize) -> usize {
    let mut matching = ValueMatching { units, owners: vec![None; values], visited_in: vec![0; values], round: 1 };
    for (position, unit) in units.iter().enumerate() {
        for _ in 0..unit.outcome_sizes().max().unwrap_or(0) {
            matching.augment(position);
        }
    }
    matching.owners.iter().flatten().count()
}

struct ValueMatching<'u> {
    units: &'u [NumberedUnit],
    /// For each value, the unit that it is given to.
    owners: Vec<Option<usize>>,
    /// For each value, the last round in which a search came to it.
    visited_in: Vec<usize>,
    /// It goes up only when the matching changes. Until then, what a failed search visited leads to no free value.
    round: usize,
}

/// A unit that a search has come to.
#[derive(Clone, Copy)]
struct PathNode {
    unit: usize,
    /// If the unit finds another value: the one that it gives up, and the earlier node that takes it.
    handover: Option<(usize, usize)>,
}

impl ValueMatching<'_> {
    /// Gives a unit one more value, if a breadth-first search finds a chain of owners that can each move on to another.
    fn augment(&mut self, unit: usize) {
        let units = self.units;
        let mut nodes = vec![PathNode { unit, handover: None }];
        let mut pending = VecDeque::from([0]);
        while let Some(node) = pending.pop_front() {
            let offered = &units[nodes[node].unit].offered;
            if let Some(free) = offered.iter().find(|value| self.owners[**value].is_none()) {
                let mut handover = Some((*free, node));
                while let Some((value, taker)) = handover {
                    self.owners[value] = Some(nodes[taker].unit);
                    handover = nodes[taker].handover;
                }
                self.round += 1;
                return;
            }
            for value in offered {
                if self.visited_in[*value] != self.round
                    && let Some(owner) = self.owners[*value]
                {
                    self.visited_in[*value] = self.round;
                    pending.push_back(nodes.len());
                    nodes.push(PathNode { unit: owner, handover: Some((*value, node)) });
                }
            }
        }
    }
}
