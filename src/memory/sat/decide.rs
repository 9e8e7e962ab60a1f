//! Whether a formula holds in some instance, decided by the cheapest means that will do.
//!
//! 1. If it holds in one of its 64 samples, it is possible.
//! 2. A disjunction is possible if any part is. A conjunction is split into sets of parts that share no tie, and is
//!    possible if each set is.
//! 3. What cannot be split is tried out if it has few instances, and otherwise goes to the SAT solver.

use foldhash::HashMap;

use super::formulas::{Formula, FormulaNode, Formulas};
use super::instances::{Subformulas, TieChoices};
use super::solver::{GaveUp, solve};
use crate::base::watch::Watch;
use crate::memory::join::UnionFind;

/// Formulas with at most this many instances are tried out, which is quicker than starting a solver.
const FEW_INSTANCES: u64 = 16;

/// Below this depth a formula goes to the solver whole. A running count nests once for each row.
const DEEPEST_SPLIT: usize = 8;

/// What a brief decider may spend: starts of the solver, and conflicts in each.
const BRIEF_SOLVES: u32 = 50;
const BRIEF_CONFLICTS: i32 = 500;

struct SolverLimit {
    /// How many more times the solver may be started.
    solves_left: u32,
    conflicts_per_solve: i32,
}

pub struct Decider {
    watch: Watch,
    /// For questions that are not worth much.
    limit: Option<SolverLimit>,
    /// Whether each formula that has been decided is possible.
    decided: HashMap<Formula, bool>,
}

impl Decider {
    pub fn new(watch: &Watch) -> Self {
        Self { watch: watch.clone(), limit: None, decided: HashMap::default() }
    }

    /// A decider that soon gives up, after the same work on any machine.
    pub fn brief(watch: &Watch) -> Self {
        Self::limited(watch, BRIEF_SOLVES, BRIEF_CONFLICTS)
    }

    /// A decider that starts the solver so many times at most, for so many conflicts each.
    pub fn limited(watch: &Watch, solves: u32, conflicts_per_solve: i32) -> Self {
        Self { limit: Some(SolverLimit { solves_left: solves, conflicts_per_solve }), ..Self::new(watch) }
    }

    pub fn is_certain(&mut self, formulas: &Formulas, formula: Formula) -> Result<bool, GaveUp> {
        Ok(!self.is_possible(formulas, !formula)?)
    }

    pub fn is_possible(&mut self, formulas: &Formulas, formula: Formula) -> Result<bool, GaveUp> {
        self.is_possible_at(formulas, formula, 0)
    }

    fn is_possible_at(&mut self, formulas: &Formulas, formula: Formula, depth: usize) -> Result<bool, GaveUp> {
        if formulas.samples(formula) != 0 {
            return Ok(true);
        }
        if let Some(is_possible) = self.decided.get(&formula) {
            return Ok(*is_possible);
        }
        let is_possible = match &formulas.nodes[formula.node()] {
            // Its negation holds in all the samples, and does not get here.
            FormulaNode::False => false,
            // A tie has several winners, so it may or may not fall to any one.
            FormulaNode::Choice { .. } => true,
            FormulaNode::All(_) if depth >= DEEPEST_SPLIT => self.instance(formulas, &[formula])?.is_some(),
            FormulaNode::All(parts) if formula.is_negated() => self.can_any_fail(formulas, parts, depth + 1)?,
            FormulaNode::All(parts) => self.can_all_hold(formulas, parts, depth + 1)?,
        };
        self.decided.insert(formula, is_possible);
        Ok(is_possible)
    }

    fn can_any_fail(&mut self, formulas: &Formulas, parts: &[Formula], depth: usize) -> Result<bool, GaveUp> {
        for &part in parts {
            if self.is_possible_at(formulas, !part, depth)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn can_all_hold(&mut self, formulas: &Formulas, parts: &[Formula], depth: usize) -> Result<bool, GaveUp> {
        for positions in independent_sets(formulas, parts) {
            let set: Vec<Formula> = positions.into_iter().map(|position| parts[position]).collect();
            if formulas.samples_of_all(&set) != 0 {
                continue;
            }
            let can_hold = match set[..] {
                [only] => self.is_possible_at(formulas, only, depth)?,
                _ => self.instance(formulas, &set)?.is_some(),
            };
            if !can_hold {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// An instance in which all the parts hold, if there is one.
    pub fn instance(&mut self, formulas: &Formulas, parts: &[Formula]) -> Result<Option<TieChoices>, GaveUp> {
        if self.watch.must_stop() {
            return Err(GaveUp);
        }
        let subformulas = Subformulas::of(formulas, parts);
        if subformulas.instance_count() <= FEW_INSTANCES {
            return Ok(subformulas.instances().find(|instance| subformulas.evaluate(instance).all_hold(parts)));
        }
        if let Some(limit) = &mut self.limit {
            limit.solves_left = limit.solves_left.checked_sub(1).ok_or(GaveUp)?;
        }
        let most_conflicts = self.limit.as_ref().map(|limit| limit.conflicts_per_solve);
        solve(&subformulas, parts, most_conflicts, &self.watch)
    }
}

/// Splits formulas into sets that mention no tie in common. Each set lists positions among the `parts`.
pub fn independent_sets(formulas: &Formulas, parts: &[Formula]) -> Vec<Vec<usize>> {
    let connected = UnionFind::new(parts.len());
    // For each node and each tie that has been met, the position of a part that has it.
    let mut part_with_node = HashMap::default();
    let mut part_with_tie = HashMap::default();
    for (&part, position) in parts.iter().zip(0..) {
        let mut unvisited = vec![part];
        while let Some(formula) = unvisited.pop() {
            if let Some(earlier) = part_with_node.insert(formula.node(), position) {
                connected.union(earlier, position);
                continue;
            }
            match &formulas.nodes[formula.node()] {
                FormulaNode::False => {}
                FormulaNode::All(subformulas) => unvisited.extend(subformulas),
                FormulaNode::Choice { tie, .. } => {
                    let earliest = *part_with_tie.entry(*tie).or_insert(position);
                    connected.union(earliest, position);
                }
            }
        }
    }
    let (labels, count) = connected.into_labels();
    let mut sets = vec![Vec::new(); count as usize];
    for (position, label) in labels.into_iter().enumerate() {
        sets[label as usize].push(position);
    }
    // One impossible set decides the whole, so the cheap ones go first.
    sets.sort_by_key(Vec::len);
    sets
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::seeded::seeded;
    use crate::base::value::ValueRef;
    use crate::compiler::analysis::ClassId;

    proptest! {
        #![proptest_config(seeded(300))]

        /// Each clause is a list of (tie, option, negated), over six ties of three winners.
        #[test]
        fn the_solver_agrees_with_trying_every_instance(
            clauses in prop::collection::vec(prop::collection::vec((0..6i64, 0..3i64, any::<bool>()), 1..4), 1..30),
        ) {
            let mut formulas = Formulas::default();
            let mut parts = Vec::new();
            for clause in &clauses {
                let literals: Vec<_> = clause.iter().map(|(tie, option, negated)| {
                    let choice = formulas.choice(ClassId(0), *tie, ValueRef::Integer(*option), 3);
                    if *negated { !choice } else { choice }
                }).collect();
                parts.push(formulas.any(literals));
            }
            let formula = formulas.all(parts);
            let expected = (0..3i64.pow(6)).any(|instance| {
                let wins = |tie: i64, option: i64| instance / 3i64.pow(tie as u32) % 3 == option;
                clauses.iter().all(|clause| clause.iter().any(|(tie, option, negated)| wins(*tie, *option) != *negated))
            });
            let mut decider = Decider::new(&Watch::default());
            prop_assert_eq!(decider.is_possible(&formulas, formula).unwrap(), expected);
            let instance = decider.instance(&formulas, &[formula]).unwrap();
            prop_assert_eq!(instance.is_some(), expected);
            if let Some(instance) = instance {
                prop_assert!(Subformulas::of(&formulas, &[formula]).evaluate(&instance).holds(formula));
            }
        }
    }
}
