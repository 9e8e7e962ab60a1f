//! Finds conditions that cannot do on these values what they are meant to: match too much, or too little.

use std::collections::{BTreeMap, BTreeSet};

use super::sample;
use crate::base::column::Column;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::counted;
use crate::compiler::rules::{Condition, Pair};
use crate::memory::resolution::matching::Matching;
use crate::similarity::instants::{self, Unreadable};
use crate::similarity::{DateOrder, Measure, Similarity, normalise};

/// A fault is worth a notice if it affects one value in this many.
const ONE_IN: usize = 20;

/// The snapshot must hold the condition's columns.
pub fn notices(condition: &Condition, matching: &Matching<'_>) -> Vec<Notice> {
    let similarity = &condition.similarity;
    let columns = BTreeSet::from(condition.pair.columns());
    let mut notices = Vec::new();
    for column in columns.iter().copied() {
        let compared = Compared {
            label: matching.schema.label(column),
            cells: matching.snapshot.column(column),
            similarity,
            matching,
        };
        notices.extend(match similarity.measure {
            Measure::Days(days, order) => {
                let in_other_order = order.and_then(|order| compared.dates_in_other_order(days, order));
                in_other_order
                    .or_else(|| compared.unreadable("dates", "write them with four-digit years, as in 1968-07-16"))
            }
            Measure::Within(_) => {
                compared.unreadable("numbers", "take signs and units off in a view, or with `replace`")
            }
            Measure::Levenshtein(edits) | Measure::Damerau(edits) => compared.too_short(edits),
            _ => None,
        });
    }
    if !matches!(similarity.measure, Measure::Days(..) | Measure::Table(_)) {
        notices.extend(dates_in_two_forms(&columns, similarity, matching));
    }
    if let Some(list) = condition.listed {
        notices.extend(pair_taken_for_header(list, &columns, similarity, matching));
        notices.extend(unread_columns_of_list(list, matching));
    }
    notices
}

/// One column under one similarity.
struct Compared<'a> {
    label: String,
    cells: &'a Column,
    similarity: &'a Similarity,
    matching: &'a Matching<'a>,
}

impl Compared<'_> {
    fn sample(&self) -> impl Iterator<Item = ValueRef<'_>> + Clone {
        sample(self.cells, self.matching.missing)
    }

    fn is_unreadable(&self, measure: &Measure, value: ValueRef<'_>) -> bool {
        matches!(measure.point(normalise(&self.similarity.normalisers, value).value()), Ok(None))
    }

    /// For a measure that reads its values as `things`, and cannot read many of them.
    fn unreadable(&self, things: &str, advice: &str) -> Option<Notice> {
        let measure = &self.similarity.measure;
        let is_unreadable = |value: &ValueRef<'_>| self.is_unreadable(measure, *value);
        // A sample spares the usual, readable column a second parse of every value.
        if 2 * self.sample().filter(is_unreadable).count() * ONE_IN < self.sample().count() {
            return None;
        }
        let present = || self.cells.iter().filter(|value| !self.matching.missing.covers(*value));
        let example = present().find(is_unreadable)?;
        let unreadable = present().filter(is_unreadable).count();
        let all = present().count();
        let message = format!(
            "`{measure}` cannot read {unreadable} of the {} of {} as {things}, such as {}, so those match only if equal",
            counted(all, "value"),
            self.label,
            example.quoted()
        );
        (unreadable * ONE_IN >= all).then(|| Notice::new(NoticeKind::Data, message).help(advice))
    }

    /// Even one such date matters: it shows that others, such as `01/02/1970`, may be misread without a trace.
    fn dates_in_other_order(&self, days: u32, order: DateOrder) -> Option<Notice> {
        let (other_order, first) = match order {
            DateOrder::DayFirst => (DateOrder::MonthFirst, "month"),
            DateOrder::MonthFirst => (DateOrder::DayFirst, "day"),
        };
        let measure = &self.similarity.measure;
        let other_measure = Measure::Days(days, Some(other_order));
        let example = self
            .sample()
            .find(|value| self.is_unreadable(measure, *value) && !self.is_unreadable(&other_measure, *value))?;
        let message = format!(
            "`{measure}` cannot read {} in {}, which is a date only with the {first} first ({other_order}); \
             others in that order may be misread",
            example.quoted(),
            self.label
        );
        let advice = format!(
            "write `{other_measure}`; or, if sources differ, give each a view with resolq_instant(..., '{other_order}') \
             or '{order}'"
        );
        Some(Notice::new(NoticeKind::Data, message).help(advice))
    }

    /// Two edits turn any text of two characters into any other, such as one Chinese name into the next.
    fn too_short(&self, edits: usize) -> Option<Notice> {
        let is_short = |value: &ValueRef<'_>| {
            let normal = normalise(&self.similarity.normalisers, *value);
            !matches!(normal.value(), ValueRef::Blob(_)) && normal.value().spelled().chars().nth(edits).is_none()
        };
        if self.sample().filter(is_short).count() * ONE_IN < self.sample().count() {
            return None;
        }
        let mut short = self.sample().filter(is_short).collect::<BTreeSet<_>>().into_iter();
        let first = short.next()?;
        let last = short.next_back()?;
        let message = format!(
            "under `{}` any two values of {} or fewer match, such as {} and {} in {}",
            self.similarity.measure,
            counted(edits, "character"),
            first.quoted(),
            last.quoted(),
            self.label
        );
        let advice = "allow fewer edits, or use `levenshtein_ratio`, which allows fewer in a short value";
        Some(Notice::new(NoticeKind::Data, message).help(advice))
    }
}

/// Compared as text, `1980-03-14` is neither equal nor close to `14/03/1980`.
fn dates_in_two_forms(
    columns: &BTreeSet<ColumnId>,
    similarity: &Similarity,
    matching: &Matching<'_>,
) -> Option<Notice> {
    // Where Parquet or a frame declares dates and timestamps, equal moments match.
    if columns.iter().all(|column| matching.schema.field(*column).moments.is_some()) {
        return None;
    }
    // For each form: how many values have it, and the first of them with its column.
    let mut forms: BTreeMap<String, (usize, ValueRef<'_>, ColumnId)> = BTreeMap::new();
    for column in columns.iter().copied() {
        let values = sample(matching.snapshot.column(column), matching.missing);
        let dates: Vec<ValueRef<'_>> = values.clone().filter(|value| is_date(&value.spelled())).collect();
        if 2 * dates.len() <= values.count() {
            return None;
        }
        for date in dates {
            let form = form_of(&normalise(&similarity.normalisers, date).value().spelled());
            forms.entry(form).or_insert((0, date, column)).0 += 1;
        }
    }
    let all: usize = forms.values().map(|(count, ..)| count).sum();
    // A rare form is a typing error, unless it is all that a small table has.
    let mut usual = forms.values().filter(|(count, _, column)| {
        count * ONE_IN >= all || forms.values().filter(|(.., other)| other == column).count() == 1
    });
    let [first, second] = [usual.next()?, usual.next()?]
        .map(|(_, date, column)| format!("{} in {}", date.quoted(), matching.schema.label(*column)));
    let message = format!("dates are written in different forms, as {first} and {second}, and are compared as text");
    let advice = "to match them as dates, write `~days(0)`, with `dmy` or `mdy` as in `~days(0, dmy)`";
    Some(Notice::new(NoticeKind::Data, message).help(advice))
}

fn is_date(text: &str) -> bool {
    let is_compact = text.len() == 8 && text.starts_with(['1', '2']) && text.bytes().all(|byte| byte.is_ascii_digit());
    match instants::read(text, None) {
        Err(Unreadable::NoDate) if is_compact => {
            matches!(Measure::Days(0, None).point(ValueRef::text(text)), Ok(Some(_)))
        }
        outcome => outcome != Err(Unreadable::NoDate),
    }
}

/// `Y-n-n` for `1980-03-14`, and `n a Y` for `14 March 1980`. Of a time, only the start counts.
fn form_of(date: &str) -> String {
    let date = date.split(':').next().unwrap_or(date);
    let same_class = |first: &u8, second: &u8| {
        first.is_ascii_digit() && second.is_ascii_digit() || first.is_ascii_alphabetic() && second.is_ascii_alphabetic()
    };
    let symbol = |run: &[u8]| match run {
        [b'0'..=b'9', _, _, _, ..] => 'Y',
        [b'0'..=b'9', ..] => 'n',
        [first, ..] if !first.is_ascii_alphabetic() => char::from(*first),
        _ => 'a',
    };
    date.trim().as_bytes().chunk_by(same_class).map(symbol).collect()
}

/// A file of nicknames that starts with `Abigail,Abby` loses that pair to its header.
fn pair_taken_for_header(
    list: Pair,
    columns: &BTreeSet<ColumnId>,
    similarity: &Similarity,
    matching: &Matching<'_>,
) -> Option<Notice> {
    let fields = list.columns().map(|column| matching.schema.field(column));
    if fields.iter().any(|field| !field.declared.is_empty()) {
        return None;
    }
    let folded = |value: ValueRef<'_>| normalise(&similarity.normalisers, value).value().spelled().to_lowercase();
    let names = fields.map(|field| folded(ValueRef::text(&field.name)));
    let holds_a_name =
        |column: ColumnId| matching.snapshot.column(column).iter().any(|value| names.contains(&folded(value)));
    if !list.columns().into_iter().chain(columns.iter().copied()).any(holds_a_name) {
        return None;
    }
    let table = &matching.schema.tables[list.left.table].name;
    let [left, right] = fields.map(|field| ValueRef::text(&field.name).quoted());
    let message = format!("{left} and {right} are the header of the list {table}, but look like one of its pairs");
    Some(Notice::new(NoticeKind::Data, message).help("give the list a header line, such as `name,alias`"))
}

fn unread_columns_of_list(list: Pair, matching: &Matching<'_>) -> Option<Notice> {
    let table = &matching.schema.tables[list.left.table];
    let third = table.shown().get(2)?;
    let message = format!("only the first two columns of the list {} are read, and not `{}`", table.name, third.name);
    let advice =
        "if further columns hold similar values, list those as pairs too; a view of two columns ends this notice";
    Some(Notice::new(NoticeKind::Meaning, message).help(advice))
}
