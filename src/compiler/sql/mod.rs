//! The SQL that we emit: a tree with SQLite's meaning, its adaptation to other engines, and the one
//! printer that turns it into text.

mod builtin;
mod characters;
mod conversions;
mod dates;
mod dialect;
mod print;
mod print_expr;
mod prune;
mod quote;
mod review;
mod script;
mod strict;
mod tokens;
mod tree;
mod wrap;

pub use builtin::Builtin;
pub use characters::Characters;
pub use dialect::Escapes;
pub use dialect::{ComponentMethod, Dialect};
pub use quote::identifier;
pub use review::{Review, SIGNATURE};
pub use strict::{Kind, NUMBER, is_known_type, retype};
pub use tree::{Atom, Cte, JoinKind, Order, Query, Repeat, Select, Sql, Statement, Table, column, name};
