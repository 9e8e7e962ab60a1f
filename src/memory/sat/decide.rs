//! Whether a formula holds in some instance, decided component by component with CaDiCaL.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::formulas::{Formula, Formulas, Node};
use crate::base::watch::Watch;
use crate::memory::join::UnionFind;

/// A component with at most this many instances is tried out, which is quicker than starting a solver.
const FEW_INSTANCES: u64 = 16;

/// Below this depth a formula goes to the solver whole. A running count nests once for each row.
const DEEPEST_SPLIT: usize = 8;

/// What a brief decider may spend: starts of the solver, and conflicts in each.
const BRIEF_SOLVES: u32 = 50;
const BRIEF_CONFLICTS: i32 = 500;

/// The job must stop, or a brief decider has spent what it may.
#[derive(Debug, Clone, Copy)]
pub struct GaveUp;

/// The option that each tie falls to, by their positions. One past the mentioned options stands
/// for any winner that no formula mentions.
pub type Instance = BTreeMap<u32, u32>;

pub struct Decider {
    watch: Watch,
    /// For a question that is not worth much: how many more times the solver may be started.
    solves_left: Option<u32>,
    most_conflicts: i32,
    known: HashMap<Formula, bool>,
}

impl cadical::Callbacks for Watch {
    fn terminate(&mut self) -> bool {
        self.must_stop()
    }
}

impl Decider {
    pub fn new(watch: &Watch) -> Self {
        Self { watch: watch.clone(), solves_left: None, most_conflicts: 0, known: HashMap::default() }
    }

    /// A decider that soon gives up, after the same work on any machine.
    pub fn brief(watch: &Watch) -> Self {
        Self::limited(watch, BRIEF_SOLVES, BRIEF_CONFLICTS)
    }

    /// A decider that starts the solver so many times at most, for so many conflicts each.
    pub fn limited(watch: &Watch, solves: u32, most_conflicts: i32) -> Self {
        Self { solves_left: Some(solves), most_conflicts, ..Self::new(watch) }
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
        if let Some(known) = self.known.get(&formula) {
            return Ok(*known);
        }
        let mut possible = !formula.is_negated();
        match &formulas.nodes[formula.node()] {
            Node::False => possible = false,
            Node::Choice { .. } => possible = true,
            Node::All(_) if depth >= DEEPEST_SPLIT => possible = self.instance(formulas, &[formula])?.is_some(),
            Node::All(parts) if formula.is_negated() => {
                for part in parts {
                    possible = possible || self.is_possible_at(formulas, !*part, depth + 1)?;
                }
            }
            Node::All(parts) => {
                for component in components(formulas, parts) {
                    let is_sampled =
                        component.iter().fold(u64::MAX, |samples, part| samples & formulas.samples(*part)) != 0;
                    possible = possible
                        && match component.as_slice() {
                            _ if is_sampled => true,
                            [only] => self.is_possible_at(formulas, *only, depth + 1)?,
                            several => self.instance(formulas, several)?.is_some(),
                        };
                }
            }
        }
        self.known.insert(formula, possible);
        Ok(possible)
    }

    /// An instance in which all the formulas hold, if there is one.
    pub fn instance(&mut self, formulas: &Formulas, parts: &[Formula]) -> Result<Option<Instance>, GaveUp> {
        if self.watch.must_stop() {
            return Err(GaveUp);
        }
        let nodes = reachable(formulas, parts);
        let (ties, instances) = options_in(formulas, &nodes);
        if instances <= FEW_INSTANCES {
            return Ok((0..instances)
                .map(|number| nth_instance(&ties, number))
                .find(|one| holds(formulas, &nodes, parts, one)));
        }
        self.solve(formulas, &nodes, parts, &ties)
    }

    /// Tseitin's encoding, with exactly one option for each tie.
    fn solve(
        &mut self,
        formulas: &Formulas,
        nodes: &[usize],
        parts: &[Formula],
        ties: &BTreeMap<u32, u32>,
    ) -> Result<Option<Instance>, GaveUp> {
        let mut solver: cadical::Solver<Watch> = cadical::Solver::new();
        solver.set_callbacks(Some(self.watch.clone()));
        if let Some(left) = &mut self.solves_left {
            *left = left.checked_sub(1).ok_or(GaveUp)?;
            solver.set_limit("conflicts", self.most_conflicts).map_err(|_| GaveUp)?;
        }
        let mut used = 0;
        let mut fresh = |count: u32| {
            used += count as i32;
            used - count as i32 + 1
        };
        let mut first_options = BTreeMap::new();
        for (tie, count) in ties {
            let (first, mut any_before) = (fresh(*count), None::<i32>);
            first_options.insert(*tie, first);
            solver.add_clause(first..first + *count as i32);
            for option in first..first + *count as i32 {
                let Some(before) = any_before.replace(option) else { continue };
                let so_far = *any_before.insert(fresh(1));
                [[-before, -option], [-before, so_far], [-option, so_far]]
                    .into_iter()
                    .for_each(|clause| solver.add_clause(clause));
            }
        }
        let mut variables: HashMap<usize, i32> = HashMap::default();
        let literal = |variables: &HashMap<usize, i32>, formula: &Formula| {
            if formula.is_negated() { -variables[&formula.node()] } else { variables[&formula.node()] }
        };
        for node in nodes {
            let variable = match &formulas.nodes[*node] {
                Node::Choice { tie, option } => first_options[tie] + *option as i32,
                Node::False => {
                    let never = fresh(1);
                    solver.add_clause([-never]);
                    never
                }
                Node::All(parts) => {
                    let all = fresh(1);
                    parts.iter().for_each(|part| solver.add_clause([-all, literal(&variables, part)]));
                    solver.add_clause(parts.iter().map(|part| -literal(&variables, part)).chain([all]));
                    all
                }
            };
            variables.insert(*node, variable);
        }
        parts.iter().for_each(|part| solver.add_clause([literal(&variables, part)]));
        let is_satisfiable = solver.solve().ok_or(GaveUp)?;
        let chosen = |(tie, count): (&u32, &u32)| {
            (
                *tie,
                (0..*count).find(|option| solver.value(first_options[tie] + *option as i32) == Some(true)).unwrap_or(0),
            )
        };
        Ok(is_satisfiable.then(|| ties.iter().map(chosen).collect()))
    }
}

/// How many options each tie in these nodes has, and how many instances that makes.
pub(super) fn options_in(formulas: &Formulas, nodes: &[usize]) -> (BTreeMap<u32, u32>, u64) {
    let mut ties: BTreeMap<u32, u32> = BTreeMap::new();
    for node in nodes {
        if let Node::Choice { tie, .. } = formulas.nodes[*node] {
            let group = &formulas.ties[tie as usize];
            ties.insert(tie, group.winners.min(group.options.len() as u32 + 1));
        }
    }
    let instances = ties.values().fold(1, |count: u64, options| count.saturating_mul(u64::from(*options)));
    (ties, instances)
}

/// The positions of the ties that some formulas mention.
pub fn ties_in(formulas: &Formulas, parts: &[Formula]) -> BTreeSet<u32> {
    let tie = |node: usize| if let Node::Choice { tie, .. } = formulas.nodes[node] { Some(tie) } else { None };
    reachable(formulas, parts).into_iter().filter_map(tie).collect()
}

/// The nodes of these formulas, each after its parts.
pub(super) fn reachable(formulas: &Formulas, parts: &[Formula]) -> Vec<usize> {
    let (mut seen, mut pending) = (HashSet::default(), parts.to_vec());
    while let Some(formula) = pending.pop() {
        if let (true, Node::All(parts)) = (seen.insert(formula.node()), &formulas.nodes[formula.node()]) {
            pending.extend(parts);
        }
    }
    let mut nodes: Vec<usize> = seen.into_iter().collect();
    nodes.sort_unstable();
    nodes
}

/// Splits formulas into sets that mention no tie in common.
fn components(formulas: &Formulas, parts: &[Formula]) -> Vec<Vec<Formula>> {
    let listed = |positions: Vec<usize>| positions.into_iter().map(|position| parts[position]).collect();
    independent_sets(formulas, parts).into_iter().map(listed).collect()
}

/// The same sets, as positions among the `parts`.
pub fn independent_sets(formulas: &Formulas, parts: &[Formula]) -> Vec<Vec<usize>> {
    let sets = UnionFind::new(parts.len());
    let (mut node_owners, mut tie_owners) = (HashMap::default(), HashMap::default());
    for (part, owner) in parts.iter().zip(0..) {
        let mut pending = vec![*part];
        while let Some(formula) = pending.pop() {
            match (node_owners.insert(formula.node(), owner), &formulas.nodes[formula.node()]) {
                (Some(earlier), _) => sets.union(earlier, owner),
                (None, Node::Choice { tie, .. }) => sets.union(*tie_owners.entry(*tie).or_insert(owner), owner),
                (None, Node::All(parts)) => pending.extend(parts),
                (None, Node::False) => {}
            }
        }
    }
    let (labels, count) = sets.into_labels();
    let mut components = vec![Vec::new(); count as usize];
    labels.iter().enumerate().for_each(|(position, label)| components[*label as usize].push(position));
    // One impossible component settles the whole, so the cheap ones go first.
    components.sort_by_key(Vec::len);
    components
}

pub(super) fn nth_instance(ties: &BTreeMap<u32, u32>, mut number: u64) -> Instance {
    let option = |(tie, count): (&u32, &u32)| {
        let option = number % u64::from(*count);
        number /= u64::from(*count);
        (*tie, option as u32)
    };
    ties.iter().map(option).collect()
}

fn holds(formulas: &Formulas, nodes: &[usize], parts: &[Formula], instance: &Instance) -> bool {
    let mut truths: Vec<bool> = Vec::with_capacity(nodes.len());
    let all = |truths: &[bool], parts: &[Formula]| {
        parts.iter().all(|part| truths[nodes.partition_point(|node| *node < part.node())] != part.is_negated())
    };
    for node in nodes {
        truths.push(match &formulas.nodes[*node] {
            Node::False => false,
            Node::Choice { tie, option } => instance[tie] == *option,
            Node::All(parts) => all(&truths, parts),
        });
    }
    all(&truths, parts)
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
                prop_assert!(holds(&formulas, &reachable(&formulas, &[formula]), &[formula], &instance));
            }
        }
    }
}
