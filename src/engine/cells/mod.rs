//! The rows that are there in every cleaning, each with the cells that differ between cleanings left open.
//!
//! A cell that is only shown stays one mark, its tie, so the cost does not multiply across columns.

mod arm;
mod outputs;
mod ways;
mod winners;

use self::arm::Arm;
use self::outputs::Outputs;
use self::ways::OpenWays;
pub(super) use self::winners::WinnersByTie;
use super::answer_set::AnswerSet;
use super::candidates::Candidates;
use super::columnar::Rows;
use super::stream::{self, Batches, values};
use super::verdicts::{LostRows, Verdict};
use super::{AnswerKind, Running, Sink};
use crate::base::error::Result;
use crate::base::notice::Notice;
use crate::base::value::ValueRef;
use crate::compiler::analysis::Route;
use crate::io::output::{PossibleRow, UndecidedObject};
use crate::memory::sat::{Decider, Formula};

/// Turns rows into answers.
struct Emitter<'b, 'g> {
    batches: &'b mut Batches<'g>,
    object: UndecidedObject,
}

impl Emitter<'_, '_> {
    fn decided<'v>(&mut self, row: impl Iterator<Item = ValueRef<'v>>) -> Result<bool> {
        self.batches.push(row.chain([ValueRef::Null]))
    }

    fn open(&mut self, row: &PossibleRow<'_>) -> Result<bool> {
        self.batches.push(self.object.answer(row))
    }
}

impl Running<'_> {
    pub(super) fn answer_in_cells(&self, sink: Sink<'_>) -> Result<Option<Notice>> {
        self.dataset.watch.stage("running the query", 0);
        let shape = self.shape();
        let (width, is_streamed) = (shape.names.len(), !shape.is_arranged());
        let mut left_out = AnswerSet::new(width + 1);
        let planned = |select| {
            let arm = Arm::new(select, &self.ties);
            arm.in_memory(self).map(|rows| (arm, rows))
        };
        let arms: Vec<_> = self.problem.query.relation.as_union().into_iter().map(planned).collect::<Result<_>>()?;
        let mut find = |batches: &mut Batches<'_>| {
            self.find_cells(&arms, &mut Emitter { batches, object: UndecidedObject::new(&shape.names) }, &mut left_out)
        };
        let answers = match arms.as_slice() {
            [(_, Some(rows))] if is_streamed && rows.have_a_key(width, &self.ties) => {
                find(&mut Batches::Direct(sink)).map(|()| AnswerSet::new(width + 1))?
            }
            _ => stream::collect(width + 1, is_streamed.then_some(&mut *sink), find)?,
        };
        let is_lost = |row: usize| answers.position(&Vec::from_iter(left_out.row(row))).is_none();
        let lost = if (0..left_out.len()).any(is_lost) { LostRows::Some } else { LostRows::None };
        if shape.is_arranged() {
            let verdicts = vec![Verdict::Certain; answers.len()];
            stream::deliver(self, AnswerKind::Certain, answers, &verdicts, sink)?;
        }
        self.remark_on(lost)
    }

    /// The rows that are there only in some cleanings go to `left_out`.
    fn find_cells(
        &self,
        arms: &[(Arm, Option<Rows>)],
        emitter: &mut Emitter<'_, '_>,
        left_out: &mut AnswerSet,
    ) -> Result<()> {
        let (winners, mut decider) = (WinnersByTie::read(self)?, Decider::new(&self.dataset.watch));
        // On the other routes, a certain answer comes from one joined row that gives it in every cleaning.
        let mut rivals = matches!(self.route, Route::Search { .. } | Route::Keys(_)).then(|| Rivals::new(arms.len()));
        for (arm, in_memory) in arms {
            let (outputs, mut open) = (Outputs::new(self, arm, &winners)?, OpenWays::new(arm));
            rivals.iter_mut().for_each(|rivals| rivals.begin(arm));
            let mut take_tied = |row: &[ValueRef<'_>], emitter: &mut Emitter<'_, '_>| {
                let lineage = arm.lineage(row);
                if lineage == Formula::NEVER {
                    return Ok(true);
                }
                rivals.iter_mut().for_each(|rivals| rivals.meet(arm, row));
                if lineage != Formula::ALWAYS {
                    open.add(row);
                    return Ok(true);
                }
                emitter.open(&outputs.possible([row], &mut decider)?)
            };
            let preview = |column: usize, values: &[ValueRef<'_>]| {
                arm.class_of_ties(column).into_iter().for_each(|class| winners.prefetch(class, values));
            };
            match in_memory {
                Some(rows) => {
                    rows.each_previewed(&self.formulas, preview, |row, lineage| match arm.with_lineage(row, lineage) {
                        Some(row) => take_tied(&row, emitter),
                        // A NULL after the outputs can stand for the object.
                        None if row.get(arm.width).is_some_and(|next| next.is_null()) => {
                            emitter.batches.push_whole(&row[..=arm.width])
                        }
                        None => emitter.decided(row[..arm.width].iter().copied()),
                    })
                }
                None => self.dataset.each_row(&arm.statement(self, &Default::default()), |row| {
                    let read = |position: usize| ValueRef::from(row.get_ref_unwrap(position));
                    if arm.is_plain(read) {
                        emitter.decided((0..arm.width).map(read))
                    } else {
                        take_tied(&values(row), emitter)
                    }
                }),
            }?;
            for row in open.settle(&outputs, &mut decider, |row| emitter.open(row).map(drop))? {
                left_out.insert(&Vec::from_iter(emitter.object.answer(&row)));
            }
        }
        if rivals.is_some_and(|rivals| rivals.found) {
            let decided = Candidates::find(self)?.decide(self, false)?;
            for (position, _) in decided.verdicts.iter().enumerate().filter(|(_, own)| **own == Verdict::Certain) {
                emitter.decided(decided.answers.row(position))?;
            }
        }
        Ok(())
    }
}

/// Looks for two different rows that could take turns at giving one answer, which only the search would find.
struct Rivals {
    found: bool,
    has_several_arms: bool,
    rows: AnswerSet,
    fixed_outputs: AnswerSet,
}

impl Rivals {
    fn new(arms: usize) -> Self {
        Self { found: false, has_several_arms: arms > 1, rows: AnswerSet::new(0), fixed_outputs: AnswerSet::new(0) }
    }

    fn begin(&mut self, arm: &Arm) {
        self.rows = AnswerSet::new(2 * arm.shown.len());
        self.fixed_outputs = AnswerSet::new(arm.fixed_outputs.len());
    }

    fn meet(&mut self, arm: &Arm, row: &[ValueRef<'_>]) {
        self.found |= self.has_several_arms;
        if !self.found && self.rows.insert(&arm.signature(row, &arm.shown)).1 {
            let fixed: Vec<ValueRef<'_>> = arm.fixed_outputs.iter().map(|output| row[*output]).collect();
            self.found = !self.fixed_outputs.insert(&fixed).1;
        }
    }
}
