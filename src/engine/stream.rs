//! Carries rows from an executor to the sink as they are found, without repeats.

use std::sync::mpsc::sync_channel;

use super::row_set::RowSet;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;

/// Enough that handing a batch to another thread costs little beside filling it.
const CELLS_PER_BATCH: usize = 1 << 14;
/// How far the executor may be ahead of the sink.
const MOST_WAITING_BATCHES: usize = 8;

/// Takes the answers one by one, perhaps on another thread.
pub type AnswerSink<'s> = &'s mut (dyn FnMut(&[ValueRef<'_>]) -> Result<()> + Send);

/// Takes the cells of some rows, and says whether more are wanted.
type SendBatch<'s> = &'s mut dyn FnMut(Column) -> Result<bool>;

/// Takes rows on their way to the sink.
pub enum RowPipe<'s> {
    /// It gathers them, and hands them on many at a time.
    Batched { batch: Column, send: SendBatch<'s> },
    /// They are known not to repeat.
    Direct(AnswerSink<'s>),
}

impl RowPipe<'_> {
    /// Adds a row, and says whether more are wanted.
    #[inline]
    pub fn push<'v>(&mut self, row: impl IntoIterator<Item = ValueRef<'v>>) -> Result<bool> {
        match self {
            Self::Direct(sink) => {
                sink(&Vec::from_iter(row))?;
                Ok(true)
            }
            Self::Batched { batch, send } => {
                row.into_iter().for_each(|value| batch.push(value));
                if batch.len() < CELLS_PER_BATCH { Ok(true) } else { send(std::mem::take(batch)) }
            }
        }
    }

    /// The same, without a copy where that can be spared.
    #[inline]
    pub fn push_slice(&mut self, row: &[ValueRef<'_>]) -> Result<bool> {
        match self {
            Self::Direct(sink) => {
                sink(row)?;
                Ok(true)
            }
            Self::Batched { .. } => self.push(row.iter().copied()),
        }
    }
}

/// The distinct rows that `find` pushes. Each also goes to `sink` as it is found, on a second thread if
/// there is one, so that the executor never waits for the output.
pub fn distinct_rows(
    width: usize,
    mut sink: Option<AnswerSink<'_>>,
    find: impl FnOnce(&mut RowPipe<'_>) -> Result<()>,
) -> Result<RowSet> {
    let mut rows = RowSet::new(width);
    let mut consume = |batch: Column| -> Result<()> {
        let cells: Vec<ValueRef<'_>> = batch.iter().collect();
        for row in cells.chunks(width) {
            if rows.insert(row).is_new
                && let Some(sink) = &mut sink
            {
                sink(row)?;
            }
        }
        Ok(())
    };

    if rayon::current_num_threads() == 1 {
        produce(find, &mut |batch| consume(batch).map(|()| true))?;
        return Ok(rows);
    }
    std::thread::scope(|scope| {
        let (sender, receiver) = sync_channel(MOST_WAITING_BATCHES);
        let consumer = scope.spawn(|| receiver.into_iter().try_for_each(consume));
        let produced = produce(find, &mut |batch| Ok(sender.send(batch).is_ok()));
        drop(sender);
        let consumed = consumer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        consumed.and(produced)
    })?;
    Ok(rows)
}

/// Runs `find`, and sends its last batch too.
fn produce(find: impl FnOnce(&mut RowPipe<'_>) -> Result<()>, send: SendBatch<'_>) -> Result<()> {
    let mut pipe = RowPipe::Batched { batch: Column::default(), send };
    find(&mut pipe)?;
    if let RowPipe::Batched { batch, send } = pipe {
        send(batch)?;
    }
    Ok(())
}
