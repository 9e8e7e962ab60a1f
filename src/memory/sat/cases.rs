//! Which of some formulas can hold together, found by trying every choice of their ties.
//!
//! A *case* says of each formula whether it holds. If a city is tied between Ames and Boone, then `city = Ames` and
//! `city = Boone` have two cases: only the first holds, or only the second.

use std::collections::BTreeSet;

use super::formulas::{Formula, Formulas};
use super::instances::Subformulas;

/// The most nodes that are evaluated, over all instances.
const MOST_EVALUATIONS: u64 = 4_000_000;

impl Formulas {
    /// For each case, whether each part holds in it. It is `None` if there are too many instances to try.
    pub fn cases(&self, parts: &[Formula], most_instances: u64) -> Option<Vec<Vec<bool>>> {
        let subformulas = Subformulas::of(self, parts);
        let instance_count = subformulas.instance_count();
        if instance_count > most_instances || instance_count * subformulas.nodes.len() as u64 > MOST_EVALUATIONS {
            return None;
        }
        let mut cases: BTreeSet<Vec<bool>> = BTreeSet::new();
        for instance in subformulas.instances() {
            let valuation = subformulas.evaluate(&instance);
            cases.insert(parts.iter().map(|part| valuation.holds(*part)).collect());
        }
        Some(cases.into_iter().collect())
    }

    /// The formula for just those parts holding that the case says.
    pub fn of_case(&mut self, parts: &[Formula], case: &[bool]) -> Formula {
        self.all(parts.iter().zip(case).map(|(part, holds)| if *holds { *part } else { !*part }).collect())
    }
}
