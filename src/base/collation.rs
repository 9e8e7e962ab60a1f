//! The three ways in which SQLite can compare text.

use std::cmp::Ordering;

use super::value::ValueRef;

#[derive(Debug, Clone, Copy)]
pub enum Collation {
    Binary,
    /// Ignores the case of ASCII letters.
    NoCase,
    /// Ignores spaces at the end.
    RightTrim,
}

impl Collation {
    pub fn named(name: &str) -> Option<Self> {
        let all = [("BINARY", Self::Binary), ("NOCASE", Self::NoCase), ("RTRIM", Self::RightTrim)];
        all.into_iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, collation)| collation)
    }

    #[inline]
    pub fn compare(self, one: ValueRef<'_>, other: ValueRef<'_>) -> Ordering {
        match (self, one, other) {
            (Self::NoCase, ValueRef::Text(one), ValueRef::Text(other)) => {
                let mut pairs = one.iter().zip(other).map(|(a, b)| (a.to_ascii_lowercase(), b.to_ascii_lowercase()));
                // SQLite reads no further than a zero byte.
                let last = pairs.find(|(a, b)| a != b || *a == 0);
                last.map_or(Ordering::Equal, |(a, b)| a.cmp(&b)).then(one.len().cmp(&other.len()))
            }
            (Self::RightTrim, ValueRef::Text(one), ValueRef::Text(other)) => {
                let end = |text: &[u8]| text.iter().rposition(|byte| *byte != b' ').map_or(0, |last| last + 1);
                one[..end(one)].cmp(&other[..end(other)])
            }
            _ => one.cmp(&other),
        }
    }
}
