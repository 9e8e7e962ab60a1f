//! Finds values that `max(...)` or `min(...)` in a vote would put in an order that nobody means.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::placeholders::advice_to_list;
use super::{is_placeholder, sample};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::expr::{Expr, Op};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::base::words::counted;
use crate::compiler::rules::{Criterion, Ranking};
use crate::memory::resolution::criteria::{all_values_of, is_loaded, texts_in};
use crate::memory::resolution::matching::Matching;
use crate::similarity::Measure;
use crate::similarity::instants::{self, DateForms, Precision, Unreadable};

/// The functions that give NULL for a date that they cannot read.
const DATE_FUNCTIONS: [&str; 7] = ["date", "datetime", "time", "julianday", "unixepoch", "strftime", "resolq_instant"];
/// A column is meant to hold dates if one text in this many is like one.
const DATES_ONE_IN: usize = 10;
/// A column with no more distinct values than this holds flags or grades.
const MOST_FLAGS: usize = 12;

pub fn notices(criterion: &Criterion, matching: &Matching<'_>) -> Result<Vec<Notice>> {
    let calls_date_function = criterion.marks.values().any(calls_date_function);
    let is_ordered = matches!(criterion.ranking, Ranking::Max | Ranking::Min);
    if !is_ordered || !is_loaded(criterion, matching) || !(criterion.may_be_text || calls_date_function) {
        return Ok(Vec::new());
    }
    let marks = Marks { criterion, columns: all_values_of(criterion, matching)?, matching };
    let mut notices = Vec::new();
    if calls_date_function {
        notices.extend(marks.lost_to_null());
    }
    let census = Census::of(&marks.columns);
    if census.dates + census.near_dates() > 0 {
        notices.extend(marks.unreadable_dates(&census));
        notices.extend(marks.mixed_zones(&census));
    } else {
        let texts = marks.sampled_texts();
        notices.extend(marks.placeholder(&census));
        notices.extend(marks.misordered_amounts(&texts).or_else(|| marks.misordered_flags(&texts)));
    }
    Ok(notices.into_iter().map(|notice| notice.at(&criterion.place)).collect())
}

fn calls_date_function(expression: &Expr<usize>) -> bool {
    match expression {
        Expr::Apply(Op::Call(name), _) if DATE_FUNCTIONS.contains(name) => true,
        Expr::Apply(_, operands) => operands.iter().any(calls_date_function),
        Expr::Leaf(_) | Expr::Literal(_) => false,
    }
}

/// What the texts among the marks are, when they are read as the vote reads them.
#[derive(Default)]
struct Census<'c> {
    texts: usize,
    dates: usize,
    /// For each fault, how many texts have it and the first of them.
    unreadable: BTreeMap<Unreadable, (usize, &'c str)>,
    /// The first date that stays text, because it is in an odd form and most texts are no dates.
    outnumbered_date: Option<&'c str>,
    placeholder: Option<&'c str>,
    local_time: Option<&'c str>,
    zoned_time: Option<&'c str>,
}

impl<'c> Census<'c> {
    fn of(columns: &'c [Arc<Column>]) -> Self {
        let forms = DateForms::of(texts_in(columns));
        let mut census = Self::default();
        for text in texts_in(columns) {
            census.texts += 1;
            match forms.read(text) {
                Ok(timestamp) => census.add_date(text, timestamp.precision),
                Err(fault) => census.add_other(text, fault),
            }
        }
        census
    }

    fn add_date(&mut self, text: &'c str, precision: Precision) {
        self.dates += 1;
        match precision {
            Precision::Day => {}
            Precision::LocalTime => self.local_time = self.local_time.or(Some(text)),
            Precision::ZonedTime => self.zoned_time = self.zoned_time.or(Some(text)),
        }
    }

    fn add_other(&mut self, text: &'c str, fault: Unreadable) {
        self.unreadable.entry(fault).or_insert((0, text)).0 += 1;
        if self.placeholder.is_none() && is_placeholder(text) {
            self.placeholder = Some(text);
        }
        if self.outnumbered_date.is_none() && instants::read(text, None).is_ok() {
            self.outnumbered_date = Some(text);
        }
    }

    /// About how many texts are dates that the vote does not read.
    fn near_dates(&self) -> usize {
        let faulty = self.unreadable.iter().filter(|(fault, _)| **fault != Unreadable::NoDate);
        faulty.map(|(_, (count, _))| count).sum::<usize>() + usize::from(self.outnumbered_date.is_some())
    }
}

/// The values of a criterion's expression, in each table that has its columns.
struct Marks<'a> {
    criterion: &'a Criterion,
    columns: Vec<Arc<Column>>,
    matching: &'a Matching<'a>,
}

impl Marks<'_> {
    fn notice(&self, finding: &str, advice: impl Into<String>) -> Notice {
        Notice::new(NoticeKind::Data, format!("`{}` {finding}", self.criterion.label())).help(advice.into())
    }

    /// The same criterion, with a function put round its expression.
    fn wrapped_in(&self, function: &str, more_arguments: &str) -> String {
        format!("{}({function}({}{more_arguments}))", self.criterion.ranking.keyword(), self.criterion.argument())
    }

    /// "t.updated", or "its values" for an expression.
    fn subject(&self) -> String {
        self.criterion
            .bare_columns()
            .next()
            .map_or("its values".to_owned(), |column| self.matching.schema.label(column))
    }

    /// `date('03/20/2025')` is NULL, so the newest row would rank last.
    fn lost_to_null(&self) -> Option<Notice> {
        let Matching { snapshot, missing, schema, .. } = self.matching;
        for (table, marks) in self.criterion.marks.keys().zip(&self.columns) {
            let inputs: Vec<ColumnId> = self.criterion.columns().filter(|column| column.table == *table).collect();
            let has_inputs = |row: usize| inputs.iter().all(|column| !missing.covers(snapshot.get(*column, row)));
            let mut lost = (0..marks.len()).filter(|row| marks.get(*row).is_null() && has_inputs(*row));
            let Some(first) = lost.next() else { continue };
            let finding = format!(
                "is NULL in {} that it cannot read, such as {}, so those rank last",
                counted(1 + lost.count(), "row"),
                snapshot.describe(schema, *table, first, inputs.iter().copied())
            );
            let advice = "SQLite's functions read only dates such as 2024-01-31; vote by the column itself, \
                or by resolq_instant(COLUMN, 'dmy') or 'mdy'";
            return Some(self.notice(&finding, advice));
        }
        None
    }

    fn unreadable_dates(&self, census: &Census<'_>) -> Option<Notice> {
        let is_meant_as_dates = (census.dates + census.near_dates()) * DATES_ONE_IN >= census.texts;
        if !is_meant_as_dates && census.placeholder.is_none() {
            return None;
        }
        // The faults are in the order of how much they mislead.
        let (fault, (count, first)) = census.unreadable.first_key_value()?;
        let example = match fault {
            Unreadable::NoDate => census.placeholder.unwrap_or(first),
            _ => first,
        };
        let (reason, advice) = match fault {
            Unreadable::DayOrMonthFirst => (
                "either the day or the month could come first",
                format!("say which, as in {} or 'mdy'", self.wrapped_in("resolq_instant", ", 'dmy'")),
            ),
            Unreadable::NoCentury => ("its year has no century", "write four-digit years, as in 2024-01-31".to_owned()),
            Unreadable::OddTime => {
                ("its time or its zone is in an unknown form", "write it as in 2024-01-31 09:30:00+01:00".to_owned())
            }
            Unreadable::NoDate => ("it is no date", advice_to_list([ValueRef::text(example)].into_iter())),
        };
        let outcome = if census.dates == 0 || census.outnumbered_date.is_some() {
            format!("so it orders {} as text", self.subject())
        } else {
            format!("so it orders {} as text, behind all the dates in {}", counted(count, "such value"), self.subject())
        };
        Some(
            self.notice(
                &format!("cannot read {}, since {reason}, {outcome}", ValueRef::text(example).quoted()),
                advice,
            ),
        )
    }

    fn mixed_zones(&self, census: &Census<'_>) -> Option<Notice> {
        let [local, zoned] = [census.local_time?, census.zoned_time?].map(|text| ValueRef::text(text).quoted());
        let finding =
            format!("takes a time without a zone, such as {local}, to be in UTC when it compares it with {zoned}");
        Some(self.notice(&finding, "if it is in another zone, add the offset in a view"))
    }

    fn placeholder(&self, census: &Census<'_>) -> Option<Notice> {
        let placeholder = ValueRef::text(census.placeholder?);
        let finding = format!("orders {} as text, the placeholder {} too", self.subject(), placeholder.quoted());
        Some(self.notice(&finding, advice_to_list([placeholder].into_iter())))
    }

    /// Some distinct texts, in the order of their bytes.
    fn sampled_texts(&self) -> Vec<ValueRef<'_>> {
        let values = self.columns.iter().flat_map(|column| sample(column, self.matching.missing));
        values.filter(|value| matches!(value, ValueRef::Text(_))).collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn misordered(&self, [first, second]: [ValueRef<'_>; 2], advice: String) -> Notice {
        let finding =
            format!("orders {} as text, in which {} comes before {}", self.subject(), first.quoted(), second.quoted());
        self.notice(&finding, advice)
    }

    /// Numbers and times of day that are held as text.
    fn misordered_amounts(&self, texts: &[ValueRef<'_>]) -> Option<Notice> {
        if let Some(pair) = out_of_order(texts, |text| Measure::Within(0.0).point(text).ok().flatten()) {
            let advice = format!("to order them as numbers, write {}", self.wrapped_in("CAST", " AS REAL"));
            return Some(self.misordered(pair, advice));
        }
        let pair = out_of_order(texts, |text| instants::read_time(&text.spelled()).map(|time| time.instant))?;
        Some(self.misordered(pair, "write times of day on a 24-hour clock with two digits, as in 09:15".to_owned()))
    }

    /// As text, `TRUE` comes before `false`, and so an opt-out would lose to an older consent.
    fn misordered_flags(&self, texts: &[ValueRef<'_>]) -> Option<Notice> {
        let lowered = |text: ValueRef<'_>| text.spelled().to_lowercase();
        let words: BTreeSet<String> = texts.iter().map(|text| lowered(*text)).collect();
        let is_truth = |word: &String| ["true", "false", "yes", "no", "y", "n", "t", "f"].contains(&word.as_str());
        let has_two_spellings = words.len() < texts.len();
        if words.len() > MOST_FLAGS || !(has_two_spellings || words.iter().all(is_truth)) {
            return None;
        }
        let pair = out_of_order(texts, |text| Some(lowered(text)))?;
        Some(self.misordered(pair, format!("to ignore case, write {}", self.wrapped_in("lower", ""))))
    }
}

/// Two neighbours among the sorted `texts` whose meanings are in the opposite order, if every text has a meaning.
fn out_of_order<'t, M: PartialOrd>(
    texts: &[ValueRef<'t>],
    meaning: impl Fn(ValueRef<'t>) -> Option<M>,
) -> Option<[ValueRef<'t>; 2]> {
    let meanings: Vec<M> = texts.iter().map(|text| meaning(*text)).collect::<Option<_>>()?;
    let position = meanings.windows(2).position(|pair| pair[0] > pair[1])?;
    Some([texts[position], texts[position + 1]])
}
