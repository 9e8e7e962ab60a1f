//! Hands out names that collide with nothing.

use std::collections::HashSet;

/// The names in use, compared without case as SQL compares them.
#[derive(Debug, Clone, Default)]
pub struct Names(HashSet<String>);

impl Names {
    pub fn avoiding<'a>(taken: impl IntoIterator<Item = &'a str>) -> Self {
        Self(taken.into_iter().map(str::to_lowercase).collect())
    }

    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    /// `wanted` if it is free, and otherwise `wanted_2`, `wanted_3` and so on.
    pub fn exact(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        let mut number = 1;
        while !self.0.insert(name.to_lowercase()) {
            number += 1;
            name = format!("{wanted}_{number}");
        }
        name
    }

    /// A free name like `stem_suffix` that is short and needs no quotes on any engine.
    pub fn plain(&mut self, stem: &str, suffix: &str) -> String {
        const LONGEST_STEM: usize = 36;
        let words = stem.split(|character: char| !character.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("_").to_ascii_lowercase();
        stem.truncate(LONGEST_STEM);
        if !stem.starts_with(|first: char| first.is_ascii_alphabetic()) || stem.starts_with("sqlite") {
            stem.insert(0, 'x');
        }
        self.exact(&if suffix.is_empty() { stem } else { format!("{stem}_{suffix}") })
    }
}
