//! Turns the failures of other crates' decoders, which may panic on a damaged file, into errors.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};

use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::words::clipped;

thread_local! {
    static DECODING: Cell<bool> = const { Cell::new(false) };
}

pub fn damaged(label: &str, format: &str, cause: impl Display) -> Error {
    Error::input(format!("cannot read {label} as {format}"))
        .note(clipped(&cause.to_string(), 200))
        .help(hint!["if it is not damaged but a file of another kind, use ", Setting::InputFormat])
}

/// Whether a panic on this thread comes from a damaged file, and will be caught and turned into an error. The library
/// sets no panic hook, so a program's own can ask this to keep quiet.
pub fn panic_is_contained() -> bool {
    DECODING.get()
}

/// Runs a decoder on this thread.
pub fn contained<T>(label: &str, format: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    DECODING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    DECODING.set(false);
    outcome.unwrap_or_else(|_| Err(damaged(label, format, "it is damaged, or uses a feature that is not supported")))
}
