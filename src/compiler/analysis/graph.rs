//! The MD-graph: an arrow leads from a rule to each rule that reads a column it changes.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::schema::{ColumnId, Schema};
use crate::base::words::printable;
use crate::compiler::rules::{CleaningKind, RuleId, RuleSet};

#[derive(Debug, Clone)]
pub struct Graph {
    /// Each arrow with the columns that make it.
    pub arrows: BTreeMap<(RuleId, RuleId), BTreeSet<ColumnId>>,
}

impl Graph {
    pub fn new(rules: &RuleSet) -> Self {
        let mut readers: BTreeMap<ColumnId, BTreeSet<RuleId>> = BTreeMap::new();
        // An entity reads the data as given.
        for (id, rule) in rules.iter().filter(|(_, rule)| rule.entity.is_none()) {
            rule.reads().for_each(|column| _ = readers.entry(column).or_default().insert(id));
        }
        let classes = if rules.cleaning == CleaningKind::Voted { rules.classes() } else { Vec::new() };
        let mut arrows: BTreeMap<_, BTreeSet<ColumnId>> = BTreeMap::new();
        for (writer, rule) in rules.iter() {
            // In a voted cleaning, a rule changes every column of its columns' classes.
            let equated =
                classes.iter().filter(|class| rule.writes().any(|column| class.binary_search(&column).is_ok()));
            for column in rule.writes().chain(equated.flatten().copied()) {
                for reader in readers.get(&column).into_iter().flatten() {
                    arrows.entry((writer, *reader)).or_default().insert(column);
                }
            }
        }
        Self { arrows }
    }

    pub fn successors(&self, rule: RuleId) -> impl Iterator<Item = RuleId> + '_ {
        self.arrows.range((rule, RuleId(0))..=(rule, RuleId(usize::MAX))).map(|((_, reader), _)| *reader)
    }

    /// The graph in Graphviz's DOT language.
    pub fn dot(&self, rules: &RuleSet, schema: &Schema) -> String {
        let quoted = |lines: Vec<String>| {
            let escaped = lines.iter().map(|line| printable(line).replace('\\', "\\\\").replace('"', "\\\""));
            format!("\"{}\"", escaped.collect::<Vec<_>>().join("\\n"))
        };
        let mut dot = String::from("digraph rules {\n  node [shape=box];\n");
        for (RuleId(id), rule) in rules.iter() {
            dot += &format!("  r{id} [label={}];\n", quoted(vec![rule.title(), rule.label(schema)]));
        }
        for ((RuleId(writer), RuleId(reader)), columns) in &self.arrows {
            let label = quoted(columns.iter().map(|column| schema.label(*column)).collect());
            dot += &format!("  r{writer} -> r{reader} [label={label}];\n");
        }
        dot + "}\n"
    }
}
