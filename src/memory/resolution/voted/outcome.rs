//! What is left of the stages: a vote for each class, and how their ties hang together.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::Round;
use super::current::{Current, Held};
use super::diagrams::{Diagram, Diagrams, Origin};
use super::network::Network;
use super::staged::Staged;
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::ClassId;
use crate::memory::dependence::{Decision, Dependence, FreeChoice};
use crate::memory::resolution::{ClassCells, Groups, Vote};

pub struct Outcome {
    /// A group here is cells that are together in every cleaning.
    pub votes: BTreeMap<ClassId, Arc<Vote>>,
    pub dependence: Arc<Dependence>,
    pub rounds: Vec<Round>,
    /// If ties were broken: how many groups of each class had one, at any time.
    pub broken_ties: BTreeMap<ClassId, usize>,
}

impl Outcome {
    pub(super) fn new<'a>(
        staged: BTreeMap<ClassId, Staged<'a>>,
        plain: &BTreeMap<ClassId, Current<'a>>,
        diagrams: &Diagrams,
        rounds: Vec<Round>,
    ) -> Self {
        let broken_ties = staged.iter().map(|(id, class)| (*id, class.broken_ties)).collect();
        let conclude = |(id, Staged { current, network, .. }): (ClassId, Staged<'a>)| {
            ((id, Arc::new(vote(&current, network, diagrams))), current)
        };
        let (votes, currents): (BTreeMap<_, _>, Vec<Current<'a>>) = staged.into_par_iter().map(conclude).unzip();
        let mut ties = Vec::new();
        for ((class, vote), current) in votes.iter().zip(&currents) {
            let value = |group: u32| current.held[vote.members(group)[0] as usize].source().err();
            ties.extend(vote.ties.iter().filter_map(|tie| Some((*class, tie.group, value(tie.group)?))));
        }
        let cells = plain.values().chain(&currents).map(|own| (own.class, own.cells)).collect();
        let (names, (made, choices, decisions)) = (vec![None; diagrams.choices.len()], Default::default());
        let mut exporter = Exporter { diagrams, cells, made, names, choices, decisions };
        // A tie that is just one free choice gives that choice its name, and then needs no decisions.
        ties.retain(|(class, group, value)| !exporter.name(*value, *class, *group));
        ties.into_iter()
            .for_each(|(class, group, value)| exporter.add(class, group, value, votes[&class].members(group)));
        Self { dependence: Arc::new(exporter.made), votes, rounds, broken_ties }
    }
}

fn vote(Current { cells, held, .. }: &Current<'_>, network: Network, diagrams: &Diagrams) -> Vote {
    let (mut labels, mut count) = network.into_labels();
    // Cells that may stay missing can each be so in their own way, and then differ.
    let mut spellings: HashMap<u32, Vec<(ValueRef<'_>, u32)>> = HashMap::default();
    let may_stay_missing = |held: &Held| held.source().is_err_and(|value| diagrams.may_be_kept(value));
    for cell in held.par_iter().positions(may_stay_missing).collect::<Vec<_>>() {
        let (label, given) = (&mut labels[cell], cells.get(cell as u32));
        let known = spellings.entry(*label).or_insert_with(|| vec![(given, *label)]);
        *label = known.iter().find(|(own, _)| *own == given).map_or(count, |(_, label)| *label);
        if *label == count {
            known.push((given, count));
            count += 1;
        }
    }
    let groups = Arc::new(Groups::new(Arc::new(labels), count, cells.groups.starts.clone()));
    let winners = |first: u32| {
        let leaves = held[first as usize].source().err().into_iter().flat_map(|value| diagrams.leaves(value));
        leaves.map(|leaf| diagrams.cell_of(leaf).unwrap_or(first)).collect()
    };
    Vote::of_results(ClassCells { groups, ..(*cells).clone() }, held.iter().map(|own| own.source().ok()), winners)
}

struct Exporter<'e> {
    diagrams: &'e Diagrams,
    cells: BTreeMap<ClassId, &'e ClassCells>,
    made: Dependence,
    /// The tie that each choice is, if it is one.
    names: Vec<Option<u32>>,
    /// The position in `made` of each choice, and of each part of a value in cells that are missing in one way.
    choices: HashMap<u32, usize>,
    decisions: HashMap<(Diagram, ValueRef<'e>), usize>,
}

impl<'e> Exporter<'e> {
    fn name(&mut self, value: Diagram, class: ClassId, group: u32) -> bool {
        let Some(number) = self.diagrams.as_choice(value) else { return false };
        let choice = &self.diagrams.choices[number as usize];
        choice.origin == Origin::Set
            && choice.class == class
            && *self.names[number as usize].get_or_insert(group) == group
    }

    fn value(&self, class: ClassId, leaf: Diagram) -> Option<Value> {
        self.diagrams.cell_of(leaf).map(|cell| self.cells[&class].get(cell).owned())
    }

    fn choice(&mut self, number: u32) -> usize {
        if let Some(known) = self.choices.get(&number) {
            return *known;
        }
        let choice = &self.diagrams.choices[number as usize];
        let named = self.names[number as usize];
        let group = if let Origin::Group(group) = choice.origin { Some(group) } else { named };
        let values = choice.options.iter().map(|leaf| self.value(choice.class, *leaf).unwrap_or(Value::Null)).collect();
        let position = self.made.choices.len();
        self.made.choices.push(FreeChoice {
            class: choice.class,
            tie: group.map_or(FreeChoice::hidden(position), i64::from),
            values,
            cell: choice.cell,
            cells: choice.cells,
        });
        *self.choices.entry(number).or_insert(position)
    }

    fn add(&mut self, class: ClassId, group: u32, value: Diagram, members: &[u32]) {
        let parts = self.diagrams.parts(value);
        let own = if parts[0] == Diagram::KEPT { self.cells[&class].get(members[0]) } else { ValueRef::Null };
        for part in parts {
            if self.decisions.contains_key(&(part, own)) {
                continue;
            }
            let decision = match self.diagrams.question(part) {
                None => self.value(class, part).map_or_else(|| Decision::Kept(own.owned()), Decision::Value),
                Some(number) => Decision::Ask {
                    choice: self.choice(number),
                    branches: (0..self.diagrams.count_options(number))
                        .map(|option| self.decisions[&(self.diagrams.given(part, number, option), own)])
                        .collect(),
                },
            };
            self.decisions.entry((part, own)).or_insert_with(|| {
                self.made.decisions.push(decision);
                self.made.decisions.len() - 1
            });
        }
        self.made.ties.insert((class, group.into()), self.decisions[&(value, own)]);
        if self.diagrams.is_blurred_since(value, 0) {
            *self.made.blurred.entry(class).or_default() += members.len();
        }
    }
}
