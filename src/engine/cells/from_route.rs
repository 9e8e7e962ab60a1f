//! The method `cells`. It reads each marked row once, and there are three kinds:
//!
//! 1. A row that is always there and shows no tie is an answer as it is.
//! 2. A row that is always there but shows a tie gets the possible values of its cells.
//! 3. A row that is there only in some cleanings is kept until the end, to be merged with others.

use std::collections::BTreeSet;

use super::marked::{MarkedSelect, signature};
use super::merge::{Merger, Together, group_by};
use super::possible::OutputValues;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::Route;
use crate::compiler::strategy::{AnswersWanted, RouteMethod};
use crate::engine::attempt::Attempt;
use crate::engine::columnar::RowSource;
use crate::engine::context::QueryContext;
use crate::engine::delivery::deliver;
use crate::engine::options::AnswerKind;
use crate::engine::row_set::RowSet;
use crate::engine::search::Candidates;
use crate::engine::stream::{self, AnswerSink, RowPipe};
use crate::engine::values::values_of;
use crate::engine::verdicts::{LostRows, Verdict};
use crate::engine::winners::WinnersByTie;
use crate::io::output::{PossibleRow, UndecidedObject};
use crate::memory::sat::{Decider, Formula};

/// A select of the union, with its rows unless SQLite must find those.
type SelectAndRows = (MarkedSelect, Option<RowSource>);

pub fn answer(context: &QueryContext<'_>, sink: AnswerSink<'_>) -> Result<LostRows> {
    let shape = context.shape();
    let outputs = shape.names.len();
    // The column `undecided` comes after those.
    let width = outputs + 1;
    let is_streamed = !shape.is_arranged();

    let mut selects: Vec<SelectAndRows> = Vec::new();
    for select in context.query().relation.as_union() {
        let select = MarkedSelect::new(select, context.ties());
        let rows = context.journal.on_columns(select.on_columns(context)?);
        selects.push((select, rows));
    }
    let streams_without_repeats = match selects.as_slice() {
        [(_, Some(rows))] => is_streamed && rows.has_key(outputs, context.ties()),
        _ => false,
    };

    let mut left_out = RowSet::new(width);
    let mut answers = RowSet::new(width);
    if streams_without_repeats {
        find_rows(context, &selects, &mut RowPipe::Direct(&mut *sink), &mut left_out)?;
    } else {
        let stream: Option<AnswerSink<'_>> = if is_streamed { Some(&mut *sink) } else { None };
        answers = stream::distinct_rows(width, stream, |pipe| find_rows(context, &selects, pipe, &mut left_out))?;
    }

    let is_lost = |row: usize| answers.position(&Vec::from_iter(left_out.row(row))).is_none();
    let lost = if (0..left_out.len()).any(is_lost) { LostRows::Some } else { LostRows::None };
    if !is_streamed {
        let verdicts = vec![Verdict::Certain; answers.len()];
        deliver(context, AnswerKind::Certain, answers, &verdicts, sink)?;
    }
    Ok(lost)
}

/// The rows that are there only in some cleanings go to `left_out`.
fn find_rows(
    context: &QueryContext<'_>,
    selects: &[SelectAndRows],
    pipe: &mut RowPipe<'_>,
    left_out: &mut RowSet,
) -> Result<()> {
    let winners = WinnersByTie::read(context)?;
    let mut decider = Decider::new(&context.dataset.watch);
    let mut writer = CellWriter { pipe, object: UndecidedObject::new(&context.shape().names) };
    // On the other routes, a certain answer comes from one joined row that gives it in every cleaning.
    let may_need_search = matches!(context.strategy.route, Route::Search { .. } | Route::Keys(_));

    let mut needs_search = false;
    for (select, rows) in selects {
        let possible = OutputValues::new(context, select, &winners)?;
        let mut reader = SelectReader {
            context,
            select,
            possible: &possible,
            decider: &mut decider,
            writer: &mut writer,
            uncertain_rows: Column::default(),
            turn_taking: may_need_search.then(|| TurnTaking::new(select, selects.len())),
        };
        match rows {
            Some(rows) => reader.read_columns(rows, &winners)?,
            None => reader.read_sqlite()?,
        }
        needs_search |= reader.turn_taking.as_ref().is_some_and(|turn_taking| turn_taking.is_possible);
        reader.merge_uncertain_rows(left_out)?;
    }
    if needs_search {
        add_certain_answers(context, &mut writer)?;
    }
    Ok(())
}

/// Every certain answer must be among the rows, also one that no single row gives in every cleaning.
fn add_certain_answers(context: &QueryContext<'_>, writer: &mut CellWriter<'_, '_>) -> Result<()> {
    let search = || Candidates::list(context)?.decide(context, AnswersWanted::Certain).map(Attempt::Done);
    if let Attempt::Done(decided) = context.journal.try_method(RouteMethod::Search.name(), search)? {
        for (position, verdict) in decided.verdicts.iter().enumerate() {
            if *verdict == Verdict::Certain {
                writer.write_decided(decided.answers.row(position))?;
            }
        }
    }
    Ok(())
}

/// Gives rows their column `undecided`. Each method says whether more rows are wanted.
struct CellWriter<'p, 's> {
    pipe: &'p mut RowPipe<'s>,
    object: UndecidedObject,
}

impl CellWriter<'_, '_> {
    fn write_decided<'v>(&mut self, row: impl Iterator<Item = ValueRef<'v>>) -> Result<bool> {
        self.pipe.push(row.chain([ValueRef::Null]))
    }

    fn write_possible(&mut self, row: &PossibleRow<'_>) -> Result<bool> {
        self.pipe.push(self.object.answer(row))
    }
}

/// Reads the marked rows of one select.
struct SelectReader<'a, 'p, 's> {
    context: &'a QueryContext<'a>,
    select: &'a MarkedSelect,
    possible: &'a OutputValues<'a>,
    decider: &'a mut Decider,
    writer: &'a mut CellWriter<'p, 's>,
    /// Those of the third kind, row after row.
    uncertain_rows: Column,
    turn_taking: Option<TurnTaking>,
}

impl SelectReader<'_, '_, '_> {
    fn read_columns(&mut self, rows: &RowSource, winners: &WinnersByTie) -> Result<()> {
        let select = self.select;
        let prefetch = |column: usize, values: &[ValueRef<'_>]| {
            if let Some(class) = select.class_marked_in(column) {
                winners.prefetch(class, values);
            }
        };
        rows.each_with_prefetch(&self.context.formulas, prefetch, |row, lineage| {
            if let Some(marked_row) = select.with_lineage(row, lineage) {
                self.take_row_with_ties(&marked_row)
            } else if row.get(select.width).is_some_and(|next| next.is_null()) {
                // The NULL after the outputs can serve as `undecided`, which spares a copy.
                self.writer.pipe.push_slice(&row[..=select.width])
            } else {
                self.writer.write_decided(row[..select.width].iter().copied())
            }
        })
    }

    fn read_sqlite(&mut self) -> Result<()> {
        let context = self.context;
        context.dataset.each_row(&self.select.statement(context, &BTreeSet::new()), |row| {
            let value_at = |position: usize| ValueRef::from(row.get_ref_unwrap(position));
            if self.select.is_decided(value_at) {
                self.writer.write_decided((0..self.select.width).map(value_at))
            } else {
                self.take_row_with_ties(&values_of(row))
            }
        })
    }

    /// It says whether more rows are wanted.
    fn take_row_with_ties(&mut self, row: &[ValueRef<'_>]) -> Result<bool> {
        let lineage = self.select.lineage(row);
        if lineage == Formula::NEVER {
            return Ok(true);
        }
        if let Some(turn_taking) = &mut self.turn_taking {
            turn_taking.meet(self.select, row);
        }
        if lineage == Formula::ALWAYS {
            return self.writer.write_possible(&self.possible.of_rows([row], self.decider)?);
        }
        for value in row {
            self.uncertain_rows.push(*value);
        }
        Ok(true)
    }

    /// Writes the rows that those of the third kind make together, and adds the rest to `left_out`.
    fn merge_uncertain_rows(self, left_out: &mut RowSet) -> Result<()> {
        let Self { context, select, possible, decider, writer, uncertain_rows, .. } = self;
        let values: Vec<ValueRef<'_>> = uncertain_rows.iter().collect();
        let rows: Vec<&[ValueRef<'_>]> = values.chunks(select.row_length()).collect();
        let lineages: Vec<Formula> = rows.iter().map(|row| select.lineage(row)).collect();

        let mut merger = Merger::new(context, &lineages, (0..rows.len()).collect());
        for (coarseness, identity) in select.identities().iter().enumerate() {
            // Under the finest identity the rows look the same, so it does not matter whether they are one.
            let together = if coarseness == 0 { Together::All } else { Together::IfTiesAreShared };
            for merged in merger.merge_by(|witness| signature(rows[witness], identity), together, decider)? {
                writer.write_possible(&possible.of_rows(merged.iter().map(|witness| rows[*witness]), decider)?)?;
            }
        }

        for alike in group_by(merger.into_unmerged(), |witness| signature(rows[witness], &select.cells)) {
            let row = possible.of_rows(alike.iter().map(|witness| rows[*witness]), decider)?;
            // It has no values if no cleaning has it.
            if row.width() == select.width {
                left_out.insert(&Vec::from_iter(writer.object.answer(&row)));
            }
        }
        Ok(())
    }
}

/// Looks for two different rows that could take turns at giving one answer, which only the search would find.
/// They would have to agree in the outputs that no tie reaches.
struct TurnTaking {
    is_possible: bool,
    /// Rows of different selects are not compared, so any tied row in a union is taken for such a row.
    is_in_union: bool,
    signatures: RowSet,
    untied_outputs: RowSet,
}

impl TurnTaking {
    fn new(select: &MarkedSelect, selects_in_union: usize) -> Self {
        Self {
            is_possible: false,
            is_in_union: selects_in_union > 1,
            signatures: RowSet::new(2 * select.cells.len()),
            untied_outputs: RowSet::new(select.untied_outputs.len()),
        }
    }

    fn meet(&mut self, select: &MarkedSelect, row: &[ValueRef<'_>]) {
        self.is_possible |= self.is_in_union;
        if !self.is_possible && self.signatures.insert(&signature(row, &select.cells)).is_new {
            let untied: Vec<ValueRef<'_>> = select.untied_outputs.iter().map(|output| row[*output]).collect();
            self.is_possible = !self.untied_outputs.insert(&untied).is_new;
        }
    }
}
