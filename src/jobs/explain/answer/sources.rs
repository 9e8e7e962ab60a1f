//! The stored rows behind an answer.

use std::collections::BTreeSet;

use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId, Visibility};
use crate::base::value::{Value, ValueRef};
use crate::compiler::compile::Problem;
use crate::compiler::query::{Cell, Combine, Origin, Relation, Select, Term};
use crate::engine::QueryContext;
use crate::engine::witnesses::{can_list, each_witness};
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

/// The selects that give the answers, each made to say which rows it joined.
pub struct SourceQueries(Vec<SourceQuery>);

struct SourceQuery {
    /// Its outputs are the answer, or for an aggregate query the keys of its group, and then the naming columns.
    relation: Relation,
    /// For each table, the column that names its rows.
    naming_columns: Vec<ColumnId>,
}

/// Which witnesses count as sources.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Witnesses {
    /// Those that need no tie.
    Certain,
    Possible,
}

/// The selects whose rows stand behind every answer that they give.
fn giving_selects(relation: &Relation) -> Vec<&Select> {
    match relation {
        Relation::Combine(Combine::Intersect, parts) => parts.iter().flat_map(giving_selects).collect(),
        Relation::Combine(Combine::Except, parts) => giving_selects(&parts[0]),
        _ => giving_selects_in_union(relation),
    }
}

/// In a union, another arm may give an answer that an intersection or a difference has dropped. So those are left out.
fn giving_selects_in_union(relation: &Relation) -> Vec<&Select> {
    match relation {
        Relation::Select(select) if select.grouping.is_none() => vec![select],
        Relation::Combine(Combine::Union | Combine::UnionAll, parts) => {
            parts.iter().flat_map(giving_selects_in_union).collect()
        }
        _ => Vec::new(),
    }
}

fn naming_column(table: TableId, problem: &Problem) -> Option<ColumnId> {
    problem.schema.columns(table).find(|column| {
        problem.analysis.class_of(*column).is_none() && problem.schema.field(*column).visibility == Visibility::Always
    })
}

impl SourceQuery {
    fn new(select: &Select, leading_outputs: &[Term], problem: &Problem) -> Option<Self> {
        let mut outputs = leading_outputs.to_vec();
        let mut naming_columns = Vec::new();
        for used in &select.uses {
            if let Origin::Table(table) = used.origin
                && let Some(column) = naming_column(table, problem)
            {
                outputs.push(Term::cell(Cell { source: used.id, index: column.index }));
                naming_columns.push(column);
            }
        }
        if naming_columns.is_empty() || select.special_source().is_some() {
            return None;
        }
        Some(Self { relation: select.ungrouped(outputs), naming_columns })
    }
}

impl SourceQueries {
    pub fn new(problem: &Problem) -> Self {
        let query = &problem.query;
        if let Some((select, grouping)) = query.aggregation() {
            return Self(Vec::from_iter(SourceQuery::new(select, &grouping.keys, problem)));
        }
        let for_select = |select: &Select| SourceQuery::new(select, &select.outputs[..query.names.len()], problem);
        Self(giving_selects(&query.relation).into_iter().filter_map(for_select).collect())
    }

    /// What the seam must hold besides the query's own columns.
    pub fn columns(&self) -> BTreeSet<ColumnId> {
        self.0.iter().flat_map(|query| &query.naming_columns).copied().collect()
    }

    /// Up to `most` sets of joined rows that give the leading outputs which `is_wanted` picks.
    pub fn sources(
        &self,
        context: &QueryContext<'_>,
        is_wanted: impl Fn(&[ValueRef<'_>]) -> bool,
        witnesses: Witnesses,
        most: usize,
    ) -> Result<Vec<Vec<Joined>>> {
        let schema = &context.problem.schema;
        let joined = |(column, value): (&ColumnId, &ValueRef<'_>)| Joined {
            table: schema.tables[column.table].name.clone(),
            column: schema.field(*column).name.clone(),
            key: value.owned(),
        };
        let mut decider = Decider::new(&context.dataset.watch);
        let mut counts = |lineage: Formula| match witnesses {
            _ if lineage == Formula::ALWAYS => true,
            Witnesses::Certain => false,
            Witnesses::Possible => decider.is_possible(&context.formulas.lock(), lineage).unwrap_or(false),
        };

        let mut sources = Vec::new();
        for query in self.0.iter().filter(|query| can_list(context, &query.relation)) {
            each_witness(context, &query.relation, |row, lineage| {
                let (leading, names) = row.split_at(row.len() - query.naming_columns.len());
                if sources.len() < most && is_wanted(leading) && counts(lineage) {
                    // A NULL may be the padding of a left join, and would name no row in any case.
                    let named = query.naming_columns.iter().zip(names).filter(|(_, name)| !name.is_null());
                    let source: Vec<Joined> = named.map(joined).collect();
                    if !source.is_empty() && !sources.contains(&source) {
                        sources.push(source);
                    }
                }
                sources.len() < most
            })?;
        }
        Ok(sources)
    }
}
