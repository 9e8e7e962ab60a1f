//! resolq answers queries over dirty data without cleaning it first.
#![allow(dead_code)]

#[cfg(all(feature = "bundled", feature = "extension"))]
compile_error!("build the extension with `--no-default-features --features extension`");

mod analysis;
mod base;
mod compile;
mod plan;
mod query;
mod rules;
mod similarity;
mod sql;

pub use base::error::{Error, ErrorKind, Result};
pub use base::value::Value;
