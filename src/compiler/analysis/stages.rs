//! The order in which a voted cleaning applies the rules.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::Graph;
use super::{Analysis, ClassId};
use crate::base::schema::Schema;
use crate::base::words::{counted, listed_briefly};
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
        // An entity's alternatives run together.
        if let Some(entity) = rules.rules[first].entity {
            let own: Vec<RuleId> = rules.of_entity(entity).map(|(id, _)| id).collect();
            return (own[0] == first).then(|| Stage { rules: own, is_cycle: false, feeders: BTreeSet::new() });
        }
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

impl Analysis {
    /// Says which cells of these classes may be given too many values, if any may. `approximated` counts them by class.
    pub fn describe_approximated(
        &self,
        approximated: &BTreeMap<ClassId, usize>,
        classes: &BTreeSet<ClassId>,
        schema: &Schema,
    ) -> Option<String> {
        let own = || approximated.iter().filter(|(class, _)| classes.contains(class));
        let columns = own().map(|(class, _)| schema.label(self.classes[*class].columns[0]));
        let cells = Some(own().map(|(_, cells)| cells).sum::<usize>()).filter(|cells| *cells > 0)?;
        Some(format!(
            "the ties behind {} of {} were too many to follow, so those count as undecided among all values that could reach them",
            counted(cells, "cell"),
            listed_briefly(columns, "column")
        ))
    }
}
