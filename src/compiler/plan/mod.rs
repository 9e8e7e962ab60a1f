//! Builds the SQL tree: matches, groups, votes, and then the query over the resolved columns.
//!
//! The first three stages end in a [`Seam`]. The native closure and the stored one fill the same
//! seam, so the last stage never knows where its groups came from.
//!
//! | Stage | Files |
//! |---|---|
//! | matches | `matches`, `candidates`, `pairing`, `scores`; for engines without our functions `signatures`, `measures`, `normalisers`, `unicode` |
//! | groups | `groups`, `linking`; connected components in `components`, `labels`, `stars` |
//! | votes | `votes`, `criteria`, `text_order`; for rules that read cleaned values `versions`, `staged` |
//! | the seam | `seam`, `resolved`, `entities`, `guards` |
//! | the query | `lower`, `options`, `answers`, `ranking`; a file for each route: `sound`, `keys`, `ranges`, `chosen`, `lineage` |

mod answers;
mod candidates;
mod cases;
mod chosen;
mod components;
mod conditions;
mod criteria;
mod entities;
mod expansion;
mod groups;
mod guards;
mod idioms;
mod keys;
mod labels;
mod lineage;
mod linking;
mod lower;
mod matches;
mod measures;
mod normalisers;
mod options;
mod outline;
mod pairing;
mod per_group;
mod picks;
mod ranges;
mod ranking;
mod reading;
mod resolved;
mod scalars;
mod scores;
mod seam;
mod signatures;
mod sound;
mod staged;
mod stars;
mod text_order;
mod unicode;
mod versions;
mod views;
mod votes;

use std::collections::BTreeMap;

pub use answers::Shape;
pub use chosen::CHOSEN;
pub use components::ROUNDS;
pub use criteria::{BILLION, mark_parts};
pub use expansion::{Expansion, Shown};
pub use guards::Guard;
pub use lineage::{ALWAYS, NEVER, function as lineage_function};
pub use lower::{Bounded, Lower};
pub use measures::check_similarities;
pub use outline::{Outline, about_answers};
pub use per_group::PerGroup;
pub use picks::PICKED;
pub use ranking::RankedQuery;
pub use reading::{as_text, read, row_mark};
pub use resolved::SeamRequest;
pub use seam::{EntityIds, Membership, Outcomes, Resolved, Seam, Voted, Winners};
pub use staged::check_stages;
pub use views::view_steps;
pub use votes::vote;

use self::outline::StatementPart;
use crate::base::expr::Aggregate;
use crate::base::names::Names;
use crate::base::schema::{Schema, TableId};
use crate::compiler::analysis::Analysis;
use crate::compiler::rules::Rule;
use crate::compiler::sql::{Cte, Dialect, Query, Select, Sql, Statement, Table, column, name};

/// The named steps of a statement, in the making.
pub struct Plan<'a> {
    pub schema: &'a Schema,
    pub analysis: &'a Analysis,
    pub dialect: Dialect,
    pub steps: Vec<Cte>,
    /// The step that fails if a guard is broken.
    pub checked: Option<String>,
    /// How many times SQLite contracts a graph before it searches what is left.
    pub rounds: usize,
    /// To compare all pairs and close them in one plain recursion, which is easier to read and slower.
    pub is_short: bool,
    pub outline: Outline,
    /// The step that numbers a table's rows, where their own identity will not do.
    numbered: BTreeMap<TableId, String>,
    names: Names,
}

/// The steps so far and the names in use, for several statements to build on.
#[derive(Debug, Clone)]
pub struct Steps {
    pub with: Vec<Cte>,
    names: Names,
}

impl<'a> Plan<'a> {
    pub fn new(schema: &'a Schema, analysis: &'a Analysis, dialect: Dialect) -> Self {
        Self {
            schema,
            analysis,
            dialect,
            steps: Vec::new(),
            checked: None,
            rounds: ROUNDS,
            is_short: false,
            outline: Outline::default(),
            numbered: BTreeMap::new(),
            names: Names::avoiding(schema.names()),
        }
    }

    pub fn into_steps(self) -> Steps {
        Steps { with: self.steps, names: self.names }
    }

    /// The statement for `body`, with just the steps that it needs.
    pub fn into_statement(self, body: impl Into<Query>) -> Statement {
        Statement::new(self.steps, body).pruned()
    }

    /// A seam in which each tie offers only the winner that `pick` chooses, though it still counts them all.
    pub fn with_one_winner(&mut self, seam: &Seam, pick: Aggregate) -> Seam {
        let mut narrowed = seam.clone();
        for Winners(relation) in narrowed.winners.values_mut() {
            let one_winner = Select::of(relation)
                .per([Winners::TIE])
                .column(Winners::VALUE, pick.of(name(Winners::VALUE)))
                .column(Winners::COUNT, Aggregate::Max.of(name(Winners::COUNT)));
            *relation = self.step(relation, "picked", one_winner);
        }
        narrowed
    }

    /// Starts again from these steps, in place of those that it has.
    pub fn resume(&mut self, steps: Steps) {
        self.steps.clear();
        self.part(StatementPart::Preparation, |plan| plan.steps = steps.with);
        self.names.extend(steps.names);
    }

    /// Reserves a name, for a step that must mention itself or for a relation made elsewhere.
    pub fn name(&mut self, stem: &str, suffix: &str) -> String {
        self.names.plain(stem, suffix)
    }

    /// Adds a step that the engine may merge into its reader, and returns its name.
    fn inline(&mut self, stem: &str, suffix: &str, query: impl Into<Query>) -> String {
        let name = self.name(stem, suffix);
        self.steps.push(Cte::new(&name, query));
        name
    }

    /// Adds a step that is computed once, and returns its name.
    fn step(&mut self, stem: &str, suffix: &str, query: impl Into<Query>) -> String {
        let name = self.name(stem, suffix);
        self.steps.push(Cte { materialized: true, ..Cte::new(&name, query) });
        name
    }

    /// Adds a step that reads itself. Its name must have been reserved.
    fn recursive_step(&mut self, name: &str, query: Query) {
        self.steps.push(Cte { materialized: true, recursive: true, ..Cte::new(name, query) });
    }

    /// Reads `rows` under the alias `t`, and returns them with an aggregate over all that share a row's `key`.
    fn per_key(
        &mut self,
        stem: &str,
        suffix: &str,
        rows: impl Into<Table>,
        key: &str,
        aggregate: Sql,
    ) -> (Select, Sql) {
        if self.dialect.can().prefers_windows {
            return (Select::from(rows, "t"), aggregate.over([name(key)]));
        }
        // The join reads the rows twice, so they need a name.
        let rows = match rows.into() {
            Table::Derived(query) => self.inline(stem, suffix, query).as_str().into(),
            named => named,
        };
        per_key_by_join(rows, key, aggregate)
    }

    /// Puts a comment above the steps that `build` adds.
    fn section<T>(&mut self, comment: String, build: impl FnOnce(&mut Self) -> T) -> T {
        let first = self.steps.len();
        let result = build(self);
        if let Some(step) = self.steps.get_mut(first) {
            step.comment = Some(comment);
        }
        result
    }

    /// The same, and gives them to a part of the statement.
    fn section_of<T>(&mut self, part: StatementPart, comment: String, build: impl FnOnce(&mut Self) -> T) -> T {
        self.part(part, |plan| plan.section(comment, build))
    }

    /// Puts a comment above the last step.
    fn describe(&mut self, comment: &str) {
        if let Some(step) = self.steps.last_mut() {
            step.comment = Some(comment.to_owned());
        }
    }

    fn table_name(&self, table: TableId) -> &'a str {
        &self.schema.tables[table].name
    }
}

/// Like [`Plan::per_key`], without ever gathering the rows of one key in one place.
fn per_key_by_join(rows: Table, key: &str, aggregate: Sql) -> (Select, Sql) {
    let totals = Select::from(rows.clone(), "t").column("shared", name(key)).column("total", aggregate);
    let is_its_key = column("totals", "shared").equals(column("t", key));
    (Select::from(rows, "t").join(totals.group_by([name(key)]), "totals", [is_its_key]), column("totals", "total"))
}

/// `prefix1`, `prefix2` and so on.
fn numbered(prefix: &str, count: usize) -> Vec<String> {
    (1..=count).map(|number| format!("{prefix}{number}")).collect()
}

/// The columns that hold a row's values under each of a rule's comparisons.
fn key_names(rule: &Rule) -> Vec<String> {
    numbered("key", rule.conditions.len())
}
