//! The order in which a voted cleaning applies the rules.

use std::collections::BTreeSet;

use super::graph::Graph;
use crate::compiler::rules::{RuleId, RuleSet};

/// Rules that feed each other, directly or not, or one rule that no such circle includes.
#[derive(Debug, Clone)]
pub struct Stage {
    pub rules: Vec<RuleId>,
    /// Whether it changes what it reads, and so can take several rounds.
    pub is_cycle: bool,
    /// Every rule that feeds it, directly or not.
    pub feeders: BTreeSet<RuleId>,
}

impl Stage {
    /// Whether its matches are those of the data as given.
    pub fn is_fixed(&self) -> bool {
        self.feeders.is_empty()
    }
}

/// Each stage comes after all that feed it, and those that nothing feeds come first.
pub fn stages(rules: &RuleSet, graph: &Graph) -> Vec<Stage> {
    let mut feeders = vec![BTreeSet::new(); rules.rules.len()];
    for writer in rules.ids() {
        let mut pending: Vec<RuleId> = graph.successors(writer).collect();
        while let Some(reader) = pending.pop() {
            if feeders[reader.0].insert(writer) {
                pending.extend(graph.successors(reader));
            }
        }
    }
    let stage = |first: RuleId| {
        let own = &feeders[first.0];
        let circle: Vec<RuleId> = own.iter().copied().filter(|other| feeders[other.0].contains(&first)).collect();
        let is_cycle = !circle.is_empty();
        let rules = if is_cycle { circle } else { vec![first] };
        (rules[0] == first).then(|| Stage { rules, is_cycle, feeders: own.clone() })
    };
    let mut stages: Vec<Stage> = rules.ids().filter_map(stage).collect();
    // Counting a stage's own rules, it has more feeders than any stage that feeds it.
    stages.sort_by_key(|stage| (!stage.is_fixed(), stage.feeders.len() + usize::from(!stage.is_cycle)));
    stages
}
