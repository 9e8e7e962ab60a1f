//! A rule's matches, without listing every pair of rows.
//!
//! Rows with equal keys all match the same rows, so each is linked to their least one, the
//! leader, and only leaders are compared.

use super::groups::Rows;
use super::reading::{TABLE, as_text, read};
use super::{Plan, numbered};
use crate::base::expr::Aggregate;
use crate::base::schema::ColumnId;
use crate::base::value::Affinity;
use crate::rules::{Condition, Rule};
use crate::sql::{Select, Sql, name};

#[derive(Debug, Clone)]
pub struct Matched {
    /// For the left table and the right one: `row_id` and `leader`, for rows that can match.
    pub sides: [String; 2],
    /// The leaders `a` and `b` that match. Without it, rows match if their leader is the same.
    pub pairs: Option<String>,
}

impl Plan<'_> {
    pub(super) fn matches(&mut self, rule: &Rule, rows: &Rows) -> Matched {
        let stem = if rule.names[0].parse::<usize>().is_ok() {
            format!("rule_{}", rule.names[0])
        } else {
            rule.names[0].clone()
        };
        self.section(format!("{}: {}", rule.title(), rule.label(self.schema)), |plan| {
            let needs_pairs = !rule.is_symmetric() || !rule.conditions.iter().all(Condition::is_equality);
            let mut side = |side: usize, suffix: &str| {
                let keyed = plan.keyed(rule, side, rows, needs_pairs);
                plan.step(&stem, suffix, keyed)
            };
            let left = side(0, if rule.is_symmetric() { "rows" } else { "left" });
            let sides = [left.clone(), if rule.is_symmetric() { left } else { side(1, "right") }];
            let pairs = needs_pairs.then(|| plan.pairs(rule, &stem, &sides));
            Matched { sides, pairs }
        })
    }

    /// The rows of one side that have every compared value, each with its leader.
    fn keyed(&self, rule: &Rule, side: usize, rows: &Rows, keeps_keys: bool) -> Select {
        let (relation, row) = &rows[&rule.tables()[side]];
        let keys = numbered("key", rule.conditions.len());
        let mut keyed = Select::from(relation, TABLE).column("row_id", row.clone());
        for (key, condition) in keys.iter().zip(&rule.conditions) {
            let (value, is_present) = self.compared(condition, condition.pair.columns()[side]);
            keyed = keyed.column(key, value).filter(is_present);
        }
        let leader = Aggregate::Min.of(name("row_id")).over(keys.iter().map(|key| name(key)));
        let led = Select::from(keyed, "keyed").keep(["row_id"]).column("leader", leader.cast(Affinity::Integer));
        if keeps_keys { led.keep(keys) } else { led }
    }

    /// A column's value as a condition compares it, and the test that it is not missing.
    pub(super) fn compared(&self, condition: &Condition, column: ColumnId) -> (Sql, Sql) {
        let field = self.schema.field(column);
        let (value, affinity) = match condition.compares_text(self.schema) {
            true => (as_text(read(field), field.affinity), Affinity::Text),
            false => (read(field), field.affinity),
        };
        let is_present = self.is_present(value.clone(), affinity);
        let steps: Vec<String> = condition.similarity.normalisers.iter().map(ToString::to_string).collect();
        if steps.is_empty() {
            return (value, is_present);
        }
        (Sql::call("resolq_normalise", [value, Sql::text(steps.join(" | "))]), is_present)
    }
}
