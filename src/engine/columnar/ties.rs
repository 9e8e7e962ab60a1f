//! A column of a table that has ties, and what a query does with them.
//!
//! Here a tie is named by its position among the ties of its vote, and a winner by its position in its tie.

use std::sync::Arc;

use super::evaluator::{Batch, CellBinding, EvaluationResult, Evaluator, Predicate, ROWS_PER_BATCH};
use crate::base::column::Column;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::compiler::query::Cell;
use crate::engine::resolved::WinnerConversion;
use crate::memory::resolution::Vote;
use crate::memory::sat::{Formula, Formulas};

pub struct TiedColumn {
    pub cell: Cell,
    pub class: ClassId,
    pub vote: Arc<Vote>,
    /// The column's first cell in the vote.
    pub start: u32,
    pub conversion: WinnerConversion,
    pub treatment: Treatment,
}

pub enum Treatment {
    /// A row in which it is tied is left out.
    MustBeUntied,
    /// A row comes once for each winner.
    Expanded,
    /// It is only tested, by itself. So each tie is tested once, however many rows and winners it has.
    Tested(TestedWinners),
}

/// Which winners pass the conditions on a column.
pub struct TestedWinners {
    pub predicates: Vec<Predicate>,
    /// For the winners of one tie after another.
    passes: Vec<bool>,
    ties: Vec<TestedTie>,
}

struct TestedTie {
    /// Where its winners start in `passes`.
    start: usize,
    passing: Passing,
}

/// How many of a tie's winners pass.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    None,
    Some,
    All,
}

impl Passing {
    fn of(passes: &[bool]) -> Self {
        if !passes.contains(&true) {
            Self::None
        } else if passes.contains(&false) {
            Self::Some
        } else {
            Self::All
        }
    }
}

impl TiedColumn {
    #[inline]
    pub fn is_tied(&self, row: u32) -> bool {
        self.vote.tie(self.start + row).is_some()
    }

    /// The tie that a row is in.
    #[inline]
    pub fn tie(&self, row: u32) -> Option<usize> {
        self.vote.tie_position(self.start + row)
    }

    pub fn winner_count(&self, tie: usize) -> usize {
        self.vote.ties[tie].winners.len()
    }

    /// The winner's value, as this column shows it.
    pub fn winner(&self, tie: usize, winner: usize) -> ValueRef<'_> {
        self.conversion.apply(self.voted_value(tie, winner))
    }

    fn voted_value(&self, tie: usize, winner: usize) -> ValueRef<'_> {
        self.vote.cells.get(self.vote.ties[tie].winners[winner])
    }

    /// The formula for a tie falling to one of its winners.
    pub fn falls_to(&self, tie: usize, winner: usize, formulas: &mut Formulas) -> Formula {
        let group = self.vote.ties[tie].group.into();
        formulas.choice(self.class, group, self.voted_value(tie, winner), self.winner_count(tie) as u32)
    }

    /// Tries the predicates on all winners of all ties, as if those were the column's rows.
    pub fn test_winners(&self, predicates: Vec<Predicate>, evaluator: &Evaluator) -> EvaluationResult<TestedWinners> {
        let tie_count = self.vote.ties.len();
        let mut winners = Column::default();
        for tie in 0..tie_count {
            for winner in 0..self.winner_count(tie) {
                winners.push(self.winner(tie, winner));
            }
        }
        let all_rows: Vec<u32> = (0..winners.len() as u32).collect();
        let affinity = evaluator.bindings[&self.cell].affinity;
        let mut over_winners = evaluator.clone();
        over_winners.bindings.insert(self.cell, CellBinding { table: 0, cells: Arc::new(winners), affinity });

        let mut passes = Vec::new();
        for rows in all_rows.chunks(ROWS_PER_BATCH) {
            passes.extend(over_winners.passes(&predicates, &Batch::of(0, rows.to_vec(), 1))?);
        }

        let mut ties = Vec::with_capacity(tie_count);
        let mut start = 0;
        for tie in 0..tie_count {
            let end = start + self.winner_count(tie);
            ties.push(TestedTie { start, passing: Passing::of(&passes[start..end]) });
            start = end;
        }
        Ok(TestedWinners { predicates, passes, ties })
    }

    /// How many winners pass, if the column is tested and is tied in this row.
    #[inline]
    pub fn passing(&self, row: u32) -> Option<Passing> {
        let Treatment::Tested(tested) = &self.treatment else { return None };
        self.tie(row).map(|tie| tested.ties[tie].passing)
    }

    /// The formula for a tie falling to a winner that passes.
    pub fn falls_to_passing_winner(&self, tie: usize, formulas: &mut Formulas) -> Formula {
        let Treatment::Tested(tested) = &self.treatment else { return Formula::ALWAYS };
        let TestedTie { start, passing } = tested.ties[tie];
        if passing == Passing::All {
            return Formula::ALWAYS;
        }
        let passing_winners = (0..self.winner_count(tie)).filter(|winner| tested.passes[start + winner]);
        let choices: Vec<Formula> = passing_winners.map(|winner| self.falls_to(tie, winner, formulas)).collect();
        formulas.any(choices)
    }
}
