//! Functions of how the ties fall, as ordered decision diagrams that are stored once each (Bryant 1986).
//!
//! A diagram gives a truth or a cell's value. Equal functions are the same diagram, so comparing them is free.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};
use hashbrown::HashTable;

use crate::compiler::analysis::ClassId;
use crate::memory::join::prefetch;
use crate::similarity::hash::mix;

/// No path asks about more choices than this, which bounds the depth of every recursion here.
const MOST_QUESTIONS: u16 = 128;
const LEAF: u32 = u32::MAX;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Diagram(pub u32);

impl Diagram {
    pub const NEVER: Self = Self(0);
    pub const ALWAYS: Self = Self(1);
    /// As a value: the group has no voter, so each cell keeps its own way of being missing.
    pub const KEPT: Self = Self::NEVER;
}

/// The work that was allowed is spent.
#[derive(Debug, Clone, Copy)]
pub struct TooHard;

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
    branches: Vec<Diagram>,
    /// Each other diagram that asks something, with the hash of its choice and branches.
    unique: HashTable<(u64, Diagram)>,
    known: HashMap<[Diagram; 3], Diagram>,
    steps_left: u64,
}

impl Default for Diagrams {
    fn default() -> Self {
        let (choices, chosen, branches, unique, known) = Default::default();
        let nodes = vec![Node { may_be_kept: true, ..Node::leaf(0) }, Node::leaf(0)];
        Self { choices, chosen, nodes, branches, unique, known, steps_left: 0 }
    }
}

impl Diagrams {
    /// Sets how much work may follow.
    pub fn allow(&mut self, steps: u64) {
        const MOST_REMEMBERED: usize = 1 << 20;
        self.steps_left = steps;
        if self.known.len() > MOST_REMEMBERED {
            self.known.clear();
        }
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), TooHard> {
        let left = self.steps_left.checked_sub(steps as u64);
        self.steps_left = left.unwrap_or(0);
        left.map(drop).ok_or(TooHard)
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
        let value = self.add(self.choices.len() as u32, choice.origin, &choice.options);
        self.choices.push(choice);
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
        prefetch(diagrams.filter_map(|diagram| self.branches(diagram).first()).map(|first| self.node(*first).start));
    }

    /// The choice that it asks about first, unless it is constant.
    pub fn question(&self, diagram: Diagram) -> Option<u32> {
        Some(self.node(diagram).choice).filter(|choice| *choice != LEAF)
    }

    pub fn branches(&self, diagram: Diagram) -> &[Diagram] {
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
    pub fn given(&self, diagram: Diagram, choice: u32, option: usize) -> Diagram {
        if self.node(diagram).choice == choice { self.branches(diagram)[option] } else { diagram }
    }

    fn branch(&mut self, choice: u32, branches: &[Diagram]) -> Diagram {
        if branches.iter().all(|branch| *branch == branches[0]) {
            return branches[0];
        }
        if branches == self.choices[choice as usize].options {
            return self.chosen[choice as usize];
        }
        let hash = branches.iter().fold(choice.into(), |hash, branch| mix(hash, branch.0.into()));
        let is_it = |(own, known): &(u64, Diagram)| {
            *own == hash && self.node(*known).choice == choice && self.branches(*known) == branches
        };
        if let Some((_, known)) = self.unique.find(hash, is_it) {
            return *known;
        }
        let made = self.add(choice, self.choices[choice as usize].origin, branches);
        self.unique.insert_unique(hash, (hash, made), |(hash, _)| *hash);
        made
    }

    fn add(&mut self, choice: u32, origin: Origin, branches: &[Diagram]) -> Diagram {
        let below = || branches.iter().map(|branch| self.node(*branch));
        let node = Node {
            choice,
            start: self.branches.len() as u32,
            branches: branches.len() as u32,
            height: below().map(|node| node.height).max().unwrap_or(0) + 1,
            may_be_kept: below().any(|node| node.may_be_kept),
            is_chosen: choice as usize == self.choices.len(),
            blur: below().map(|node| node.blur).fold(if origin == Origin::Blur { choice + 1 } else { 0 }, u32::max),
        };
        self.nodes.push(node);
        self.branches.extend(branches);
        Diagram(self.nodes.len() as u32 - 1)
    }

    fn bounded(&mut self, choice: u32, branches: &[Diagram]) -> Result<Diagram, TooHard> {
        self.spend(branches.len())?;
        let made = self.branch(choice, branches);
        if self.node(made).height > MOST_QUESTIONS { Err(TooHard) } else { Ok(made) }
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
        let mut branches = Vec::new();
        for option in 0..self.choices[choice as usize].options.len() {
            let [condition, then, otherwise] = key.map(|part| self.given(part, choice, option));
            branches.push(self.either(condition, then, otherwise)?);
        }
        let made = self.bounded(choice, &branches)?;
        self.known.insert(key, made);
        Ok(made)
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
            return self.bounded(choice, branches);
        }
        let mut whole = branches[0];
        for (option, branch) in branches.iter().enumerate().skip(1) {
            let truths: Vec<Diagram> = (0..branches.len()).map(|own| Diagram((own == option).into())).collect();
            let is_option = self.bounded(choice, &truths)?;
            whole = self.either(is_option, *branch, whole)?;
        }
        Ok(whole)
    }

    /// Every part of the diagram, each after its branches.
    pub fn parts(&self, diagram: Diagram) -> Vec<Diagram> {
        let mut parts = [self.branches(diagram), &[diagram]].concat();
        if self.node(diagram).height > 1 {
            let mut seen = HashSet::default();
            while let Some(part) = parts.pop() {
                parts.extend(seen.insert(part).then(|| self.branches(part)).into_iter().flatten());
            }
            parts.extend(seen);
        }
        parts.sort_unstable();
        parts.dedup();
        parts
    }

    /// Each once, in no particular order.
    #[inline]
    pub fn leaves(&self, diagram: Diagram) -> Cow<'_, [Diagram]> {
        match self.as_choice(diagram) {
            Some(_) => self.branches(diagram).into(),
            None => self.parts(diagram).into_iter().filter(|part| self.question(*part).is_none()).collect(),
        }
    }

    /// The diagram that has these `parts`, with each leaf replaced.
    pub fn with_leaves(&mut self, parts: &[Diagram], replace: impl Fn(Diagram) -> Diagram) -> Diagram {
        let mut made: Vec<Diagram> = Vec::with_capacity(parts.len());
        for part in parts {
            let remade = |branch: &Diagram| made[parts.partition_point(|earlier| earlier < branch)];
            let branches: Vec<Diagram> = self.branches(*part).iter().map(remade).collect();
            made.push(self.question(*part).map_or_else(|| replace(*part), |choice| self.branch(choice, &branches)));
        }
        made.last().copied().unwrap_or(Diagram::NEVER)
    }
}

/// The cleanings in which something holds, between two bounds. They are equal unless that was too hard to follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct When {
    pub surely: Diagram,
    pub perhaps: Diagram,
}

impl When {
    pub const NEVER: Self = Self::exactly(Diagram::NEVER);
    pub const ALWAYS: Self = Self::exactly(Diagram::ALWAYS);
    pub const UNKNOWN: Self = Self { surely: Diagram::NEVER, perhaps: Diagram::ALWAYS };

    pub const fn exactly(condition: Diagram) -> Self {
        Self { surely: condition, perhaps: condition }
    }

    pub fn is_exact(self) -> bool {
        self.surely == self.perhaps
    }

    pub fn and(self, other: Self, diagrams: &mut Diagrams) -> Self {
        Self {
            surely: diagrams.and(self.surely, other.surely).unwrap_or(Diagram::NEVER),
            perhaps: diagrams.and(self.perhaps, other.perhaps).unwrap_or(self.perhaps),
        }
    }

    pub fn or(self, other: Self, diagrams: &mut Diagrams) -> Self {
        Self {
            surely: diagrams.or(self.surely, other.surely).unwrap_or(self.surely),
            perhaps: diagrams.or(self.perhaps, other.perhaps).unwrap_or(Diagram::ALWAYS),
        }
    }
}
