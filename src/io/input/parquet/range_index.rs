//! pandas stores an index of evenly spaced integers as three numbers in the file's metadata, and not as a column.

use parquet::file::metadata::FileMetaData;
use serde_json::Value as Json;

use super::arrow::metadata_entry;

/// An index with a name, such as `set_index("id")` makes of the ids 1, 2, 3.
pub struct RangeIndex {
    pub name: String,
    start: i64,
    step: i64,
    pub rows: usize,
}

impl RangeIndex {
    /// Like pandas, this ignores a range that does not fit the rows: some other program has changed them since.
    pub fn of(file: &FileMetaData, rows: usize) -> Option<Self> {
        let pandas: Json = serde_json::from_str(metadata_entry(file, "pandas")?).ok()?;
        let [index] = pandas["index_columns"].as_array()?.as_slice() else { return None };
        let index = Self::described_by(index)?;
        let is_a_column = file.schema().get_fields().iter().any(|field| field.name() == index.name);
        (index.rows == rows && !is_a_column).then_some(index)
    }

    /// From an entry of pandas' `index_columns`.
    pub fn described_by(entry: &Json) -> Option<Self> {
        let name = match &entry["name"] {
            Json::String(name) => name.clone(),
            Json::Number(name) => name.to_string(),
            _ => return None,
        };
        let start = entry["start"].as_i64()?;
        let step = entry["step"].as_i64().filter(|step| *step != 0)?;
        let distance = (i128::from(entry["stop"].as_i64()?) - i128::from(start)) * i128::from(step.signum());
        let rows = distance.max(0).unsigned_abs().div_ceil(step.unsigned_abs().into());
        Some(Self { name, start, step, rows: rows.try_into().ok()? })
    }

    pub fn labels(&self) -> impl Iterator<Item = i64> {
        std::iter::successors(Some(self.start), |label| label.checked_add(self.step)).take(self.rows)
    }
}
