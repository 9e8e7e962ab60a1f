//! Functions of how the ties fall, as ordered decision diagrams that are stored once each (Bryant 1986).
//!
//! A diagram gives a truth or a cell's value. Equal functions are the same diagram, so comparing them is free.
//! Branches to `NEVER` are left out, so that a condition on one option of a wide choice is small.

use foldhash::{HashMap, HashSet};
use hashbrown::HashTable;

use super::budget::{Allowance, Budget, TooHard};
use crate::compiler::analysis::ClassId;
use crate::memory::join::prefetch;
use crate::similarity::hash::mix;

/// No path asks about more choices than this, which bounds the depth of every recursion here.
const MOST_QUESTIONS: u16 = 128;
/// The results of [`Diagrams::either`] that are kept. More would not fit the cache.
const MOST_REMEMBERED: usize = 1 << 18;
const LEAF: u32 = u32::MAX;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Diagram(pub u32);

impl Diagram {
    pub const NEVER: Self = Self(0);
    pub const ALWAYS: Self = Self(1);
    /// As a value: the group has no voter, so each cell keeps its own way of being missing.
    pub const KEPT: Self = Self::NEVER;
}

/// One free choice among values. The choices are independent of each other.
pub struct Choice {
    pub class: ClassId,
    /// A cell of the group that chooses, and how many it has.
    pub cell: u32,
    pub cells: u32,
    /// The leaves that it chooses among.
    pub options: Vec<Diagram>,
    pub origin: Origin,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// The tie of this group of a class whose groups are the same in every cleaning.
    Group(u32),
    /// A tie of one set of cells, in those cleanings in which that set is a group at some time.
    Set,
    /// It stands in for a vote that was too hard to follow, and may offer too many values.
    Blur,
}

/// An option of a choice, and what follows if the choice falls to it.
type Branch = (u32, Diagram);

struct Node {
    choice: u32,
    /// Where its branches begin, or for a leaf a cell that holds its value.
    start: u32,
    branches: u32,
    height: u16,
    /// Whether [`Diagram::KEPT`] is among its leaves.
    may_be_kept: bool,
    /// Whether it is just the value that its choice falls to.
    is_chosen: bool,
    /// One more than the number of the latest blur that it asks about, or 0.
    blur: u32,
}

impl Node {
    fn leaf(cell: u32) -> Self {
        Self { choice: LEAF, start: cell, branches: 0, height: 0, may_be_kept: false, is_chosen: false, blur: 0 }
    }
}

pub struct Diagrams {
    pub choices: Vec<Choice>,
    /// For each choice, the value that it falls to.
    chosen: Vec<Diagram>,
    nodes: Vec<Node>,
    branches: Vec<Branch>,
    /// Each other diagram that asks something, with the hash of its choice and branches.
    unique: HashTable<(u64, Diagram)>,
    known: HashMap<[Diagram; 3], Diagram>,
    /// The branches of the diagrams that are being made, the innermost last.
    pending: Vec<Branch>,
    pub steps: Allowance,
}

impl Diagrams {
    pub fn new(budget: Budget) -> Self {
        let (choices, chosen, branches, unique, known, pending) = Default::default();
        let nodes = vec![Node { may_be_kept: true, ..Node::leaf(0) }, Node::leaf(0)];
        Self { choices, chosen, nodes, branches, unique, known, pending, steps: Allowance::new(budget) }
    }

    /// Allows the work that follows the share of that many `members`, out of `all`.
    pub fn allow(&mut self, members: usize, all: usize) {
        self.steps.allow(self.steps.share(all.max(members)) * members as u64, members);
    }

    fn node(&self, diagram: Diagram) -> &Node {
        &self.nodes[diagram.0 as usize]
    }

    /// A new constant: the value of this cell. The caller makes one for each value.
    pub fn leaf(&mut self, cell: u32) -> Diagram {
        self.nodes.push(Node::leaf(cell));
        Diagram(self.nodes.len() as u32 - 1)
    }

    /// A cell that holds the value of a leaf, unless the leaf is [`Diagram::KEPT`].
    pub fn cell_of(&self, leaf: Diagram) -> Option<u32> {
        (leaf != Diagram::KEPT).then(|| self.node(leaf).start)
    }

    /// The value that a new choice falls to. It must have several options.
    pub fn choose(&mut self, choice: Choice) -> Diagram {
        let (number, start) = (self.choices.len() as u32, self.branches.len());
        self.branches.extend((0..).zip(choice.options.iter().copied()).filter(|(_, leaf)| *leaf != Diagram::KEPT));
        self.choices.push(choice);
        let value = self.add(number, start);
        self.nodes[value.0 as usize].is_chosen = true;
        self.chosen.push(value);
        value
    }

    /// The choice whose own value this is, if there is one.
    pub fn as_choice(&self, value: Diagram) -> Option<u32> {
        self.question(value).filter(|_| self.node(value).is_chosen)
    }

    /// Whether its cells keep their missing values in some cleaning.
    pub fn may_be_kept(&self, value: Diagram) -> bool {
        self.node(value).may_be_kept
    }

    /// These diagrams are about to be read, down to the leaves that are their branches.
    pub fn prefetch(&self, diagrams: impl Iterator<Item = Diagram> + Clone) {
        prefetch(diagrams.clone().map(|diagram| self.node(diagram).start));
        prefetch(
            diagrams.filter_map(|diagram| self.branches(diagram).first()).map(|(_, first)| self.node(*first).start),
        );
    }

    /// The choice that it asks about first, unless it is constant.
    pub fn question(&self, diagram: Diagram) -> Option<u32> {
        Some(self.node(diagram).choice).filter(|choice| *choice != LEAF)
    }

    pub fn count_options(&self, choice: u32) -> usize {
        self.choices[choice as usize].options.len()
    }

    /// The choice that a condition asks about first and the option to which that must fall, if there is just one.
    pub fn sole_option(&self, condition: Diagram) -> Option<(u32, u32)> {
        let [(option, _)] = self.branches(condition) else { return None };
        Some((self.node(condition).choice, *option))
    }

    #[inline]
    fn branches(&self, diagram: Diagram) -> &[Branch] {
        match self.node(diagram) {
            Node { choice: LEAF, .. } => &[],
            Node { start, branches, .. } => &self.branches[*start as usize..][..*branches as usize],
        }
    }

    /// Whether it asks about a blur that is the choice numbered `first`, or a later one.
    pub fn is_blurred_since(&self, diagram: Diagram, first: usize) -> bool {
        self.node(diagram).blur as usize > first
    }

    /// The diagram once a choice has fallen. It must ask about no earlier one.
    #[inline]
    pub fn given(&self, diagram: Diagram, choice: u32, option: usize) -> Diagram {
        if self.node(diagram).choice != choice {
            return diagram;
        }
        let (branches, option) = (self.branches(diagram), option as u32);
        match branches.get(option as usize) {
            Some((own, branch)) if *own == option => *branch,
            _ => branches.binary_search_by_key(&option, |own| own.0).map_or(Diagram::NEVER, |found| branches[found].1),
        }
    }

    /// The diagram that asks about the choice and then goes on with the pending branches from `first`, which it takes.
    fn ask(&mut self, choice: u32, first: usize) -> Diagram {
        let start = self.branches.len();
        self.branches.extend(self.pending.drain(first..).filter(|(_, branch)| *branch != Diagram::NEVER));
        let hash = self.branches[start..]
            .iter()
            .fold(choice.into(), |hash, (option, branch)| mix(hash, u64::from(*option) << 32 | u64::from(branch.0)));
        if let Some(known) = self.find(choice, &self.branches[start..], hash) {
            self.branches.truncate(start);
            return known;
        }
        let made = self.add(choice, start);
        self.unique.insert_unique(hash, (hash, made), |(hash, _)| *hash);
        made
    }

    fn find(&self, choice: u32, branches: &[Branch], hash: u64) -> Option<Diagram> {
        let Some((_, first)) = branches.first() else { return Some(Diagram::NEVER) };
        if branches.len() == self.count_options(choice) && branches.iter().all(|(_, branch)| branch == first) {
            return Some(*first);
        }
        let is_it = |known: &Diagram| self.node(*known).choice == choice && self.branches(*known) == branches;
        let other = || self.unique.find(hash, |(own, known)| *own == hash && is_it(known)).map(|(_, known)| *known);
        Some(self.chosen[choice as usize]).filter(is_it).or_else(other)
    }

    /// A new diagram, whose branches are the last ones from `start`.
    fn add(&mut self, choice: u32, start: usize) -> Diagram {
        let below = || self.branches[start..].iter().map(|(_, branch)| self.node(*branch));
        let own_blur = if self.choices[choice as usize].origin == Origin::Blur { choice + 1 } else { 0 };
        let node = Node {
            choice,
            start: start as u32,
            branches: below().len() as u32,
            height: below().map(|node| node.height).max().unwrap_or(0) + 1,
            may_be_kept: below().len() < self.count_options(choice) || below().any(|node| node.may_be_kept),
            is_chosen: false,
            blur: below().map(|node| node.blur).fold(own_blur, u32::max),
        };
        self.nodes.push(node);
        Diagram(self.nodes.len() as u32 - 1)
    }

    fn bounded(&self, made: Diagram) -> Result<Diagram, TooHard> {
        if self.node(made).height > MOST_QUESTIONS { Err(TooHard) } else { Ok(made) }
    }

    /// The condition that the choice falls to this option.
    pub fn falls_to(&mut self, choice: u32, option: usize) -> Diagram {
        self.pending.push((option as u32, Diagram::ALWAYS));
        self.ask(choice, self.pending.len() - 1)
    }

    /// `then` where the condition holds, and `otherwise` elsewhere.
    pub fn either(&mut self, condition: Diagram, then: Diagram, otherwise: Diagram) -> Result<Diagram, TooHard> {
        let key = [condition, then, otherwise];
        match key {
            [Diagram::ALWAYS, ..] => return Ok(then),
            [Diagram::NEVER, ..] => return Ok(otherwise),
            [_, Diagram::ALWAYS, Diagram::NEVER] => return Ok(condition),
            _ if then == otherwise => return Ok(then),
            _ => {}
        }
        if let Some(known) = self.known.get(&key) {
            return Ok(*known);
        }
        let choice = key.iter().map(|part| self.node(*part).choice).min().unwrap_or(LEAF);
        let first = self.pending.len();
        self.list_options(choice, key);
        let filled = self.steps.spend(self.pending.len() - first).and_then(|()| {
            (first..self.pending.len()).try_for_each(|place| {
                let [condition, then, otherwise] =
                    key.map(|part| self.given(part, choice, self.pending[place].0 as usize));
                self.either(condition, then, otherwise).map(|branch| self.pending[place].1 = branch)
            })
        });
        filled.inspect_err(|_| self.pending.truncate(first))?;
        let made = self.ask(choice, first);
        if self.known.len() >= MOST_REMEMBERED {
            self.known.clear();
        }
        self.bounded(made).inspect(|made| _ = self.known.insert(key, *made))
    }

    /// Adds a pending branch for each option under which [`Self::either`] may give something other than `NEVER`.
    #[inline]
    fn list_options(&mut self, choice: u32, [condition, then, otherwise]: [Diagram; 3]) {
        let all = self.count_options(choice);
        let count = |part: Diagram| match self.node(part) {
            _ if part == Diagram::NEVER => 0,
            node if node.choice == choice => node.branches as usize,
            _ => all,
        };
        let narrow = if count(condition) < count(then) { condition } else { then };
        if count(narrow) + count(otherwise) >= all {
            return self.pending.extend((0..all as u32).map(|option| (option, Diagram::NEVER)));
        }
        let mut options = [self.branches(narrow), self.branches(otherwise)].concat();
        options.sort_by_key(|(option, _)| *option);
        options.dedup_by_key(|(option, _)| *option);
        self.pending.extend(options);
    }

    pub fn and(&mut self, one: Diagram, other: Diagram) -> Result<Diagram, TooHard> {
        match one.min(other) {
            least if one == other => Ok(least),
            least => self.either(least, one.max(other), Diagram::NEVER),
        }
    }

    pub fn or(&mut self, one: Diagram, other: Diagram) -> Result<Diagram, TooHard> {
        match one.min(other) {
            least if one == other => Ok(least),
            least => self.either(least, Diagram::ALWAYS, one.max(other)),
        }
    }

    /// Each of the `branches` where the choice falls to its option. They may ask about any choices.
    pub fn by_option(&mut self, choice: u32, branches: &[Diagram]) -> Result<Diagram, TooHard> {
        if branches.iter().all(|branch| self.node(*branch).choice > choice) {
            self.steps.spend(branches.len())?;
            self.pending.extend((0..).zip(branches.iter().copied()));
            let made = self.ask(choice, self.pending.len() - branches.len());
            return self.bounded(made);
        }
        let mut whole = branches[0];
        for (option, branch) in branches.iter().enumerate().skip(1) {
            let is_option = self.falls_to(choice, option);
            whole = self.either(is_option, *branch, whole)?;
        }
        Ok(whole)
    }

    /// Every part of the diagram, each after its branches.
    pub fn parts(&self, diagram: Diagram) -> Vec<Diagram> {
        let below = |part: Diagram| self.branches(part).iter().map(|(_, branch)| *branch);
        let mut parts = Vec::from_iter(below(diagram));
        if self.node(diagram).height > 1 {
            let mut seen = HashSet::default();
            while let Some(part) = parts.pop() {
                parts.extend(seen.insert(part).then(|| below(part)).into_iter().flatten());
            }
            parts.extend(seen);
        }
        parts.extend(self.may_be_kept(diagram).then_some(Diagram::KEPT).into_iter().chain([diagram]));
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    /// Each once, in no particular order.
    #[inline]
    pub fn leaves(&self, diagram: Diagram) -> impl Iterator<Item = Diagram> + '_ {
        let is_plain = self.node(diagram).is_chosen && !self.may_be_kept(diagram);
        let (own, parts) = if is_plain { (self.branches(diagram), Vec::new()) } else { (&[][..], self.parts(diagram)) };
        own.iter().map(|(_, leaf)| *leaf).chain(parts.into_iter().filter(|part| self.question(*part).is_none()))
    }

    /// The diagram that has these `parts`, with each leaf replaced.
    pub fn with_leaves(&mut self, parts: &[Diagram], replace: impl Fn(Diagram) -> Diagram) -> Diagram {
        let mut made: Vec<Diagram> = Vec::with_capacity(parts.len());
        for part in parts {
            let Some(choice) = self.question(*part) else {
                made.push(replace(*part));
                continue;
            };
            let first = self.pending.len();
            for option in 0..self.count_options(choice) {
                let branch = self.given(*part, choice, option);
                self.pending.push((option as u32, made[parts.partition_point(|earlier| *earlier < branch)]));
            }
            made.push(self.ask(choice, first));
        }
        made.last().copied().unwrap_or(Diagram::NEVER)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::seeded::seeded;

    const OPTIONS: [usize; 3] = [5, 2, 4];

    /// The leaf for each way that the three choices can fall.
    fn table(diagrams: &Diagrams, diagram: Diagram) -> Vec<Diagram> {
        let fall = |so_far: Vec<Diagram>, (choice, count): (u32, usize)| {
            so_far.iter().flat_map(|own| (0..count).map(move |option| diagrams.given(*own, choice, option))).collect()
        };
        (0..).zip(OPTIONS).fold(vec![diagram], fall)
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn diagrams_agree_with_tables_and_equal_tables_are_one_diagram(
            steps in prop::collection::vec(any::<([prop::sample::Index; 3], bool)>(), 30),
        ) {
            let mut diagrams = Diagrams::new(Budget::default());
            let (mut truths, mut values) = (vec![Diagram::NEVER, Diagram::ALWAYS], vec![Diagram::KEPT]);
            values.extend((0..5).map(|cell| diagrams.leaf(cell)));
            for (choice, count) in (0..).zip(OPTIONS) {
                let options = values[choice as usize / 2..][..count].to_vec();
                values.push(diagrams.choose(Choice { class: ClassId(0), cell: 0, cells: 0, options, origin: Origin::Set }));
                truths.extend((0..count).map(|option| diagrams.falls_to(choice, option)));
            }
            diagrams.allow(1, 1);
            for ([condition, then, otherwise], is_truth) in steps {
                let condition = *condition.get(&truths);
                let known = if is_truth { &mut truths } else { &mut values };
                let parts = [condition, *then.get(known), *otherwise.get(known)];
                let made = diagrams.either(parts[0], parts[1], parts[2]).unwrap();
                let [holds, then, otherwise] = parts.map(|part| table(&diagrams, part));
                let pick = |way: usize| if holds[way] == Diagram::ALWAYS { then[way] } else { otherwise[way] };
                let expected = Vec::from_iter((0..holds.len()).map(pick));
                prop_assert_eq!(&table(&diagrams, made), &expected);
                prop_assert_eq!(HashSet::from_iter(diagrams.leaves(made)), HashSet::from_iter(expected.clone()));
                prop_assert!(known.iter().all(|other| (*other == made) == (table(&diagrams, *other) == expected)));
                known.push(made);
            }
        }
    }
}
