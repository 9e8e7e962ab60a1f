//! A rule's matches, without listing every pair of rows.
//!
//! Rows with equal keys all match the same rows, so each is linked to their least one, the
//! *leader*, and only leaders are compared. A thousand rows of "John" and a thousand of "Jon" so make one pair.

use std::collections::BTreeMap;

use super::idioms::names;
use super::normalisers::normalised;
use super::{Plan, StatementPart, key_names};
use crate::base::expr::{Aggregate, Comparison};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::Affinity;
use crate::compiler::rules::{Condition, Rule};
use crate::compiler::sql::{Select, Sql, column, name};

/// For each table, the number of a row of its [`Plan::source`] under the alias `t`.
pub type RowNumbers = BTreeMap<TableId, Sql>;

const ABOUT_LEADERS: &str =
    "rows with equal keys match the same rows, so the first of them, their leader, stands for all";

#[derive(Debug, Clone)]
pub struct Matched {
    /// For the left table and the right one: `row_id` and `leader`, for rows that can match.
    pub sides: [String; 2],
    /// The leaders `a` and `b` that match. Without it, rows match if their leader is the same.
    pub pairs: Option<String>,
}

/// The steps of one side.
#[derive(Clone)]
struct SideSteps {
    /// Its rows with their leaders.
    rows: String,
    /// Its leaders with their keys. It may be left out if the rule compares none.
    leaders: Option<String>,
}

/// Under a symmetric rule of equalities, rows match only if their leader is the same.
fn compares_leaders(rule: &Rule) -> bool {
    !rule.is_symmetric() || !rule.is_equality()
}

impl Plan<'_> {
    /// `rows` gives the `row_id` of each side's rows, which it reads under the alias `t`.
    pub(super) fn matches(&mut self, rule: &Rule, [left_rows, right_rows]: [Select; 2]) -> Matched {
        let rule_name = &rule.names[0];
        let is_number = rule_name.parse::<usize>().is_ok();
        let stem = if is_number { format!("rule_{rule_name}") } else { rule_name.clone() };
        self.section_of(StatementPart::Matches, format!("{}: {}", rule.title(), rule.label(self.schema)), |plan| {
            let left_prefix = if rule.is_symmetric() { "" } else { "left_" };
            let left = plan.find_leaders(rule, plan.with_keys(rule, 0, left_rows), &stem, left_prefix);
            let right = if rule.is_symmetric() {
                left.clone()
            } else {
                plan.find_leaders(rule, plan.with_keys(rule, 1, right_rows), &stem, "right_")
            };
            let pairs = match (left.leaders, right.leaders) {
                (Some(left), Some(right)) if compares_leaders(rule) => Some(plan.pairs(rule, &stem, [left, right])),
                _ => None,
            };
            Matched { sides: [left.rows, right.rows], pairs }
        })
    }

    /// The rows of one side that have every value that they need, with the compared values as their keys.
    fn with_keys(&self, rule: &Rule, side: usize, mut keyed: Select) -> Select {
        for (key, condition) in key_names(rule).iter().zip(&rule.conditions) {
            let (value, is_present) = self.compared(condition, condition.pair.columns()[side]);
            keyed = if condition.is_required() {
                keyed.column(key, value).filter(is_present)
            } else {
                keyed.column(key, is_present.choose(value, Sql::NULL))
            };
        }
        keyed
    }

    /// `prefix` tells the steps of the two sides apart.
    fn find_leaders(&mut self, rule: &Rule, keyed: Select, stem: &str, prefix: &str) -> SideSteps {
        if self.dialect.can().prefers_windows {
            self.find_leaders_by_window(rule, keyed, stem, prefix)
        } else {
            self.find_leaders_by_join(rule, keyed, stem, prefix)
        }
    }

    fn find_leaders_by_window(&mut self, rule: &Rule, keyed: Select, stem: &str, prefix: &str) -> SideSteps {
        let keys = key_names(rule);
        let leader = Aggregate::Min.of(name("row_id")).over(names(&keys)).cast(Affinity::Integer);
        let rows = Select::from(keyed, "keyed").keep(["row_id"]).column("leader", leader);
        if !compares_leaders(rule) {
            return SideSteps { rows: self.step(stem, &format!("{prefix}rows"), rows), leaders: None };
        }
        let rows = self.step(stem, &format!("{prefix}rows"), rows.keep(&keys));
        let leaders = Select::of(&rows).keep(["leader"]).keep(&keys).filter(name("row_id").equals(name("leader")));
        let leaders = self.step(stem, &format!("{prefix}leaders"), leaders);
        self.describe(ABOUT_LEADERS);
        SideSteps { rows, leaders: Some(leaders) }
    }

    fn find_leaders_by_join(&mut self, rule: &Rule, keyed: Select, stem: &str, prefix: &str) -> SideSteps {
        let keys = key_names(rule);
        let keyed = self.inline(stem, &format!("{prefix}keys"), keyed);
        let leaders = Select::of(&keyed).column("leader", Aggregate::Min.of(name("row_id"))).per(&keys);
        let leaders = self.step(stem, &format!("{prefix}leaders"), leaders);
        self.describe(ABOUT_LEADERS);
        let same_keys = keys.iter().zip(&rule.conditions).map(|(key, condition)| {
            let comparison = if condition.is_required() { Comparison::Equal } else { Comparison::Same };
            column("l", key).compare(comparison, column("k", key))
        });
        let rows = Select::from(&keyed, "k").join(&leaders, "l", same_keys).keep(["row_id", "leader"]);
        SideSteps { rows: self.step(stem, &format!("{prefix}rows"), rows), leaders: Some(leaders) }
    }

    /// A column's value as a condition compares it, and the test that it is not missing.
    pub(super) fn compared(&self, condition: &Condition, column: ColumnId) -> (Sql, Sql) {
        let field = self.schema.field(column);
        let (value, affinity) = if condition.compares_text(self.schema) {
            (self.read_as_text(column), Affinity::Text)
        } else {
            (self.read(column), field.affinity)
        };
        let is_present = self.is_present(value.clone(), affinity);
        (normalised(value, &condition.similarity.normalisers, self.dialect), is_present)
    }
}
