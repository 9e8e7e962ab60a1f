//! Formulas over the winners of tied groups, stored once each.
//!
//! Every formula also knows its truth in 64 sample instances. One sample in which it fails shows
//! that it is not certain, which settles most candidates without a solver.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::ClassId;
use crate::memory::dependence::{Decision, Dependence};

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
pub(super) enum Node {
    False,
    /// That a tie, by its position, falls to the winner that was the `option`th to be mentioned.
    Choice {
        tie: u32,
        option: u32,
    },
    All(Box<[Formula]>),
}

/// The class of the made-up ties that stand for what is not known.
const UNKNOWN: ClassId = ClassId(usize::MAX);

impl TiedGroup {
    pub fn is_made_up(&self) -> bool {
        self.class == UNKNOWN
    }
}

/// A tied group that some formula mentions.
#[derive(Debug)]
pub struct TiedGroup {
    pub class: ClassId,
    pub group: i64,
    pub winners: u32,
    /// The winners mentioned so far.
    pub options: Vec<Value>,
}

#[derive(Debug)]
pub struct Formulas {
    pub(super) nodes: Vec<Node>,
    pub ties: Vec<TiedGroup>,
    samples: Vec<u64>,
    tie_positions: HashMap<(ClassId, i64), u32>,
    choices: HashMap<(u32, Vec<u8>), Formula>,
    conjunctions: HashMap<Box<[Formula]>, Formula>,
    pub dependence: Arc<Dependence>,
    /// That a decision of the dependence leads to a value.
    decided: HashMap<(usize, Vec<u8>), Formula>,
    /// For each wide decision, its branches by the value that they end in, or `None` for those that ask on.
    ends: HashMap<usize, HashMap<Option<Vec<u8>>, Vec<usize>>>,
    /// For each node, whether it mentions something unknown.
    is_vague: Vec<bool>,
    unknowns: HashMap<(String, Vec<u8>), Formula>,
    /// Each case that SQL has been given, with each formula that holds in it.
    pub(super) implied: HashSet<(Formula, Formula)>,
    /// Whether a statement has failed because a group had too many cases.
    pub has_overflowed: bool,
}

impl Default for Formulas {
    fn default() -> Self {
        Self::new(Arc::default())
    }
}

/// Equal values have the same key.
fn key_of(value: ValueRef<'_>) -> Vec<u8> {
    match value.canonical() {
        ValueRef::Text(bytes) => [b"t", bytes].concat(),
        ValueRef::Blob(bytes) => [b"b", bytes].concat(),
        number => number.spelled().as_bytes().to_vec(),
    }
}

impl Formulas {
    pub fn new(dependence: Arc<Dependence>) -> Self {
        let (ties, tie_positions, choices, conjunctions, decided) = Default::default();
        Self {
            nodes: vec![Node::False],
            samples: vec![0],
            ties,
            tie_positions,
            choices,
            conjunctions,
            dependence,
            decided,
            ends: HashMap::default(),
            is_vague: vec![false],
            unknowns: HashMap::default(),
            implied: HashSet::default(),
            has_overflowed: false,
        }
    }

    /// A formula that may hold or not, where bounds leave a question open. It makes fewer formulas certain
    /// and more possible, so verdicts stay sound.
    pub fn unknown(&mut self) -> Formula {
        let formula = self.free_choice(UNKNOWN, self.ties.len() as i64, ValueRef::Null, 2);
        self.is_vague[formula.node()] = true;
        formula
    }

    /// The same one each time that this question is asked of this value.
    pub(super) fn unknown_of(&mut self, question: String, value: ValueRef<'_>) -> Formula {
        let key = (question, key_of(value));
        let formula = self.unknowns.get(&key).copied().unwrap_or_else(|| self.unknown());
        *self.unknowns.entry(key).or_insert(formula)
    }

    pub fn is_vague(&self, formula: Formula) -> bool {
        self.is_vague[formula.node()]
    }

    /// Whether it holds in all the sample instances, as a certain formula must.
    pub fn seems_certain(&self, formula: Formula) -> bool {
        self.samples(!formula) == 0
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// That `value` wins a tied group, which has this many `winners`.
    pub fn choice(&mut self, class: ClassId, group: i64, value: ValueRef<'_>, winners: u32) -> Formula {
        match self.dependence.ties.get(&(class, group)).copied() {
            Some(decision) => self.leads_to(&self.dependence.clone(), decision, value),
            None => self.free_choice(class, group, value, winners),
        }
    }

    fn leads_to(&mut self, dependence: &Dependence, decision: usize, value: ValueRef<'_>) -> Formula {
        let (choice, branches) = match &dependence.decisions[decision] {
            Decision::Kept(_) if value.is_null() => return Formula::ALWAYS,
            Decision::Value(own) | Decision::Kept(own) => {
                return if own.borrowed() == value { Formula::ALWAYS } else { Formula::NEVER };
            }
            Decision::Ask { choice, branches } => (&dependence.choices[*choice], branches),
        };
        let key = (decision, key_of(value));
        if let Some(known) = self.decided.get(&key) {
            return *known;
        }
        let mut ways = Vec::new();
        for position in self.branches_towards(dependence, (decision, branches), &key.1) {
            let (option, rest) = (&choice.values[position], self.leads_to(dependence, branches[position], value));
            if rest != Formula::NEVER {
                let first = self.free_choice(choice.class, choice.tie, option.borrowed(), branches.len() as u32);
                ways.push(self.all(vec![first, rest]));
            }
        }
        let formula = self.any(ways);
        *self.decided.entry(key).or_insert(formula)
    }

    /// The positions of a decision's branches that may lead to a value. Trying all for each value would be quadratic.
    fn branches_towards(
        &mut self,
        dependence: &Dependence,
        (decision, branches): (usize, &[usize]),
        value: &[u8],
    ) -> Vec<usize> {
        const FEW_BRANCHES: usize = 4;
        if branches.len() <= FEW_BRANCHES {
            return (0..branches.len()).collect();
        }
        let ends = self.ends.entry(decision).or_insert_with(|| {
            let mut ends: HashMap<_, Vec<usize>> = HashMap::default();
            for (position, branch) in branches.iter().enumerate() {
                let Decision::Value(end) = &dependence.decisions[*branch] else {
                    ends.entry(None).or_default().push(position);
                    continue;
                };
                ends.entry(Some(key_of(end.borrowed()))).or_default().push(position);
            }
            ends
        });
        [None, Some(value.to_vec())].iter().filter_map(|end| ends.get(end)).flatten().copied().collect()
    }

    fn free_choice(&mut self, class: ClassId, group: i64, value: ValueRef<'_>, winners: u32) -> Formula {
        let tie = *self.tie_positions.entry((class, group)).or_insert_with(|| {
            self.ties.push(TiedGroup { class, group, winners, options: Vec::new() });
            self.ties.len() as u32 - 1
        });
        let key = (tie, key_of(value));
        if let Some(known) = self.choices.get(&key) {
            return *known;
        }
        let options = &mut self.ties[tie as usize].options;
        let option = options.len() as u32;
        options.push(value.owned());
        let samples = (0..64).map(|sample| u64::from(sampled(tie, sample, winners) == option) << sample).sum();
        let formula = self.add(Node::Choice { tie, option }, samples);
        self.choices.insert(key, formula);
        formula
    }

    pub fn all(&mut self, mut parts: Vec<Formula>) -> Formula {
        parts.retain(|part| *part != Formula::ALWAYS);
        parts.sort_unstable();
        parts.dedup();
        match parts.as_slice() {
            [] => return Formula::ALWAYS,
            [only] => return *only,
            _ if parts[0] == Formula::NEVER || parts.windows(2).any(|pair| pair[0] == !pair[1]) => {
                return Formula::NEVER;
            }
            _ => {}
        }
        if let Some(known) = self.conjunctions.get(parts.as_slice()) {
            return *known;
        }
        let samples = parts.iter().fold(u64::MAX, |samples, part| samples & self.samples(*part));
        let formula = self.add(Node::All(parts.as_slice().into()), samples);
        self.conjunctions.insert(parts.into(), formula);
        formula
    }

    pub fn any(&mut self, parts: impl IntoIterator<Item = Formula>) -> Formula {
        !self.all(parts.into_iter().map(|part| !part).collect())
    }

    /// The formula with this number, if there is one.
    pub fn get(&self, number: i64) -> Option<Formula> {
        u32::try_from(number).ok().map(Formula).filter(|formula| formula.node() < self.nodes.len())
    }

    /// One bit for each sample instance, set where the formula holds.
    pub(super) fn samples(&self, formula: Formula) -> u64 {
        if formula.is_negated() { !self.samples[formula.node()] } else { self.samples[formula.node()] }
    }

    fn add(&mut self, node: Node, samples: u64) -> Formula {
        self.is_vague.push(matches!(&node, Node::All(parts) if parts.iter().any(|part| self.is_vague(*part))));
        self.nodes.push(node);
        self.samples.push(samples);
        Formula(2 * (self.nodes.len() as u32 - 1))
    }
}

/// The winner of a tie in one sample instance.
fn sampled(tie: u32, sample: u32, winners: u32) -> u32 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let seed = (u64::from(tie) << 6 | u64::from(sample)).wrapping_add(1).wrapping_mul(ODD);
    let mixed = (seed ^ (seed >> 32)).wrapping_mul(ODD) >> 32;
    ((mixed * u64::from(winners)) >> 32) as u32
}
