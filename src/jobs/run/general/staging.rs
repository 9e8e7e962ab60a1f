//! Stores a statement's expanded tables with indexes and statistics. SQLite plans joins of steps blindly.

use crate::base::error::Result;
use crate::compiler::plan::Staged;
use crate::compiler::sql::{Dialect, Statement, identifier};
use crate::io::dataset::{Dataset, Doing};

/// Runs `work` on the statement without those steps, while temporary tables stand in for them.
pub fn with_tables<T>(
    dataset: &Dataset,
    mut statement: Statement,
    staged: &[Staged],
    work: impl FnOnce(&Statement) -> Result<T>,
) -> Result<T> {
    let (mut filling, mut dropping) = (String::new(), String::new());
    for Staged { step, keys } in staged {
        let Some(position) = statement.with.iter().position(|own| own.name == *step) else { continue };
        let (query, table) = (statement.with.remove(position).query, identifier(step));
        let declared = |name: &String| {
            let affinity = keys.iter().find(|(key, _)| key == name).map_or("", |(_, affinity)| affinity.declared());
            format!("{} {affinity}", identifier(name))
        };
        let columns = query.names().iter().map(declared).collect::<Vec<_>>().join(", ");
        let rows = Statement::new(statement.with[..position].to_vec(), query).pruned().text(Dialect::Sqlite);
        filling += &format!("CREATE TEMP TABLE {table} ({columns}); INSERT INTO temp.{table} {rows};");
        for (key, _) in keys {
            let index = identifier(&format!("{step} by {key}"));
            filling += &format!("CREATE INDEX temp.{index} ON {table} ({});", identifier(key));
        }
        filling += &format!("ANALYZE temp.{table};");
        dropping += &format!("DROP TABLE temp.{table};");
    }
    dataset.connection.execute_batch(&filling).doing("run the query")?;
    let result = work(&statement.pruned());
    let dropped = dataset.connection.execute_batch(&dropping).doing("run the query");
    result.and_then(|result| dropped.map(|()| result))
}
