//! The groups of an aggregate query, as a table on which SQLite computes the outputs and HAVING.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::join::Joined;
use super::ranges::{Ranges, single_source};
use super::scope::Batch;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Op};
use crate::base::value::{Affinity, Value, ValueRef};
use crate::compiler::plan::PerGroup;
use crate::compiler::query::{Grouping, Select, Term};
use crate::engine::Running;
use crate::engine::answer_set::AnswerSet;
use crate::engine::tally::{Fixed, Tally};
use crate::io::dataset::Doing;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// What is computed for each group.
struct Sheet {
    keys: Vec<Term>,
    /// Each function, and whether it takes each value once.
    functions: Vec<(Aggregate, bool)>,
    operands: Vec<Term>,
    /// The table that has versions, if one has.
    split: Option<usize>,
}

/// The aggregates of some joined rows.
struct Totals {
    keys: AnswerSet,
    /// For each group and each aggregate, over the rows that need no tie.
    fixed: Vec<Fixed>,
    has_fixed_rows: Vec<bool>,
    /// The same for each group and version, in `tallies` from the position given.
    open: HashMap<(u32, u32), u32>,
    tallies: Vec<Tally>,
    /// Whether text had to be added up, which only SQLite knows how to do.
    has_summed_text: bool,
}

impl Totals {
    fn new(sheet: &Sheet) -> Self {
        let (fixed, has_fixed_rows, open, tallies) = Default::default();
        Self { keys: AnswerSet::new(sheet.keys.len()), fixed, has_fixed_rows, open, tallies, has_summed_text: false }
    }

    #[inline]
    fn group(&mut self, key: &[ValueRef<'_>], sheet: &Sheet) -> usize {
        let (group, is_new) = self.keys.insert(key);
        if is_new {
            self.fixed.extend(sheet.functions.iter().map(|(function, distinct)| Fixed::new(*function, *distinct)));
            self.has_fixed_rows.push(false);
        }
        group
    }

    fn tallies_of(&mut self, group: usize, version: u32, sheet: &Sheet) -> &mut [Tally] {
        let start = *self.open.entry((group as u32, version)).or_insert_with(|| {
            self.tallies.extend(sheet.functions.iter().map(|_| Tally::default()));
            (self.tallies.len() - sheet.functions.len()) as u32
        });
        &mut self.tallies[start as usize..][..sheet.functions.len()]
    }

    fn add(&mut self, batch: &Batch, joined: &Joined, sheet: &Sheet) -> Result<()> {
        let keys = joined.scope.all_values(&sheet.keys, batch)?;
        let operands = joined.scope.all_values(&sheet.operands, batch)?;
        let (mut key, width) = (vec![ValueRef::Null; keys.len()], operands.len());
        keys.iter().for_each(|values| values.prefetch());
        for row in 0..batch.len() {
            key.iter_mut().zip(&keys).for_each(|(cell, values)| *cell = values.get(row));
            let (group, values) = (self.group(&key, sheet), operands.iter().map(|values| values.get(row)));
            match sheet.split.map(|table| (batch.0[table][row], joined.scans[table].rows)) {
                Some((version, rows)) if version >= rows => {
                    let tallies = self.tallies_of(group, version, sheet).iter_mut().zip(&sheet.functions);
                    tallies.zip(values).for_each(|((tally, (function, _)), value)| tally.add(*function, value));
                }
                _ => {
                    self.has_fixed_rows[group] = true;
                    self.fixed[group * width..].iter_mut().zip(values).for_each(|(fixed, value)| fixed.add(value));
                }
            }
        }
        let summed =
            operands.iter().zip(&sheet.functions).filter(|(_, own)| matches!(own.0, Aggregate::Sum | Aggregate::Avg));
        let mut values = summed.flat_map(|(values, _)| (0..batch.len()).map(|row| values.get(row)));
        self.has_summed_text |= values.any(|value| matches!(value, ValueRef::Text(_) | ValueRef::Blob(_)));
        Ok(())
    }

    fn absorb(&mut self, later: &Self, sheet: &Sheet) {
        let (width, mut key, mut groups) = (sheet.functions.len(), Vec::new(), Vec::new());
        for theirs in 0..later.keys.len() {
            key.clear();
            key.extend(later.keys.row(theirs));
            let ours = self.group(&key, sheet);
            self.has_fixed_rows[ours] |= later.has_fixed_rows[theirs];
            let pairs = self.fixed[ours * width..].iter_mut().zip(&later.fixed[theirs * width..][..width]);
            pairs.for_each(|(fixed, more)| fixed.absorb(more));
            groups.push(ours);
        }
        for ((theirs, version), start) in &later.open {
            let tallies = self.tallies_of(groups[*theirs as usize], *version, sheet).iter_mut().zip(&sheet.functions);
            tallies.zip(&later.tallies[*start as usize..]).for_each(|((own, (how, _)), more)| own.absorb(*how, more));
        }
        self.has_summed_text |= later.has_summed_text;
    }

    /// The groups in the order of their keys, as SQLite gives them.
    fn order(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.keys.len());
        order.par_sort_unstable_by(|one, other| self.keys.row(*one).cmp(self.keys.row(*other)));
        order
    }
}

impl Running<'_> {
    /// Shows SQLite the groups of the query, with the bounds of their aggregates.
    pub(in crate::engine) fn per_group(&self, select: &Select, grouping: &Grouping) -> Result<Option<PerGroup>> {
        let (mut functions, mut operands) = (Vec::new(), Vec::new());
        for aggregate in select.aggregates() {
            let Term::Apply(Op::Aggregate { function, distinct }, own) = aggregate else { return Ok(None) };
            let compares = *distinct || matches!(function, Aggregate::Min | Aggregate::Max);
            if (compares && aggregate.has_collation()) || (*distinct && self.meets_ties()) {
                return Ok(None);
            }
            functions.push((*function, *distinct));
            operands.push(own.first().cloned().unwrap_or(Term::integer(1)));
        }
        let Some(split) = single_source(select, &self.ties).filter(|_| !grouping.keys.iter().any(Term::has_collation))
        else {
            return Ok(None);
        };
        let asked = self.ask_for_witnesses(select, grouping.keys.iter().chain(&operands));
        let Some(joined) = self.joined(select, &asked)? else { return Ok(None) };
        let read = |terms: &[Term]| terms.iter().map(|term| joined.scope.with_reals_read(term)).collect::<Result<_>>();
        let sheet = Sheet { keys: read(&grouping.keys)?, operands: read(&operands)?, functions, split };
        let Some(columns) = totals(&joined, &sheet).map(|totals| bounds(&totals, &joined, &sheet))? else {
            return Ok(None);
        };
        let relation = PerGroup::new(self.plan().name("groups in memory", ""), sheet.keys.len(), sheet.operands.len());
        let (rows, named) = (columns[0].len(), relation.columns().zip(columns));
        let shown = |(name, cells)| MemoryColumn { name, affinity: Affinity::Any, cells: Arc::new(cells) };
        let table = MemoryTable { rows, columns: named.map(shown).collect() };
        expose(&self.dataset.connection, &relation.name, table).doing("run the query").map(|()| Some(relation))
    }
}

fn totals(joined: &Joined, sheet: &Sheet) -> Result<Totals> {
    let mut all = Totals::new(sheet);
    if sheet.keys.is_empty() {
        all.group(&[], sheet);
    }
    let take = &mut |part: Totals| {
        all.absorb(&part, sheet);
        Ok(true)
    };
    joined.in_parts(
        |each_batch, give| {
            let mut part = Totals::new(sheet);
            each_batch(&mut |batch| part.add(&batch, joined, sheet).map(|()| true))?;
            give(part)
        },
        take,
    )?;
    Ok(all)
}

/// The columns of a [`PerGroup`].
fn bounds(totals: &Totals, joined: &Joined, sheet: &Sheet) -> Option<Vec<Column>> {
    (!totals.has_summed_text).then_some(())?;
    let (width, functions) = (sheet.functions.len(), Vec::from_iter(sheet.functions.iter().map(|own| own.0)));
    let open = totals
        .open
        .iter()
        .map(|((group, version), start)| (*group, *version, &totals.tallies[*start as usize..][..width]));
    let ranges = Ranges::new(sheet.split.map(|table| &joined.scans[table]), open, &functions)?;
    let row = |group: &usize| {
        let fixed = totals.fixed[group * width..][..width].iter().map(|fixed| &fixed.tally);
        let (is_sure, ends) = ranges.of_group(*group as u32, fixed)?;
        Some((is_sure || totals.has_fixed_rows[*group], ends))
    };
    let mut columns = vec![Column::default(); sheet.keys.len() + 1 + 2 * width];
    for groups in totals.order().chunks(1 << 16) {
        for (group, (is_sure, ends)) in groups.iter().zip(groups.par_iter().map(row).collect::<Option<Vec<_>>>()?) {
            let cells = totals.keys.row(*group).chain([ValueRef::Integer(is_sure.into())]);
            let cells = cells.chain(ends.iter().map(Value::borrowed));
            columns.iter_mut().zip(cells).for_each(|(column, cell)| column.push(cell));
        }
    }
    Some(columns)
}
