//! Which views and generated columns change when the data is cleaned.

use std::collections::BTreeSet;

use super::Analysis;
use crate::base::derivation::{Derivation, Reach};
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
