//! Narrows each row's lineage to the cleanings in which ORDER BY and LIMIT keep it.
//!
//! Take `SELECT name FROM people ORDER BY age DESC LIMIT 1`, where Ann is 50 and Bo's age is tied between 40 and 60.
//! A [`BoundedRow`] is a row or group that may be an answer, with bounds on its values. An [`ExactRow`] is one set of
//! values that it can have, such as (Bo, 60). Both hold the *returned* values first, and then the sort keys.
//!
//! A row's *place* is the number of rows before it. The limit counts different answers, so rows that return the same
//! values share one place, that of the first. Rows with equal sort keys are ordered by their returned values.
//!
//! **By counting**, if all values are known. We go through the exact rows in order, with a formula for "at least n rows
//! have come". A row *comes* in the cleanings in which its lineage holds. This is exact:
//!
//! | Exact row | One row has come before it | It is kept |
//! |---|---|---|
//! | (Bo, 60) | never | if the tie falls to 60 |
//! | (Ann, 50) | if the tie falls to 60 | if the tie does not fall to 60 |
//! | (Bo, 40) | always, so the counting stops | never |
//!
//! **By places**, if some values have only bounds, or if those formulas grow too large. A row's earliest place counts
//! the certain rows that must come before it, and its latest place all rows that can. If the limit falls between the
//! two, the row's lineage gains an unknown. If we knew only that Bo is from 40 to 60, Ann's place would be 0 or 1.
//! The limit keeps just place 0, so her lineage would gain one.

use std::cmp::Ordering;
use std::ops::Range;

use super::ordered::{BoundedRow, ExactRow, ListedRows, OrderedSelect};
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::engine::attempt::Attempt;
use crate::engine::context::QueryContext;
use crate::engine::row_set::RowSet;
use crate::engine::values::borrowed;
use crate::memory::sat::{Decider, Formula, Formulas, GaveUp};

/// What counting may cost: nodes of formulas, starts of the solver, and conflicts in each.
const MOST_NODES: usize = 50_000;
const MOST_SOLVES: u32 = 300;
const MOST_CONFLICTS: i32 = 5_000;
/// The most nodes times rows that need the solver, since it is given all the nodes for each.
const MOST_SOLVER_WORK: usize = 500_000;

/// The listed rows, all of them and in the same order. Each lineage now also says that LIMIT and OFFSET keep the row.
pub fn apply(context: &QueryContext<'_>, select: &OrderedSelect, listed: ListedRows) -> Result<Vec<BoundedRow>> {
    let ListedRows { mut rows, exact_rows } = listed;
    let Some(kept) = &select.kept else { return Ok(rows) };
    let watch = &context.dataset.watch;
    let mut formulas = context.formulas.lock();

    let decider = Decider::limited(watch, MOST_SOLVES, MOST_CONFLICTS);
    let counter = LimitCounter { select, kept, first_node: formulas.size(), formulas: &mut formulas, decider };
    let lineages = match counter.attempt(exact_rows, rows.len()) {
        Attempt::Done(lineages) => lineages,
        Attempt::Declined(reason) => {
            context.journal.add_declined_part("exact limit", reason);
            lineages_by_places(select, kept, &rows, &mut formulas, &mut Decider::brief(watch))
        }
    };
    for (row, lineage) in rows.iter_mut().zip(lineages) {
        row.lineage = lineage;
    }
    watch.check()?;
    Ok(rows)
}

/// How many rows have come so far: a sequential counter.
#[derive(Default)]
struct RunningCount {
    /// So many have come in every cleaning.
    certain: u64,
    /// The formulas for at least one more, at least two more, and so on.
    at_least_more: Vec<Formula>,
}

impl RunningCount {
    fn at_least(&self, count: u64) -> Formula {
        match count.checked_sub(self.certain + 1) {
            None => Formula::ALWAYS,
            Some(position) => self.at_least_more.get(position as usize).copied().unwrap_or(Formula::NEVER),
        }
    }

    /// Counts one more row in the cleanings in which `row_comes` holds. Formulas for counts above `most` are dropped.
    ///
    /// After rows that come under `a` and under `b`, `at_least_more` is `[a OR b, a AND b]`.
    fn add(&mut self, row_comes: Formula, most: u64, formulas: &mut Formulas) {
        if row_comes == Formula::ALWAYS {
            self.certain += 1;
        } else if row_comes != Formula::NEVER {
            self.at_least_more.push(Formula::NEVER);
            // A count is reached if it was before, or if one less was and this row comes.
            let mut had_one_less = Formula::ALWAYS;
            for is_reached in &mut self.at_least_more {
                let is_reached_now = formulas.all(vec![had_one_less, row_comes]);
                had_one_less = *is_reached;
                *is_reached = formulas.any([*is_reached, is_reached_now]);
            }
        }
        self.at_least_more.truncate(usize::try_from(most.saturating_sub(self.certain)).unwrap_or(usize::MAX));
    }
}

/// What has become of one returned row so far. Bo can come as (Bo, 60) or as (Bo, 40), and both share one fate. In a
/// cleaning in which several such exact rows come, the first decides whether it is kept.
#[derive(Clone, Copy)]
struct Fate {
    has_come: Formula,
    is_kept: Formula,
}

struct LimitCounter<'a> {
    select: &'a OrderedSelect,
    /// The places that are kept, counted from 0. For `LIMIT 3 OFFSET 2` they are `2..5`.
    kept: &'a Range<u64>,
    formulas: &'a mut Formulas,
    decider: Decider,
    /// How many nodes the formulas had at the start.
    first_node: usize,
}

impl LimitCounter<'_> {
    /// The new lineage of each bounded row, by its position. `bounded_rows` is how many there are.
    fn attempt(self, exact_rows: Option<Vec<ExactRow>>, bounded_rows: usize) -> Attempt<Vec<Formula>> {
        let Some(exact_rows) = exact_rows else {
            return Attempt::Declined("some values are known only by their bounds".to_owned());
        };
        match self.lineages(exact_rows, bounded_rows) {
            Ok(lineages) => Attempt::Done(lineages),
            Err(GaveUp) => Attempt::Declined("too many ties compete for the LIMIT".to_owned()),
        }
    }

    fn lineages(mut self, mut exact_rows: Vec<ExactRow>, bounded_rows: usize) -> Result<Vec<Formula>, GaveUp> {
        exact_rows.sort_by(|first, second| self.select.compare(&first.values, &second.values));
        let (returned_rows, mut fates) = self.count(&exact_rows)?;
        self.simplify(&mut fates)?;

        // A bounded row is an answer where it has the values of one of its exact rows, and what that returns is kept.
        let mut lineages = vec![Formula::NEVER; bounded_rows];
        for row in &exact_rows {
            if let Some(position) = returned_rows.position(&self.returned_values(row)) {
                let is_kept = self.formulas.all(vec![row.lineage, fates[position].is_kept]);
                lineages[row.of_row] = self.formulas.any([lineages[row.of_row], is_kept]);
            }
        }
        Ok(lineages)
    }

    fn returned_values<'r>(&self, row: &'r ExactRow) -> Vec<ValueRef<'r>> {
        borrowed(&row.values[..self.select.returned()])
    }

    fn new_nodes(&self) -> usize {
        self.formulas.size() - self.first_node
    }

    /// The different returned rows up to where the limit is sure to be full, and the fate of each.
    fn count(&mut self, sorted: &[ExactRow]) -> Result<(RowSet, Vec<Fate>), GaveUp> {
        let kept = self.kept;
        // If there are so few rows that even the last is within the limit, only the offset needs counting.
        let can_fill_limit = kept.end < sorted.len() as u64;
        let most_counted = if can_fill_limit { kept.end } else { kept.start };

        let mut returned_rows = RowSet::new(self.select.returned());
        let mut fates = Vec::new();
        let mut count = RunningCount::default();
        let mut rows_since_seemingly_full = 0u64;
        for row in sorted {
            let is_full = if can_fill_limit { count.at_least(kept.end) } else { Formula::NEVER };
            if is_full == Formula::ALWAYS {
                break;
            }
            if self.formulas.seems_certain(is_full) {
                // The limit is full in all the sample cleanings, but only the solver can tell that it always is.
                // Asking it at every row would cost more than counting a few rows too many.
                rows_since_seemingly_full += 1;
                if rows_since_seemingly_full.is_power_of_two() && self.decider.is_certain(self.formulas, is_full)? {
                    break;
                }
            }

            let position = returned_rows.insert(&self.returned_values(row)).position;
            fates.resize(returned_rows.len(), Fate { has_come: Formula::NEVER, is_kept: Formula::NEVER });
            let fate = &mut fates[position];
            let comes_first_here = self.formulas.all(vec![row.lineage, !fate.has_come]);
            let is_kept_here = self.formulas.all(vec![comes_first_here, count.at_least(kept.start), !is_full]);
            fate.has_come = self.formulas.any([fate.has_come, row.lineage]);
            fate.is_kept = self.formulas.any([fate.is_kept, is_kept_here]);
            count.add(comes_first_here, most_counted, self.formulas);
            if self.new_nodes() > MOST_NODES {
                return Err(GaveUp);
            }
        }
        Ok((returned_rows, fates))
    }

    /// Replaces `is_kept` by a constant for the rows that are always kept or never.
    ///
    /// The search that later decides the answers has no budget of solver calls. Asking here, within one, lets a formula
    /// that is too hard give way to the method by places.
    fn simplify(&mut self, fates: &mut [Fate]) -> Result<(), GaveUp> {
        // A formula that holds in some sample cleanings and fails in others is known to be neither.
        let needs_solver = |formula: Formula| {
            let is_constant = formula == Formula::ALWAYS || formula == Formula::NEVER;
            !is_constant && (self.formulas.seems_certain(formula) || self.formulas.seems_certain(!formula))
        };
        if fates.iter().filter(|fate| needs_solver(fate.is_kept)).count() * self.new_nodes() > MOST_SOLVER_WORK {
            return Err(GaveUp);
        }
        for fate in fates {
            if self.decider.is_certain(self.formulas, fate.is_kept)? {
                fate.is_kept = Formula::ALWAYS;
            } else if !self.decider.is_possible(self.formulas, fate.is_kept)? {
                fate.is_kept = Formula::NEVER;
            }
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum RowPlacing {
    Earliest,
    Latest,
}

/// The values within a row's bounds that put it first, or last. Under `ORDER BY age DESC`, an age from 40 to 60 is 60
/// at the earliest and 40 at the latest.
fn placed<'r>(select: &OrderedSelect, row: &'r BoundedRow, placing: RowPlacing) -> Vec<ValueRef<'r>> {
    let mut values = vec![ValueRef::Null; row.values.len()];
    for (output, order) in select.full_order() {
        let bounds = &row.values[output];
        let null = if bounds.may_be_null { Some(ValueRef::Null) } else { None };
        let choices = bounds.ends().into_iter().chain(null);
        let by_order = |first: &ValueRef<'_>, second: &ValueRef<'_>| order.compare(*first, *second);
        let chosen = match placing {
            RowPlacing::Earliest => choices.min_by(by_order),
            RowPlacing::Latest => choices.max_by(by_order),
        };
        values[output] = chosen.unwrap_or(ValueRef::Null);
    }
    values
}

fn compare(select: &OrderedSelect, first: &[ValueRef<'_>], second: &[ValueRef<'_>]) -> Ordering {
    select.compare_by(|output| (first[output], second[output]))
}

/// The new lineage of each row, from its earliest and its latest place. `kept` has the places that LIMIT and OFFSET
/// keep. A row is taken for certain only if the decider can show that within its budget.
fn lineages_by_places(
    select: &OrderedSelect,
    kept: &Range<u64>,
    rows: &[BoundedRow],
    formulas: &mut Formulas,
    decider: &mut Decider,
) -> Vec<Formula> {
    let mut all_at_earliest: Vec<_> = rows.iter().map(|row| placed(select, row, RowPlacing::Earliest)).collect();
    let certain_rows = rows.iter().filter(|row| decider.is_certain(formulas, row.lineage).unwrap_or(false));
    let mut certain_at_latest: Vec<_> = certain_rows.map(|row| placed(select, row, RowPlacing::Latest)).collect();
    all_at_earliest.sort_by(|first, second| compare(select, first, second));
    certain_at_latest.sort_by(|first, second| compare(select, first, second));

    // The limit counts different answers. A row's *identity* is its returned values that are not ranges. Two rows with
    // the same identity may turn out equal, so only the first of them counts as sure to take a place.
    let identifying_outputs: Vec<usize> = (0..select.returned()).filter(|output| !select.is_range[*output]).collect();
    let identity =
        |values: &[ValueRef<'_>]| Vec::from_iter(identifying_outputs.iter().map(|output| values[*output].owned()));
    let mut certain_identities = RowSet::new(identifying_outputs.len());
    certain_at_latest.retain(|values| certain_identities.insert(&borrowed(&identity(values))).is_new);
    let mut identities = RowSet::new(identifying_outputs.len());
    let mut rows_per_identity = Vec::new();
    for values in &all_at_earliest {
        let position = identities.insert(&borrowed(&identity(values))).position;
        rows_per_identity.resize(identities.len(), 0);
        rows_per_identity[position] += 1;
    }

    let mut lineages = Vec::new();
    for row in rows {
        let at_earliest = placed(select, row, RowPlacing::Earliest);
        let at_latest = placed(select, row, RowPlacing::Latest);
        let earliest = certain_at_latest.partition_point(|other| compare(select, other, &at_earliest).is_lt()) as u64;
        // The row itself is among those that this counts.
        let latest = all_at_earliest.partition_point(|other| compare(select, other, &at_latest).is_le()) as u64 - 1;
        // Another row with the same identity could give the same answer earlier, at a place that OFFSET skips.
        let position = identities.position(&borrowed(&identity(&at_earliest)));
        let is_unique = position.is_some_and(|position| rows_per_identity[position] == 1);
        let is_past_offset = kept.start == 0 || (is_unique && earliest >= kept.start);

        let is_kept = if earliest >= kept.end || latest < kept.start {
            Formula::NEVER
        } else if is_past_offset && latest < kept.end {
            Formula::ALWAYS
        } else {
            formulas.unknown()
        };
        lineages.push(formulas.all(vec![row.lineage, is_kept]));
    }
    lineages
}
