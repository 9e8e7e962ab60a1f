//! The part of the store that a few formulas use, and the instances that can make a difference to them.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::formulas::{Formula, FormulaNode, Formulas};

/// The option that each tie falls to, by their positions. One past the mentioned options stands
/// for any winner that no formula mentions.
pub type TieChoices = BTreeMap<u32, u32>;

/// Some formulas with all their subformulas.
pub(super) struct Subformulas<'f> {
    pub formulas: &'f Formulas,
    /// The numbers of their nodes, ascending, so that each comes after its parts.
    pub nodes: Vec<usize>,
    /// For each tie that they mention, how many of its options differ as far as any formula can tell.
    pub option_counts: BTreeMap<u32, u32>,
}

impl<'f> Subformulas<'f> {
    pub fn of(formulas: &'f Formulas, roots: &[Formula]) -> Self {
        let mut seen = HashSet::default();
        let mut option_counts = BTreeMap::new();
        let mut unvisited = roots.to_vec();
        while let Some(formula) = unvisited.pop() {
            if !seen.insert(formula.node()) {
                continue;
            }
            match &formulas.nodes[formula.node()] {
                FormulaNode::False => {}
                FormulaNode::All(parts) => unvisited.extend(parts),
                FormulaNode::Choice { tie, .. } => {
                    let group = &formulas.ties[*tie as usize];
                    let mentioned = group.options.len() as u32;
                    option_counts.insert(*tie, group.winners.min(mentioned + 1));
                }
            }
        }
        let mut nodes: Vec<usize> = seen.into_iter().collect();
        nodes.sort_unstable();
        Self { formulas, nodes, option_counts }
    }

    /// It is `u64::MAX` if there are more.
    pub fn instance_count(&self) -> u64 {
        self.option_counts.values().fold(1, |count: u64, options| count.saturating_mul(u64::from(*options)))
    }

    pub fn instances(&self) -> impl Iterator<Item = TieChoices> {
        (0..self.instance_count()).map(|number| self.nth_instance(number))
    }

    /// The digits of `number` are the options, each in the base of how many its tie has.
    fn nth_instance(&self, mut number: u64) -> TieChoices {
        let mut instance = TieChoices::new();
        for (&tie, &count) in &self.option_counts {
            instance.insert(tie, (number % u64::from(count)) as u32);
            number /= u64::from(count);
        }
        instance
    }

    pub fn evaluate(&self, instance: &TieChoices) -> Valuation<'_> {
        let mut valuation = Valuation { nodes: &self.nodes, truths: Vec::with_capacity(self.nodes.len()) };
        for &node in &self.nodes {
            let truth = match &self.formulas.nodes[node] {
                FormulaNode::False => false,
                FormulaNode::Choice { tie, option } => instance[tie] == *option,
                FormulaNode::All(parts) => valuation.all_hold(parts),
            };
            valuation.truths.push(truth);
        }
        valuation
    }
}

/// The truth of each of some [`Subformulas`] in one instance.
pub(super) struct Valuation<'s> {
    nodes: &'s [usize],
    /// In the order of the nodes.
    truths: Vec<bool>,
}

impl Valuation<'_> {
    pub fn holds(&self, formula: Formula) -> bool {
        let position = self.nodes.partition_point(|node| *node < formula.node());
        if formula.is_negated() { !self.truths[position] } else { self.truths[position] }
    }

    pub fn all_hold(&self, formulas: &[Formula]) -> bool {
        formulas.iter().all(|formula| self.holds(*formula))
    }
}

/// The positions of the ties that some formulas mention.
pub fn ties_in(formulas: &Formulas, roots: &[Formula]) -> BTreeSet<u32> {
    Subformulas::of(formulas, roots).option_counts.into_keys().collect()
}
