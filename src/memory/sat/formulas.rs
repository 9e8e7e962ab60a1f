//! Formulas over the winners of tied groups, stored once each.
//!
//! An atom says that a tie falls to a certain winner. All else is built from "and" and "not".
//!
//! Every formula also knows its truth in 64 sample instances, as the bits of one word. One sample in which it fails
//! shows that it is not certain, which decides most candidates without a solver.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::ClassId;
use crate::memory::dependence::{Decision, Dependence};

/// The class of the made-up ties that stand for what is not known.
const UNKNOWN_CLASS: ClassId = ClassId(usize::MAX);

/// A decision with no more branches than this is not worth a [`BranchIndex`].
const FEW_BRANCHES: usize = 4;

/// A node's number, doubled, plus one if it is negated. Node 0 is false.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(pub u32);

impl Formula {
    pub const NEVER: Self = Self(crate::compiler::plan::NEVER as u32);
    pub const ALWAYS: Self = Self(crate::compiler::plan::ALWAYS as u32);

    pub(super) fn node(self) -> usize {
        self.0 as usize / 2
    }

    pub(super) fn is_negated(self) -> bool {
        self.0 % 2 == 1
    }
}

impl std::ops::Not for Formula {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum FormulaNode {
    False,
    /// That a tie, by its position, falls to the winner that was the `option`th to be mentioned.
    Choice {
        tie: u32,
        option: u32,
    },
    All(Box<[Formula]>),
}

/// A tied group that some formula mentions.
#[derive(Debug)]
pub struct TiedGroup {
    pub class: ClassId,
    pub group: i64,
    /// How many it has.
    pub winners: u32,
    /// The winners mentioned so far.
    pub options: Vec<Value>,
}

impl TiedGroup {
    /// Whether it is no group of the data, but stands for [something unknown](Formulas::unknown).
    pub fn is_made_up(&self) -> bool {
        self.class == UNKNOWN_CLASS
    }
}

/// A value as the key of a map. Equal values, such as 3 and 3.0, have the same key.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct ValueKey(Vec<u8>);

impl ValueKey {
    fn of(value: ValueRef<'_>) -> Self {
        Self(match value.canonical() {
            ValueRef::Text(bytes) => [b"t", bytes].concat(),
            ValueRef::Blob(bytes) => [b"b", bytes].concat(),
            number => number.spelled().as_bytes().to_vec(),
        })
    }
}

/// The positions of a decision's branches, by where they lead. Trying all of them for each value would be quadratic.
#[derive(Debug, Default)]
struct BranchIndex {
    /// Those that are simply a value.
    by_value: HashMap<ValueKey, Vec<usize>>,
    others: Vec<usize>,
}

impl BranchIndex {
    fn new(branches: &[usize], dependence: &Dependence) -> Self {
        let mut index = Self::default();
        for (position, branch) in branches.iter().enumerate() {
            match &dependence.decisions[*branch] {
                Decision::Value(value) => {
                    index.by_value.entry(ValueKey::of(value.borrowed())).or_default().push(position)
                }
                Decision::Kept(_) | Decision::Ask { .. } => index.others.push(position),
            }
        }
        index
    }

    fn may_lead_to(&self, value: &ValueKey) -> Vec<usize> {
        let mut positions = self.others.clone();
        if let Some(direct) = self.by_value.get(value) {
            positions.extend(direct);
        }
        positions
    }
}

#[derive(Debug)]
pub struct Formulas {
    pub(super) nodes: Vec<FormulaNode>,
    /// For each node, a bit for each sample instance in which it holds.
    samples: Vec<u64>,
    /// For each node, whether it mentions something unknown.
    mentions_unknown: Vec<bool>,

    pub ties: Vec<TiedGroup>,
    /// By class and group.
    tie_positions: HashMap<(ClassId, i64), u32>,

    /// The atom for each tie, by its position, and each winner.
    atoms: HashMap<(u32, ValueKey), Formula>,
    /// By their sorted parts.
    conjunctions: HashMap<Box<[Formula]>, Formula>,
    /// By the question and the value of which it is asked.
    unknown_answers: HashMap<(String, ValueKey), Formula>,

    pub dependence: Arc<Dependence>,
    /// That a decision of the dependence leads to a value.
    decision_formulas: HashMap<(usize, ValueKey), Formula>,
    /// For the decisions with many branches.
    branch_indexes: HashMap<usize, BranchIndex>,

    /// Each [case](super::cases) that SQL has been given, with each formula that holds in it.
    pub(super) parts_of_cases: HashSet<(Formula, Formula)>,
    /// Whether a statement has failed because a group had too many cases.
    pub has_overflowed: bool,
}

impl Default for Formulas {
    fn default() -> Self {
        Self::new(Arc::default())
    }
}

impl Formulas {
    pub fn new(dependence: Arc<Dependence>) -> Self {
        Self {
            nodes: vec![FormulaNode::False],
            samples: vec![0],
            mentions_unknown: vec![false],
            ties: Vec::new(),
            tie_positions: HashMap::default(),
            atoms: HashMap::default(),
            conjunctions: HashMap::default(),
            unknown_answers: HashMap::default(),
            dependence,
            decision_formulas: HashMap::default(),
            branch_indexes: HashMap::default(),
            parts_of_cases: HashSet::default(),
            has_overflowed: false,
        }
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The formula with this number, if there is one.
    pub fn get(&self, number: i64) -> Option<Formula> {
        u32::try_from(number).ok().map(Formula).filter(|formula| formula.node() < self.nodes.len())
    }

    /// Whether it mentions [something unknown](Self::unknown).
    pub fn mentions_unknown(&self, formula: Formula) -> bool {
        self.mentions_unknown[formula.node()]
    }

    /// Whether it holds in all the sample instances, as a certain formula must.
    pub fn seems_certain(&self, formula: Formula) -> bool {
        self.samples(formula) == u64::MAX
    }

    /// One bit for each sample instance, set where the formula holds.
    pub(super) fn samples(&self, formula: Formula) -> u64 {
        if formula.is_negated() { !self.samples[formula.node()] } else { self.samples[formula.node()] }
    }

    /// The same, set where all the parts hold.
    pub(super) fn samples_of_all(&self, parts: &[Formula]) -> u64 {
        parts.iter().fold(u64::MAX, |samples, part| samples & self.samples(*part))
    }

    pub fn all(&mut self, mut parts: Vec<Formula>) -> Formula {
        parts.retain(|part| *part != Formula::ALWAYS);
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => return Formula::ALWAYS,
            [only] => return only,
            [Formula::NEVER, ..] => return Formula::NEVER,
            _ => {}
        }
        // A formula and its negation have adjacent numbers.
        let is_contradiction = parts.windows(2).any(|pair| pair[0] == !pair[1]);
        if is_contradiction {
            return Formula::NEVER;
        }
        if let Some(existing) = self.conjunctions.get(parts.as_slice()) {
            return *existing;
        }
        let formula = self.add_node(FormulaNode::All(parts.as_slice().into()), self.samples_of_all(&parts));
        self.conjunctions.insert(parts.into(), formula);
        formula
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        !self.all(parts.into_iter().map(|part| !part).collect())
    }

    /// A formula that may hold or not, where bounds leave a question open. It makes fewer formulas certain
    /// and more possible, so verdicts stay sound.
    pub fn unknown(&mut self) -> Formula {
        let unused_group = self.ties.len() as i64;
        let formula = self.atom(UNKNOWN_CLASS, unused_group, ValueRef::Null, 2);
        self.mentions_unknown[formula.node()] = true;
        formula
    }

    /// An unknown formula that is the same each time that this question is asked of this value.
    pub(super) fn unknown_answer(&mut self, question: String, value: ValueRef<'_>) -> Formula {
        let key = (question, ValueKey::of(value));
        if let Some(existing) = self.unknown_answers.get(&key) {
            return *existing;
        }
        let formula = self.unknown();
        self.unknown_answers.insert(key, formula);
        formula
    }

    /// That `value` wins a tied group, which has this many winners. If the tie depends on others, this is a formula
    /// over the free choices behind it.
    pub fn choice(&mut self, class: ClassId, group: i64, value: ValueRef<'_>, winner_count: u32) -> Formula {
        match self.dependence.ties.get(&(class, group)).copied() {
            Some(decision) => self.leads_to(&self.dependence.clone(), decision, value),
            None => self.atom(class, group, value, winner_count),
        }
    }

    /// That the decision ends in this value: that its choice falls to some option whose branch does.
    fn leads_to(&mut self, dependence: &Dependence, decision: usize, value: ValueRef<'_>) -> Formula {
        let (choice, branches) = match &dependence.decisions[decision] {
            // The table of an entity shows any missing value as NULL.
            Decision::Kept(_) if value.is_null() => return Formula::ALWAYS,
            Decision::Value(end) | Decision::Kept(end) => {
                return if end.borrowed() == value { Formula::ALWAYS } else { Formula::NEVER };
            }
            Decision::Ask { choice, branches } => (&dependence.choices[*choice], branches),
        };
        let key = (decision, ValueKey::of(value));
        if let Some(existing) = self.decision_formulas.get(&key) {
            return *existing;
        }
        let options_to_try = if branches.len() <= FEW_BRANCHES {
            (0..branches.len()).collect()
        } else {
            let index = self.branch_indexes.entry(decision).or_insert_with(|| BranchIndex::new(branches, dependence));
            index.may_lead_to(&key.1)
        };
        let mut ways = Vec::new();
        for option in options_to_try {
            let branch_leads_to_value = self.leads_to(dependence, branches[option], value);
            if branch_leads_to_value != Formula::NEVER {
                let winner = choice.values[option].borrowed();
                let takes_branch = self.atom(choice.class, choice.tie, winner, branches.len() as u32);
                ways.push(self.all(vec![takes_branch, branch_leads_to_value]));
            }
        }
        let formula = self.any(ways);
        self.decision_formulas.insert(key, formula);
        formula
    }

    /// That `value` wins a tie that is a free choice.
    fn atom(&mut self, class: ClassId, group: i64, value: ValueRef<'_>, winner_count: u32) -> Formula {
        let tie = *self.tie_positions.entry((class, group)).or_insert_with(|| {
            self.ties.push(TiedGroup { class, group, winners: winner_count, options: Vec::new() });
            self.ties.len() as u32 - 1
        });
        let key = (tie, ValueKey::of(value));
        if let Some(existing) = self.atoms.get(&key) {
            return *existing;
        }
        let options = &mut self.ties[tie as usize].options;
        let option = options.len() as u32;
        options.push(value.owned());
        let mut samples = 0;
        for sample in 0..u64::BITS {
            samples |= u64::from(sampled_option(tie, sample, winner_count) == option) << sample;
        }
        let formula = self.add_node(FormulaNode::Choice { tie, option }, samples);
        self.atoms.insert(key, formula);
        formula
    }

    fn add_node(&mut self, node: FormulaNode, samples: u64) -> Formula {
        let mentions_unknown = match &node {
            FormulaNode::All(parts) => parts.iter().any(|part| self.mentions_unknown(*part)),
            FormulaNode::False | FormulaNode::Choice { .. } => false,
        };
        let number = self.nodes.len() as u32;
        self.nodes.push(node);
        self.samples.push(samples);
        self.mentions_unknown.push(mentions_unknown);
        Formula(2 * number)
    }
}

/// The option that a tie falls to in one sample instance: a hash of the two, scaled to the number of winners.
fn sampled_option(tie: u32, sample: u32, winner_count: u32) -> u32 {
    /// 2^64 divided by the golden ratio, which spreads consecutive numbers well.
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    let pair = u64::from(tie) * u64::from(u64::BITS) + u64::from(sample);
    let seed = (pair + 1).wrapping_mul(MULTIPLIER);
    let hash = (seed ^ (seed >> 32)).wrapping_mul(MULTIPLIER) >> 32;
    ((hash * u64::from(winner_count)) >> 32) as u32
}
