//! The SQL that we emit: a tree, and the one printer that turns it into text.

mod dialect;
mod print;
mod print_expr;
mod prune;
mod quote;
mod tree;

pub use dialect::Dialect;
pub use quote::identifier;
pub use tree::{Atom, Cte, Order, Query, Select, Sql, Statement, Table, column, name};
