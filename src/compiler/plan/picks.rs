//! Where SQLite takes any one of several rows, the SQL can report whether those rows differed.

use super::lower::{Lower, output_names};
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Expr, Op};
use crate::compiler::query::{self, Cut, Term};
use crate::compiler::sql::{Select, Sql, name};

/// `PICKED(differ)` is always 1, and takes note if its argument is true.
pub const PICKED: &str = "resolq_picked";

pub(super) fn differ<L>(value: Expr<L>) -> Expr<L> {
    // Quoted, NULL counts as a value.
    let values = Op::Aggregate { function: Aggregate::Count, distinct: true }.of([Op::Call("quote").of([value])]);
    values.above(Expr::integer(1))
}

fn over(function: &'static str, arguments: Vec<Sql>, keys: &[Sql]) -> Sql {
    Op::Over { function, arguments: arguments.len(), frame: None }.of([arguments, keys.to_vec()].concat())
}

/// Whether the rows that have the same `keys` as this one differ in these values.
fn peers_differ(values: Vec<Sql>, keys: &[Sql]) -> Sql {
    let quoted: Vec<Sql> = values.into_iter().map(|value| Sql::call("quote", [value])).collect();
    let joined = |values: &[Sql]| Sql::call("concat_ws", [&[Sql::text(",")], values].concat());
    // A call takes only so many arguments.
    let row = joined(&quoted.chunks(100).map(joined).chain([Sql::text("")]).collect::<Vec<_>>());
    let peers: Vec<Sql> = keys.iter().map(|key| key.without_direction().clone()).collect();
    over("min", vec![row.clone()], &peers).below(over("max", vec![row], &peers))
}

impl Lower<'_, '_> {
    /// A condition for HAVING that reports a group whose rows differ in an ungrouped cell.
    pub(super) fn watch_on_group(&mut self, select: &query::Select) -> Option<Sql> {
        let cells = if self.watches_picks { select.ungrouped_cells() } else { return None };
        let mut doubts: Vec<Sql> = cells.into_iter().map(|cell| differ(self.term(&Term::cell(cell)))).collect();
        if doubts.is_empty() {
            return None;
        }
        if let Some(Term::Apply(_, operands)) = select.only_extreme() {
            // The extreme names one row for sure only if no two rows have the same value.
            let values = Op::Aggregate { function: Aggregate::Count, distinct: true }.of(self.terms(operands));
            doubts = vec![Sql::all([Sql::any(doubts), values.below(Sql::count_rows())])];
        }
        Some(Sql::call(PICKED, [Sql::any(doubts)]))
    }

    /// The select's outputs. A window function that goes by position reports different rows that sort alike.
    pub(super) fn watched_outputs(&mut self, select: &query::Select) -> Vec<(String, Sql)> {
        let outputs = self.outputs(&select.outputs);
        if !self.watches_picks || !select.outputs.iter().any(Term::goes_by_position) {
            return outputs;
        }
        let row: Vec<Term> = select.outputs.iter().flat_map(Term::outside_windows).cloned().collect();
        let row = self.terms(&row);
        outputs.into_iter().map(|(name, value)| (name, watched_windows(value, &row))).collect()
    }

    /// The rows of a subquery with a LIMIT, which report if it parts different rows that sort alike.
    pub(super) fn watched_cut(&mut self, select: &query::Select, rows: Select) -> Select {
        let Some(cut) = select.cut.as_ref().filter(|cut| self.watches_picks && !cut.counts.is_empty()) else {
            return rows;
        };
        let keys = cut.order.iter().map(|key| uncollated(key.without_direction()).clone());
        let uncut = query::Select {
            cut: None,
            outputs: select.outputs.iter().cloned().chain(keys).collect(),
            ..select.clone()
        };
        self.watches_picks = false;
        let (all, counts) = (Select::from(self.plain(&uncut.into()), "uncut"), self.terms(&cut.counts));
        self.watches_picks = true;
        let names = output_names(select.outputs.len() + cut.order.len());
        let (shown, keys) = names.split_at(select.outputs.len());
        let differs = match shown {
            [only] if cut.order.is_empty() && counts == [Sql::integer(1)] => {
                Sql::scalar(all.column("differ", differ(name(only))))
            }
            _ => parts_peers(
                all,
                shown,
                Cut { order: cut.order.iter().zip(keys).map(|(key, own)| keyed(key, own)).collect(), counts },
            ),
        };
        Select::from(rows, "cut").keep(shown).filter(Sql::call(PICKED, [differs]))
    }
}

fn watched_windows(expr: Sql, row: &[Sql]) -> Sql {
    match &expr {
        Sql::Apply(Op::Over { arguments, .. }, operands) if expr.goes_by_position() => {
            Sql::call(PICKED, [peers_differ(row.to_vec(), &operands[*arguments..])]).choose(expr, Sql::NULL)
        }
        Sql::Apply(op, operands) => op.clone().of(operands.iter().map(|operand| watched_windows(operand.clone(), row))),
        _ => expr,
    }
}

pub(super) fn uncollated<L>(key: &Expr<L>) -> &Expr<L> {
    if let Expr::Apply(Op::Collate(_), operands) = key { &operands[0] } else { key }
}

/// The sort key, with a column in place of its value.
fn keyed(key: &Term, column: &str) -> Sql {
    match key {
        Term::Apply(op @ Op::SortKey { .. }, operands) => op.clone().of([match &operands[0] {
            Term::Apply(collate @ Op::Collate(_), _) => collate.clone().of([name(column)]),
            _ => name(column),
        }]),
        _ => name(column),
    }
}

fn parts_peers(rows: Select, shown: &[String], Cut { order, counts }: Cut<Sql>) -> Sql {
    let placed = (rows.column("first_peer", over("rank", Vec::new(), &order)))
        .column("last_peer", over("count", Vec::new(), &order))
        .column("differ", peers_differ(shown.iter().map(|own| name(own)).collect(), &order));
    let start = Op::Greatest.of([counts.get(1).cloned().unwrap_or(Sql::integer(0)), Sql::integer(0)]);
    let end = start.clone().arithmetic(Arithmetic::Add, Op::Greatest.of([counts[0].clone(), Sql::integer(0)]));
    let is_parted = |edge: Sql| {
        Sql::all([name("first_peer").compare(Comparison::AtMost, edge.clone()), name("last_peer").above(edge)])
    };
    Sql::exists(Select::from(placed, "placed").filter(name("differ")).filter(Sql::any([start, end].map(is_parted))))
}
