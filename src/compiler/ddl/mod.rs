//! Reads tables from another engine's DDL, such as the output of `pg_dump --schema-only`.
//!
//! Such files hold much that no one parser knows, so this reads only the statements that decide
//! which columns a table has. A table that it cannot follow is set aside with the reason, never guessed.

mod columns;
mod dbt;
mod derivations;
#[cfg(test)]
mod tests;
mod tokens;
mod view_columns;

use std::collections::BTreeSet;

use columns::{Cursor, Domains};
pub use dbt::{GENERATE, Project};
pub use derivations::add_derivations;
use tokens::{Statements, Token};

use crate::base::derivation::Derivation;
use crate::base::error::Result;
use crate::base::schema::TableId;
use crate::base::schema::{ColumnId, Field, Schema, Table};
use crate::base::source::Source;
use crate::base::syntax::refuse_nul;
use crate::compiler::query::{Query, Relation, Select};
use crate::compiler::sql::Dialect;

const MODIFIERS: &str = "or replace temp temporary global local unlogged foreign external materialized virtual";
const DECLARE_IT: &str = "declare its columns with CREATE TABLE";

pub struct Declared {
    pub schema: Schema,
    dialect: Dialect,
    domains: Domains,
}

/// Another engine's query is sure to mean the same in SQLite only if it picks columns and decides nothing about rows.
fn is_plain(query: &Query) -> bool {
    let keeps_rows = |select: &Select| {
        select.conditions().next().is_none()
            && select.grouping.is_none()
            && !select.distinct
            && select.special_form().is_none()
    };
    !query.is_ranked() && query.relation.selects().into_iter().all(keeps_rows)
}

/// The stored column behind each output, if every output is one.
fn picked_columns(query: &Query) -> Option<Vec<ColumnId>> {
    let (Relation::Select(select), stored) = (&query.relation, query.relation.stored_cells()) else { return None };
    select.outputs.iter().map(|output| stored.get(&output.as_cell()?).copied()).collect()
}

impl Declared {
    pub fn new(dialect: Dialect) -> Self {
        let schema = Schema { default_schema: Some(dialect.can().default_schema), ..Schema::default() };
        Self { schema, dialect, domains: Domains::new() }
    }

    pub fn read(&mut self, source: &Source) -> Result<()> {
        refuse_nul(source)?;
        let mut statements = Statements::new(source, self.dialect);
        while let Some(tokens) = statements.next()? {
            self.statement(Cursor::new(&tokens, self.dialect), source);
        }
        Ok(())
    }

    fn statement(&mut self, mut rest: Cursor<'_>, source: &Source) -> Option<()> {
        let verb = rest.take_any("create alter drop")?;
        let modifiers: Vec<Token<'_>> = std::iter::from_fn(|| rest.take_any(MODIFIERS)).collect();
        let noun = rest.take_any("table view domain")?;
        let unless_there = rest.take_all("if not exists");
        rest.take_all("if exists");
        rest.take_all("only");
        let path = rest.path()?;
        if noun.is("domain") {
            rest.take_all("as");
            let base = rest.column(&path.join("."), &self.domains);
            self.domains.extend(verb.is("create").then_some((path, base)));
        } else if verb.is("drop") {
            let others = rest.items().into_iter().skip(1).filter_map(|mut name| name.path());
            others.chain([path]).for_each(|path| self.drop(path));
        } else if verb.is("alter") {
            self.alter(&path, rest, source);
        } else if !unless_there || self.position(&path).is_none() {
            let is_view = noun.is("view") && !modifiers.iter().any(|modifier| modifier.is("materialized"));
            let view = rest.after("as").filter(|_| is_view).map(|query| self.view(query.text(source)));
            let columns = self.columns(rest, &noun, source);
            self.remove(&path);
            for parent in rest.list_after("inherits").chain(rest.after("partition of")) {
                let link = self.named(parent).map(|parent| (path.join("."), parent.name.clone()));
                self.schema.parents.extend(link);
            }
            self.add(path, columns, view);
        }
        Some(())
    }

    fn is_same(&self, one: &str, other: &str) -> bool {
        one == other || (!self.dialect.can().folds_names && one.eq_ignore_ascii_case(other))
    }

    fn position(&self, path: &[String]) -> Option<usize> {
        let has_path = |table: &Table| {
            table.path.len() == path.len() && table.path.iter().zip(path).all(|(a, b)| self.is_same(a, b))
        };
        self.schema.tables.iter().position(has_path)
    }

    /// A statement may name a table with more or fewer parts than its declaration did.
    fn meant(&self, path: &[String]) -> Option<usize> {
        let unqualified = || self.position(&path[path.len() - 1..]);
        self.position(path).or_else(|| self.schema.find(&path.join(".")).map(|table| table.0)).or_else(unqualified)
    }

    fn named(&self, mut name: Cursor<'_>) -> Option<&Table> {
        name.path().and_then(|path| self.meant(&path)).map(|table| &self.schema.tables[table])
    }

    /// A table in the default schema has two names.
    fn drop(&mut self, path: Vec<String>) {
        let default = self.dialect.can().default_schema;
        let other = match path.as_slice() {
            [schema, name] if self.is_same(schema, default) => vec![name.clone()],
            _ => [&[default.to_owned()], path.as_slice()].concat(),
        };
        self.remove(&if self.position(&path).is_some() { path } else { other });
    }

    fn remove(&mut self, path: &[String]) {
        if let Some(position) = self.position(path) {
            let Table { name, .. } = self.schema.tables.remove(position);
            self.schema.parents.retain(|(child, parent)| *child != name && *parent != name);
        }
    }

    fn add(&mut self, path: Vec<String>, columns: Result<Vec<Field>, String>, view: Option<Derivation>) {
        let name = path.join(".");
        match columns {
            Ok(columns) => {
                self.schema.tables.push(Table { name, path, columns, rowid: None, view, is_of_rules: false, tag: None })
            }
            Err(reason) => {
                self.schema.unreadable.extend((0..path.len()).map(|from| (path[from..].join("."), reason.clone())))
            }
        }
    }

    fn columns_of(&self, name: Cursor<'_>) -> Result<Vec<Field>, String> {
        self.named(name)
            .map(|table| table.columns.clone())
            .ok_or_else(|| format!("it copies an unknown table; {DECLARE_IT}"))
    }

    fn columns(&self, mut rest: Cursor<'_>, noun: &Token<'_>, source: &Source) -> Result<Vec<Field>, String> {
        if rest.take_all("partition of") || rest.take_all("like") {
            return self.columns_of(rest);
        }
        let listed = rest.parenthesised();
        if let (None, Some(query)) = (&listed, rest.after("as")) {
            return self.selected(query.text(source)).ok_or_else(|| {
                format!("its query does more than pick columns, so their types are unknown; {DECLARE_IT}")
            });
        }
        let listed = listed.filter(|_| noun.is("table") && rest.after("as select").is_none());
        let mut columns: Vec<Field> = Vec::new();
        for parent in rest.list_after("inherits") {
            columns.extend(self.columns_of(parent)?);
        }
        // Spark can declare columns among the partitions too.
        let partitions = rest.list_after("partitioned by");
        let listed = listed.ok_or_else(|| format!("the types of its columns are not given; {DECLARE_IT}"))?;
        for mut item in listed.into_iter().chain(partitions.filter(Cursor::is_typed_name)) {
            if item.take_all("like") {
                columns.extend(self.columns_of(item)?);
            } else if let Some(field) = item.definition(&self.domains, source)
                && columns.iter().all(|known| known.name != field.name)
            {
                columns.push(field);
            }
        }
        if rest.after("collation").is_some() {
            columns.iter_mut().for_each(|field| field.collation = Some("BINARY".to_owned()));
        }
        if columns.is_empty() { Err("it has no columns".to_owned()) } else { Ok(columns) }
    }

    fn view(&self, text: &str) -> Derivation {
        Derivation::new(text, Query::bind(&Source::new("view", text), &self.schema).is_ok_and(|query| is_plain(&query)))
    }

    /// The columns of a query that only picks stored ones.
    fn selected(&self, text: &str) -> Option<Vec<Field>> {
        let query = Query::bind(&Source::new("view", text), &self.schema).ok()?;
        let renamed = |(column, name): (ColumnId, &String)| {
            let field = self.schema.field(column);
            let folds = self.dialect.can().folds_names && *name != field.name && !text.contains(&format!("\"{name}\""));
            let name = if folds { name.to_ascii_lowercase() } else { name.clone() };
            Field { name, generated: None, ..field.clone() }
        };
        Some(picked_columns(&query)?.into_iter().zip(&query.names).map(renamed).collect())
    }

    fn alter(&mut self, path: &[String], rest: Cursor<'_>, source: &Source) {
        for action in rest.items() {
            let Some(position) = self.meant(path) else { return };
            let own = self.schema.tables[position].name.clone();
            let named_after = |phrase| Some(self.named(action.after(phrase)?)?.name.clone());
            let links = [named_after("attach partition").zip(Some(own.clone())), Some(own).zip(named_after("inherit"))];
            self.schema.parents.extend(links.into_iter().flatten());

            // A dump attaches each partition in turn, and that changes no column.
            if action.is_at("attach") {
                continue;
            }
            let [_, heirs] = self.schema.sharing_rows(TableId(position));
            let heirs = heirs.into_iter().filter(|_| action.after("rename to").is_none());
            // From the last, since a table that is set aside moves those after it.
            for table in BTreeSet::from_iter(heirs.map(|heir| heir.0).chain([position])).into_iter().rev() {
                self.alter_columns(table, action, source);
            }
        }
    }

    fn alter_columns(&mut self, position: usize, mut action: Cursor<'_>, source: &Source) {
        let is_retyped = action.is_at("alter") && action.changes_type();
        let is_reshaped =
            action.take_any("drop rename change replace").is_some() && !action.is_at("constraint partition");
        if is_retyped || is_reshaped {
            let table = self.schema.tables.remove(position);
            self.add(table.path, Err("ALTER TABLE changes its columns; dump the schema as it is now".to_owned()), None);
        } else if action.take_all("add") && !action.is_at("partition") {
            action.take_any("column columns");
            action.take_all("if not exists");
            let items = action.parenthesised().unwrap_or_else(|| vec![action]);
            for field in items.into_iter().filter_map(|item| item.definition(&self.domains, source)) {
                if !self.schema.tables[position].names().any(|known| self.is_same(known, &field.name)) {
                    self.schema.tables[position].columns.push(field);
                }
            }
        }
    }
}
