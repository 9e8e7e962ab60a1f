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
use crate::compiler::analysis::{ClassId, RangePlan, Route};
use crate::compiler::plan::Winners;
use crate::compiler::sql::{Select, name};

impl Running<'_> {
    /// Fails if no route is exact, and warns if the ranges may be too wide.
    pub(super) fn remark_on_route(&self) -> Result<()> {
        match &self.route {
            Route::TieFree(construct) => {
                return Err(Route::tied(construct).note(format!("here {}", self.tie_summary()?)));
            }
            Route::Ranges(RangePlan { loose: Some(cause), .. }) if self.options.exact => {
                return Err(Error::inexact("the ranges might not be tight")
                    .note(*cause)
                    .help(hint!["leave out ", Setting::Exact]));
            }
            Route::Ranges(RangePlan { loose: Some(cause), .. }) => {
                self.dataset.watch.notice(Notice::new(
                    NoticeKind::Inexact,
                    format!("the ranges are valid but may not be tight: {cause}"),
                ));
            }
            _ => {}
        }
        Ok(())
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
        let message = format!("ties {kept} rows out of the answer ({})", self.tie_summary()?);
        let [possible, all] = ["possible", "all"].map(|kind| Setting::Answers.to(kind));
        let advice = match self.can_have_undecided_cells() && !self.options.cells {
            true => hint![Setting::Cells, " keeps those that lack only a value, and ", possible, " shows them all"],
            false => hint!["see them with ", possible, " or ", all],
        };
        Ok(Some(Notice::new(NoticeKind::Ties, message).help(advice)))
    }

    /// "3 groups of people.phone are tied", of the columns that the query reads.
    fn tie_summary(&self) -> Result<String> {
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
