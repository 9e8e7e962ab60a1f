//! Puts formulas to CaDiCaL in Tseitin's encoding: a variable for each option of each tie, and one for each
//! conjunction.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::formulas::{Formula, FormulaNode};
use super::instances::{Subformulas, TieChoices};
use crate::base::watch::Watch;

/// The job must stop, or a limited decider has spent what it may.
#[derive(Debug, Clone, Copy)]
pub struct GaveUp;

/// A variable's number, from 1, which is negative if the variable is negated.
type Literal = i32;

impl cadical::Callbacks for Watch {
    fn terminate(&mut self) -> bool {
        self.must_stop()
    }
}

/// An instance in which all the `roots` hold, if there is one. `subformulas` are theirs.
pub(super) fn solve(
    subformulas: &Subformulas<'_>,
    roots: &[Formula],
    most_conflicts: Option<i32>,
    watch: &Watch,
) -> Result<Option<TieChoices>, GaveUp> {
    let mut solver = cadical::Solver::new();
    solver.set_callbacks(Some(watch.clone()));
    if let Some(most_conflicts) = most_conflicts {
        solver.set_limit("conflicts", most_conflicts).map_err(|_| GaveUp)?;
    }
    let mut encoder = Encoder { solver, variable_count: 0, first_options: BTreeMap::new(), nodes: HashMap::default() };
    for (&tie, &option_count) in &subformulas.option_counts {
        encoder.add_tie(tie, option_count);
    }
    for &node in &subformulas.nodes {
        encoder.add_node(node, &subformulas.formulas.nodes[node]);
    }
    for &root in roots {
        let literal = literal_of(root, &encoder.nodes);
        encoder.solver.add_clause([literal]);
    }

    let is_satisfiable = encoder.solver.solve().ok_or(GaveUp)?;
    if !is_satisfiable {
        return Ok(None);
    }
    let options = subformulas.option_counts.iter().map(|(&tie, &count)| (tie, encoder.chosen_option(tie, count)));
    Ok(Some(options.collect()))
}

struct Encoder {
    solver: cadical::Solver<Watch>,
    variable_count: i32,
    /// The variable of each tie's option 0. Those of its other options follow.
    first_options: BTreeMap<u32, Literal>,
    /// The variable of each node so far.
    nodes: HashMap<usize, Literal>,
}

impl Encoder {
    /// Returns the first of them.
    fn add_variables(&mut self, count: u32) -> Literal {
        let first = self.variable_count + 1;
        self.variable_count += count as i32;
        first
    }

    /// Says that the tie falls to exactly one option. To forbid each pair would take quadratically many clauses, so
    /// each option is set against one variable that holds if any earlier option does.
    fn add_tie(&mut self, tie: u32, option_count: u32) {
        let first = self.add_variables(option_count);
        let end = first + option_count as i32;
        self.first_options.insert(tie, first);
        self.solver.add_clause(first..end);
        let mut any_earlier = first;
        for option in first + 1..end {
            let any_so_far = self.add_variables(1);
            self.solver.add_clause([-any_earlier, -option]);
            self.solver.add_clause([-any_earlier, any_so_far]);
            self.solver.add_clause([-option, any_so_far]);
            any_earlier = any_so_far;
        }
    }

    /// The node's parts must have been added already.
    fn add_node(&mut self, number: usize, node: &FormulaNode) {
        let variable = match node {
            FormulaNode::Choice { tie, option } => self.first_options[tie] + *option as i32,
            FormulaNode::False => {
                let never = self.add_variables(1);
                self.solver.add_clause([-never]);
                never
            }
            FormulaNode::All(parts) => {
                let all = self.add_variables(1);
                let literals = parts.iter().map(|part| literal_of(*part, &self.nodes));
                // It implies each part, and the parts together imply it.
                for literal in literals.clone() {
                    self.solver.add_clause([-all, literal]);
                }
                self.solver.add_clause(literals.map(|literal| -literal).chain([all]));
                all
            }
        };
        self.nodes.insert(number, variable);
    }

    /// In the solution that the solver has found.
    fn chosen_option(&self, tie: u32, option_count: u32) -> u32 {
        let first = self.first_options[&tie];
        (0..option_count).find(|option| self.solver.value(first + *option as i32) == Some(true)).unwrap_or(0)
    }
}

fn literal_of(formula: Formula, variables: &HashMap<usize, Literal>) -> Literal {
    let variable = variables[&formula.node()];
    if formula.is_negated() { -variable } else { variable }
}
