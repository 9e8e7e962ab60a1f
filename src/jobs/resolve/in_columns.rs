//! Cleaned data in memory, by column and with its types.

use std::sync::Arc;

use super::instance::{CHANGE_COLUMNS, CHANGE_KINDS};
use super::results::{CleaningSummary, ResolveOptions};
use super::selection::Selection;
use super::target::Writing;
use super::{Listing, load, one};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::engine::workspace::Workspace;
use crate::io::output::{Format, Holder};
use crate::io::typed::{ColumnTyping, TypedColumn, TypedTable};
use crate::memory::resolution::Reasons;

/// A table's values as SQL sees them, and the same with their types.
pub struct InColumns {
    pub names: Vec<String>,
    pub cells: Vec<Arc<Column>>,
    pub typed: TypedTable,
}

impl InColumns {
    pub fn of_values(names: Vec<String>, cells: Vec<Column>, typings: Vec<ColumnTyping>) -> Result<Self> {
        let cells: Vec<Arc<Column>> = cells.into_iter().map(Arc::new).collect();
        let mut columns = Vec::new();
        for ((name, cells), typing) in names.iter().zip(&cells).zip(typings) {
            columns.push(TypedColumn::of_values(name, typing, cells.clone(), Holder::Memory)?);
        }
        Ok(Self { names, cells, typed: TypedTable::new(columns, Default::default(), Holder::Memory) })
    }
}

/// The tables by name, the changes, and the summary.
pub type CleanedInColumns = (Vec<(String, InColumns)>, InColumns, CleaningSummary);

pub fn collect_columns(workspace: &mut Workspace, options: &ResolveOptions) -> Result<CleanedInColumns> {
    let selection = Selection::new(workspace, options)?;
    let mut loaded = load(workspace, &selection, Writing::Whole)?;
    let instance = one(&workspace.dataset, &mut loaded, &selection, options, Reasons::Noted)?;
    let mut tables = Vec::new();
    for table in selection.tables.iter().copied() {
        let names = instance.names(table);
        let mut cells = vec![Column::default(); names.len()];
        instance.each_values(table, Format::Json, |row| add_row(&mut cells, row))?;
        let cells = cells.into_iter().map(Arc::new).collect();
        let typed = instance.typed_table(table, Holder::Memory)?;
        tables.push((instance.loaded.schema.tables[table].name.clone(), InColumns { names, cells, typed }));
    }
    let mut changes = vec![Column::default(); CHANGE_COLUMNS.len()];
    instance.each_change(|row| add_row(&mut changes, row))?;
    let typings = CHANGE_KINDS.map(ColumnTyping::Plain).into();
    let changes = InColumns::of_values(CHANGE_COLUMNS.map(str::to_owned).into(), changes, typings)?;
    Ok((tables, changes, instance.summary()))
}

pub fn collect_all_columns(workspace: &mut Workspace, table: Option<&str>, limit: Option<usize>) -> Result<InColumns> {
    let listing = Listing::new(workspace, table)?;
    let mut cells = vec![Column::default(); listing.stack.names.len()];
    listing.each_row(limit, Format::Json, |row| add_row(&mut cells, row))?;
    listing.tell_of_the_rest(limit);
    InColumns::of_values(listing.stack.names.clone(), cells, listing.typings()?)
}

fn add_row(columns: &mut [Column], row: &[ValueRef<'_>]) -> Result<()> {
    for (cells, value) in columns.iter_mut().zip(row) {
        cells.push(*value);
    }
    Ok(())
}
