//! Names and constants as SQL text.

use crate::base::value::Value;

/// SQLite's keywords, and the two names that it takes for truth values.
const KEYWORDS: &str = "abort action add after all alter always analyze and as asc attach autoincrement before begin \
    between by cascade case cast check collate column commit conflict constraint create cross current current_date \
    current_time current_timestamp database default deferrable deferred delete desc detach distinct do drop each else \
    end escape except exclude exclusive exists explain fail false filter first following for foreign from full \
    generated glob group groups having if ignore immediate in index indexed initially inner insert instead intersect \
    into is isnull join key last left like limit match materialized natural no not nothing notnull null nulls of \
    offset on or order others outer over partition plan pragma preceding primary query raise range recursive \
    references regexp reindex release rename replace restrict returning right rollback row rows savepoint select set \
    table temp temporary then ties to transaction trigger true unbounded union unique update using vacuum values view \
    virtual when where window with without";

/// A table or column name, in quotes if it needs them.
pub fn identifier(name: &str) -> String {
    let is_word = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_word && !KEYWORDS.split(' ').any(|keyword| keyword.eq_ignore_ascii_case(name)) {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

/// A text constant. Control characters are spelled out, so that no shell or editor alters them.
pub fn string(text: &str) -> String {
    let quoted = |run: &str| format!("'{}'", run.replace('\'', "''"));
    let mut controls: Vec<char> = text.chars().filter(|character| character.is_control()).collect();
    controls.sort_unstable();
    controls.dedup();
    // Each control character stands in the text as a character that the text does not use.
    let mut stand_ins = "^~`|".chars().chain('\u{2400}'..).filter(|stand_in| !text.contains(*stand_in));
    let swaps: Vec<(char, char)> = controls.into_iter().zip(&mut stand_ins).collect();
    let shown =
        swaps.iter().fold(text.to_owned(), |text, (control, stand_in)| text.replace(*control, &stand_in.to_string()));
    let restore =
        |sql, (control, stand_in): &(char, char)| format!("replace({sql}, '{stand_in}', char({}))", *control as u32);
    swaps.iter().fold(quoted(&shown), restore)
}

pub fn literal(value: &Value) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Real(number) if number.is_infinite() => format!("{}e999", number.signum()),
        Value::Text(text) => string(text),
        other => other.to_string(),
    }
}
