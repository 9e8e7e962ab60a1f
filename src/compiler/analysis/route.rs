//! Picks the cheapest way to a query's exact answers.

use super::Analysis;
use super::attack::key_order;
use super::conjunctive::{Conjunctive, KeyOrder, Role, rivals};
use super::ranges::{RangePlan, range_plan};
use super::ties::Ties;
use crate::base::error::Error;
use crate::base::hint::{Piece, Setting, hint};
use crate::base::schema::Schema;
use crate::compiler::query::{Combine, Query, Relation, Select};

/// The most joined cells that the key rewriting takes on. Each costs a level of SQL.
const MOST_JOINED_CELLS: usize = 20;

#[derive(Debug, Clone)]
pub enum Route {
    /// No tie can reach the query.
    Plain,
    /// The paper's rewriting, which is complete here.
    Rewrite,
    /// The rewriting for consistent answers under keys.
    Keys(KeyOrder),
    /// A SAT solver decides. If the query is `monotone`, SQL alone finds a subset of the answers.
    Search {
        cause: String,
        monotone: bool,
    },
    Ranges(RangePlan),
    /// No rewriting follows a tie through this construct, so only the data can tell how to answer.
    TieFree(&'static str),
}

impl Route {
    pub fn new(query: &Query, analysis: &Analysis, ties: &Ties, schema: &Schema) -> Self {
        if ties.is_empty() {
            return Self::Plain;
        }
        if let Some((select, grouping)) = query.aggregation() {
            return range_plan(select, grouping, ties).map_or_else(Self::TieFree, Self::Ranges);
        }
        if let Some(obstacle) = ties.obstacle(&query.relation) {
            return Self::TieFree(obstacle);
        }
        if let Some(construct) = ties.negation(&query.relation) {
            return Self::Search { cause: format!("{construct} reads a changeable column"), monotone: false };
        }
        let search = |cause: String| Self::Search { cause, monotone: true };
        if let Some(cell) = ties.dependent() {
            return search(format!("the ties of {} can hang on other ties", query.label(cell, schema)));
        }
        let Some(arms) = conjunctive_arms(&query.relation, ties) else {
            return search("a subquery or a set operation reads a changeable column".to_owned());
        };
        let label = |cell| query.label(cell, schema);
        let joined: Vec<_> = arms.iter().flat_map(|arm| arm.cells_with(|role| *role == Role::Joined)).collect();
        if let Some((one, other)) = rivals(&arms) {
            let (one, other) = (label(one), label(other));
            return search(format!(
                "{one} and {other} can be in one tied group, so an answer can hold however it falls"
            ));
        }
        let order = match (arms.as_slice(), joined.len()) {
            (_, 0) => return Self::Rewrite,
            ([only], ..=MOST_JOINED_CELLS) if matches!(query.relation, Relation::Select(_)) => {
                key_order(only, analysis)
            }
            _ => return search(format!("the query joins on {}, which is changeable", label(joined[0]))),
        };
        order.map_or_else(
            || search(format!("the joins on {} depend on each other in a circle", label(joined[0]))),
            Self::Keys,
        )
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Rewrite => "rewrite",
            Self::Keys(_) => "keys",
            Self::Search { .. } => "search",
            Self::Ranges(_) => "ranges",
            Self::TieFree(_) => "tie-free",
        }
    }

    /// What the query is, in the paper's terms.
    pub fn query_kind(query: &Query, ties: &Ties, schema: &Schema) -> String {
        if query.aggregation().is_some() {
            return "an aggregate query".to_owned();
        }
        let is_flat = |select: &Select| {
            select.nested().next().is_none() && select.uses.iter().all(|table| table.left_join.is_none())
        };
        let arms = conjunctive_arms(&query.relation, ties).filter(|arms| arms.len() == query.relation.arms().len());
        let Some(arms) = arms.filter(|arms| arms.iter().all(|arm| is_flat(arm.select))) else {
            return "not a conjunctive query".to_owned();
        };
        let shape = if arms.len() == 1 { "a conjunctive query" } else { "a union of conjunctive queries" };
        match arms.iter().find_map(Conjunctive::bound_join) {
            Some(cell) => {
                format!("{shape} outside ucajCQ: it joins on {}, which is changeable", query.label(cell, schema))
            }
            None => format!("{shape} in ucajCQ: it joins on no changeable column that it does not return"),
        }
    }

    /// The error for compiling a query on the route `TieFree`.
    pub fn tied(construct: &str) -> Error {
        Error::inexact(format!("no exact SQL can be given: ties can reach {construct}")).help(hint![
            Piece::Job("run"),
            " follows the ties that the data has; ",
            Setting::OneInstance,
            " breaks them"
        ])
    }
}

/// The arms of a union of conjunctive selects.
fn conjunctive_arms<'a>(relation: &'a Relation, ties: &Ties) -> Option<Vec<Conjunctive<'a>>> {
    match relation {
        Relation::Select(select) if ties.is_conjunctive(select) => Some(vec![Conjunctive::new(select, ties)]),
        Relation::Combine(Combine::Union | Combine::UnionAll, parts) => {
            let arms = parts.iter().map(|part| conjunctive_arms(part, ties)).collect::<Option<Vec<_>>>()?;
            Some(arms.into_iter().flatten().collect())
        }
        _ if !ties.within(relation) => Some(Vec::new()),
        _ => None,
    }
}
