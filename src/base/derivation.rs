//! The SQL behind a view or a generated column.

use std::collections::BTreeSet;

use super::source::Source;

#[derive(Debug, Clone)]
pub struct Derivation {
    /// A view's query, or a column's expression.
    pub source: Source,
    /// Whether it means what it would in SQLite.
    pub is_portable: bool,
    pub reach: Reach,
    /// Whether it may read columns that it does not name.
    pub has_wildcard: bool,
    words: BTreeSet<String>,
}

/// What cleaning does to its values. That is known once the rules are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Untouched,
    /// They may change with the columns that they come from, so the stored ones must not be read.
    Live,
    /// They would be live, but a rule names them, which makes them data of their own.
    Frozen,
}

impl Derivation {
    pub fn new(text: &str, is_portable: bool) -> Self {
        let words = words(text);
        let has_star = text.match_indices('*').any(|(at, _)| !text[..at].trim_end().ends_with('('));
        let has_wildcard = has_star || words.contains("natural");
        Self { source: Source::new("definition", text), is_portable, reach: Reach::Untouched, has_wildcard, words }
    }

    pub fn is_live(&self) -> bool {
        self.reach == Reach::Live
    }

    /// Whether each word of the name stands in it. This needs no parser, and errs only towards yes.
    pub fn mentions(&self, name: &str) -> bool {
        words(name).is_subset(&self.words)
    }
}

fn words(text: &str) -> BTreeSet<String> {
    let words = text.split(|character: char| !character.is_alphanumeric() && character != '_');
    words.filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}
