//! The SQL inside a rule file: the queries of views, and the expressions of votes.

use super::sql::{View, bind_view};
use super::tree::{Leaf, Relation};
use super::typing::{Type, Yields};
use super::{Uses, on_deep_stack};
use crate::base::error::{Error, Result};
use crate::base::expr::Expr;
use crate::base::names::Names;
use crate::base::schema::{Field, MOST_COLUMNS, Schema, TableId};
use crate::base::source::{Source, Span};
use crate::base::value::Affinity;

/// A view's rows, and its columns as those of a table.
pub fn bind_rule_view(source: &Source, schema: &Schema) -> Result<(Relation, Vec<Field>)> {
    let View { relation, columns, ignored_collation } =
        on_deep_stack(|| bind_view(source, schema, &mut Uses::default()))?;
    if let Some(reason) = ignored_collation {
        return Err(Error::input(reason).help("write COLLATE BINARY to say so, or compare lower(...)"));
    }
    if relation.may_pick() {
        return Err(Error::input("this view may take any one of several rows").help(
            "use aggregates or RANK in place of ungrouped columns, LIMIT, ROW_NUMBER and subqueries of several rows",
        ));
    }
    if columns.len() > MOST_COLUMNS {
        return Err(Error::input(format!("a view can have at most {MOST_COLUMNS} columns")));
    }
    let (stored, mut names) = (relation.stored_cells(), Names::default());
    let field = |(index, (name, kind)): (usize, &(String, Type))| {
        let affinity = kind.affinity.unwrap_or(match kind.yields {
            Yields::Text => Affinity::Text,
            Yields::Number => Affinity::Numeric,
            Yields::Anything => Affinity::Any,
        });
        // A column that is only passed on keeps its declared type, which other engines go by.
        let declared = relation.arms().into_iter().map(|arm| {
            let column = arm.outputs[index].as_cell().and_then(|cell| stored.get(&cell));
            column.map_or("", |column| &schema.field(*column).declared)
        });
        Field {
            declared: declared.reduce(|one, other| if one == other { one } else { "" }).unwrap_or_default().to_owned(),
            collation: kind.collation.clone().map(|own| own.name).filter(|name| !name.eq_ignore_ascii_case("BINARY")),
            text_because: kind.text_because.clone(),
            ..Field::new(&names.exact(name), affinity)
        }
    };
    let fields = columns.iter().enumerate().map(field).collect();
    Ok((relation, fields))
}

/// An expression over one row of a table, whose columns it names by their positions. `place` is where `text` stands.
pub fn bind_row_expression(text: &str, place: &Span, table: TableId, schema: &Schema) -> Result<Expr<usize>> {
    const BEFORE: &str = "SELECT (";
    // The line break ends a comment.
    let query = format!("{BEFORE}{text}\n) FROM \"{}\"", schema.tables[table].name.replace('"', "\"\""));
    let bound = on_deep_stack(|| bind_view(&Source::new("vote", &query), schema, &mut Uses::default()));
    let relation = bound.map_err(|error| error.within(place, BEFORE.len()))?.relation;
    let term = &relation.arms()[0].outputs[0];
    if term.has_aggregate() || term.has_window() || term.subqueries().next().is_some() {
        return Err(Error::input("a criterion reads one row at a time, so it can hold no aggregate and no subquery")
            .at(place)
            .help("compute the value in a view, and vote by that column"));
    }
    Ok(term.map(&mut |leaf| if let Leaf::Cell(cell) = leaf { Expr::Leaf(cell.index) } else { Expr::NULL }))
}
