//! Rewrites rules as an entity, where they read like "any of these means the same thing".

use std::collections::BTreeSet;

use super::graph::Graph;
use super::stages::{Stage, stages};
use super::{Analysis, Part};
use crate::base::names::Names;
use crate::base::schema::{Schema, TableId};
use crate::compiler::rules::{Condition, Rule, spelled_name};

impl Analysis {
    /// The entity with the part's rules as its alternatives, ready to paste.
    pub(super) fn as_entity(&self, part: &Part, schema: &Schema) -> Option<String> {
        let rules: Vec<&Rule> = self.rules_in(part).collect();
        let tables: BTreeSet<TableId> = rules.iter().flat_map(|rule| rule.tables()).collect();
        let is_across = rules.iter().all(|rule| rule.tables()[0] != rule.tables()[1]);
        let name = |column| &schema.field(column).name;
        let mut outputs = rules.iter().flat_map(|rule| &rule.outputs);
        if !outputs.all(|pair| name(pair.left).eq_ignore_ascii_case(name(pair.right)))
            || rules.iter().any(|rule| rule.tables() != rules[0].tables())
            || !self.all_identify(part)
        {
            return None;
        }
        let table = |table: TableId| spelled_name(&schema.tables[table].name);
        let condition = |Condition { pair, similarity, .. }: &Condition| {
            let [left, right] =
                pair.columns().map(|column| format!("{}[{}]", table(column.table), spelled_name(name(column))));
            match (name(pair.left) == name(pair.right), similarity.is_identity()) {
                (true, true) => spelled_name(name(pair.left)),
                (true, false) => format!("{} ~{similarity}", spelled_name(name(pair.left))),
                (false, true) => format!("{left} = {right}"),
                (false, false) => format!("{left} ~{similarity} {right}"),
            }
        };
        let alternatives = rules.iter().map(|rule| Vec::from_iter(rule.required().map(condition)).join(", "));
        let listed: BTreeSet<_> = rules.iter().flat_map(|rule| &rule.outputs).map(|pair| pair.left).collect();
        Some(format!(
            "entity {} {} {}:\n       {}\n    -> {}",
            Names::avoiding(schema.names()).exact("thing"),
            if is_across { "across" } else { "on" },
            Vec::from_iter(tables.into_iter().map(table)).join(", "),
            Vec::from_iter(alternatives).join("\n    or "),
            Vec::from_iter(listed.into_iter().map(|column| spelled_name(name(column)))).join(", "),
        ))
    }

    /// Whether each rule seems to identify the same thing. `zip -> city` beside a rule on people does not: as an
    /// alternative, it would make one person of a whole town.
    fn all_identify(&self, part: &Part) -> bool {
        let rules = self.rules.with(self.rules_in(part).cloned());
        let all = stages(&rules, &Graph::new(&rules));
        let is_specific =
            |rule: &Rule| rule.required().count() > 1 && rule.required().any(|condition| !condition.is_equality());
        let identifies =
            |stage: &Stage| stage.is_fixed() || stage.rules.len() > 1 || is_specific(&rules.rules[stage.rules[0]]);
        let is_shared = |column| rules.rules.iter().all(|rule| rule.writes().any(|own| own == column));
        all.len() == 1 || (all.iter().all(identifies) && rules.rules[0].writes().any(is_shared))
    }
}
