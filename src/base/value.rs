//! The five kinds of value that SQLite stores, compared as SQLite compares them when it
//! converts nothing: NULL, then numbers (1 equals 1.0), then text by its bytes, then BLOBs.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use super::words::{clipped, hexadecimal, printable, revealed};

/// One cell of an answer.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// SQL's NULL.
    Null,
    /// A whole number.
    Integer(i64),
    /// A floating-point number.
    Real(f64),
    /// Text. Bytes that are not UTF-8 come back as U+FFFD.
    Text(String),
    /// Bytes.
    Blob(Vec<u8>),
}

impl Value {
    pub(crate) fn borrowed(&self) -> ValueRef<'_> {
        match self {
            Self::Null => ValueRef::Null,
            Self::Integer(number) => ValueRef::Integer(*number),
            Self::Real(number) => ValueRef::Real(*number),
            Self::Text(text) => ValueRef::Text(text.as_bytes()),
            Self::Blob(bytes) => ValueRef::Blob(bytes),
        }
    }
}

/// The value as a CSV cell shows it: NULL is empty, and a BLOB is `x'00ff'`.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.borrowed().spelled())
    }
}

/// A borrowed value. Text is bytes because SQLite does not promise UTF-8.
#[derive(Debug, Clone, Copy)]
pub enum ValueRef<'a> {
    /// SQL's NULL.
    Null,
    /// A whole number.
    Integer(i64),
    /// A floating-point number.
    Real(f64),
    /// Text.
    Text(&'a [u8]),
    /// Bytes.
    Blob(&'a [u8]),
}

impl<'a> ValueRef<'a> {
    pub(crate) fn text(text: &'a str) -> Self {
        Self::Text(text.as_bytes())
    }

    pub(crate) fn is_null(self) -> bool {
        matches!(self, Self::Null)
    }

    /// A copy that borrows nothing.
    pub fn owned(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Integer(number) => Value::Integer(number),
            Self::Real(number) => Value::Real(number),
            Self::Text(bytes) => Value::Text(String::from_utf8_lossy(bytes).into_owned()),
            Self::Blob(bytes) => Value::Blob(bytes.to_vec()),
        }
    }

    /// The value as a CSV cell shows it: NULL is empty, and a BLOB is `x'00ff'`.
    pub fn spelled(self) -> Cow<'a, str> {
        match self {
            Self::Null => "".into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Real(number) => format!("{number:?}").into(),
            Self::Text(bytes) => String::from_utf8_lossy(bytes),
            Self::Blob(bytes) => format!("x'{}'", hexadecimal(bytes)).into(),
        }
    }

    /// The value as a message shows it: short, quoted if it is text, and safe for a terminal.
    pub(crate) fn quoted(self) -> String {
        let short = revealed(&printable(&clipped(&self.spelled(), 60)));
        match self {
            Self::Null => "NULL".to_owned(),
            Self::Text(_) => format!("\"{short}\""),
            _ => short,
        }
    }

    /// A whole real as the integer that it equals, so that equal values look alike.
    #[inline]
    pub(crate) fn canonical(self) -> Self {
        match self {
            Self::Real(number) if number.fract() == 0.0 && (-INTEGER_END..INTEGER_END).contains(&number) => {
                Self::Integer(number as i64)
            }
            other => other,
        }
    }

    /// A number as a column of this affinity would store it, unless that loses digits.
    #[inline]
    pub(crate) fn stored_as(self, affinity: Affinity) -> Self {
        match (self, affinity) {
            (Self::Integer(whole), Affinity::Real) if Self::Real(whole as f64) == self => Self::Real(whole as f64),
            (_, Affinity::Integer | Affinity::Numeric) => self.canonical(),
            _ => self,
        }
    }

    fn rank(self) -> u8 {
        match self {
            Self::Null => 0,
            Self::Integer(_) | Self::Real(_) => 1,
            Self::Text(_) => 2,
            Self::Blob(_) => 3,
        }
    }
}

/// The first number that an `i64` cannot hold.
const INTEGER_END: f64 = 9_223_372_036_854_775_808.0;

/// Orders an integer and a real that is not an integer in disguise.
fn integer_against_real(integer: i64, real: f64) -> Ordering {
    if real >= INTEGER_END || (real >= -INTEGER_END && integer <= real.floor() as i64) {
        Ordering::Less
    } else {
        Ordering::Greater
    }
}

impl Ord for ValueRef<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.canonical(), other.canonical()) {
            (Self::Text(a), Self::Text(b)) | (Self::Blob(a), Self::Blob(b)) => a.cmp(b),
            (Self::Integer(a), Self::Integer(b)) => a.cmp(&b),
            (Self::Real(a), Self::Real(b)) => a.total_cmp(&b),
            (Self::Integer(a), Self::Real(b)) => integer_against_real(a, b),
            (Self::Real(a), Self::Integer(b)) => integer_against_real(b, a).reverse(),
            (a, b) => a.rank().cmp(&b.rank()),
        }
    }
}

impl PartialOrd for ValueRef<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ValueRef<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => a == b,
            _ => self.cmp(other).is_eq(),
        }
    }
}

impl Eq for ValueRef<'_> {}

impl Hash for ValueRef<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.canonical() {
            Self::Null => state.write_u8(0),
            Self::Integer(number) => state.write_i64(number),
            Self::Real(number) => state.write_u64(number.to_bits()),
            Self::Text(bytes) | Self::Blob(bytes) => state.write(bytes),
        }
    }
}

impl<'a> From<rusqlite::types::ValueRef<'a>> for ValueRef<'a> {
    #[inline]
    fn from(value: rusqlite::types::ValueRef<'a>) -> Self {
        use rusqlite::types::ValueRef as Stored;
        match value {
            Stored::Null => Self::Null,
            Stored::Integer(number) => Self::Integer(number),
            Stored::Real(number) => Self::Real(number),
            Stored::Text(bytes) => Self::Text(bytes),
            Stored::Blob(bytes) => Self::Blob(bytes),
        }
    }
}

impl rusqlite::ToSql for ValueRef<'_> {
    #[inline]
    fn to_sql(&self) -> rusqlite::Result<rusqlite::types::ToSqlOutput<'_>> {
        Ok(rusqlite::types::ToSqlOutput::Borrowed((*self).into()))
    }
}

impl<'a> From<ValueRef<'a>> for rusqlite::types::ValueRef<'a> {
    #[inline]
    fn from(value: ValueRef<'a>) -> Self {
        match value {
            ValueRef::Null => Self::Null,
            ValueRef::Integer(number) => Self::Integer(number),
            ValueRef::Real(number) => Self::Real(number),
            ValueRef::Text(bytes) => Self::Text(bytes),
            ValueRef::Blob(bytes) => Self::Blob(bytes),
        }
    }
}

/// What a column holds, after SQLite's affinities.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Affinity {
    Text,
    Integer,
    Real,
    /// Whole numbers and reals together.
    Numeric,
    /// No declared type: every value stays as it was written.
    Any,
}

impl Affinity {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Integer | Self::Real | Self::Numeric)
    }

    /// SQLite's rule for a declared type such as `VARCHAR(20)`.
    pub fn of_declared(declared: &str) -> Self {
        let declared = declared.to_ascii_uppercase();
        let has = |parts: &[&str]| parts.iter().any(|part| declared.contains(part));
        if has(&["INT"]) {
            Self::Integer
        } else if has(&["CHAR", "CLOB", "TEXT"]) {
            Self::Text
        } else if declared.is_empty() || has(&["BLOB"]) {
            Self::Any
        } else if has(&["REAL", "FLOA", "DOUB"]) {
            Self::Real
        } else {
            Self::Numeric
        }
    }

    /// A declared type that has this affinity.
    pub fn declared(self) -> &'static str {
        match self {
            Self::Text => "TEXT",
            Self::Integer => "INTEGER",
            Self::Real => "REAL",
            Self::Numeric => "NUMERIC",
            Self::Any => "",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_compare_as_they_do_in_sqlite() {
        use ValueRef::*;
        let mut values = vec![Null, Text(b"1"), Text(b"a"), Text(b"A"), Text(b""), Blob(b"1"), Blob(b"")];
        values.extend([0, 1, -1, 2, i64::MAX, i64::MIN, (1 << 53) + 1].map(Integer));
        values.extend([0.0, -0.0, 1.0, 1.5, -1.5, INTEGER_END, -INTEGER_END, -1e300, 2f64.powi(53)].map(Real));
        let sqlite = rusqlite::Connection::open_in_memory().unwrap();
        for a in &values {
            for b in &values {
                let order = "SELECT CASE WHEN ?1 IS ?2 THEN 0 WHEN ?1 IS NULL OR ?1 < ?2 THEN -1 ELSE 1 END";
                let expected: i8 = sqlite.query_row(order, (a, b), |row| row.get(0)).unwrap();
                assert_eq!(a.cmp(b) as i8, expected, "{a:?} against {b:?}");
            }
        }
    }
}
