//! Whether two nodes reach a score, at the least cost.
//!
//! Values are numbered, so that equal and missing ones show at a glance. Measures run only while the threshold is
//! still within reach.

use std::hash::{BuildHasher, Hasher};
use std::sync::OnceLock;

use foldhash::quality::RandomState;

use super::blocks::Condition;
use super::nodes::feed;
use crate::base::value::ValueRef;
use crate::memory::join::intern::{Items, UNLINKED, intern};
use crate::similarity::Measure;
use crate::similarity::score::Outcome;
use crate::similarity::score_bounds::{Assumed, ScoreBounds};
use crate::similarity::sets::{Token, jaccard};

pub struct Scored<'a> {
    pub weights: ScoreBounds,
    pub conditions: Vec<Condition<'a>>,
    /// For each node, the number of its value in each distinct column, or `UNLINKED` if it is missing.
    numbers: Vec<u32>,
    width: usize,
    /// For each condition, its place among a node's numbers.
    columns: Vec<usize>,
    /// For each condition on sets, the tokens of each value that has been compared.
    tokens: Vec<Vec<OnceLock<Box<[Token<'a>]>>>>,
}

struct NodeValues<'a> {
    condition: &'a Condition<'a>,
    count: usize,
    state: RandomState,
}

impl Items for NodeValues<'_> {
    fn count(&self) -> usize {
        self.count
    }

    fn hash(&self, node: usize) -> Option<u64> {
        self.condition.has_value(node as u32).then(|| {
            let mut hasher = self.state.build_hasher();
            feed(&mut hasher, self.condition.value(node as u32));
            hasher.finish()
        })
    }

    fn same(&self, a: usize, b: usize) -> bool {
        self.condition.value(a as u32) == self.condition.value(b as u32)
    }
}

impl<'a> Scored<'a> {
    pub fn new(weights: &ScoreBounds, conditions: Vec<Condition<'a>>, nodes: usize) -> Self {
        let (mut distinct, mut columns) = (Vec::<&Condition<'_>>::new(), Vec::new());
        for condition in &conditions {
            columns.push(distinct.iter().position(|other| other.reads_as(condition)).unwrap_or_else(|| {
                distinct.push(condition);
                distinct.len() - 1
            }));
        }
        let (width, mut weights) = (distinct.len(), weights.clone());
        let (mut numbers, mut tokens) = (vec![UNLINKED; nodes * width], vec![Vec::new(); conditions.len()]);
        for (column, condition) in distinct.into_iter().enumerate() {
            let values = intern(&NodeValues { condition, count: nodes, state: RandomState::default() });
            numbers.iter_mut().skip(column).step_by(width).zip(&values.ids).for_each(|(own, id)| *own = *id);
            let is_complete = !values.ids.contains(&UNLINKED);
            for at in (0..columns.len()).filter(|at| columns[*at] == column) {
                // Then a comparison that fails is sure to cost its penalty, which tightens every bound.
                if is_complete {
                    weights.points[at].missing = weights.points[at].different;
                }
                if matches!(conditions[at].measure, Measure::Jaccard(_) | Measure::Trigram(_)) {
                    tokens[at] = vec![OnceLock::new(); values.firsts.len()];
                }
            }
        }
        Self { weights, conditions, numbers, width, columns, tokens }
    }

    /// The number of a node's value under a condition, or `UNLINKED`.
    #[inline]
    pub fn number(&self, node: u32, condition: usize) -> u32 {
        self.numbers[node as usize * self.width + self.columns[condition]]
    }

    #[inline]
    pub fn is_equality(&self, condition: usize) -> bool {
        *self.conditions[condition].measure == Measure::Equal
    }

    /// Whether the nodes reach the score and are as assumed. `slack` is that of the assumptions.
    pub fn is_reached(&self, a: u32, b: u32, assumed: &[Assumed], mut slack: i64) -> bool {
        let mut settle = |at: usize, is_similar: Option<bool>| {
            let points = &self.weights.points[at];
            slack -= points.at_best(assumed[at]) - points.of(is_similar.map_or(Outcome::Missing, Outcome::of_present));
            slack >= 0 && !(assumed[at] == Assumed::Fails && is_similar == Some(true))
        };
        // A score has at most 100 terms.
        let mut unmeasured = [0u128; 2];
        for at in (0..assumed.len()).filter(|at| assumed[*at] != Assumed::Holds) {
            let is_similar = match (self.number(a, at), self.number(b, at)) {
                (UNLINKED, _) | (_, UNLINKED) => None,
                (own, its) if own == its || self.is_equality(at) => Some(own == its),
                _ => {
                    // One that is assumed to fail has had its slack taken already, so it rarely decides.
                    unmeasured[usize::from(assumed[at] == Assumed::Fails)] |= 1 << at;
                    continue;
                }
            };
            if !settle(at, is_similar) {
                return false;
            }
        }
        unmeasured.into_iter().all(|mut set| {
            while set != 0 {
                let at = set.trailing_zeros() as usize;
                if !settle(at, Some(self.are_similar(a, b, at))) {
                    return false;
                }
                set &= set - 1;
            }
            true
        })
    }

    /// For unequal values that are both there.
    fn are_similar(&self, a: u32, b: u32, at: usize) -> bool {
        let condition = &self.conditions[at];
        let (Measure::Jaccard(least) | Measure::Trigram(least)) = *condition.measure else {
            return condition.holds(a, b);
        };
        let [own, its] = [a, b].map(|node| {
            self.tokens[at][self.number(node, at) as usize].get_or_init(|| match condition.value(node) {
                ValueRef::Text(text) => {
                    str::from_utf8(text).map_or(Box::default(), |text| condition.measure.tokens(text).into())
                }
                _ => Box::default(),
            })
        });
        if own.is_empty() || its.is_empty() { condition.holds(a, b) } else { jaccard(own, its) >= least }
    }
}
