//! When each rule found its matches. Under stages that is in the rounds of one cleaning, and otherwise on the data as given.

use super::grouper::Grouper;
use super::voted::StagedOutcome;
use crate::base::error::Result;
use crate::compiler::analysis::Analysis;
use crate::compiler::rules::{Rule, RuleId};
use crate::io::dataset::Snapshot;

/// A rule, with the values on which it ran once.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub id: RuleId,
    pub rule: &'a Rule,
    pub snapshot: &'a Snapshot,
    /// The stage and its round, unless the values are as given.
    pub round: Option<[usize; 2]>,
}

pub struct History<'a> {
    analysis: &'a Analysis,
    given: &'a Snapshot,
    /// The cleaning that `resolve` gives, if some rule reads cleaned values.
    pub staged: Option<StagedOutcome>,
}

impl<'a> History<'a> {
    pub fn new(grouper: &Grouper<'a>) -> Result<Self> {
        let staged = grouper.has_stages().then(|| grouper.one_cleaning(true)).transpose()?;
        Ok(Self { analysis: grouper.analysis, given: grouper.matching.snapshot, staged })
    }

    /// The moments of these rules, the earliest first.
    pub fn of(&self, rules: impl IntoIterator<Item = RuleId>) -> Vec<Moment<'_>> {
        let mut moments = Vec::new();
        for (id, rule) in rules.into_iter().map(|id| (id, &self.analysis.rules.rules[id])) {
            let given = Moment { id, rule, snapshot: self.given, round: None };
            if !self.analysis.is_fed(id) {
                moments.push(given);
                continue;
            }
            let rounds = self.staged.iter().flat_map(|staged| &staged.rounds).filter(|round| round.rules.contains(&id));
            moments.extend(rounds.map(|round| Moment {
                snapshot: &round.snapshot,
                round: Some([round.stage, round.number]),
                ..given
            }));
        }
        moments.sort_by_key(|moment| moment.round);
        moments
    }
}
