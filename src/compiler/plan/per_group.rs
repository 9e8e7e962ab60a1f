//! The last step of an aggregate query: its outputs and its HAVING, over groups whose aggregates are known.

use super::answers::Shape;
use super::lower::output_names;
use super::numbered;
use crate::compiler::query::{self, Grouping, Term};
use crate::compiler::sql::{Query, Select, Sql, column};

/// Groups under the alias `g`. Their column `sure` is 1 for one that has a row in every cleaning.
pub(super) struct Groups {
    pub rows: Select,
    pub keys: Vec<String>,
    /// The least and the greatest value of each of [`query::Select::aggregates`].
    pub bounds: Vec<[Sql; 2]>,
}

/// A relation of such groups that was computed outside SQL.
pub struct PerGroup {
    pub name: String,
    keys: Vec<String>,
    bounds: Vec<[String; 2]>,
}

pub(super) fn flag(condition: Sql) -> Sql {
    condition.choose(Sql::integer(1), Sql::integer(0))
}

impl PerGroup {
    pub fn new(name: String, keys: usize, aggregates: usize) -> Self {
        let bounds = numbered("low", aggregates).into_iter().zip(numbered("high", aggregates)).map(Into::into);
        Self { name, keys: numbered("key", keys), bounds: bounds.collect() }
    }

    /// The keys, `sure`, and then each aggregate's least and greatest value.
    pub fn columns(&self) -> impl Iterator<Item = String> {
        self.keys.iter().cloned().chain(["sure".to_owned()]).chain(self.bounds.iter().flatten().cloned())
    }

    fn groups(&self) -> Groups {
        let bounds = self.bounds.iter().map(|ends| ends.each_ref().map(|end| column("g", end))).collect();
        Groups { rows: Select::from(&self.name, "g"), keys: self.keys.clone(), bounds }
    }

    /// What [`Lower::ranges`](super::Lower::ranges) gives.
    pub fn ranges(&self, select: &query::Select, grouping: &Grouping) -> Query {
        self.groups().ranges(select, grouping)
    }

    /// The answers, where no tie reaches the groups.
    pub fn answers(&self, shape: &Shape<'_>, select: &query::Select, grouping: &Grouping) -> Query {
        let groups = self.groups();
        let value = |term: &Term| groups.at_bound(term, 0, select, grouping);
        let outputs: Vec<Sql> = shape.terms(select).iter().map(value).collect();
        let having = Sql::all(grouping.having.iter().map(value));
        groups.rows.clone().columns(output_names(outputs.len()).into_iter().zip(outputs)).filter(having).into()
    }
}

impl Groups {
    pub fn ranges(self, select: &query::Select, grouping: &Grouping) -> Query {
        let at_bound = |term: &Term, side: usize| self.at_bound(term, side, select, grouping);
        let sides = |output: &Term| if output.has_aggregate() { 0..2 } else { 0..1 };
        let outputs: Vec<Sql> =
            select.outputs.iter().flat_map(|output| sides(output).map(|side| at_bound(output, side))).collect();
        let having = |side: usize| grouping.having.iter().map(move |condition| at_bound(condition, side));
        let exists = (!self.keys.is_empty()).then(|| column("g", "sure").equals(Sql::integer(1)));
        (self.rows.clone().columns(output_names(outputs.len()).into_iter().zip(outputs)))
            .column("sure", flag(Sql::all(exists.into_iter().chain(having(0)))))
            .columns(self.keys.iter().map(|key| (key.clone(), column("g", key))))
            .filter(Sql::all(having(1)))
            .into()
    }

    /// The term with each aggregate at its least value on side 0, and at its greatest on side 1.
    fn at_bound(&self, term: &Term, side: usize, select: &query::Select, grouping: &Grouping) -> Sql {
        let keys = grouping.keys.iter().zip(&self.keys).map(|(key, named)| (key, column("g", named)));
        let aggregates = select.aggregates().into_iter().zip(&self.bounds).map(|(own, ends)| (own, ends[side].clone()));
        over_group(term, &keys.chain(aggregates).collect::<Vec<_>>())
    }
}

/// A term over a group's keys and aggregates, with each of those replaced.
fn over_group(term: &Term, known: &[(&Term, Sql)]) -> Sql {
    match (known.iter().find(|(part, _)| *part == term), term) {
        (_, Term::Literal(value)) => Sql::Literal(value.clone()),
        (Some((_, replacement)), _) => replacement.clone(),
        (None, Term::Apply(op, operands)) => op.clone().of(operands.iter().map(|operand| over_group(operand, known))),
        (None, Term::Leaf(_)) => Sql::NULL,
    }
}
