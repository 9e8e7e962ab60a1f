//! The column `undecided`: a JSON object from the names of a row's open cells to their possible values.

use super::fields::Style;
use super::json::{push_string, push_value};
use crate::base::value::ValueRef;
use crate::base::words::printable;

/// The values that each column of a row can have.
pub struct PossibleRow<'v>(Vec<(usize, ValueRef<'v>)>);

impl<'v> PossibleRow<'v> {
    /// From pairs of a column's position and one of its values, in any order and with repeats.
    pub fn new(mut values: Vec<(usize, ValueRef<'v>)>) -> Self {
        if !values.is_sorted_by(|one, next| one < next) {
            values.sort();
            values.dedup();
        }
        Self(values)
    }

    /// How many columns have a value.
    pub fn width(&self) -> usize {
        self.columns().count()
    }

    fn columns(&self) -> impl Iterator<Item = &[(usize, ValueRef<'v>)]> {
        self.0.chunk_by(|one, next| one.0 == next.0)
    }
}

/// Spells that object for one row after another.
pub struct UndecidedObject {
    names: Vec<String>,
    text: Vec<u8>,
}

impl UndecidedObject {
    pub fn new(names: &[String]) -> Self {
        Self { names: names.to_vec(), text: Vec::new() }
    }

    /// The row with NULL in each open cell, and then the object.
    pub fn answer<'a>(&'a mut self, row: &'a PossibleRow<'a>) -> impl Iterator<Item = ValueRef<'a>> {
        let cell = |values: &[(usize, ValueRef<'a>)]| if let [(_, only)] = values { *only } else { ValueRef::Null };
        row.columns().map(cell).chain([self.of(row)])
    }

    /// It is NULL if each column has only one value.
    fn of(&mut self, row: &PossibleRow<'_>) -> ValueRef<'_> {
        let text = &mut self.text;
        text.clear();
        for values in row.columns().filter(|values| values.len() > 1) {
            text.push(if text.is_empty() { b'{' } else { b',' });
            push_string(text, self.names[values[0].0].as_bytes(), Style::default());
            text.push(b':');
            for (position, (_, value)) in values.iter().enumerate() {
                text.push(if position == 0 { b'[' } else { b',' });
                push_value(text, *value, Style::default());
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
