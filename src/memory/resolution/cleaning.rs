//! The one owner of a cleaning. Every job asks it for groups, votes, entities and instances.
//!
//! | To get | Ask for |
//! |---|---|
//! | the votes that describe every cleaning | [`Cleaning::exact`], which fails if the rules allow no exact answer |
//! | the same where it can be had, and a first step elsewhere | [`Cleaning::survey`] |
//! | one cleaning, with its ties broken | [`Cleaning::instance`] |
//! | which rows are one thing, their ids and their merged records | [`Cleaning::entities`], or for plain rules [`Cleaning::entities_of_rules`] |
//! | what some rules find by themselves | [`Cleaning::one_step`] |
//!
//! Nothing is computed until it is asked for. What has been is kept in a [`Memo`], which a session hands from job to
//! job for as long as the rows stay the same.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::doubts;
use super::entities::Entities;
use super::exactness::{Exactness, narrow};
use super::grouper::{Grouper, KnownGroups, KnownVotes, Reasons};
use super::ids::check_keys;
use super::instance::{self, CleanedClass, Inexact};
use super::matching::{KnownLinks, Matching};
use super::survey::Survey;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, Schema};
use crate::base::watch::Watch;
use crate::compiler::analysis::{Analysis, Part};
use crate::compiler::rules::{EntityId, Rule, RuleId};
use crate::io::dataset::Snapshot;

/// What has been found in one set of rows under one set of rules. Its copies share it.
#[derive(Clone, Default)]
pub struct Memo {
    links: KnownLinks,
    /// Of the rules as they are written.
    groups: KnownGroups,
    /// Only those whose groups are exact.
    votes: KnownVotes,
}

/// Some rules applied to some rows.
pub struct Cleaning<'a> {
    /// The rules as they are written.
    pub analysis: &'a Analysis,
    pub matching: Matching<'a>,
    memo: Memo,
}

impl<'a> Cleaning<'a> {
    /// The snapshot must hold the inputs of whatever will be asked for.
    pub fn new(analysis: &'a Analysis, schema: &'a Schema, snapshot: &'a Snapshot, watch: &'a Watch) -> Self {
        let memo = Memo::default();
        let matching = Matching::new(schema, snapshot, &analysis.rules.missing, watch).sharing(&memo.links);
        Self { analysis, matching, memo }
    }

    /// Reuses, and adds to, what was found in the same rows under the same rules.
    pub fn remembering(self, memo: &Memo) -> Self {
        Self { matching: self.matching.sharing(&memo.links), memo: memo.clone(), ..self }
    }

    /// Warns of values in the snapshot that may mislead the rules.
    pub fn report_doubtful_values(&self) -> Result<()> {
        doubts::report_doubtful_values(&self.analysis.rules, &self.matching)
    }

    /// Fails if a key of one of these entities is missing or repeats.
    pub fn check_keys(&self, entities: impl IntoIterator<Item = EntityId>) -> Result<()> {
        entities.into_iter().try_for_each(|entity| check_keys(&self.analysis.rules.entities[entity], &self.matching))
    }

    /// The groups of the rules as they are written. Where those feed each other under the paper's meaning, these need
    /// not be the groups of any cleaning.
    pub fn as_written(&self) -> Grouper<'_> {
        let grouper = Grouper::new(Cow::Borrowed(self.analysis), &self.matching).sharing_groups(&self.memo.groups);
        if self.analysis.parts.iter().all(Part::is_always_exact) {
            grouper.sharing_votes(&self.memo.votes)
        } else {
            grouper
        }
    }

    /// The groups and votes that describe these columns in every cleaning, or an error that says why there are none.
    pub fn exact(&self, columns: &BTreeSet<ColumnId>) -> Result<Grouper<'_>> {
        match self.try_exact(columns)? {
            Exactness::Exact(grouper) => Ok(grouper),
            Exactness::Inexact(refusal) => Err(refusal),
        }
    }

    /// The same, for a caller that has another way to go on.
    pub fn try_exact(&self, columns: &BTreeSet<ColumnId>) -> Result<Exactness<Grouper<'_>>> {
        let analysis = match narrow(self.analysis, &self.matching, columns)? {
            Exactness::Exact(analysis) => analysis,
            Exactness::Inexact(refusal) => return Ok(Exactness::Inexact(refusal)),
        };
        let classes = analysis.classes_of(columns.iter().copied());
        let grouper = match analysis {
            Cow::Borrowed(_) => self.as_written(),
            Cow::Owned(_) => Grouper::new(analysis, &self.matching),
        };
        Ok(Exactness::Exact(grouper.sharing_votes(&self.memo.votes).only(&classes)))
    }

    /// Whether all the groups of a part are exact on this data.
    pub fn is_exact(&self, part: &Part) -> Result<bool> {
        Ok(matches!(self.try_exact(&self.analysis.written_by(part))?, Exactness::Exact(_)))
    }

    /// Judges every part, and goes on past those that are not exact.
    pub fn survey(&self) -> Result<Survey<'_>> {
        let mut exact_columns = BTreeSet::new();
        let mut inexact_parts = Vec::new();
        for part in &self.analysis.parts {
            if self.is_exact(part)? {
                exact_columns.extend(self.analysis.written_by(part));
            } else {
                inexact_parts.push(self.analysis.title(part));
            }
        }
        let mut survey = self.survey_of(exact_columns)?;
        survey.inexact_parts = inexact_parts;
        Ok(survey)
    }

    /// A survey of these columns alone. It fails as [`Cleaning::exact`] does.
    pub fn survey_of(&self, columns: BTreeSet<ColumnId>) -> Result<Survey<'_>> {
        let first_step = Grouper::new(Cow::Owned(Analysis::one_step(self.analysis.rules.clone())), &self.matching);
        Ok(Survey::new(self.exact(&columns)?, columns, first_step))
    }

    /// The groups of one step of enforcing these rules, in which no match is carried on to another rule.
    pub fn one_step<'r>(&self, rules: impl IntoIterator<Item = &'r Rule>) -> Grouper<'_> {
        Grouper::new(Cow::Owned(self.analysis.one_step_of(rules)), &self.matching)
    }

    /// These columns in one cleaning.
    pub fn instance(
        &self,
        columns: &BTreeSet<ColumnId>,
        inexact: Inexact,
        reasons: Reasons,
    ) -> Result<Vec<CleanedClass>> {
        let mut cleaned = Vec::new();
        for part in self.analysis.parts_of(&self.analysis.classes_of(columns.iter().copied())) {
            let whole_part = self.analysis.written_by(part);
            let asked = &whole_part & columns;
            // Judging all of a part keeps the instance the same whichever of its columns are asked for.
            let judged = if inexact == Inexact::Enforce { &whole_part } else { &asked };
            cleaned.extend(match (self.try_exact(judged)?, inexact) {
                (Exactness::Exact(grouper), _) => {
                    let classes = grouper.analysis().classes_of(asked);
                    instance::break_ties(&grouper.only(&classes), &classes, reasons)?
                }
                (Exactness::Inexact(_), Inexact::Enforce) => {
                    super::enforce::enforce(self.analysis, part, &self.matching, reasons)?
                }
                (Exactness::Inexact(refusal), Inexact::Refuse) => return Err(refusal),
            });
        }
        Ok(cleaned)
    }

    /// Warns if, in this instance, an entity's record takes values from rows that contradict each other.
    pub fn report_mixed_records(&self, instance: &[CleanedClass]) {
        let columns = instance.iter().map(|class| doubts::Winners {
            name: &self.matching.schema.field(class.cells.ids[0]).name,
            cells: &class.cells,
            of_cell: Box::new(|cell| Some(class.get(cell))),
        });
        doubts::report_mixed_entities(columns.collect(), self.analysis, &self.matching);
    }

    /// The rows of an entity that the rule file declares.
    pub fn entities(&self, id: EntityId) -> Result<Entities> {
        Entities::declared(id, &self.as_written())
    }

    /// The rows that some plain rules join in the course of the one cleaning that [`Cleaning::instance`] gives.
    pub fn entities_of_rules(&self, rules: impl IntoIterator<Item = RuleId>) -> Result<Entities> {
        let grouper = self.as_written();
        Entities::joined_over_time(&grouper.history()?.of(rules), &self.matching)
    }
}
