//! Turns the end of the last stage into what the rest of the program reads.
//!
//! Each class gets an ordinary [`Vote`]. Its groups are the nodes, and a node whose value varies is a tie among the
//! values that it can have. Those ties are not independent, so the diagrams are copied into a [`Dependence`], which
//! says how each follows from the free choices.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::Round;
use super::class::StagedClass;
use super::current::{CurrentValues, PackedSource};
use super::diagrams::{ChoiceKind, Diagram, Diagrams};
use super::graph::GroupGraph;
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::ClassId;
use crate::memory::dependence::{Decision, Dependence, FreeChoice};
use crate::memory::resolution::{ClassCells, Groups, Vote};

pub struct StagedOutcome {
    /// A group here is cells that are together in every cleaning.
    pub votes: BTreeMap<ClassId, Arc<Vote>>,
    pub dependence: Arc<Dependence>,
    pub rounds: Vec<Round>,
    /// If ties were broken: how many groups of each class had one, at any time.
    pub broken_ties: BTreeMap<ClassId, usize>,
}

/// A group whose value depends on choices.
struct VaryingGroup<'v> {
    class: ClassId,
    group: u32,
    cells: &'v [u32],
    value: Diagram,
}

impl StagedOutcome {
    pub(super) fn new<'a>(
        staged: BTreeMap<ClassId, StagedClass<'a>>,
        unstaged: &BTreeMap<ClassId, CurrentValues<'a>>,
        diagrams: &Diagrams,
        rounds: Vec<Round>,
    ) -> Self {
        let broken_ties = staged.iter().map(|(id, class)| (*id, class.broken_ties())).collect();
        let (votes, final_values): (BTreeMap<ClassId, Arc<Vote>>, Vec<CurrentValues<'a>>) = staged
            .into_par_iter()
            .map(|(id, StagedClass { current, graph, .. })| {
                let vote = Arc::new(final_vote(&current, graph, diagrams));
                ((id, vote), current)
            })
            .unzip();

        let mut varying_groups = Vec::new();
        for current in &final_values {
            let vote = &votes[&current.class];
            for tie in &vote.ties {
                let cells = vote.members(tie.group);
                if let Some(value) = current.source(cells[0]).diagram() {
                    varying_groups.push(VaryingGroup { class: current.class, group: tie.group, cells, value });
                }
            }
        }
        let cells = unstaged.values().chain(&final_values).map(|current| (current.class, current.cells)).collect();
        let dependence = DependenceBuilder::new(diagrams, cells).build(varying_groups);
        Self { votes, dependence: Arc::new(dependence), rounds, broken_ties }
    }
}

fn final_vote(current: &CurrentValues<'_>, graph: GroupGraph, diagrams: &Diagrams) -> Vote {
    let (mut labels, node_count) = graph.into_labels();
    let group_count = split_by_missing_value(&mut labels, node_count, current, diagrams);
    let groups = Arc::new(Groups::new(Arc::new(labels), group_count, current.cells.groups.starts.clone()));
    let winners = |tied_cell: u32| {
        let Some(value) = current.source(tied_cell).diagram() else { return Vec::new() };
        // To stay missing is to keep one's own value.
        diagrams.leaves(value).map(|leaf| diagrams.cell_of(leaf).unwrap_or(tied_cell)).collect()
    };
    let sources = current.sources.iter().map(|source| source.unpack().cell());
    Vote::of_results(ClassCells { groups, ..current.cells.clone() }, sources, winners)
}

/// The cells of a group must agree in every cleaning. But if a node may stay missing, a NULL in it stays NULL and an
/// "n/a" stays "n/a". So such a node becomes one group for each of its given values. Returns the new number of groups.
fn split_by_missing_value(
    labels: &mut [u32],
    mut group_count: u32,
    current: &CurrentValues<'_>,
    diagrams: &Diagrams,
) -> u32 {
    let may_stay_missing =
        |source: &PackedSource| source.unpack().diagram().is_some_and(|value| diagrams.may_be_missing(value));
    let cells: Vec<usize> = current.sources.par_iter().positions(may_stay_missing).collect();
    // For each of those nodes, its given values so far, each with its group. The first keeps the node's number.
    let mut groups_by_node: HashMap<u32, Vec<(ValueRef<'_>, u32)>> = HashMap::default();
    for cell in cells {
        let node = labels[cell];
        let given = current.cells.get(cell as u32);
        let groups = groups_by_node.entry(node).or_insert_with(|| vec![(given, node)]);
        if let Some((_, group)) = groups.iter().find(|(value, _)| *value == given) {
            labels[cell] = *group;
        } else {
            groups.push((given, group_count));
            labels[cell] = group_count;
            group_count += 1;
        }
    }
    group_count
}

/// Copies the diagrams of some groups into a [`Dependence`], with just the choices that they test.
struct DependenceBuilder<'b> {
    diagrams: &'b Diagrams,
    cells: BTreeMap<ClassId, &'b ClassCells>,
    dependence: Dependence,
    /// For each choice of a staged class, the final group whose own tie it is, if there is one.
    group_of_choice: Vec<Option<u32>>,
    /// Where each choice that has been copied is in the dependence.
    choice_positions: HashMap<u32, usize>,
    /// The same for each diagram, together with the value that its leaf [`Diagram::MISSING`] stands for.
    decision_positions: HashMap<(Diagram, ValueRef<'b>), usize>,
}

impl<'b> DependenceBuilder<'b> {
    fn new(diagrams: &'b Diagrams, cells: BTreeMap<ClassId, &'b ClassCells>) -> Self {
        Self {
            diagrams,
            cells,
            dependence: Dependence::default(),
            group_of_choice: vec![None; diagrams.choices.len()],
            choice_positions: HashMap::default(),
            decision_positions: HashMap::default(),
        }
    }

    fn build(mut self, mut groups: Vec<VaryingGroup<'_>>) -> Dependence {
        // A group whose value is simply a choice is an ordinary free tie, and needs no decisions.
        groups.retain(|group| !self.claim_choice(group));
        for group in &groups {
            self.add_dependent_group(group);
        }
        self.dependence
    }

    /// Makes the group the owner of the choice that is its value, and says whether it could. Only the first can.
    fn claim_choice(&mut self, group: &VaryingGroup<'_>) -> bool {
        let Some(number) = self.diagrams.as_choice(group.value) else { return false };
        let choice = &self.diagrams.choices[number as usize];
        if choice.kind != ChoiceKind::StagedTie || choice.class != group.class {
            return false;
        }
        let owner = self.group_of_choice[number as usize].get_or_insert(group.group);
        *owner == group.group
    }

    fn add_dependent_group(&mut self, &VaryingGroup { class, group, cells, value }: &VaryingGroup<'_>) {
        let missing_value =
            if self.diagrams.may_be_missing(value) { self.cells[&class].get(cells[0]) } else { ValueRef::Null };
        for subdiagram in self.diagrams.subdiagrams(value) {
            if !self.decision_positions.contains_key(&(subdiagram, missing_value)) {
                let decision = self.decision_for(subdiagram, class, missing_value);
                self.decision_positions.insert((subdiagram, missing_value), self.dependence.decisions.len());
                self.dependence.decisions.push(decision);
            }
        }
        self.dependence.ties.insert((class, group.into()), self.decision_positions[&(value, missing_value)]);
        if self.diagrams.is_approximate(value) {
            *self.dependence.approximated.entry(class).or_default() += cells.len();
        }
    }

    /// The diagram's branches must have been copied already.
    fn decision_for(&mut self, diagram: Diagram, class: ClassId, missing_value: ValueRef<'b>) -> Decision {
        let Some(choice) = self.diagrams.first_choice(diagram) else {
            return match self.value_of_leaf(class, diagram) {
                Some(value) => Decision::Value(value),
                None => Decision::Kept(missing_value.owned()),
            };
        };
        let branches = (0..self.diagrams.option_count(choice))
            .map(|option| self.diagrams.restrict(diagram, choice, option))
            .map(|branch| self.decision_positions[&(branch, missing_value)])
            .collect();
        Decision::Ask { choice: self.position_of_choice(choice), branches }
    }

    /// Copies the choice if it has not been yet.
    fn position_of_choice(&mut self, number: u32) -> usize {
        if let Some(position) = self.choice_positions.get(&number) {
            return *position;
        }
        let choice = &self.diagrams.choices[number as usize];
        let group = match choice.kind {
            ChoiceKind::UnstagedTie { group } => Some(group),
            ChoiceKind::StagedTie | ChoiceKind::Approximation => self.group_of_choice[number as usize],
        };
        let values = choice.options.iter().map(|leaf| self.value_of_leaf(choice.class, *leaf).unwrap_or(Value::Null));
        let values = values.collect();
        let position = self.dependence.choices.len();
        self.dependence.choices.push(FreeChoice {
            class: choice.class,
            tie: group.map_or(FreeChoice::hidden(position), i64::from),
            values,
            cell: choice.cell,
            cells: choice.cell_count,
        });
        self.choice_positions.insert(number, position);
        position
    }

    fn value_of_leaf(&self, class: ClassId, leaf: Diagram) -> Option<Value> {
        let cell = self.diagrams.cell_of(leaf)?;
        Some(self.cells[&class].get(cell).owned())
    }
}
