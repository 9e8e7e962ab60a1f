//! How sure each answer is.

use super::options::AnswerKind;
use super::row_set::RowSet;
use crate::base::error::Error;
use crate::base::hint::{Setting, hint};
use crate::base::value::ValueRef;
use crate::memory::sat::GaveUp;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Impossible,
    /// Not certain, and nobody asked whether it is possible.
    Uncertain,
    /// Possible, but not certain.
    Possible,
    Certain,
}

impl Verdict {
    /// Whether a row with this verdict is an answer of that kind.
    pub fn is_among(self, kind: AnswerKind) -> bool {
        match self {
            Self::Certain => true,
            Self::Possible => kind != AnswerKind::Certain,
            Self::Impossible | Self::Uncertain => false,
        }
    }

    /// An answer's value in the column `certainty`.
    pub fn word(self) -> ValueRef<'static> {
        ValueRef::text(if self == Self::Certain { "certain" } else { "possible" })
    }

    /// The same, if answers of this kind have that column.
    pub fn label(self, kind: AnswerKind) -> Option<ValueRef<'static>> {
        if kind == AnswerKind::All { Some(self.word()) } else { None }
    }
}

/// Whether ties kept rows out of the certain answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LostRows {
    None,
    /// Finding out would have cost more than the answers.
    Perhaps,
    Some,
}

impl LostRows {
    /// What follows from asking whether a row that is not certain is possible.
    pub fn given(is_possible: Result<bool, GaveUp>) -> Self {
        match is_possible {
            Ok(true) => Self::Some,
            Ok(false) => Self::None,
            Err(GaveUp) => Self::Perhaps,
        }
    }
}

/// Candidates, each with its verdict.
pub struct Decided {
    pub answers: RowSet,
    pub verdicts: Vec<Verdict>,
    /// It is known only if the certain answers alone were asked for.
    pub lost: LostRows,
}

/// A solver without a budget of its own gives up only when the job must stop.
pub fn out_of_time(_: GaveUp) -> Error {
    Error::inexact("the search ran out of time").help(hint!["raise ", Setting::Timeout])
}
