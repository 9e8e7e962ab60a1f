//! The formula for "at least so many of these hold": the generalised totaliser of Joshi, Martins
//! and Manquinho (2015). Its depth grows with the logarithm of their number.

use std::collections::BTreeMap;

use super::formulas::{Formula, Formulas};

/// The formula takes about this many nodes at most: the different parts times the count they must reach.
const MOST_NODES: u64 = 4_000_000;

impl Formulas {
    /// A part counts as often as it is listed. It is `None` if the formula would be too large.
    pub fn at_least(&mut self, least: u64, mut parts: Vec<Formula>) -> Option<Formula> {
        let listed = parts.len();
        parts.retain(|part| *part != Formula::ALWAYS);
        let least = least.saturating_sub((listed - parts.len()) as u64);
        parts.sort_unstable();
        let weighted: Vec<(Formula, u64)> =
            parts.chunk_by(Formula::eq).map(|same| (same[0], same.len() as u64)).collect();
        match least {
            0 => Some(Formula::ALWAYS),
            _ if least > parts.len() as u64 => Some(Formula::NEVER),
            _ if weighted.iter().all(|(_, weight)| *weight >= least) => Some(self.any(parts)),
            _ if least * weighted.len() as u64 > MOST_NODES => None,
            _ => self.sums(&weighted, least).remove(&least),
        }
    }

    /// For each sum, capped at `most`: that some of the parts hold whose weights add up to it.
    fn sums(&mut self, parts: &[(Formula, u64)], most: u64) -> BTreeMap<u64, Formula> {
        if let [(only, weight)] = *parts {
            return BTreeMap::from([(0, Formula::ALWAYS), (weight.min(most), only)]);
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        let (left, right) = (self.sums(left, most), self.sums(right, most));
        let mut ways: BTreeMap<u64, Vec<Formula>> = BTreeMap::new();
        for (one, its_way) in &left {
            for (other, other_way) in &right {
                ways.entry(most.min(one + other)).or_default().push(self.all(vec![*its_way, *other_way]));
            }
        }
        ways.into_iter().map(|(sum, ways)| (sum, self.any(ways))).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::seeded::seeded;
    use crate::base::value::ValueRef;
    use crate::compiler::analysis::ClassId;
    use crate::memory::sat::Decider;

    proptest! {
        #![proptest_config(seeded(300))]

        /// Each part is a tie and the winner that it asks for, and tie 4 stands for a part that always holds.
        #[test]
        fn the_formula_holds_just_where_counting_says(
            parts in prop::collection::vec((0..5usize, 0..3i64), 0..12),
            winners in prop::array::uniform4(0..3i64),
            least in 0..7u64,
        ) {
            let mut formulas = Formulas::default();
            let mut choice = |(tie, winner): (usize, i64)| match tie {
                4 => Formula::ALWAYS,
                _ => formulas.choice(ClassId(0), tie as i64, ValueRef::Integer(winner), 3),
            };
            let listed = parts.iter().copied().map(&mut choice).collect();
            let mut instance: Vec<Formula> = winners.into_iter().enumerate().map(choice).collect();
            instance.extend(formulas.at_least(least, listed));
            let holding = parts.iter().filter(|(tie, winner)| winners.get(*tie).is_none_or(|own| own == winner));
            let found = Decider::new(&Default::default()).instance(&formulas, &instance).unwrap();
            prop_assert_eq!(found.is_some(), holding.count() as u64 >= least);
        }
    }
}
