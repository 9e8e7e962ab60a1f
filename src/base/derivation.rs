//! The SQL behind a view or a generated column.

use std::collections::BTreeSet;

use super::source::Source;

#[derive(Debug, Clone)]
pub struct Derivation {
    /// A view's query, or a column's expression.
    pub source: Source,
    /// Whether it means what it would in SQLite.
    pub is_portable: bool,
    /// Why it cannot be followed, if it is not portable.
    pub obstacle: &'static str,
    pub reach: Reach,
    /// What decides which rows a view has. That is the whole definition, unless `columns` are given.
    pub rows: Mentions,
    /// What decides each column of a view, where that can be told apart.
    pub columns: Vec<Mentions>,
    /// Which of a live view's columns cleaning can change. It is `None` if even its rows can change.
    pub live_columns: Option<BTreeSet<usize>>,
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
        let (source, rows) = (Source::new("definition", text), Mentions::new(text));
        let (columns, live_columns) = (Vec::new(), Some(BTreeSet::new()));
        let obstacle = "it is written in another engine's SQL";
        Self { source, is_portable, obstacle, reach: Reach::Untouched, rows, columns, live_columns }
    }

    pub fn is_live(&self) -> bool {
        self.reach == Reach::Live
    }

    /// Whether cleaning can change what a query gets that reads these columns of the view.
    pub fn is_live_in(&self, read: &BTreeSet<usize>) -> bool {
        self.is_live() && self.live_columns.as_ref().is_none_or(|live| !live.is_disjoint(read))
    }
}

/// What some SQL may read. This needs no parser, and errs only towards yes.
#[derive(Debug, Clone)]
pub struct Mentions {
    words: BTreeSet<String>,
    /// Whether it may read columns that it does not name.
    pub has_wildcard: bool,
}

impl Mentions {
    pub fn new(text: &str) -> Self {
        let words: BTreeSet<String> = words(text).collect();
        let has_star = text.match_indices('*').any(|(at, _)| is_wildcard(&text[..at], &text[at + 1..]));
        Self { has_wildcard: has_star || words.contains("natural"), words }
    }

    pub fn names(&self, name: &str) -> bool {
        words(name).all(|word| self.words.contains(&word))
    }

    /// Whether it may hold this number, as `GROUP BY 2` does.
    pub fn counts_to(&self, number: usize) -> bool {
        self.words.iter().any(|word| word.parse() == Ok(number) || word.starts_with("0x"))
    }
}

/// Whether a star between these texts is neither `count(*)` nor a product.
fn is_wildcard(before: &str, after: &str) -> bool {
    let after = after.trim_start();
    let is_operand = after.starts_with(|first: char| first.is_alphanumeric() || "_(\"'`[".contains(first))
        && words(after).next().is_none_or(|word| word != "from");
    let counts_rows = before.trim_end().ends_with('(') && after.starts_with(')');
    !is_operand && !counts_rows
}

fn words(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|character: char| !character.is_alphanumeric() && character != '_');
    words.filter(|word| !word.is_empty()).map(str::to_lowercase)
}
