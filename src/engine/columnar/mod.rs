//! Scans, filters, equi-joins and groups over the columns in memory, on all cores.
//!
//! It takes on a select of plain tables and inner joins, and gives `None` for any other. SQLite then runs the
//! statement that this is a twin of, as it always does for a closure that is stored or made in SQL.

mod expanded;
mod groups;
mod join;
mod operators;
mod parallel;
mod ranges;
mod rows;
mod scan;
mod scope;
mod store;
#[cfg(test)]
mod tests;
mod ties;

use std::collections::BTreeSet;
use std::sync::Arc;

use self::join::Joined;
pub use self::rows::Rows;
use self::scan::{Filters, Scan};
use self::scope::{Binding, Scope, Test};
pub use self::store::{ColumnStore, ResolvedColumn, ResolvedTable};
use self::ties::{TiedCell, Treatment};
use super::Running;
use super::resolved::{Holding, VotedCells};
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::base::value::Affinity;
use crate::compiler::query::{Cell, Origin, Select, Term};

/// What is asked of a select's tied cells. One that is in neither set can only be tested, by itself.
#[derive(Default)]
struct Asked {
    /// Whether rows that exist only in some cleanings are wanted.
    keeps_possible: bool,
    decided: BTreeSet<Cell>,
    expanded: BTreeSet<Cell>,
    /// The cells whose ties are given after the outputs.
    marked: Vec<Cell>,
}

/// A made-up cell that holds the tie of `cell`, or NULL.
fn tie_of(cell: Cell) -> Cell {
    Cell { index: usize::MAX - cell.index, ..cell }
}

fn is_flat(select: &Select) -> bool {
    let is_plain = select.uses.iter().all(|used| used.left_join.is_none() && matches!(used.origin, Origin::Table(_)));
    is_plain && !select.uses.is_empty() && select.nested().next().is_none() && select.special_form().is_none()
}

impl Running<'_> {
    /// Every way to every row, when these terms are read from it.
    fn ask_for_witnesses<'t>(&self, select: &Select, terms: impl IntoIterator<Item = &'t Term>) -> Asked {
        let read: BTreeSet<Cell> = terms.into_iter().flat_map(|term| self.ties.read_by(term)).collect();
        Asked { keeps_possible: true, expanded: &read | &self.ties.entangled(select), ..Asked::default() }
    }

    /// The select's tables, filtered and ready to be joined.
    fn joined(&self, select: &Select, asked: &Asked) -> Result<Option<Joined>> {
        let Some(sources) = self.sources.as_ref().filter(|_| is_flat(select)) else { return Ok(None) };
        let mut tables = Vec::new();
        for used in &select.uses {
            let Origin::Table(id) = used.origin else { return Ok(None) };
            let Some(table) = sources.table(id, &self.problem, self.dataset)? else { return Ok(None) };
            tables.push(table);
        }
        let Some(scope) = self.scope(select, &tables) else { return Ok(None) };
        // A filter may fail on a row that SQLite would never have shown it, so SQLite gets its turn.
        self.filter_and_join(select, asked, &tables, scope).or_else(|_| self.dataset.watch.check().map(|()| None))
    }

    fn scope(&self, select: &Select, tables: &[ResolvedTable]) -> Option<Scope> {
        let mut scope = Scope::new(&self.dataset.watch);
        for cell in select.own_cells() {
            let table = select.uses.iter().position(|used| used.id == cell.source)?;
            let Origin::Table(id) = select.uses[table].origin else { return None };
            let affinity = self.problem.schema.field(ColumnId { table: id, index: cell.index }).affinity;
            let cells = tables[table].columns.get(&cell.index)?.cells.clone();
            scope.bindings.insert(cell, Binding { table, cells, affinity });
        }
        Some(scope)
    }

    fn filter_and_join(
        &self,
        select: &Select,
        asked: &Asked,
        tables: &[ResolvedTable],
        mut scope: Scope,
    ) -> Result<Option<Joined>> {
        let mut conditions: Vec<Term> =
            select.filters.iter().map(|filter| scope.with_reals_read(filter)).collect::<Result<_>>()?;
        let (mut scans, read) = (Vec::new(), select.own_cells());
        for (position, (used, table)) in select.uses.iter().zip(tables).enumerate() {
            let mut tied = Vec::new();
            for (cell, own) in self.ties.of_table(used).filter(|(cell, _)| read.contains(cell)) {
                let Some((vote, start)) = table.columns[&cell.index].vote.clone() else { return Ok(None) };
                let (class, holding) = (own.class, Holding::of(own.column, &self.problem));
                let cells = Arc::new(VotedCells::Tie { vote: vote.clone(), start });
                let mut one = TiedCell { cell, class, vote, start, holding, treatment: Treatment::Decided };
                if asked.expanded.contains(&cell) {
                    one.treatment = Treatment::Expanded;
                } else if !asked.decided.contains(&cell) {
                    let tests: Vec<Term> = conditions.extract_if(.., |own| own.free_cells().contains(&cell)).collect();
                    if tests.iter().any(|test| test.free_cells().len() > 1) {
                        return Ok(None);
                    }
                    one.treatment = Treatment::Tested(one.try_winners(Test::all(&tests), &scope)?);
                }
                if asked.marked.contains(&cell) {
                    scope
                        .bindings
                        .insert(tie_of(cell), Binding { table: position, cells, affinity: Affinity::Integer });
                }
                tied.extend((!one.is_idle()).then_some(one));
            }
            let is_own = |term: &mut Term| term.free_cells().iter().all(|cell| cell.source == used.id);
            let own: Vec<Term> = conditions.extract_if(.., is_own).collect();
            let (on_rows, on_versions): (Vec<_>, _) =
                own.iter().partition(|term| term.free_cells().is_disjoint(&asked.expanded));
            let (on_rows, on_versions) = (Test::all(on_rows), Test::all(on_versions));
            let mut scan = Scan::new((position, tables.len()), table, tied);
            if !scan.select(&Filters { on_rows, on_versions, keeps_possible: asked.keeps_possible }, &mut scope)? {
                return Ok(None);
            }
            scans.push(scan);
        }
        Joined::plan(scope, scans, conditions)
    }
}
