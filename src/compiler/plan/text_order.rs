//! Orders the text under `max(...)` and `min(...)` in a vote, where it may hold dates.
//!
//! Each text gets a sort key. Under `max` the keys of these three marks make the second one the newest:
//!
//! | Mark | Key |
//! |---|---|
//! | `2025-03-11T08:00:00+09:00` | `12025-03-10 23:00:00` |
//! | `2025-03-10 20:00:00-05:00` | `12025-03-11 01:00:00` |
//! | `unknown` | `0unknown` |
//!
//! Compiled SQL reads only ISO 8601's forms, so a guard stops it on a column of other dates.

use std::collections::BTreeSet;

use super::reading::{TABLE, row_mark};
use super::{Guard, Plan};
use crate::base::expr::{Aggregate, Op};
use crate::base::schema::{ColumnId, TableId, TextSource};
use crate::compiler::analysis::ClassId;
use crate::compiler::rules::{Criterion, KeyPrefixes};
use crate::compiler::sql::{Builtin, Kind, Query, Select, Sql, name};
use crate::similarity::instants::DateForms;

/// The shape of every date that the SQL itself can read.
const ISO_SHAPE: &str = "iso";

impl Plan<'_> {
    /// What a row is ranked by, given its mark.
    pub(super) fn sort_key(&self, criterion: &Criterion, mark: Sql) -> Sql {
        if !self.may_rank_dates_in_text(criterion) {
            return mark;
        }
        let instant = match criterion.date_forms {
            DateForms::Iso => Builtin::Instant.of([mark.clone()]),
            DateForms::All(order) => {
                let order = order.map(|order| Sql::text(order.to_string()));
                Sql::call("resolq_instant", [mark.clone()].into_iter().chain(order))
            }
        };
        let KeyPrefixes { date, other } = criterion.ranking.key_prefixes();
        let prefixed = |prefix: &str, text: Sql| Op::Concat.of([Sql::text(prefix), text]);
        let mut keys = vec![prefixed(date, instant), prefixed(other, mark.clone())];
        if criterion.columns().any(|column| self.has_unknown_type(column)) {
            keys.insert(0, prefixed(date, Builtin::NumberKey.of([mark.clone()])));
        }
        Builtin::IfText.of([mark.clone(), Op::Coalesce.of(keys), mark])
    }

    /// A strict engine's own dates and timestamps are in order already.
    fn may_rank_dates_in_text(&self, criterion: &Criterion) -> bool {
        let reads_text = || criterion.columns().any(|column| Kind::of(self.schema.field(column)) == Some(Kind::Text));
        criterion.orders_text() && (!self.dialect.can().strict_types || reads_text())
    }

    fn has_unknown_type(&self, column: ColumnId) -> bool {
        let because = self.schema.field(column).text_because.as_ref();
        because.is_some_and(|because| matches!(because.source, TextSource::UnknownType(_)))
    }

    /// Guards against dates that the criteria of these classes would put in a wrong order.
    pub fn guards_of_dates(&self, classes: &BTreeSet<ClassId>) -> Vec<Guard> {
        let classes = self.analysis.with_feeders(classes);
        let criteria = classes.into_iter().filter_map(|class| self.analysis.criteria(class)).flatten();
        let mut guards: Vec<Guard> = Vec::new();
        for criterion in criteria.filter(|criterion| self.may_rank_dates_in_text(criterion)) {
            let broken = self.holds_other_dates(criterion);
            // The columns of one vote share their criteria.
            if guards.iter().all(|guard| guard.broken != broken) {
                let message = format!(
                    "`{}` meets dates that this SQL cannot put in order; write them all as 2024-01-31 09:30:00, \
                     or use resolq run",
                    criterion.label()
                );
                guards.push(Guard { broken, message });
            }
        }
        guards
    }

    /// Whether most marks are dates, and their keys would be out of order.
    ///
    /// The keys are in order if all dates are ISO's. They also are if there is nothing but dates of one shape that
    /// starts with the year, as in a column of `2024/01/31 09:30:00 UTC`.
    fn holds_other_dates(&self, criterion: &Criterion) -> Sql {
        let marks_of = |table: &TableId| {
            let mark =
                row_mark(criterion, *table, self.schema, &self.analysis.rules.missing, &|column| self.read(column));
            Select::from(self.source(*table), TABLE).column("mark", mark)
        };
        let marks = Query::union_all(criterion.marks.keys().map(marks_of));
        let shape = Builtin::IfText.of([name("mark"), date_shape(name("mark")), Sql::NULL]);
        let shapes = Select::from(marks, "marks").column("shape", shape).filter(name("mark").not_null());
        let summary = Select::from(shapes, "shapes")
            .column("marks", Sql::count_rows())
            .column("dates", Aggregate::Count.of(name("shape")))
            .column("first_shape", Aggregate::Min.of(name("shape")))
            .column("last_shape", Aggregate::Max.of(name("shape")));
        let most_are_dates = name("dates").times(Sql::integer(2)).above(name("marks"));
        let shapes_differ = name("first_shape").differs_from(name("last_shape"));
        let other_text_could_win =
            Sql::all([name("dates").below(name("marks")), name("first_shape").differs_from(Sql::text(ISO_SHAPE))]);
        let is_out_of_order = Sql::all([most_are_dates, Sql::any([shapes_differ, other_text_could_win])]);
        Sql::exists(Select::from(summary, "summary").filter(is_out_of_order))
    }

    /// Guards against numbers in columns of unknown types, which a query orders as text.
    pub fn guards_of_unknown_types(&self, ordered: &BTreeSet<ColumnId>) -> Vec<Guard> {
        let guard = |column: &ColumnId| {
            let is_number = Builtin::NumberKey.of([self.read(*column)]).not_null();
            let message = format!(
                "{} holds numbers, which this SQL would order as text; give the column's data_type in dbt, \
                 and compile again",
                self.schema.label(*column)
            );
            Guard { broken: Sql::exists(Select::from(self.source(column.table), TABLE).filter(is_number)), message }
        };
        ordered.iter().map(guard).collect()
    }
}

/// NULL for a text that is no date. Dates of one shape sort rightly as text: those that start with the year and have
/// the same separators and zone. Any other date is a shape by itself.
fn date_shape(text: Sql) -> Sql {
    let character = |position: i64| Sql::call("substr", [text.clone(), Sql::integer(position), Sql::integer(1)]);
    let is_separator =
        |position: i64| Op::InList.of([character(position), Sql::text("-"), Sql::text("/"), Sql::text(".")]);
    let has_padded_day = Sql::all([character(10).above(Sql::text("/")), character(10).below(Sql::text(":"))]);
    let starts_with_year = Sql::all([is_separator(5), is_separator(8), has_padded_day]);
    // Such as the order number `2024-01-31-0007`.
    let has_time = Op::InList.of([Sql::text(":"), character(13), character(14), character(15)]);
    let has_other_ending = Sql::all([!character(11).equals(Sql::text("")), !has_time]);
    let after_minutes = Sql::call("substr", [text.clone(), Sql::integer(17)]);
    let zone = Sql::call("ltrim", [after_minutes, Sql::text(":.0123456789")]);
    let separators =
        [character(11), character(14), zone].into_iter().fold(character(5), |all, next| Op::Concat.of([all, next]));
    let after_first_number = Sql::call("ltrim", [text.clone(), Sql::text(" 0123456789")]);
    Sql::case(
        [
            (Builtin::Instant.of([text.clone()]).not_null(), Sql::text(ISO_SHAPE)),
            (!Builtin::LooksLikeDate.of([text.clone(), after_first_number]), Sql::NULL),
            (Sql::all([starts_with_year.clone(), has_other_ending]), Sql::NULL),
            (starts_with_year, separators),
        ],
        text,
    )
}
