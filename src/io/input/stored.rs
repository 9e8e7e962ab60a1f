//! What a table with types of its own, from Parquet or Arrow, holds beyond the values that queries see.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::NullArray;
use arrow_schema::{DataType, Field};

use crate::io::arrays::Described;

/// Of a table's metadata, these entries are about its columns and can be kept true of cleaned data.
pub const KEPT_METADATA: [&str; 2] = ["pandas", "geo"];

/// What the type of a column says about its values, which queries see as text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Nature {
    Dates,
    Timestamps,
    /// They are read in UTC. Parquet itself does not record the zone.
    ZonedTimestamps {
        zone: Option<String>,
    },
    OrderedCategories,
}

/// What is known of a table's types before any row is read.
#[derive(Clone, Default)]
pub struct StoredTypes {
    /// For each column. It has several if its files differ.
    pub natures: Vec<Vec<Nature>>,
    pub metadata: BTreeMap<String, String>,
}

impl StoredTypes {
    /// Takes in one more file of a folder. `columns` gives the table's column for each of the file's.
    pub(super) fn add(&mut self, part: Self, columns: &[usize]) {
        if self.natures.is_empty() {
            self.metadata = part.metadata;
        }
        for (natures, column) in part.natures.into_iter().zip(columns) {
            self.natures.resize(self.natures.len().max(column + 1), Vec::new());
            for nature in natures {
                if !self.natures[*column].contains(&nature) {
                    self.natures[*column].push(nature);
                }
            }
        }
    }
}

/// The rows of a file that lacks a column.
pub(super) fn absent(rows: usize) -> Described {
    Described { field: Arc::new(Field::new("absent", DataType::Null, true)), array: Arc::new(NullArray::new(rows)) }
}

/// For each of some columns, its rows as they are stored, in stretches that each have one type. It is `None` for a
/// column that has no one stored type.
pub type StoredColumns = Vec<Option<Vec<Described>>>;
