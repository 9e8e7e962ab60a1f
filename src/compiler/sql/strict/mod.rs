//! Rewrites a statement that means what it does in SQLite into one that means the same on an
//! engine with static types, or says what stands in the way.
//!
//! This file finds the type of every column. Its neighbours deal with expressions.

mod comparisons;
mod convert;
mod functions;
mod kind;
mod operators;

use std::collections::BTreeMap;

pub use convert::NUMBER;
pub use kind::{Kind, is_known_type, retype};

use super::tree::{Atom, Cte, Join, Order, Query, Repeat, Select, Sql, Statement, Table};
use super::{Builtin, Dialect};
use crate::base::error::{Error, Result};
use crate::base::expr::Op;
use crate::base::schema::{Field, Schema};

#[derive(Clone)]
struct Typed {
    sql: Sql,
    kind: Kind,
}

#[derive(Clone)]
enum Columns<'a> {
    Stored(&'a [Field]),
    Computed(Vec<(String, Kind)>),
}

/// What the expressions of one select can see.
#[derive(Default)]
struct Scope<'a> {
    tables: Vec<(String, Columns<'a>)>,
    /// The select's own column names that hide a table's, which engines would resolve differently.
    hiding: Vec<String>,
}

struct Typer<'a> {
    schema: &'a Schema,
    dialect: Dialect,
    steps: BTreeMap<String, Columns<'a>>,
    scopes: Vec<Scope<'a>>,
    is_in_step: bool,
}

impl Statement {
    /// The statement as `dialect` must be given it.
    pub fn adapted(self, schema: &Schema, dialect: Dialect) -> Result<Self> {
        if !dialect.can().strict_types {
            return Ok(self);
        }
        let mut typer = Typer { schema, dialect, steps: BTreeMap::new(), scopes: Vec::new(), is_in_step: true };
        let with = self.with.iter().map(|step| typer.step(step)).collect::<Result<_>>()?;
        typer.is_in_step = false;
        let body = typer.query(&self.body)?.0;
        if let Query::Select(select) = &self.body {
            typer.enter(select)?;
        }
        let order = self.order.iter().map(|order| Ok(Order { key: typer.sort_key(&order.key)?, ..*order }));
        Ok(Self { with, body, order: order.collect::<Result<_>>()?, ..self })
    }
}

impl<'a> Typer<'a> {
    fn step(&mut self, step: &Cte) -> Result<Cte> {
        if let (true, Query::Combine(_, arms)) = (step.recursive, &step.query) {
            self.declare(&step.name, &arms[0])?;
        }
        let query = self.declare(&step.name, &step.query)?;
        let repeat = step.repeat.as_deref().map(|Repeat { pending, halfway, next }| {
            let (pending, halfway) = (self.query(pending)?.0, self.step(halfway)?);
            Ok::<_, Error>(Box::new(Repeat { pending, halfway, next: self.query(next)?.0 }))
        });
        Ok(Cte { query, repeat: repeat.transpose()?, ..step.clone() })
    }

    fn declare(&mut self, name: &str, query: &Query) -> Result<Query> {
        let (query, kinds) = self.query(query)?;
        self.steps.insert(name.to_owned(), Columns::Computed(query.names().into_iter().zip(kinds).collect()));
        Ok(query)
    }

    fn query(&mut self, query: &Query) -> Result<(Query, Vec<Kind>)> {
        let (how, parts) = match query {
            Query::Select(select) => return self.select(select).map(|(select, kinds)| (select.into(), kinds)),
            Query::Combine(how, parts) => (*how, parts),
        };
        let mut parts = parts.iter().map(|part| self.query(part)).collect::<Result<Vec<_>>>()?;
        let width = parts.first().map_or(0, |(_, kinds)| kinds.len());
        let common = |index: usize| self.common(parts.iter().filter_map(|(_, kinds)| kinds.get(index).copied()));
        let kinds = (0..width).map(common).collect::<Result<Vec<_>>>()?;
        let leaves_null = self.dialect.can().infers_null && !self.is_in_step;
        for (part, own) in &mut parts {
            for (index, (from, to)) in own.iter().zip(&kinds).enumerate() {
                match part {
                    // A NULL with a type of ours would widen the type of the answers.
                    Query::Select(select)
                        if leaves_null
                            && *to != Kind::Null
                            && select.columns[index].1 == Builtin::ToText.of([Sql::NULL]) =>
                    {
                        select.columns[index].1 = Sql::NULL;
                    }
                    _ => self.convert_column(part, index, *from, *to)?,
                }
            }
        }
        Ok((Query::Combine(how, parts.into_iter().map(|(part, _)| part).collect()), kinds))
    }

    fn convert_column(&self, query: &mut Query, index: usize, from: Kind, to: Kind) -> Result<()> {
        match query {
            Query::Combine(_, parts) => {
                parts.iter_mut().try_for_each(|part| self.convert_column(part, index, from, to))
            }
            Query::Select(select) => select.columns.get_mut(index).into_iter().try_for_each(|(_, value)| {
                *value = self.unified(Typed { sql: value.clone(), kind: from }, to)?;
                Ok(())
            }),
        }
    }

    /// Opens the scope of a select, and returns its tables.
    fn enter(&mut self, select: &Select) -> Result<Vec<Table>> {
        let mut scope = Scope::default();
        let mut tables = Vec::new();
        for join in &select.from {
            let (table, columns) = self.table(&join.table)?;
            scope.tables.push((join.alias.clone(), columns));
            tables.push(table);
        }
        let renamed = select.columns.iter().filter(|(name, value)| *value != super::name(name));
        scope.hiding = renamed.map(|(name, _)| self.dialect.fitted(name)).collect();
        self.scopes.push(scope);
        Ok(tables)
    }

    fn table(&mut self, table: &Table) -> Result<(Table, Columns<'a>)> {
        match table {
            Table::Derived(query) => {
                let (query, kinds) = self.query(query)?;
                let columns = Columns::Computed(query.names().into_iter().zip(kinds).collect());
                Ok((query.into(), columns))
            }
            Table::Named(name) => {
                match (self.steps.get(name), self.schema.tables.iter().find(|one| one.name == *name)) {
                    (Some(columns), _) => Ok((table.clone(), columns.clone())),
                    (None, Some(one)) => {
                        let stored = match &one.tag {
                            Some(tag) => Table::Tag(tag.clone()),
                            None if one.path.is_empty() => table.clone(),
                            None => Table::Qualified(one.path.clone()),
                        };
                        Ok((stored, Columns::Stored(&one.columns)))
                    }
                    (None, None) => Err(self.dialect.cannot(format!("the table `{name}`"))),
                }
            }
            Table::Recursive(..) => Err(self.dialect.cannot("a recursive WITH query")),
            Table::Qualified(_) | Table::Tag(_) | Table::Each(_) => {
                Err(self.dialect.cannot("a table that a function returns"))
            }
        }
    }

    fn select(&mut self, select: &Select) -> Result<(Select, Vec<Kind>)> {
        let tables = self.enter(select)?;
        let mut from = Vec::new();
        for (join, table) in select.from.iter().zip(tables) {
            from.push(Join { kind: join.kind, table, alias: join.alias.clone(), on: self.conditions(&join.on)? });
        }
        let (mut columns, mut kinds) = (Vec::new(), Vec::new());
        for (name, value) in &select.columns {
            let Typed { sql, kind } = self.value(value)?;
            columns.push((self.dialect.fitted(name), if kind == Kind::Null { Builtin::ToText.of([sql]) } else { sql }));
            kinds.push(kind);
        }
        let mut filters = self.conditions(&select.filters)?;
        if self.dialect.can().misjudges_filters && self.is_in_step && from.len() == 1 && self.scopes.len() == 1 {
            filters = taken_for_half(filters);
        }
        let group_by = self.group_keys(select)?;
        let having = self.conditions(&select.having)?;
        if select.cut.is_some() {
            return Err(self.dialect.cannot("a subquery with ORDER BY or LIMIT, or one that gives its first row,"));
        }
        self.scopes.pop();
        Ok((Select { distinct: select.distinct, columns, from, filters, group_by, having, cut: None }, kinds))
    }

    /// A subquery may read a column only if the column itself is a key, and not just a conversion of it.
    fn group_keys(&mut self, select: &Select) -> Result<Vec<Sql>> {
        let grouped = select.columns.iter().map(|(_, value)| value).chain(&select.having);
        let has_subquery =
            grouped.flat_map(Sql::leaves).any(|atom| matches!(atom, Atom::Exists(_) | Atom::Scalar(_) | Atom::In(..)));
        let mut keys = Vec::new();
        for key in &select.group_by {
            let Typed { sql, kind } = self.expr(key)?;
            let stored = if let Sql::Apply(Op::Collate(_), inner) = key { &inner[0] } else { key };
            // As a key, a stored real would part NaN from NULL.
            let is_converted = matches!(stored, Sql::Leaf(Atom::Column { .. })) && *stored != sql && kind != Kind::Real;
            keys.extend([sql].into_iter().chain((has_subquery && is_converted).then(|| stored.clone())));
        }
        Ok(keys)
    }

    fn conditions(&mut self, conditions: &[Sql]) -> Result<Vec<Sql>> {
        conditions.iter().map(|condition| self.condition(condition)).collect()
    }

    fn column(&self, table: Option<&str>, name: &str) -> Result<Typed> {
        for scope in self.scopes.iter().rev() {
            for (alias, columns) in scope.tables.iter().filter(|(alias, _)| table.is_none_or(|table| table == alias)) {
                // The engine cuts a stored name here as it did when it made the table.
                let name = &if let Columns::Stored(_) = columns { name.to_owned() } else { self.dialect.fitted(name) };
                let is_plain = table.is_none() && !scope.hiding.iter().any(|hiding| hiding == name);
                let sql = if is_plain { super::name(name) } else { super::column(alias, name) };
                match columns {
                    Columns::Computed(columns) => {
                        if let Some((_, kind)) = columns.iter().find(|(own, _)| own == name) {
                            return Ok(Typed { sql, kind: *kind });
                        }
                    }
                    Columns::Stored(fields) => {
                        if let Some(field) = fields.iter().find(|field| field.name == *name) {
                            return Kind::read(field, sql).map(|(sql, kind)| Typed { sql, kind }).ok_or_else(|| {
                                let what = format!("a comparison of the values in `{name}`, which has no type,");
                                self.dialect.cannot(what).help("give the schema as a .sql file that declares the type")
                            });
                        }
                    }
                }
            }
        }
        Err(self.dialect.cannot(format!("the column `{name}`")))
    }
}

/// The filters as one, which a planner can only guess to pass every second row. Subqueries stay
/// apart, so that they can become joins.
fn taken_for_half(filters: Vec<Sql>) -> Vec<Sql> {
    let is_apart = |filter: &Sql| matches!(filter, Sql::Leaf(Atom::In(..) | Atom::Exists(_)));
    let (mut apart, rest): (Vec<Sql>, Vec<Sql>) = filters.into_iter().partition(is_apart);
    match rest.as_slice() {
        [] | [Sql::Leaf(Atom::Builtin(Builtin::Holds, _))] => apart.extend(rest),
        _ => apart.push(Builtin::Holds.of([Sql::all(rest.into_iter().flat_map(|filter| filter.split(&Op::And)))])),
    }
    apart
}
