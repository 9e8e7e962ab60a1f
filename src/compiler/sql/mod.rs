//! The SQL that we emit: a tree with SQLite's meaning, its adaptation to other engines, and the one
//! printer that turns it into text.

mod builtin;
mod conversions;
mod dialect;
mod print;
mod print_expr;
mod prune;
mod quote;
mod script;
mod strict;
mod tree;

pub use builtin::Builtin;
pub use dialect::Escapes;
pub use dialect::{ComponentMethod, Dialect};
pub use print::comment;
pub use quote::identifier;
pub use strict::{Kind, NUMBER, retype};
pub use tree::{Atom, Cte, JoinKind, Order, Query, Repeat, Select, Sql, Statement, Table, column, name};
