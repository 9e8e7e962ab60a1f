//! resolq answers queries over dirty data without cleaning it first.
#![allow(dead_code)]

#[cfg(all(feature = "bundled", feature = "extension"))]
compile_error!("build the extension with `--no-default-features --features extension`");

mod base;
#[cfg(feature = "bundled")]
mod input;
#[cfg(feature = "bundled")]
mod output;
mod similarity;
#[cfg(feature = "bundled")]
mod vtab;

pub use base::error::{Error, ErrorKind, Result};
pub use base::value::Value;
