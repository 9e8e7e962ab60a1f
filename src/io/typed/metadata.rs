//! Keeps pandas' description of a table true of the cleaned one, so that its index and its dtypes come back.

use serde_json::{Value as Json, json};

use crate::io::input::RangeIndex;

/// What has become of a column of the input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// It has every row, with the value that it had.
    Untouched {
        rows: usize,
    },
    SameType,
    /// It has another type, or is not there.
    Lost,
}

pub struct PandasMetadata {
    pub text: String,
    /// A column that the metadata still gives in full, as a range. pandas would show it twice if it were stored too.
    pub described_as_range: Option<String>,
}

/// `None` if the text is not what pandas writes.
pub fn adapted(text: &str, fate: &dyn Fn(&str) -> Fate) -> Option<PandasMetadata> {
    let mut pandas: Json = serde_json::from_str(text).ok()?;
    let is_kept = |name: &Json| name.as_str().is_some_and(|name| fate(name) != Fate::Lost);
    let mut columns = pandas["columns"].as_array()?.clone();
    columns.retain(|column| is_kept(&column["field_name"]));

    let mut described_as_range = None;
    let mut levels = Vec::new();
    for level in pandas["index_columns"].as_array()? {
        let Some(RangeIndex { name, rows, .. }) = RangeIndex::described_by(level) else {
            if level.is_object() || is_kept(level) {
                levels.push(level.clone());
            }
            continue;
        };
        let is_an_ordinary_column = columns.iter().any(|column| column["field_name"] == name.as_str());
        match fate(&name) {
            _ if is_an_ordinary_column => levels.push(level.clone()),
            Fate::Lost => levels.push(level.clone()),
            unchanged if unchanged == (Fate::Untouched { rows }) => {
                levels.push(level.clone());
                described_as_range = Some(name);
            }
            _ => {
                columns.push(json!({
                    "name": name, "field_name": name, "pandas_type": "int64", "numpy_type": "int64", "metadata": null
                }));
                levels.push(name.into());
            }
        }
    }
    pandas["columns"] = columns.into();
    pandas["index_columns"] = levels.into();
    Some(PandasMetadata { text: pandas.to_string(), described_as_range })
}
