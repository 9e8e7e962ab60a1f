//! Drops the steps that nothing reads.

use std::collections::BTreeSet;

use super::tree::{Atom, Query, Sql, Statement, Table};

impl Statement {
    pub fn pruned(mut self) -> Self {
        let mut read = BTreeSet::new();
        self.body.relations(&mut read);
        let mut kept = Vec::new();
        for step in self.with.into_iter().rev() {
            if read.contains(&step.name) {
                step.query.relations(&mut read);
                kept.push(step);
            }
        }
        kept.reverse();
        self.with = kept;
        self
    }
}

impl Query {
    /// Adds the names of the tables and steps that the query reads.
    pub fn relations(&self, names: &mut BTreeSet<String>) {
        let select = match self {
            Self::Combine(_, parts) => return parts.iter().for_each(|part| part.relations(names)),
            Self::Select(select) => select,
        };
        for join in &select.from {
            match &join.table {
                Table::Named(name) => _ = names.insert(name.clone()),
                Table::Qualified(_) | Table::Recurring(_) => {}
                Table::Derived(query) => query.relations(names),
                Table::Each(list) => within(list, names),
            }
        }
        let values = select.columns.iter().map(|(_, value)| value);
        let conditions = select.from.iter().flat_map(|join| &join.on).chain(&select.filters).chain(&select.having);
        values.chain(conditions).chain(&select.group_by).for_each(|expr| within(expr, names));
    }
}

fn within(expr: &Sql, names: &mut BTreeSet<String>) {
    for atom in expr.leaves() {
        match atom {
            Atom::Exists(query) | Atom::Scalar(query) => query.relations(names),
            Atom::In(needles, query) => {
                needles.iter().for_each(|needle| within(needle, names));
                query.relations(names);
            }
            Atom::Builtin(_, arguments) => arguments.iter().for_each(|argument| within(argument, names)),
            Atom::Blank(value) => within(value, names),
            Atom::Column { .. } | Atom::Window(_) | Atom::Fail(_) => {}
        }
    }
}
