//! A table with its ties expanded, for a statement that SQLite runs. Only the tied rows are copied.

use std::sync::Arc;

use super::evaluator::Evaluator;
use super::join::JoinPlan;
use super::planner::{TieHandling, plan_join, tie_of};
use super::scan::TableScan;
use crate::base::column::Cells;
use crate::base::error::Result;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::plan::{Expansion, Shown};
use crate::compiler::query::{Cell, Select, TableUse, Term};
use crate::engine::attempt::{Attempt, declined, done};
use crate::engine::context::QueryContext;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable};

/// The twin of the step that `plan::options` makes.
pub fn expanded_table(context: &QueryContext<'_>, expansion: &Expansion) -> Result<Attempt<MemoryTable>> {
    let cell_of = |(_, shown): &(String, Shown)| {
        let (Shown::Value(cell) | Shown::Tie(cell) | Shown::Winners(cell)) = shown;
        *cell
    };
    let cells: Vec<Cell> = expansion.columns.iter().map(cell_of).collect();
    let select = Select {
        uses: vec![TableUse { left_join: None, ..expansion.table.clone() }],
        outputs: cells.iter().copied().map(Term::cell).collect(),
        ..Select::default()
    };
    let handling = TieHandling::expanding(expansion.expanded.clone(), cells);
    let JoinPlan { evaluator, mut scans, .. } = done!(plan_join(context, &select, &handling)?);
    let scan = Arc::new(scans.swap_remove(0));

    let mut columns = Vec::new();
    for (name, shown) in &expansion.columns {
        let Some((affinity, cells)) = cells_by_number(*shown, &scan, &evaluator) else {
            return declined("the statement reads the ties of a column that is not expanded");
        };
        let cells = Arc::new(SelectedCells { scan: scan.clone(), cells });
        columns.push(MemoryColumn { name: name.clone(), affinity, cells });
    }
    Ok(Attempt::Done(MemoryTable { rows: scan.selected.len(), columns }))
}

/// What a column shows for each number of a row or a version.
fn cells_by_number(shown: Shown, scan: &Arc<TableScan>, evaluator: &Evaluator) -> Option<(Affinity, Arc<dyn Cells>)> {
    let binding = match shown {
        Shown::Value(cell) => evaluator.bindings.get(&cell)?,
        Shown::Tie(cell) => evaluator.bindings.get(&tie_of(cell))?,
        Shown::Winners(cell) => {
            let tied_column = scan.tied_columns.iter().position(|column| column.cell == cell)?;
            return Some((Affinity::Integer, Arc::new(WinnerCounts { scan: scan.clone(), tied_column })));
        }
    };
    Some((binding.affinity, binding.cells.clone()))
}

/// A column of a scan, in the rows and versions that it selected.
struct SelectedCells {
    scan: Arc<TableScan>,
    cells: Arc<dyn Cells>,
}

impl Cells for SelectedCells {
    fn get(&self, position: usize) -> ValueRef<'_> {
        self.cells.get(self.scan.selected[position] as usize)
    }
}

/// For each row and version of a scan, how many winners a column has if it is tied there.
struct WinnerCounts {
    scan: Arc<TableScan>,
    /// The column's position among the scan's tied ones.
    tied_column: usize,
}

impl Cells for WinnerCounts {
    fn get(&self, number: usize) -> ValueRef<'_> {
        let number = number as u32;
        let row = self.scan.version(number).map_or(number, |version| version.row);
        let column = &self.scan.tied_columns[self.tied_column];
        column.tie(row).map_or(ValueRef::Null, |tie| ValueRef::Integer(column.winner_count(tie) as i64))
    }
}
