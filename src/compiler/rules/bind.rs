//! Checks rules against a schema and puts them in standard form.

use super::model::{Condition, Pair, Rule};
use super::written::{WrittenPair, WrittenRule, WrittenSimilarity};
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::source::Name;
use crate::similarity::score::Role;

pub(super) fn bind_rule(written: &WrittenRule, schema: &Schema) -> Result<Rule> {
    let first = bind_pair(&written.conditions[0].0, schema)?;
    let mut tables = [first.left.table, first.right.table];
    tables.sort_unstable();
    let oriented = |pair: &WrittenPair| orient(bind_pair(pair, schema)?, tables, pair, schema);
    let conditions = written
        .conditions
        .iter()
        .map(|(pair, similarity)| bind_condition(pair, similarity, Role::Required, tables, schema));
    let mut rule = Rule::new(written.name.clone(), written.place.clone());
    add_new(&mut rule.conditions, Error::gather(conditions)?);
    add_new(&mut rule.outputs, Error::gather(written.outputs.iter().map(oriented))?);
    Ok(rule)
}

/// A condition between a left row of the first of `tables` and a right row of the second.
pub(super) fn bind_condition(
    pair: &WrittenPair,
    WrittenSimilarity { similarity, table }: &WrittenSimilarity,
    role: Role,
    tables: [TableId; 2],
    schema: &Schema,
) -> Result<Condition> {
    let listed = table.as_ref().map(|table| listed_pairs(table, schema)).transpose()?;
    Ok(Condition {
        pair: orient(bind_pair(pair, schema)?, tables, pair, schema)?,
        similarity: similarity.clone(),
        listed,
        role,
    })
}

pub(super) fn bind_pair(pair: &WrittenPair, schema: &Schema) -> Result<Pair> {
    let column = |(table, column): &(Name, Name)| {
        let table = schema.table(table)?;
        Ok(ColumnId { table, index: schema.tables[table].column(column)? })
    };
    Ok(Pair { left: column(&pair[0])?, right: column(&pair[1])? })
}

/// Turns the pair so that its tables are `tables`, in that order.
fn orient(pair: Pair, tables: [TableId; 2], written: &WrittenPair, schema: &Schema) -> Result<Pair> {
    let fits = |pair: &Pair| [pair.left.table, pair.right.table] == tables;
    [pair, pair.flipped()].into_iter().find(fits).ok_or_else(|| {
        let start = &written[0].0.place;
        let end = &written[1].1.place;
        let [left, right] = tables.map(|table| &schema.tables[table].name);
        Error::input(format!("this rule compares a row of `{left}` with a row of `{right}`, but this pair does not"))
            .at(&start.source.at(start.bytes.start..end.bytes.end + 1))
            .help("every pair in one rule takes a column from each of the same two tables; write another rule")
    })
}

fn listed_pairs(name: &Name, schema: &Schema) -> Result<Pair> {
    let table = schema.table(name)?;
    if schema.tables[table].columns.len() < 2 {
        return Err(Error::input(format!("table `{}` has only one column", name.text))
            .at(&name.place)
            .help("`table(T)` reads similar pairs from the first two columns of T"));
    }
    Ok(Pair { left: ColumnId { table, index: 0 }, right: ColumnId { table, index: 1 } })
}

pub(super) fn refuse_changing_lists(rules: &[Rule], schema: &Schema) -> Result<()> {
    let conditions = rules.iter().flat_map(|rule| &rule.conditions);
    for list in conditions.filter_map(|condition| condition.listed).flat_map(Pair::columns) {
        if let Some(rule) = rules.iter().find(|rule| rule.writes().any(|column| column == list)) {
            return Err(Error::input(format!("this rule changes {}, which defines a similarity", schema.label(list)))
                .at(&rule.place)
                .help("keep the similar pairs in a table that no rule changes"));
        }
    }
    Ok(())
}

/// Merges the rules that have the same left side.
pub(super) fn standard_form(written: Vec<Rule>) -> Vec<Rule> {
    let same_left = |a: &Rule, b: &Rule| {
        a.conditions.len() == b.conditions.len()
            && a.conditions.iter().all(|condition| b.conditions.contains(condition))
    };
    let mut rules: Vec<Rule> = Vec::new();
    for rule in written {
        let ways = [rule.clone(), rule.flipped()];
        let earlier = rules.iter_mut().find_map(|earlier| {
            let way = ways.iter().find(|way| same_left(way, earlier))?;
            Some((earlier, way))
        });
        match earlier {
            Some((earlier, way)) => {
                earlier.names.extend(rule.names);
                add_new(&mut earlier.outputs, way.outputs.clone());
            }
            None => rules.push(rule),
        }
    }
    rules
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, items: Vec<T>) {
    for item in items {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}
