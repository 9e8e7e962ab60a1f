//! A rule's matches, without listing every pair of rows.
//!
//! Rows with equal keys all match the same rows, so each is linked to their least one, the
//! leader, and only leaders are compared.

use std::collections::BTreeMap;

use super::normalisers::normalised;
use super::{Part, Plan, key_names};
use crate::base::expr::{Aggregate, Comparison};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::Affinity;
use crate::compiler::rules::{Condition, Rule};
use crate::compiler::sql::{Select, Sql, column, name};

/// For each table, the number of a row of its [`Plan::source`] under the alias `t`.
pub type RowNumbers = BTreeMap<TableId, Sql>;

const LEADERS: &str = "rows with equal keys match the same rows, so the first of them, their leader, stands for all";

#[derive(Debug, Clone)]
pub struct Matched {
    /// For the left table and the right one: `row_id` and `leader`, for rows that can match.
    pub sides: [String; 2],
    /// The leaders `a` and `b` that match. Without it, rows match if their leader is the same.
    pub pairs: Option<String>,
}

/// The steps of one side: its rows with their leaders, and the leaders with their keys.
#[derive(Clone)]
struct Led {
    rows: String,
    leaders: String,
}

impl Plan<'_> {
    /// `rows` gives the `row_id` of each side's rows, which it reads under the alias `t`.
    pub(super) fn matches(&mut self, rule: &Rule, rows: [Select; 2]) -> Matched {
        let stem = if rule.names[0].parse::<usize>().is_ok() {
            format!("rule_{}", rule.names[0])
        } else {
            rule.names[0].clone()
        };
        self.section_of(Part::Matches, format!("{}: {}", rule.title(), rule.label(self.schema)), |plan| {
            let needs_pairs = !rule.is_symmetric() || !rule.is_equality();
            let mut side = |side: usize, suffix: &str| {
                let keyed = plan.keyed(rule, side, rows[side].clone());
                plan.led(rule, keyed, (&stem, suffix), needs_pairs)
            };
            let left = side(0, if rule.is_symmetric() { "" } else { "left_" });
            let right = if rule.is_symmetric() { left.clone() } else { side(1, "right_") };
            let pairs = needs_pairs.then(|| plan.pairs(rule, &stem, [left.leaders, right.leaders]));
            Matched { sides: [left.rows, right.rows], pairs }
        })
    }

    /// The rows of one side that have every value that they need, with the compared values as their keys.
    fn keyed(&self, rule: &Rule, side: usize, mut keyed: Select) -> Select {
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

    fn led(&mut self, rule: &Rule, keyed: Select, (stem, side): (&str, &str), needs_leaders: bool) -> Led {
        let keys = key_names(rule);
        let least = Aggregate::Min.of(name("row_id"));
        let [rows, leaders] = ["rows", "leaders"].map(|suffix| format!("{side}{suffix}"));
        if self.dialect.can().prefers_windows {
            let leader = least.over(keys.iter().map(|key| name(key))).cast(Affinity::Integer);
            let led = Select::from(keyed, "keyed").keep(["row_id"]).column("leader", leader);
            let rows = self.step(stem, &rows, if needs_leaders { led.keep(&keys) } else { led });
            let firsts = Select::of(&rows).keep(["leader"]).keep(&keys).filter(name("row_id").equals(name("leader")));
            if !needs_leaders {
                return Led { rows, leaders: String::new() };
            }
            let leaders = self.step(stem, &leaders, firsts);
            self.describe(LEADERS);
            return Led { rows, leaders };
        }
        let keyed = self.inline(stem, &format!("{side}keys"), keyed);
        let leaders = self.step(stem, &leaders, Select::of(&keyed).column("leader", least).per(&keys));
        self.describe(LEADERS);
        let same_keys = keys.iter().zip(&rule.conditions).map(|(key, condition)| {
            let same = if condition.is_required() { Comparison::Equal } else { Comparison::Same };
            column("l", key).compare(same, column("k", key))
        });
        let led = Select::from(&keyed, "k").join(&leaders, "l", same_keys).keep(["row_id", "leader"]);
        Led { rows: self.step(stem, &rows, led), leaders }
    }

    /// A column's value as a condition compares it, and the test that it is not missing.
    pub(super) fn compared(&self, condition: &Condition, column: ColumnId) -> (Sql, Sql) {
        let field = self.schema.field(column);
        let (value, affinity) = match condition.compares_text(self.schema) {
            true => (self.read_as_text(column), Affinity::Text),
            false => (self.read(column), field.affinity),
        };
        let is_present = self.is_present(value.clone(), affinity);
        (normalised(value, &condition.similarity.normalisers, self.dialect), is_present)
    }
}
