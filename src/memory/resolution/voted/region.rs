//! The value of a node that is in different groups in different cleanings.
//!
//! It follows edges only as far as their conditions can hold together, so a row with a tied zip does not join
//! its two zips. A vote is decided by its margin where that is wide enough, and otherwise choice by choice.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;

use super::budget::TooHard;
use super::diagrams::{Diagram, Diagrams};
use super::network::{Member, Neighbours, edges_under};
use super::staged::{Count, Staged};
use super::when::When;
use crate::memory::resolution::tally::Sway;

/// Copying this many members or values costs a step.
const COPIES_PER_STEP: usize = 32;
/// A vote is split no more often than this on one path.
const MOST_SPLITS: usize = 100;

/// Nodes, each with when it is in some group.
type Reached = BTreeMap<u32, When>;

/// Nodes that edges join.
pub struct Region<'r, 'a> {
    nodes: &'r [u32],
    neighbours: &'r Neighbours,
    counts: &'r HashMap<u32, Count<'a>>,
    values: HashMap<u32, Diagram>,
    /// What all the nodes together can do for each value, and against it.
    sway: Option<Sway<'a>>,
}

impl<'r, 'a> Region<'r, 'a> {
    pub fn new(nodes: &'r [u32], neighbours: &'r Neighbours, counts: &'r HashMap<u32, Count<'a>>) -> Self {
        Self { nodes, neighbours, counts, values: HashMap::default(), sway: None }
    }

    /// Past its share of steps, the value is blurred.
    pub fn value(&mut self, node: u32, share: u64, staged: &mut Staged<'a>, diagrams: &mut Diagrams) -> Diagram {
        let is_blurred = |other: &u32| self.values.get(other).is_some_and(|own| diagrams.is_blurred_since(*own, 0));
        // Beside a blur or an inexact edge only margins can make it exact, and those need few steps.
        let is_tainted = self.neighbours[&node].iter().any(|(other, when)| !when.is_exact() || is_blurred(other));
        let edges = self.neighbours[&node].len();
        diagrams.steps.allow(if is_tainted { 0 } else { share }, edges);
        let reached = self.reach(node, true, diagrams);
        let exact = reached.as_ref().map_err(|_| TooHard).and_then(|all| self.exact(node, all, staged, diagrams));
        let value = match exact {
            Ok(value) if !diagrams.is_blurred_since(value, 0) => value,
            _ => {
                diagrams.steps.allow(0, edges);
                self.blurred(node, exact.ok(), reached.ok(), staged, diagrams)
            }
        };
        *self.values.entry(node).or_insert(value)
    }

    /// The value of a node whose vote was too hard, or that has `followed` a blur. Margins may still decide it.
    fn blurred(
        &mut self,
        node: u32,
        followed: Option<Diagram>,
        reached: Option<Reached>,
        staged: &mut Staged<'a>,
        diagrams: &mut Diagrams,
    ) -> Diagram {
        let known = Vec::from_iter(reached.iter().flatten().filter_map(|(other, _)| self.values.get(other).copied()));
        let whole = if known.is_empty() { None } else { self.reach(node, false, diagrams).ok() };
        let Count { cells, tally } = &self.counts[&node];
        let has_voters = !tally.candidates().is_empty();
        let mut options = self.contenders(node, whole.as_ref().or(reached.as_ref()), staged, diagrams);
        if whole.is_none() {
            options.extend(known.iter().flat_map(|value| diagrams.leaves(*value)));
        }
        options.retain(|option| *option != Diagram::KEPT);
        options.extend((!has_voters).then_some(Diagram::KEPT));
        options.sort_unstable();
        options.dedup();
        // Following keeps the link to the other node's value, which is worth more than a new blur of as many values.
        let Some(value) = followed.filter(|value| diagrams.leaves(*value).count() <= options.len()) else {
            return staged.blur((node, cells.count), options, diagrams);
        };
        if !has_voters || !diagrams.may_be_kept(value) {
            return value;
        }
        // The blur offers no value at all, which a group with this node's voters cannot have.
        let other = diagrams.leaves(value).max().unwrap_or(value);
        diagrams.with_leaves(&diagrams.parts(value), |leaf| if leaf == Diagram::KEPT { other } else { leaf })
    }

    /// When each other node is in the group of `start`. The search can stop at the nodes whose values are known.
    fn reach(&self, start: u32, stops_at_known: bool, diagrams: &mut Diagrams) -> Result<Reached, TooHard> {
        let (mut reached, mut pending) = (BTreeMap::from([(start, When::ALWAYS)]), VecDeque::from([start]));
        while let Some(node) = pending.pop_front() {
            let from = match reached[&node] {
                when if !stops_at_known || !self.values.contains_key(&node) => when,
                when if when.is_exact() => continue,
                when => when.at_most(),
            };
            let edges = &self.neighbours[&node];
            let open = edges_under(edges, from.perhaps, diagrams).into_iter().flat_map(|places| &edges[places]);
            for (next, edge) in open.filter(|(next, _)| *next != start) {
                let old = reached.get(next).copied().unwrap_or(When::NEVER);
                let new = old.or(from.and(*edge, diagrams), diagrams);
                diagrams.steps.spend(1)?;
                if new != old {
                    reached.insert(*next, new);
                    pending.push_back(*next);
                }
            }
        }
        reached.remove(&start);
        Ok(reached)
    }

    fn exact(
        &self,
        node: u32,
        reached: &Reached,
        staged: &mut Staged<'a>,
        diagrams: &mut Diagrams,
    ) -> Result<Diagram, TooHard> {
        let known = || reached.iter().filter_map(|(other, when)| Some((when.surely, *self.values.get(other)?)));
        let mut rest = Diagram::ALWAYS;
        for (joins, _) in known() {
            rest = diagrams.either(joins, Diagram::NEVER, rest)?;
        }
        let voters = reached.iter().filter(|(other, _)| self.counts[other].cells.count > 0);
        let voters = voters.map(|(other, when)| (*other, *when)).collect();
        let mut value = self.vote(self.counts[&node].clone(), voters, (rest, 0), staged, diagrams)?;
        for (joins, its_value) in known() {
            value = diagrams.either(joins, its_value, value)?;
        }
        Ok(value)
    }

    /// The value of a group of the `sure` cells and those `others` that are there, in the cleanings `within`.
    fn vote(
        &self,
        mut sure: Count<'a>,
        others: Vec<Member>,
        (within, splits): (Diagram, usize),
        staged: &mut Staged<'a>,
        diagrams: &mut Diagrams,
    ) -> Result<Diagram, TooHard> {
        if within == Diagram::NEVER {
            return Ok(Diagram::KEPT);
        }
        let mut open = Vec::new();
        for (other, when) in others {
            let (surely, perhaps) = (diagrams.and(when.surely, within)?, diagrams.and(when.perhaps, within)?);
            if surely == within {
                sure.add(&self.counts[&other]);
            } else if perhaps != Diagram::NEVER {
                open.push((other, When { surely, perhaps }));
            }
        }
        if open.is_empty() {
            return Ok(staged.value_of(&sure.poll(), diagrams));
        }
        diagrams.steps.spend(open.len() + sure.tally.candidates().len())?;
        let contenders =
            sure.tally.contenders(&sure.tally.sway(open.iter().map(|(other, _)| &self.counts[other].tally)));
        match contenders[..] {
            [] => return Ok(Diagram::KEPT),
            [only] if !sure.tally.candidates().is_empty() => return Ok(staged.current.leaf_of(only, diagrams)),
            _ => {}
        }
        let bounds = open.iter().flat_map(|(_, when)| [when.surely, when.perhaps]).chain([within]);
        let choice = bounds.filter_map(|bound| diagrams.question(bound)).min();
        let choice = choice.filter(|_| splits < MOST_SPLITS).ok_or(TooHard)?;
        let (options, mut branches) = (diagrams.count_options(choice), Vec::new());
        diagrams.steps.spend(options * (open.len() + sure.tally.candidates().len()) / COPIES_PER_STEP)?;
        for option in 0..options {
            let given = |bound: Diagram| diagrams.given(bound, choice, option);
            let narrowed =
                |(other, when): &Member| (*other, When { surely: given(when.surely), perhaps: given(when.perhaps) });
            let (others, within) = (open.iter().map(narrowed).collect(), given(within));
            branches.push(self.vote(sure.clone(), others, (within, splits + 1), staged, diagrams)?);
        }
        diagrams.by_option(choice, &branches)
    }

    /// Every value that could win in the node's group if some of the nodes that were `reached` join it, or else some of
    /// the whole region.
    fn contenders(
        &mut self,
        node: u32,
        reached: Option<&Reached>,
        staged: &mut Staged<'a>,
        diagrams: &mut Diagrams,
    ) -> Vec<Diagram> {
        let (own, counts) = (&self.counts[&node].tally, self.counts);
        let contenders = match reached {
            Some(reached) => own.contenders(&own.sway(reached.keys().map(|other| &counts[other].tally))),
            None => own.contenders(
                self.sway.get_or_insert_with(|| own.sway(self.nodes.iter().map(|other| &counts[other].tally))),
            ),
        };
        contenders.into_iter().map(|cell| staged.current.leaf_of(cell, diagrams)).collect()
    }
}
