//! A column of a table that has ties, and what a query does with them.

use std::sync::Arc;

use super::scope::{Batch, Binding, ROWS_PER_BATCH, Scope, Test};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::compiler::query::Cell;
use crate::engine::resolved::Holding;
use crate::memory::resolution::Vote;
use crate::memory::sat::{Formula, Formulas};

pub struct TiedCell {
    pub cell: Cell,
    pub class: ClassId,
    pub vote: Arc<Vote>,
    /// The column's first cell in the vote.
    pub start: u32,
    pub holding: Holding,
    pub treatment: Treatment,
}

pub enum Treatment {
    /// A row in which it is tied is left out.
    Decided,
    /// A row comes once for each winner.
    Expanded,
    /// It is only tested, by itself. So each tie is tested once, however many rows and winners it has.
    Tested(Trial),
}

/// Which winners pass a cell's tests.
pub struct Trial {
    pub tests: Vec<Test>,
    /// For the winners of one tie after another.
    passes: Vec<bool>,
    /// For each tie, its first place in `passes`, and how many of its winners pass.
    ties: Vec<(usize, Passing)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    None,
    Some,
    All,
}

impl TiedCell {
    /// Whether its ties make no difference to which rows there are.
    pub fn is_idle(&self) -> bool {
        matches!(&self.treatment, Treatment::Tested(trial) if trial.tests.is_empty())
    }

    #[inline]
    pub fn is_tied(&self, row: u32) -> bool {
        self.vote.tie(self.start + row).is_some()
    }

    /// The position among the vote's ties of the one that a row is in.
    #[inline]
    pub fn tie(&self, row: u32) -> Option<usize> {
        self.vote.tie_position(self.start + row)
    }

    pub fn winners(&self, tie: usize) -> usize {
        self.vote.ties[tie].winners.len()
    }

    pub fn winner(&self, tie: usize, nth: usize) -> ValueRef<'_> {
        self.holding.value(self.vote.cells.get(self.vote.ties[tie].winners[nth]))
    }

    /// The formula for a tie falling to one of its winners.
    pub fn falls_to(&self, tie: usize, nth: usize, formulas: &mut Formulas) -> Formula {
        let own = &self.vote.ties[tie];
        formulas.choice(self.class, own.group.into(), self.vote.cells.get(own.winners[nth]), own.winners.len() as u32)
    }

    pub fn try_winners(&self, tests: Vec<Test>, scope: &Scope) -> Result<Trial> {
        let ties = 0..if tests.is_empty() { 0 } else { self.vote.ties.len() };
        let winners = ties.clone().flat_map(|tie| (0..self.winners(tie)).map(move |nth| self.winner(tie, nth)));
        let (winners, mut scope) = (Arc::new(Column::from_iter(winners)), scope.clone());
        let binding = Binding { table: 0, cells: winners.clone(), affinity: scope.bindings[&self.cell].affinity };
        scope.bindings.insert(self.cell, binding);
        let mut passes = Vec::new();
        for some in Vec::from_iter(0..winners.len() as u32).chunks(ROWS_PER_BATCH) {
            passes.extend(scope.passes(&tests, &Batch::of(0, some.to_vec(), 1))?);
        }
        let mut end = 0;
        let judged = |tie: usize| {
            let start = end;
            end += self.winners(tie);
            match (passes[start..end].contains(&true), passes[start..end].contains(&false)) {
                (false, _) => (start, Passing::None),
                (true, true) => (start, Passing::Some),
                (true, false) => (start, Passing::All),
            }
        };
        Ok(Trial { ties: ties.map(judged).collect(), tests, passes })
    }

    /// How many winners pass the tests, if the cell is tested and is tied in this row.
    #[inline]
    pub fn passing(&self, row: u32) -> Option<Passing> {
        let Treatment::Tested(trial) = &self.treatment else { return None };
        self.tie(row).map(|tie| trial.ties[tie].1)
    }

    /// The formula for a tie falling to a winner that passes.
    pub fn passes(&self, tie: usize, formulas: &mut Formulas) -> Formula {
        match &self.treatment {
            Treatment::Tested(Trial { passes, ties, .. }) if ties[tie].1 != Passing::All => {
                let passing = (0..self.winners(tie)).filter(|nth| passes[ties[tie].0 + nth]);
                let ways: Vec<Formula> = passing.map(|nth| self.falls_to(tie, nth, formulas)).collect();
                formulas.any(ways)
            }
            _ => Formula::ALWAYS,
        }
    }
}
