//! The search route: SQL lists each candidate with its lineage, and the solver decides.

use super::Running;
use super::answer_set::AnswerSet;
use super::stream::values;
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

pub fn lineage_of(row: &[ValueRef<'_>]) -> Formula {
    if let Some(ValueRef::Integer(number)) = row.last() { Formula(*number as u32) } else { Formula::NEVER }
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
        let in_sql = |visit: &mut dyn FnMut(&[ValueRef<'_>], Formula) -> bool| {
            self.dataset.each_row(&self.statement(relation, |lower| lower.witnesses(relation, false)), |row| {
                let row = values(row);
                let lineage = lineage_of(&row);
                Ok(lineage == Formula::NEVER || visit(&row[..row.len() - 1], lineage))
            })
        };
        let listed = self.witness_rows(relation).and_then(|rows| match rows {
            Some(rows) => rows.each(&self.formulas, |row, lineage| Ok(visit(row, lineage))),
            None => in_sql(&mut visit),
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
