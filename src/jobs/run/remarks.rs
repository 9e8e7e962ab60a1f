//! What a run tells the user about ties.

use std::collections::BTreeSet;

use super::{Running, number};
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Op};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::words::{counted, listed};
use crate::compiler::analysis::{ClassId, RangePlan, Route};
use crate::compiler::sql::{Select, name};

const MOST_NAMED: usize = 4;

impl Running<'_> {
    /// Fails if no route is exact, and warns if the ranges may be too wide.
    pub(super) fn remark_on_route(&self) -> Result<()> {
        match &self.route {
            Route::TieFree(construct) => {
                return Err(Route::tied(construct).note(format!("here {}", self.tie_summary()?)));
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

    pub(super) fn lost_rows(&self) -> Result<Notice> {
        let ties = self.tie_summary()?;
        Ok(Notice::new(NoticeKind::Ties, format!("ties kept rows out of the answer ({ties})")).help(hint![
            "see them with ",
            Setting::Answers.to("possible"),
            " or ",
            Setting::Answers.to("all")
        ]))
    }

    /// "3 groups of people.phone are tied".
    fn tie_summary(&self) -> Result<String> {
        let classes: BTreeSet<ClassId> = self.ties.iter().map(|(_, tied)| tied.class).collect();
        let mut total = 0;
        for class in &classes {
            let distinct = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([name("tie")]);
            total += number(self.dataset, &self.steps, Select::of(&self.seam.winners[class]).column("ties", distinct))?;
        }
        let label = |class: &ClassId| self.problem.schema.label(self.problem.analysis.classes[*class].columns[0]);
        let more = (classes.len() > MOST_NAMED).then(|| counted(classes.len() - MOST_NAMED, "more column"));
        let columns = listed(classes.iter().take(MOST_NAMED).map(label).chain(more));
        Ok(format!("{} of {columns} {} tied", counted(total, "group"), if total == 1 { "is" } else { "are" }))
    }
}
