//! The column `undecided`: a JSON object from the names of a row's open cells to their possible values.

use super::fields::Style;
use super::json::{push_string, push_value};
use crate::base::value::{Value, ValueRef};
use crate::base::words::printable;

/// Spells that object for one row after another.
pub struct UndecidedObject {
    names: Vec<String>,
    text: Vec<u8>,
}

impl UndecidedObject {
    pub fn new(names: &[String]) -> Self {
        Self { names: names.to_vec(), text: Vec::new() }
    }

    /// `row` holds the possible values of each column. The object is NULL if each has only one.
    pub fn of(&mut self, row: &[Vec<Value>]) -> ValueRef<'_> {
        let text = &mut self.text;
        text.clear();
        for (name, values) in self.names.iter().zip(row).filter(|(_, values)| values.len() > 1) {
            text.push(if text.is_empty() { b'{' } else { b',' });
            push_string(text, name.as_bytes(), Style::default());
            text.push(b':');
            for (position, value) in values.iter().enumerate() {
                text.push(if position == 0 { b'[' } else { b',' });
                push_value(text, value.borrowed(), Style::default());
            }
            text.push(b']');
        }
        text.extend((!text.is_empty()).then_some(b'}'));
        if text.is_empty() { ValueRef::Null } else { ValueRef::Text(text) }
    }
}

/// The open cells that an object names, each as a table shows it: `{555-0101 | 555-0199}`.
pub fn shown_in_cells(object: ValueRef<'_>) -> Vec<(String, String)> {
    let ValueRef::Text(text) = object else { return Vec::new() };
    let cells: serde_json::Map<String, serde_json::Value> = serde_json::from_slice(text).unwrap_or_default();
    let spelled = |value: &serde_json::Value| match value {
        serde_json::Value::Null => "NULL".to_owned(),
        serde_json::Value::String(text) if !text.is_empty() && !text.contains('|') => printable(text),
        other => printable(&other.to_string()),
    };
    let shown = |(name, values): (String, serde_json::Value)| {
        (name, format!("{{{}}}", Vec::from_iter(values.as_array().into_iter().flatten().map(spelled)).join(" | ")))
    };
    cells.into_iter().map(shown).collect()
}
