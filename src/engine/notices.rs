//! What a run tells the user about ties.

use std::collections::BTreeSet;

use super::context::QueryContext;
use super::verdicts::LostRows;
use crate::base::error::{Error, Result};
use crate::base::expr::{Aggregate, Op};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, TableId};
use crate::base::words::{counted, listed_briefly};
use crate::compiler::analysis::Analysis;
use crate::compiler::compile::Problem;
use crate::compiler::plan::Winners;
use crate::compiler::query::{self, Cell, Origin, Term};
use crate::compiler::sql::{Select, name};

pub const BREAK_MORE_TIES: &str = "a `vote` that breaks more ties makes that easier";

/// Says once that a count of rows counts duplicates, where an entity's table would not.
pub fn warn_of_counted_duplicates(context: &QueryContext<'_>) {
    let Problem { query, analysis, schema, .. } = &context.problem;
    let found = query.relation.selects().into_iter().find_map(|select| counted_member(select, analysis));
    if let Some((table, entity)) = found {
        let message = format!("COUNT(*) counts the rows of {}, duplicates included", schema.tables[table].name);
        let advice = format!("the table {entity} has one row for each {entity}");
        context.dataset.watch.notice(Notice::new(NoticeKind::Meaning, message).help(advice));
    }
}

/// A table whose rows the select counts though they are records of an entity, with that entity's name.
fn counted_member<'a>(select: &query::Select, analysis: &'a Analysis) -> Option<(TableId, &'a str)> {
    let mut counts_rows = false;
    for term in select.terms() {
        term.walk(&mut |part| counts_rows |= *part == Term::count_rows());
    }
    if !counts_rows {
        return None;
    }
    let keys: Vec<Cell> =
        select.grouping.iter().flat_map(|grouping| &grouping.keys).filter_map(Term::as_cell).collect();
    for used in &select.uses {
        let Origin::Table(table) = used.origin else { continue };
        let is_entity_id = |key: &Cell| {
            key.source == used.id && analysis.entity_adding(ColumnId { table, index: key.index }).is_some()
        };
        // Whoever groups by the entity's id means to count its records.
        if keys.iter().any(is_entity_id) {
            continue;
        }
        for entity in &analysis.rules.entities {
            if entity.members.iter().any(|member| member.table == table) {
                return Some((table, &entity.name));
            }
        }
    }
    None
}

/// Warns of ties that cleaning in stages found too hard to follow, or fails if the answers must be exact.
pub fn warn_of_unfollowed_ties(context: &QueryContext<'_>) -> Result<()> {
    let problem = &context.problem;
    let unfollowed = context.formulas.lock().dependence.approximated.clone();
    let Some(finding) = problem.analysis.describe_approximated(&unfollowed, &problem.classes(), &problem.schema) else {
        return Ok(());
    };
    if context.options.exact {
        return Err(Error::inexact("the answers would not be exact").note(finding).help(BREAK_MORE_TIES));
    }
    let message = format!("certain answers may be too few, and possible ones too many: {finding}");
    context.journal.add_shortfall(&message);
    context.dataset.watch.notice(Notice::new(NoticeKind::Inexact, message).help(BREAK_MORE_TIES));
    Ok(())
}

pub fn of_lost_rows(context: &QueryContext<'_>, lost: LostRows) -> Result<Option<Notice>> {
    let kept = match lost {
        LostRows::None => return Ok(None),
        LostRows::Perhaps => "may have kept",
        LostRows::Some => "kept",
    };
    about_ties(context, &format!("ties {kept} rows out of the answer")).map(Some)
}

/// The same where the rows have been counted: so many are `certain`, and so many more are `possible`.
pub fn of_counted_rows(context: &QueryContext<'_>, certain: usize, possible: usize) -> Result<Option<Notice>> {
    let query = context.query();
    match query.limit {
        _ if possible == 0 => Ok(None),
        Some(limit) if query.is_ranked() => {
            let certain = format!("{} {} certain within LIMIT {limit}", counted(certain, "row"), is_or_are(certain));
            let possible = format!("{possible} more {} possible", is_or_are(possible));
            about_ties(context, &format!("ties kept rows out of the answer: {certain}, and {possible}")).map(Some)
        }
        _ => of_lost_rows(context, LostRows::Some),
    }
}

fn about_ties(context: &QueryContext<'_>, finding: &str) -> Result<Notice> {
    let message = format!("{finding} ({})", tie_summary(context)?);
    let possible = Setting::Answers.to("possible");
    let advice = if context.strategy.can_have_undecided_cells && !context.options.cells {
        hint![Setting::Cells, " keeps those that lack only a value, and ", possible, " shows them all"]
    } else {
        hint!["see them with ", possible, " or ", Setting::Answers.to("all")]
    };
    Ok(Notice::new(NoticeKind::Ties, message).help(advice))
}

/// "3 groups of people.phone are tied", of the columns that the query reads.
pub fn tie_summary(context: &QueryContext<'_>) -> Result<String> {
    let mut tied_groups = 0;
    for class in context.ties().classes() {
        let count = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([name(Winners::TIE)]);
        tied_groups += context.integer(Select::of(&context.seam.winners[&class].0).column("ties", count))? as usize;
    }
    let tied_columns: BTreeSet<ColumnId> = context.ties().iter().map(|(_, tied)| tied.column).collect();
    let columns = listed_briefly(tied_columns.iter().map(|column| context.problem.schema.label(*column)), "column");
    Ok(format!("{} of {columns} {} tied", counted(tied_groups, "group"), is_or_are(tied_groups)))
}

fn is_or_are(count: usize) -> &'static str {
    if count == 1 { "is" } else { "are" }
}
