//! Answers one query over the seam, by the methods of its [`Strategy`](crate::compiler::strategy::Strategy).
//!
//! A provider fills the seam. [`PreparedQuery`] then sees which columns have ties, makes the strategy, and tries its
//! methods in order. Each gives an [`Attempt`](attempt::Attempt): done, or declined with a reason.
//!
//! | Part | Job |
//! |---|---|
//! | `workspace`, `providers`, `resolved` | the data, and the seam over it |
//! | `prepared`, `context` | the loop over the methods, and what all of them read |
//! | `rewriting`, `aggregates`, `search`, `cells` | the methods that follow the route |
//! | `cases` | the methods for all other queries |
//! | `columnar` | the executor over columns in memory. The other executor is SQLite |
//! | `witnesses` | each way to each row with its lineage, on either executor |
//! | `ranges` | the least and the greatest value of an aggregate, and of an expression over aggregates |
//! | `stream`, `delivery`, `notices`, `journal` | the answers on their way out, and what is said about them |

mod accumulator;
mod aggregates;
mod attempt;
mod cases;
mod cells;
mod columnar;
mod context;
mod delivery;
mod journal;
mod lost_rows;
mod notices;
mod options;
mod prepared;
pub mod providers;
mod ranges;
mod report;
mod resolved;
mod rewriting;
mod row_set;
mod search;
mod stream;
mod values;
mod verdicts;
mod winners;
pub mod witnesses;
pub mod workspace;

pub use self::aggregates::GroupRanges;
pub use self::cases::CaseAnswers;
pub use self::context::QueryContext;
pub use self::options::{AnswerKind, Closure, RunOptions};
pub use self::prepared::{PreparedQuery, begin};
pub use self::providers::NativeVotes;
pub use self::report::{Executor, StrategyReport, StrategyStep};
pub use self::row_set::RowSet;
pub use self::verdicts::out_of_time;
