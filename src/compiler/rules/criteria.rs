//! How the winners of some columns are chosen.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::expr::Expr;
use crate::base::schema::{ColumnId, TableId};
use crate::base::source::Span;
use crate::similarity::instants::DateForms;

#[derive(Debug, Clone)]
pub struct VoteRule {
    /// Those that the statement names, and all that are equated with them.
    pub columns: BTreeSet<ColumnId>,
    /// Later ones break the ties of earlier ones. Without any, every value wins.
    pub criteria: Vec<Criterion>,
}

/// Ranks a group's distinct values by the rows that hold them.
#[derive(Debug, Clone)]
pub struct Criterion {
    pub place: Span,
    pub ranking: Ranking,
    /// Each row's mark, as an expression over the columns of its table. In any other table it is NULL.
    pub marks: BTreeMap<TableId, Expr<usize>>,
    /// Whether a mark can be text, and so a date.
    pub may_be_text: bool,
    /// The forms in which SQL reads dates. It is `Iso` unless the data has been looked at.
    pub date_forms: DateForms,
}

/// Which value comes first: that of the most rows, of the greatest sum of marks, or of the greatest or least mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ranking {
    Count,
    Sum,
    Max,
    Min,
}

impl Ranking {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Count => "count",
            Self::Sum => "sum",
            Self::Max => "max",
            Self::Min => "min",
        }
    }

    /// What goes before the sort key of a date, and before any other text, so that every date ranks ahead.
    pub fn key_prefixes(self) -> KeyPrefixes {
        match self {
            Self::Min => KeyPrefixes { date: "0", other: "1" },
            _ => KeyPrefixes { date: "1", other: "0" },
        }
    }
}

pub struct KeyPrefixes {
    pub date: &'static str,
    pub other: &'static str,
}

impl Criterion {
    /// Whether it looks for the greatest or the least of some texts. Dates among them are ordered as instants.
    pub fn orders_text(&self) -> bool {
        self.may_be_text && matches!(self.ranking, Ranking::Max | Ranking::Min)
    }

    /// What stands between its parentheses.
    pub fn argument(&self) -> String {
        let label = self.label();
        let inside = label.split_once('(').and_then(|(_, rest)| rest.strip_suffix(')'));
        inside.unwrap_or(&label).trim().to_owned()
    }

    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        let of_table = |(&table, mark): (&TableId, &Expr<usize>)| {
            BTreeSet::from_iter(mark.leaves().into_iter().map(|&index| ColumnId { table, index }))
        };
        self.marks.iter().flat_map(of_table)
    }

    /// The columns that are a mark by themselves. A missing value in one counts as NULL.
    pub fn bare_columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.columns().filter(|column| self.marks[&column.table] == Expr::Leaf(column.index))
    }

    /// As it is written, on one line.
    pub fn label(&self) -> String {
        self.place.text().split_whitespace().collect::<Vec<_>>().join(" ")
    }
}
