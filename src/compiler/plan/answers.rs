//! The last step: the answers as a set, named, ordered and limited.

use super::lower::{Lower, output_names};
use crate::base::names::Names;
use crate::compiler::analysis::Route;
use crate::compiler::query::{self, Grouping, Query, Relation};
use crate::compiler::sql::{self, Cte, Order, Select, Sql, Statement, name};

#[derive(Clone, Copy)]
pub(super) enum RangeEnd {
    Low,
    High,
}

/// The columns of the answers.
pub struct Shape<'q> {
    pub(super) query: &'q Query,
    pub names: Vec<String>,
    /// For each column, the query's output that it shows. An aggregate's range takes two.
    outputs: Vec<usize>,
}

impl<'q> Shape<'q> {
    /// One column for each output, as in a single cleaning.
    pub fn without_ranges(query: &'q Query) -> Self {
        Self { query, names: query.names.clone(), outputs: (0..query.names.len()).collect() }
    }

    /// Each aggregate gets two columns, for its least and its greatest value.
    pub fn with_ranges(query: &'q Query) -> Self {
        let is_range = |output: usize| match query.aggregation() {
            Some((select, _)) => select.outputs.get(output).is_some_and(query::Term::is_range),
            None => false,
        };
        let single_outputs = (0..query.names.len()).filter(|output| !is_range(*output));
        let mut free_names = Names::avoiding(single_outputs.map(|output| query.names[output].as_str()));
        let mut shape = Self { query, names: Vec::new(), outputs: Vec::new() };
        for (output, given) in query.names.iter().enumerate() {
            if !is_range(output) {
                shape.names.push(given.clone());
                shape.outputs.push(output);
                continue;
            }
            // "SUM(age)" gives `sum_age_min`, but a name that the query chose keeps its spelling.
            let is_named_by_its_call = given.ends_with(')');
            for end in ["min", "max"] {
                let name = if is_named_by_its_call {
                    free_names.plain(given, end)
                } else {
                    free_names.exact(&format!("{given}_{end}"))
                };
                shape.names.push(name);
                shape.outputs.push(output);
            }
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

    /// The column under the alias `answers` that has this end of an output. One that is no range has only one.
    pub(super) fn column_at(&self, output: usize, end: RangeEnd) -> Sql {
        let position = match end {
            RangeEnd::Low => self.outputs.partition_point(|shown| *shown < output),
            RangeEnd::High => self.outputs.partition_point(|shown| *shown <= output) - 1,
        };
        sql::column("answers", &self.inner_names()[position])
    }

    /// Whether the query orders or limits its answers.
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
        let mut order: Vec<Order> = Vec::new();
        let mut sort_by = |item: Order| {
            if order.iter().all(|earlier| earlier.key != item.key) {
                order.push(item);
            }
        };
        for sort in &self.query.order {
            for end in [RangeEnd::Low, RangeEnd::High] {
                let key = sort.key.map(&mut |output| self.column_at(*output, end));
                sort_by(Order { key, descending: sort.descending, nulls_first: sort.nulls_first });
            }
        }
        for inner_name in self.inner_names() {
            sort_by(Order { key: sql::column("answers", &inner_name), descending: false, nulls_first: true });
        }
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
        if let Some((select, grouping)) = shape.query.aggregation() {
            let Route::Ranges(how) = route else {
                // No tie reaches the aggregates.
                return self.plain(&query::Select { outputs: shape.terms(select), ..select.clone() }.into());
            };
            let groups = Select::from(self.ranges(select, grouping, how), "ranges");
            return groups.keep(shape.inner_names()).filter(name("sure").equals_one()).into();
        }
        match (route, relation) {
            (Route::Keys(order), Relation::Select(select)) => self.keys(select, order),
            _ => self.sound(relation),
        }
    }

    /// As [`Lower::ranges`], for an aggregate query that no tie reaches.
    pub fn fixed_groups(&mut self, shape: &Shape<'_>, select: &query::Select, grouping: &Grouping) -> sql::Query {
        let sure = query::Term::integer(1);
        let outputs = [shape.terms(select), vec![sure], grouping.keys.clone()].concat();
        self.plain(&query::Select { outputs, ..select.clone() }.into())
    }
}
