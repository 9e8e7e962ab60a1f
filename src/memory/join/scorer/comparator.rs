//! Whether two normalised values are similar.

use super::listed::ListedPairs;
use super::tokens::TokenCache;
use crate::base::value::ValueRef;
use crate::memory::join::intern::UNLINKED;
use crate::similarity::Measure;
use crate::similarity::score::Outcome;

/// A measure, together with its list of similar pairs if it is `table`.
pub struct Comparator {
    pub measure: Measure,
    listed: Option<ListedPairs>,
}

impl Comparator {
    pub fn new(measure: Measure) -> Self {
        Self::with_list(measure, None)
    }

    pub(super) fn with_list(measure: Measure, listed: Option<ListedPairs>) -> Self {
        Self { measure, listed }
    }

    #[inline]
    pub fn is_equality(&self) -> bool {
        matches!(self.measure, Measure::Equal)
    }

    /// For values that are not missing.
    #[inline]
    pub fn are_similar(&self, a: ValueRef<'_>, b: ValueRef<'_>) -> bool {
        // A measure fails only on a date that could be read in two ways, and a join refuses those before it starts.
        self.measure.holds(a, b).unwrap_or(false) || self.listed.as_ref().is_some_and(|listed| listed.has(a, b))
    }

    /// The other values that the list pairs with this one.
    pub fn listed_with(&self, value: ValueRef<'_>) -> impl Iterator<Item = ValueRef<'_>> {
        self.listed.iter().flat_map(move |listed| listed.partners_of(value))
    }

    /// The outcome, if it shows without reading the values. `ids` number the distinct values of a column, with
    /// `UNLINKED` for a missing one.
    #[inline]
    pub fn outcome_by_ids(&self, ids: [u32; 2]) -> Option<Outcome> {
        match ids {
            [UNLINKED, _] | [_, UNLINKED] => Some(Outcome::Missing),
            [a, b] if a == b => Some(Outcome::Similar),
            _ if self.is_equality() => Some(Outcome::Different),
            _ => None,
        }
    }

    /// [`Self::are_similar`] for values that are compared many times, which are split into tokens only once.
    /// `value_at` takes 0 or 1, for the first id or the second.
    #[inline]
    pub fn are_similar_cached<'v>(
        &self,
        ids: [u32; 2],
        value_at: impl Fn(usize) -> ValueRef<'v>,
        cache: &TokenCache,
    ) -> bool {
        let by_tokens = match self.measure {
            Measure::Jaccard(least) => cache.shared_words(ids, &value_at).map(|share| share >= least),
            Measure::Trigram(least) => cache.shared_trigrams(ids, &value_at).map(|share| share >= least),
            _ => None,
        };
        by_tokens.unwrap_or_else(|| self.are_similar(value_at(0), value_at(1)))
    }
}
