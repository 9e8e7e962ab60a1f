//! The types that a table has in Parquet or in Arrow, for results that are to keep them.

use std::collections::BTreeMap;

use super::reader::Reader;
use super::stored::{Nature, StoredColumns};
use super::{Origin, TableFile};
use crate::base::error::Result;
use crate::base::watch::Watch;

impl TableFile {
    /// Whether it is from Parquet or Arrow.
    pub fn has_types(&self) -> bool {
        self.types.is_some()
    }

    pub fn natures(&self, column: usize) -> &[Nature] {
        self.types.as_ref().and_then(|types| types.natures.get(column)).map_or(&[], Vec::as_slice)
    }

    /// What pandas and GeoParquet say of the columns. Of several files, the first gives them.
    pub fn metadata(&self) -> BTreeMap<String, String> {
        self.types.as_ref().map(|types| types.metadata.clone()).unwrap_or_default()
    }

    pub fn stored(&self, columns: &[usize], watch: &Watch) -> Result<StoredColumns> {
        match &*self.origin {
            Origin::One(reader) => reader.stored(columns, watch),
            Origin::Several(parts) => parts.stored(columns, &self.options, watch),
        }
    }

    /// Whether [`stored`](Self::stored) has the column, which is known without reading it.
    pub fn stores_in_parquet(&self, column: usize) -> bool {
        let is_stored = match &*self.origin {
            Origin::One(reader) => matches!(reader, Reader::Parquet(_)),
            Origin::Several(parts) => self.has_types() && !parts.is_named_by_folders(column),
        };
        is_stored && !self.is_typed(column)
    }
}
