//! What a run tells the user about ties.

use std::collections::BTreeSet;

use super::verdicts::LostRows;
use super::{Running, number};
use crate::base::error::{Error, Result};
use crate::base::expr::{Aggregate, Op};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::words::{counted, listed_briefly};
use crate::compiler::analysis::ClassId;
use crate::compiler::compile::Problem;
use crate::compiler::plan::Winners;
use crate::compiler::query::{self, Cell, Origin, Term};
use crate::compiler::sql::{Select, name};

impl Running<'_> {
    /// Says once that a count of rows counts duplicates, where an entity's table would not.
    pub(super) fn remark_on_counts(&self) {
        let Problem { query, analysis, schema, .. } = &self.problem;
        let counted = |select: &query::Select| {
            let mut counts_rows = false;
            select.terms().for_each(|term| term.walk(&mut |part| counts_rows |= *part == Term::count_rows()));
            let keys: BTreeSet<_> =
                select.grouping.iter().flat_map(|own| &own.keys).filter_map(Term::as_cell).collect();
            select.uses.iter().filter(|_| counts_rows).find_map(|used| {
                let Origin::Table(table) = used.origin else { return None };
                // Whoever groups by the entity's id means to count its records.
                let is_id = |key: &Cell| {
                    key.source == used.id && analysis.entity_adding(ColumnId { table, index: key.index }).is_some()
                };
                let mut entities = analysis.rules.entities.iter().filter(|_| !keys.iter().any(is_id));
                entities
                    .find(|entity| entity.members.iter().any(|own| own.table == table))
                    .map(|entity| (table, entity))
            })
        };
        if let Some((table, entity)) = query.relation.selects().into_iter().find_map(counted) {
            let message = format!("COUNT(*) counts the rows of {}, duplicates included", schema.tables[table].name);
            let advice = format!("the table {0} has one row for each {0}", entity.name);
            self.dataset.watch.notice(Notice::new(NoticeKind::Meaning, message).help(advice));
        }
    }

    /// Warns of ties that were too hard to follow, or fails if the answers must be exact.
    pub(super) fn remark_on_blurs(&self) -> Result<()> {
        let blurred = self.formulas.lock().dependence.blurred.clone();
        let Some(blurs) = self.problem.analysis.blurs(&blurred, &self.problem.classes(), &self.problem.schema) else {
            return Ok(());
        };
        let advice = "a `vote` that breaks more ties makes that easier";
        if self.options.exact {
            return Err(Error::inexact("the answers would not be exact").note(blurs).help(advice));
        }
        let message = format!("certain answers may be too few, and possible ones too many: {blurs}");
        self.dataset.watch.notice(Notice::new(NoticeKind::Inexact, message).help(advice));
        Ok(())
    }

    pub(super) fn remark_on(&self, lost: LostRows) -> Result<Option<Notice>> {
        let kept = match lost {
            LostRows::None => return Ok(None),
            LostRows::Perhaps => "may have kept",
            LostRows::Some => "kept",
        };
        self.remark_on_ties(format!("ties {kept} rows out of the answer")).map(Some)
    }

    pub(super) fn remark_on_limit(&self, limit: u64, certain: usize, possible: usize) -> Result<Notice> {
        let verb = |count: usize| if count == 1 { "is" } else { "are" };
        let (certain, possible) =
            (format!("{} {}", counted(certain, "row"), verb(certain)), format!("{possible} more {}", verb(possible)));
        self.remark_on_ties(format!(
            "ties kept rows out of the answer: {certain} certain within LIMIT {limit}, and {possible} possible"
        ))
    }

    fn remark_on_ties(&self, finding: String) -> Result<Notice> {
        let message = format!("{finding} ({})", self.tie_summary()?);
        let [possible, all] = ["possible", "all"].map(|kind| Setting::Answers.to(kind));
        let advice = match self.can_have_undecided_cells() && !self.options.cells {
            true => hint![Setting::Cells, " keeps those that lack only a value, and ", possible, " shows them all"],
            false => hint!["see them with ", possible, " or ", all],
        };
        Ok(Notice::new(NoticeKind::Ties, message).help(advice))
    }

    /// "3 groups of people.phone are tied", of the columns that the query reads.
    pub(super) fn tie_summary(&self) -> Result<String> {
        let classes: BTreeSet<ClassId> = self.ties.iter().map(|(_, tied)| tied.class).collect();
        let mut total = 0;
        for class in &classes {
            let distinct = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([name(Winners::TIE)]);
            total +=
                number(self.dataset, &self.steps, Select::of(&self.seam.winners[class].0).column("ties", distinct))?;
        }
        let read: BTreeSet<ColumnId> = self.ties.iter().map(|(_, tied)| tied.column).collect();
        let columns = listed_briefly(read.iter().map(|column| self.problem.schema.label(*column)), "column");
        Ok(format!("{} of {columns} {} tied", counted(total, "group"), if total == 1 { "is" } else { "are" }))
    }
}
