//! Functions of how the ties fall, as ordered decision diagrams that are stored once each (Bryant 1986).
//!
//! A *choice* is a variable, and its *options* are numbered from 0. A diagram is a leaf, or it tests one choice and has
//! a branch for each option. Choices are tested in the order of their numbers. The leaves of a *condition* are `NEVER`
//! and `ALWAYS`, and those of a *value* stand for the values of cells. If `z` is a choice between the zips 10 and 20:
//!
//! ```text
//! the condition "z = 20"       z ─ 0 → NEVER        a city that follows z       z ─ 0 → Ames
//!                                └ 1 → ALWAYS                                     └ 1 → Boone
//! ```
//!
//! Equal functions are the same diagram, so comparing them is free. Branches to `NEVER` are not stored, so that a
//! condition on one option out of thousands is small.
//!
//! A diagram can grow exponentially with its choices. So the operations that combine diagrams spend steps from an
//! [`Allowance`], and fail with [`TooHard`] when that is gone or when a path would test too many choices.

use foldhash::{HashMap, HashSet};
use hashbrown::HashTable;

use super::budget::{Allowance, Budget, TooHard};
use crate::compiler::analysis::ClassId;
use crate::memory::join::prefetch;
use crate::similarity::hash::mix;

/// No path tests more choices than this, which bounds the depth of every recursion here.
const MOST_TESTS: u16 = 128;
/// The results of [`Diagrams::if_then_else`] that are kept. More would not fit the processor's cache.
const MOST_CACHED: usize = 1 << 18;
/// What a leaf has in place of a choice. It is greater than any choice, just as leaves come after all tests.
const NO_CHOICE: u32 = u32::MAX;

/// The number of its root in [`Diagrams`]. A diagram's branches have lower numbers than it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Diagram(pub u32);

impl Diagram {
    pub const NEVER: Self = Self(0);
    pub const ALWAYS: Self = Self(1);
    /// The value of a group in which no cell votes. Each cell then keeps its own missing value, be that NULL or "n/a".
    ///
    /// It is the same leaf as `NEVER`, so branches to it are not stored either. Nothing in a diagram says whether it is
    /// a condition or a value: the caller must know.
    pub const MISSING: Self = Self::NEVER;
}

/// One free choice among values. The choices are independent of each other.
pub struct Choice {
    pub class: ClassId,
    /// A cell of the group whose value is chosen. If the choice approximates a node without cells, another cell of the
    /// class stands in.
    pub cell: u32,
    /// How many cells that group has.
    pub cell_count: u32,
    /// The leaves that it chooses among. An option's number is its position here.
    pub options: Vec<Diagram>,
    pub kind: ChoiceKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChoiceKind {
    /// The tie of this group of a class whose groups are the same in every cleaning.
    UnstagedTie { group: u32 },
    /// The tie of one set of cells of a staged class. The set makes this same choice in every round and every cleaning
    /// in which it is a group. In the other cleanings the choice has no effect.
    StagedTie,
    /// It stands in for a vote that was too hard to follow, and may offer too many values.
    Approximation,
}

/// An option of a choice, and what follows if the choice falls to it.
#[derive(Clone, Copy, PartialEq)]
struct OptionBranch {
    option: u32,
    next: Diagram,
}

struct DiagramNode {
    /// The choice that it tests, or [`NO_CHOICE`].
    choice: u32,
    /// Where its branches begin in [`Diagrams::branches`]. For a leaf, a cell that holds its value.
    start: u32,
    branch_count: u32,
    /// The most tests on a path from here.
    height: u16,
    /// Whether [`Diagram::MISSING`] is among its leaves.
    may_be_missing: bool,
    /// Whether it is the *value of its choice*: the diagram in which each option leads straight to that option's leaf.
    is_value_of_choice: bool,
    /// One more than the number of the latest [`ChoiceKind::Approximation`] that is tested here or below, or 0 if none
    /// is.
    approximations_end: u32,
}

impl DiagramNode {
    fn leaf(cell: u32) -> Self {
        Self {
            choice: NO_CHOICE,
            start: cell,
            branch_count: 0,
            height: 0,
            may_be_missing: false,
            is_value_of_choice: false,
            approximations_end: 0,
        }
    }
}

/// All the diagrams of one cleaning, and the budget for making more.
pub struct Diagrams {
    pub choices: Vec<Choice>,
    /// For each choice, the value that it falls to.
    values_of_choices: Vec<Diagram>,
    nodes: Vec<DiagramNode>,
    /// The branches of one node after another, each in the order of their options.
    branches: Vec<OptionBranch>,
    /// Each diagram that is neither a leaf nor the value of a choice, with the hash of its choice and branches.
    unique: HashTable<(u64, Diagram)>,
    /// Recent results of [`Self::if_then_else`], by its arguments.
    cache: HashMap<[Diagram; 3], Diagram>,
    /// A stack with the branches of the diagrams that are being made, the innermost last.
    pending: Vec<OptionBranch>,
    /// The steps that the work in hand may still spend. The caller grants them before each piece of work.
    pub steps: Allowance,
}

/// Reading diagrams.
impl Diagrams {
    fn node(&self, diagram: Diagram) -> &DiagramNode {
        &self.nodes[diagram.0 as usize]
    }

    #[inline]
    fn branches(&self, diagram: Diagram) -> &[OptionBranch] {
        let node = self.node(diagram);
        if node.choice == NO_CHOICE {
            return &[];
        }
        &self.branches[node.start as usize..][..node.branch_count as usize]
    }

    pub fn is_leaf(&self, diagram: Diagram) -> bool {
        self.node(diagram).choice == NO_CHOICE
    }

    /// The choice that it tests first, unless it is a leaf.
    pub fn first_choice(&self, diagram: Diagram) -> Option<u32> {
        if self.is_leaf(diagram) { None } else { Some(self.node(diagram).choice) }
    }

    pub fn option_count(&self, choice: u32) -> usize {
        self.choices[choice as usize].options.len()
    }

    /// A cell that holds the value of a leaf, unless the leaf is [`Diagram::MISSING`].
    pub fn cell_of(&self, leaf: Diagram) -> Option<u32> {
        if leaf == Diagram::MISSING { None } else { Some(self.node(leaf).start) }
    }

    /// The choice of which this is simply the value, if there is one.
    pub fn as_choice(&self, value: Diagram) -> Option<u32> {
        let node = self.node(value);
        if node.is_value_of_choice { Some(node.choice) } else { None }
    }

    /// Whether its cells keep their missing values in some cleaning.
    pub fn may_be_missing(&self, value: Diagram) -> bool {
        self.node(value).may_be_missing
    }

    /// Whether it depends on an approximation.
    pub fn is_approximate(&self, diagram: Diagram) -> bool {
        self.is_approximate_since(diagram, 0)
    }

    /// Whether it depends on an approximation that is the choice with this number, or a later one.
    pub fn is_approximate_since(&self, diagram: Diagram, choice: usize) -> bool {
        self.node(diagram).approximations_end as usize > choice
    }

    /// The choice that a condition tests first and the option to which that must fall, if all others lead to `NEVER`.
    ///
    /// The condition may need more than that. If `y` comes before `z`, then "y = 1 and z = 0" gives `y` and 1, and
    /// "y = 1 or z = 0" gives `None`.
    pub fn required_option(&self, condition: Diagram) -> Option<(u32, u32)> {
        let [only] = self.branches(condition) else { return None };
        Some((self.node(condition).choice, only.option))
    }

    /// What is left of the diagram once the choice has fallen to this option. Only the root is looked at, so the
    /// diagram must test no choice that comes before this one.
    #[inline]
    pub fn restrict(&self, diagram: Diagram, choice: u32, option: usize) -> Diagram {
        if self.node(diagram).choice != choice {
            return diagram;
        }
        let branches = self.branches(diagram);
        // Unless an earlier branch was left out, each is at the position of its option.
        if let Some(branch) = branches.get(option)
            && branch.option == option as u32
        {
            return branch.next;
        }
        match branches.binary_search_by_key(&(option as u32), |branch| branch.option) {
            Ok(position) => branches[position].next,
            Err(_) => Diagram::NEVER,
        }
    }

    /// The diagram and all those below it, leaves included, in ascending order. So each comes after its branches, and
    /// the diagram itself is the last.
    pub fn subdiagrams(&self, diagram: Diagram) -> Vec<Diagram> {
        let children = |parent: Diagram| self.branches(parent).iter().map(|branch| branch.next);
        let mut found: Vec<Diagram> = children(diagram).collect();
        if self.node(diagram).height > 1 {
            let mut unvisited = found;
            let mut seen = HashSet::default();
            while let Some(next) = unvisited.pop() {
                if seen.insert(next) {
                    unvisited.extend(children(next));
                }
            }
            found = seen.into_iter().collect();
        }
        // No stored branch leads to this leaf.
        if self.may_be_missing(diagram) {
            found.push(Diagram::MISSING);
        }
        found.push(diagram);
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The leaves that the diagram can come to, each once, in no particular order.
    #[inline]
    pub fn leaves(&self, diagram: Diagram) -> impl Iterator<Item = Diagram> + '_ {
        // Most values are just a choice, whose leaves can be listed without allocating. Only one of these is filled.
        let mut branches_to_leaves: &[OptionBranch] = &[];
        let mut subdiagrams = Vec::new();
        if self.node(diagram).is_value_of_choice && !self.may_be_missing(diagram) {
            branches_to_leaves = self.branches(diagram);
        } else {
            subdiagrams = self.subdiagrams(diagram);
        }
        let deeper_leaves = subdiagrams.into_iter().filter(|subdiagram| self.is_leaf(*subdiagram));
        branches_to_leaves.iter().map(|branch| branch.next).chain(deeper_leaves)
    }

    /// Brings these diagrams and the first stored branch of each into the processor's cache, since they are about to be
    /// read.
    pub fn prefetch(&self, diagrams: impl Iterator<Item = Diagram> + Clone) {
        prefetch(diagrams.clone().map(|diagram| self.node(diagram).start));
        let first_branches = diagrams.filter_map(|diagram| self.branches(diagram).first());
        prefetch(first_branches.map(|branch| self.node(branch.next).start));
    }
}

/// Making diagrams.
impl Diagrams {
    pub fn new(budget: Budget) -> Self {
        let never = DiagramNode { may_be_missing: true, ..DiagramNode::leaf(0) };
        let always = DiagramNode::leaf(0);
        Self {
            choices: Vec::new(),
            values_of_choices: Vec::new(),
            nodes: vec![never, always],
            branches: Vec::new(),
            unique: HashTable::new(),
            cache: HashMap::default(),
            pending: Vec::new(),
            steps: Allowance::new(budget),
        }
    }

    /// A new leaf for the value of this cell. The caller sees to it that each value has only one.
    pub fn add_leaf(&mut self, cell: u32) -> Diagram {
        self.nodes.push(DiagramNode::leaf(cell));
        Diagram(self.nodes.len() as u32 - 1)
    }

    /// Adds a choice, which must have several options, and returns the value that it falls to.
    pub fn add_choice(&mut self, choice: Choice) -> Diagram {
        let number = self.choices.len() as u32;
        let start = self.branches.len();
        for (&leaf, option) in choice.options.iter().zip(0..) {
            if leaf != Diagram::MISSING {
                self.branches.push(OptionBranch { option, next: leaf });
            }
        }
        self.choices.push(choice);
        let value = self.add_node(number, start);
        self.nodes[value.0 as usize].is_value_of_choice = true;
        self.values_of_choices.push(value);
        value
    }

    /// The condition that the choice falls to this option.
    pub fn falls_to(&mut self, choice: u32, option: usize) -> Diagram {
        let first_pending = self.pending.len();
        self.pending.push(OptionBranch { option: option as u32, next: Diagram::ALWAYS });
        self.finish_pending(choice, first_pending)
    }

    pub fn and(&mut self, first: Diagram, second: Diagram) -> Result<Diagram, TooHard> {
        if first == second {
            return Ok(first);
        }
        // In a fixed order, both ways to ask share one entry of the cache.
        self.if_then_else(first.min(second), first.max(second), Diagram::NEVER)
    }

    pub fn or(&mut self, first: Diagram, second: Diagram) -> Result<Diagram, TooHard> {
        if first == second {
            return Ok(first);
        }
        self.if_then_else(first.min(second), Diagram::ALWAYS, first.max(second))
    }

    /// `then` where the condition holds, and `otherwise` elsewhere.
    pub fn if_then_else(&mut self, condition: Diagram, then: Diagram, otherwise: Diagram) -> Result<Diagram, TooHard> {
        if condition == Diagram::ALWAYS || then == otherwise {
            return Ok(then);
        }
        if condition == Diagram::NEVER {
            return Ok(otherwise);
        }
        if then == Diagram::ALWAYS && otherwise == Diagram::NEVER {
            return Ok(condition);
        }
        let arguments = [condition, then, otherwise];
        if let Some(cached) = self.cache.get(&arguments) {
            return Ok(*cached);
        }

        // Split on the earliest choice that any of the three tests.
        let choice = self.node(condition).choice.min(self.node(then).choice).min(self.node(otherwise).choice);
        let first_pending = self.pending.len();
        self.push_options_worth_trying(choice, arguments);
        if let Err(too_hard) = self.fill_pending(choice, first_pending, arguments) {
            self.pending.truncate(first_pending);
            return Err(too_hard);
        }
        let result = self.finish_pending(choice, first_pending);

        if self.cache.len() >= MOST_CACHED {
            self.cache.clear();
        }
        self.check_height(result)?;
        self.cache.insert(arguments, result);
        Ok(result)
    }

    /// Adds a pending branch for each option under which [`Self::if_then_else`] may give something other than `NEVER`.
    /// Where those branches lead is yet to be filled in.
    #[inline]
    fn push_options_worth_trying(&mut self, choice: u32, [condition, then, otherwise]: [Diagram; 3]) {
        let option_count = self.option_count(choice);
        let options_other_than_never = |diagram: Diagram| {
            let node = self.node(diagram);
            if diagram == Diagram::NEVER {
                0
            } else if node.choice == choice {
                node.branch_count as usize
            } else {
                option_count
            }
        };
        // An option can give something other than `NEVER` in two ways: `otherwise` has a branch for it, or both
        // `condition` and `then` have. For the second way it is enough to go by the one that has fewer branches.
        let narrower =
            if options_other_than_never(condition) < options_other_than_never(then) { condition } else { then };
        if options_other_than_never(narrower) + options_other_than_never(otherwise) >= option_count {
            self.pending.extend((0..option_count as u32).map(|option| OptionBranch { option, next: Diagram::NEVER }));
            return;
        }
        // Any other diagram would have counted for all the options, so each of these two is `NEVER` or tests `choice`.
        let mut branches = [self.branches(narrower), self.branches(otherwise)].concat();
        branches.sort_by_key(|branch| branch.option);
        branches.dedup_by_key(|branch| branch.option);
        self.pending.extend(branches);
    }

    /// Makes each pending branch from `first_pending` on lead to [`Self::if_then_else`] under its option.
    #[inline]
    fn fill_pending(&mut self, choice: u32, first_pending: usize, arguments: [Diagram; 3]) -> Result<(), TooHard> {
        self.steps.spend(self.pending.len() - first_pending)?;
        for place in first_pending..self.pending.len() {
            let option = self.pending[place].option as usize;
            let [condition, then, otherwise] = arguments.map(|argument| self.restrict(argument, choice, option));
            self.pending[place].next = self.if_then_else(condition, then, otherwise)?;
        }
        Ok(())
    }

    /// The diagram that is `cases[n]` where the choice falls to its option `n`. The cases may test any choices.
    pub fn switch(&mut self, choice: u32, cases: &[Diagram]) -> Result<Diagram, TooHard> {
        let test_only_later_choices = cases.iter().all(|case| self.node(*case).choice > choice);
        if test_only_later_choices {
            self.steps.spend(cases.len())?;
            let first_pending = self.pending.len();
            self.pending.extend(cases.iter().zip(0..).map(|(&next, option)| OptionBranch { option, next }));
            let result = self.finish_pending(choice, first_pending);
            self.check_height(result)?;
            return Ok(result);
        }
        let mut result = cases[0];
        for (option, case) in cases.iter().enumerate().skip(1) {
            let is_this_option = self.falls_to(choice, option);
            result = self.if_then_else(is_this_option, *case, result)?;
        }
        Ok(result)
    }

    /// A copy of a diagram in which each leaf is replaced. The diagram is given as the list that [`Self::subdiagrams`]
    /// returns for it. This spends no steps.
    pub fn map_leaves(&mut self, subdiagrams: &[Diagram], replace: impl Fn(Diagram) -> Diagram) -> Diagram {
        // What has become of each subdiagram, in their order.
        let mut mapped: Vec<Diagram> = Vec::with_capacity(subdiagrams.len());
        for &subdiagram in subdiagrams {
            let Some(choice) = self.first_choice(subdiagram) else {
                mapped.push(replace(subdiagram));
                continue;
            };
            let first_pending = self.pending.len();
            for option in 0..self.option_count(choice) {
                let child = self.restrict(subdiagram, choice, option);
                let position = subdiagrams.partition_point(|earlier| *earlier < child);
                self.pending.push(OptionBranch { option: option as u32, next: mapped[position] });
            }
            mapped.push(self.finish_pending(choice, first_pending));
        }
        mapped.last().copied().unwrap_or(Diagram::NEVER)
    }

    /// Takes the pending branches from `first_pending` on, and returns the diagram that tests the choice and has them.
    fn finish_pending(&mut self, choice: u32, first_pending: usize) -> Diagram {
        let start = self.branches.len();
        self.branches.extend(self.pending.drain(first_pending..).filter(|branch| branch.next != Diagram::NEVER));
        let branches = &self.branches[start..];
        let mut hash = u64::from(choice);
        for branch in branches {
            hash = mix(hash, u64::from(branch.option) << 32 | u64::from(branch.next.0));
        }
        if let Some(existing) = self.find_equal(choice, branches, hash) {
            self.branches.truncate(start);
            return existing;
        }
        let diagram = self.add_node(choice, start);
        self.unique.insert_unique(hash, (hash, diagram), |(hash, _)| *hash);
        diagram
    }

    /// The diagram that means the same as testing this choice with these branches, if there is one already.
    fn find_equal(&self, choice: u32, branches: &[OptionBranch], hash: u64) -> Option<Diagram> {
        let Some(first) = branches.first() else { return Some(Diagram::NEVER) };
        let is_test_needless =
            branches.len() == self.option_count(choice) && branches.iter().all(|branch| branch.next == first.next);
        if is_test_needless {
            return Some(first.next);
        }
        let is_equal = |diagram: Diagram| self.node(diagram).choice == choice && self.branches(diagram) == branches;
        let value_of_choice = self.values_of_choices[choice as usize];
        if is_equal(value_of_choice) {
            return Some(value_of_choice);
        }
        let (_, found) = self.unique.find(hash, |&(stored_hash, diagram)| stored_hash == hash && is_equal(diagram))?;
        Some(*found)
    }

    /// A new diagram that tests the choice. Its branches are the last ones, from `start` on.
    fn add_node(&mut self, choice: u32, start: usize) -> Diagram {
        let branches = &self.branches[start..];
        let is_approximation = self.choices[choice as usize].kind == ChoiceKind::Approximation;
        let mut node = DiagramNode {
            choice,
            start: start as u32,
            branch_count: branches.len() as u32,
            height: 1,
            // A branch that was left out leads to that leaf.
            may_be_missing: branches.len() < self.option_count(choice),
            is_value_of_choice: false,
            approximations_end: if is_approximation { choice + 1 } else { 0 },
        };
        for branch in branches {
            let child = self.node(branch.next);
            node.height = node.height.max(child.height + 1);
            node.may_be_missing |= child.may_be_missing;
            node.approximations_end = node.approximations_end.max(child.approximations_end);
        }
        self.nodes.push(node);
        Diagram(self.nodes.len() as u32 - 1)
    }

    fn check_height(&self, diagram: Diagram) -> Result<(), TooHard> {
        if self.node(diagram).height > MOST_TESTS { Err(TooHard) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::seeded::seeded;

    const OPTION_COUNTS: [usize; 3] = [5, 2, 4];

    /// The leaf for each way that the three choices can fall.
    fn truth_table(diagrams: &Diagrams, diagram: Diagram) -> Vec<Diagram> {
        let mut table = vec![diagram];
        for (choice, count) in (0..).zip(OPTION_COUNTS) {
            let restrictions = |entry: Diagram| (0..count).map(move |option| diagrams.restrict(entry, choice, option));
            table = table.into_iter().flat_map(restrictions).collect();
        }
        table
    }

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn diagrams_agree_with_tables_and_equal_tables_are_one_diagram(
            steps in prop::collection::vec(any::<([prop::sample::Index; 3], bool)>(), 30),
        ) {
            let mut diagrams = Diagrams::new(Budget::default());
            let mut conditions = vec![Diagram::NEVER, Diagram::ALWAYS];
            let mut values = vec![Diagram::MISSING];
            values.extend((0..5).map(|cell| diagrams.add_leaf(cell)));
            for (choice, count) in (0..).zip(OPTION_COUNTS) {
                let options = values[choice as usize / 2..][..count].to_vec();
                let kind = ChoiceKind::StagedTie;
                values.push(diagrams.add_choice(Choice { class: ClassId(0), cell: 0, cell_count: 0, options, kind }));
                conditions.extend((0..count).map(|option| diagrams.falls_to(choice, option)));
            }
            diagrams.steps.allow_part(1, 1);
            for ([condition, then, otherwise], makes_condition) in steps {
                let condition = *condition.get(&conditions);
                let known = if makes_condition { &mut conditions } else { &mut values };
                let arguments = [condition, *then.get(known), *otherwise.get(known)];
                let made = diagrams.if_then_else(arguments[0], arguments[1], arguments[2]).unwrap();
                let [holds, then, otherwise] = arguments.map(|argument| truth_table(&diagrams, argument));
                let pick = |way: usize| if holds[way] == Diagram::ALWAYS { then[way] } else { otherwise[way] };
                let expected = Vec::from_iter((0..holds.len()).map(pick));
                prop_assert_eq!(&truth_table(&diagrams, made), &expected);
                prop_assert_eq!(HashSet::from_iter(diagrams.leaves(made)), HashSet::from_iter(expected.clone()));
                for other in known.iter() {
                    prop_assert_eq!(*other == made, truth_table(&diagrams, *other) == expected);
                }
                known.push(made);
            }
        }
    }
}
