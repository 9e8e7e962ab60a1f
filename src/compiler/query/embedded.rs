//! The SQL inside a rule file: the queries of views, and the expressions of votes.

use super::sql::{View, bind_view};
use super::tree::{Leaf, Relation, Select};
use super::typing::{Type, Yields};
use super::{Uses, on_deep_stack};
use crate::base::error::{Error, Result};
use crate::base::expr::Expr;
use crate::base::names::Names;
use crate::base::notice::Notice;
use crate::base::schema::{Contents, Field, MOST_COLUMNS, Schema, TableId};
use crate::base::source::{Source, Span};
use crate::base::value::Affinity;

/// A view of a rule file.
pub struct RuleView {
    pub relation: Relation,
    /// As those of a table.
    pub columns: Vec<Field>,
    pub notices: Vec<Notice>,
}

/// An expression over one row of a table.
pub struct RowExpression {
    /// It names the columns by their positions.
    pub expression: Expr<usize>,
    pub may_be_text: bool,
    pub notices: Vec<Notice>,
}

pub fn bind_rule_view(source: &Source, schema: &Schema) -> Result<RuleView> {
    let View { relation, columns, ignored_collation, remarks } =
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
        // For each select, the column that it only passes on, if it does.
        let passed_on = |arm: &Select| {
            let cell = arm.outputs[index].as_cell()?;
            stored.get(&cell).map(|column| schema.field(*column))
        };
        let sources: Vec<Option<&Field>> = relation.arms().into_iter().map(passed_on).collect();
        // Such a column keeps its declared type, which other engines go by.
        let declared = sources.iter().map(|source| source.map_or("", |field| &field.declared));
        let is_empty = sources.iter().all(|source| source.is_some_and(|field| field.contents == Contents::Empty));
        Field {
            declared: declared.reduce(|one, other| if one == other { one } else { "" }).unwrap_or_default().to_owned(),
            contents: if is_empty { Contents::Empty } else { Contents::Typed },
            time_separator: kind.time_separator,
            moments: kind.moments,
            categories: kind.categories.clone(),
            collation: kind.collation.clone().map(|own| own.name).filter(|name| !name.eq_ignore_ascii_case("BINARY")),
            text_because: kind.text_because.clone(),
            ..Field::new(&names.exact(name), affinity)
        }
    };
    let columns = columns.iter().enumerate().map(field).collect();
    Ok(RuleView { relation, columns, notices: remarks.notices })
}

/// `place` is where `text` stands.
pub fn bind_row_expression(text: &str, place: &Span, table: TableId, schema: &Schema) -> Result<RowExpression> {
    const BEFORE: &str = "SELECT (";
    // The line break ends a comment.
    let query = format!("{BEFORE}{text}\n) FROM \"{}\"", schema.tables[table].name.replace('"', "\"\""));
    let bound = on_deep_stack(|| bind_view(&Source::new("vote", &query), schema, &mut Uses::default()));
    let view = bound.map_err(|error| error.within(place, BEFORE.len()))?;
    let term = &view.relation.arms()[0].outputs[0];
    if term.has_aggregate() || term.has_window() || term.subqueries().next().is_some() {
        return Err(Error::input("a criterion reads one row at a time, so it can hold no aggregate and no subquery")
            .at(place)
            .help("compute the value in a view, and vote by that column"));
    }
    let expression =
        term.map(&mut |leaf| if let Leaf::Cell(cell) = leaf { Expr::Leaf(cell.index) } else { Expr::NULL });
    let may_be_text = view.columns[0].1.yields != Yields::Number;
    Ok(RowExpression { expression, may_be_text, notices: view.remarks.notices })
}
