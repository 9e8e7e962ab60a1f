//! The columns of Parquet files and of frames, as sources from which results take their types.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Dataset, Home};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::io::input::TableFile;
use crate::io::typed::{Role, Source, plain_stretch, truth_stretch};

impl Dataset {
    /// The table's file or frame, if that has types of its own.
    pub fn typed_file(&self, table: TableId) -> Option<&TableFile> {
        match self.homes.get(table.0)? {
            Home::File(file) if file.has_types() => Some(file),
            _ => None,
        }
    }

    /// The cells of a file's column, if a job has loaded them.
    pub fn loaded_cells(&self, column: ColumnId) -> Option<&Arc<Column>> {
        self.loaded.get(&column).map(|loaded| &loaded.cells)
    }

    /// Those of the columns that have a type to keep. One that was told which type to have has none.
    pub fn stored_sources(&self, columns: &[ColumnId], role: Role) -> Result<BTreeMap<ColumnId, Source>> {
        let mut sources = BTreeMap::new();
        for (table, indexes) in by_table(columns.iter().copied()) {
            let Some(file) = self.typed_file(table) else { continue };
            let indexes: Vec<usize> = indexes.into_iter().filter(|index| !file.is_typed(*index)).collect();
            for (index, stored) in indexes.iter().copied().zip(file.stored(&indexes, &self.watch)?) {
                let column = ColumnId { table, index };
                let stretches = match (stored, self.loaded_cells(column)) {
                    (Some(stretches), _) => stretches,
                    // A column of mixed types, or one that folders such as `live=true` give, has the type of its values.
                    (None, Some(cells)) => vec![truth_stretch(cells).map_or_else(|| plain_stretch(cells), Ok)?],
                    (None, None) => continue,
                };
                let table = self.schema.tables[table].name.clone();
                sources.insert(column, Source { table, index, role, is_stored: true, stretches });
            }
        }
        Ok(sources)
    }

    pub fn stored_source(&self, column: ColumnId, role: Role) -> Result<Option<Source>> {
        Ok(self.stored_sources(&[column], role)?.remove(&column))
    }
}
