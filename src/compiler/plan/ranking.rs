//! ORDER BY in compiled SQL, where it reads what is not returned, or where ties can move rows past a LIMIT.
//!
//! A row is surely within the limit if few enough rows can come before it. So each row that may exist is placed as early
//! as it can come, each certain row as late as it can come, and the first kind are counted.

use std::collections::BTreeSet;

use super::answers::Shape;
use super::lower::{Lower, output_names};
use super::picks::uncollated;
use super::{Plan, Seam, numbered};
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Expr, Op};
use crate::compiler::analysis::{Route, Ties};
use crate::compiler::query::{Combine, Query, Relation, Sort, Term};
use crate::compiler::sql::{self, Order, Select, Sql, Statement, column, name};

/// A query with all that it sorts by among its columns.
pub struct Ranking {
    query: Query,
    /// How many of those are returned.
    shown: usize,
}

fn sort_keys(order: Vec<Order>) -> Vec<Sql> {
    order
        .into_iter()
        .map(|Order { key, descending, nulls_first }| Op::SortKey { descending, nulls_first }.of([key]))
        .collect()
}

/// The count that is 0 where a SUM, MIN or MAX is NULL.
fn count_of(output: &Term) -> Option<Term> {
    match output {
        Term::Apply(Op::Aggregate { function, .. }, operands) if *function != Aggregate::Count => {
            Some(Aggregate::Count.of(operands.first()?.clone()))
        }
        _ => None,
    }
}

fn is_union_of_conjunctive(relation: &Relation, ties: &Ties) -> bool {
    match relation {
        _ if !ties.within(relation) => true,
        Relation::Select(select) => ties.is_conjunctive(select),
        Relation::Combine(how, parts) => {
            matches!(how, Combine::Union | Combine::UnionAll)
                && parts.iter().all(|part| is_union_of_conjunctive(part, ties))
        }
    }
}

impl Ranking {
    /// `None` if the answers can simply be sorted and limited.
    pub fn new(query: &Query, ties: &Ties) -> Option<Self> {
        let is_contested = query.is_ranked() && !ties.is_empty();
        if !is_contested && !query.hides_sort_keys() {
            return None;
        }
        let (mut query, shown) = (query.clone(), query.names.len());
        if let (Relation::Select(select), true) = (&mut query.relation, is_contested) {
            select.outputs.extend(select.outputs.iter().filter_map(count_of).collect::<Vec<_>>());
        }
        query.names = output_names(query.relation.width());
        Some(Self { query, shown })
    }

    /// Why no SQL can tell which rows are surely within the limit, if that is so.
    pub fn obstacle(query: &Query, ties: &Ties) -> Option<&'static str> {
        let is_range =
            |index: &&usize| query.aggregation().is_some_and(|(select, _)| select.outputs[**index].is_range());
        let computes = |sort: &Sort| matches!(sort.key, Expr::Apply(..)) && sort.key.leaves().iter().any(is_range);
        if !query.is_ranked() || ties.is_empty() {
            None
        } else if query.offset > 0 && (query.aggregation().is_some() || query.hides_sort_keys()) {
            Some("ties decide which rows OFFSET passes over")
        } else if query.order.iter().any(computes) {
            Some("it sorts by an expression over aggregates that ties can reach")
        } else if query.aggregation().is_none() && !is_union_of_conjunctive(&query.relation, ties) {
            Some("ties in a subquery or a set operation decide which rows compete for the LIMIT")
        } else {
            None
        }
    }

    /// The whole statement. `names` are those of the columns that it returns.
    pub fn statement(
        &self,
        plan: &mut Plan<'_>,
        seam: &Seam,
        ties: &Ties,
        route: &Route,
        names: &[String],
    ) -> Statement {
        let (query, shape) = (&self.query, Shape::new(&self.query, true));
        let is_contested = query.is_ranked() && !ties.is_empty();
        let mut lower = Lower::new(plan, seam, ties, &query.relation);
        let rows =
            if is_contested { self.within_limit(&mut lower, &shape, route) } else { lower.certain(&shape, route) };
        let rows = plan.guarded(rows);
        let inner = output_names(names.len());
        let place = Sql::row_number(Vec::new(), sort_keys(shape.order()));
        let placed = Select::from(rows, "answers").keep(&inner).column("place", place);
        let columns = names.iter().cloned().zip(inner.iter().map(|own| column("placed", own)));
        let body =
            Select::from(placed, "placed").columns(columns).group_by(inner.iter().map(|own| column("placed", own)));
        let order =
            vec![Order { key: Aggregate::Min.of(column("placed", "place")), descending: false, nulls_first: true }];
        let (limit, offset) = if is_contested { (None, 0) } else { (query.limit, query.offset) };
        Statement { order, limit, offset, ..Statement::new(std::mem::take(&mut plan.steps), body) }
    }

    fn within_limit(&self, lower: &mut Lower<'_, '_>, shape: &Shape<'_>, route: &Route) -> sql::Query {
        let (query, inner) = (&self.query, shape.inner_names());
        let [possible, certain]: [Select; 2] = match (route, query.aggregation()) {
            (Route::Ranges(how), Some((select, grouping))) => {
                let groups = lower.ranges(select, grouping, how);
                let groups = Select::from(&lower.plan.step("groups", "", groups), "answers");
                [groups.clone(), groups.filter(name("sure").equals(Sql::integer(1)))]
            }
            _ => [lower.possible(&query.relation), lower.certain(shape, route)]
                .map(|rows| Select::from(rows.distinct(), "answers")),
        };
        let [early, late] = [false, true].map(|is_late| self.extreme_order(shape, is_late));
        let keys = numbered("key", late.len());
        let event = |rows: Select, order: &[Order], is_sure: i64| {
            let values = keys.iter().cloned().zip(order.iter().map(|order| uncollated(&order.key).clone()));
            rows.keep(&inner).columns(values).column("is_sure", Sql::integer(is_sure))
        };
        let events = sql::Query::union_all([event(possible, &early, 0), event(certain, &late, 1)]);
        let by_name = |(order, key): (Order, &String)| match order.key {
            Sql::Apply(collate @ Op::Collate(_), _) => Order { key: collate.of([name(key)]), ..order },
            _ => Order { key: name(key), ..order },
        };
        let order = [sort_keys(late.into_iter().zip(&keys).map(by_name).collect()), vec![name("is_sure")]].concat();
        let comment = "each possible row as early as it can come, and each certain one as late".to_owned();
        let counted = (Select::from(events, "events").keep(&inner).keep(["is_sure"]))
            .column("among_all", Sql::row_number(Vec::new(), order.clone()))
            .column("earliest", Sql::row_number(vec![name("is_sure")], order));
        let counted = lower.plan.section(comment, |plan| plan.inline("places", "", counted));
        let latest = name("among_all").arithmetic(Arithmetic::Subtract, name("earliest"));
        (Select::of(&counted).keep(&inner).filter(name("is_sure").equals(Sql::integer(1))))
            .filter(latest.compare(Comparison::AtMost, Sql::integer(query.kept().end)))
            .filter(Sql::all((query.offset > 0).then(|| name("earliest").above(Sql::integer(query.offset)))))
            .into()
    }

    /// The sort keys and then the returned columns, with each range at the end that comes first, or last.
    fn extreme_order(&self, shape: &Shape<'_>, is_late: bool) -> Vec<Order> {
        let (inner, outputs) = (shape.inner_names(), &self.query.relation.arms()[0].outputs);
        let at = |index: usize, high: bool| {
            let position = shape.outputs.partition_point(|output| *output < index + usize::from(high));
            column("answers", &inner[position - usize::from(high)])
        };
        let columns =
            (0..self.shown).map(|index| Sort { key: Expr::Leaf(index), descending: false, nulls_first: true });
        let extreme = |Sort { key, descending, nulls_first }: Sort| {
            let key = key.map(&mut |index| {
                let value = at(*index, descending != is_late);
                let count = count_of(&outputs[*index]).and_then(|count| outputs.iter().position(|own| *own == count));
                match count.filter(|_| nulls_first != is_late) {
                    Some(count) => at(count, false).above(Sql::integer(0)).choose(value, Sql::NULL),
                    None => value,
                }
            });
            Order { key, descending, nulls_first }
        };
        self.query.order.iter().cloned().chain(columns).map(extreme).collect()
    }
}

impl Lower<'_, '_> {
    /// At least the rows that a union of conjunctive selects has in some instance.
    fn possible(&mut self, relation: &Relation) -> sql::Query {
        match relation {
            _ if !self.ties.within(relation) => self.plain(relation),
            Relation::Combine(_, parts) => sql::Query::union_all(parts.iter().map(|part| self.possible(part))),
            Relation::Select(select) => {
                let expanded: BTreeSet<_> = self.ties.of_select(select).into_iter().map(|(cell, _)| cell).collect();
                let rows = self.joined(select, |lower, table| lower.options(select, table, &expanded));
                rows.filter(Sql::all(self.terms(&select.filters))).columns(self.outputs(&select.outputs)).into()
            }
        }
    }
}
