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
    pub fn at(&self, bytes: Range<usize>) -> Place {
        let start = self.text.floor_char_boundary(bytes.start);
        let end = self.text.ceil_char_boundary(bytes.end.clamp(start, self.text.len()));
        Place { source: self.clone(), bytes: start..end }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Place {
    pub source: Source,
    pub bytes: Range<usize>,
}

impl Place {
    pub fn text(&self) -> &str {
        &self.source.text[self.bytes.clone()]
    }

    /// Counted from 1.
    pub fn line(&self) -> usize {
        1 + self.source.text[..self.bytes.start].matches('\n').count()
    }
}

/// A name as the user wrote it, without its quotes.
#[derive(Debug, Clone, PartialEq)]
pub struct Name {
    pub text: String,
    pub place: Place,
}
