//! The values that each output of a row can have.

use std::collections::BTreeMap;

use super::arm::{Arm, Shown};
use super::winners::WinnersByTie;
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::Tied;
use crate::engine::Running;
use crate::engine::answer_set::AnswerSet;
use crate::engine::resolved::Holding;
use crate::engine::stream::values;
use crate::io::output::PossibleRow;
use crate::memory::sat::{Decider, Formula};

pub struct Outputs<'r> {
    pub running: &'r Running<'r>,
    arm: &'r Arm,
    winners: &'r WinnersByTie,
    /// For each output, the cells that it reads.
    read: Vec<Vec<Shown>>,
    computed: BTreeMap<usize, Computed>,
    holdings: BTreeMap<ColumnId, Holding>,
}

/// What an expression gives for each choice of winners in the cells that it reads.
struct Computed {
    inputs: AnswerSet,
    results: Vec<BTreeMap<Formula, Value>>,
}

impl<'r> Outputs<'r> {
    pub fn new(running: &'r Running<'r>, arm: &'r Arm, winners: &'r WinnersByTie) -> Result<Self> {
        let read = (0..arm.width).map(|output| arm.read_by(output)).collect();
        let holding = |(_, tied): (_, Tied)| (tied.column, Holding::of(tied.column, &running.problem));
        let holdings = running.ties.iter().map(holding).collect();
        let mut outputs = Self { running, arm, winners, read, computed: BTreeMap::new(), holdings };
        for output in (0..arm.width).filter(|output| !arm.is_bare(*output)) {
            if outputs.open_cells(output).next().is_some() {
                outputs.computed.insert(output, outputs.compute(output)?);
            }
        }
        Ok(outputs)
    }

    fn open_cells(&self, output: usize) -> impl Iterator<Item = &Shown> {
        self.read[output].iter().filter(|own| self.arm.stays_open(own))
    }

    fn inputs<'v>(&self, output: usize, row: &[ValueRef<'v>]) -> Vec<ValueRef<'v>> {
        self.read[output].iter().flat_map(|own| own.mark(row, self.arm.stays_open(own))).collect()
    }

    fn choice(&self, tie: (Tied, i64), value: ValueRef<'_>) -> Formula {
        self.running.formulas.lock().choice(tie.0.class, tie.1, value, self.winners.of(tie.0.class, tie.1).len() as u32)
    }

    fn compute(&self, output: usize) -> Result<Computed> {
        let mut computed = Computed { inputs: AnswerSet::new(2 * self.read[output].len()), results: Vec::new() };
        let statement = self.arm.statement(self.running, &self.open_cells(output).map(|own| own.cell).collect());
        self.running.dataset.each_row(&statement, |row| {
            let row = values(row);
            let choice = |own: &Shown| own.tie_in(&row).map(|tie| self.choice(tie, row[own.position]));
            let choices = self.open_cells(output).filter_map(choice).collect();
            let (position, _) = computed.inputs.insert(&self.inputs(output, &row));
            computed.results.resize_with(computed.inputs.len(), BTreeMap::new);
            computed.results[position].insert(self.running.formulas.lock().all(choices), row[output].owned());
            Ok(true)
        })?;
        Ok(computed)
    }

    /// The values that each output has, in some cleaning, in one of these rows.
    pub fn possible<'w, 'v: 'w>(
        &'v self,
        rows: impl IntoIterator<Item = &'w [ValueRef<'v>]>,
        decider: &mut Decider,
    ) -> Result<PossibleRow<'v>> {
        let mut found = Vec::with_capacity(2 * self.arm.width + 2);
        for row in rows {
            let lineage = self.arm.lineage(row);
            let mut can_hold = |formula: Formula| {
                let mut formulas = self.running.formulas.lock();
                let both = formulas.all(vec![lineage, formula]);
                self.running.settled(decider.is_possible(&formulas, both))
            };
            if lineage != Formula::ALWAYS && !can_hold(Formula::ALWAYS)? {
                continue;
            }
            for output in 0..self.arm.width {
                match (self.open_cells(output).find_map(|own| own.tie_in(row)), self.computed.get(&output)) {
                    (None, _) => found.push((output, row[output])),
                    (Some(tie), None) => {
                        for winner in self.winners.of(tie.0.class, tie.1) {
                            if lineage == Formula::ALWAYS || can_hold(self.choice(tie, winner))? {
                                found.push((output, self.holdings[&tie.0.column].value(winner)));
                            }
                        }
                    }
                    (Some(_), Some(Computed { inputs, results })) => {
                        let position = inputs.position(&self.inputs(output, row));
                        for (choices, value) in position.into_iter().flat_map(|position| &results[position]) {
                            found.extend(can_hold(*choices)?.then(|| (output, value.borrowed())));
                        }
                    }
                }
            }
        }
        Ok(PossibleRow::new(found))
    }
}
