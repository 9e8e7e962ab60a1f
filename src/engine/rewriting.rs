//! The methods for which every row that is found is certain: a query that no tie reaches, and the rewritings.

use super::attempt::{Attempt, declined};
use super::columnar::{self, RowSource};
use super::context::QueryContext;
use super::delivery::deliver;
use super::lost_rows::lost_rows;
use super::options::AnswerKind;
use super::row_set::RowSet;
use super::stream::{self, AnswerSink, RowPipe};
use super::verdicts::{LostRows, Verdict};
use super::witnesses::with_expanded_tables;
use crate::base::error::Result;
use crate::compiler::analysis::Route;
use crate::compiler::plan::Lower;
use crate::compiler::sql::{self, Statement};

/// About how many rows SQLite reads in one tick.
const ROWS_PER_TICK: u64 = 100;

struct CertainAnswers {
    /// Of those that went to a sink, it may hold only the ones that a tied row could repeat.
    rows: RowSet,
    /// What finding them cost SQLite, or would have.
    ticks: u64,
}

pub fn answer(context: &QueryContext<'_>, kind: AnswerKind, sink: AnswerSink<'_>) -> Result<LostRows> {
    let rows = if context.query().aggregation().is_some() {
        // The columns can give its groups, but SQLite makes rows of those.
        None
    } else {
        context.journal.on_columns(certain_rows(context)?)
    };
    answer_from(context, rows, kind, sink)
}

/// Ties that hang on each other call for the search, because rows can take turns at giving one answer. They
/// cannot if the answers hold a key, and the rewriting is then as complete as it is for free ties.
pub fn answer_if_keyed(
    context: &QueryContext<'_>,
    kind: AnswerKind,
    sink: AnswerSink<'_>,
) -> Result<Attempt<LostRows>> {
    let Some(rows) = context.journal.on_columns(certain_rows(context)?) else {
        return declined("a key is looked for only on the columns");
    };
    if !rows.has_key(context.shape().names.len(), context.ties()) {
        return declined("no returned column was found to be a key");
    }
    answer_from(context, Some(rows), kind, sink).map(Attempt::Done)
}

fn certain_rows(context: &QueryContext<'_>) -> Result<Attempt<RowSource>> {
    match context.strategy.route {
        Route::Keys(_) => declined("the rewriting for keys exists only in SQL"),
        _ => RowSource::certain(context, &context.query().relation),
    }
}

/// Without `rows`, SQLite finds them.
fn answer_from(
    context: &QueryContext<'_>,
    rows: Option<RowSource>,
    kind: AnswerKind,
    sink: AnswerSink<'_>,
) -> Result<LostRows> {
    let is_streamed = !context.shape().is_arranged() && !context.query().yes_or_no && kind != AnswerKind::All;
    let stream: Option<AnswerSink<'_>> = if is_streamed { Some(&mut *sink) } else { None };
    let certain = match rows {
        Some(rows) => read_from_columns(context, &rows, stream)?,
        None => read_from_sqlite(context, stream)?,
    };
    let mut lost = LostRows::None;
    if !context.ties().is_empty() {
        lost = lost_rows(context, &certain.rows, certain.ticks)?;
    }
    if !is_streamed {
        let verdicts = vec![Verdict::Certain; certain.rows.len()];
        deliver(context, kind, certain.rows, &verdicts, sink)?;
    }
    Ok(lost)
}

fn read_from_columns(
    context: &QueryContext<'_>,
    source: &RowSource,
    mut stream: Option<AnswerSink<'_>>,
) -> Result<CertainAnswers> {
    let width = context.shape().names.len();
    let cannot_repeat = stream.is_some() && source.has_key(width, context.ties());
    let wants_all_rows = !context.query().yes_or_no;
    let mut rows = RowSet::new(width);
    source.each(&context.formulas, |row, _| {
        let (answer, ties) = row.split_at(width);
        // The look for lost rows must still recognise an answer that comes from a tied row.
        let can_be_forgotten = cannot_repeat && ties.iter().all(|tie| tie.is_null());
        let is_new = can_be_forgotten || rows.insert(answer).is_new;
        if is_new && let Some(sink) = &mut stream {
            sink(answer)?;
        }
        Ok(wants_all_rows)
    })?;
    Ok(CertainAnswers { rows, ticks: source.stored_rows() / ROWS_PER_TICK })
}

fn read_from_sqlite(context: &QueryContext<'_>, stream: Option<AnswerSink<'_>>) -> Result<CertainAnswers> {
    let query = context.query();
    let route = &context.strategy.route;
    let shape = context.shape();
    let width = shape.names.len();

    let over_groups = answers_over_groups_in_memory(context)?;
    // Repeats are dropped as the rows are collected. SQLite's DISTINCT would take longer than all the rest.
    let build = |lower: &mut Lower<'_, '_>| over_groups.unwrap_or_else(|| lower.certain(&shape, route).with_repeats());
    let run = |mut statement: Statement| {
        statement.limit = if query.yes_or_no { Some(1) } else { None };
        let find = |pipe: &mut RowPipe<'_>| {
            let push = |row: &rusqlite::Row<'_>| pipe.push((0..width).map(|column| row.get_ref_unwrap(column).into()));
            context.dataset.each_row(&statement, push)
        };
        context.dataset.measured(|| stream::distinct_rows(width, stream, find))
    };
    let (rows, ticks) = match route {
        Route::Keys(_) => with_expanded_tables(context, &query.relation, build, run)?,
        _ => run(context.statement(&query.relation, build))?,
    };
    Ok(CertainAnswers { rows, ticks })
}

/// The SQL that is left of an aggregate query, if the columnar executor can make its groups.
fn answers_over_groups_in_memory(context: &QueryContext<'_>) -> Result<Option<sql::Query>> {
    let Some((select, grouping)) = context.query().aggregation() else { return Ok(None) };
    let groups = context.journal.on_columns(columnar::expose_groups(context, select, grouping)?);
    Ok(groups.map(|groups| groups.answers(&context.shape(), select, grouping)))
}
