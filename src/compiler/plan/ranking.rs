//! ORDER BY in compiled SQL, where it reads what is not returned, or where ties can move rows past a LIMIT.
//!
//! In `SELECT city FROM t ORDER BY age`, a city can come from several rows. It is placed by its youngest.
//!
//! A row is surely within a limit if few enough rows can come before it. Take the two cities with the most people:
//!
//! ```text
//! city   count    at its earliest  at its latest
//! Ames   9        9                9
//! Boone  5 to 7   7                5
//! Cary   4 to 6   6                4
//! ```
//!
//! We sort the earliest and the latest places into one list, and count for each latest place the earliest ones up to
//! it, its own included. Ames has one, and is certain. Boone has three, since Cary may overtake it, and is left out.

use super::answers::RangeEnd;
use super::answers::Shape;
use super::lower::{Lower, output_names};
use super::picks::uncollated;
use super::{Plan, Seam, numbered};
use crate::base::expr::{Aggregate, Expr, Op};
use crate::compiler::analysis::{Route, Ties};
use crate::compiler::query::{Combine, Query, Relation, Sort, Term};
use crate::compiler::sql::{self, Order, Select, Sql, Statement, column, name};

/// A query with all that it sorts by among its columns.
pub struct RankedQuery {
    query: Query,
    /// How many of those are returned.
    returned_count: usize,
}

/// Where a row comes in the order, given that ties can change what it is sorted by.
#[derive(Clone, Copy)]
enum PlaceBound {
    Earliest,
    Latest,
}

/// Whether ties can decide which rows are within the LIMIT.
fn is_limit_contested(query: &Query, ties: &Ties) -> bool {
    query.is_ranked() && !ties.is_empty()
}

fn sort_keys(order: Vec<Order>) -> Vec<Sql> {
    order
        .into_iter()
        .map(|Order { key, descending, nulls_first }| Op::SortKey { descending, nulls_first }.of([key]))
        .collect()
}

/// The count that is 0 where a SUM, MIN or MAX is NULL.
fn count_of_values(output: &Term) -> Option<Term> {
    match output {
        Term::Apply(Op::Aggregate { function, .. }, operands) if *function != Aggregate::Count => {
            Some(Aggregate::Count.of(operands.first()?.clone()))
        }
        _ => None,
    }
}

fn is_union_of_conjunctive(relation: &Relation, ties: &Ties) -> bool {
    if !ties.within(relation) {
        return true;
    }
    match relation {
        Relation::Select(select) => ties.is_conjunctive(select),
        Relation::Combine(Combine::Union | Combine::UnionAll, arms) => {
            arms.iter().all(|arm| is_union_of_conjunctive(arm, ties))
        }
        Relation::Combine(Combine::Intersect | Combine::Except, _) => false,
    }
}

fn sorts_by_expression_over_ranges(query: &Query) -> bool {
    let Some((select, _)) = query.aggregation() else { return false };
    query.order.iter().any(|sort| {
        let is_expression = matches!(sort.key, Expr::Apply(..));
        is_expression && sort.key.leaves().into_iter().any(|output| select.outputs[*output].is_range())
    })
}

impl RankedQuery {
    /// `None` if the answers can simply be sorted and limited.
    pub fn new(query: &Query, ties: &Ties) -> Option<Self> {
        let is_contested = is_limit_contested(query, ties);
        if !is_contested && !query.hides_sort_keys() {
            return None;
        }
        let returned_count = query.names.len();
        let mut query = query.clone();
        if is_contested && let Relation::Select(select) = &mut query.relation {
            // A range does not show whether its aggregate can be NULL, which sorts apart from all values. A count does.
            let counts: Vec<Term> = select.outputs.iter().filter_map(count_of_values).collect();
            select.outputs.extend(counts);
        }
        query.names = output_names(query.relation.width());
        Some(Self { query, returned_count })
    }

    /// Why no SQL can tell which rows are surely within the limit, if that is so.
    pub fn obstacle(query: &Query, ties: &Ties) -> Option<&'static str> {
        if !is_limit_contested(query, ties) {
            None
        } else if query.offset > 0 && (query.aggregation().is_some() || query.hides_sort_keys()) {
            Some("ties decide which rows OFFSET passes over")
        } else if sorts_by_expression_over_ranges(query) {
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
        let shape = Shape::with_ranges(&self.query);
        let is_contested = is_limit_contested(&self.query, ties);
        let mut lower = Lower::new(plan, seam, ties, &self.query.relation);
        let rows =
            if is_contested { self.within_limit(&mut lower, &shape, route) } else { lower.certain(&shape, route) };

        // Rows that return the same values are one answer, which takes the first of their places.
        let returned = output_names(names.len());
        let place = Sql::row_number(Vec::new(), sort_keys(shape.order()));
        let placed = Select::from(plan.guarded(rows), "answers").keep(&returned).column("place", place);
        let values: Vec<Sql> = returned.iter().map(|inner_name| column("placed", inner_name)).collect();
        let answers =
            Select::from(placed, "placed").columns(names.iter().cloned().zip(values.clone())).group_by(values);

        let mut statement = Statement::new(std::mem::take(&mut plan.steps), answers);
        let first_place = Aggregate::Min.of(column("placed", "place"));
        statement.order = vec![Order { key: first_place, descending: false, nulls_first: true }];
        if !is_contested {
            statement.limit = self.query.limit;
            statement.offset = self.query.offset;
        }
        statement
    }

    /// The certain rows that LIMIT and OFFSET keep however the ties fall.
    fn within_limit(&self, lower: &mut Lower<'_, '_>, shape: &Shape<'_>, route: &Route) -> sql::Query {
        let (possible, certain) = self.possible_and_certain(lower, shape, route);
        let earliest_order = self.order_at(PlaceBound::Earliest, shape);
        let latest_order = self.order_at(PlaceBound::Latest, shape);
        let columns = shape.inner_names();
        let key_columns = numbered("key", latest_order.len());
        let with_keys = |rows: Select, order: &[Order]| {
            let values = order.iter().map(|item| uncollated(&item.key).clone());
            rows.keep(&columns).columns(key_columns.iter().cloned().zip(values))
        };
        let placings = sql::Query::union_all([
            with_keys(possible, &earliest_order).column("is_sure", Sql::integer(0)),
            with_keys(certain, &latest_order).column("is_sure", Sql::integer(1)),
        ]);

        let on_key_column = |(item, key_column): (Order, &String)| match item.key {
            Sql::Apply(collate @ Op::Collate(_), _) => Order { key: collate.of([name(key_column)]), ..item },
            _ => Order { key: name(key_column), ..item },
        };
        let mut order = sort_keys(latest_order.into_iter().zip(&key_columns).map(on_key_column).collect());
        // Where the keys are equal, a possible row counts as coming first.
        order.push(name("is_sure"));
        let counted = Select::from(placings, "events")
            .keep(&columns)
            .keep(["is_sure"])
            .column("among_all", Sql::row_number(Vec::new(), order.clone()))
            .column("earliest", Sql::row_number(vec![name("is_sure")], order));
        let comment = "each possible row as early as it can come, and each certain one as late".to_owned();
        let counted = lower.plan.section(comment, |plan| plan.inline("places", "", counted));

        // Up to a certain row, `earliest` counts the certain rows, and so the rest of `among_all` are the possible
        // ones.
        let latest = name("among_all").minus(name("earliest"));
        let mut kept = Select::of(&counted)
            .keep(&columns)
            .filter(name("is_sure").equals_one())
            .filter(latest.at_most(Sql::integer(self.query.kept().end)));
        if self.query.offset > 0 {
            kept = kept.filter(name("earliest").above(Sql::integer(self.query.offset)));
        }
        kept.into()
    }

    /// The rows that may exist, and those that always do, each under the alias `answers`.
    fn possible_and_certain(&self, lower: &mut Lower<'_, '_>, shape: &Shape<'_>, route: &Route) -> (Select, Select) {
        if let (Route::Ranges(how), Some((select, grouping))) = (route, self.query.aggregation()) {
            let groups = lower.ranges(select, grouping, how);
            let groups = Select::from(&lower.plan.step("groups", "", groups), "answers");
            return (groups.clone(), groups.filter(name("sure").equals_one()));
        }
        let possible = Select::from(lower.possible(&self.query.relation).distinct(), "answers");
        let certain = Select::from(lower.certain(shape, route).distinct(), "answers");
        (possible, certain)
    }

    /// The sort keys and then the returned columns, with each range at the end that gives a row this placing.
    fn order_at(&self, placing: PlaceBound, shape: &Shape<'_>) -> Vec<Order> {
        let tie_breaks = (0..self.returned_count).map(|output| Sort {
            key: Expr::Leaf(output),
            descending: false,
            nulls_first: true,
        });
        let mut order = Vec::new();
        for sort in self.query.order.iter().cloned().chain(tie_breaks) {
            let key = sort.key.map(&mut |output| self.value_at(placing, *output, &sort, shape));
            order.push(Order { key, descending: sort.descending, nulls_first: sort.nulls_first });
        }
        order
    }

    /// The value of one output that gives a row this placing under `sort`.
    fn value_at(&self, placing: PlaceBound, output: usize, sort: &Sort, shape: &Shape<'_>) -> Sql {
        let (first_end, last_end) =
            if sort.descending { (RangeEnd::High, RangeEnd::Low) } else { (RangeEnd::Low, RangeEnd::High) };
        let (end, null_is_further) = match placing {
            PlaceBound::Earliest => (first_end, sort.nulls_first),
            PlaceBound::Latest => (last_end, !sort.nulls_first),
        };
        let value = shape.column_at(output, end);
        let outputs = &self.query.relation.arms()[0].outputs;
        let count =
            count_of_values(&outputs[output]).and_then(|count| outputs.iter().position(|other| *other == count));
        match count {
            Some(count) if null_is_further => {
                let is_never_null = shape.column_at(count, RangeEnd::Low).above(Sql::integer(0));
                is_never_null.choose(value, Sql::NULL)
            }
            _ => value,
        }
    }
}

impl Lower<'_, '_> {
    /// At least the rows that a union of conjunctive selects has in some instance.
    fn possible(&mut self, relation: &Relation) -> sql::Query {
        if !self.ties.within(relation) {
            return self.plain(relation);
        }
        match relation {
            Relation::Combine(_, arms) => sql::Query::union_all(arms.iter().map(|arm| self.possible(arm))),
            Relation::Select(select) => {
                let rows = self.expanded_from_clause(select, &self.tied_cells(select));
                rows.filter(Sql::all(self.terms(&select.filters))).columns(self.outputs(&select.outputs)).into()
            }
        }
    }
}
