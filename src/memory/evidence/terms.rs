//! What each term adds to the score of two rows.

use std::fmt;

use crate::similarity::score::Weight;

/// What one term adds to its score.
#[derive(Debug, Clone)]
pub struct Contribution {
    pub(super) weight: Weight,
    pub(super) points: Option<Weight>,
    pub(super) total: Option<Total>,
}

impl Contribution {
    /// The term's weight.
    pub fn weight(&self) -> f64 {
        self.weight.approximately()
    }

    /// The weight if the term holds, and otherwise 0. `None` if the values are too long to compare.
    pub fn points(&self) -> Option<f64> {
        self.points.map(Weight::approximately)
    }

    /// The whole score, if this is its last term.
    pub fn total(&self) -> Option<&Total> {
        self.total.as_ref()
    }
}

/// `+4`, or `0 of 4`.
impl fmt::Display for Contribution {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&match self.points {
            Some(Weight(1..)) => format!("+{}", self.weight),
            Some(Weight(0)) => format!("0 of {}", self.weight),
            Some(penalty) => penalty.to_string(),
            None => format!("? of {}", self.weight),
        })
    }
}

/// The sum of a score's terms, and its threshold.
#[derive(Debug, Clone)]
pub struct Total {
    pub(super) sum: Option<Weight>,
    pub(super) threshold: Weight,
}

impl Total {
    /// `None` if some values are too long to compare.
    pub fn sum(&self) -> Option<f64> {
        self.sum.map(Weight::approximately)
    }

    /// What the sum must reach.
    pub fn threshold(&self) -> f64 {
        self.threshold.approximately()
    }

    /// Whether it does, in exact arithmetic.
    pub fn is_reached(&self) -> Option<bool> {
        self.sum.map(|sum| sum >= self.threshold)
    }
}

/// `score 7, which reaches 6`.
impl fmt::Display for Total {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sum, threshold } = *self;
        match sum {
            Some(sum) if sum >= threshold => write!(out, "score {sum}, which reaches {threshold}"),
            Some(sum) => write!(out, "score {sum}, which is {} short of {threshold}", Weight(threshold.0 - sum.0)),
            None => write!(out, "the score must reach {threshold}"),
        }
    }
}
