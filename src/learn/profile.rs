//! What the tables hold: their shared columns, their keys, and the values that stand for missing.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};

use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema, TableId, position};
use crate::base::value::ValueRef;
use crate::io::dataset::Snapshot;
use crate::memory::resolution::is_placeholder;
use crate::similarity::text::text_of;

const SAMPLED_ROWS: usize = 20_000;
/// A code is a placeholder if it has this many rows, and this many times those of the codes ranked just below it.
const OUTSTANDING: usize = 10;
const MOST_OUTSTANDING: usize = 3;

/// The columns of one name in all the tables.
pub struct Shared<'a> {
    pub name: &'a str,
    pub columns: Vec<&'a Column>,
}

impl<'a> Shared<'a> {
    /// Those that every table has, but for any with a column in `left_out`.
    pub fn all(tables: &[TableId], left_out: &[ColumnId], schema: &'a Schema, snapshot: &'a Snapshot) -> Vec<Self> {
        let shared = |name: &'a str| {
            let find = |table: &TableId| {
                let id = ColumnId { table: *table, index: position(schema.tables[*table].names(), name)? };
                snapshot.columns.get(&id).filter(|_| !left_out.contains(&id)).map(|column| &**column)
            };
            Some(Self { name, columns: tables.iter().map(find).collect::<Option<_>>()? })
        };
        schema.tables[tables[0]].names().filter_map(shared).collect()
    }

    /// The value in a row. The rows of all the tables are numbered in one run.
    pub fn get(&self, mut row: usize) -> ValueRef<'a> {
        for column in &self.columns {
            if row < column.len() {
                return column.get(row);
            }
            row -= column.len();
        }
        ValueRef::Null
    }

    pub fn rows(&self) -> usize {
        self.columns.iter().map(|column| column.len()).sum()
    }

    /// The values of evenly spaced rows.
    pub fn sample(&self) -> impl Iterator<Item = ValueRef<'a>> {
        (0..self.rows()).step_by(self.rows() / SAMPLED_ROWS + 1).map(|row| self.get(row))
    }

    /// The values that seem to stand for missing, the most frequent first.
    pub fn placeholders(&self) -> Vec<String> {
        let mut counts: HashMap<ValueRef<'_>, usize> = HashMap::default();
        self.sample()
            .filter(|value| !Missing::default().covers(*value))
            .for_each(|value| *counts.entry(value).or_default() += 1);
        let mut ranked =
            Vec::from_iter(counts.into_iter().filter_map(|(value, count)| Some((Reverse(count), text_of(value)?))));
        ranked.sort_unstable();
        let total: usize = ranked.iter().map(|(count, _)| count.0).sum();
        let usual = ranked.get(MOST_OUTSTANDING).filter(|_| ranked.len() * 10 > total).map(|(count, _)| count.0);
        // A frequent word may be a large city. `missing` covers every column, so a short number is spared too.
        let is_code = |text: &str| {
            text.len() > 4
                && text.contains(|c: char| c.is_ascii_digit() || c == '@')
                && !text.contains(char::is_whitespace)
        };
        let stands_out = |count: usize| usual.is_some_and(|usual| count >= OUTSTANDING * usual);
        let found =
            ranked.into_iter().filter(|(count, text)| is_placeholder(text) || (stands_out(count.0) && is_code(text)));
        found.map(|(_, text)| text.into_owned()).filter(|text| !text.contains(char::is_control)).collect()
    }

    /// Whether it has a value in two tables, and is more than a row counter. Then a key can say which rows match.
    pub fn links_tables(&self) -> bool {
        let is_counter = |column: &&Column| {
            let whole = |value| if let ValueRef::Integer(whole) = value { Some(i128::from(whole)) } else { None };
            let numbers = || column.iter().filter_map(whole);
            numbers().max().zip(numbers().min()).is_some_and(|(most, least)| most - least < 2 * self.rows() as i128)
        };
        let [first, others @ ..] = self.columns.as_slice() else { return false };
        !others.is_empty() && !self.columns.iter().any(is_counter) && {
            let known: HashSet<ValueRef<'_>> = first.iter().collect();
            others.iter().any(|column| column.iter().any(|value| known.contains(&value)))
        }
    }
}

/// The first column whose values are codes, one for each row.
pub fn key(table: TableId, schema: &Schema, snapshot: &Snapshot, missing: &Missing) -> Option<ColumnId> {
    let is_code = |value: ValueRef<'_>| match value {
        ValueRef::Text(text) => {
            text.iter().any(u8::is_ascii_digit) && !text.trim_ascii().iter().any(|byte| b" @".contains(byte))
        }
        other => matches!(other, ValueRef::Integer(_)),
    };
    schema.columns(table).find(|id| {
        let mut seen = HashSet::default();
        snapshot.columns.get(id).is_some_and(|column| {
            column.iter().all(|value| is_code(value) && !missing.covers(value) && seen.insert(value))
        })
    })
}
