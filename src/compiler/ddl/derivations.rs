//! Finds the definitions of a view and of generated columns in the statements that SQLite keeps.

use super::columns::Cursor;
use super::tokens::Statements;
use super::view_columns::by_column;
use crate::base::derivation::Derivation;
use crate::base::schema::Table;
use crate::base::source::Source;
use crate::compiler::sql::Dialect;

/// `generated` are the positions of the generated columns, and is `None` for a view. A definition that
/// cannot be found is taken to be the whole statement, which is enough to see what it may read.
pub fn add_derivations(table: &mut Table, statement: &str, generated: Option<&[usize]>) {
    let source = Source::new("definition", statement);
    let tokens = Statements::new(&source, Dialect::Sqlite).next().ok().flatten().unwrap_or_default();
    let (whole, unknown) = (Cursor::new(&tokens, Dialect::Sqlite), || Derivation::new(statement, false));
    let Some(generated) = generated else {
        table.view = Some(whole.after("as").map_or_else(unknown, |query| view(query, &source, table.columns.len())));
        return;
    };
    let items = whole.at_parenthesis().and_then(|mut list| list.parenthesised()).unwrap_or_default();
    for index in generated {
        let found = items.get(*index).and_then(|item| item.generated(&source));
        table.columns[*index].generated = Some(found.unwrap_or_else(unknown));
    }
}

fn view(query: Cursor<'_>, source: &Source, width: usize) -> Derivation {
    let whole = Derivation::new(query.text(source), true);
    match by_column(query, source, width) {
        Some((rows, columns)) => Derivation { rows, columns, ..whole },
        None => whole,
    }
}
