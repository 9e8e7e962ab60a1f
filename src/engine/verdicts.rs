//! How sure each answer is.

use super::answer_set::AnswerSet;
use crate::memory::sat::GaveUp;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Impossible,
    /// Not certain, and nobody asked whether it is possible.
    Uncertain,
    Possible,
    Certain,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        if self == Self::Certain { "certain" } else { "possible" }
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
        is_possible.map_or(Self::Perhaps, |is_possible| if is_possible { Self::Some } else { Self::None })
    }
}

/// Candidates, each with its verdict.
pub struct Decided {
    pub answers: AnswerSet,
    pub verdicts: Vec<Verdict>,
    /// It is known only if the certain answers alone were asked for.
    pub lost: LostRows,
}
