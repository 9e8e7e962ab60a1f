//! When each rule found its matches.
//!
//! Most rules match once, on the data as given. A rule in a later stage matches on cleaned values, in one round or
//! several. Those values depend on how ties fall, so its history is that of the one cleaning that `resolve` gives.

use super::grouper::{Grouper, Reasons};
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

impl Grouper<'_> {
    pub fn history(&self) -> Result<History<'_>> {
        let staged = if self.has_stages() { Some(self.one_cleaning(Reasons::Noted)?) } else { None };
        Ok(History { analysis: self.analysis(), given: self.matching.snapshot, staged })
    }
}

impl History<'_> {
    /// The moments of these rules, the earliest first.
    pub fn of(&self, rules: impl IntoIterator<Item = RuleId>) -> Vec<Moment<'_>> {
        let mut moments = Vec::new();
        for id in rules {
            let rule = &self.analysis.rules.rules[id];
            if !self.analysis.is_fed(id) {
                moments.push(Moment { id, rule, snapshot: self.given, round: None });
                continue;
            }
            let rounds = self.staged.iter().flat_map(|staged| &staged.rounds);
            for round in rounds.filter(|round| round.rules.contains(&id)) {
                moments.push(Moment { id, rule, snapshot: &round.snapshot, round: Some([round.stage, round.number]) });
            }
        }
        moments.sort_by_key(|moment| moment.round);
        moments
    }
}
