//! Which rows are within a LIMIT: exactly by a running count, or else by bounds on each row's place.

use std::ops::Range;

use super::borrowed;
use super::layout::{Candidate, Layout};
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::engine::Running;
use crate::engine::answer_set::AnswerSet;
use crate::memory::sat::{Decider, Formula, Formulas, GaveUp};

/// What the exact count may cost: nodes of formulas, starts of the solver, and conflicts in each.
const MOST_NODES: usize = 50_000;
const MOST_SOLVES: u32 = 300;
const MOST_CONFLICTS: i32 = 5_000;

/// The most nodes times rows that the samples do not settle.
const MOST_WORK: usize = 500_000;

/// One row of values that a candidate can have.
pub struct Way {
    pub values: Vec<Value>,
    pub candidate: usize,
    pub lineage: Formula,
}

/// Narrows each candidate's lineage to the cleanings in which the limit keeps it. `ways` are all of them, if known.
pub fn limit(
    running: &Running<'_>,
    layout: &Layout,
    candidates: &mut [Candidate],
    ways: Option<Vec<Way>>,
) -> Result<()> {
    let Some(kept) = &layout.kept else { return Ok(()) };
    let (mut formulas, watch) = (running.formulas.lock(), &running.dataset.watch);
    let mut decider = Decider::limited(watch, MOST_SOLVES, MOST_CONFLICTS);
    match ways.and_then(|ways| counted(layout, kept, ways, candidates.len(), &mut formulas, &mut decider).ok()) {
        Some(lineages) => candidates.iter_mut().zip(lineages).for_each(|(own, lineage)| own.lineage = lineage),
        None => bounded(layout, kept, candidates, &mut formulas, &mut Decider::brief(watch)),
    }
    watch.check()
}

/// How many rows have come so far.
#[derive(Default)]
struct Count {
    sure: u64,
    /// The formulas for at least one more, at least two more, and so on.
    more: Vec<Formula>,
}

impl Count {
    fn at_least(&self, count: u64) -> Formula {
        match count.checked_sub(self.sure + 1) {
            None => Formula::ALWAYS,
            Some(position) => self.more.get(position as usize).copied().unwrap_or(Formula::NEVER),
        }
    }

    /// Counts one more row where the formula holds, up to `most`.
    fn add(&mut self, row: Formula, most: u64, formulas: &mut Formulas) {
        if row == Formula::ALWAYS {
            self.sure += 1;
        } else if row != Formula::NEVER {
            self.more.push(Formula::NEVER);
            let mut one_less = Formula::ALWAYS;
            for reached in &mut self.more {
                let now = formulas.all(vec![std::mem::replace(&mut one_less, *reached), row]);
                *reached = formulas.any([*reached, now]);
            }
        }
        self.more.truncate(usize::try_from(most.saturating_sub(self.sure)).unwrap_or(usize::MAX));
    }
}

fn counted(
    layout: &Layout,
    kept: &Range<u64>,
    mut ways: Vec<Way>,
    candidates: usize,
    formulas: &mut Formulas,
    decider: &mut Decider,
) -> Result<Vec<Formula>, GaveUp> {
    ways.sort_by(|one, other| layout.compare(|at| one.values[at].borrowed(), |at| other.values[at].borrowed()));
    // For each distinct row: that it has come, and that it came within the limit.
    let (mut rows, mut fates) = (AnswerSet::new(layout.shown()), Vec::<[Formula; 2]>::new());
    let (mut count, first_node) = (Count::default(), formulas.size());
    // If there are too few rows to fill the limit, only the offset needs counting.
    let end = Some(kept.end).filter(|end| *end < ways.len() as u64);
    let mut seemingly_full = 0u64;
    for way in &ways {
        let is_full = end.map_or(Formula::NEVER, |end| count.at_least(end));
        if is_full == Formula::ALWAYS {
            break;
        }
        if formulas.seems_certain(is_full) {
            // Asking for every row would cost more than a few rows too many.
            seemingly_full += 1;
            if seemingly_full.is_power_of_two() && decider.is_certain(formulas, is_full)? {
                break;
            }
        }
        let row = rows.insert(&borrowed(&way.values[..layout.shown()])).0;
        fates.resize(rows.len(), [Formula::NEVER; 2]);
        let [has_come, is_kept] = fates[row];
        let is_first = formulas.all(vec![way.lineage, !has_come]);
        let is_kept_here = formulas.all(vec![is_first, count.at_least(kept.start), !is_full]);
        fates[row] = [formulas.any([has_come, way.lineage]), formulas.any([is_kept, is_kept_here])];
        count.add(is_first, end.unwrap_or(kept.start), formulas);
        if formulas.size() - first_node > MOST_NODES {
            return Err(GaveUp);
        }
    }
    let is_hard = |own: Formula| {
        ![Formula::ALWAYS, Formula::NEVER].contains(&own)
            && (formulas.seems_certain(own) || formulas.seems_certain(!own))
    };
    if fates.iter().filter(|[_, is_kept]| is_hard(*is_kept)).count() * (formulas.size() - first_node) > MOST_WORK {
        return Err(GaveUp);
    }
    for [_, is_kept] in &mut fates {
        if decider.is_certain(formulas, *is_kept)? {
            *is_kept = Formula::ALWAYS;
        } else if !decider.is_possible(formulas, *is_kept)? {
            *is_kept = Formula::NEVER;
        }
    }
    let mut lineages = vec![Formula::NEVER; candidates];
    for way in &ways {
        if let Some(row) = rows.position(&borrowed(&way.values[..layout.shown()])) {
            let is_kept = formulas.all(vec![way.lineage, fates[row][1]]);
            lineages[way.candidate] = formulas.any([lineages[way.candidate], is_kept]);
        }
    }
    Ok(lineages)
}

/// The candidate's values that put it first, or last.
fn extreme<'c>(layout: &Layout, candidate: &'c Candidate, is_last: bool) -> Vec<ValueRef<'c>> {
    let mut row = vec![ValueRef::Null; candidate.values.len()];
    for (output, direction) in layout.places() {
        let bounds = &candidate.values[output];
        let values = bounds.ends().into_iter().chain(bounds.may_be_null.then_some(ValueRef::Null));
        let order = |one: &ValueRef<'_>, other: &ValueRef<'_>| direction.compare(*one, *other);
        row[output] = if is_last { values.max_by(order) } else { values.min_by(order) }.unwrap_or(ValueRef::Null);
    }
    row
}

fn bounded(
    layout: &Layout,
    kept: &Range<u64>,
    candidates: &mut [Candidate],
    formulas: &mut Formulas,
    decider: &mut Decider,
) {
    let order = |one: &Vec<ValueRef<'_>>, other: &Vec<ValueRef<'_>>| layout.compare(|at| one[at], |at| other[at]);
    let plain = |row: &[ValueRef<'_>]| -> Vec<Value> {
        (0..layout.shown()).filter(|output| !layout.is_range[*output]).map(|output| row[output].owned()).collect()
    };
    let mut firsts: Vec<_> = candidates.iter().map(|candidate| extreme(layout, candidate, false)).collect();
    let is_sure = |own: &&Candidate| decider.is_certain(formulas, own.lineage).unwrap_or(false);
    let mut lasts: Vec<_> =
        candidates.iter().filter(is_sure).map(|candidate| extreme(layout, candidate, true)).collect();
    firsts.sort_by(order);
    lasts.sort_by(order);
    // Only candidates that differ outside their ranges are sure to be different rows.
    let width = layout.is_range.iter().filter(|is_range| !**is_range).count();
    let (mut different, mut names, mut uses) = (AnswerSet::new(width), AnswerSet::new(width), Vec::new());
    lasts.retain(|row| different.insert(&borrowed(&plain(row))).1);
    for row in &firsts {
        let name = names.insert(&borrowed(&plain(row))).0;
        uses.resize(names.len(), 0);
        uses[name] += 1;
    }
    let place = |candidate: &Candidate| {
        let [first, last] = [false, true].map(|is_last| extreme(layout, candidate, is_last));
        let earliest = lasts.partition_point(|other| order(other, &first).is_lt()) as u64;
        let latest = firsts.partition_point(|other| order(other, &last).is_le()) as u64 - 1;
        // A twin could bring the same row before the offset.
        let is_alone = names.position(&borrowed(&plain(&first))).is_some_and(|name| uses[name] == 1);
        if earliest >= kept.end || latest < kept.start {
            Some(Formula::NEVER)
        } else {
            (latest < kept.end && (kept.start == 0 || is_alone && earliest >= kept.start)).then_some(Formula::ALWAYS)
        }
    };
    let places: Vec<Option<Formula>> = candidates.iter().map(place).collect();
    for (candidate, is_kept) in candidates.iter_mut().zip(places) {
        let is_kept = is_kept.unwrap_or_else(|| formulas.unknown());
        candidate.lineage = formulas.all(vec![candidate.lineage, is_kept]);
    }
}
