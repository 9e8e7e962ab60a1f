//! Finds the answers on a route that needs no search. Each way gives them with the ticks that SQLite would spend.

use super::answer_set::AnswerSet;
use super::columnar::Rows;
use super::{Running, Sink, stream};
use crate::base::error::Result;
use crate::compiler::analysis::Route;
use crate::compiler::compile::Problem;
use crate::compiler::plan::Lower;
use crate::compiler::sql::Statement;

/// About how many rows SQLite reads in one tick.
const ROWS_PER_TICK: u64 = 100;

impl Running<'_> {
    /// The rows that are there in every cleaning, if the columnar path can find them.
    pub(super) fn sound_rows_in_memory(&self) -> Result<Option<Rows>> {
        let query = &self.problem.query;
        let has_sound_rows = query.aggregation().is_none() && !matches!(self.route, Route::Keys(_));
        if has_sound_rows { self.sound_rows(&query.relation) } else { Ok(None) }
    }

    /// Ties that hang on each other call for the search, because rows can take turns at giving one answer. They
    /// cannot if the answers hold a key, and the rewriting is then as complete as it is for free ties.
    pub(super) fn rows_that_need_no_search(&self) -> Result<Option<Rows>> {
        let Problem { query, analysis, schema, .. } = &self.problem;
        let if_free = Route::new(query, analysis, &self.ties.clone().with_dependence(|_| false), schema);
        if !matches!(if_free, Route::Rewrite) || query.relation.uses().count() != 1 {
            return Ok(None);
        }
        Ok(self.sound_rows_in_memory()?.filter(|rows| rows.have_a_key(self.shape().names.len(), &self.ties)))
    }

    pub(super) fn certain_in_sql(&self, sink: Option<Sink<'_>>) -> Result<(AnswerSet, u64)> {
        let (query, shape) = (&self.problem.query, self.shape());
        let grouped = |(select, grouping)| {
            Ok(self.per_group(select, grouping)?.map(|groups| groups.answers(&shape, select, grouping)))
        };
        let known = query.aggregation().map_or(Ok(None), grouped)?;
        let build =
            |lower: &mut Lower<'_, '_>| known.unwrap_or_else(|| lower.certain(&shape, &self.route).with_repeats());
        let (width, limit) = (shape.names.len(), query.yes_or_no.then_some(1));
        let run = |mut statement: Statement| {
            statement.limit = limit;
            let find = |batches: &mut stream::Batches<'_>| {
                self.dataset
                    .each_row(&statement, |row| batches.push((0..width).map(|at| row.get_ref_unwrap(at).into())))
            };
            self.dataset.measured(|| stream::collect(width, sink, find))
        };
        match self.route {
            Route::Keys(_) => self.with_expanded_tables(&query.relation, build, run),
            _ => run(self.statement(&query.relation, build)),
        }
    }

    /// Answers that go to a sink and cannot repeat are kept only if a tied row could be one of them.
    pub(super) fn certain_in_memory(&self, rows: &Rows, mut sink: Option<Sink<'_>>) -> Result<(AnswerSet, u64)> {
        let width = self.shape().names.len();
        let can_forget = sink.is_some() && rows.have_a_key(width, &self.ties);
        let mut answers = AnswerSet::new(width);
        rows.each(&self.formulas, |row, _| {
            let (row, ties) = row.split_at(width);
            if (can_forget && ties.iter().all(|tie| tie.is_null())) || answers.insert(row).1 {
                sink.as_mut().map_or(Ok(()), |sink| sink(row))?;
            }
            Ok(!self.problem.query.yes_or_no)
        })?;
        Ok((answers, rows.size() / ROWS_PER_TICK))
    }
}
