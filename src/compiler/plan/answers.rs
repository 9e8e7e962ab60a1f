//! The last step: the answers as a set, named, ordered and limited.

use super::lower::{Lower, output_names};
use crate::base::names::Names;
use crate::compiler::analysis::Route;
use crate::compiler::query::{self, Grouping, Query, Relation};
use crate::compiler::sql::{self, Cte, Order, Select, Sql, Statement, name};

/// The columns of the answers.
pub struct Shape<'q> {
    pub(super) query: &'q Query,
    pub names: Vec<String>,
    /// For each column, the query's output that it shows. An aggregate's range takes two.
    pub(super) outputs: Vec<usize>,
}

impl<'q> Shape<'q> {
    pub fn new(query: &'q Query, has_ranges: bool) -> Self {
        let aggregates = query.aggregation().filter(|_| has_ranges).map_or(&[][..], |(select, _)| &select.outputs);
        let is_range = |index: usize| aggregates.get(index).is_some_and(query::Term::is_range);
        let plain = (0..query.names.len()).filter(|index| !is_range(*index));
        let mut taken = Names::avoiding(plain.map(|index| query.names[index].as_str()));
        let mut shape = Self { query, names: Vec::new(), outputs: Vec::new() };
        for (index, given) in query.names.iter().enumerate() {
            let bound = |bound: &str| match given.ends_with(')') {
                true => taken.plain(given, bound),
                false => taken.exact(&format!("{given}_{bound}")),
            };
            shape.names.extend(if is_range(index) { ["min", "max"].map(bound).to_vec() } else { vec![given.clone()] });
            shape.outputs.resize(shape.names.len(), index);
        }
        shape
    }

    /// The names that the columns have inside a statement.
    pub fn inner_names(&self) -> Vec<String> {
        output_names(self.names.len())
    }

    /// The positions of the columns that hold the least value of a range. The greatest is in the next.
    pub fn ranges(&self) -> impl Iterator<Item = usize> + '_ {
        (1..self.outputs.len()).filter(|next| self.outputs[next - 1] == self.outputs[*next]).map(|next| next - 1)
    }

    /// The terms of an aggregate query's columns, for where no tie can reach it.
    pub(super) fn terms(&self, select: &query::Select) -> Vec<query::Term> {
        self.outputs.iter().map(|index| select.outputs[*index].clone()).collect()
    }

    pub fn is_arranged(&self) -> bool {
        !self.query.order.is_empty() || self.query.limit.is_some() || self.query.offset > 0
    }

    /// Orders and limits `rows`, which reads a relation with the inner names.
    /// Every column breaks ties, so that the result never depends on the order of the data.
    pub fn arrange(&self, with: Vec<Cte>, rows: Select) -> Statement {
        Statement {
            order: self.order(),
            limit: self.query.limit,
            offset: self.query.offset,
            ..Statement::new(with, rows)
        }
    }

    /// The order of the rows under the alias `answers`.
    pub(super) fn order(&self) -> Vec<Order> {
        let inner = self.inner_names();
        let column = |position: usize| sql::column("answers", &inner[position]);
        let mut order: Vec<Order> = Vec::new();
        let mut sort_by = |key: Sql, descending: bool, nulls_first: bool| {
            if order.iter().all(|earlier| earlier.key != key) {
                order.push(Order { key, descending, nulls_first });
            }
        };
        for sort in &self.query.order {
            let low = sort.key.map(&mut |index| column(self.outputs.partition_point(|output| output < index)));
            let high = sort.key.map(&mut |index| column(self.outputs.partition_point(|output| output <= index) - 1));
            [low, high].into_iter().for_each(|key| sort_by(key, sort.descending, sort.nulls_first));
        }
        (0..inner.len()).for_each(|position| sort_by(column(position), false, true));
        order
    }

    /// The whole statement, given the certain answers with the inner names and perhaps repeats.
    pub fn statement(&self, with: Vec<Cte>, answers: sql::Query) -> Statement {
        if self.query.yes_or_no {
            let verdict = Sql::exists(answers).choose(Sql::text("yes"), Sql::text("no"));
            return Statement::new(with, Select::default().column(&self.names[0], verdict));
        }
        if !self.is_arranged() {
            return Statement::new(with, answers.distinct().named(&self.names));
        }
        let columns = self.names.iter().zip(self.inner_names()).map(|(outer, inner)| (outer.clone(), name(&inner)));
        self.arrange(with, Select::from(answers.distinct(), "answers").columns(columns))
    }
}

impl Lower<'_, '_> {
    /// The answers that SQL alone can show to be certain, with the inner names and perhaps repeats.
    pub fn certain(&mut self, shape: &Shape<'_>, route: &Route) -> sql::Query {
        let relation = &shape.query.relation;
        match (route, relation, shape.query.aggregation()) {
            (Route::Ranges(how), _, Some((select, grouping))) => {
                Select::from(self.ranges(select, grouping, how), "ranges")
                    .keep(shape.inner_names())
                    .filter(name("sure").equals(Sql::integer(1)))
                    .into()
            }
            (_, _, Some((select, _))) => {
                self.plain(&query::Select { outputs: shape.terms(select), ..select.clone() }.into())
            }
            (Route::Keys(order), Relation::Select(select), _) => self.keys(select, order),
            _ => self.sound(relation),
        }
    }

    /// As [`Lower::ranges`], for an aggregate query that no tie reaches.
    pub fn fixed_groups(&mut self, shape: &Shape<'_>, select: &query::Select, grouping: &Grouping) -> sql::Query {
        let outputs = [shape.terms(select), vec![query::Term::integer(1)], grouping.keys.clone()].concat();
        self.plain(&query::Select { outputs, ..select.clone() }.into())
    }
}
