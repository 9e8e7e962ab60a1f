//! The test of whether two leaders match, for the joins that [`candidates`](super::candidates) plans.

use super::measures::written_out;
use super::scores::reaches_threshold;
use crate::base::expr::Op;
use crate::compiler::rules::Rule;
use crate::compiler::sql::{Atom, Dialect, Select, Sql, column};
use crate::similarity::Measure;
use crate::similarity::score::{Qualifier, Role};

/// What the pairs of a [`LeaderJoin`] are for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum JoinPurpose {
    /// They are the rule's matches.
    Matches,
    /// They are candidates for a score, and are tested only on the conditions that the join requires.
    Candidates,
}

/// A rule whose leaders are being compared, under the aliases `a` and `b`. Its conditions go by their positions.
#[derive(Clone)]
pub(super) struct LeaderJoin<'r> {
    pub rule: &'r Rule,
    pub stem: &'r str,
    pub dialect: Dialect,
    pub purpose: JoinPurpose,
    /// The conditions that hold of every pair that is sought.
    pub required: Vec<usize>,
    /// The column with a leader's value under each condition.
    pub keys: Vec<String>,
    /// For each side, the step with its leaders, their keys and their features.
    pub leaders: [String; 2],
    /// For each condition with the measure `table`, the step with its pairs `x` and `y`, both ways round.
    pub listed_pairs: Vec<Option<String>>,
}

impl<'r> LeaderJoin<'r> {
    pub fn measure(&self, condition: usize) -> &'r Measure {
        &self.rule.conditions[condition].similarity.measure
    }

    /// The keys of the required equalities. Leaders that agree in them are a *block*, and match only within it.
    pub fn block_keys(&self) -> Vec<&str> {
        let equalities = self.required.iter().filter(|condition| self.rule.conditions[**condition].is_equality());
        equalities.map(|condition| self.keys[*condition].as_str()).collect()
    }

    /// Those of `a` and of `b`.
    pub fn values(&self, condition: usize) -> [Sql; 2] {
        ["a", "b"].map(|side| column(side, &self.keys[condition]))
    }

    pub fn values_are_equal(&self, condition: usize) -> Sql {
        let [left, right] = self.values(condition);
        left.equals(right)
    }

    /// Every left leader with every right one. The equalities among the tests make it a real join.
    pub fn all_pairs(&self) -> Select {
        Select::from(&self.leaders[0], "a").then_join(&self.leaders[1], "b", [])
    }

    /// Keeps those pairs of a join of `a` and `b` that pass the tests. It spares that of a condition `known_to_hold`.
    pub fn tested(&self, joined: Select, known_to_hold: Option<usize>) -> Select {
        let mut pairs = joined.column("a", column("a", "leader")).column("b", column("b", "leader"));
        if self.rule.is_symmetric() {
            pairs = pairs.filter(column("a", "leader").below(column("b", "leader")));
        }
        pairs.filter(self.passes_tests(known_to_hold))
    }

    pub fn passes_tests(&self, known_to_hold: Option<usize>) -> Sql {
        let mut tests = Vec::new();
        for &condition in &self.required {
            if Some(condition) != known_to_hold {
                tests.push(self.are_similar(condition));
            }
        }
        if self.purpose == JoinPurpose::Matches {
            for (position, condition) in self.rule.conditions.iter().enumerate() {
                if let Role::Checked(qualifier) = condition.role {
                    tests.push(self.is_met(position, qualifier));
                }
            }
            for score in &self.rule.scores {
                tests.push(reaches_threshold(score, |term| self.is_met(term.condition, term.qualifier)));
            }
        }
        Sql::all(tests)
    }

    /// For a condition whose values can be missing. It is NULL only where it is not met.
    fn is_met(&self, condition: usize, qualifier: Qualifier) -> Sql {
        let mut is_met = self.are_similar(condition);
        if qualifier.has_maybe() {
            let [left, right] = self.values(condition);
            is_met = Sql::any([left.null(), right.null(), is_met]);
        }
        if qualifier.has_not() { !Op::IsTrue.of([is_met]) } else { is_met }
    }

    fn are_similar(&self, condition: usize) -> Sql {
        let [left, right] = self.values(condition);
        if let Some(list) = &self.listed_pairs[condition] {
            let is_listed = Atom::In(vec![left, right], Box::new(Select::of(list).keep(["x", "y"]).into()));
            return Sql::any([self.values_are_equal(condition), Sql::Leaf(is_listed)]);
        }
        let similarity = &self.rule.conditions[condition].similarity;
        if matches!(similarity.measure, Measure::Equal) {
            left.equals(right)
        } else if self.dialect.can().has_our_functions {
            Sql::call("resolq_similar", [left, right, Sql::text(similarity.measure.to_string())])
        } else {
            written_out(similarity, &self.keys[condition])
        }
    }
}
