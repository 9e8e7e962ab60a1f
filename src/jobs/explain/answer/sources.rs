//! The stored rows behind an answer.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId, Visibility};
use crate::base::value::{Value, ValueRef};
use crate::compiler::compile::Problem;
use crate::compiler::query::{Cell, Combine, Origin, Relation, Select, Term};
use crate::engine::Running;
use crate::memory::sat::{Decider, Formula};

/// One of the rows that were joined, by the first of its columns that no rule changes.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Joined {
    /// The row's table.
    pub table: String,
    /// The column that names it.
    pub column: String,
    /// Its value there.
    pub key: Value,
}

/// The selects that give the answers, each with further outputs that say which rows it joined.
/// The outputs before those are the answer, or for an aggregate query the keys of its group.
pub struct Traces(Vec<(Relation, Vec<ColumnId>)>);

/// The selects whose rows stand behind every answer that they give. In a union, another arm may give
/// an answer that an intersection or a difference has dropped.
fn giving(relation: &Relation, in_union: bool) -> Vec<&Select> {
    match relation {
        Relation::Select(select) if select.grouping.is_none() => vec![select],
        Relation::Combine(Combine::Union | Combine::UnionAll, parts) => {
            parts.iter().flat_map(|part| giving(part, true)).collect()
        }
        Relation::Combine(Combine::Intersect, parts) if !in_union => {
            parts.iter().flat_map(|part| giving(part, false)).collect()
        }
        Relation::Combine(Combine::Except, parts) if !in_union => giving(&parts[0], false),
        _ => Vec::new(),
    }
}

impl Traces {
    pub fn new(problem: &Problem) -> Self {
        let key = |table: TableId| {
            problem.schema.columns(table).find(|column| {
                problem.analysis.class_of(*column).is_none()
                    && problem.schema.field(*column).visibility == Visibility::Always
            })
        };
        let trace = |select: &Select, leading: &[Term]| {
            let (mut outputs, mut keys) = (leading.to_vec(), Vec::new());
            for used in &select.uses {
                if let Origin::Table(table) = used.origin
                    && let Some(key) = key(table)
                {
                    outputs.push(Term::cell(Cell { source: used.id, index: key.index }));
                    keys.push(key);
                }
            }
            (!keys.is_empty() && select.special_source().is_none()).then(|| (select.ungrouped(outputs), keys))
        };
        Self(match problem.query.aggregation() {
            Some((select, grouping)) => trace(select, &grouping.keys).into_iter().collect(),
            None => giving(&problem.query.relation, false)
                .iter()
                .filter_map(|select| trace(select, &select.outputs[..problem.query.names.len()]))
                .collect(),
        })
    }

    /// What the seam must hold besides the query's own columns.
    pub fn columns(&self) -> BTreeSet<ColumnId> {
        self.0.iter().flat_map(|(_, keys)| keys).copied().collect()
    }

    /// Up to `most` ways to get the outputs that `is_wanted` picks. With `only_fixed`, those that need no tie.
    pub fn ways(
        &self,
        running: &Running<'_>,
        is_wanted: impl Fn(&[ValueRef<'_>]) -> bool,
        only_fixed: bool,
        most: usize,
    ) -> Result<Vec<Vec<Joined>>> {
        let schema = &running.problem.schema;
        let joined = |(key, value): (&ColumnId, &ValueRef<'_>)| Joined {
            table: schema.tables[key.table].name.clone(),
            column: schema.field(*key).name.clone(),
            key: value.owned(),
        };
        let (mut ways, mut decider) = (Vec::new(), Decider::new(&running.dataset.watch));
        let mut counts = |lineage: Formula| {
            lineage == Formula::ALWAYS
                || (!only_fixed && decider.is_possible(&running.formulas.lock(), lineage).unwrap_or(false))
        };
        for (relation, keys) in self.0.iter().filter(|(relation, _)| running.can_list(relation)) {
            running.each_witness(relation, |row, lineage| {
                let (leading, values) = row.split_at(row.len() - keys.len());
                if ways.len() < most && is_wanted(leading) && counts(lineage) {
                    // A NULL may be the padding of a left join, and would name no row in any case.
                    let way: Vec<Joined> =
                        keys.iter().zip(values).filter(|(_, key)| !key.is_null()).map(joined).collect();
                    ways.extend((!way.is_empty() && !ways.contains(&way)).then_some(way));
                }
                ways.len() < most
            })?;
        }
        Ok(ways)
    }
}
