//! A score: weighted conditions whose sum must reach a threshold.

use crate::similarity::weights::{Assumed, Points, Weight, Weights};

/// `C` is a condition, as written or over a schema.
#[derive(Debug, Clone, PartialEq)]
pub struct Score<C> {
    /// The distinct conditions of its terms.
    pub compared: Vec<C>,
    pub terms: Vec<Term>,
    pub threshold: Weight,
}

/// A weight that counts if a condition, perhaps under `maybe` or `not`, is met.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub weight: Weight,
    /// A position in [`Score::compared`].
    pub compared: usize,
    pub or_missing: bool,
    pub negated: bool,
}

/// "not maybe ", or the like.
pub fn prefix(negated: bool, or_missing: bool) -> &'static str {
    match (negated, or_missing) {
        (true, true) => "not maybe ",
        (true, false) => "not ",
        (false, true) => "maybe ",
        (false, false) => "",
    }
}

impl Term {
    pub fn prefix(&self) -> &'static str {
        prefix(self.negated, self.or_missing)
    }
}

impl<C> Score<C> {
    /// `implies` says whether its second condition is sure to hold when its first does.
    pub fn weights_under(&self, implies: impl Fn(&C, &C) -> bool) -> Weights {
        let unweighted = |(at, loose): (usize, &C)| {
            let others = (0..self.compared.len()).filter(|other| *other != at);
            Points {
                stricter: others.filter(|other| implies(&self.compared[*other], loose)).collect(),
                ..Points::default()
            }
        };
        let mut points: Vec<Points> = self.compared.iter().enumerate().map(unweighted).collect();
        for term in &self.terms {
            let (own, earned) =
                (&mut points[term.compared], |holds: bool| term.weight.0 * i64::from(holds != term.negated));
            own.similar += earned(true);
            own.different += earned(false);
            own.missing += earned(term.or_missing);
        }
        Weights { points, threshold: self.threshold.0 }
    }

    /// Whether two rows can reach it only if some of their values are similar.
    pub fn needs_similar_values(&self) -> bool {
        self.weights_under(|_, _| false).slack(&vec![Assumed::Fails; self.compared.len()]) < 0
    }

    /// With each condition in the caller's words.
    pub fn spelled(&self, condition: impl Fn(&C) -> String) -> String {
        let test = |term: &Term| term.prefix().to_owned() + &condition(&self.compared[term.compared]);
        if self.terms.iter().all(|term| term.weight == Weight::ONE) && self.threshold.0 % Weight::ONE.0 == 0 {
            return format!(
                "at least {} of ({})",
                self.threshold,
                Vec::from_iter(self.terms.iter().map(test)).join(", ")
            );
        }
        let terms = self.terms.iter().map(|term| format!("{} {}", term.weight, test(term)));
        format!("score({}) >= {}", Vec::from_iter(terms).join(", "), self.threshold)
    }
}
