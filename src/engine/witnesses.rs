//! Lists a relation's *witnesses*: each way to get each of its rows, with the lineage that says in which cleanings.
//!
//! If Bo's phone is tied between 0123 and 0132, then `SELECT name, phone FROM people` has the witnesses (Bo, 0123)
//! with the lineage "the tie falls to 0123", and (Bo, 0132) likewise. A row without ties has the lineage `ALWAYS`.

use super::attempt::Attempt;
use super::columnar::{self, RowSource};
use super::context::QueryContext;
use super::values::values_of;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::compiler::plan::{Expansion, Lower};
use crate::compiler::query::Relation;
use crate::compiler::sql::{Dialect, Query, Statement, identifier};
use crate::io::dataset::Doing;
use crate::memory::sat::Formula;
use crate::sqlite::vtab::expose;

/// Takes a row and its lineage, and says whether more are wanted.
type Visit<'v> = &'v mut dyn FnMut(&[ValueRef<'_>], Formula) -> bool;

/// The formula whose number SQL gave.
pub(super) fn lineage_from(number: ValueRef<'_>) -> Formula {
    match number {
        ValueRef::Integer(number) => Formula(number as u32),
        _ => Formula::NEVER,
    }
}

/// Parts a row of SQL into its values, and the lineage that comes last.
pub(super) fn split_lineage<'r, 'v>(row: &'r [ValueRef<'v>]) -> (&'r [ValueRef<'v>], Formula) {
    match row.split_last() {
        Some((number, values)) => (values, lineage_from(*number)),
        None => (row, Formula::NEVER),
    }
}

/// Whether [`each_witness`] takes this relation.
pub fn can_list(context: &QueryContext<'_>, relation: &Relation) -> bool {
    context.ties().obstacle_to_rewriting(relation).is_none()
}

/// Shows `visit` each witness, until that returns false.
pub fn each_witness(
    context: &QueryContext<'_>,
    relation: &Relation,
    mut visit: impl FnMut(&[ValueRef<'_>], Formula) -> bool,
) -> Result<()> {
    let mut list = || match context.journal.on_columns(RowSource::witnesses(context, relation)?) {
        Some(rows) => rows.each(&context.formulas, |row, lineage| Ok(visit(row, lineage))),
        None => each_witness_in_sqlite(context, relation, |_| {}, &mut visit),
    };
    match list() {
        Err(_) if context.dataset.watch.must_stop() => {
            Err(Error::inexact("the search ran out of time while listing its candidates, so all are undecided")
                .help(hint!["raise ", Setting::Timeout]))
        }
        result => result,
    }
}

/// `configure` can change how the SQL is written.
pub(super) fn each_witness_in_sqlite(
    context: &QueryContext<'_>,
    relation: &Relation,
    configure: impl FnOnce(&mut Lower<'_, '_>),
    visit: Visit<'_>,
) -> Result<()> {
    let build = |lower: &mut Lower<'_, '_>| {
        configure(lower);
        lower.witnesses(relation)
    };
    with_expanded_tables(context, relation, build, |statement| {
        context.dataset.each_row(&statement, |row| {
            let row = values_of(row);
            let (values, lineage) = split_lineage(&row);
            Ok(lineage == Formula::NEVER || visit(values, lineage))
        })
    })
}

/// Gives `run` the statement that `build` makes. That has a step for each table whose tied rows come once for each
/// winner. SQLite plans joins of steps blindly, so real tables take their place where that pays.
pub(super) fn with_expanded_tables<T>(
    context: &QueryContext<'_>,
    relation: &Relation,
    build: impl FnOnce(&mut Lower<'_, '_>) -> Query,
    run: impl FnOnce(Statement) -> Result<T>,
) -> Result<T> {
    let mut expansions = Vec::new();
    let mut statement = context.statement(relation, |lower| {
        lower.expansions = Some(Vec::new());
        let rows = build(lower);
        expansions = lower.expansions.take().unwrap_or_default();
        rows
    });

    let connection = &context.dataset.connection;
    let mut cleanup = String::new();
    for expansion in &expansions {
        let Some(position) = statement.with.iter().position(|step| step.name == expansion.step) else { continue };
        match columnar::expanded_table(context, expansion)? {
            Attempt::Done(table) => expose(connection, &expansion.step, table).doing("run the query")?,
            // No join would use an index.
            Attempt::Declined(_) if expansion.keys.is_empty() => continue,
            Attempt::Declined(_) => {
                let script = script_for_indexed_table(expansion, &statement, position);
                connection.execute_batch(&script).doing("run the query")?;
            }
        }
        statement.with.remove(position);
        cleanup += &format!("DROP TABLE temp.{};", identifier(&expansion.step));
    }

    let result = run(statement.pruned());
    let cleaned_up = connection.execute_batch(&cleanup).doing("run the query");
    let result = result?;
    cleaned_up?;
    Ok(result)
}

/// Copies the statement's step at this position into a temporary table, with an index on each key.
fn script_for_indexed_table(expansion: &Expansion, statement: &Statement, position: usize) -> String {
    let table = identifier(&expansion.step);
    let query = statement.with[position].query.clone();
    let declaration = |name: &String| {
        let key = expansion.keys.iter().find(|(key, _)| key == name);
        format!("{} {}", identifier(name), key.map_or("", |(_, affinity)| affinity.declared()))
    };
    let columns = query.names().iter().map(declaration).collect::<Vec<_>>().join(", ");
    let rows = Statement::new(statement.with[..position].to_vec(), query).pruned().text(Dialect::Sqlite);

    let mut script = format!("CREATE TEMP TABLE {table} ({columns}); INSERT INTO temp.{table} {rows};");
    for (key, _) in &expansion.keys {
        let index = identifier(&format!("{} by {key}", expansion.step));
        script += &format!("CREATE INDEX temp.{index} ON {table} ({});", identifier(key));
    }
    script + &format!("ANALYZE temp.{table};")
}
