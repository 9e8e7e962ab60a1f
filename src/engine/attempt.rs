//! What comes of trying a method or an executor.

/// To decline is no error: it leaves the work to the next method or executor. An error ends the run.
#[must_use]
pub enum Attempt<T> {
    Done(T),
    /// The reason continues "declined, because ...".
    Declined(String),
}

impl<T> Attempt<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Attempt<U> {
        match self {
            Self::Done(result) => Attempt::Done(change(result)),
            Self::Declined(reason) => Attempt::Declined(reason),
        }
    }
}

pub fn declined<T, E>(reason: impl Into<String>) -> Result<Attempt<T>, E> {
    Ok(Attempt::Declined(reason.into()))
}

/// The result of an attempt. If that was declined, the function around it declines too, for the same reason.
macro_rules! done {
    ($attempt:expr) => {
        match $attempt {
            Attempt::Done(result) => result,
            Attempt::Declined(reason) => return Ok(Attempt::Declined(reason)),
        }
    };
}
pub(super) use done;
