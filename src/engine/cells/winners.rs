//! The winners of each tie that a query can meet, read once from the seam.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::HashMap;

use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::Winners;
use crate::compiler::sql::Select;
use crate::engine::Running;
use crate::memory::join::prefetch_text;

pub struct WinnersByTie(BTreeMap<ClassId, OfClass>);

struct OfClass {
    /// Tie after tie.
    values: Column,
    places: HashMap<i64, Range<u32>>,
}

impl WinnersByTie {
    pub fn read(running: &Running<'_>) -> Result<Self> {
        let classes = BTreeSet::from_iter(running.ties.iter().map(|(_, tied)| tied.class));
        classes.into_iter().map(|class| Ok((class, OfClass::read(running, class)?))).collect::<Result<_>>().map(Self)
    }

    /// Brings the winners of these ties into the cache.
    pub fn prefetch(&self, class: ClassId, ties: &[ValueRef<'_>]) {
        let own = &self.0[&class];
        let ties = Vec::from_iter(
            ties.iter().filter_map(|tie| if let ValueRef::Integer(tie) = tie { Some(tie) } else { None }),
        );
        let firsts = Vec::from_iter(ties.into_iter().filter_map(|tie| own.places.get(tie)).map(|places| places.start));
        prefetch_text(firsts.into_iter().map(|place| own.values.get(place as usize)));
    }

    pub fn of(&self, class: ClassId, tie: i64) -> impl ExactSizeIterator<Item = ValueRef<'_>> + Clone {
        let own = &self.0[&class];
        own.places.get(&tie).cloned().unwrap_or_default().map(|place| own.values.get(place as usize))
    }
}

impl OfClass {
    fn read(running: &Running<'_>, class: ClassId) -> Result<Self> {
        let (mut values, mut ties) = (Column::default(), Vec::new());
        let rows = Select::of(&running.seam.winners[&class].0).keep([Winners::TIE, Winners::VALUE]);
        running.dataset.each_row(&running.plan().into_statement(rows), |row| {
            if let ValueRef::Integer(tie) = row.get_ref_unwrap(0).into() {
                ties.push((tie, values.len()));
                values.push(row.get_ref_unwrap(1).into());
            }
            Ok(true)
        })?;
        if !ties.is_sorted() {
            ties.sort_unstable();
            values = ties.iter().map(|(_, place)| values.get(*place)).collect();
        }
        let mut end = 0;
        let place = |winners: &[(i64, usize)]| {
            end += winners.len() as u32;
            (winners[0].0, end - winners.len() as u32..end)
        };
        let places: Vec<_> = ties.chunk_by(|one, next| one.0 == next.0).map(place).collect();
        Ok(Self { values, places: places.into_iter().collect() })
    }
}
