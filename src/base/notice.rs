//! Notices as data: what the user should know about work that goes on.

use std::fmt;

use super::hint::{Hint, Piece, Wording};
use super::source::Span;
use super::words::revealed;

/// What a notice is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NoticeKind {
    /// Something was guessed about a file, or a part of it was left out.
    Reading,
    /// The data holds values that may mislead the rules or the query.
    Data,
    /// The rules or the query may not mean what they seem to.
    Meaning,
    /// Ties kept rows out of the answer.
    Ties,
    /// The result is not certain, or may not be complete or tight.
    Inexact,
    /// The work is going to be slow.
    Cost,
    /// The stored closure is stale, or one of its views falls short.
    Store,
    /// What a job did, or what it left out of its output.
    Outcome,
}

/// Something that the user should know. Displaying it gives one line, with its hints.
#[derive(Debug, Clone, PartialEq)]
pub struct Notice {
    kind: NoticeKind,
    message: String,
    span: Option<Span>,
    hints: Vec<Hint>,
}

impl Notice {
    /// A notice of a front end's own.
    pub fn new(kind: NoticeKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), span: None, hints: Vec::new() }
    }

    pub(crate) fn at(self, span: &Span) -> Self {
        Self { span: Some(span.clone()), ..self }
    }

    pub(crate) fn help(mut self, hint: impl Into<Hint>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// The notice as one about a file among several.
    pub(crate) fn in_file(self, name: &str) -> Self {
        Self { message: format!("{name}: {}", self.message), ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> NoticeKind {
        self.kind
    }

    /// What happened, without the advice.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The part of the rules or the query that it is about, if it is about one.
    pub fn span(&self) -> Option<&Span> {
        self.span.as_ref()
    }

    /// What to try.
    pub fn hints(&self) -> &[Hint] {
        &self.hints
    }

    /// The message and then the hints, in a front end's own words.
    pub fn worded(&self, wording: Wording<'_>) -> String {
        let add = |text: String, hint: &Hint| format!("{text}; {}", hint.worded(wording));
        revealed(&self.hints.iter().fold(self.message.clone(), add))
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(&Piece::to_string))
    }
}
