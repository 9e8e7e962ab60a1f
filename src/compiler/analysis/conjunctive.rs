//! The variables of a conjunctive select, and what each tied cell does in it.

use std::collections::{BTreeMap, BTreeSet};

use super::ClassId;
use super::ties::{Tied, Ties};
use crate::base::expr::{Comparison, Op};
use crate::base::schema::ColumnId;
use crate::base::sets::Sets;
use crate::base::value::Value;
use crate::compiler::query::{Cell, Select, SourceId, Term};

/// What a tied cell does.
#[derive(Debug, Clone, PartialEq)]
pub enum Role {
    /// It equals this output column, so it must have a single winner.
    Output(usize),
    /// It equals this constant, so it must have a single winner.
    Constant(Value),
    /// It is only tested, against constants and outputs, so all its winners must pass.
    Filtered,
    /// Each of its winners can lead to different rows.
    Joined,
}

/// The order in which the key rewriting asks "for all winners" of the joined cells.
#[derive(Debug, Clone)]
pub struct KeyOrder {
    pub cells: Vec<Cell>,
    /// The order is right only if these key columns have no missing value.
    pub needs_values: BTreeSet<ColumnId>,
}

pub struct Conjunctive<'a> {
    pub select: &'a Select,
    pub tied: Vec<(Cell, Tied)>,
    /// Cells that plain equalities join. The least one names the variable.
    variables: Sets<Cell>,
    /// The variables that have one value once an answer is given.
    pub fixed: BTreeMap<Cell, Role>,
    /// The other conditions and the computed outputs, each as the variables that it ties together.
    pub tests: Vec<BTreeSet<Cell>>,
}

/// The operands of a plain equality.
fn equated(term: &Term) -> Option<[&Term; 2]> {
    match term {
        Term::Apply(Op::Compare(Comparison::Equal), operands) => Some([&operands[0], &operands[1]]),
        _ => None,
    }
}

fn joined_cells(term: &Term) -> Option<(Cell, Cell)> {
    let [left, right] = equated(term)?;
    left.as_cell().zip(right.as_cell())
}

impl<'a> Conjunctive<'a> {
    pub fn new(select: &'a Select, ties: &Ties) -> Self {
        let mut variables = Sets::new([]);
        select.filters.iter().filter_map(joined_cells).for_each(|(left, right)| variables.join(left, right));
        let mut fixed = BTreeMap::new();
        for (position, output) in select.outputs.iter().enumerate().rev() {
            fixed.extend(output.as_cell().map(|cell| (variables.leader(cell), Role::Output(position))));
        }
        for [one, other] in
            select.filters.iter().filter_map(equated).flat_map(|[left, right]| [[left, right], [right, left]])
        {
            if let (Some(cell), Term::Literal(value)) = (one.as_cell(), other) {
                fixed.insert(variables.leader(cell), Role::Constant(value.clone()));
            }
        }
        let joins = select.uses.iter().filter_map(|table| table.left_join.clone().map(Term::all)).collect::<Vec<_>>();
        let others = select.filters.iter().filter(|filter| joined_cells(filter).is_none());
        let open = |term: &Term| {
            term.free_cells()
                .into_iter()
                .map(|cell| variables.leader(cell))
                .filter(|one| !fixed.contains_key(one))
                .collect()
        };
        let tests = others.chain(&joins).chain(&select.outputs).map(open).collect();
        Self { select, tied: ties.of_select(select), variables, fixed, tests }
    }

    pub fn variable(&self, cell: Cell) -> Cell {
        self.variables.leader(cell)
    }

    /// Whether an equality joins the cell with another.
    pub fn is_repeated(&self, cell: Cell) -> bool {
        self.select.filters.iter().filter_map(joined_cells).any(|(left, right)| left == cell || right == cell)
    }

    pub fn role(&self, cell: Cell) -> Role {
        if let Some(role) = self.fixed.get(&self.variable(cell)) {
            return role.clone();
        }
        let is_tested_alone = self.tests.iter().all(|test| !test.contains(&cell) || test.len() == 1);
        let is_computed = self.select.outputs.iter().any(|output| output.free_cells().contains(&cell));
        if is_tested_alone && !is_computed && !self.is_repeated(cell) { Role::Filtered } else { Role::Joined }
    }

    pub fn cells_with(&self, wanted: impl Fn(&Role) -> bool) -> Vec<Cell> {
        self.tied.iter().map(|(cell, _)| *cell).filter(|cell| wanted(&self.role(*cell))).collect()
    }

    /// The tied cells that must have one winner in a row that surely gives an answer.
    pub fn decided(&self, ties: &Ties) -> BTreeSet<Cell> {
        let mut decided: BTreeSet<Cell> = self.select.outputs.iter().flat_map(|output| ties.read_by(output)).collect();
        decided.extend(self.cells_with(|role| matches!(role, Role::Output(_) | Role::Constant(_))));
        // An equality on a single winner is a join that the engine can index.
        decided.extend(self.tied.iter().map(|(cell, _)| *cell).filter(|cell| self.is_repeated(*cell)));
        decided
    }

    /// A variable that makes the query fall outside the paper's class ucajCQ.
    pub fn bound_join(&self) -> Option<Cell> {
        self.cells_with(|role| *role == Role::Joined).into_iter().find(|cell| self.is_repeated(*cell))
    }

    /// What a cell demands of its group's winner, in a form that can be compared between cells.
    fn demand(&self, cell: Cell) -> Option<(Role, Vec<Term>)> {
        let anyone = Cell { source: SourceId(usize::MAX), index: 0 };
        let own = self.select.filters.iter().filter(|filter| filter.free_cells().contains(&cell));
        let anonymous = |filter: &Term| {
            let is_plain = filter.subqueries().next().is_none() && filter.free_cells().len() == 1;
            is_plain.then(|| filter.map(&mut |_| Term::cell(anyone)))
        };
        match self.role(cell) {
            Role::Joined => None,
            Role::Filtered => Some((Role::Filtered, own.map(anonymous).collect::<Option<_>>()?)),
            fixed => Some((fixed, Vec::new())),
        }
    }
}

/// Two cells that can be in one group but demand different things of its winner. Then an answer
/// can hold whichever way a tie falls, though no single row shows it.
pub fn rivals(arms: &[Conjunctive<'_>]) -> Option<(Cell, Cell)> {
    let mut first: BTreeMap<ClassId, (Cell, &Conjunctive<'_>)> = BTreeMap::new();
    for arm in arms {
        for (cell, tied) in &arm.tied {
            let (earlier, its_arm) = *first.entry(tied.class).or_insert((*cell, arm));
            if earlier != *cell && (arm.demand(*cell).is_none() || arm.demand(*cell) != its_arm.demand(earlier)) {
                return Some((earlier, *cell));
            }
        }
    }
    None
}
