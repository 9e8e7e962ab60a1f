//! Finds the rows in a document that is one object: an API's answer, or a data frame as pandas writes it.

use serde_json::value::RawValue;

use super::text::Members;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::words::{clipped, listed, suggestion};

const MOST_LEVELS: usize = 4;
const INDEX: &str = "\"index\"";

/// The rows, and how they were found, in words that go on from "was read as".
pub type Unwrapped<'a> = (Vec<Members<'a>>, String);

fn array(value: &RawValue) -> Option<Vec<&RawValue>> {
    serde_json::from_str(value.get()).ok()
}

fn object(value: &RawValue) -> Option<Members<'_>> {
    Members::parse(value.get()).ok()
}

/// `None` if the object is a row itself. `wanted` is the key that holds the rows.
pub fn rows<'a>(top: &Members<'a>, wanted: Option<&str>, label: &str) -> Result<Option<Unwrapped<'a>>> {
    if let Some(rows) = under_key(top, wanted, label)? {
        return Ok(Some(rows));
    }
    if let Some(rows) = split(top) {
        return Ok(Some((rows, "the rows under `data`, with the names under `columns`".to_owned())));
    }
    let rows = lists(top).map(Ok).or_else(|| keyed(top, label)).transpose()?;
    Ok(rows.map(|rows| (rows, "one object that holds a whole table".to_owned())))
}

/// `{"results": [{...}, {...}]}`. The outermost array of objects counts.
fn under_key<'a>(top: &Members<'a>, wanted: Option<&str>, label: &str) -> Result<Option<Unwrapped<'a>>> {
    let mut level = top.0.clone();
    for _ in 0..MOST_LEVELS {
        let table = |&(key, value): &(&'a str, &'a RawValue)| {
            let rows = array(value).filter(|rows| !rows.is_empty())?.into_iter().map(object);
            Some((key.trim_matches('"'), rows.collect::<Option<Vec<_>>>()?))
        };
        let mut tables: Vec<_> = level.iter().filter_map(table).collect();
        let keys: Vec<&str> = tables.iter().map(|table| table.0).collect();
        if let Some(at) = keys.iter().position(|key| keys.len() == 1 || wanted == Some(key)) {
            return Ok(Some((tables.swap_remove(at).1, format!("the rows under `{}`, and no other key", keys[at]))));
        } else if !keys.is_empty() {
            let shown = clipped(&listed(keys.iter().map(|key| format!("`{key}`"))), 200);
            let error = Error::input(format!("{label} holds rows under each of {shown}"));
            return Err(match wanted {
                Some(wanted) => error.help(suggestion(wanted, "keys", keys)),
                None => error.help(hint!["choose one, as with ", Setting::Sheet.to(keys[0])]),
            });
        }
        level = level.iter().filter_map(|(_, value)| object(value)).flat_map(|members| members.0).collect();
    }
    Ok(None)
}

/// `{"columns": ["a", "b"], "data": [[1, 2]]}`.
fn split<'a>(top: &Members<'a>) -> Option<Vec<Members<'a>>> {
    let list = |key: &str| array(top.0.iter().find(|member| member.0 == key)?.1);
    let names: Vec<&str> = list("\"columns\"")?.into_iter().map(RawValue::get).collect();
    let row = |cells| {
        let cells = array(cells).filter(|cells| cells.len() == names.len())?;
        Some(Members(names.iter().copied().zip(cells).collect()))
    };
    list("\"data\"")?.into_iter().map(row).collect()
}

/// `{"a": [1, 2], "b": [3, 4]}`.
fn lists<'a>(top: &Members<'a>) -> Option<Vec<Members<'a>>> {
    let columns: Vec<_> = top.0.iter().map(|&(key, value)| Some((key, array(value)?))).collect::<Option<_>>()?;
    let length = columns.first()?.1.len();
    let row = |row: usize| Members(columns.iter().map(|(key, cells)| (*key, cells[row])).collect());
    (length > 0 && columns.iter().all(|column| column.1.len() == length)).then(|| (0..length).map(row).collect())
}

/// `{"a": {"0": 1, "1": 2}}` or `{"0": {"a": 1}, "1": {"a": 2}}`: the keys that are numbers stand for rows.
fn keyed<'a>(top: &Members<'a>, label: &str) -> Option<Result<Vec<Members<'a>>>> {
    let inner: Vec<Members> = top.0.iter().map(|member| object(member.1)).collect::<Option<_>>()?;
    let keys = |members: &Members<'a>| members.0.iter().map(|member| member.0).collect::<Vec<_>>();
    let are_numbers = |keys: &[&str]| keys.iter().all(|key| key.trim_matches('"').parse::<u64>().is_ok());
    let first = Some(keys(inner.first()?)).filter(|keys| !keys.is_empty())?;
    let are_alike = inner.iter().all(|members| keys(members) == first);
    // Labels that only count the rows are not data.
    let labelled = |rows: Vec<Members<'a>>, labels: Vec<&'a str>| {
        let count = labels.iter().enumerate().all(|(row, label)| *label == format!("\"{row}\""));
        let label = |label| serde_json::from_str(label).ok().filter(|_| !count).map(|label| (INDEX, label));
        rows.into_iter().zip(labels).map(|(row, own)| Members(label(own).into_iter().chain(row.0).collect())).collect()
    };
    if are_alike && are_numbers(&first) {
        let row = |row: usize| Members(top.0.iter().zip(&inner).map(|(key, cells)| (key.0, cells.0[row].1)).collect());
        Some(Ok(labelled((0..first.len()).map(row).collect(), first)))
    } else if are_numbers(&keys(top)) {
        Some(Ok(labelled(inner, keys(top))))
    } else {
        let error = Error::input(format!("{label} is one object of objects, which may be its rows or its columns"));
        (are_alike && inner.len() > 1)
            .then(|| Err(error.help("write an array of rows, as pandas does with orient=\"records\"")))
    }
}
