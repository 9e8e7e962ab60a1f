//! The last step of an aggregate query: its outputs and its HAVING, over groups whose aggregates are known.

use super::answers::{RangeEnd, Shape};
use super::idioms::{columns_of, flag};
use super::lower::output_names;
use super::numbered;
use crate::compiler::query::{self, Grouping, Term};
use crate::compiler::sql::{Query, Select, Sql, column};

/// Groups under the alias `g`. Their column `sure` is 1 for one that has a row in every cleaning.
pub(super) struct BoundedGroups {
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

impl PerGroup {
    pub fn new(name: String, key_count: usize, aggregate_count: usize) -> Self {
        let bounds = (1..=aggregate_count).map(|number| [format!("low{number}"), format!("high{number}")]).collect();
        Self { name, keys: numbered("key", key_count), bounds }
    }

    /// The keys, `sure`, and then each aggregate's least and greatest value.
    pub fn columns(&self) -> impl Iterator<Item = String> {
        self.keys.iter().cloned().chain(["sure".to_owned()]).chain(self.bounds.iter().flatten().cloned())
    }

    fn groups(&self) -> BoundedGroups {
        let bounds = self.bounds.iter().map(|[low, high]| [column("g", low), column("g", high)]).collect();
        BoundedGroups { rows: Select::from(&self.name, "g"), keys: self.keys.clone(), bounds }
    }

    /// What [`Lower::ranges`](super::Lower::ranges) gives.
    pub fn ranges(&self, select: &query::Select, grouping: &Grouping) -> Query {
        self.groups().ranges(select, grouping)
    }

    /// The answers, where no tie reaches the groups. The two ends of each range are then equal.
    pub fn answers(&self, shape: &Shape<'_>, select: &query::Select, grouping: &Grouping) -> Query {
        let groups = self.groups();
        let value = |term: &Term| groups.value_at(RangeEnd::Low, term, select, grouping);
        let outputs: Vec<Sql> = shape.terms(select).iter().map(value).collect();
        let having = Sql::all(grouping.having.iter().map(value));
        groups.rows.columns(output_names(outputs.len()).into_iter().zip(outputs)).filter(having).into()
    }
}

impl BoundedGroups {
    /// What [`Lower::ranges`](super::Lower::ranges) gives.
    pub fn ranges(self, select: &query::Select, grouping: &Grouping) -> Query {
        let value_at = |end: RangeEnd, term: &Term| self.value_at(end, term, select, grouping);
        let mut outputs = Vec::new();
        for output in &select.outputs {
            outputs.push(value_at(RangeEnd::Low, output));
            if output.has_aggregate() {
                outputs.push(value_at(RangeEnd::High, output));
            }
        }
        // This route takes only a HAVING that more rows cannot make false, such as `COUNT(*) > 2`.
        let passes_at = |end: RangeEnd| Sql::all(grouping.having.iter().map(|condition| value_at(end, condition)));
        let may_exist = passes_at(RangeEnd::High);
        let always_exists = if self.keys.is_empty() {
            // Without GROUP BY, the one group is there even if it has no rows.
            passes_at(RangeEnd::Low)
        } else {
            Sql::all([column("g", "sure").equals_one(), passes_at(RangeEnd::Low)])
        };
        self.rows
            .columns(output_names(outputs.len()).into_iter().zip(outputs))
            .column("sure", flag(always_exists))
            .columns(columns_of("g", &self.keys))
            .filter(may_exist)
            .into()
    }

    /// The term with each aggregate at this end of its range.
    fn value_at(&self, end: RangeEnd, term: &Term, select: &query::Select, grouping: &Grouping) -> Sql {
        let mut replacements = Vec::new();
        for (key, key_column) in grouping.keys.iter().zip(&self.keys) {
            replacements.push((key, column("g", key_column)));
        }
        for (aggregate, [low, high]) in select.aggregates().into_iter().zip(&self.bounds) {
            let bound = match end {
                RangeEnd::Low => low,
                RangeEnd::High => high,
            };
            replacements.push((aggregate, bound.clone()));
        }
        replaced(term, &replacements)
    }
}

/// A term over a group's keys and aggregates, with each of those replaced.
fn replaced(term: &Term, replacements: &[(&Term, Sql)]) -> Sql {
    if let Term::Literal(value) = term {
        return Sql::Literal(value.clone());
    }
    if let Some((_, replacement)) = replacements.iter().find(|(part, _)| *part == term) {
        return replacement.clone();
    }
    match term {
        Term::Apply(op, operands) => op.clone().of(operands.iter().map(|operand| replaced(operand, replacements))),
        Term::Leaf(_) | Term::Literal(_) => Sql::NULL,
    }
}
