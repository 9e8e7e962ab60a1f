//! Texts that a user wrote, and places in them.

use std::ops::Range;
use std::sync::Arc;

/// A rule file or a query, with the name under which errors cite it.
#[derive(Debug, Clone, PartialEq)]
pub struct Source {
    pub name: Arc<str>,
    pub text: Arc<str>,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.trim_start_matches('\u{feff}').into() }
    }

    /// The place that a range of bytes covers, widened to whole characters.
    pub fn at(&self, bytes: Range<usize>) -> Span {
        let start = self.text.floor_char_boundary(bytes.start);
        let end = self.text.ceil_char_boundary(bytes.end.clamp(start, self.text.len()));
        Span { source: self.clone(), bytes: start..end }
    }
}

/// A stretch of a rule file, a query or a script.
#[derive(Debug, Clone, PartialEq)]
pub struct Span {
    pub(crate) source: Source,
    pub(crate) bytes: Range<usize>,
}

impl Span {
    /// The name of the file, or a word such as `query` or `rules`.
    pub fn source_name(&self) -> &str {
        &self.source.name
    }

    /// The whole text that this is a part of.
    pub fn source_text(&self) -> &str {
        &self.source.text
    }

    /// Where it is in [`Span::source_text`].
    pub fn bytes(&self) -> Range<usize> {
        self.bytes.clone()
    }

    /// The text that it covers.
    pub fn text(&self) -> &str {
        &self.source.text[self.bytes.clone()]
    }

    /// The line on which it starts, counted from 1.
    pub fn line(&self) -> usize {
        1 + self.source.text[..self.bytes.start].matches('\n').count()
    }
}

/// A name as the user wrote it, without its quotes.
#[derive(Debug, Clone, PartialEq)]
pub struct Name {
    pub text: String,
    pub place: Span,
}
