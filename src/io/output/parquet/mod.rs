//! Apache Parquet. A column's type is known only after its last value, so rows wait in a temporary file until then.

mod categories;
mod file;
mod spool;
mod storable;

use std::io::Write;

use arrow_schema::Schema;

pub use self::file::{ArrowSchema, ParquetWriter, ROWS_PER_GROUP};
use self::spool::Spool;
pub use self::storable::can_store;
use super::kinds::{Holder, Kind, PlainTyping, Typing};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;

/// A row group ends early at this size, which bounds the memory that wide rows take.
const BYTES_PER_GROUP: usize = 1 << 25;

pub struct Parquet {
    names: Vec<String>,
    pub typings: Vec<Box<dyn Typing>>,
    /// The row group that is being filled.
    group: Vec<Column>,
    full_groups: Spool,
}

impl Parquet {
    pub fn new(names: &[String]) -> Self {
        let plain = |_| Box::new(PlainTyping::expecting(Kind::Text)) as Box<dyn Typing>;
        Self {
            names: names.to_vec(),
            typings: names.iter().map(plain).collect(),
            group: vec![Column::default(); names.len()],
            full_groups: Spool::default(),
        }
    }

    pub fn push_row(&mut self, row: &[ValueRef<'_>]) -> Result<()> {
        let mut group_bytes = 0;
        for (column, value) in self.group.iter_mut().zip(row) {
            column.push(*value);
            group_bytes += column.footprint();
        }
        if rows_in(&self.group) >= ROWS_PER_GROUP || group_bytes >= BYTES_PER_GROUP {
            self.observe_group();
            self.full_groups.push(&self.group)?;
            self.group.iter_mut().for_each(Column::clear);
        }
        Ok(())
    }

    fn observe_group(&mut self) {
        for (typing, cells) in self.typings.iter_mut().zip(&self.group) {
            typing.observe(cells);
        }
    }

    pub fn finish(&mut self, out: &mut dyn Write) -> Result<()> {
        self.observe_group();
        let mut fields = Vec::new();
        for (typing, name) in self.typings.iter_mut().zip(&self.names) {
            fields.push(typing.settle(name, Holder::Parquet)?);
        }
        let keeps_types = self.typings.iter().any(|typing| typing.keeps_a_type());
        let arrow_schema = if keeps_types { ArrowSchema::Stored } else { ArrowSchema::LeftOut };
        let mut writer = ParquetWriter::new(&Schema::new(fields), arrow_schema, out)?;
        let mut write = |group: &[Column]| {
            let columns = self.typings.iter().zip(group);
            let arrays = columns.map(|(typing, cells)| typing.array(cells, 0..cells.len()));
            writer.write_group(&arrays.collect::<Result<Vec<_>>>()?)
        };
        std::mem::take(&mut self.full_groups).replay(self.names.len(), &mut write)?;
        if rows_in(&self.group) > 0 {
            write(&self.group)?;
        }
        writer.finish()
    }
}

fn rows_in(group: &[Column]) -> usize {
    group.first().map_or(0, Column::len)
}
