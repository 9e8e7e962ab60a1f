//! Which of some formulas can hold together, found by trying every choice of their ties.

use std::collections::BTreeSet;

use super::decide::{nth_instance, options_in, reachable};
use super::formulas::{Formula, Formulas, Node};

/// The most nodes that are evaluated, over all instances.
const MOST_WORK: u64 = 4_000_000;

impl Formulas {
    /// For each case, whether each part holds in it. It is `None` if there are more than `most` instances to try.
    pub fn cases(&self, parts: &[Formula], most: u64) -> Option<Vec<Vec<bool>>> {
        let nodes = reachable(self, parts);
        let (ties, instances) = options_in(self, &nodes);
        if instances > most || instances * nodes.len() as u64 > MOST_WORK {
            return None;
        }
        let case = |number: u64| {
            let (instance, mut truths) = (nth_instance(&ties, number), Vec::<bool>::with_capacity(nodes.len()));
            let holds = |truths: &[bool], part: &Formula| {
                truths[nodes.partition_point(|node| *node < part.node())] != part.is_negated()
            };
            for node in &nodes {
                truths.push(match &self.nodes[*node] {
                    Node::False => false,
                    Node::Choice { tie, option } => instance[tie] == *option,
                    Node::All(parts) => parts.iter().all(|part| holds(&truths, part)),
                });
            }
            parts.iter().map(|part| holds(&truths, part)).collect()
        };
        Some((0..instances).map(case).collect::<BTreeSet<_>>().into_iter().collect())
    }

    /// The formula for just those parts holding that the case says.
    pub fn of_case(&mut self, parts: &[Formula], case: &[bool]) -> Formula {
        self.all(parts.iter().zip(case).map(|(part, holds)| if *holds { *part } else { !*part }).collect())
    }
}
