//! A column as a condition compares it: after its normalisers.

use std::sync::Arc;

use rayon::prelude::*;

use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::value::ValueRef;
use crate::memory::join::prefetch::{prefetch, prefetch_text};
use crate::similarity::{Normaliser, normalise};

/// Normalised values are kept in chunks of this many rows, so that they can be made in parallel.
const ROWS_PER_CHUNK: usize = 1 << 14;

pub struct Values {
    given: Arc<Column>,
    normalisers: Vec<Normaliser>,
    missing: Missing,
    /// With NULL for each missing value. Without normalisers there are no chunks, and `given` is read in place.
    chunks: Vec<Column>,
}

impl Values {
    pub(super) fn new(given: Arc<Column>, normalisers: &[Normaliser], missing: &Missing) -> Self {
        let normalise_chunk = |number: usize| {
            let mut chunk = Column::default();
            for row in (number * ROWS_PER_CHUNK..given.len()).take(ROWS_PER_CHUNK) {
                let value = given.get(row);
                let value = if missing.covers(value) { ValueRef::Null } else { value };
                chunk.push(normalise(normalisers, value).value());
            }
            chunk
        };
        let chunk_count = if normalisers.is_empty() { 0 } else { given.len().div_ceil(ROWS_PER_CHUNK) };
        let chunks = (0..chunk_count).into_par_iter().map(normalise_chunk).collect();
        Self { given, normalisers: normalisers.to_vec(), missing: missing.clone(), chunks }
    }

    pub(super) fn are_of(&self, column: &Arc<Column>, normalisers: &[Normaliser]) -> bool {
        Arc::ptr_eq(&self.given, column) && self.normalisers == normalisers
    }

    pub fn rows(&self) -> usize {
        self.given.len()
    }

    /// For a row whose value is known not to be missing.
    #[inline(always)]
    pub fn get(&self, row: usize) -> ValueRef<'_> {
        match self.chunks.get(row / ROWS_PER_CHUNK) {
            Some(chunk) => chunk.get(row % ROWS_PER_CHUNK),
            None => self.given.get(row),
        }
    }

    /// The value, unless it is missing.
    #[inline(always)]
    pub fn present(&self, row: usize) -> Option<ValueRef<'_>> {
        let value = self.get(row);
        let is_missing = if self.chunks.is_empty() { self.missing.covers(value) } else { value.is_null() };
        (!is_missing).then_some(value)
    }

    /// In two steps, because the address of a text is known only once its row has been read.
    pub fn prefetch(&self, rows: impl Iterator<Item = usize> + Clone) {
        prefetch(rows.clone().map(|row| self.get(row).is_null().into()));
        prefetch_text(rows.map(|row| self.get(row)));
    }
}
