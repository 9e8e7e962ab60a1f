//! Views and generated columns. Where cleaning can change their values, the query reads their
//! definitions in their place, since SQLite would compute them from the dirty rows.

use std::collections::BTreeSet;

use super::Uses;
use super::sql::{View, bind_view};
use super::tree::{Origin, Relation, Term};
use super::typing::Type;
use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::expr::Op;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::source::Source;
use crate::base::value::Affinity;
use crate::base::words::listed;

/// A view's column that is an expression has no affinity, which its empty declared type does not tell.
pub fn column_types(schema: &Schema, table: TableId) -> Vec<Type> {
    let table = &schema.tables[table];
    let mut kinds: Vec<Type> = table.columns.iter().map(Type::of).collect();
    let is_untyped = |kind: &Type| kind.affinity == Some(Affinity::Any);
    let view = table.view.as_ref().filter(|view| view.is_portable && kinds.iter().any(is_untyped));
    if let Some(Ok(View { columns, .. })) = view.map(|view| bind_view(&view.source, schema, &mut Uses::default())) {
        for (kind, (_, output)) in
            kinds.iter_mut().zip(columns).filter(|(kind, (_, output))| is_untyped(kind) && output.affinity.is_none())
        {
            (kind.affinity, kind.yields) = (None, output.yields);
        }
    }
    kinds
}

/// Turns each use of a table from which something live is read into a derived table.
pub fn expand(relation: &mut Relation, schema: &Schema, uses: &mut Uses) -> Result<()> {
    for select in relation.arms_mut() {
        let cells = select.own_cells();
        for used in &mut select.uses {
            if let Origin::Table(table) = used.origin {
                let read = cells.iter().filter(|cell| cell.source == used.id).map(|cell| cell.index).collect();
                used.origin = definition(schema, table, &read, uses)?.map_or(Origin::Table(table), Origin::Derived);
            }
            if let Origin::Derived(derived) = &mut used.origin {
                expand(derived, schema, uses)?;
            }
        }
        select.terms_mut().flat_map(Term::subqueries_mut).try_for_each(|subquery| expand(subquery, schema, uses))?;
    }
    Ok(())
}

/// The table as a relation over what it is computed from, with NULL for the columns that nobody reads.
fn definition(schema: &Schema, id: TableId, read: &BTreeSet<usize>, uses: &mut Uses) -> Result<Option<Relation>> {
    let table = &schema.tables[id];
    let is_live = |index: &usize| schema.reach(ColumnId { table: id, index: *index }) == Reach::Live;
    let generated =
        || read.iter().filter(|index| is_live(index)).filter_map(|index| table.columns[*index].generated.as_ref());
    let (source, foreign) = match table.view.as_ref().filter(|view| view.is_live_in(read)) {
        Some(view) => (view.source.clone(), Some(view).filter(|view| !view.is_portable)),
        None if generated().next().is_none() => return Ok(None),
        None => (generating(schema, id, read), generated().find(|generated| !generated.is_portable)),
    };
    let bound = match foreign {
        None => bind_view(&source, schema, uses).map_err(|error| error.message().to_owned()),
        Some(foreign) => Err(foreign.obstacle.to_owned()),
    };
    let bound = bound.and_then(|view| view.ignored_collation.map_or(Ok(view.relation), Err));
    let mut relation = bound.map_err(|reason| {
        let live = listed(schema.derived([id], Reach::Live));
        Error::inexact(format!("no exact answer can be given from {live}, which cleaning can change"))
            .note(format!("the definition cannot be followed: {reason}"))
            .help("write the query on the stored columns that it is computed from")
    })?;
    if let Relation::Select(select) = &mut relation
        && !select.distinct
    {
        for (index, (output, field)) in select.outputs.iter_mut().zip(&table.columns).enumerate() {
            if !read.contains(&index) && select.grouping.is_none() {
                *output = Term::NULL;
            } else if table.view.is_none() && is_live(&index) {
                let stored = if field.affinity == Affinity::Any { Op::Unconverted } else { Op::Stored(field.affinity) };
                *output = stored.of([output.clone()]);
            }
        }
    }
    Ok(Some(relation))
}

/// A query of a table's columns in which those that are read and live are computed.
fn generating(schema: &Schema, table: TableId, read: &BTreeSet<usize>) -> Source {
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    let output = |column: ColumnId| match &schema.field(column).generated {
        // The line break ends a comment.
        Some(generated) if generated.is_live() && read.contains(&column.index) => {
            format!("({}\n)", generated.source.text)
        }
        _ => quoted(&schema.field(column).name),
    };
    let outputs: Vec<String> = schema.columns(table).map(output).collect();
    Source::new("definition", &format!("SELECT {} FROM {}", outputs.join(", "), quoted(&schema.tables[table].name)))
}
