//! Gives the sink answers that have all been found: those of the kind that was asked for, sorted and limited.

use std::sync::Arc;

use super::context::QueryContext;
use super::options::AnswerKind;
use super::row_set::RowSet;
use super::stream::AnswerSink;
use super::values::values_of;
use super::verdicts::Verdict;
use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::sql::Select;
use crate::io::dataset::Doing;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// The rows that are to be given.
struct KeptAnswers {
    all: RowSet,
    /// The position of each among all, with its verdict.
    kept: Vec<(usize, Verdict)>,
}

pub fn deliver(
    context: &QueryContext<'_>,
    kind: AnswerKind,
    answers: RowSet,
    verdicts: &[Verdict],
    sink: AnswerSink<'_>,
) -> Result<()> {
    let kept: Vec<(usize, Verdict)> =
        verdicts.iter().copied().enumerate().filter(|(_, verdict)| verdict.is_among(kind)).collect();
    if context.query().yes_or_no {
        let (word, verdict) = match kept.first() {
            Some((_, verdict)) => ("yes", *verdict),
            None => ("no", Verdict::Certain),
        };
        let mut row = vec![ValueRef::text(word)];
        row.extend(verdict.label(kind));
        return sink(&row);
    }
    if context.shape().is_arranged() {
        return deliver_in_order(context, kind, KeptAnswers { all: answers, kept }, sink);
    }
    let mut row = Vec::new();
    for (position, verdict) in kept {
        context.dataset.watch.check()?;
        row.clear();
        row.extend(answers.row(position).chain(verdict.label(kind)));
        sink(&row)?;
    }
    Ok(())
}

/// Shows SQLite the answers as a table, so that it applies ORDER BY, LIMIT and OFFSET just as in compiled SQL.
fn deliver_in_order(
    context: &QueryContext<'_>,
    kind: AnswerKind,
    answers: KeptAnswers,
    sink: AnswerSink<'_>,
) -> Result<()> {
    let shape = context.shape();
    let answers = Arc::new(answers);
    let mut names = shape.inner_names();
    if answers.all.width() > names.len() {
        names.push("undecided".to_owned());
    }
    let mut contents: Vec<ColumnContent> = (0..names.len()).map(ColumnContent::Column).collect();
    if kind == AnswerKind::All {
        names.push("certainty".to_owned());
        contents.push(ColumnContent::Certainty);
    }

    let column = |(name, content): (&String, ColumnContent)| MemoryColumn {
        name: name.clone(),
        affinity: Affinity::Any,
        cells: Arc::new(AnswerColumn { answers: answers.clone(), content }),
    };
    let table = MemoryTable { rows: answers.kept.len(), columns: names.iter().zip(contents).map(column).collect() };
    let table_name = Names::avoiding(context.problem.schema.names()).exact("answers to arrange");
    expose(&context.dataset.connection, &table_name, table).doing("sort the answers")?;

    let statement = shape.arrange(Vec::new(), Select::from(&table_name, "answers").keep(&names));
    context.dataset.each_row(&statement, |row| {
        sink(&values_of(row))?;
        Ok(true)
    })
}

struct AnswerColumn {
    answers: Arc<KeptAnswers>,
    content: ColumnContent,
}

enum ColumnContent {
    /// The answers' column at this position.
    Column(usize),
    Certainty,
}

impl Cells for AnswerColumn {
    fn get(&self, row: usize) -> ValueRef<'_> {
        let (position, verdict) = self.answers.kept[row];
        match self.content {
            ColumnContent::Column(column) => self.answers.all.get(position, column),
            ColumnContent::Certainty => verdict.word(),
        }
    }
}
