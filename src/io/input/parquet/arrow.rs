//! Finds durations. Parquet has no such type, so Arrow writes bare integers and keeps their unit in its own schema.

use base64::Engine;
use parquet::basic::TimeUnit;
use parquet::file::metadata::FileMetaData;

const DURATION: usize = 18;
const MOST_DEPTH: usize = 64;

/// For each leaf column, in order, the nanoseconds in one unit if it is a duration.
pub fn durations(file: &FileMetaData) -> Option<Vec<Option<i128>>> {
    let entry = file.key_value_metadata()?.iter().find(|entry| entry.key == "ARROW:schema")?;
    let bytes = base64::engine::general_purpose::STANDARD.decode(entry.value.as_ref()?).ok()?;
    // A marker and a length come before the message, which is a FlatBuffer.
    let message = Flat(bytes.get(if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 }..)?);
    let schema = message.follow(message.slot(message.follow(0)?, 2)?)?;
    let (mut leaves, count) = (Vec::new(), file.schema_descr().num_columns());
    message.fields(schema, 1)?.into_iter().try_for_each(|field| message.leaves(field, 0, count, &mut leaves))?;
    (leaves.len() == count).then_some(leaves)
}

pub fn nanos_in(unit: &TimeUnit) -> i128 {
    match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    }
}

struct Flat<'a>(&'a [u8]);

impl Flat<'_> {
    fn number(&self, at: usize, size: usize) -> Option<usize> {
        Some(crate::io::input::number::little_endian(self.0.get(at..at.checked_add(size)?)?))
    }

    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.number(at, 4)?)
    }

    /// Where a table keeps its member of this number, unless that has its default value.
    fn slot(&self, table: usize, member: usize) -> Option<usize> {
        let layout = table.checked_add_signed(-(self.number(table, 4)? as i32 as isize))?;
        let entry = Some(4 + 2 * member).filter(|entry| Some(*entry) < self.number(layout, 2))?;
        self.number(layout + entry, 2).filter(|offset| *offset > 0).map(|offset| table + offset)
    }

    fn fields(&self, table: usize, member: usize) -> Option<Vec<usize>> {
        let list = self.follow(self.slot(table, member)?)?;
        (1..=self.number(list, 4)?).map(|nth| self.follow(list + 4 * nth)).collect()
    }

    fn leaves(&self, field: usize, depth: usize, most: usize, leaves: &mut Vec<Option<i128>>) -> Option<()> {
        let children = self.fields(field, 5).unwrap_or_default();
        if depth > MOST_DEPTH || leaves.len() > most {
            return None;
        } else if !children.is_empty() {
            return children.into_iter().try_for_each(|child| self.leaves(child, depth + 1, most, leaves));
        }
        let nanos = || {
            self.number(self.slot(field, 2)?, 1).filter(|kind| *kind == DURATION)?;
            let unit = self.slot(self.follow(self.slot(field, 3)?)?, 0).map_or(Some(1), |at| self.number(at, 2))?;
            [1_000_000_000, 1_000_000, 1000, 1].get(unit).copied()
        };
        leaves.push(nanos());
        Some(())
    }
}
