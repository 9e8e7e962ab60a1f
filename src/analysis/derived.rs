//! Which views, generated columns and partitions change when the data is cleaned.

use std::collections::BTreeSet;

use super::Analysis;
use crate::base::derivation::{Derivation, Reach};
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, Schema};
use crate::base::words::listed;

impl Analysis {
    /// Gives each derivation its reach. One that comes from a live one is live too.
    pub fn mark_derived(&self, schema: &mut Schema) {
        let named: BTreeSet<ColumnId> = self.rules.columns().collect();
        let mut changing: BTreeSet<ColumnId> = self.changeable().collect();
        while let Some(column) = next_reached(schema, &changing) {
            let columns: BTreeSet<ColumnId> = match schema.tables[column.table].view {
                Some(_) => schema.columns(column.table).collect(),
                None => [column].into(),
            };
            let reach = if columns.is_disjoint(&named) { Reach::Live } else { Reach::Frozen };
            let table = &mut schema.tables[column.table];
            table.view.iter_mut().chain(&mut table.columns[column.index].generated).for_each(|own| own.reach = reach);
            changing.extend(columns.into_iter().filter(|_| reach == Reach::Live));
        }
    }

    /// A cell that is cleaned under one table's name would be read dirty under the other's.
    pub fn refuse_shared_rows(&self, schema: &Schema, read: impl IntoIterator<Item = ColumnId>) -> Result<()> {
        let read: BTreeSet<ColumnId> = read.into_iter().chain(self.rules.columns()).collect();
        for cleaned in self.changeable() {
            let (relatives, name) = (schema.sharing_rows(cleaned.table), &schema.field(cleaned).name);
            let is_twin = |other: &&ColumnId| relatives.contains(&other.table) && schema.field(**other).name == *name;
            if let Some(twin) = read.iter().find(is_twin) {
                let (twin, cleaned) = (schema.label(*twin), schema.label(cleaned));
                return Err(Error::inexact(format!("no exact answer can be given from {twin}"))
                    .note(format!("it has rows in common with {cleaned}, which the rules change"))
                    .help("name only one of the two tables in the rules and the query"));
            }
        }
        Ok(())
    }
}

/// A generated column, or a view's first, that is not yet marked and may read a changing column.
fn next_reached(schema: &Schema, changing: &BTreeSet<ColumnId>) -> Option<ColumnId> {
    let names = |derivation: &Derivation, column: &ColumnId| derivation.mentions(&schema.field(*column).name);
    let reads = |view: &Derivation, column: &ColumnId| {
        let table = &schema.tables[column.table];
        view.mentions(table.path.last().unwrap_or(&table.name)) && (view.has_wildcard || names(view, column))
    };
    let is_reached = |own: &ColumnId| match (&schema.tables[own.table].view, &schema.field(*own).generated) {
        _ if schema.reach(*own) != Reach::Untouched => false,
        (Some(view), _) => {
            own.index == 0 && changing.iter().any(|other| other.table != own.table && reads(view, other))
        }
        (None, Some(generated)) => {
            changing.iter().any(|other| other.table == own.table && other != own && names(generated, other))
        }
        (None, None) => false,
    };
    (0..schema.tables.len()).flat_map(|table| schema.columns(table)).find(is_reached)
}

/// What the user should know if a rule names something that other rules would change.
pub fn frozen_notice(schema: &Schema) -> Option<String> {
    let frozen = schema.derived(0..schema.tables.len(), Reach::Frozen);
    let advice = "counts as data of its own, with the values from before cleaning, since a rule names it";
    (!frozen.is_empty())
        .then(|| format!("{}{} {advice}", if frozen.len() > 1 { "each of " } else { "" }, listed(frozen)))
}
