//! The search route: SQL lists each candidate with its lineage, and the solver decides.

use super::Running;
use super::answer_set::AnswerSet;
use super::verdicts::{Decided, LostRows, Verdict};
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::value::ValueRef;
use crate::base::words::counted;
use crate::compiler::query::Relation;
use crate::memory::sat::{Decider, Formula, GaveUp};

/// The rows that may be answers, each with the formula for the instances in which it is one.
pub struct Candidates {
    pub answers: AnswerSet,
    pub lineages: Vec<Formula>,
}

impl Running<'_> {
    /// What the solver said, or an error if it was stopped.
    pub fn settled(&self, verdict: Result<bool, GaveUp>) -> Result<bool> {
        verdict.map_err(|GaveUp| Error::inexact("the search ran out of time").help(hint!["raise ", Setting::Timeout]))
    }

    /// Shows `visit` each way to each row of the relation, with its lineage, until that returns false.
    pub fn each_witness(
        &self,
        relation: &Relation,
        mut visit: impl FnMut(&[ValueRef<'_>], Formula) -> bool,
    ) -> Result<()> {
        let listed = self.witnesses_in_memory(relation, &mut visit).and_then(|is_done| match is_done {
            true => Ok(()),
            false => self.witnesses_in_sql(relation, |_| {}, &mut visit),
        });
        listed.map_err(|error| match self.dataset.watch.must_stop() {
            true => Error::inexact("the search ran out of time while listing its candidates, so all are undecided")
                .help(hint!["raise ", Setting::Timeout]),
            false => error,
        })
    }
}

impl Candidates {
    pub fn find(running: &Running<'_>) -> Result<Self> {
        let relation = &running.problem.query.relation;
        let (mut answers, mut lineages) = (AnswerSet::new(relation.width()), Vec::new());
        // Further ways to the same answer, which are rare enough to keep apart.
        let mut others: Vec<(usize, Formula)> = Vec::new();
        running.each_witness(relation, |row, lineage| {
            match answers.insert(row) {
                (_, true) => lineages.push(lineage),
                (position, _) if lineage == Formula::ALWAYS => lineages[position] = lineage,
                (position, _) if lineages[position] != Formula::ALWAYS => others.push((position, lineage)),
                _ => {}
            }
            true
        })?;
        others.sort_unstable();
        for ways in others.chunk_by(|one, other| one.0 == other.0) {
            let first = &mut lineages[ways[0].0];
            *first = running.formulas.lock().any(ways.iter().map(|(_, way)| *way).chain([*first]));
        }
        Ok(Self { answers, lineages })
    }

    /// Without `wants_possible`, it only looks briefly for one possible candidate that is not certain.
    pub fn decide(self, running: &Running<'_>, wants_possible: bool) -> Result<Decided> {
        let (formulas, watch) = (running.formulas.lock(), &running.dataset.watch);
        let (mut decider, mut brief) = (Decider::new(watch), Decider::brief(watch));
        let (mut undecided, mut lost) = (0, LostRows::None);
        watch.stage("searching", self.lineages.iter().filter(|lineage| **lineage != Formula::ALWAYS).count() as u64);
        let mut verdict = |lineage: Formula| -> Result<Verdict, GaveUp> {
            if lineage == Formula::ALWAYS {
                return Ok(Verdict::Certain);
            }
            watch.advance(1);
            if decider.is_certain(&formulas, lineage)? {
                return Ok(Verdict::Certain);
            }
            if wants_possible {
                return Ok(if decider.is_possible(&formulas, lineage)? {
                    Verdict::Possible
                } else {
                    Verdict::Impossible
                });
            }
            if lost != LostRows::Some {
                lost = lost.max(LostRows::given(brief.is_possible(&formulas, lineage)));
            }
            Ok(Verdict::Uncertain)
        };
        let decided =
            |lineage: &Formula| verdict(*lineage).inspect_err(|_| undecided += 1).unwrap_or(Verdict::Uncertain);
        let verdicts: Vec<Verdict> = self.lineages.iter().map(decided).collect();
        if undecided > 0 {
            let (undecided, all) = (counted(undecided, "candidate"), verdicts.len());
            let without_search = " for the answers that need no search";
            return Err(Error::inexact(format!("the search ran out of time with {undecided} of {all} undecided"))
                .help(hint!["raise ", Setting::Timeout, ", or use ", Piece::Job("compile"), without_search]));
        }
        Ok(Decided { answers: self.answers, verdicts, lost })
    }
}
