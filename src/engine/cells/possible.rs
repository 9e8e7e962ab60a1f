//! The values that each output of a marked row can have.
//!
//! For a tied column those are its winners. For an expression such as `upper(city)`, SQLite computes it beforehand on
//! each choice of winners in just the cells that it reads.

use std::collections::BTreeMap;

use super::marked::{CellTie, MarkedSelect, ReadCell};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::base::value::{Value, ValueRef};
use crate::engine::context::QueryContext;
use crate::engine::resolved::WinnerConversion;
use crate::engine::row_set::RowSet;
use crate::engine::values::values_of;
use crate::engine::verdicts::out_of_time;
use crate::engine::winners::WinnersByTie;
use crate::io::output::PossibleRow;
use crate::memory::sat::{Decider, Formula};

pub struct OutputValues<'r> {
    context: &'r QueryContext<'r>,
    select: &'r MarkedSelect,
    winners: &'r WinnersByTie,
    /// For each output, the cells that it reads.
    read_cells: Vec<Vec<ReadCell>>,
    /// By output, for the expressions that read a cell which holds only a mark.
    expressions: BTreeMap<usize, ExpressionResults>,
    conversions: BTreeMap<ColumnId, WinnerConversion>,
}

struct ExpressionResults {
    /// Each combination of ties and values that the expression reads in some row.
    inputs: RowSet,
    /// For each of those, the result under each choice of winners.
    results: Vec<BTreeMap<Formula, Value>>,
}

impl<'r> OutputValues<'r> {
    pub fn new(context: &'r QueryContext<'r>, select: &'r MarkedSelect, winners: &'r WinnersByTie) -> Result<Self> {
        let tied_columns = context.ties().iter().map(|(_, tied)| tied.column);
        let mut possible = Self {
            context,
            select,
            winners,
            read_cells: (0..select.width).map(|output| select.cells_read_by(output)).collect(),
            expressions: BTreeMap::new(),
            conversions: tied_columns.map(|column| (column, WinnerConversion::of(column, &context.problem))).collect(),
        };
        for output in 0..select.width {
            if select.is_computed(output) && possible.marked_inputs(output).next().is_some() {
                possible.expressions.insert(output, possible.compute(output)?);
            }
        }
        Ok(possible)
    }

    /// The values that each output has, in some cleaning, in one of these marked rows.
    pub fn of_rows<'w, 'v: 'w>(
        &'v self,
        rows: impl IntoIterator<Item = &'w [ValueRef<'v>]>,
        decider: &mut Decider,
    ) -> Result<PossibleRow<'v>> {
        // Most rows have one tie between two values.
        let mut found = Vec::with_capacity(2 * self.select.width + 2);
        for row in rows {
            let lineage = self.select.lineage(row);
            let is_always_there = lineage == Formula::ALWAYS;
            if !is_always_there && !self.can_both_hold(lineage, Formula::ALWAYS, decider)? {
                continue;
            }
            for output in 0..self.select.width {
                let Some(tie) = self.marked_inputs(output).find_map(|read| read.tie_in(row)) else {
                    found.push((output, row[output]));
                    continue;
                };
                if let Some(expression) = self.expressions.get(&output) {
                    let Some(position) = expression.inputs.position(&self.inputs(output, row)) else { continue };
                    for (choices, result) in &expression.results[position] {
                        if self.can_both_hold(lineage, *choices, decider)? {
                            found.push((output, result.borrowed()));
                        }
                    }
                } else {
                    for winner in self.winners.of(tie.tied.class, tie.group) {
                        if is_always_there || self.can_both_hold(lineage, self.falls_to(tie, winner), decider)? {
                            found.push((output, self.conversions[&tie.tied.column].apply(winner)));
                        }
                    }
                }
            }
        }
        Ok(PossibleRow::new(found))
    }

    /// The cells that an output reads and that hold only a mark where they are tied.
    fn marked_inputs(&self, output: usize) -> impl Iterator<Item = &ReadCell> {
        self.read_cells[output].iter().filter(|read| self.select.holds_only_mark(read))
    }

    /// What an output reads in a row. A cell that is expanded counts by the winner that it holds there.
    fn inputs<'v>(&self, output: usize, row: &[ValueRef<'v>]) -> Vec<ValueRef<'v>> {
        let input = |read: &ReadCell| {
            if self.select.holds_only_mark(read) {
                read.tie_or_value(row)
            } else {
                [ValueRef::Null, row[read.position]]
            }
        };
        self.read_cells[output].iter().flat_map(input).collect()
    }

    fn falls_to(&self, tie: CellTie, winner: ValueRef<'_>) -> Formula {
        let winner_count = self.winners.of(tie.tied.class, tie.group).len() as u32;
        self.context.formulas.lock().choice(tie.tied.class, tie.group, winner, winner_count)
    }

    fn can_both_hold(&self, lineage: Formula, choices: Formula, decider: &mut Decider) -> Result<bool> {
        let mut formulas = self.context.formulas.lock();
        let both = formulas.all(vec![lineage, choices]);
        decider.is_possible(&formulas, both).map_err(out_of_time)
    }

    fn compute(&self, output: usize) -> Result<ExpressionResults> {
        let mut inputs = RowSet::new(2 * self.read_cells[output].len());
        let mut results = Vec::new();
        let expanded = self.marked_inputs(output).map(|read| read.cell).collect();
        self.context.dataset.each_row(&self.select.statement(self.context, &expanded), |row| {
            let row = values_of(row);
            let choice = |read: &ReadCell| read.tie_in(&row).map(|tie| self.falls_to(tie, row[read.position]));
            let choices = self.marked_inputs(output).filter_map(choice).collect();
            let all_choices = self.context.formulas.lock().all(choices);

            let position = inputs.insert(&self.inputs(output, &row)).position;
            results.resize_with(inputs.len(), BTreeMap::new);
            results[position].insert(all_choices, row[output].owned());
            Ok(true)
        })?;
        Ok(ExpressionResults { inputs, results })
    }
}
