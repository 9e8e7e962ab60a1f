//! Whether two rows match under a rule, and with what score.
//!
//! This is the definition of a match. The join finds the same pairs faster, `explain` shows the outcomes one by one,
//! and `suggest` learns its weights from them. All three compare two values with a [`Comparator`].

mod comparator;
mod listed;
mod tokens;
mod values;

use std::sync::Arc;

use rayon::prelude::*;

pub use self::comparator::Comparator;
use self::listed::ListedPairs;
pub use self::tokens::TokenCache;
pub use self::values::Values;
use super::sides::{Side, Sides};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::similarity::score::{Outcome, Role};
use crate::similarity::score_bounds::ScoreBounds;
use crate::similarity::{Measure, Normaliser, Similarity};

/// One condition of a rule, with the values that it compares.
pub struct Comparison {
    pub comparator: Comparator,
    pub role: Role,
    values: Sides<Arc<Values>>,
}

impl Comparison {
    #[inline]
    pub fn values(&self, side: Side) -> &Values {
        self.values.get(side)
    }

    pub fn outcome(&self, left_row: usize, right_row: usize) -> Outcome {
        match (self.values(Side::Left).present(left_row), self.values(Side::Right).present(right_row)) {
            (Some(left), Some(right)) => Outcome::of_present(self.comparator.are_similar(left, right)),
            _ => Outcome::Missing,
        }
    }

    /// Whether all matches have equal values here, so that rows can be split into blocks by them.
    pub fn is_blocking_key(&self) -> bool {
        self.role == Role::Required && self.comparator.is_equality()
    }

    /// Whether the two compare the very same normalised values.
    pub(super) fn shares_values_with(&self, other: &Self) -> bool {
        Side::BOTH.into_iter().all(|side| Arc::ptr_eq(self.values.get(side), other.values.get(side)))
    }
}

/// A rule's conditions and scores, over columns in memory.
pub struct Scorer {
    /// In the order of the rule's conditions, by which the scores know them.
    pub comparisons: Vec<Comparison>,
    pub scores: Vec<ScoreBounds>,
    missing: Missing,
}

impl Scorer {
    /// It has no comparisons yet.
    pub fn new(scores: Vec<ScoreBounds>, missing: &Missing) -> Self {
        Self { comparisons: Vec::new(), scores, missing: missing.clone() }
    }

    /// Adds the rule's next condition. Either all are self-joins, or none is. For the measure `table`, `listed` has
    /// the two columns of similar pairs.
    pub fn add(
        &mut self,
        similarity: &Similarity,
        role: Role,
        columns: Sides<Arc<Column>>,
        listed: Option<[Arc<Column>; 2]>,
    ) {
        let Similarity { normalisers, measure } = similarity;
        let listed = listed.map(|columns| ListedPairs::new(&columns.map(|column| self.values_of(column, normalisers))));
        let values = columns.map(|column| self.values_of(column, normalisers));
        self.comparisons.push(Comparison { comparator: Comparator::with_list(measure.clone(), listed), role, values });
    }

    /// A score often compares one column under several measures, and the column is normalised once for them all.
    fn values_of(&self, column: Arc<Column>, normalisers: &[Normaliser]) -> Arc<Values> {
        let mut known = self.comparisons.iter().flat_map(|comparison| comparison.values.iter());
        match known.find(|values| values.are_of(&column, normalisers)) {
            Some(values) => values.clone(),
            None => Arc::new(Values::new(column, normalisers, &self.missing)),
        }
    }

    pub fn is_self_join(&self) -> bool {
        self.comparisons.iter().all(|comparison| comparison.values.is_self_join())
    }

    pub fn rows(&self, side: Side) -> usize {
        self.comparisons.first().map_or(0, |comparison| comparison.values(side).rows())
    }

    pub fn matches(&self, left_row: usize, right_row: usize) -> bool {
        self.accepts(|condition| self.comparisons[condition].outcome(left_row, right_row))
    }

    /// How a row of a self-join compares with a copy of itself. A value is always similar to itself.
    pub(super) fn outcome_with_itself(&self, condition: usize, row: usize) -> Outcome {
        match self.comparisons[condition].values(Side::Left).present(row) {
            Some(_) => Outcome::Similar,
            None => Outcome::Missing,
        }
    }

    /// Whether two rows match, given the outcome of each condition.
    pub(super) fn accepts(&self, outcome_of: impl Fn(usize) -> Outcome) -> bool {
        let is_met = |condition: usize| {
            let qualifier = self.comparisons[condition].role.qualifier();
            qualifier.is_none_or(|qualifier| qualifier.accepts(outcome_of(condition)))
        };
        // Equalities cost the least, so they get the first chance to turn a pair down.
        let is_equality = |condition: &usize| self.comparisons[*condition].comparator.is_equality();
        let conditions = 0..self.comparisons.len();
        conditions.clone().filter(is_equality).all(is_met)
            && conditions.filter(|condition| !is_equality(condition)).all(is_met)
            && self.scores.iter().all(|bounds| bounds.score.total(&outcome_of) >= bounds.score.threshold)
    }

    /// Fails on the first date that could be read in two ways, whether or not it would ever be compared.
    pub(super) fn refuse_ambiguous_dates(&self) -> Result<()> {
        for comparison in &self.comparisons {
            let measure = &comparison.comparator.measure;
            if !matches!(measure, Measure::Days(_, None)) {
                continue;
            }
            for values in comparison.values.iter() {
                let error_in = |row: usize| measure.point(values.present(row)?).err();
                if let Some(error) = (0..values.rows()).into_par_iter().find_map_first(error_in) {
                    return Err(error);
                }
            }
        }
        Ok(())
    }
}
