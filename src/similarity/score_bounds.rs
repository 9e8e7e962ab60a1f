//! What a score can still reach, once some of its conditions are known to hold or to fail.
//!
//! Every search for a score's matches rests on one fact. Take the conditions in any order, and assume of each in
//! turn that it fails. Once the threshold is out of reach, every match holds one of those taken so far.
//!
//! Take `score(4 name, 3 born, 2 zip) >= 6`. At best it is 9, so its *slack* is 3. If `zip` fails the slack is 1, and
//! if `born` fails too it is -2. So the matches fall into two branches: those with the same zip, and those with
//! another zip but the same date of birth. Each branch is a join on an equality.

use super::score::{Outcome, Score};
use super::{Measure, Similarity};

/// What all the terms on one condition add to a score, for each of its outcomes, in the units of a `Weight`.
#[derive(Debug, Clone, PartialEq)]
pub struct Points {
    /// The condition's position in the rule.
    pub condition: usize,
    pub similar: i64,
    pub different: i64,
    pub missing: i64,
    /// The places in [`ScoreBounds::points`] of the conditions that fail whenever this one does.
    stricter: Vec<usize>,
}

impl Points {
    #[inline]
    pub fn of(&self, outcome: Outcome) -> i64 {
        match outcome {
            Outcome::Similar => self.similar,
            Outcome::Different => self.different,
            Outcome::Missing => self.missing,
        }
    }

    #[inline]
    pub fn at_best(&self, assumed: Assumed) -> i64 {
        match assumed {
            Assumed::Nothing => self.similar.max(self.different).max(self.missing),
            Assumed::Holds => self.similar,
            Assumed::Fails => self.different.max(self.missing),
        }
    }
}

/// What a branch of a search takes for granted about a condition. One fails if a value is missing, too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Assumed {
    Nothing,
    Holds,
    Fails,
}

/// Some of a score's matches: those that hold one more condition than was assumed before.
pub struct Branch {
    /// That condition's place in [`ScoreBounds::points`].
    pub holding: usize,
    pub assumed: Vec<Assumed>,
}

/// A score, with its terms summed up by condition. A *place* is an index into `points`, and into any list of
/// assumptions.
#[derive(Debug, Clone, PartialEq)]
pub struct ScoreBounds {
    pub score: Score,
    /// In the order of the rule's conditions.
    pub points: Vec<Points>,
}

impl ScoreBounds {
    /// `implies` takes the positions of two conditions in the rule, and says whether the second is sure to hold when
    /// the first does. The bounds are right even if it always says no, but looser.
    pub fn new(score: &Score, implies: impl Fn(usize, usize) -> bool) -> Self {
        let conditions = score.conditions();
        let points_of = |&condition: &usize| {
            let terms = || score.terms.iter().filter(|term| term.condition == condition);
            let earned = |outcome: Outcome| terms().map(|term| term.points(outcome).0).sum();
            let is_stricter = |place: &usize| conditions[*place] != condition && implies(conditions[*place], condition);
            Points {
                condition,
                similar: earned(Outcome::Similar),
                different: earned(Outcome::Different),
                missing: earned(Outcome::Missing),
                stricter: (0..conditions.len()).filter(is_stricter).collect(),
            }
        };
        Self { score: score.clone(), points: conditions.iter().map(points_of).collect() }
    }

    /// The place of a condition that the score weighs, given its position in the rule.
    pub fn place_of(&self, condition: usize) -> usize {
        self.points.partition_point(|points| points.condition < condition)
    }

    pub fn nothing_assumed(&self) -> Vec<Assumed> {
        vec![Assumed::Nothing; self.points.len()]
    }

    /// By how much the score can at best exceed the threshold. No pair matches if this is negative.
    pub fn slack(&self, assumed: &[Assumed]) -> i64 {
        let best: i64 = self.points.iter().zip(assumed).map(|(points, assumed)| points.at_best(*assumed)).sum();
        best - self.score.threshold.0
    }

    /// Whether two rows can reach the threshold only if some of their values are similar.
    pub fn needs_similar_values(&self) -> bool {
        self.slack(&vec![Assumed::Fails; self.points.len()]) < 0
    }

    /// Also assumes that the condition at this place holds, and with it all looser ones.
    fn holding(&self, assumed: &[Assumed], place: usize) -> Vec<Assumed> {
        let mut assumed = assumed.to_vec();
        assumed[place] = Assumed::Holds;
        for (other, points) in self.points.iter().enumerate() {
            if points.stricter.contains(&place) {
                assumed[other] = Assumed::Holds;
            }
        }
        assumed
    }

    /// Also assumes that the condition at this place fails, and with it all stricter ones.
    fn failing(&self, assumed: &[Assumed], place: usize) -> Vec<Assumed> {
        let mut assumed = assumed.to_vec();
        assumed[place] = Assumed::Fails;
        for &stricter in &self.points[place].stricter {
            assumed[stricter] = Assumed::Fails;
        }
        assumed
    }

    /// Splits the matches under `assumed` into branches, such that each match is in exactly one. `None` if a match
    /// can do without all the conditions that are still open. `cost` takes a place.
    pub fn branches(&self, assumed: &[Assumed], cost: impl Fn(usize) -> f64) -> Option<Vec<Branch>> {
        let mut branches = Vec::new();
        // What is known of the matches that no branch has taken yet.
        let mut remaining = assumed.to_vec();
        while self.slack(&remaining) >= 0 {
            let holding = self.cheapest_to_fail(&remaining, &cost)?;
            branches.push(Branch { holding, assumed: self.holding(&remaining, holding) });
            remaining = self.failing(&remaining, holding);
        }
        Some(branches)
    }

    /// The open condition whose failure takes away the most slack for its cost.
    fn cheapest_to_fail(&self, assumed: &[Assumed], cost: impl Fn(usize) -> f64) -> Option<usize> {
        let slack = self.slack(assumed);
        let price_of = |place: usize| {
            // Any slack below zero ends the search, so taking more than that gains nothing.
            let slack_taken = slack - self.slack(&self.failing(assumed, place)).max(-1);
            (slack_taken > 0).then(|| (place, cost(place) / slack_taken as f64))
        };
        let open = (0..assumed.len()).filter(|place| assumed[*place] == Assumed::Nothing);
        let (place, _) = open.filter_map(price_of).min_by(|(_, a), (_, b)| a.total_cmp(b))?;
        Some(place)
    }
}

impl Similarity {
    /// Whether values that are similar under this are sure to be under the other.
    pub fn implies(&self, other: &Self) -> bool {
        self.normalisers == other.normalisers && self.measure.implies(&other.measure)
    }
}

impl Measure {
    pub fn implies(&self, other: &Self) -> bool {
        use Measure::{Damerau, Equal, Jaccard, JaroWinkler, Levenshtein, LevenshteinRatio, Trigram};
        match (self, other) {
            (Equal, _) => true,
            (Levenshtein(edits), Levenshtein(other_edits) | Damerau(other_edits))
            | (Damerau(edits), Damerau(other_edits)) => edits <= other_edits,
            (LevenshteinRatio(least), LevenshteinRatio(other_least))
            | (JaroWinkler(least), JaroWinkler(other_least))
            | (Jaccard(least), Jaccard(other_least))
            | (Trigram(least), Trigram(other_least)) => least >= other_least,
            _ => false,
        }
    }
}
