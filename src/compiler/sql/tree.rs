//! A SQL statement as data, with builders that read like the SQL they make.

use super::builtin::Builtin;
use crate::base::expr::{Expr, Op};
use crate::compiler::query::{Combine, Cut};

pub type Sql = Expr<Atom>;

#[derive(Debug, Clone, PartialEq)]
pub enum Atom {
    Column {
        table: Option<String>,
        name: String,
    },
    Exists(Box<Query>),
    Scalar(Box<Query>),
    In(Vec<Sql>, Box<Query>),
    Window(Box<Window>),
    /// Whether a value is text of blanks alone.
    Blank(Box<Sql>),
    /// Stops the statement with this message when it is evaluated.
    Fail(String),
    Builtin(Builtin, Vec<Sql>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Window {
    pub function: Sql,
    pub partition: Vec<Sql>,
    pub order: Vec<Sql>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Statement {
    pub with: Vec<Cte>,
    pub body: Query,
    pub order: Vec<Order>,
    pub limit: Option<u64>,
    pub offset: u64,
    /// As in a [`Cte`], for the body.
    pub heading: Option<String>,
    pub comment: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Order {
    pub key: Sql,
    pub descending: bool,
    pub nulls_first: bool,
}

/// A named step. Its columns are named by its first select.
#[derive(Debug, Clone, PartialEq)]
pub struct Cte {
    pub name: String,
    pub query: Query,
    /// For whoever reviews the SQL.
    pub comment: Option<String>,
    /// The comments that open a part of the statement before it, and that close one after it.
    pub heading: Option<String>,
    pub ending: Option<String>,
    pub materialized: bool,
    pub recursive: bool,
    pub repeat: Option<Box<Repeat>>,
}

/// In a script, a step's rows are replaced by `next` for as long as `pending` has a row.
#[derive(Debug, Clone, PartialEq)]
pub struct Repeat {
    pub pending: Query,
    /// It reads the step and `next` reads it, since no statement can read the table that it writes.
    pub halfway: Cte,
    pub next: Query,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Query {
    Select(Box<Select>),
    Combine(Combine, Vec<Query>),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Select {
    pub distinct: bool,
    pub columns: Vec<(String, Sql)>,
    pub from: Vec<Join>,
    pub filters: Vec<Sql>,
    pub group_by: Vec<Sql>,
    pub having: Vec<Sql>,
    /// Only for a subquery that is no arm of a set operation.
    pub cut: Option<Cut<Sql>>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Join {
    pub kind: JoinKind,
    pub table: Table,
    pub alias: String,
    pub on: Vec<Sql>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    /// An inner join whose table must be an inner loop, where the planner would guess wrong.
    Ordered,
    Left,
    Right,
    Full,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Table {
    Named(String),
    /// A stored table, by the parts of its full name.
    Qualified(Vec<String>),
    Derived(Query),
    /// A stored table, by the tag that a template turns into its name.
    Tag(String),
    /// A row for each element of a list, in the column `value`.
    Each(Sql),
    /// A query that reads itself by this name, and perhaps the most rows that it may give.
    Recursive(String, Query, Option<u64>),
}

pub fn column(table: &str, name: &str) -> Sql {
    Sql::Leaf(Atom::Column { table: Some(table.to_owned()), name: name.to_owned() })
}

/// A column of the only table in sight that has it.
pub fn name(name: &str) -> Sql {
    Sql::Leaf(Atom::Column { table: None, name: name.to_owned() })
}

impl Sql {
    pub fn exists(query: impl Into<Query>) -> Self {
        Self::Leaf(Atom::Exists(Box::new(query.into())))
    }

    pub fn scalar(query: impl Into<Query>) -> Self {
        Self::Leaf(Atom::Scalar(Box::new(query.into())))
    }

    pub fn call(function: &'static str, arguments: impl IntoIterator<Item = Self>) -> Self {
        Op::Call(function).of(arguments)
    }

    pub fn among(self, query: impl Into<Query>) -> Self {
        Self::Leaf(Atom::In(vec![self], Box::new(query.into())))
    }

    /// This aggregate over all the rows that share `partition`.
    pub fn over(self, partition: impl IntoIterator<Item = Self>) -> Self {
        Self::Leaf(Atom::Window(Box::new(Window {
            function: self,
            partition: partition.into_iter().collect(),
            order: Vec::new(),
        })))
    }

    pub fn row_number(partition: Vec<Self>, order: Vec<Self>) -> Self {
        Self::Leaf(Atom::Window(Box::new(Window { function: Self::call("row_number", []), partition, order })))
    }
}

impl Select {
    pub fn from(table: impl Into<Table>, alias: &str) -> Self {
        Self::default().join(table, alias, [])
    }

    /// From a table that needs no other name.
    pub fn of(table: &str) -> Self {
        Self::from(table, table)
    }

    pub fn distinct(self) -> Self {
        Self { distinct: true, ..self }
    }

    pub fn column(mut self, name: &str, value: Sql) -> Self {
        self.columns.push((name.to_owned(), value));
        self
    }

    pub fn columns(mut self, columns: impl IntoIterator<Item = (String, Sql)>) -> Self {
        self.columns.extend(columns);
        self
    }

    /// Passes these columns through.
    pub fn keep(self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.columns(names.into_iter().map(|kept| (kept.as_ref().to_owned(), name(kept.as_ref()))))
    }

    /// Passes these columns through, and groups by them.
    pub fn per(self, names: impl IntoIterator<Item = impl AsRef<str>> + Clone) -> Self {
        self.keep(names.clone()).group_by(names.into_iter().map(|key| name(key.as_ref())))
    }

    pub fn join(self, table: impl Into<Table>, alias: &str, on: impl IntoIterator<Item = Sql>) -> Self {
        self.joined(JoinKind::Inner, table.into(), alias, on)
    }

    pub fn then_join(self, table: impl Into<Table>, alias: &str, on: impl IntoIterator<Item = Sql>) -> Self {
        self.joined(JoinKind::Ordered, table.into(), alias, on)
    }

    pub fn left_join(self, table: impl Into<Table>, alias: &str, on: impl IntoIterator<Item = Sql>) -> Self {
        self.joined(JoinKind::Left, table.into(), alias, on)
    }

    pub fn joined(mut self, kind: JoinKind, table: Table, alias: &str, on: impl IntoIterator<Item = Sql>) -> Self {
        self.from.push(Join { kind, table, alias: alias.to_owned(), on: Sql::all(on).split(&Op::And) });
        self
    }

    pub fn filter(mut self, condition: Sql) -> Self {
        self.filters.extend(condition.split(&Op::And));
        self
    }

    pub fn group_by(mut self, keys: impl IntoIterator<Item = Sql>) -> Self {
        self.group_by.extend(keys);
        self
    }

    pub fn having(mut self, condition: Sql) -> Self {
        self.having.extend(condition.split(&Op::And));
        self
    }
}

impl Query {
    pub fn combine(how: Combine, parts: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        let mut parts: Vec<Self> = parts.into_iter().map(Into::into).collect();
        if parts.len() == 1 { parts.remove(0) } else { Self::Combine(how, parts) }
    }

    pub fn union_all(parts: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        Self::combine(Combine::UnionAll, parts)
    }

    /// Two rows, with `side` 0 and 1.
    pub fn two_sides() -> Self {
        Self::union_all([0, 1].map(|side| Select::default().column("side", Sql::integer(side))))
    }

    pub fn names(&self) -> Vec<String> {
        match self {
            Self::Select(select) => select.columns.iter().map(|(name, _)| name.clone()).collect(),
            Self::Combine(_, parts) => parts[0].names(),
        }
    }

    /// Renames the leading columns.
    pub fn named(mut self, names: &[String]) -> Self {
        match &mut self {
            Self::Select(select) => {
                select.columns.iter_mut().zip(names).for_each(|(column, new)| column.0.clone_from(new))
            }
            Self::Combine(_, parts) => {
                *parts = std::mem::take(parts).into_iter().map(|part| part.named(names)).collect()
            }
        }
        self
    }

    /// The same rows, without the work of dropping repeats where that can be saved.
    pub fn with_repeats(self) -> Self {
        match self {
            Self::Select(select) => Select { distinct: false, ..*select }.into(),
            Self::Combine(Combine::Union | Combine::UnionAll, parts) => {
                Self::union_all(parts.into_iter().map(Self::with_repeats))
            }
            set => set,
        }
    }

    /// The same rows, none of them twice.
    pub fn distinct(self) -> Self {
        match self {
            Self::Select(select) => select.distinct().into(),
            Self::Combine(Combine::UnionAll, parts) => Self::Combine(Combine::Union, parts),
            set => set,
        }
    }
}

impl Cte {
    /// A step that the engine may merge into its reader.
    pub fn new(name: &str, query: impl Into<Query>) -> Self {
        let (name, query) = (name.to_owned(), query.into());
        let (comment, heading, ending) = Default::default();
        Self { name, query, comment, heading, ending, materialized: false, recursive: false, repeat: None }
    }
}

impl Statement {
    pub fn new(with: Vec<Cte>, body: impl Into<Query>) -> Self {
        Self { with, body: body.into(), order: Vec::new(), limit: None, offset: 0, heading: None, comment: None }
    }
}

impl From<Select> for Query {
    fn from(select: Select) -> Self {
        Self::Select(Box::new(select))
    }
}

impl From<&str> for Table {
    fn from(name: &str) -> Self {
        Self::Named(name.to_owned())
    }
}

impl From<&String> for Table {
    fn from(name: &String) -> Self {
        Self::Named(name.clone())
    }
}

impl From<Query> for Table {
    fn from(query: Query) -> Self {
        Self::Derived(query)
    }
}

impl From<Select> for Table {
    fn from(select: Select) -> Self {
        Self::Derived(select.into())
    }
}

impl Builtin {
    pub fn of(self, arguments: impl IntoIterator<Item = Sql>) -> Sql {
        Sql::Leaf(Atom::Builtin(self, arguments.into_iter().collect()))
    }
}
