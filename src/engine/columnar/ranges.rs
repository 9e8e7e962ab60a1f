//! The least and the greatest value of each aggregate: the twin of `plan::ranges`, where one table has all the ties.
//!
//! The joined rows that hang on one tied group are a *unit*. Each unit is aggregated under each choice of its
//! winners, and gives its worst and its best case.

use std::sync::Arc;

use rayon::prelude::*;

use super::scan::Scan;
use crate::base::expr::Aggregate::{self, Count, Max, Min, Sum};
use crate::base::value::{Value, ValueRef};
use crate::compiler::analysis::Ties;
use crate::compiler::query::Select;
use crate::engine::tally::Tally;

/// The position of the one table that has ties, or `Some(None)` if none has.
pub fn single_source(select: &Select, ties: &Ties) -> Option<Option<usize>> {
    let cells = ties.of_select(select);
    let Some((first, its)) = cells.first() else { return Some(None) };
    let is_alike = cells.iter().all(|(cell, tied)| cell.source == first.source && tied.groups == its.groups);
    (is_alike && ties.dependent_cell().is_none()).then(|| select.uses.iter().position(|used| used.id == first.source))
}

/// The joined rows of one group that have one version.
struct Entry<'t> {
    group: u32,
    unit: u32,
    choice: u32,
    version: u32,
    /// Counted too high if a tested cell can fail, since no row stands for that.
    choices: u32,
    tallies: &'t [Tally],
}

pub struct Ranges<'t> {
    entries: Vec<Entry<'t>>,
    functions: &'t [Aggregate],
}

/// One aggregate's bounds so far.
struct Ends {
    function: Aggregate,
    /// For a count or a sum: of the units' least and greatest values. Otherwise: of their strongest values, and
    /// of the weakest that they have under every choice.
    totals: [Tally; 2],
    /// For MIN and MAX, if no unit has a value under every choice.
    weakest: Tally,
}

impl<'t> Ranges<'t> {
    /// `open` gives a group, a version, and the tallies of their rows.
    pub fn new(
        scan: Option<&Scan>,
        open: impl Iterator<Item = (u32, u32, &'t [Tally])>,
        functions: &'t [Aggregate],
    ) -> Option<Self> {
        let mut entries = Vec::new();
        for (group, number, tallies) in open {
            let (scan, first) = scan.and_then(|scan| Some((scan, scan.tied.first()?)))?;
            let (version, groups) = (scan.version(number)?, &first.vote.cells.groups);
            scan.tied.iter().all(|own| Arc::ptr_eq(&own.vote.cells.groups, groups)).then_some(())?;
            let unit = groups.labels[(first.start + version.row) as usize];
            let choices = version.choices + u32::from(scan.may_fail(version.row));
            entries.push(Entry { group, unit, choice: version.choice, version: number, choices, tallies });
        }
        entries.par_sort_unstable_by_key(|own| (own.group, own.unit, own.choice, own.version));
        Some(Self { entries, functions })
    }

    /// Whether a unit gives the group a row under every choice, and each aggregate's least and greatest value.
    pub fn of_group<'f>(&self, group: u32, fixed: impl Iterator<Item = &'f Tally>) -> Option<(bool, Vec<Value>)> {
        let own = &self.entries[self.entries.partition_point(|entry| entry.group < group)..];
        let own = &own[..own.partition_point(|entry| entry.group == group)];
        let units = || own.chunk_by(|one, other| one.unit == other.unit);
        let mut bounds = Vec::new();
        for (position, (function, fixed)) in self.functions.iter().copied().zip(fixed).enumerate() {
            let settled = fixed.as_in_sqlite(function)?;
            if own.is_empty() {
                bounds.extend([settled.clone(), settled]);
                continue;
            }
            let mut ends = Ends { function, totals: Default::default(), weakest: Tally::default() };
            ends.add(&[settled], 1);
            for unit in units() {
                let value = |choice: &[Entry<'_>]| {
                    let mut tally = Tally::default();
                    choice.iter().for_each(|entry| tally.absorb(function, &entry.tallies[position]));
                    tally.as_in_sqlite(function)
                };
                let values = unit.chunk_by(|one, other| one.choice == other.choice).map(value);
                ends.add(&values.collect::<Option<Vec<_>>>()?, unit[0].choices);
            }
            bounds.extend(ends.values()?);
        }
        let is_sure = |unit: &[Entry<'_>]| {
            unit.chunk_by(|one, other| one.choice == other.choice).count() == unit[0].choices as usize
        };
        Some((units().any(is_sure), bounds))
    }
}

impl Ends {
    /// Adds a unit, by its value under each of those choices that leave it a row.
    fn add(&mut self, values: &[Value], choices: u32) {
        let present = || values.iter().map(Value::borrowed).filter(|value| !value.is_null());
        let (Some(least), Some(most)) = (present().min(), present().max()) else { return };
        let is_never_empty = present().count() == choices as usize;
        if let Min | Max = self.function {
            let (strongest, weakest, opposite) =
                if self.function == Max { (most, least, Min) } else { (least, most, Max) };
            self.totals[0].add(self.function, strongest);
            self.totals[1].add(self.function, if is_never_empty { weakest } else { ValueRef::Null });
            self.weakest.add(opposite, weakest);
        } else {
            // Under a choice that leaves it no value, a unit adds nothing.
            let zero = ValueRef::Integer(0);
            self.totals[0].add(Sum, if is_never_empty { least } else { zero.min(least) });
            self.totals[1].add(Sum, if is_never_empty { most } else { zero.max(most) });
        }
    }

    fn values(&self) -> Option<[Value; 2]> {
        if let Count | Sum = self.function {
            return Some([self.totals[0].as_in_sqlite(Sum)?, self.totals[1].as_in_sqlite(Sum)?]);
        }
        let weakest = if self.totals[1].count > 0 { &self.totals[1] } else { &self.weakest };
        let [strongest, weakest] = [&self.totals[0], weakest].map(|own| own.value(self.function));
        match self.function {
            Max => Some([weakest, strongest]),
            Min => Some([strongest, weakest]),
            _ => None,
        }
    }
}
