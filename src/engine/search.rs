//! The search: each candidate is listed with its lineage, and a SAT solver decides whether that always holds.

use super::context::QueryContext;
use super::row_set::{Inserted, RowSet};
use super::verdicts::{Decided, LostRows, Verdict};
use super::witnesses::each_witness;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::compiler::strategy::AnswersWanted;
use crate::memory::sat::{Decider, Formula, Formulas, GaveUp};

/// The rows that may be answers, each with the formula for the cleanings in which it is one.
pub struct Candidates {
    pub answers: RowSet,
    pub lineages: Vec<Formula>,
}

impl Candidates {
    pub fn list(context: &QueryContext<'_>) -> Result<Self> {
        let relation = &context.query().relation;
        let mut answers = RowSet::new(relation.width());
        let mut lineages = Vec::new();
        // Most answers have one witness, so the later ones are kept apart, each with its answer's position.
        let mut later_witnesses: Vec<(usize, Formula)> = Vec::new();
        each_witness(context, relation, |row, lineage| {
            let Inserted { position, is_new } = answers.insert(row);
            if is_new {
                lineages.push(lineage);
            } else if lineage == Formula::ALWAYS {
                lineages[position] = Formula::ALWAYS;
            } else if lineages[position] != Formula::ALWAYS {
                later_witnesses.push((position, lineage));
            }
            true
        })?;

        later_witnesses.sort_unstable();
        let mut formulas = context.formulas.lock();
        for of_one_answer in later_witnesses.chunk_by(|(position, _), (next, _)| position == next) {
            let (position, _) = of_one_answer[0];
            let later = of_one_answer.iter().map(|(_, lineage)| *lineage);
            lineages[position] = formulas.any(later.chain([lineages[position]]));
        }
        Ok(Self { answers, lineages })
    }

    pub fn decide(self, context: &QueryContext<'_>, wanted: AnswersWanted) -> Result<Decided> {
        let watch = &context.dataset.watch;
        let formulas = context.formulas.lock();
        let to_search = self.lineages.iter().filter(|lineage| **lineage != Formula::ALWAYS).count();
        watch.stage("searching", to_search as u64);

        let mut searcher = Searcher::new(watch, &formulas, wanted);
        let mut verdicts = Vec::with_capacity(self.lineages.len());
        let mut undecided = 0;
        for lineage in &self.lineages {
            match searcher.verdict(*lineage) {
                Ok(verdict) => verdicts.push(verdict),
                Err(GaveUp) => undecided += 1,
            }
        }
        if undecided > 0 {
            let share = format!("{} of {}", counted(undecided, "candidate"), self.lineages.len());
            let without_search = " for the answers that need no search";
            return Err(Error::inexact(format!("the search ran out of time with {share} undecided")).help(hint![
                "raise ",
                Setting::Timeout,
                ", or use ",
                Piece::Job("compile"),
                without_search
            ]));
        }
        Ok(Decided { answers: self.answers, verdicts, lost: searcher.lost })
    }
}

struct Searcher<'a> {
    watch: &'a Watch,
    formulas: &'a Formulas,
    wanted: AnswersWanted,
    decider: Decider,
    /// If possible answers are not wanted, it takes only one to know that rows were lost, and a short look must do.
    brief_decider: Decider,
    lost: LostRows,
}

impl<'a> Searcher<'a> {
    fn new(watch: &'a Watch, formulas: &'a Formulas, wanted: AnswersWanted) -> Self {
        let decider = Decider::new(watch);
        Self { watch, formulas, wanted, decider, brief_decider: Decider::brief(watch), lost: LostRows::None }
    }

    fn verdict(&mut self, lineage: Formula) -> Result<Verdict, GaveUp> {
        if lineage == Formula::ALWAYS {
            return Ok(Verdict::Certain);
        }
        self.watch.advance(1);
        if self.decider.is_certain(self.formulas, lineage)? {
            return Ok(Verdict::Certain);
        }
        if self.wanted == AnswersWanted::Possible {
            let is_possible = self.decider.is_possible(self.formulas, lineage)?;
            return Ok(if is_possible { Verdict::Possible } else { Verdict::Impossible });
        }
        if self.lost != LostRows::Some {
            let is_possible = self.brief_decider.is_possible(self.formulas, lineage);
            self.lost = self.lost.max(LostRows::given(is_possible));
        }
        Ok(Verdict::Uncertain)
    }
}
