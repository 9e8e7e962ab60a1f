//! The value of a node that is in different groups in different cleanings.
//!
//! Here are three nodes with the votes of their cells, and two edges that depend on a tied zip `z`:
//!
//! ```text
//! A: Ames 1 ---- z = 10 ---- T: Ames 1 ---- z = 20 ---- B: Boone 3
//! ```
//!
//! To *decide* a node is to find its value in every cleaning, as a diagram. The caller takes the nodes in descending
//! order of their cells plus their edges: here B, T, A. For each we first find when each other node is in its group, by
//! a search that joins conditions with "and" along a path and with "or" between paths. From B it reaches T if `z = 20`,
//! and never A, since `z` cannot be both. Then there are three ways to the value, and each is tried only for the
//! cleanings that the one before leaves.
//!
//! 1. **Copy it.** Wherever the group holds a node that has been decided, the value is that node's. So once B is
//!    decided, T is Boone if `z = 20`.
//! 2. **Decide it by its margin.** If only one value can win whichever nodes join, no cases are needed. B is Boone,
//!    because T brings only one vote against its three.
//! 3. **Split on a choice**, and vote again under each of its options. If B had only one vote, T would go first and
//!    would need that: it is Ames if `z = 10`, and tied between Ames and Boone if `z = 20`. That tie is a new choice.
//!
//! A condition is a [`When`], with a lower bound `surely` and an upper bound `perhaps`. It is *inexact* if they differ,
//! and then even a split on every choice may leave open who is in the group. In that case, or if the budget runs out,
//! the value is approximated by a free choice among all the values that could win.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;

use super::budget::TooHard;
use super::class::{CellVotes, StagedClass, VoteResult};
use super::diagrams::{Diagram, Diagrams};
use super::graph::{Adjacency, ConditionalNode, edges_compatible_with};
use super::when::When;
use crate::memory::resolution::tally::Swing;

/// Copying this many nodes or values costs a step.
const COPIES_PER_STEP: usize = 32;
/// A vote is split no more often than this on one path, which bounds the depth of the recursion.
const MOST_SPLITS: usize = 100;

/// The other nodes that may be in some node's group, each with when it is.
type Groupmates = BTreeMap<u32, When>;

/// How far a search for [`Groupmates`] goes.
#[derive(Clone, Copy, PartialEq)]
enum SearchExtent {
    /// Not beyond a node that has been decided, since that gives the value whatever else is in the group.
    UpToDecidedNodes,
    WholeGroup,
}

/// Nodes that edges connect, while they are being decided one by one.
pub struct Component<'c, 'a> {
    nodes: &'c [u32],
    adjacency: &'c Adjacency,
    /// The votes of each node's own cells.
    votes: &'c HashMap<u32, CellVotes<'a>>,
    class: &'c mut StagedClass<'a>,
    pub diagrams: &'c mut Diagrams,
    /// The values of the nodes that have been decided.
    decided: HashMap<u32, Diagram>,
    /// The most that each value can gain or lose if any of the component's nodes may join a group. It is the same for
    /// every node, and is computed when the search for some node's groupmates first proves too hard.
    swing_of_all: Option<Swing<'a>>,
}

impl<'c, 'a> Component<'c, 'a> {
    pub fn new(
        nodes: &'c [u32],
        adjacency: &'c Adjacency,
        votes: &'c HashMap<u32, CellVotes<'a>>,
        class: &'c mut StagedClass<'a>,
        diagrams: &'c mut Diagrams,
    ) -> Self {
        Self { nodes, adjacency, votes, class, diagrams, decided: HashMap::default(), swing_of_all: None }
    }

    /// The node's value in each cleaning, which is also kept for later nodes to copy.
    ///
    /// `share` is how many of the budget's shared steps the node may spend. If the exact value takes more than the node
    /// is allowed, or depends on an approximation, [`Self::approximate`] has the last word.
    pub fn decide(&mut self, node: u32, share: u64) -> Diagram {
        let edge_count = self.adjacency[&node].len();
        if self.borders_on_approximation(node) {
            // Only its margin can then make it exact, and that needs few steps. So it gets none of the shared ones.
            self.diagrams.steps.allow_least(edge_count);
        } else {
            self.diagrams.steps.allow(share, edge_count);
        }
        let groupmates = self.groupmates(node, SearchExtent::UpToDecidedNodes).ok();
        let followed = groupmates.as_ref().and_then(|groupmates| self.follow(node, groupmates).ok());
        let value = match followed {
            Some(value) if !self.diagrams.is_approximate(value) => value,
            _ => {
                // The first allowance may be spent, and the approximation may need another search.
                self.diagrams.steps.allow_least(edge_count);
                self.approximate(node, followed, groupmates.as_ref())
            }
        };
        self.decided.insert(node, value);
        value
    }

    /// Whether the node has an inexact edge, or a neighbour whose value is approximate.
    fn borders_on_approximation(&self, node: u32) -> bool {
        self.adjacency[&node].iter().any(|edge| {
            !edge.when.is_exact()
                || self.decided.get(&edge.node).is_some_and(|value| self.diagrams.is_approximate(*value))
        })
    }

    /// For each other node, the cleanings in which it is in the group of `start`. The search is breadth first, and
    /// visits a node again whenever a new path to it adds cleanings.
    fn groupmates(&mut self, start: u32, extent: SearchExtent) -> Result<Groupmates, TooHard> {
        let mut reached = BTreeMap::from([(start, When::ALWAYS)]);
        let mut queue = VecDeque::from([start]);
        while let Some(node) = queue.pop_front() {
            let mut when_reached = reached[&node];
            if extent == SearchExtent::UpToDecidedNodes && self.decided.contains_key(&node) {
                if when_reached.is_exact() {
                    continue;
                }
                // What lies beyond still matters in the cleanings in which this node is only perhaps in the group.
                // Where it surely is, its value is copied, so the paths through it need no lower bound.
                when_reached = when_reached.upper_bound_only();
            }
            let edges = edges_compatible_with(&self.adjacency[&node], when_reached.perhaps, self.diagrams);
            for edge in edges.into_iter().flatten() {
                if edge.node == start {
                    continue;
                }
                let by_this_path = when_reached.and(edge.when, self.diagrams);
                let old = reached.get(&edge.node).copied().unwrap_or(When::NEVER);
                let new = old.or(by_this_path, self.diagrams);
                self.diagrams.steps.spend(1)?;
                if new != old {
                    reached.insert(edge.node, new);
                    queue.push_back(edge.node);
                }
            }
        }
        reached.remove(&start);
        Ok(reached)
    }

    /// The node's value in each cleaning: that of a decided node where one is surely in its group, and elsewhere a
    /// vote.
    fn follow(&mut self, node: u32, groupmates: &Groupmates) -> Result<Diagram, TooHard> {
        // The cleanings in which no decided node is surely in the group. Only those need a vote.
        let mut without_decided = Diagram::ALWAYS;
        for (mate, when) in groupmates {
            if self.decided.contains_key(mate) {
                without_decided = self.diagrams.if_then_else(when.surely, Diagram::NEVER, without_decided)?;
            }
        }
        let mates_with_cells = groupmates
            .iter()
            .filter(|(mate, _)| self.votes[mate].cells.len > 0)
            .map(|(&node, &when)| ConditionalNode { node, when })
            .collect();
        let mut value = self.vote(self.votes[&node].clone(), mates_with_cells, without_decided, 0)?;
        for (mate, when) in groupmates {
            if let Some(&value_of_mate) = self.decided.get(mate) {
                value = self.diagrams.if_then_else(when.surely, value_of_mate, value)?;
            }
        }
        Ok(value)
    }

    /// The value of a group that always has the `present` cells, and has the cells of each of the `mates` in the
    /// cleanings in which that mate's condition holds.
    ///
    /// The result is right in the cleanings that meet the condition `within`. It may be anything in the others, where
    /// the caller does not use it. `splits` counts the choices that have been split on so far.
    fn vote(
        &mut self,
        mut present: CellVotes<'a>,
        mates: Vec<ConditionalNode>,
        within: Diagram,
        splits: usize,
    ) -> Result<Diagram, TooHard> {
        if within == Diagram::NEVER {
            // No cleaning uses the result, so any leaf will do.
            return Ok(Diagram::MISSING);
        }
        // Within these cleanings a mate is in the group always, never, or uncertainly. Only the last kind stays open.
        let mut uncertain = Vec::new();
        for ConditionalNode { node, when } in mates {
            let surely = self.diagrams.and(when.surely, within)?;
            let perhaps = self.diagrams.and(when.perhaps, within)?;
            if surely == within {
                present.add(&self.votes[&node]);
            } else if perhaps != Diagram::NEVER {
                uncertain.push(ConditionalNode { node, when: When { surely, perhaps } });
            }
        }
        if uncertain.is_empty() {
            return Ok(self.class.value_of_group(&VoteResult::new(present.cells, &present.tally), self.diagrams));
        }
        self.diagrams.steps.spend(uncertain.len() + present.tally.candidates().len())?;
        match self.value_by_margin(&present, &uncertain) {
            Some(value) => Ok(value),
            None => self.vote_by_cases(&present, &uncertain, within, splits),
        }
    }

    /// The group's value, if that is the same whichever of the uncertain nodes join it.
    fn value_by_margin(&mut self, present: &CellVotes<'a>, uncertain: &[ConditionalNode]) -> Option<Diagram> {
        let swing = present.tally.swing(uncertain.iter().map(|mate| &self.votes[&mate.node].tally));
        // A contender is a value that may still win, and is given as a cell that holds it.
        match present.tally.contenders(&swing)[..] {
            [] => Some(Diagram::MISSING),
            // Without a voter that is surely present, the group might also have no value at all.
            [only] if present.has_voters() => Some(self.class.current.leaf_of_cell(only, self.diagrams)),
            _ => None,
        }
    }

    /// Votes again under each option of the earliest choice that is still open.
    fn vote_by_cases(
        &mut self,
        present: &CellVotes<'a>,
        uncertain: &[ConditionalNode],
        within: Diagram,
        splits: usize,
    ) -> Result<Diagram, TooHard> {
        if splits >= MOST_SPLITS {
            return Err(TooHard);
        }
        let conditions = uncertain.iter().flat_map(|mate| [mate.when.surely, mate.when.perhaps]).chain([within]);
        // If none is left, the nodes are uncertain because their edges are inexact, and no split will help.
        let choice = conditions.filter_map(|condition| self.diagrams.first_choice(condition)).min().ok_or(TooHard)?;
        let option_count = self.diagrams.option_count(choice);
        let copies_per_option = uncertain.len() + present.tally.candidates().len();
        self.diagrams.steps.spend(option_count * copies_per_option / COPIES_PER_STEP)?;

        let mut cases = Vec::new();
        for option in 0..option_count {
            let restrict = |condition: Diagram| self.diagrams.restrict(condition, choice, option);
            let restrict_mate = |&ConditionalNode { node, when }: &ConditionalNode| ConditionalNode {
                node,
                when: When { surely: restrict(when.surely), perhaps: restrict(when.perhaps) },
            };
            let mates = uncertain.iter().map(restrict_mate).collect();
            let within = restrict(within);
            cases.push(self.vote(present.clone(), mates, within, splits + 1)?);
        }
        self.diagrams.switch(choice, &cases)
    }

    /// The value of a node for which [`Self::follow`] found no exact one.
    ///
    /// `followed` is `None` if the vote was too hard. Otherwise it is the result, which depends on an approximation, as
    /// when it copies a groupmate's. It is kept unless it has more leaves than the node has possible values. Failing
    /// that, the node gets a free choice among those values, or the value itself if its margin leaves only one.
    ///
    /// `groupmates` is `None` if even the search for those was too hard.
    fn approximate(&mut self, node: u32, followed: Option<Diagram>, groupmates: Option<&Groupmates>) -> Diagram {
        let options = self.possible_values(node, groupmates);
        let votes = &self.votes[&node];
        // A copy stays linked to the value that it copies, which is worth more than a new choice among as many values.
        let Some(copy) = followed.filter(|copy| self.diagrams.leaves(*copy).count() <= options.len()) else {
            return self.class.approximate(node, votes.cells.len, options, self.diagrams);
        };
        if !votes.has_voters() || !self.diagrams.may_be_missing(copy) {
            return copy;
        }
        // One option of the copied approximation is to have no value, which cannot happen to a group with this node's
        // voters. That option stands for no real cleaning here, so any of the other values will do in its place.
        // `MISSING` is the least leaf, so the greatest is one of those.
        let stand_in = self.diagrams.leaves(copy).max().unwrap_or(copy);
        let subdiagrams = self.diagrams.subdiagrams(copy);
        self.diagrams.map_leaves(&subdiagrams, |leaf| if leaf == Diagram::MISSING { stand_in } else { leaf })
    }

    /// The sorted leaves of all the values that the node can have, and perhaps of some that it cannot.
    fn possible_values(&mut self, node: u32, groupmates: Option<&Groupmates>) -> Vec<Diagram> {
        let mates = groupmates.into_iter().flat_map(|groupmates| groupmates.keys());
        let values_of_mates: Vec<Diagram> = mates.filter_map(|mate| self.decided.get(mate).copied()).collect();
        // If the search stopped at decided nodes, a look beyond them may rule out some of their values.
        let whole_group =
            if values_of_mates.is_empty() { None } else { self.groupmates(node, SearchExtent::WholeGroup).ok() };
        let mut options = self.contenders(node, whole_group.as_ref().or(groupmates));
        if whole_group.is_none() {
            // The votes beyond the decided nodes were not counted, so any value of such a node may win here too.
            options.extend(values_of_mates.iter().flat_map(|value| self.diagrams.leaves(*value)));
        }
        // A group can end without a value only if none of its cells votes.
        options.retain(|option| *option != Diagram::MISSING);
        if !self.votes[&node].has_voters() {
            options.push(Diagram::MISSING);
        }
        options.sort_unstable();
        options.dedup();
        options
    }

    /// The leaf of each value that could win if some of the `groupmates` join the node. If those are not known, any
    /// node of the component may join it.
    fn contenders(&mut self, node: u32, groupmates: Option<&Groupmates>) -> Vec<Diagram> {
        let votes = self.votes;
        let tally = &votes[&node].tally;
        let cells = match groupmates {
            Some(groupmates) => tally.contenders(&tally.swing(groupmates.keys().map(|mate| &votes[mate].tally))),
            None => {
                let all_tallies = self.nodes.iter().map(|other| &votes[other].tally);
                tally.contenders(self.swing_of_all.get_or_insert_with(|| tally.swing(all_tallies)))
            }
        };
        cells.into_iter().map(|cell| self.class.current.leaf_of_cell(cell, self.diagrams)).collect()
    }
}
