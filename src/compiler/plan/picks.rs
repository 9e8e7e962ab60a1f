//! Where SQLite takes any one of several rows, the SQL can report whether those rows differed.
//!
//! `SELECT city, name FROM people GROUP BY city` shows the name of some row of each city. If the names differ, that
//! *pick* is an accident of the engine, and must not pass for a certain answer. The same goes for a LIMIT, or a
//! `row_number()`, among different rows that sort alike.

use super::idioms::{count_distinct, names};
use super::lower::{Lower, output_names};
use crate::base::expr::{Aggregate, Expr, Op};
use crate::compiler::query::{self, Cut, Term};
use crate::compiler::sql::{Select, Sql, name};

/// `PICKED(differ)` is always 1, and takes note if its argument is true.
pub const PICKED: &str = "resolq_picked";

/// SQLite may limit a call to 127 arguments.
const MOST_ARGUMENTS: usize = 100;

/// The aggregate for whether the rows of a group differ in this value.
pub(super) fn has_several_values<L>(value: Expr<L>) -> Expr<L> {
    // Quoted, NULL counts as a value.
    let value_count = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([Op::Call("quote").of([value])]);
    value_count.above(Expr::integer(1))
}

pub(super) fn uncollated<L>(key: &Expr<L>) -> &Expr<L> {
    if let Expr::Apply(Op::Collate(_), operands) = key { &operands[0] } else { key }
}

impl Lower<'_, '_> {
    /// A condition for HAVING that reports a group whose rows differ in an ungrouped cell.
    pub(super) fn report_ungrouped_picks(&mut self, select: &query::Select) -> Option<Sql> {
        if !self.watches_picks {
            return None;
        }
        let cells = select.ungrouped_cells();
        if cells.is_empty() {
            return None;
        }
        let mut is_arbitrary = Sql::any(cells.into_iter().map(|cell| has_several_values(self.term(&Term::cell(cell)))));
        if let Some(Term::Apply(_, operands)) = select.only_extreme() {
            // Beside a lone MIN or MAX, SQLite takes the row that has it. That is one row if no two have the same
            // value.
            let has_repeated_value = count_distinct(self.terms(operands)).below(Sql::count_rows());
            is_arbitrary = Sql::all([is_arbitrary, has_repeated_value]);
        }
        Some(Sql::call(PICKED, [is_arbitrary]))
    }

    /// The select's outputs. A window function that goes by position reports different rows that sort alike.
    pub(super) fn outputs_reporting_picks(&mut self, select: &query::Select) -> Vec<(String, Sql)> {
        let outputs = self.outputs(&select.outputs);
        if !self.watches_picks || !select.outputs.iter().any(Term::goes_by_position) {
            return outputs;
        }
        let row: Vec<Term> = select.outputs.iter().flat_map(Term::outside_windows).cloned().collect();
        let row = self.terms(&row);
        outputs.into_iter().map(|(name, value)| (name, with_reporting_windows(value, &row))).collect()
    }

    /// The `rows` of a subquery. If it has a LIMIT, they report when that falls between different rows that sort alike.
    pub(super) fn rows_reporting_picks(&mut self, select: &query::Select, rows: Select) -> Select {
        let Some(cut) = &select.cut else { return rows };
        if !self.watches_picks || cut.counts.is_empty() {
            return rows;
        }
        // The same select without its LIMIT, and with its sort keys as further columns.
        let sorted_values = cut.order.iter().map(|key| uncollated(key.without_direction()).clone());
        let outputs = select.outputs.iter().cloned().chain(sorted_values).collect();
        let unlimited = query::Select { cut: None, outputs, ..select.clone() };
        // Whatever picks there are inside it, `rows` report them already.
        self.watches_picks = false;
        let all_rows = Select::from(self.plain(&unlimited.into()), "uncut");
        let counts = self.terms(&cut.counts);
        self.watches_picks = true;

        let columns = output_names(select.outputs.len() + cut.order.len());
        let (shown, sort_columns) = columns.split_at(select.outputs.len());
        let takes_any_one_row = cut.order.is_empty() && counts == [Sql::integer(1)];
        let is_arbitrary = match shown {
            [only] if takes_any_one_row => Sql::scalar(all_rows.column("differ", has_several_values(name(only)))),
            _ => {
                let order = cut.order.iter().zip(sort_columns).map(|(key, column)| sort_key_on(key, column)).collect();
                splits_different_peers(all_rows, shown, Cut { order, counts })
            }
        };
        Select::from(rows, "cut").keep(shown).filter(Sql::call(PICKED, [is_arbitrary]))
    }
}

fn window(function: &'static str, arguments: Vec<Sql>, keys: &[Sql]) -> Sql {
    Op::Over { function, arguments: arguments.len(), frame: None }.of([arguments, keys.to_vec()].concat())
}

/// Whether a row's *peers*, the rows that have the same `keys`, differ in these values.
fn peers_differ(values: Vec<Sql>, keys: &[Sql]) -> Sql {
    let quoted: Vec<Sql> = values.into_iter().map(|value| Sql::call("quote", [value])).collect();
    let with_commas = |texts: &[Sql]| Sql::call("concat_ws", [&[Sql::text(",")], texts].concat());
    let mut pieces: Vec<Sql> = quoted.chunks(MOST_ARGUMENTS).map(with_commas).collect();
    // The call needs something to join even if there are no values.
    pieces.push(Sql::text(""));
    let row_as_text = with_commas(&pieces);
    let partition: Vec<Sql> = keys.iter().map(|key| key.without_direction().clone()).collect();
    window("min", vec![row_as_text.clone()], &partition).below(window("max", vec![row_as_text], &partition))
}

/// The expression, in which each window that goes by position reports if its peers differ in the values of `row`.
fn with_reporting_windows(expr: Sql, row: &[Sql]) -> Sql {
    match &expr {
        Sql::Apply(Op::Over { arguments, .. }, operands) if expr.goes_by_position() => {
            let keys = &operands[*arguments..];
            Sql::call(PICKED, [peers_differ(row.to_vec(), keys)]).choose(expr, Sql::NULL)
        }
        Sql::Apply(op, operands) => {
            op.clone().of(operands.iter().map(|operand| with_reporting_windows(operand.clone(), row)))
        }
        _ => expr,
    }
}

/// The sort key, with its direction and collation, but with a column in place of its value.
fn sort_key_on(key: &Term, column: &str) -> Sql {
    let Term::Apply(direction @ Op::SortKey { .. }, operands) = key else { return name(column) };
    let value = match &operands[0] {
        Term::Apply(collate @ Op::Collate(_), _) => collate.clone().of([name(column)]),
        _ => name(column),
    };
    direction.clone().of([value])
}

/// Whether the cut begins or ends inside a run of peers that differ in the columns `shown`.
fn splits_different_peers(rows: Select, shown: &[String], Cut { order, counts }: Cut<Sql>) -> Sql {
    let placed = rows
        .column("first_peer", window("rank", Vec::new(), &order))
        .column("last_peer", window("count", Vec::new(), &order))
        .column("differ", peers_differ(names(shown), &order));
    let not_negative = |count: Sql| Op::Greatest.of([count, Sql::integer(0)]);
    let limit = not_negative(counts[0].clone());
    let offset = not_negative(counts.get(1).cloned().unwrap_or(Sql::integer(0)));
    let is_split_after =
        |place: Sql| Sql::all([name("first_peer").at_most(place.clone()), name("last_peer").above(place)]);
    let is_split = Sql::any([is_split_after(offset.clone()), is_split_after(offset.plus(limit))]);
    Sql::exists(Select::from(placed, "placed").filter(name("differ")).filter(is_split))
}
