//! Lists each way to each row of a relation, with its lineage.

use super::Running;
use super::stream::values;
use crate::base::error::Result;
use crate::base::value::ValueRef;
use crate::compiler::plan::{Expansion, Lower};
use crate::compiler::query::Relation;
use crate::compiler::sql::{Dialect, Query, Statement, identifier};
use crate::io::dataset::Doing;
use crate::memory::sat::Formula;
use crate::sqlite::vtab::expose;

/// Takes a row and its lineage, and says whether more are wanted.
pub type Visit<'v> = &'v mut dyn FnMut(&[ValueRef<'_>], Formula) -> bool;

pub fn lineage_of(row: &[ValueRef<'_>]) -> Formula {
    if let Some(ValueRef::Integer(number)) = row.last() { Formula(*number as u32) } else { Formula::NEVER }
}

impl Running<'_> {
    /// It is false, and has listed nothing, if the relation is one for SQLite.
    pub(super) fn witnesses_in_memory(&self, relation: &Relation, visit: Visit<'_>) -> Result<bool> {
        let Some(rows) = self.witness_rows(relation)? else { return Ok(false) };
        rows.each(&self.formulas, |row, lineage| Ok(visit(row, lineage))).map(|()| true)
    }

    pub(super) fn witnesses_in_sql(
        &self,
        relation: &Relation,
        prepare: impl FnOnce(&mut Lower<'_, '_>),
        visit: Visit<'_>,
    ) -> Result<()> {
        let build = |lower: &mut Lower<'_, '_>| {
            prepare(lower);
            lower.witnesses(relation, false)
        };
        self.with_expanded_tables(relation, build, |statement| {
            self.dataset.each_row(&statement, |row| {
                let row = values(row);
                Ok(lineage_of(&row) == Formula::NEVER || visit(&row[..row.len() - 1], lineage_of(&row)))
            })
        })
    }

    /// Gives `run` the statement that `build` makes, with real tables in the place of those that it expands.
    pub(super) fn with_expanded_tables<T>(
        &self,
        relation: &Relation,
        build: impl FnOnce(&mut Lower<'_, '_>) -> Query,
        run: impl FnOnce(Statement) -> Result<T>,
    ) -> Result<T> {
        let mut expansions = Vec::new();
        let mut statement = self.statement(relation, |lower| {
            lower.expansions = Some(Vec::new());
            let rows = build(lower);
            expansions.extend(lower.expansions.take().into_iter().flatten());
            rows
        });
        let mut dropping = String::new();
        for expansion in &expansions {
            if self.replace_step(expansion, &mut statement)? {
                dropping += &format!("DROP TABLE temp.{};", identifier(&expansion.step));
            }
        }
        let result = run(statement.pruned());
        let dropped = self.dataset.connection.execute_batch(&dropping).doing("run the query");
        result.and_then(|result| dropped.map(|()| result))
    }

    /// Puts a temporary table in the place of a step, if that pays. SQLite plans joins of steps blindly.
    fn replace_step(&self, expansion: &Expansion, statement: &mut Statement) -> Result<bool> {
        let Expansion { step, keys, .. } = expansion;
        let Some(position) = statement.with.iter().position(|own| own.name == *step) else { return Ok(false) };
        if let Some(table) = self.expanded_in_memory(expansion)? {
            statement.with.remove(position);
            return expose(&self.dataset.connection, step, table).doing("run the query").map(|()| true);
        }
        if keys.is_empty() {
            return Ok(false);
        }
        let (query, table) = (statement.with.remove(position).query, identifier(step));
        let declared = |name: &String| {
            let affinity = keys.iter().find(|(key, _)| key == name).map_or("", |(_, affinity)| affinity.declared());
            format!("{} {affinity}", identifier(name))
        };
        let columns = query.names().iter().map(declared).collect::<Vec<_>>().join(", ");
        let rows = Statement::new(statement.with[..position].to_vec(), query).pruned().text(Dialect::Sqlite);
        let mut filling = format!("CREATE TEMP TABLE {table} ({columns}); INSERT INTO temp.{table} {rows};");
        for (key, _) in keys {
            let index = identifier(&format!("{step} by {key}"));
            filling += &format!("CREATE INDEX temp.{index} ON {table} ({});", identifier(key));
        }
        filling += &format!("ANALYZE temp.{table};");
        self.dataset.connection.execute_batch(&filling).doing("run the query").map(|()| true)
    }
}
