//! JSON Lines: one object for each row. One array of objects is read too.

use std::fmt;

use foldhash::HashMap;
use serde_core::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::content::{Content, line_starts};
use super::encoding::Text;
use super::grid::{Grid, push_decimal, push_truth};
use super::header::check_width;
use super::options::ReadOptions;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

/// An object's keys and values as they are written, so that numbers keep every digit.
struct Members<'a>(Vec<(&'a RawValue, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some(member) = object.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// The columns are all the keys, in the order in which they first appear.
pub fn read(content: Content, options: &ReadOptions, watch: &Watch) -> Result<(Vec<String>, Grid)> {
    let label = content.label().to_owned();
    let text = Text::open(content, options.encoding.as_deref(), watch)?.into_string(watch)?;
    let invalid = |cause: serde_json::Error| {
        Error::input(format!("{label} is not valid JSON Lines: {cause}"))
            .help(hint!["each line must hold one object; for a file of another kind, use ", Setting::InputFormat])
    };
    let objects: Box<dyn Iterator<Item = serde_json::Result<Members>>> = if text.trim_start().starts_with('[') {
        Box::new(serde_json::from_str::<Vec<Members>>(&text).map_err(invalid)?.into_iter().map(Ok))
    } else {
        Box::new(serde_json::Deserializer::from_str(&text).into_iter())
    };

    let (mut names, mut grid) = (Vec::<String>::new(), Grid::new("line", 0));
    let mut columns_by_spelling = HashMap::default();
    let (mut later_lines, mut line) = (line_starts(text.as_bytes()).peekable(), 1);
    for object in objects {
        let Members(members) = object.map_err(invalid)?;
        let offset = members.first().map_or(0, |(key, _)| key.get().as_ptr().addr() - text.as_ptr().addr());
        line += std::iter::from_fn(|| later_lines.next_if(|&start| start <= offset)).count();
        let fault = |fault: String| Error::input(format!("line {line} of {label} {fault}"));
        let bad_string = |_| fault("holds a string with an escape that stands for no character".to_owned());
        grid.start_row(line);
        for (key, value) in members {
            let column = match columns_by_spelling.get(key.get()) {
                Some(&column) => column,
                None => {
                    let name: String = serde_json::from_str(key.get()).map_err(bad_string)?;
                    let column = names.iter().position(|known| *known == name).unwrap_or(names.len());
                    names.extend((column == names.len()).then_some(name));
                    check_width(names.len(), &label)?;
                    columns_by_spelling.insert(key.get(), column);
                    column
                }
            };
            let cells = grid.cell(column).ok_or_else(|| fault(format!("has the key {key} twice")))?;
            push(cells, value.get()).map_err(bad_string)?;
        }
    }
    Ok((names, grid.finish()))
}

fn push(cells: &mut Column, json: &str) -> serde_json::Result<()> {
    match json.as_bytes() {
        b"null" => cells.push(ValueRef::Null),
        b"true" | b"false" => push_truth(cells, json == "true"),
        [b'"', plain @ .., b'"'] if !plain.contains(&b'\\') => cells.push(ValueRef::Text(plain)),
        [b'"', ..] => cells.push(ValueRef::text(&serde_json::from_str::<String>(json)?)),
        [b'[' | b'{', ..] => cells.push(ValueRef::Text(&compact(json))),
        _ => push_decimal(cells, json),
    }
    Ok(())
}

/// Valid JSON without the space between its tokens, so that layout does not keep equal values apart.
fn compact(json: &str) -> Vec<u8> {
    let (mut in_string, mut escaped) = (false, false);
    let matters = |byte: &u8| {
        in_string ^= *byte == b'"' && !escaped;
        escaped = *byte == b'\\' && !escaped;
        in_string || !byte.is_ascii_whitespace()
    };
    json.bytes().filter(matters).collect()
}
