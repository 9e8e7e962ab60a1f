//! Spares a top ten the rows that can never be in it.
//!
//! For `ORDER BY age DESC LIMIT 10`, it reads the certain rows in that order. If the tenth is 87, no cleaning has a
//! younger row in its top ten. So the query gains `WHERE age >= 87`, and the ties of all other rows are never met.

use super::ordered::{OrderedSelect, SortOrder};
use crate::base::error::Result;
use crate::base::expr::{Comparison, Expr, Op};
use crate::base::value::Value;
use crate::compiler::analysis::Route;
use crate::compiler::query::Term;
use crate::compiler::sql::{self, Order, column};
use crate::engine::context::QueryContext;
use crate::engine::row_set::RowSet;
use crate::engine::values::values_of;

/// Rows that differ only in a sort key count once, so SQLite sorts this many times the rows that are needed, and more.
const ROWS_READ_PER_KEPT: u64 = 8;
const SPARE_ROWS_READ: u64 = 1_000;
/// SQLite may read a real back from its digits a little off, by far less than this share of it.
const REAL_MARGIN: f64 = 1e-12;

/// A condition on the first sort key that every row within the LIMIT meets, if one can be found.
pub fn condition(context: &QueryContext<'_>, select: &OrderedSelect) -> Result<Option<Term>> {
    let has_sql_for_certain_rows = matches!(
        context.strategy.route,
        Route::Plain | Route::Rewrite | Route::Keys(_) | Route::Search { monotone: true, .. }
    );
    // A filter would change the aggregates or the windows of the rows that stay.
    let rows_stand_alone = select.select.grouping.is_none() && select.select.special_form().is_none();
    let (Some(kept), Some(_)) = (&select.kept, context.query().limit) else { return Ok(None) };
    if !has_sql_for_certain_rows || !rows_stand_alone {
        return Ok(None);
    }
    let Some(last_key) = key_of_nth_certain_row(context, select, kept.end)? else { return Ok(None) };

    let order = &select.sort_orders[0];
    let key = select.select.outputs[select.returned()].clone();
    if last_key == Value::Null {
        return Ok(if order.nulls_first { Some(key.null()) } else { None });
    }
    let Some(bound) = safe_literal(last_key, order) else { return Ok(None) };
    let comparison = if order.descending { Comparison::AtLeast } else { Comparison::AtMost };
    let mut comes_early =
        vec![collated(Op::Unconverted.of([key.clone()]), order).compare(comparison, Term::Literal(bound))];
    if order.nulls_first {
        comes_early.push(key.null());
    }
    Ok(Some(Term::any(comes_early)))
}

/// The first sort key of the row that brings the different certain rows to this `count`, if there are so many.
fn key_of_nth_certain_row(context: &QueryContext<'_>, select: &OrderedSelect, count: u64) -> Result<Option<Value>> {
    let returned = select.returned();
    let order = &select.sort_orders[0];
    let relation = select.select.clone().into();
    let mut statement = context.statement(&relation, |lower| {
        let rows = lower.sound(&relation).distinct();
        sql::Select::from(rows.clone(), "certain").keep(rows.names()).into()
    });
    let key = collated(column("certain", &format!("c{}", returned + 1)), order);
    statement.order = vec![Order { key, descending: order.descending, nulls_first: order.nulls_first }];
    statement.limit = Some(count.saturating_mul(ROWS_READ_PER_KEPT).saturating_add(SPARE_ROWS_READ));

    let mut seen = RowSet::new(returned);
    let mut last_key = None;
    context.dataset.each_row(&statement, |row| {
        let row = values_of(row);
        seen.insert(&row[..returned]);
        if seen.len() as u64 >= count {
            last_key = Some(row[returned].owned());
        }
        Ok(last_key.is_none())
    })?;
    Ok(last_key)
}

fn collated<Leaf>(key: Expr<Leaf>, order: &SortOrder) -> Expr<Leaf> {
    match &order.collation {
        Some(name) => Op::Collate(name.clone()).of([key]),
        None => key,
    }
}

/// A value that survives being written as SQL, and that comes no earlier in the order than `key`.
fn safe_literal(key: Value, order: &SortOrder) -> Option<Value> {
    match key {
        Value::Real(real) => {
            let margin = real.abs() * REAL_MARGIN + f64::MIN_POSITIVE;
            let later = if order.descending { real - margin } else { real + margin };
            if later.is_finite() { Some(Value::Real(later)) } else { None }
        }
        Value::Text(text) if text.contains(['\0', char::REPLACEMENT_CHARACTER]) => None,
        Value::Blob(_) => None,
        _ => Some(key),
    }
}
