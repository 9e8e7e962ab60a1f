//! Sorts what versions add to each group into the units that [`ranges`](crate::engine::ranges) bounds.
//!
//! It takes a query in which one table has all the ties, and the same rules decide all its tied columns. The rows of
//! one tied group then have the same ties, and no other row has those. So each tied group is a unit, and each choice of
//! its winners is an outcome. No formula is needed.

use std::sync::Arc;

use rayon::prelude::*;

use super::scan::TableScan;
use crate::base::expr::Aggregate;
use crate::base::value::{Value, ValueRef};
use crate::engine::accumulator::{Accumulator, CertainPart};
use crate::engine::attempt::Attempt;
use crate::engine::ranges::{Extremes, Unit};

/// What the joined rows with one version add to one group of the query.
pub struct VersionTotals<'t> {
    pub group: u32,
    /// The version's number in its scan.
    pub number: u32,
    /// One for each aggregate.
    pub accumulators: &'t [Accumulator],
}

struct PlacedVersion<'t> {
    totals: VersionTotals<'t>,
    /// The tied group of its row.
    unit: u32,
    choice: u32,
    /// How many outcomes the unit has. It is one more than its choices if a tested column can fail.
    outcomes: u32,
}

/// The versions by group, then by unit, then by choice.
#[derive(Default)]
pub struct UnitsByGroup<'t>(Vec<PlacedVersion<'t>>);

pub struct BoundedGroup {
    /// Whether some unit gives the group a row in every outcome.
    pub has_sure_unit: bool,
    /// Each aggregate's least and greatest value, in turn.
    pub ends: Vec<Value>,
}

impl<'t> UnitsByGroup<'t> {
    pub fn new(scan: &TableScan, versions: impl Iterator<Item = VersionTotals<'t>>) -> Attempt<Self> {
        let mut versions = versions.peekable();
        let (Some(first_column), Some(_)) = (scan.tied_columns.first(), versions.peek()) else {
            return Attempt::Done(Self::default());
        };
        let tied_groups = &first_column.vote.cells.groups;
        if !scan.tied_columns.iter().all(|column| Arc::ptr_eq(&column.vote.cells.groups, tied_groups)) {
            return Attempt::Declined("the tied columns were grouped apart".to_owned());
        }

        let mut placed = Vec::new();
        for totals in versions {
            if let Some(version) = scan.version(totals.number) {
                let unit = tied_groups.labels[(first_column.start + version.row) as usize];
                let outcomes = version.choices + u32::from(scan.may_fail(version.row));
                placed.push(PlacedVersion { totals, unit, choice: version.choice, outcomes });
            }
        }
        placed.par_sort_unstable_by_key(|version| {
            (version.totals.group, version.unit, version.choice, version.totals.number)
        });
        Attempt::Done(Self(placed))
    }

    /// `None` if SQLite would fail on some aggregate, or could give another value.
    pub fn bound(&self, group: u32, certain_parts: &[CertainPart]) -> Option<BoundedGroup> {
        let from_group = &self.0[self.0.partition_point(|version| version.totals.group < group)..];
        let versions = &from_group[..from_group.partition_point(|version| version.totals.group == group)];

        let mut ends = Vec::with_capacity(2 * certain_parts.len());
        for (aggregate, certain) in certain_parts.iter().enumerate() {
            let units: Vec<Unit> = by_unit(versions).map(|unit| outcomes(unit, aggregate, certain.function)).collect();
            ends.extend(ends_of(certain, &units)?);
        }
        let has_sure_unit = by_unit(versions).any(|unit| !has_outcome_without_rows(unit));
        Some(BoundedGroup { has_sure_unit, ends })
    }
}

fn by_unit<'v, 't>(versions: &'v [PlacedVersion<'t>]) -> impl Iterator<Item = &'v [PlacedVersion<'t>]> {
    versions.chunk_by(|version, next| version.unit == next.unit)
}

fn by_choice<'v, 't>(unit: &'v [PlacedVersion<'t>]) -> impl Iterator<Item = &'v [PlacedVersion<'t>]> {
    unit.chunk_by(|version, next| version.choice == next.choice)
}

/// Whether the unit can also fall so that its rows are in another group, or in none.
fn has_outcome_without_rows(unit: &[PlacedVersion<'_>]) -> bool {
    by_choice(unit).count() < unit[0].outcomes as usize
}

/// What a unit can add to the aggregate at this position.
fn outcomes(unit: &[PlacedVersion<'_>], aggregate: usize, function: Aggregate) -> Unit {
    let mut outcomes = Vec::with_capacity(unit.len().min(unit[0].outcomes as usize) + 1);
    for versions in by_choice(unit) {
        let mut outcome = Accumulator::default();
        for version in versions {
            outcome.absorb(function, &version.totals.accumulators[aggregate]);
        }
        // The SQL that this is a twin of adds up each choice in a step of its own. So the last digits agree.
        outcome.sum.round();
        outcomes.push(outcome);
    }
    if outcomes.len() < unit[0].outcomes as usize {
        outcomes.push(Accumulator::default());
    }
    outcomes
}

fn ends_of(certain: &CertainPart, units: &[Unit]) -> Option<[Value; 2]> {
    if !certain.accumulator.agrees_with_sqlite() || !units.iter().flatten().all(Accumulator::agrees_with_sqlite) {
        return None;
    }
    if units.is_empty() {
        let value = certain.accumulator.value(certain.function);
        return Some([value.clone(), value]);
    }
    let mut certain_values = certain.accumulator.clone();
    certain_values.sum.round();
    let Extremes { ends: [least, greatest], may_be_empty, overflows } =
        Extremes::of(certain.function, &certain_values, units);
    if overflows {
        return None;
    }
    // A sum that has a value in some cleanings is taken to be 0 in the others.
    if certain.function == Aggregate::Sum && may_be_empty && least != Value::Null {
        let zero = ValueRef::Integer(0);
        return Some([zero.min(least.borrowed()).owned(), zero.max(greatest.borrowed()).owned()]);
    }
    Some([least, greatest])
}
