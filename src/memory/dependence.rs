//! How the ties of a voted cleaning hang together: each as a function of choices that are free.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::value::Value;
use crate::compiler::analysis::ClassId;
use crate::memory::join::{Buckets, UnionFind};

/// A tie by its class and its group.
pub type TieId = (ClassId, i64);

/// A tie that is not listed here is a free choice itself.
#[derive(Debug, Clone, Default)]
pub struct Dependence {
    pub choices: Vec<FreeChoice>,
    /// Each comes after its branches.
    pub decisions: Vec<Decision>,
    /// The decision that gives the value of each dependent tie.
    pub ties: BTreeMap<TieId, usize>,
    /// How many cells of each class may be given too many values, because their ties were too hard to follow.
    pub blurred: BTreeMap<ClassId, usize>,
}

#[derive(Debug, Clone)]
pub struct FreeChoice {
    pub class: ClassId,
    /// The group whose tie this is. It is negative for a group that exists only for a time, or in some cleanings.
    pub tie: i64,
    pub values: Vec<Value>,
    /// A cell of that group, and how many it has.
    pub cell: u32,
    pub cells: u32,
}

impl FreeChoice {
    /// The `tie` of the choice at this position, if it is no lasting group's.
    pub fn hidden(position: usize) -> i64 {
        -1 - position as i64
    }
}

#[derive(Debug, Clone)]
pub enum Decision {
    Value(Value),
    /// The cells keep this missing value, which the table of an entity shows as NULL.
    Kept(Value),
    /// Goes on with the decision for the value that the choice falls to.
    Ask {
        choice: usize,
        branches: Vec<usize>,
    },
}

/// Ties that hang on each other and on no others, with every way that they can fall together.
pub struct Block<'d> {
    pub ties: Vec<TieId>,
    pub outcomes: Vec<Vec<&'d Value>>,
}

impl Dependence {
    /// Whether some tie of the class is not a free choice.
    pub fn binds(&self, class: ClassId) -> bool {
        self.ties.range((class, i64::MIN)..=(class, i64::MAX)).next().is_some()
    }

    pub fn hidden_choice(&self, tie: i64) -> Option<&FreeChoice> {
        self.choices.get(usize::try_from(-1 - tie).ok()?)
    }

    /// The ties that are not free, and the free ones that they hang on. It is `None` if listing some block's outcomes
    /// would take more than `most` values.
    pub fn blocks(&self, most: usize) -> Option<Vec<Block<'_>>> {
        let linked = UnionFind::new(self.decisions.len() + self.choices.len());
        for (position, decision) in self.decisions.iter().enumerate() {
            let Decision::Ask { choice, branches } = decision else { continue };
            let asking = branches.iter().filter(|branch| matches!(self.decisions[**branch], Decision::Ask { .. }));
            asking
                .chain([&(self.decisions.len() + choice)])
                .for_each(|other| linked.union(position as u32, *other as u32));
        }
        let mut ties: BTreeMap<usize, Vec<TieId>> = BTreeMap::new();
        self.ties.iter().for_each(|(tie, decision)| ties.entry(*decision).or_default().push(*tie));
        let block = |members: &[usize]| {
            let dependent = members.iter().filter_map(|member| ties.get(member)).flatten().copied().collect();
            let choices = members.iter().filter_map(|member| member.checked_sub(self.decisions.len()));
            self.block(dependent, choices.filter(|choice| self.choices[*choice].tie >= 0).collect(), most)
        };
        let asks = |members: &&[usize]| members.iter().any(|member| *member >= self.decisions.len());
        let (labels, count) = linked.into_labels();
        let sets = Buckets::new(count as usize, labels.iter().map(|label| *label as usize).zip(0..));
        sets.iter().filter(asks).map(block).collect()
    }

    fn block(&self, dependent: Vec<TieId>, lasting: Vec<usize>, most: usize) -> Option<Block<'_>> {
        let width = dependent.len() + lasting.len();
        // Each way: how the choices asked so far have fallen, and the decisions at which the ties have ended.
        let mut ways: Vec<(BTreeMap<usize, usize>, Vec<usize>)> = vec![Default::default()];
        for choice in &lasting {
            let options = 0..self.choices[*choice].values.len();
            if ways.len() * options.len() * width > most {
                return None;
            }
            let with = |fallen: &BTreeMap<usize, usize>, option| {
                (fallen.clone().into_iter().chain([(*choice, option)]).collect(), Vec::new())
            };
            ways = ways.iter().flat_map(|(fallen, _)| options.clone().map(|option| with(fallen, option))).collect();
        }
        for tie in &dependent {
            let mut pending: Vec<_> = std::mem::take(&mut ways).into_iter().map(|way| (way, self.ties[tie])).collect();
            while let Some(((fallen, mut ends), decision)) = pending.pop() {
                match &self.decisions[decision] {
                    _ if (ways.len() + pending.len()) * width > most => return None,
                    Decision::Value(_) | Decision::Kept(_) => {
                        ends.push(decision);
                        ways.push((fallen, ends));
                    }
                    Decision::Ask { choice, branches } => match fallen.get(choice).copied() {
                        Some(option) => pending.push(((fallen, ends), branches[option])),
                        None => pending.extend(branches.iter().enumerate().map(|(option, branch)| {
                            ((fallen.clone().into_iter().chain([(*choice, option)]).collect(), ends.clone()), *branch)
                        })),
                    },
                }
            }
        }
        let distinct: BTreeSet<(Vec<usize>, Vec<usize>)> = ways
            .into_iter()
            .map(|(fallen, ends)| (lasting.iter().map(|choice| fallen[choice]).collect(), ends))
            .collect();
        let outcome = |(options, ends): (Vec<usize>, Vec<usize>)| -> Vec<&Value> {
            let value = |end: &usize| {
                if let Decision::Value(value) | Decision::Kept(value) = &self.decisions[*end] {
                    Some(value)
                } else {
                    None
                }
            };
            ends.iter()
                .filter_map(value)
                .chain(lasting.iter().zip(options).map(|(own, option)| &self.choices[*own].values[option]))
                .collect()
        };
        let free = lasting.iter().map(|choice| (self.choices[*choice].class, self.choices[*choice].tie));
        Some(Block {
            outcomes: distinct.into_iter().map(outcome).collect(),
            ties: dependent.into_iter().chain(free).collect(),
        })
    }
}
