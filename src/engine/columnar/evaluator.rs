//! Evaluates terms on a batch of joined rows: by our own operators if they can, and otherwise by SQLite.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;

use super::operators::{Operators, Vector};
use crate::base::column::{Cells, Column};
use crate::base::error::Error;
use crate::base::expr::Op;
use crate::base::value::{Affinity, Value, ValueRef};
use crate::base::watch::Watch;
use crate::compiler::query::{Cell, Leaf, Term};
use crate::compiler::sql::{Dialect, Select, Sql, Statement, name};
use crate::io::dataset::Doing;
use crate::memory::join::prefetch_text;
use crate::sqlite::functions;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// Few enough that a vector of values stays in the cache, and enough to be worth a statement of SQLite's.
pub const ROWS_PER_BATCH: usize = 1 << 11;

#[derive(Debug)]
pub enum EvaluationError {
    /// The job was cancelled, or is out of time.
    Stopped(Error),
    /// A term has no value in some row, as `abs` has none for the least integer.
    TermFailed(Error),
}

pub type EvaluationResult<T> = Result<T, EvaluationError>;

/// Once the filters are past, SQLite would fail on the same term, so either kind of error ends the run.
pub fn fatal(failure: EvaluationError) -> Error {
    let (EvaluationError::Stopped(error) | EvaluationError::TermFailed(error)) = failure;
    error
}

/// Some joined rows.
#[derive(Clone)]
pub struct Batch {
    /// For each table, its row in each joined row. The list is empty if the table is yet to be joined.
    pub rows_by_table: Vec<Vec<u32>>,
}

impl Batch {
    /// Rows of the one at position `table`, among so many `tables`.
    pub fn of(table: usize, rows: Vec<u32>, tables: usize) -> Self {
        let mut rows_by_table = vec![Vec::new(); tables];
        rows_by_table[table] = rows;
        Self { rows_by_table }
    }

    pub fn len(&self) -> usize {
        self.rows_by_table.iter().map(Vec::len).max().unwrap_or(0)
    }

    pub fn into_rows_of(mut self, table: usize) -> Vec<u32> {
        self.rows_by_table.swap_remove(table)
    }

    /// Keeps the joined rows at some positions. It copies every row, since a branch would often be mispredicted.
    pub fn retain(&mut self, is_kept: impl Fn(usize) -> bool) {
        for rows in &mut self.rows_by_table {
            let mut kept = 0;
            for position in 0..rows.len() {
                rows[kept] = rows[position];
                kept += usize::from(is_kept(position));
            }
            rows.truncate(kept);
        }
    }
}

/// A term's value in each row of a batch.
pub enum BatchValues<'a> {
    /// From our own operators. Text still lies where its column has it.
    Borrowed(Vector<'a>),
    FromSqlite(Column),
}

impl BatchValues<'_> {
    pub fn prefetch(&self) {
        if let Self::Borrowed(values) = self {
            prefetch_text(values.iter().copied());
        }
    }

    #[inline]
    pub fn get(&self, position: usize) -> ValueRef<'_> {
        match self {
            Self::Borrowed(values) => values[position],
            Self::FromSqlite(values) => values.get(position),
        }
    }
}

/// A condition that comes to 1 or 0.
#[derive(Clone)]
pub struct Predicate(Term);

impl Predicate {
    pub fn all<'t>(conditions: impl IntoIterator<Item = &'t Term>) -> Vec<Self> {
        conditions.into_iter().map(|condition| Self(Op::IsTrue.of([condition.clone()]))).collect()
    }
}

/// Where a cell is read.
#[derive(Clone)]
pub struct CellBinding {
    /// The position of its table in a batch.
    pub table: usize,
    pub cells: Arc<dyn Cells>,
    pub affinity: Affinity,
}

#[derive(Clone)]
pub struct Evaluator {
    pub bindings: BTreeMap<Cell, CellBinding>,
    watch: Watch,
    /// Connections without data that no thread is using.
    idle_connections: Arc<Mutex<Vec<Connection>>>,
}

impl Evaluator {
    pub fn new(watch: &Watch) -> Self {
        Self { bindings: BTreeMap::new(), watch: watch.clone(), idle_connections: Arc::default() }
    }

    /// Fails if the job must stop.
    pub fn check_watch(&self) -> EvaluationResult<()> {
        self.watch.check().map_err(EvaluationError::Stopped)
    }

    fn read(&self, cell: Cell, batch: &Batch) -> Vector<'_> {
        let CellBinding { table, cells, .. } = &self.bindings[&cell];
        cells.gather(&batch.rows_by_table[*table])
    }

    pub fn values<'a>(&'a self, term: &'a Term, batch: &Batch) -> EvaluationResult<BatchValues<'a>> {
        let operators = Operators { rows: batch.len(), read: &|cell| self.read(cell, batch) };
        match operators.values(term) {
            Some(values) => Ok(BatchValues::Borrowed(values)),
            None => self.ask_sqlite(term, batch).map(BatchValues::FromSqlite),
        }
    }

    pub fn all_values<'a>(&'a self, terms: &'a [Term], batch: &Batch) -> EvaluationResult<Vec<BatchValues<'a>>> {
        terms.iter().map(|term| self.values(term, batch)).collect()
    }

    /// Keeps the rows that pass all the predicates. None is tried on a row that has failed an earlier one.
    pub fn filter(&self, predicates: &[Predicate], batch: &mut Batch) -> EvaluationResult<()> {
        self.check_watch()?;
        for Predicate(term) in predicates {
            if batch.len() > 0 {
                let values = self.values(term, batch)?;
                batch.retain(|position| matches!(values.get(position), ValueRef::Integer(1)));
            }
        }
        Ok(())
    }

    /// For each row, whether [`Self::filter`] would keep it.
    pub fn passes(&self, predicates: &[Predicate], batch: &Batch) -> EvaluationResult<Vec<bool>> {
        // The rows' positions go along as if they were one more table.
        let positions_table = batch.rows_by_table.len();
        let mut numbered = batch.clone();
        numbered.rows_by_table.push((0..batch.len() as u32).collect());
        self.filter(predicates, &mut numbered)?;

        let mut passes = vec![false; batch.len()];
        for position in numbered.into_rows_of(positions_table) {
            passes[position as usize] = true;
        }
        Ok(passes)
    }

    /// The terms with each real literal as SQLite reads its digits, which can be a little off.
    pub fn with_sqlite_reals(&self, terms: &[Term]) -> EvaluationResult<Vec<Term>> {
        let with_sqlite_reals = |term: &Term| match term {
            Term::Literal(Value::Real(_)) => {
                let one_row = Batch::of(0, vec![0], 1);
                Ok(Term::Literal(self.ask_sqlite(term, &one_row)?.get(0).owned()))
            }
            Term::Apply(op, operands) => Ok(op.clone().of(self.with_sqlite_reals(operands)?)),
            _ => Ok(term.clone()),
        };
        terms.iter().map(with_sqlite_reals).collect()
    }

    /// Shows SQLite the cells that the term reads as a table, and selects the term from it.
    pub(super) fn ask_sqlite(&self, term: &Term, batch: &Batch) -> EvaluationResult<Column> {
        let column_name = |cell: Cell| format!("c{}_{}", cell.source.0, cell.index);
        let column = |cell: Cell| MemoryColumn {
            name: column_name(cell),
            affinity: self.bindings[&cell].affinity,
            cells: Arc::new(Column::from_iter(self.read(cell, batch))),
        };
        let table = MemoryTable { rows: batch.len(), columns: term.free_cells().into_iter().map(column).collect() };
        let value = term.map(&mut |leaf| match leaf {
            Leaf::Cell(cell) => name(&column_name(*cell)),
            _ => Sql::NULL,
        });
        let sql = Statement::new(Vec::new(), Select::of("batch").column("value", value)).text(Dialect::Sqlite);
        self.select_from_batch(&sql, table).doing("run the query").map_err(EvaluationError::TermFailed)
    }

    fn select_from_batch(&self, sql: &str, batch: MemoryTable) -> rusqlite::Result<Column> {
        let idle = self.idle_connections().pop();
        let connection = match idle {
            Some(connection) => connection,
            None => functions::scratch()?,
        };
        expose(&connection, "batch", batch)?;
        let mut values = Column::default();
        {
            let mut statement = connection.prepare(sql)?;
            let mut rows = statement.raw_query();
            while let Some(row) = rows.next()? {
                values.push(row.get_ref(0)?.into());
            }
        }
        self.idle_connections().push(connection);
        Ok(values)
    }

    fn idle_connections(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle_connections.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
