//! Joined rows that exist only in some cleanings. Several of them can together be one row that is always there.

use super::arm::{Arm, Shown};
use super::outputs::Outputs;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::engine::answer_set::AnswerSet;
use crate::io::output::PossibleRow;
use crate::memory::sat::{Decider, Formula, independent_sets};

type Way<'w, 'v> = &'w [ValueRef<'v>];

pub struct OpenWays<'a> {
    arm: &'a Arm,
    /// Row after row.
    cells: Column,
}

impl<'a> OpenWays<'a> {
    pub fn new(arm: &'a Arm) -> Self {
        Self { arm, cells: Column::default() }
    }

    pub fn add(&mut self, row: &[ValueRef<'_>]) {
        row.iter().for_each(|value| self.cells.push(*value));
    }

    fn grouped<'w, 'v>(&self, ways: Vec<Way<'w, 'v>>, identity: &[Shown]) -> Vec<Vec<Way<'w, 'v>>> {
        let (mut signatures, mut groups) = (AnswerSet::new(2 * identity.len()), Vec::new());
        for way in ways {
            let (position, _) = signatures.insert(&self.arm.signature(way, identity));
            groups.resize_with(signatures.len(), Vec::new);
            groups[position].push(way);
        }
        groups
    }

    /// Gives `emit` the rows that are there in every cleaning, and returns those that are there only in some.
    pub fn settle<'v>(
        &'v self,
        outputs: &'v Outputs<'_>,
        decider: &mut Decider,
        mut emit: impl FnMut(&PossibleRow<'_>) -> Result<()>,
    ) -> Result<Vec<PossibleRow<'v>>> {
        let (cells, running) = (Vec::from_iter(self.cells.iter()), outputs.running);
        let mut open: Vec<Way<'_, 'v>> = cells.chunks(self.arm.columns()).collect();
        for (level, identity) in self.arm.identities().iter().enumerate() {
            for group in self.grouped(std::mem::take(&mut open), identity) {
                let lineages: Vec<Formula> = group.iter().map(|way| self.arm.lineage(way)).collect();
                // Rows that look different and hang on no common tie cannot stand in for each other.
                let sets = match level {
                    0 => vec![(0..group.len()).collect()],
                    _ => independent_sets(&running.formulas.lock(), &lineages),
                };
                for set in sets {
                    let any = running.formulas.lock().any(set.iter().map(|way| lineages[*way]));
                    let is_certain = running.settled(decider.is_certain(&running.formulas.lock(), any))?;
                    let ways = set.into_iter().map(|way| group[way]);
                    if is_certain { emit(&outputs.possible(ways, decider)?)? } else { open.extend(ways) }
                }
            }
        }
        let rows = self.grouped(open, &self.arm.shown).into_iter().map(|ways| outputs.possible(ways, decider));
        let mut rows: Vec<PossibleRow<'v>> = rows.collect::<Result<_>>()?;
        rows.retain(|row| row.width() == self.arm.width);
        Ok(rows)
    }
}
