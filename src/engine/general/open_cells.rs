//! Undecided cells: possible rows that differ only in some columns become one row, if every cleaning has one of them.

use std::collections::{BTreeMap, BTreeSet};

use super::Settled;
use crate::base::error::Result;
use crate::base::notice::Notice;
use crate::base::value::ValueRef;
use crate::engine::verdicts::Verdict;
use crate::engine::{Running, Sink};
use crate::io::output::{PossibleRow, UndecidedObject};
use crate::memory::sat::Decider;

/// With up to this many columns that ties reach, every set of them is tried.
const FEW_COLUMNS: usize = 5;

/// The sets of columns to leave open, the smallest first.
fn sets_of(columns: &[usize]) -> Vec<Vec<usize>> {
    if columns.len() > FEW_COLUMNS {
        return columns.iter().map(|column| vec![*column]).chain([columns.to_vec()]).collect();
    }
    let set =
        |bits: usize| columns.iter().enumerate().filter(|(at, _)| bits >> at & 1 == 1).map(|(_, own)| *own).collect();
    let mut sets: Vec<Vec<usize>> = (1..1 << columns.len()).map(set).collect();
    sets.sort_by_key(Vec::len);
    sets
}

impl Running<'_> {
    pub(in crate::engine) fn deliver_open_cells(&self, settled: &Settled, sink: Sink<'_>) -> Result<Option<Notice>> {
        let Settled { answers, lineages, verdicts, .. } = settled;
        let arms = self.problem.query.relation.arms();
        let is_reached = |column: &usize| {
            arms.iter().any(|arm| arm.outputs[*column].has_window() || self.ties.reaches(arm, &arm.outputs[*column]))
        };
        let with = |sought: Verdict| (0..answers.len()).filter(move |row| verdicts[*row] == sought);
        // The versions of each row, by the position of the first.
        let mut rows: BTreeMap<usize, Vec<usize>> = with(Verdict::Certain).map(|row| (row, vec![row])).collect();
        let (mut left, mut decider) =
            (with(Verdict::Possible).collect::<BTreeSet<_>>(), Decider::new(&self.dataset.watch));
        for open in sets_of(&(0..answers.width()).filter(is_reached).collect::<Vec<_>>()) {
            let mut alike: BTreeMap<Vec<ValueRef<'_>>, Vec<usize>> = BTreeMap::new();
            for row in &left {
                let rest = (0..answers.width()).filter(|column| !open.contains(column));
                alike.entry(rest.map(|column| answers.get(*row, column)).collect()).or_default().push(*row);
            }
            for versions in alike.into_values().filter(|versions| versions.len() > 1) {
                let mut formulas = self.formulas.lock();
                let some = formulas.any(versions.iter().map(|row| lineages[*row]));
                if self.settled(decider.is_certain(&formulas, some))? {
                    versions.iter().for_each(|row| _ = left.remove(row));
                    rows.insert(versions[0], versions);
                }
            }
        }
        let mut object = UndecidedObject::new(&self.shape().names);
        for versions in self.capped(rows.values()) {
            let values = versions.iter().flat_map(|row| answers.row(*row).enumerate());
            sink(&Vec::from_iter(object.answer(&PossibleRow::new(values.collect()))))?;
        }
        self.remark_on_rows(rows.len(), left.len())
    }
}
