//! The winners of each tie that a query can meet, read once from the seam.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashMap;

use super::context::QueryContext;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::Winners;
use crate::compiler::sql::Select;
use crate::memory::join::prefetch_text;

pub struct WinnersByTie(BTreeMap<ClassId, ClassWinners>);

struct ClassWinners {
    /// Tie after tie.
    values: Column,
    /// Where each tie's winners are among the values.
    spans: HashMap<i64, Range<u32>>,
}

impl WinnersByTie {
    pub fn read(context: &QueryContext<'_>) -> Result<Self> {
        let mut by_class = BTreeMap::new();
        for class in context.ties().classes() {
            by_class.insert(class, ClassWinners::read(context, class)?);
        }
        Ok(Self(by_class))
    }

    pub fn of(&self, class: ClassId, tie: i64) -> impl ExactSizeIterator<Item = ValueRef<'_>> + Clone {
        let winners = &self.0[&class];
        let span = winners.spans.get(&tie).cloned().unwrap_or_default();
        span.map(|position| winners.values.get(position as usize))
    }

    /// Brings the winners of these ties into the cache. Each pass is a loop of its own, so that its reads overlap.
    pub fn prefetch(&self, class: ClassId, ties: &[ValueRef<'_>]) {
        let winners = &self.0[&class];
        let number = |tie: &ValueRef<'_>| match tie {
            ValueRef::Integer(number) => Some(*number),
            _ => None,
        };
        let numbers: Vec<i64> = ties.iter().filter_map(number).collect();
        let starts: Vec<u32> = numbers.iter().filter_map(|tie| winners.spans.get(tie)).map(|span| span.start).collect();
        prefetch_text(starts.into_iter().map(|start| winners.values.get(start as usize)));
    }
}

impl ClassWinners {
    fn read(context: &QueryContext<'_>, class: ClassId) -> Result<Self> {
        let mut values = Column::default();
        // For each winner, its tie and its position among the values.
        let mut winners: Vec<(i64, usize)> = Vec::new();
        let rows = Select::of(&context.seam.winners[&class].0).keep([Winners::TIE, Winners::VALUE]);
        context.dataset.each_row(&context.plan().into_statement(rows), |row| {
            if let ValueRef::Integer(tie) = row.get_ref_unwrap(0).into() {
                winners.push((tie, values.len()));
                values.push(row.get_ref_unwrap(1).into());
            }
            Ok(true)
        })?;
        if !winners.is_sorted() {
            winners.sort_unstable();
            values = winners.iter().map(|(_, position)| values.get(*position)).collect();
        }

        let mut spans = Vec::new();
        let mut start = 0;
        for of_one_tie in winners.chunk_by(|(tie, _), (next_tie, _)| tie == next_tie) {
            let (tie, _) = of_one_tie[0];
            let end = start + of_one_tie.len() as u32;
            spans.push((tie, start..end));
            start = end;
        }
        Ok(Self { values, spans: spans.into_iter().collect() })
    }
}
