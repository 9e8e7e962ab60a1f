//! Scalar expressions. A query's terms and the SQL tree differ only in their leaves.

use super::value::{Affinity, Value};

#[derive(Debug, Clone, PartialEq)]
pub enum Expr<Leaf> {
    Leaf(Leaf),
    Literal(Value),
    Apply(Op, Vec<Expr<Leaf>>),
}

/// An operation, with the meaning that SQLite gives it.
#[derive(Debug, Clone, PartialEq)]
pub enum Op {
    /// Of any number of operands; of none it is true.
    And,
    /// Of any number of operands; of none it is false.
    Or,
    Not,
    Compare(Comparison),
    IsNull,
    IsTrue,
    Arithmetic(Arithmetic),
    Negate,
    Concat,
    /// The first operand is among the others.
    InList,
    /// Text, pattern, and perhaps an escape character.
    Like,
    Glob,
    /// Conditions and results in turn, then the result when no condition holds.
    Case,
    Coalesce,
    /// Of operands that are never NULL.
    Least,
    Greatest,
    Cast(Affinity),
    /// Text that spells a number becomes that number; all else stays.
    AsNumber,
    /// The value as a column of this affinity would store it, unless that loses digits.
    Stored(Affinity),
    /// The value itself, without its column's affinity.
    Unconverted,
    Collate(String),
    /// A scalar function, by its name in SQLite.
    Call(&'static str),
    /// Of one operand, or of none for `COUNT(*)`. One that lists its values can have more, and then sort keys.
    Aggregate {
        function: Aggregate,
        distinct: bool,
    },
    /// A window function. Its operands are so many `arguments`, then what it partitions by, then sort keys.
    Over {
        function: &'static str,
        arguments: usize,
        frame: Option<String>,
    },
    /// Its operand as an item of an ORDER BY.
    SortKey {
        descending: bool,
        nulls_first: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// Equal, or both NULL.
    Same,
}

impl Comparison {
    pub fn orders(self) -> bool {
        matches!(self, Self::Less | Self::AtMost | Self::Greater | Self::AtLeast)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    Count,
    Sum,
    Min,
    Max,
    Avg,
    /// One that lists its values, such as `group_concat`.
    Listing(&'static str),
}

impl Aggregate {
    pub const ALL: [Self; 5] = [Self::Count, Self::Sum, Self::Min, Self::Max, Self::Avg];

    pub fn name(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Min => "min",
            Self::Max => "max",
            Self::Avg => "avg",
            Self::Listing(name) => name,
        }
    }

    pub fn of<L>(self, operand: Expr<L>) -> Expr<L> {
        Op::Aggregate { function: self, distinct: false }.of([operand])
    }
}

impl Op {
    pub fn of<L>(self, operands: impl IntoIterator<Item = Expr<L>>) -> Expr<L> {
        Expr::Apply(self, operands.into_iter().collect())
    }
}

impl<L> Expr<L> {
    pub const NULL: Self = Self::Literal(Value::Null);

    pub fn integer(number: impl TryInto<i64>) -> Self {
        Self::Literal(Value::Integer(number.try_into().unwrap_or(i64::MAX)))
    }

    pub fn text(text: impl Into<String>) -> Self {
        Self::Literal(Value::Text(text.into()))
    }

    pub fn count_rows() -> Self {
        Op::Aggregate { function: Aggregate::Count, distinct: false }.of([])
    }

    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::joined(Op::And, conditions)
    }

    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::joined(Op::Or, conditions)
    }

    fn joined(op: Op, operands: impl IntoIterator<Item = Self>) -> Self {
        let flat: Vec<Self> = operands.into_iter().flat_map(|operand| operand.split(&op)).collect();
        match <[Self; 1]>::try_from(flat) {
            Ok([only]) => only,
            Err(flat) => Self::Apply(op, flat),
        }
    }

    /// The operands if this is an `op`, and otherwise the expression alone.
    pub fn split(self, op: &Op) -> Vec<Self> {
        match self {
            Self::Apply(own, operands) if own == *op => operands,
            other => vec![other],
        }
    }

    pub fn case(branches: impl IntoIterator<Item = (Self, Self)>, otherwise: Self) -> Self {
        Op::Case.of(branches.into_iter().flat_map(<[Self; 2]>::from).chain([otherwise]))
    }

    /// `then` where this holds, and `otherwise` elsewhere.
    pub fn choose(self, then: Self, otherwise: Self) -> Self {
        Self::case([(self, then)], otherwise)
    }

    pub fn compare(self, comparison: Comparison, other: Self) -> Self {
        Op::Compare(comparison).of([self, other])
    }

    pub fn equals(self, other: Self) -> Self {
        self.compare(Comparison::Equal, other)
    }

    pub fn below(self, other: Self) -> Self {
        self.compare(Comparison::Less, other)
    }

    pub fn above(self, other: Self) -> Self {
        self.compare(Comparison::Greater, other)
    }

    pub fn null(self) -> Self {
        Op::IsNull.of([self])
    }

    pub fn not_null(self) -> Self {
        !self.null()
    }

    pub fn or_else(self, other: Self) -> Self {
        Op::Coalesce.of([self, other])
    }

    pub fn cast(self, affinity: Affinity) -> Self {
        Op::Cast(affinity).of([self])
    }

    pub fn arithmetic(self, operation: Arithmetic, other: Self) -> Self {
        Op::Arithmetic(operation).of([self, other])
    }

    /// Calls `visit` on the expression and all its parts, outermost first. Leaves stay closed.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Self)) {
        visit(self);
        if let Self::Apply(_, operands) = self {
            operands.iter().for_each(|operand| operand.walk(visit));
        }
    }

    pub fn leaves(&self) -> Vec<&L> {
        let mut leaves = Vec::new();
        self.walk(&mut |part| {
            if let Self::Leaf(leaf) = part {
                leaves.push(leaf);
            }
        });
        leaves
    }

    pub fn leaves_mut(&mut self) -> Vec<&mut L> {
        match self {
            Self::Leaf(leaf) => vec![leaf],
            Self::Literal(_) => Vec::new(),
            Self::Apply(_, operands) => operands.iter_mut().flat_map(Self::leaves_mut).collect(),
        }
    }

    pub fn has_aggregate(&self) -> bool {
        self.has(|op| matches!(op, Op::Aggregate { .. }))
    }

    pub fn has_window(&self) -> bool {
        self.has(|op| matches!(op, Op::Over { .. }))
    }

    pub fn has_collation(&self) -> bool {
        self.has(|op| matches!(op, Op::Collate(_)))
    }

    pub fn has_listing(&self) -> bool {
        self.has(|op| matches!(op, Op::Aggregate { function: Aggregate::Listing(_), .. }))
    }

    /// Whether it is an aggregate, or computed from some, so that the outermost select returns it as a range.
    pub fn is_range(&self) -> bool {
        self.has_aggregate() && !self.has_window() && !self.has_listing()
    }

    pub fn is_sort_key(&self) -> bool {
        matches!(self, Self::Apply(Op::SortKey { .. }, _))
    }

    pub fn without_direction(&self) -> &Self {
        if let Self::Apply(Op::SortKey { .. }, operands) = self { &operands[0] } else { self }
    }

    /// Whether it has a window function that tells rows apart although they sort alike.
    pub fn goes_by_position(&self) -> bool {
        let by_peers =
            ["avg", "count", "cume_dist", "dense_rank", "max", "min", "percent_rank", "rank", "sum", "total"];
        self.has(|op| {
            matches!(op, Op::Over { function, frame, .. }
                if !by_peers.contains(function) || frame.as_ref().is_some_and(|frame| frame.starts_with("ROWS")))
        })
    }

    /// Its largest parts that hold no window function.
    pub fn outside_windows(&self) -> Vec<&Self> {
        match self {
            Self::Apply(_, operands) if self.has_window() || self.is_sort_key() => {
                operands.iter().flat_map(Self::outside_windows).collect()
            }
            _ => vec![self],
        }
    }

    fn has(&self, is_sought: impl Fn(&Op) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |part| found |= matches!(part, Self::Apply(op, _) if is_sought(op)));
        found
    }

    /// What its aggregates are taken of.
    pub fn aggregated(&self) -> Vec<&Self> {
        let mut found = Vec::new();
        self.walk(&mut |part| {
            if let Self::Apply(Op::Aggregate { .. }, operands) = part {
                found.extend(operands);
            }
        });
        found
    }

    /// The same expression with each leaf replaced.
    pub fn map<M>(&self, replace: &mut dyn FnMut(&L) -> Expr<M>) -> Expr<M> {
        match self {
            Self::Leaf(leaf) => replace(leaf),
            Self::Literal(value) => Expr::Literal(value.clone()),
            Self::Apply(op, operands) => op.clone().of(operands.iter().map(|operand| operand.map(replace))),
        }
    }
}

impl<L> std::ops::Not for Expr<L> {
    type Output = Self;

    fn not(self) -> Self {
        Op::Not.of([self])
    }
}
