//! Picks the cheapest rewriting that gives a query's exact answers.
//!
//! With `phone` as the one changeable column of `people`:
//!
//! | Query | Route |
//! |---|---|
//! | `SELECT name FROM people` | `Plain` |
//! | `SELECT name FROM people WHERE phone LIKE '555%'` | `Rewrite` |
//! | `SELECT name FROM people WHERE phone NOT IN (SELECT phone FROM people WHERE blocked)` | `Search` |
//! | `SELECT phone, COUNT(*) FROM people GROUP BY phone` | `Ranges` |
//! | `SELECT name, RANK() OVER (ORDER BY phone) FROM people` | `NoRewriting` |

use super::Analysis;
use super::attack::key_order;
use super::conjunctive::{Conjunctive, KeyOrder, Role, rivals};
use super::ranges::{RangePlan, range_plan};
use super::ties::Ties;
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
    Search { cause: String, monotone: bool },
    /// Each aggregate of the outermost select gets its least and its greatest value.
    Ranges(RangePlan),
    /// No rewriting follows a tie through this construct, so only the data can tell how to answer.
    NoRewriting(&'static str),
}

impl Route {
    pub fn new(query: &Query, analysis: &Analysis, ties: &Ties, schema: &Schema) -> Self {
        if ties.is_empty() {
            return Self::Plain;
        }
        if let Some((select, grouping)) = query.aggregation() {
            return match range_plan(select, grouping, ties) {
                Ok(plan) => Self::Ranges(plan),
                Err(construct) => Self::NoRewriting(construct),
            };
        }
        if let Some(construct) = ties.obstacle_to_rewriting(&query.relation) {
            return Self::NoRewriting(construct);
        }
        if let Some(construct) = ties.negating_construct(&query.relation) {
            return Self::Search { cause: format!("{construct} reads a changeable column"), monotone: false };
        }
        Self::of_monotone_query(query, analysis, ties, schema)
    }

    fn of_monotone_query(query: &Query, analysis: &Analysis, ties: &Ties, schema: &Schema) -> Self {
        let search = |cause: String| Self::Search { cause, monotone: true };
        let label = |cell| query.label(cell, schema);
        if let Some(cell) = ties.dependent_cell() {
            return search(format!("the ties of {} can hang on other ties", label(cell)));
        }
        let Some(arms) = conjunctive_arms(&query.relation, ties) else {
            return search("a subquery or a set operation reads a changeable column".to_owned());
        };
        if let Some((first, second)) = rivals(&arms) {
            let cells = format!("{} and {}", label(first), label(second));
            return search(format!("{cells} can be in one tied group, so an answer can hold however it falls"));
        }

        let joined: Vec<_> = arms.iter().flat_map(|arm| arm.cells_with(|role| *role == Role::Joined)).collect();
        if joined.is_empty() {
            return Self::Rewrite;
        }
        let is_one_select = arms.len() == 1 && matches!(query.relation, Relation::Select(_));
        if !is_one_select || joined.len() > MOST_JOINED_CELLS {
            return search(format!("the query joins on {}, which is changeable", label(joined[0])));
        }
        match key_order(&arms[0], analysis) {
            Some(order) => Self::Keys(order),
            None => search(format!("the joins on {} depend on each other in a circle", label(joined[0]))),
        }
    }

    /// The name that output gives it. `tie-free` is a released word: SQL answers such a query only on data without
    /// ties.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Rewrite => "rewrite",
            Self::Keys(_) => "keys",
            Self::Search { .. } => "search",
            Self::Ranges(_) => "ranges",
            Self::NoRewriting(_) => "tie-free",
        }
    }

    /// What it does, in a clause.
    pub fn description(&self) -> String {
        match self {
            Self::Plain => "it reads no changeable column, so it runs as it is".to_owned(),
            Self::Rewrite => "each changeable column is replaced by its group's winner".to_owned(),
            Self::Keys(_) => "the winners are composed with the first-order rewriting for keys".to_owned(),
            Self::Search { cause, .. } => {
                format!("a SAT solver decides the answers that hang on ties, because {cause}")
            }
            Self::Ranges(_) => "each aggregate is bounded over all choices of winners".to_owned(),
            Self::NoRewriting(construct) => format!("no rewriting follows a tie through {construct}"),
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
        let arms = conjunctive_arms(&query.relation, ties).unwrap_or_default();
        if arms.len() != query.relation.arms().len() || !arms.iter().all(|arm| is_flat(arm.select)) {
            return "not a conjunctive query".to_owned();
        }
        let shape = if arms.len() == 1 { "a conjunctive query" } else { "a union of conjunctive queries" };
        match arms.iter().find_map(Conjunctive::bound_join) {
            Some(cell) => {
                format!("{shape} outside ucajCQ: it joins on {}, which is changeable", query.label(cell, schema))
            }
            None => format!("{shape} in ucajCQ: it joins on no changeable column that it does not return"),
        }
    }
}

/// The arms of a union of conjunctive selects. An arm of another form is left out if no tie reaches it.
fn conjunctive_arms<'a>(relation: &'a Relation, ties: &Ties) -> Option<Vec<Conjunctive<'a>>> {
    match relation {
        Relation::Select(select) if ties.is_conjunctive(select) => Some(vec![Conjunctive::new(select, ties)]),
        Relation::Combine(Combine::Union | Combine::UnionAll, parts) => {
            let mut arms = Vec::new();
            for part in parts {
                arms.extend(conjunctive_arms(part, ties)?);
            }
            Some(arms)
        }
        _ if !ties.within(relation) => Some(Vec::new()),
        _ => None,
    }
}
