//! JSON Lines: one object for each row. One array of objects is read too, and so is one object that holds a table.

mod nested;
mod text;
mod wrapped;

use foldhash::HashMap;
use serde_json::value::RawValue;

pub use self::nested::canonical;
use self::text::{Members, parsable};
use super::content::{Content, line_starts};
use super::encoding::Text;
use super::extensions::{JSON_LINES, has_extension};
use super::grid::{Grid, push_decimal, push_truth};
use super::header::check_width;
use super::options::ReadOptions;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

type Objects<'a> = Box<dyn Iterator<Item = Result<Members<'a>>> + 'a>;

/// The columns are all the keys, in the order in which they first appear.
pub fn read(content: Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Grid)> {
    let (label, is_named_lines) = (content.label().to_owned(), has_extension(content.name(), &JSON_LINES));
    let original = Text::open(content, options.encoding.as_deref(), watch)?.into_string(watch)?;
    let text = parsable(&original);
    let offset = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    let written = |part: &str| &original[offset(part)..][..part.len()];

    let (mut names, mut grid) = (Vec::<String>::new(), Grid::new(&label, "line", 0));
    let mut columns_by_spelling = HashMap::default();
    let (mut later_lines, mut line) = (line_starts(text.as_bytes()).peekable(), 1);
    for object in objects(&text, is_named_lines, options, &label, watch)? {
        let Members(members) = object?;
        let start = members.first().map_or(0, |(_, value)| offset(value.get()));
        line += std::iter::from_fn(|| later_lines.next_if(|&next| next <= start)).count();
        let fault = |fault: String| Error::input(format!("line {line} of {label} {fault}"));
        let unreadable = |cause: serde_json::Error| {
            let cause = cause.to_string();
            fault(format!("holds a value that cannot be read: {}", cause.split(" at line").next().unwrap_or_default()))
        };
        grid.start_row(line, watch)?;
        for (key, value) in members {
            let column = match columns_by_spelling.get(key) {
                Some(&column) => column,
                None => {
                    let name = if key.starts_with('"') { serde_json::from_str(key) } else { Ok(key.to_owned()) };
                    let name = name.map_err(unreadable)?;
                    let column = names.iter().position(|known| *known == name).unwrap_or(names.len());
                    names.extend((column == names.len()).then_some(name));
                    check_width(names.len(), &label)?;
                    columns_by_spelling.insert(key, column);
                    column
                }
            };
            let cells = grid.cell(column).ok_or_else(|| fault(format!("has the key {key} twice")))?;
            push(cells, value.get(), &|part| written(part)).map_err(unreadable)?;
        }
    }
    Ok((names, grid))
}

fn objects<'a>(
    text: &'a str,
    is_named_lines: bool,
    options: &ReadOptions,
    label: &'a str,
    watch: &Watch,
) -> Result<Objects<'a>> {
    let invalid = move |cause: serde_json::Error| invalid(text, label, &cause);
    if text.trim_start().starts_with('[') {
        let items: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
        let object = move |(before, item): (usize, &'a RawValue)| {
            let fault = |_| Error::input(format!("item {} of the array in {label} is not an object", before + 1));
            Members::parse(item.get()).map_err(fault)
        };
        return Ok(Box::new(items.into_iter().enumerate().map(object)));
    }
    if let Ok(only) = Members::parse(text) {
        let notice = |message| Notice::new(NoticeKind::Reading, message);
        match wrapped::rows(&only, options.sheet.as_deref(), label) {
            Ok(None) => {}
            _ if is_named_lines => watch.notice(
                notice(format!("{label} was read as one row, though that seems to hold a table"))
                    .help("to read that table, give the file the extension .json"),
            ),
            Ok(Some((rows, how))) => {
                let notice = notice(format!("{label} was read as {how}"));
                watch.notice(notice.help("to read it as one row, give it the extension .jsonl"));
                return Ok(Box::new(rows.into_iter().map(Ok)));
            }
            Err(error) => return Err(error),
        }
    }
    Ok(Box::new(serde_json::Deserializer::from_str(text).into_iter().map(move |object| object.map_err(invalid))))
}

/// A syntax error, with the usual reason for it if that can be seen at its place.
fn invalid(text: &str, label: &str, cause: &serde_json::Error) -> Error {
    let is_array = text.trim_start().starts_with('[');
    let format = if is_array { "JSON" } else { "JSON Lines" };
    let error = Error::input(format!("{label} is not valid {format}: {cause}"));
    let line = text.lines().nth(cause.line().saturating_sub(1)).unwrap_or_default();
    let from_fault = line.get(cause.column().saturating_sub(1)..).unwrap_or_default();
    if from_fault.starts_with("```") {
        error.help("remove the Markdown fence around it")
    } else if from_fault.starts_with(['/', '#']) {
        error.help("remove the comments, which JSON does not allow")
    } else if from_fault.starts_with('\'') {
        error.help("JSON puts keys and texts in double quotes")
    } else if cause.to_string().starts_with("trailing comma") || from_fault.trim_end() == "," {
        error.help("remove the comma that nothing follows")
    } else if is_array {
        error.help(hint!["for a file of another kind, use ", Setting::InputFormat])
    } else {
        error.help(hint!["each line must hold one object; for a file of another kind, use ", Setting::InputFormat])
    }
}

fn push<'a>(cells: &mut Column, json: &'a str, written: &dyn Fn(&'a str) -> &'a str) -> serde_json::Result<()> {
    match written(json).as_bytes() {
        b"null" => cells.push(ValueRef::Null),
        b"true" | b"false" => push_truth(cells, json == "true"),
        word @ (b"NaN" | b"-NaN") => cells.push_spelled(ValueRef::Null, word),
        word @ b"Infinity" => cells.push_spelled(ValueRef::Real(f64::INFINITY), word),
        word @ b"-Infinity" => cells.push_spelled(ValueRef::Real(f64::NEG_INFINITY), word),
        [b'"', plain @ .., b'"'] if !plain.contains(&b'\\') => cells.push(ValueRef::Text(plain)),
        [b'"', ..] => cells.push(ValueRef::text(&serde_json::from_str::<String>(json)?)),
        [b'[' | b'{', ..] => cells.push(ValueRef::text(&canonical(json, written)?)),
        _ => push_decimal(cells, written(json)),
    }
    Ok(())
}
