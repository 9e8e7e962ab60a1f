//! Errors as data: what is wrong, where, and what to try.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::hint::{Hint, Piece, Setting, Wording, hint};
use super::source::Span;
use super::words::revealed;

/// The result of anything in this library that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed, broadly.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Bad rules, a bad query, bad data, or a fault of the machine.
    Input,
    /// Options that do not go together.
    Usage,
    /// The input is fine, but no exact answer can be given.
    Inexact,
    /// Whoever was reading the output has stopped.
    ClosedOutput,
    /// A [`Canceller`](crate::Canceller) stopped the work.
    Cancelled,
}

/// A failure. Displaying it shows the place in the user's text and what to try.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

#[derive(Debug, Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    place: Option<Span>,
    notes: Vec<String>,
    helps: Vec<Hint>,
    /// The name, if the fault is that no column has it.
    unknown_column: Option<String>,
    /// Independent errors that were found in the same pass.
    others: Vec<Error>,
}

impl Error {
    /// An error of a front end or of a [`Sink`](crate::Sink).
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        let (notes, helps, others) = Default::default();
        Self(Box::new(Details { kind, message, place: None, notes, helps, unknown_column: None, others }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn inexact(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Inexact, message)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "the work was cancelled")
    }

    /// The error of a job that outlasted its timeout.
    pub fn out_of_time() -> Self {
        Self::inexact("the work ran out of time before its answer was complete").help(hint!["raise ", Setting::Timeout])
    }

    /// A failed read or write. `doing` continues "cannot ...", as in "read people.csv".
    pub(crate) fn io(doing: impl fmt::Display, cause: &std::io::Error) -> Self {
        let closed = cause.kind() == std::io::ErrorKind::BrokenPipe;
        let kind = if closed { ErrorKind::ClosedOutput } else { ErrorKind::Input };
        Self::new(kind, format!("cannot {doing}: {cause}"))
    }

    /// A failure to write the output. A closed pipe has the kind [`ErrorKind::ClosedOutput`].
    pub fn writing(cause: std::io::Error) -> Self {
        Self::io("write the output", &cause)
    }

    pub(crate) fn at(mut self, place: &Span) -> Self {
        self.0.place = Some(place.clone());
        self
    }

    /// An error in a text that was cut out at `outer` and given `before` bytes in front, as one in the whole file.
    pub(crate) fn within(self, outer: &Span, before: usize) -> Self {
        let moved = |at: usize| (outer.bytes.start + at.saturating_sub(before)).min(outer.bytes.end);
        let bytes = self.span().map_or(outer.bytes(), |inner| moved(inner.bytes.start)..moved(inner.bytes.end));
        self.at(&outer.source.at(bytes))
    }

    /// Adds a fact about the cause.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    /// Adds something to try.
    pub fn help(mut self, help: impl Into<Hint>) -> Self {
        self.0.helps.push(help.into());
        self
    }

    /// Marks the error as one about a column that does not exist.
    pub(crate) fn about_unknown_column(mut self, name: &str) -> Self {
        self.0.unknown_column = Some(name.to_owned());
        self
    }

    /// Adds what `advise` has to say about the name of an unknown column. The compiler cannot, as it sees no rows.
    pub(crate) fn advised(mut self, advise: &dyn Fn(&str) -> Option<Hint>) -> Self {
        let advice = self.0.unknown_column.as_deref().and_then(advise);
        self.0.helps.extend(advice);
        self.0.others = std::mem::take(&mut self.0.others).into_iter().map(|other| other.advised(advise)).collect();
        self
    }

    /// All the values, or all the errors as one.
    pub(crate) fn gather<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
        const MOST_SHOWN: usize = 10;
        let mut values = Vec::new();
        let mut first: Option<Error> = None;
        for result in results {
            match (result, &mut first) {
                (Ok(value), _) => values.push(value),
                (Err(error), None) => first = Some(error),
                (Err(_), Some(first)) if first.0.others.len() + 1 == MOST_SHOWN => break,
                (Err(error), Some(first)) => first.0.others.push(error),
            }
        }
        first.map_or(Ok(values), Err)
    }

    /// The broad cause, which decides the command's exit status.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The first line of the report, without the place or the advice.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The part of the rules, the query or a script that is at fault, if one is.
    pub fn span(&self) -> Option<&Span> {
        self.0.place.as_ref()
    }

    /// Further facts about the cause.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// What to try, the most promising first.
    pub fn hints(&self) -> &[Hint] {
        &self.0.helps
    }

    /// Independent errors that were found in the same pass.
    pub fn others(&self) -> &[Error] {
        &self.0.others
    }

    /// The whole report, with the hints in a front end's own words.
    pub fn worded(&self, wording: Wording<'_>) -> String {
        let Details { message, place, notes, helps, others, .. } = &*self.0;
        let mut group = Group::with_title(Level::ERROR.primary_title(message));
        if let Some(Span { source, bytes }) = place {
            let mark = AnnotationKind::Primary.span(bytes.clone());
            group = group.element(Snippet::source(&*source.text).path(&*source.name).annotation(mark));
        }
        group = group.elements(notes.iter().map(|note| Level::NOTE.message(note)));
        group = group.elements(helps.iter().map(|help| Level::HELP.message(help.worded(wording))));
        let own = revealed(&Renderer::plain().render(&[group]));
        others.iter().fold(own, |report, other| format!("{report}\n\n{}", other.worded(wording)))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(&Piece::to_string))
    }
}

impl std::error::Error for Error {}
