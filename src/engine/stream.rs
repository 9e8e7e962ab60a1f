//! Carries rows from SQLite to the sink: without repeats, and in order where the query asks.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use super::answer_set::AnswerSet;
use super::verdicts::Verdict;
use super::{AnswerKind, Running, Sink};
use crate::base::column::{Cells, Column};
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::sql::Select;
use crate::io::dataset::Doing;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

const CELLS_PER_BATCH: usize = 1 << 14;

pub fn values<'r>(row: &'r rusqlite::Row<'_>) -> Vec<ValueRef<'r>> {
    (0..row.as_ref().column_count()).map(|position| row.get_ref_unwrap(position).into()).collect()
}

/// Takes rows on their way to the sink.
pub enum Batches<'g> {
    /// It gathers them, and hands them on many at a time.
    Gathered { batch: Column, give: &'g mut dyn FnMut(Column) -> Result<bool> },
    /// They are known not to repeat.
    Direct(Sink<'g>),
}

impl Batches<'_> {
    /// Like [`push`](Self::push), without a copy where that can be spared.
    #[inline]
    pub fn push_whole(&mut self, row: &[ValueRef<'_>]) -> Result<bool> {
        if let Self::Direct(sink) = self { sink(row).map(|()| true) } else { self.push(row.iter().copied()) }
    }

    /// Adds a row, and says whether more are wanted.
    #[inline]
    pub fn push<'v>(&mut self, row: impl IntoIterator<Item = ValueRef<'v>>) -> Result<bool> {
        match self {
            Self::Direct(sink) => sink(&Vec::from_iter(row)).map(|()| true),
            Self::Gathered { batch, give } => {
                row.into_iter().for_each(|value| batch.push(value));
                if batch.len() < CELLS_PER_BATCH { Ok(true) } else { give(std::mem::take(batch)) }
            }
        }
    }
}

/// The distinct rows that `find` pushes. Each also goes to `sink` as it is found, on a second thread if
/// there is one, so that SQLite never waits for the output.
pub fn collect(
    width: usize,
    mut sink: Option<Sink<'_>>,
    find: impl FnOnce(&mut Batches<'_>) -> Result<()>,
) -> Result<AnswerSet> {
    let mut answers = AnswerSet::new(width);
    let mut take = |batch: Column| {
        let cells: Vec<ValueRef<'_>> = batch.iter().collect();
        let mut new = cells.chunks(width).filter(|row| answers.insert(row).1);
        new.try_for_each(|row| sink.as_mut().map_or(Ok(()), |sink| sink(row)))
    };
    let produce = |give: &mut dyn FnMut(Column) -> Result<bool>| {
        let mut batches = Batches::Gathered { batch: Column::default(), give };
        find(&mut batches)?;
        if let Batches::Gathered { batch, give } = batches { give(batch).map(drop) } else { Ok(()) }
    };
    if rayon::current_num_threads() == 1 {
        produce(&mut |batch| take(batch).map(|()| true))?;
        return Ok(answers);
    }
    std::thread::scope(|scope| {
        let (sender, batches) = sync_channel(8);
        let consumer = scope.spawn(|| batches.into_iter().try_for_each(take));
        let produced = produce(&mut |batch| Ok(sender.send(batch).is_ok()));
        drop(sender);
        consumer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(produced)
    })?;
    Ok(answers)
}

/// One column of the chosen answers. The column after the last says how sure each answer is.
struct Chosen {
    answers: Arc<(AnswerSet, Vec<(usize, Verdict)>)>,
    column: Option<usize>,
}

impl Cells for Chosen {
    fn get(&self, row: usize) -> ValueRef<'_> {
        let (position, verdict) = self.answers.1[row];
        self.column.map_or(ValueRef::text(verdict.word()), |column| self.answers.0.get(position, column))
    }
}

/// Gives the sink the answers of the kind that was asked for.
pub fn deliver(
    running: &Running<'_>,
    kind: AnswerKind,
    answers: AnswerSet,
    verdicts: &[Verdict],
    sink: Sink<'_>,
) -> Result<()> {
    let shape = running.shape();
    let least = if kind == AnswerKind::Certain { Verdict::Certain } else { Verdict::Possible };
    let chosen: Vec<(usize, Verdict)> =
        verdicts.iter().copied().enumerate().filter(|(_, verdict)| *verdict >= least).collect();
    let label = |verdict: Verdict| (kind == AnswerKind::All).then(|| ValueRef::text(verdict.word()));
    if running.problem.query.yes_or_no {
        let (word, verdict) = chosen.first().map_or(("no", Verdict::Certain), |(_, verdict)| ("yes", *verdict));
        return sink(&[ValueRef::text(word)].into_iter().chain(label(verdict)).collect::<Vec<_>>());
    }
    if !shape.is_arranged() {
        let mut row = Vec::new();
        return chosen.iter().try_for_each(|(position, verdict)| {
            running.dataset.watch.check()?;
            row.clear();
            row.extend(answers.row(*position).chain(label(*verdict)));
            sink(&row)
        });
    }
    let (rows, answers) = (chosen.len(), Arc::new((answers, chosen)));
    let mut names: Vec<(String, Option<usize>)> = shape.inner_names().into_iter().zip((0..).map(Some)).collect();
    names.extend((answers.0.width() > names.len()).then(|| ("undecided".to_owned(), Some(names.len()))));
    names.extend((kind == AnswerKind::All).then(|| ("certainty".to_owned(), None)));
    let shown = |(name, column): &(String, Option<usize>)| MemoryColumn {
        name: name.clone(),
        affinity: Affinity::Any,
        cells: Arc::new(Chosen { answers: answers.clone(), column: *column }),
    };
    let table = Names::avoiding(running.problem.schema.names()).exact("answers to arrange");
    expose(&running.dataset.connection, &table, MemoryTable { rows, columns: names.iter().map(shown).collect() })
        .doing("sort the answers")?;
    let arranged = shape.arrange(Vec::new(), Select::from(&table, "answers").keep(names.iter().map(|(name, _)| name)));
    running.dataset.each_row(&arranged, |row| sink(&values(row)).map(|()| true))
}
