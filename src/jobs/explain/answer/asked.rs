//! The row that the user asks about, and the row of the query that it stands for.

use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::value::{Value, ValueRef};
use crate::base::words::{counted, listed};
use crate::compiler::query::number;

/// The answer to explain, with a value for each column.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Asked {
    /// Its values as CSV shows them.
    Spelled(Vec<String>),
    /// Its values, where spellings would not tell NULL from empty text, or 1 from "1".
    Typed(Vec<Value>),
}

impl Asked {
    pub(super) fn values(&self) -> Vec<Value> {
        match self {
            Self::Spelled(texts) => texts.iter().cloned().map(Value::Text).collect(),
            Self::Typed(values) => values.clone(),
        }
    }

    /// Fails unless it has a value for each of these columns. A query that asks yes or no has none.
    pub(super) fn check_width(&self, names: &[String]) -> Result<()> {
        if self.values().len() == names.len() {
            return Ok(());
        }
        let given = counted(self.values().len(), "value");
        let wanted = counted(names.len(), "column");
        Err(Error::usage(format!("the answer has {given}, but the query has {wanted}")).help(match names {
            [] => hint!["a query that asks yes or no needs no ", Setting::Answer],
            _ => hint!["give ", Setting::Answer, " once for each of ", listed(names)],
        }))
    }

    pub(super) fn is(&self, row: &[ValueRef<'_>]) -> bool {
        // A real may be given as its file spells it, such as 9.50.
        let is_spelled = |(text, value): (&String, &ValueRef<'_>)| {
            value.spelled() == *text
                || (matches!(value, ValueRef::Real(_)) && number(text).is_some_and(|given| given.borrowed() == *value))
        };
        match self {
            Self::Spelled(texts) => texts.iter().zip(row).all(is_spelled),
            Self::Typed(values) => values.iter().zip(row).all(|(given, value)| given.borrowed() == *value),
        }
    }
}

/// The one row that `Asked` stands for. Spellings can fit several, such as NULL and the empty text.
#[derive(Default)]
pub(super) struct FoundRow {
    row: Option<Vec<Value>>,
    is_ambiguous: bool,
}

impl FoundRow {
    pub fn take(&mut self, row: &[ValueRef<'_>]) {
        let known = self.row.get_or_insert_with(|| row.iter().map(|value| value.owned()).collect());
        self.is_ambiguous |= known.iter().zip(row).any(|(known, value)| known.borrowed() != value.owned().borrowed());
    }

    pub fn finish(self) -> Result<Option<Vec<Value>>> {
        if self.is_ambiguous {
            let why = ", which tells null from \"\" and 1 from \"1\"";
            return Err(Error::usage("rows of different types are spelled like this answer").help(hint![
                "give it with ",
                Setting::TypedAnswer,
                why
            ]));
        }
        Ok(self.row)
    }
}
