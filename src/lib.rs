//! resolq answers queries over dirty data without cleaning it first.
//!
//! Rules say which rows are the same thing. The certain answers are those that hold however the
//! duplicates are merged.
//!
//! ```
//! use resolq::{CompileOptions, Data, Rules, RunOptions, Value};
//!
//! let rules = Rules::parse("rule on people: email -> phone")?;
//! let data = Data::new().script(
//!     "CREATE TABLE people (email TEXT, phone TEXT);
//!      INSERT INTO people VALUES ('ann@x.org', '555-01'), ('ann@x.org', '555-01'), ('ann@x.org', '555-10');",
//! );
//! let answers = data.run(&rules, "SELECT phone FROM people", &RunOptions::default())?;
//! assert_eq!(answers.rows, [[Value::Text("555-01".into())]]);
//!
//! let compiled = data.compile(&rules, "Q(p) :- people(phone: p).", &CompileOptions::default())?;
//! assert!(compiled.exact && compiled.sql.contains("count(*)"));
//! # Ok::<(), resolq::Error>(())
//! ```
//!
//! # Inside
//!
//! Data flows one way, and a module imports only from those above it.
//!
//! | Stage | Modules | Makes |
//! |---|---|---|
//! | Vocabulary | `base`, `similarity` | values, errors, schemas, measures |
//! | Compiler, without I/O | `rules`, `query`, `analysis`, `sql`, `ddl`, `plan`, `compile` | one SQL statement |
//! | SQLite | `functions`, `catalog`, `connection`, `extension`, `vtab` | functions, schemas and tables for a connection |
//! | Data | `output`, `input`, `data` | a session over files and databases |
//! | In memory | `native`, `resolution`, `evidence`, `search` | groups, votes, chains and verdicts |
//! | Jobs | `engine`, `api`, `cli` | answers, cleaned data and reports |
//!
//! Two invariants hold throughout: nothing that is not certain is presented as certain, and no
//! answer depends on the order of rows, the number of threads or the way groups were computed.
#![warn(missing_docs)]
// The extension is the compiler alone, which leaves the engine's half of shared modules unused.
#![cfg_attr(not(feature = "bundled"), allow(dead_code, unused_imports))]

#[cfg(all(feature = "bundled", feature = "extension"))]
compile_error!("build the extension with `--no-default-features --features extension`");

mod analysis;
mod base;
mod catalog;
mod compile;
mod connection;
mod ddl;
mod functions;
mod plan;
mod query;
mod rules;
mod similarity;
mod sql;

#[cfg(feature = "bundled")]
mod api;
#[cfg(feature = "bundled")]
mod cli;
#[cfg(feature = "bundled")]
mod data;
#[cfg(feature = "bundled")]
mod engine;
#[cfg(feature = "bundled")]
mod evidence;
#[cfg(feature = "extension")]
mod extension;
#[cfg(feature = "bundled")]
mod input;
#[cfg(feature = "bundled")]
mod native;
#[cfg(feature = "bundled")]
mod output;
#[cfg(feature = "bundled")]
mod resolution;
#[cfg(feature = "bundled")]
mod search;
#[cfg(feature = "bundled")]
mod vtab;

pub use base::error::{Error, ErrorKind, Result};
pub use base::value::Value;
pub use compile::{CompileOptions, Compiled, Rules};
pub use connection::{compile, register_functions};
/// The version of rusqlite whose connections this library takes.
pub use rusqlite;
pub use sql::Dialect;
#[cfg(feature = "bundled")]
pub use {
    api::{Answers, Data},
    engine::run::{AnswerKind, Closure, RunOptions},
    input::{ColumnType, DecimalMark, Header, InputFormat, ReadOptions},
};

/// The `resolq` command. It is here for the binary alone, and is not part of the API.
#[cfg(feature = "bundled")]
#[doc(hidden)]
pub fn command_line() -> std::process::ExitCode {
    cli::main()
}
