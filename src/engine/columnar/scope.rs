//! Evaluates terms on a batch of joined rows: by the operators here if they can, and otherwise by SQLite.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use rusqlite::Connection;

use super::operators::{Operators, Vector};
use crate::base::column::{Cells, Column};
use crate::base::error::Result;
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

/// Some joined rows. For each table it lists their rows in it, or nothing if the table is yet to be joined.
#[derive(Clone)]
pub struct Batch(pub Vec<Vec<u32>>);

impl Batch {
    pub fn of(table: usize, rows: Vec<u32>, tables: usize) -> Self {
        let mut batch = Self(vec![Vec::new(); tables]);
        batch.0[table] = rows;
        batch
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(Vec::len).max().unwrap_or(0)
    }

    pub fn retain(&mut self, keeps: impl Fn(usize) -> bool) {
        for rows in &mut self.0 {
            let mut kept = 0;
            for position in 0..rows.len() {
                rows[kept] = rows[position];
                kept += usize::from(keeps(position));
            }
            rows.truncate(kept);
        }
    }
}

/// A term's value in each row of a batch.
pub enum Values<'a> {
    Read(Vector<'a>),
    Made(Column),
}

impl Values<'_> {
    pub fn prefetch(&self) {
        if let Self::Read(values) = self {
            prefetch_text(values.iter().copied());
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> ValueRef<'_> {
        match self {
            Self::Read(values) => values[row],
            Self::Made(values) => values.get(row),
        }
    }
}

/// Where a cell is read.
#[derive(Clone)]
pub struct Binding {
    /// The position of its table in a batch.
    pub table: usize,
    pub cells: Arc<dyn Cells>,
    pub affinity: Affinity,
}

#[derive(Clone)]
pub struct Scope {
    pub bindings: BTreeMap<Cell, Binding>,
    pub watch: Watch,
    /// Connections without data that no thread is using.
    idle: Arc<Mutex<Vec<Connection>>>,
}

impl Scope {
    pub fn new(watch: &Watch) -> Self {
        Self { bindings: BTreeMap::new(), watch: watch.clone(), idle: Arc::default() }
    }

    fn read(&self, cell: Cell, batch: &Batch) -> Vector<'_> {
        let Binding { table, cells, .. } = &self.bindings[&cell];
        cells.gather(&batch.0[*table])
    }

    pub fn values<'a>(&'a self, term: &'a Term, batch: &Batch) -> Result<Values<'a>> {
        match (Operators { rows: batch.len(), read: &|cell| self.read(cell, batch) }).values(term) {
            Some(values) => Ok(Values::Read(values)),
            None => self.ask_sqlite(term, batch).map(Values::Made),
        }
    }

    pub fn all_values<'a>(&'a self, terms: &'a [Term], batch: &Batch) -> Result<Vec<Values<'a>>> {
        terms.iter().map(|term| self.values(term, batch)).collect()
    }

    /// For each row, whether it passes all the tests. A test is not made on a row that has failed an earlier one.
    pub fn passes(&self, tests: &[Test], batch: &Batch) -> Result<Vec<bool>> {
        let mut numbered = Batch([&batch.0[..], &[(0..batch.len() as u32).collect()]].concat());
        self.filter(tests, &mut numbered)?;
        let mut passes = vec![false; batch.len()];
        numbered.0[batch.0.len()].iter().for_each(|row| passes[*row as usize] = true);
        Ok(passes)
    }

    pub fn filter(&self, tests: &[Test], batch: &mut Batch) -> Result<()> {
        self.watch.check()?;
        for Test(term) in tests {
            if batch.len() > 0 {
                let values = self.values(term, batch)?;
                batch.retain(|row| matches!(values.get(row), ValueRef::Integer(1)));
            }
        }
        Ok(())
    }

    /// The term with each real as SQLite reads its digits, which can be a little off.
    pub fn with_reals_read(&self, term: &Term) -> Result<Term> {
        Ok(match term {
            Term::Literal(Value::Real(_)) => {
                Term::Literal(self.ask_sqlite(term, &Batch::of(0, vec![0], 1))?.get(0).owned())
            }
            Term::Apply(op, operands) => {
                op.clone().of(operands.iter().map(|own| self.with_reals_read(own)).collect::<Result<Vec<_>>>()?)
            }
            other => other.clone(),
        })
    }

    pub(super) fn ask_sqlite(&self, term: &Term, batch: &Batch) -> Result<Column> {
        let named = |cell: Cell| format!("c{}_{}", cell.source.0, cell.index);
        let shown = |cell: Cell| MemoryColumn {
            name: named(cell),
            affinity: self.bindings[&cell].affinity,
            cells: Arc::new(Column::from_iter(self.read(cell, batch))),
        };
        let table = MemoryTable { rows: batch.len(), columns: term.free_cells().into_iter().map(shown).collect() };
        let value = term.map(&mut |leaf| if let Leaf::Cell(cell) = leaf { name(&named(*cell)) } else { Sql::NULL });
        let sql = Statement::new(Vec::new(), Select::of("batch").column("value", value)).text(Dialect::Sqlite);
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let evaluate = || {
            let spare = idle().pop();
            let connection = spare.map_or_else(functions::scratch, Ok)?;
            expose(&connection, "batch", table)?;
            let mut values = Column::default();
            let push = |row: &rusqlite::Row<'_>| row.get_ref(0).map(|value| values.push(value.into()));
            connection.prepare(&sql)?.raw_query().mapped(push).collect::<rusqlite::Result<()>>()?;
            idle().push(connection);
            Ok(values)
        };
        evaluate().doing("run the query")
    }
}

/// A condition that comes to 1 or 0.
#[derive(Clone)]
pub struct Test(Term);

impl Test {
    pub fn all<'t>(conditions: impl IntoIterator<Item = &'t Term>) -> Vec<Self> {
        conditions.into_iter().map(|condition| Self(Op::IsTrue.of([condition.clone()]))).collect()
    }
}
