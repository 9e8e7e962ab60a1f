//! A table with its ties expanded, for a statement that SQLite runs. Only the tied rows are copied.

use std::sync::Arc;

use super::scan::Scan;
use super::{Asked, tie_of};
use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::plan::{Expansion, Shown};
use crate::compiler::query::{Cell, Select, TableUse, Term};
use crate::engine::Running;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable};

impl Running<'_> {
    /// The twin of the step that `plan::options` makes.
    pub(in crate::engine) fn expanded_in_memory(&self, expansion: &Expansion) -> Result<Option<MemoryTable>> {
        let Expansion { table, expanded, columns, .. } = expansion;
        let cell = |(_, shown): &(String, Shown)| {
            let (Shown::Value(cell) | Shown::Tie(cell) | Shown::Winners(cell)) = shown;
            *cell
        };
        let uses = vec![TableUse { left_join: None, ..table.clone() }];
        let select = Select { uses, outputs: columns.iter().map(cell).map(Term::cell).collect(), ..Select::default() };
        let (expanded, marked) = (expanded.clone(), columns.iter().map(cell).collect());
        let asked = Asked { keeps_possible: true, expanded, marked, ..Asked::default() };
        let Some(mut joined) = self.joined(&select, &asked)? else { return Ok(None) };
        let Some(scan) = joined.scans.pop().map(Arc::new) else { return Ok(None) };
        let column = |(name, shown): &(String, Shown)| {
            let bound = |cell: Cell| joined.scope.bindings.get(&cell).map(|own| (own.affinity, own.cells.clone()));
            let (affinity, cells) = match *shown {
                Shown::Value(cell) => bound(cell)?,
                Shown::Tie(cell) => bound(tie_of(cell))?,
                Shown::Winners(cell) => {
                    let position = scan.tied.iter().position(|tied| tied.cell == cell)?;
                    (Affinity::Integer, Arc::new(WinnerCounts { scan: scan.clone(), position }) as Arc<dyn Cells>)
                }
            };
            Some(MemoryColumn { name: name.clone(), affinity, cells: Arc::new(Selected { scan: scan.clone(), cells }) })
        };
        let columns = columns.iter().map(column).collect::<Option<_>>();
        Ok(columns.map(|columns| MemoryTable { rows: scan.selected.len(), columns }))
    }
}

/// A column of a scan, in the rows and versions that it selected.
struct Selected {
    scan: Arc<Scan>,
    cells: Arc<dyn Cells>,
}

impl Cells for Selected {
    fn get(&self, position: usize) -> ValueRef<'_> {
        self.cells.get(self.scan.selected[position] as usize)
    }
}

/// For each row and version of a scan, how many winners one of its cells has if that is tied.
struct WinnerCounts {
    scan: Arc<Scan>,
    /// Among the scan's tied cells.
    position: usize,
}

impl Cells for WinnerCounts {
    fn get(&self, number: usize) -> ValueRef<'_> {
        let row = self.scan.version(number as u32).map_or(number as u32, |version| version.row);
        let tied = &self.scan.tied[self.position];
        tied.tie(row).map_or(ValueRef::Null, |tie| ValueRef::Integer(tied.winners(tie) as i64))
    }
}
