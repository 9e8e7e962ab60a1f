//! The formula for "at least so many of these hold": the generalised totaliser of Joshi, Martins and Manquinho (2015).
//!
//! It halves the list, and makes for each half a formula for each count that it can reach. The whole reaches 2 if the
//! halves reach 2 and 0, or 1 and 1, or 0 and 2. So the depth grows only with the logarithm of the length.

use std::collections::BTreeMap;

use super::formulas::{Formula, Formulas};

/// The formula takes about this many nodes at most: the different parts times the count they must reach.
const MOST_NODES: u64 = 4_000_000;

/// A part, and how often it is listed.
#[derive(Clone, Copy)]
struct WeightedPart {
    formula: Formula,
    weight: u64,
}

impl Formulas {
    /// A part counts as often as it is listed. It is `None` if the formula would be too large.
    pub fn at_least(&mut self, least: u64, mut parts: Vec<Formula>) -> Option<Formula> {
        let listed_count = parts.len();
        parts.retain(|part| *part != Formula::ALWAYS);
        let certain_count = listed_count - parts.len();
        let needed = least.saturating_sub(certain_count as u64);
        if needed == 0 {
            return Some(Formula::ALWAYS);
        }
        if needed > parts.len() as u64 {
            return Some(Formula::NEVER);
        }
        parts.sort_unstable();
        let weighted: Vec<WeightedPart> = parts
            .chunk_by(Formula::eq)
            .map(|copies| WeightedPart { formula: copies[0], weight: copies.len() as u64 })
            .collect();
        if weighted.iter().all(|part| part.weight >= needed) {
            return Some(self.any(parts));
        }
        if needed * weighted.len() as u64 > MOST_NODES {
            return None;
        }
        self.reachable_sums(&weighted, needed).remove(&needed)
    }

    /// For each sum, that some of the parts hold whose weights add up to it. A sum above `cap` counts as `cap`.
    fn reachable_sums(&mut self, parts: &[WeightedPart], cap: u64) -> BTreeMap<u64, Formula> {
        if let [only] = parts {
            return BTreeMap::from([(0, Formula::ALWAYS), (only.weight.min(cap), only.formula)]);
        }
        let (left_half, right_half) = parts.split_at(parts.len() / 2);
        let left_sums = self.reachable_sums(left_half, cap);
        let right_sums = self.reachable_sums(right_half, cap);
        let mut ways_by_sum: BTreeMap<u64, Vec<Formula>> = BTreeMap::new();
        for (left_sum, left_reaches) in &left_sums {
            for (right_sum, right_reaches) in &right_sums {
                let both_reach = self.all(vec![*left_reaches, *right_reaches]);
                ways_by_sum.entry(cap.min(left_sum + right_sum)).or_default().push(both_reach);
            }
        }
        ways_by_sum.into_iter().map(|(sum, ways)| (sum, self.any(ways))).collect()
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
            let holding = parts.iter().filter(|(tie, winner)| winners.get(*tie).is_none_or(|chosen| chosen == winner));
            let found = Decider::new(&Default::default()).instance(&formulas, &instance).unwrap();
            prop_assert_eq!(found.is_some(), holding.count() as u64 >= least);
        }
    }
}
