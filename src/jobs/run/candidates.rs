//! The search route: SQL lists each candidate with its lineage, and the solver decides.

use std::time::Instant;

use super::Running;
use super::answer_set::AnswerSet;
use super::stream::values;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::schema::MOST_COLUMNS;
use crate::base::value::ValueRef;
use crate::base::words::counted;
use crate::compiler::query::Relation;
use crate::io::dataset::Doing;
use crate::memory::sat::{Decider, Formula, OutOfTime};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Impossible,
    /// Not certain, and nobody asked whether it is possible.
    Uncertain,
    Possible,
    Certain,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        if self == Self::Certain { "certain" } else { "possible" }
    }
}

/// The rows that may be answers, each with the formula for the instances in which it is one.
pub struct Candidates {
    pub answers: AnswerSet,
    pub lineages: Vec<Formula>,
}

fn lineage_of(row: &[ValueRef<'_>]) -> Formula {
    if let Some(ValueRef::Integer(number)) = row.last() { Formula(*number as u32) } else { Formula::NEVER }
}

impl Running<'_> {
    /// Shows `visit` each way to each row of the relation, with its lineage, until that returns false.
    /// The time limit covers this too, since ties multiply the rows that SQL joins.
    pub fn each_witness(
        &self,
        relation: &Relation,
        mut visit: impl FnMut(&[ValueRef<'_>], Formula) -> bool,
    ) -> Result<()> {
        const STEPS_BETWEEN_LOOKS: i32 = 1_000_000;
        let deadline = self.deadline;
        let is_late = move || deadline.is_some_and(|deadline| Instant::now() >= deadline);
        let watch_clock =
            |handler| self.dataset.connection.progress_handler(STEPS_BETWEEN_LOOKS, handler).doing("start the search");
        watch_clock(Some(is_late))?;
        let listed =
            self.dataset.each_row(&self.statement(relation, |lower| lower.witnesses(relation, false)), |row| {
                let row = values(row);
                let lineage = lineage_of(&row);
                Ok(lineage == Formula::NEVER || visit(&row[..row.len() - 1], lineage))
            });
        watch_clock(None)?;
        listed.map_err(|error| match is_late() {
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

    /// Whether some possible answer is not among `certain`. It stops at the first.
    pub fn exists_beyond(running: &Running<'_>, certain: &AnswerSet) -> Result<bool> {
        // A lineage takes three of SQLite's columns for each tied cell. Past that, assume the worst.
        if running.problem.query.columns().len() + 2 * running.ties.iter().count() >= MOST_COLUMNS {
            return Ok(true);
        }

        let relation = &running.problem.query.relation;
        let (mut decider, mut found) = (Decider::new(running.deadline), false);
        running.dataset.each_row(&running.statement(relation, |lower| lower.witnesses(relation, true)), |row| {
            let row = values(row);
            found = certain.position(&row[..row.len() - 1]).is_none()
                && decider.is_possible(&running.formulas.lock(), lineage_of(&row)).unwrap_or(true);
            Ok(!found)
        })?;
        Ok(found)
    }

    /// Without `wants_possible`, only the first possible candidate that is not certain is looked for.
    pub fn decide(self, running: &Running<'_>, wants_possible: bool) -> Result<(AnswerSet, Vec<Verdict>)> {
        let (formulas, watch) = (running.formulas.lock(), &running.dataset.watch);
        let mut decider = Decider::new(running.deadline);
        let (mut undecided, mut seen_possible) = (0, false);
        watch.stage("searching", self.lineages.iter().filter(|lineage| **lineage != Formula::ALWAYS).count() as u64);
        let mut verdict = |lineage: Formula| -> Result<Verdict, OutOfTime> {
            if lineage == Formula::ALWAYS {
                return Ok(Verdict::Certain);
            }
            watch.advance(1);
            if decider.is_certain(&formulas, lineage)? {
                return Ok(Verdict::Certain);
            }
            if seen_possible && !wants_possible {
                return Ok(Verdict::Uncertain);
            }
            // When it is only for a notice, running out of time is no reason to fail.
            let is_possible = decider
                .is_possible(&formulas, lineage)
                .or_else(|late| if wants_possible { Err(late) } else { Ok(true) })?;
            seen_possible |= is_possible;
            Ok(if is_possible { Verdict::Possible } else { Verdict::Impossible })
        };
        let decided =
            |lineage: &Formula| verdict(*lineage).inspect_err(|_| undecided += 1).unwrap_or(Verdict::Uncertain);
        let verdicts: Vec<Verdict> = self.lineages.iter().map(decided).collect();
        if undecided > 0 {
            let (undecided, all) = (counted(undecided, "candidate"), verdicts.len());
            return Err(Error::inexact(format!("the search ran out of time with {undecided} of {all} undecided"))
                .help(hint![
                    "raise ",
                    Setting::Timeout,
                    ", or use ",
                    Piece::Job("compile"),
                    " for the answers that need no search"
                ]));
        }
        Ok((self.answers, verdicts))
    }
}
