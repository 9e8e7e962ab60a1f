//! Makes a statement fail, rather than answer wrongly, if the data or the engine is not what the SQL assumes.

use super::reading::TABLE;
use super::{Plan, StatementPart};
use crate::base::expr::Op;
use crate::base::schema::ColumnId;
use crate::compiler::sql::{Atom, Builtin, Query, Select, Sql, column};

/// A condition on the data under which the statement must fail and not answer.
#[derive(Debug, Clone)]
pub struct Guard {
    pub broken: Sql,
    pub message: String,
}

impl Plan<'_> {
    /// A guard against missing values in a column. `why` says what depends on there being none.
    pub fn no_missing_value(&self, column: ColumnId, why: &str) -> Guard {
        let is_missing = !Op::IsTrue.of([self.has_value(column)]);
        Guard {
            broken: Sql::exists(Select::from(self.source(column.table), TABLE).filter(is_missing)),
            message: format!("{} has a missing value, so {why}", self.schema.label(column)),
        }
    }

    /// Guards against those of the engine's releases and settings that would change the answers.
    pub fn guards_of_settings(&self) -> impl Iterator<Item = Guard> {
        let settings = [
            (Builtin::IsTooOld, "this SQL needs DuckDB 1.4 or later"),
            (Builtin::HasDefaultCollation, "text would not compare exactly; RESET default_collation first"),
            (Builtin::HidesOverflow, "integers would wrap round; SET spark.sql.ansi.enabled = true first"),
        ];
        let of_this_engine = settings.into_iter().filter(|(test, _)| test.spelling(self.dialect).is_some());
        of_this_engine.map(|(test, message)| Guard { broken: test.of([]), message: message.to_owned() })
    }

    /// Adds a step of one row, which fails when it is read if any guard is broken. Without guards there is none.
    pub(super) fn add_guards(&mut self, guards: Vec<Guard>) -> Option<String> {
        if guards.is_empty() {
            return None;
        }
        let failures = guards.into_iter().map(|guard| (guard.broken, Sql::Leaf(Atom::Fail(guard.message))));
        let checked = Select::from(Select::default().column("one", Sql::integer(1)), "once")
            .column("failures", Sql::count_rows())
            .filter(Sql::case(failures, Sql::NULL).not_null());
        let comment = "fails rather than give an answer that may be wrong".to_owned();
        Some(self.section_of(StatementPart::Preparation, comment, |plan| plan.inline("checked", "", checked)))
    }

    /// The answers, and an arm that adds none but is sure to read the guard. An engine that picks its
    /// own join order may skip the guard when there is nothing to join it with.
    pub fn guarded(&self, answers: Query) -> Query {
        let Some(checked) = self.guard_in_answers() else {
            return answers;
        };
        let no_rows = Select::of(checked)
            .columns(answers.names().into_iter().map(|name| (name, Sql::NULL)))
            .filter(column(checked, "failures").above(Sql::integer(0)));
        Query::union_all([no_rows.into(), answers])
    }

    /// The step that [`Plan::guarded`] reads.
    pub fn guard_in_answers(&self) -> Option<&str> {
        if self.dialect.can().joins_by_loops { None } else { self.checked.as_deref() }
    }
}
