//! The search route: SQL lists each candidate with its lineage, and the solver decides.

use std::time::Instant;

use super::Running;
use super::answer_set::AnswerSet;
use super::stream::values;
use crate::base::error::{Error, Result};
use crate::base::schema::MOST_COLUMNS;
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::data::Doing;
use crate::query::Relation;
use crate::search::{self, Decider, Formula, OutOfTime, Shared};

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
    pub formulas: Shared,
}

fn lineage_of(row: &[ValueRef<'_>]) -> Formula {
    if let Some(ValueRef::Integer(number)) = row.last() { Formula(*number as u32) } else { Formula::NEVER }
}

impl Candidates {
    /// Shows `visit` each way to each row of the relation, with its lineage, until that returns false.
    pub fn each_witness(
        running: &Running<'_>,
        relation: &Relation,
        mut visit: impl FnMut(&[ValueRef<'_>], Formula, &Shared) -> bool,
    ) -> Result<Shared> {
        let formulas = search::register(&running.session.connection).doing("start the search")?;
        running.session.each_row(&running.statement(relation, |lower| lower.witnesses(relation, false)), |row| {
            let row = values(row);
            let lineage = lineage_of(&row);
            Ok(lineage == Formula::NEVER || visit(&row[..row.len() - 1], lineage, &formulas))
        })?;
        Ok(formulas)
    }

    pub fn find(running: &Running<'_>, relation: &Relation) -> Result<Self> {
        let (mut answers, mut lineages) = (AnswerSet::new(relation.width()), Vec::new());
        // Further ways to the same answer, which are rare enough to keep apart.
        let mut others: Vec<(usize, Formula)> = Vec::new();
        let formulas = Self::each_witness(running, relation, |row, lineage, _| {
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
            *first = formulas.lock().any(ways.iter().map(|(_, way)| *way).chain([*first]));
        }
        Ok(Self { answers, lineages, formulas })
    }

    /// Whether some possible answer is not among `certain`. It stops at the first.
    pub fn exists_beyond(running: &Running<'_>, certain: &AnswerSet) -> Result<bool> {
        // A lineage takes three of SQLite's columns for each tied cell. Past that, assume the worst.
        if running.problem.query.columns().len() + 2 * running.ties.iter().count() >= MOST_COLUMNS {
            return Ok(true);
        }
        let formulas = search::register(&running.session.connection).doing("start the search")?;
        let relation = &running.problem.query.relation;
        let (mut decider, mut found) = (Decider::new(None), false);
        running.session.each_row(&running.statement(relation, |lower| lower.witnesses(relation, true)), |row| {
            let row = values(row);
            found = certain.position(&row[..row.len() - 1]).is_none()
                && decider.is_possible(&formulas.lock(), lineage_of(&row)).unwrap_or(true);
            Ok(!found)
        })?;
        Ok(found)
    }

    /// Without `wants_possible`, only the first possible candidate that is not certain is looked for.
    pub fn decide(&self, wants_possible: bool, deadline: Option<Instant>, watch: &Watch) -> Result<Vec<Verdict>> {
        let formulas = self.formulas.lock();
        let mut decider = Decider::new(deadline);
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
                .help("raise --timeout, or use `resolq compile` for the answers that need no search"));
        }
        Ok(verdicts)
    }
}
