//! Shows columns in memory to SQLite as a read-only virtual table.
//!
//! SQLite builds no automatic index on a virtual table, so this one offers its own for `=` and `IS`. A lookup
//! may return too many rows but never too few, and SQLite checks each of them, so its comparison has the last word.
//!
//! One case differs from a real table. In `(a, b) IN (SELECT x, y ...)` SQLite checks the rows without the
//! affinities of `x` and `y`, and does not say that the lookup is for `IN`. So if `a` is not numeric and `x` is
//! of another affinity, text and numbers may match wrongly. `EXISTS` has no such gap.

mod index;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_int};
use std::ops::Range;
use std::sync::Arc;

use rusqlite::vtab::{
    Context, CreateVTab, Filters, IndexConstraintOp, IndexInfo, Module, VTab, VTabConfig, VTabConnection, VTabCursor,
    VTabKind, sqlite3_vtab, sqlite3_vtab_cursor,
};
use rusqlite::{Connection, Result, ffi};

use self::index::{Indexes, Key, Lookup, Matches, as_number};
use crate::base::column::Cells;
use crate::base::schema::MOST_COLUMNS;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::sql::identifier;

pub struct MemoryColumn {
    pub name: String,
    pub affinity: Affinity,
    pub cells: Arc<dyn Cells>,
}

pub struct MemoryTable {
    pub rows: usize,
    pub columns: Vec<MemoryColumn>,
}

/// Makes or replaces `temp."name"`. The rowid is the row number plus 1.
pub fn expose(connection: &Connection, name: &str, table: MemoryTable) -> Result<()> {
    expose_with_hidden(connection, name, table, Vec::new())
}

/// The same, with further columns that `*` leaves out.
pub fn expose_with_hidden(
    connection: &Connection,
    name: &str,
    mut table: MemoryTable,
    hidden: Vec<MemoryColumn>,
) -> Result<()> {
    let shown = table.columns.len();
    table.columns.extend(hidden);
    const MODULE: Module<'static, Table> = Module::read_only_module();
    if table.columns.len() > MOST_COLUMNS {
        let reason = format!("too many columns: it takes {}", table.columns.len());
        return Err(rusqlite::Error::SqliteFailure(ffi::Error::new(ffi::SQLITE_ERROR), Some(reason)));
    }
    // Each table has a module of its own, which owns the columns.
    let module = format!("resolq memory {name}");
    connection.execute_batch(&format!("DROP TABLE IF EXISTS temp.{}", identifier(name)))?;
    connection.create_module(module.as_str(), &MODULE, Some(Arc::new(Indexes::new(table, shown))))?;
    connection.execute_batch(&format!("CREATE VIRTUAL TABLE temp.{} USING {}", identifier(name), identifier(&module)))
}

/// The plans that are not a search. A search's plan is its number from [`Indexes::search`].
const SCAN: c_int = -1;
const BY_ROWID: c_int = -2;

const ROWID_COLUMN: c_int = -1;

/// SQLite says which constraints come from `IN` for this many only.
const MOST_CONSTRAINTS: usize = 32;

#[repr(C)]
struct Table {
    base: sqlite3_vtab,
    indexes: Arc<Indexes>,
}

// SAFETY: the struct is `repr(C)` and starts with `sqlite3_vtab`.
unsafe impl<'vtab> VTab<'vtab> for Table {
    type Aux = Arc<Indexes>;
    type Cursor = Cursor;

    fn connect(
        connection: &mut VTabConnection,
        indexes: Option<&Self::Aux>,
        _module: &[u8],
        _database: &[u8],
        _table: &[u8],
        _arguments: &[&[u8]],
    ) -> Result<(Cow<'static, CStr>, Self)> {
        let indexes = indexes.ok_or(rusqlite::Error::InvalidQuery)?.clone();
        connection.config(VTabConfig::Innocuous)?;
        let declare = |(position, column): (usize, &MemoryColumn)| {
            let visibility = if position < indexes.shown { "" } else { " HIDDEN" };
            format!("{} {}{visibility}", identifier(&column.name), column.affinity.declared())
        };
        let columns: Vec<String> = indexes.table.columns.iter().enumerate().map(declare).collect();
        // SQL has no table without columns.
        let columns = if columns.is_empty() { "\"\"".to_owned() } else { columns.join(", ") };
        let schema = CString::new(format!("CREATE TABLE x({columns})"))?;
        Ok((schema.into(), Self { base: sqlite3_vtab::default(), indexes }))
    }

    fn best_index(&self, info: &mut IndexInfo) -> Result<bool> {
        let mut usable = self.usable_constraints(info)?;
        let rows = self.indexes.table.rows as f64;
        let (plan, found, cost) = match usable.first() {
            None => {
                let by_rowid = info.order_bys().all(|key| key.column() == ROWID_COLUMN && !key.is_order_by_desc());
                info.set_order_by_consumed(by_rowid);
                (SCAN, rows, rows + 10.0)
            }
            Some(Usable { column: ROWID_COLUMN, .. }) => {
                usable.truncate(1);
                (BY_ROWID, 1.0, 1.0)
            }
            Some(_) => {
                let key = |usable: &Usable| Key { column: usable.column as usize, finds_null: usable.finds_null };
                let keys: Vec<Key> = usable.iter().map(key).collect();
                let found = keys.iter().map(|key| self.indexes.share_alike(key.column)).product::<f64>() * rows;
                // A search on more columns must look cheaper, even where the estimates cannot tell.
                let cost = found + 2.0 + 4.0 / keys.len() as f64;
                (self.indexes.search(keys) as c_int, found, cost)
            }
        };
        for (argument, constraint) in (1..).zip(usable) {
            info.constraint_usage(constraint.position).set_argv_index(argument);
        }
        info.set_idx_num(plan);
        info.set_estimated_rows(found.max(1.0) as i64);
        info.set_estimated_cost(cost);
        Ok(true)
    }

    fn open(&'vtab mut self) -> Result<Cursor> {
        let (base, indexes) = (sqlite3_vtab_cursor::default(), self.indexes.clone());
        Ok(Cursor { base, indexes, row: None, rest: Rest::Range(0..0), search: None })
    }
}

/// A constraint that an index could serve.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Usable {
    column: c_int,
    finds_null: bool,
    position: usize,
}

impl Table {
    /// At most one constraint for each column, in column order.
    fn usable_constraints(&self, info: &IndexInfo) -> Result<Vec<Usable>> {
        use IndexConstraintOp::{SQLITE_INDEX_CONSTRAINT_EQ, SQLITE_INDEX_CONSTRAINT_IS};
        let table = &self.indexes.table;
        let mut usable = Vec::new();
        for (at, constraint) in info.constraints().enumerate().take(MOST_CONSTRAINTS) {
            let finds_null = constraint.operator() == SQLITE_INDEX_CONSTRAINT_IS;
            let is_equality = finds_null || constraint.operator() == SQLITE_INDEX_CONSTRAINT_EQ;
            if !constraint.is_usable() || !is_equality || !info.collation(at)?.eq_ignore_ascii_case("BINARY") {
                continue;
            }
            let is_numeric = match usize::try_from(constraint.column()).map(|column| table.columns.get(column)) {
                Ok(Some(column)) if table.rows <= index::MOST_ROWS => column.affinity.is_numeric(),
                Ok(_) => continue,
                Err(_) => true,
            };
            // SQLite checks the rows found for `IN` without the list's affinity, which matters to other columns.
            if is_numeric || !info.is_in_constraint(at)? {
                usable.push(Usable { column: constraint.column(), finds_null, position: at });
            }
        }
        usable.sort_unstable();
        usable.dedup_by_key(|constraint| constraint.column);
        Ok(usable)
    }
}

impl CreateVTab<'_> for Table {
    const KIND: VTabKind = VTabKind::Default;
}

#[repr(C)]
struct Cursor {
    base: sqlite3_vtab_cursor,
    indexes: Arc<Indexes>,
    row: Option<usize>,
    rest: Rest,
    /// The search last used, since a join repeats it for every row.
    search: Option<Lookup>,
}

/// The rows after the current one.
enum Rest {
    Range(Range<usize>),
    Found(Matches),
}

// SAFETY: the struct is `repr(C)` and starts with `sqlite3_vtab_cursor`.
unsafe impl VTabCursor for Cursor {
    fn filter(&mut self, plan: c_int, _: Option<&str>, operands: &Filters<'_>) -> Result<()> {
        let rows = self.indexes.table.rows;
        let operands = || operands.iter().map(ValueRef::from);
        self.rest = match plan {
            SCAN => Rest::Range(0..rows),
            BY_ROWID => Rest::Range(match operands().next().map(as_number).transpose()? {
                Some(ValueRef::Integer(rowid)) if (1..=rows as i64).contains(&rowid) => {
                    rowid as usize - 1..rowid as usize
                }
                _ => 0..0,
            }),
            _ => Rest::Found(self.indexes.find(plan as usize, operands, &mut self.search)?),
        };
        self.next()
    }

    #[inline]
    fn next(&mut self) -> Result<()> {
        self.row = match &mut self.rest {
            Rest::Range(range) => range.next(),
            Rest::Found(matches) => self.search.as_ref().and_then(|search| search.next(matches)),
        };
        Ok(())
    }

    #[inline]
    fn eof(&self) -> bool {
        self.row.is_none()
    }

    #[inline]
    fn column(&self, context: &mut Context, column: c_int) -> Result<()> {
        match (self.indexes.table.columns.get(column as usize), self.row) {
            (Some(column), Some(row)) => context.set_result(&column.cells.get(row)),
            _ => Ok(()),
        }
    }

    #[inline]
    fn rowid(&self) -> Result<i64> {
        Ok(self.row.map_or(0, |row| row as i64 + 1))
    }
}
