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
//! | Compiler, without I/O | `compiler` | one SQL statement |
//! | SQLite | `sqlite` | functions, schemas and tables for a connection |
//! | Data | `io` | a dataset over files and databases, and output |
//! | In memory | `memory` | groups, votes, chains and verdicts |
//! | Query engine | `engine` | the certain and the possible answers to a query |
//! | Learner | `learn` | a suggested entity |
//! | Jobs | `jobs` | answers, cleaned data and reports |
//! | Front ends | `api`, `cli`, `python` | [`Session`], and the command and the Python module on top of it |
//!
//! Two invariants hold throughout: nothing that is not certain is presented as certain, and no
//! answer depends on the order of rows, the number of threads or the way groups were computed.
#![warn(missing_docs)]
// The extension is the compiler alone, which leaves the engine's half of shared modules unused.
#![cfg_attr(not(feature = "bundled"), allow(dead_code, unused_imports))]

#[cfg(all(feature = "bundled", feature = "extension"))]
compile_error!("build the extension with `--no-default-features --features extension`");

mod base;
mod compiler;
mod similarity;
mod sqlite;

#[cfg(feature = "bundled")]
mod api;
#[cfg(feature = "bundled")]
mod cli;
#[cfg(feature = "bundled")]
mod engine;
#[cfg(feature = "bundled")]
mod io;
#[cfg(feature = "bundled")]
mod jobs;
#[cfg(feature = "bundled")]
mod learn;
#[cfg(feature = "bundled")]
mod memory;
#[cfg(feature = "python")]
mod python;

pub use base::error::{Error, ErrorKind, Result};
pub use base::frame::Frame;
pub use base::hint::{Hint, Piece, Setting, Wording};
pub use base::notice::{Notice, NoticeKind};
pub use base::source::Span;
pub use base::value::{Value, ValueRef};
pub use base::watch::{Canceller, Observer};
pub use compiler::compile::{CompileOptions, Compiled, Rules};
pub use compiler::rules::CleaningKind as Cleaning;
pub use compiler::sql::Dialect;
/// The version of rusqlite whose connections this library takes.
pub use rusqlite;
pub use sqlite::connection::{compile, register_functions};
#[cfg(feature = "bundled")]
pub use {
    api::{Answers, Data, ExplainOptions, Findings, RowFilter, Session, Sink, Text},
    engine::{AnswerKind, Closure, Executor, RunOptions, StrategyReport, StrategyStep},
    io::input::{ColumnType, DecimalMark, Header, InputFormat, Quoting, ReadOptions, panic_is_contained},
    io::output::{Destination, Format, discard_pending_files},
    jobs::check::{CheckOptions, Checked, PartReport, QueryReport, RuleReport, StageReport},
    jobs::compile::{SqlFile, SqlFiles},
    jobs::quality::{Quality, Score, Truth},
    jobs::resolve::{Cleaned, CleaningCount, CleaningSummary, Duplicates, ResolveOptions},
    jobs::store::StoreOutcome,
    jobs::suggest::SuggestOptions,
    jobs::tuning::{EntityReport, Grouping, Oversized},
    jobs::verify::{Faults, Judgement},
    learn::{ScoredPair, Suggested},
};

#[cfg(feature = "arrow")]
pub use {
    api::{CleanedColumns, Columns},
    io::typed::Origins,
};

/// What explanations are made of.
#[cfg(feature = "bundled")]
pub mod explain {
    pub use crate::jobs::explain::{AnswerStory, Asked, CellStory, Joined, PairStory, Position, Standing, TieStory};
    pub use crate::memory::evidence::{
        Ballot, Chain, Compared, Contribution, Few, Judged, Mended, RowName, Step, Total,
    };
}

/// The allocator of the `resolq` command. Like the command, it is not part of the API.
#[cfg(feature = "bundled")]
#[doc(hidden)]
pub use cli::CommandAllocator;

/// The `resolq` command. It is here for the binary alone, and is not part of the API.
#[cfg(feature = "bundled")]
#[doc(hidden)]
pub fn command_line() -> std::process::ExitCode {
    cli::main(std::env::args_os()).into()
}
