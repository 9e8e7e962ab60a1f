//! The values that a comparison really compares: normalised, and NULL where they are missing.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{Comparison, Demand};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::value::ValueRef;
use crate::memory::join::prefetch::{prefetch, prefetch_text};
use crate::similarity::{Measure, Normaliser, normalise};

const CHUNK: usize = 1 << 14;

/// One column of a comparison.
pub struct Values<'a> {
    stored: &'a Column,
    steps: &'a [Normaliser],
    missing: &'a Missing,
    /// In chunks of rows, so that they can be made in parallel. Empty without normalisers.
    normalised: Vec<Column>,
}

impl<'a> Values<'a> {
    fn new(stored: &'a Column, comparison: &Comparison<'a>, missing: &'a Missing) -> Self {
        let steps = &comparison.similarity.normalisers;
        let chunk = |number: usize| {
            let mut chunk = Column::default();
            for value in (number * CHUNK..stored.len()).take(CHUNK).map(|row| stored.get(row)) {
                let value = if missing.covers(value) { ValueRef::Null } else { value };
                chunk.push(normalise(steps, value).value());
            }
            chunk
        };
        let chunks = if steps.is_empty() { 0 } else { stored.len().div_ceil(CHUNK) };
        Self { stored, steps, missing, normalised: (0..chunks).into_par_iter().map(chunk).collect() }
    }

    pub fn rows(&self) -> usize {
        self.stored.len()
    }

    /// For a row whose value is known not to be missing.
    #[inline(always)]
    pub fn get(&self, row: usize) -> ValueRef<'_> {
        match self.normalised.get(row / CHUNK) {
            Some(chunk) => chunk.get(row % CHUNK),
            None => self.stored.get(row),
        }
    }

    /// In two steps, because the address of a text is known only once its row has been read.
    pub fn prefetch(&self, rows: impl Iterator<Item = usize> + Clone) {
        prefetch(rows.clone().map(|row| self.get(row).is_null().into()));
        prefetch_text(rows.map(|row| self.get(row)));
    }

    #[inline(always)]
    pub fn present(&self, row: usize) -> Option<ValueRef<'_>> {
        let value = self.get(row);
        let is_missing = if self.normalised.is_empty() { self.missing.covers(value) } else { value.is_null() };
        (!is_missing).then_some(value)
    }
}

/// For each value that a table of similar pairs lists, the other values that it is listed with.
pub type Partners<'a> = HashMap<ValueRef<'a>, HashSet<ValueRef<'a>>>;

pub struct Operands<'a> {
    pub measure: &'a Measure,
    pub demand: Demand,
    left: Arc<Values<'a>>,
    /// Absent when the matcher is symmetric.
    right: Option<Arc<Values<'a>>>,
    listed: Option<(Values<'a>, Values<'a>)>,
}

impl<'a> Operands<'a> {
    /// It fails on the first date that could be read in two ways, whether or not it would be compared.
    /// Values that `earlier` operands have normalised in the same way are shared.
    pub fn new(comparison: &Comparison<'a>, earlier: &[Self], symmetric: bool, missing: &'a Missing) -> Result<Self> {
        let values = |column: &'a Column| Values::new(column, comparison, missing);
        let measure = &comparison.similarity.measure;
        let shared = |column: &'a Column| {
            let mut known = earlier.iter().flat_map(|other| [&other.left].into_iter().chain(&other.right));
            let same =
                known.find(|own| std::ptr::eq(own.stored, column) && own.steps == comparison.similarity.normalisers);
            same.cloned().unwrap_or_else(|| Arc::new(values(column)))
        };
        let (left, right) = (shared(comparison.left), (!symmetric).then(|| shared(comparison.right)));
        if matches!(measure, Measure::Days(_, None)) {
            for side in [&left].into_iter().chain(&right) {
                let error = |row: usize| measure.point(side.present(row)?).err();
                (0..side.rows()).into_par_iter().find_map_first(error).map_or(Ok(()), Err)?;
            }
        }
        Ok(Self {
            measure,
            demand: comparison.demand,
            left,
            right,
            listed: comparison.listed.map(|(a, b)| (values(a), values(b))),
        })
    }

    pub fn is_equality(&self) -> bool {
        *self.measure == Measure::Equal && self.is_required()
    }

    /// Whether only rows with similar values can match.
    #[inline]
    pub fn is_required(&self) -> bool {
        self.demand == Demand::default()
    }

    #[inline]
    pub fn side(&self, is_right: bool) -> &Values<'a> {
        self.right.as_ref().filter(|_| is_right).unwrap_or(&self.left)
    }

    pub fn partners(&self) -> Partners<'_> {
        let mut partners = Partners::default();
        if let Some((firsts, seconds)) = &self.listed {
            let pairs = (0..firsts.rows()).filter_map(|row| firsts.present(row).zip(seconds.present(row)));
            for (a, b) in pairs.filter(|(a, b)| a != b) {
                partners.entry(a).or_default().insert(b);
                partners.entry(b).or_default().insert(a);
            }
        }
        partners
    }
}
