//! Small pieces of SQL that many steps use.

use crate::base::expr::{Aggregate, Arithmetic, Comparison, Op};
use crate::compiler::sql::{Sql, column, name};

impl Sql {
    pub(super) fn plus(self, other: Self) -> Self {
        self.arithmetic(Arithmetic::Add, other)
    }

    pub(super) fn minus(self, other: Self) -> Self {
        self.arithmetic(Arithmetic::Subtract, other)
    }

    pub(super) fn times(self, other: Self) -> Self {
        self.arithmetic(Arithmetic::Multiply, other)
    }

    pub(super) fn divided_by(self, other: Self) -> Self {
        self.arithmetic(Arithmetic::Divide, other)
    }

    pub(super) fn at_most(self, other: Self) -> Self {
        self.compare(Comparison::AtMost, other)
    }

    pub(super) fn at_least(self, other: Self) -> Self {
        self.compare(Comparison::AtLeast, other)
    }

    pub(super) fn differs_from(self, other: Self) -> Self {
        self.compare(Comparison::NotEqual, other)
    }

    /// Equal, or both NULL.
    pub(super) fn same_as(self, other: Self) -> Self {
        self.compare(Comparison::Same, other)
    }

    pub(super) fn equals_zero(self) -> Self {
        self.equals(Self::integer(0))
    }

    /// The test of a [`flag`].
    pub(super) fn equals_one(self) -> Self {
        self.equals(Self::integer(1))
    }
}

/// 1 where the condition holds, and otherwise 0. Unlike a truth, this can be aggregated on every engine.
pub fn flag(condition: Sql) -> Sql {
    condition.choose(Sql::integer(1), Sql::integer(0))
}

/// In a join with [`Query::two_sides`](crate::compiler::sql::Query::two_sides), which doubles each row: `first` in one
/// copy and `second` in the other.
pub fn by_side(first: Sql, second: Sql) -> Sql {
    name("side").equals_zero().choose(first, second)
}

pub fn count_distinct(operands: impl IntoIterator<Item = Sql>) -> Sql {
    Op::Aggregate { function: Aggregate::Count, distinct: true }.of(operands)
}

/// These columns, without the name of a table.
pub fn names(columns: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Sql> {
    columns.into_iter().map(|column| name(column.as_ref())).collect()
}

/// Passes these columns of one table through, for [`Select::columns`](crate::compiler::sql::Select::columns).
pub fn columns_of(alias: &str, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<(String, Sql)> {
    columns.into_iter().map(|kept| (kept.as_ref().to_owned(), column(alias, kept.as_ref()))).collect()
}

/// The conditions that two tables are equal in each of these columns.
pub fn equal_in(first: &str, second: &str, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Sql> {
    columns.into_iter().map(|key| column(first, key.as_ref()).equals(column(second, key.as_ref()))).collect()
}

/// The same, but NULL equals NULL, as it does in a GROUP BY.
pub fn same_in(first: &str, second: &str, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Sql> {
    columns.into_iter().map(|key| column(first, key.as_ref()).same_as(column(second, key.as_ref()))).collect()
}
