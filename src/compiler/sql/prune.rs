//! Walks over a statement, to drop the steps that nothing reads and to measure expressions.

use std::collections::{BTreeMap, BTreeSet};

use super::tree::{Atom, Cte, Query, Sql, Statement, Table};

/// What a walk meets.
enum Part<'a> {
    Relation(&'a str),
    Node,
}

/// For each step, whether the body reads it, directly or through later steps.
fn are_read(steps: &[Cte], body: &Query) -> Vec<bool> {
    let mut read_names = BTreeSet::new();
    body.relations(&mut read_names);
    let mut is_read = vec![false; steps.len()];
    for (position, step) in steps.iter().enumerate().rev() {
        if read_names.contains(&step.name) {
            step.query.relations(&mut read_names);
            is_read[position] = true;
        }
    }
    is_read
}

impl Statement {
    /// Without the steps that nothing reads.
    pub fn pruned(mut self) -> Self {
        let mut is_read = are_read(&self.with, &self.body).into_iter();
        self.with.retain(|_| is_read.next() == Some(true));
        self
    }

    /// A statement with copies of only those steps that its body reads.
    pub fn reading_from(steps: &[Cte], body: impl Into<Query>) -> Self {
        let body = body.into();
        let marked = steps.iter().zip(are_read(steps, &body));
        let read_steps = marked.filter(|(_, is_read)| *is_read).map(|(step, _)| step.clone());
        Self::new(read_steps.collect(), body)
    }

    /// How often the most-read table is mentioned once every mention of a step is replaced by a
    /// copy of that step, which is how SQLite parses a statement.
    pub fn mentions(&self) -> u64 {
        let mut copies: BTreeMap<String, u64> = BTreeMap::new();
        let steps = self.with.iter().rev().map(|step| (Some(&step.name), &step.query));
        for (own, query) in [(None, &self.body)].into_iter().chain(steps) {
            let times = own.map_or(1, |own| copies.remove(own).unwrap_or(0));
            query.each_part(&mut |part| match part {
                Part::Relation(name) if own.is_none_or(|own| own != name) => {
                    let count = copies.entry(name.to_owned()).or_default();
                    *count = count.saturating_add(times);
                }
                _ => {}
            });
        }
        copies.into_values().max().unwrap_or(0)
    }
}

impl Query {
    /// Adds the names of the tables and steps that the query reads.
    pub fn relations(&self, names: &mut BTreeSet<String>) {
        self.each_part(&mut |part| {
            if let Part::Relation(name) = part {
                names.insert(name.to_owned());
            }
        });
    }

    /// Each relation that a join looks rows up in, with the column that it looks them up by.
    pub fn lookups(&self) -> Vec<(String, String)> {
        let select = match self {
            Self::Combine(_, parts) => return parts.iter().flat_map(Self::lookups).collect(),
            Self::Select(select) => select,
        };
        let mut lookups = Vec::new();
        for join in &select.from {
            match (&join.table, join.on.first().and_then(|condition| condition.leaves().first().copied())) {
                (Table::Derived(query), _) => lookups.extend(query.lookups()),
                (Table::Named(relation), Some(Atom::Column { table: Some(alias), name })) if *alias == join.alias => {
                    lookups.push((relation.clone(), name.clone()));
                }
                _ => {}
            }
        }
        lookups
    }

    fn each_part(&self, visit: &mut dyn FnMut(Part<'_>)) {
        let select = match self {
            Self::Combine(_, parts) => return parts.iter().for_each(|part| part.each_part(visit)),
            Self::Select(select) => select,
        };
        for join in &select.from {
            match &join.table {
                Table::Named(name) => visit(Part::Relation(name)),
                Table::Qualified(_) | Table::Tag(_) => {}
                Table::Derived(query) | Table::Recursive(_, query, _) => query.each_part(visit),
                Table::Each(list) => list.each_part(visit),
            }
        }
        let values = select.columns.iter().map(|(_, value)| value);
        let conditions = select.from.iter().flat_map(|join| &join.on).chain(&select.filters).chain(&select.having);
        let order = select.cut.iter().flat_map(|cut| cut.parts());
        values.chain(conditions).chain(&select.group_by).chain(order).for_each(|expr| expr.each_part(visit));
    }
}

impl Sql {
    /// How many nodes it has, with those of its subqueries.
    pub(super) fn weight(&self) -> usize {
        let mut nodes = 0;
        self.each_part(&mut |_| nodes += 1);
        nodes
    }

    fn each_part(&self, visit: &mut dyn FnMut(Part<'_>)) {
        visit(Part::Node);
        match self {
            Self::Apply(_, operands) | Self::Leaf(Atom::Builtin(_, operands)) => {
                operands.iter().for_each(|operand| operand.each_part(visit));
            }
            Self::Leaf(Atom::Exists(query) | Atom::Scalar(query)) => query.each_part(visit),
            Self::Leaf(Atom::In(needles, query)) => {
                needles.iter().for_each(|needle| needle.each_part(visit));
                query.each_part(visit);
            }
            Self::Leaf(Atom::Blank(value)) => value.each_part(visit),
            Self::Literal(_) | Self::Leaf(Atom::Column { .. } | Atom::Window(_) | Atom::Fail(_)) => {}
        }
    }
}
