//! Hash indexes over a table in memory, each built when it is first searched.
//!
//! Before it compares, SQLite may turn text into a number or a number into text, by the affinities of both
//! sides, and a virtual table is not told the other side's. So values that any such conversion could make equal
//! must hash alike: as text if text is sought in a column that is not numeric, and otherwise as numbers.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use foldhash::HashMap;
use foldhash::fast::RandomState;
use rusqlite::{Connection, Result};

use super::MemoryTable;
use crate::base::value::ValueRef;

const END: u32 = u32::MAX;

pub const MOST_ROWS: usize = END as usize;

pub struct Indexes {
    pub table: MemoryTable,
    /// How many of its columns `*` stands for. They come first.
    pub shown: usize,
    shares: Vec<OnceLock<f64>>,
    searches: Mutex<Vec<Planned>>,
}

/// A column that is searched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub column: usize,
    /// True of `IS`, but not of `=`.
    pub finds_null: bool,
}

/// Columns that are searched together, and their indexes so far.
struct Planned {
    keys: Vec<Key>,
    built: Vec<Lookup>,
}

/// An index, with the number of the search that it serves.
#[derive(Clone)]
pub struct Lookup {
    number: usize,
    index: Arc<Index>,
}

struct Index {
    /// Each key, and whether it is hashed as text.
    keys: Vec<(Key, bool)>,
    hasher: RandomState,
    /// The first row of each bucket. Their count is a power of two.
    heads: Vec<u32>,
    /// For each row, the next one in its bucket and the high half of its hash.
    links: Vec<(u32, u32)>,
}

/// How far a lookup has come.
pub struct Matches {
    row: u32,
    tag: u32,
}

impl Indexes {
    pub fn new(table: MemoryTable, shown: usize) -> Self {
        Self { shares: vec![OnceLock::new(); table.columns.len()], table, shown, searches: Mutex::default() }
    }

    fn searches(&self) -> MutexGuard<'_, Vec<Planned>> {
        self.searches.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The chance that two rows hold the same value in a column, judged from a sample.
    pub fn share_alike(&self, column: usize) -> f64 {
        const SAMPLE: usize = 1024;
        *self.shares[column].get_or_init(|| {
            let (rows, cells) = (self.table.rows, &self.table.columns[column].cells);
            let mut counts: HashMap<ValueRef, usize> = HashMap::default();
            let sample = (0..rows).step_by(rows / SAMPLE + 1);
            let size = sample.len();
            for value in sample.map(|row| cells.get(row)).filter(|value| !value.is_null()) {
                *counts.entry(value).or_default() += 1;
            }
            let pairs = |count: usize| (count * count.saturating_sub(1)) as f64;
            (counts.into_values().map(pairs).sum::<f64>() / pairs(size).max(1.0)).max(1.0 / rows.max(1) as f64)
        })
    }

    /// The number by which [`Indexes::find`] searches these columns.
    pub fn search(&self, keys: Vec<Key>) -> usize {
        let mut searches = self.searches();
        searches.iter().position(|known| known.keys == keys).unwrap_or_else(|| {
            searches.push(Planned { keys, built: Vec::new() });
            searches.len() - 1
        })
    }

    /// Starts a lookup, and leaves in `last` the search that continues it.
    pub fn find<'a, I: Iterator<Item = ValueRef<'a>>>(
        &self,
        number: usize,
        operands: impl Fn() -> I,
        last: &mut Option<Lookup>,
    ) -> Result<Matches> {
        let as_text = |key: Key, operand: ValueRef| {
            !self.table.columns[key.column].affinity.is_numeric()
                && !matches!(operand, ValueRef::Integer(_) | ValueRef::Real(_))
        };
        let suits = |search: &Lookup| {
            let mut keys = search.index.keys.iter().zip(operands());
            search.number == number && keys.all(|(&(key, text), operand)| text == as_text(key, operand))
        };
        let search = match last {
            Some(search) if suits(search) => search,
            _ => {
                let planned = &mut self.searches()[number];
                let at = planned.built.iter().position(suits).unwrap_or(planned.built.len());
                if at == planned.built.len() {
                    let keys = planned.keys.iter().zip(operands());
                    let keys = keys.map(|(&key, operand)| (key, as_text(key, operand))).collect();
                    planned.built.push(Lookup { number, index: Arc::new(Index::build(&self.table, keys)?) });
                }
                last.insert(planned.built[at].clone())
            }
        };
        let (bucket, tag) = search.index.place(operands())?;
        let hopeless =
            search.index.keys.iter().zip(operands()).any(|(key, value)| value.is_null() && !key.0.finds_null);
        Ok(Matches { row: if hopeless { END } else { search.index.heads[bucket] }, tag })
    }
}

impl Lookup {
    #[inline]
    pub fn next(&self, matches: &mut Matches) -> Option<usize> {
        while matches.row != END {
            let row = matches.row as usize;
            let (next, tag) = self.index.links[row];
            matches.row = next;
            if tag == matches.tag {
                return Some(row);
            }
        }
        None
    }
}

impl Index {
    fn build(table: &MemoryTable, keys: Vec<(Key, bool)>) -> Result<Self> {
        let heads = vec![END; table.rows.next_power_of_two()];
        let mut index = Self { keys, hasher: RandomState::default(), heads, links: Vec::with_capacity(table.rows) };
        for row in 0..table.rows {
            let (bucket, tag) = index.place(index.keys.iter().map(|key| table.columns[key.0.column].cells.get(row)))?;
            index.links.push((bucket as u32, tag));
        }
        // Linking is a pass of its own so that its cache misses overlap, and runs backwards to keep rows in order.
        for (row, link) in index.links.iter_mut().enumerate().rev() {
            link.0 = std::mem::replace(&mut index.heads[link.0 as usize], row as u32);
        }
        Ok(index)
    }

    /// The bucket and the tag of one value for each key.
    #[inline]
    fn place<'a>(&self, values: impl Iterator<Item = ValueRef<'a>>) -> Result<(usize, u32)> {
        let mut hasher = self.hasher.build_hasher();
        for (value, &(_, as_text)) in values.zip(&self.keys) {
            match value {
                _ if !as_text => as_number(value)?.hash(&mut hasher),
                ValueRef::Integer(_) | ValueRef::Real(_) => {
                    let text = evaluate("SELECT CAST(?1 AS TEXT)", value, |row| row.get::<_, String>(0))?;
                    ValueRef::text(&text).hash(&mut hasher);
                }
                _ => value.hash(&mut hasher),
            }
        }
        let hash = hasher.finish();
        Ok((hash as usize & (self.heads.len() - 1), (hash >> 32) as u32))
    }
}

/// Text that SQLite could take for a number as that number, and any other value as it is.
#[inline]
pub fn as_number(value: ValueRef<'_>) -> Result<ValueRef<'_>> {
    let ValueRef::Text(bytes) = value else { return Ok(value.canonical()) };
    // SQLite stops reading a number at a zero byte.
    let before_zero = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let text = str::from_utf8(before_zero).unwrap_or_default().trim_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r']);
    Ok(match (text.parse(), text.parse::<f64>()) {
        (Ok(integer), _) => ValueRef::Integer(integer),
        // SQLite's own reading of a long fraction can differ from ours in the last bit.
        (_, Ok(_)) if text.bytes().any(|byte| byte.is_ascii_digit()) => {
            ValueRef::Real(evaluate("SELECT CAST(?1 AS REAL)", value, |row| row.get(0))?).canonical()
        }
        // An infinity that is turned into text reads "Inf".
        (_, Ok(real)) if real.is_infinite() => ValueRef::Real(real),
        _ => value,
    })
}

/// Asks SQLite itself for a conversion.
fn evaluate<T>(sql: &str, value: ValueRef, read: impl FnOnce(&rusqlite::Row) -> Result<T>) -> Result<T> {
    thread_local! {
        static CALCULATOR: Option<Connection> = Connection::open_in_memory().ok();
    }
    CALCULATOR.with(|calculator| {
        calculator.as_ref().ok_or(rusqlite::Error::InvalidQuery)?.prepare_cached(sql)?.query_row([value], read)
    })
}
