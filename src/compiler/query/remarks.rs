//! Notices about comparisons and casts that mean something else to SQLite than they seem to.

use std::collections::BTreeSet;

use super::tree::Term;
use super::typing::{Type, Typed, Yields, number};
use crate::base::expr::Comparison;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, TextSource, WhyText};
use crate::base::value::{Affinity, Value};
use crate::base::words::clipped;
use crate::similarity::instants::has_iso_form;

/// What has been noticed in one query.
#[derive(Debug, Clone, Default)]
pub struct Remarks {
    /// No two are alike.
    pub notices: Vec<Notice>,
    /// The columns of unknown types that the query orders as text. That is wrong if they hold numbers.
    pub ordered_blindly: BTreeSet<ColumnId>,
}

impl Remarks {
    pub fn add(&mut self, notice: Notice) {
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    pub fn on_comparison(&mut self, how: Comparison, left: &Typed, right: &Typed) {
        for (operand, other) in [(left, right), (right, left)] {
            self.on_code(operand, &other.kind);
            self.on_truth_word(operand, &other.kind);
            self.on_timestamp(operand, &other.kind);
            if !how.orders() {
                self.on_equality(&operand.kind);
            } else if !is_word(other) || is_text_by_rules(&operand.kind) || operand.kind.categories.is_some() {
                self.on_order(&operand.kind);
            }
        }
    }

    /// For values that are put in order: sorted, or compared by `<`, `min` and their like.
    pub fn on_order(&mut self, kind: &Type) {
        if let Some(categories) = &kind.categories {
            self.add(categories.not_followed_by("the query"));
        }
        let Some(because) = &kind.text_because else { return };
        if let TextSource::UnknownType(column) = because.source {
            self.ordered_blindly.insert(column);
        }
        self.add(explained("a column is ordered as text", because));
    }

    /// For values that are tested for equality, grouped, or rid of repeats.
    pub fn on_equality(&mut self, kind: &Type) {
        if let Some(because) = kind.text_because.as_ref().filter(|because| because.has_fractions)
            && because.source == TextSource::Rules
        {
            self.add(explained("a column is compared as text, in which 9.50 is not 9.5", because));
        }
    }

    /// For a constant such as `'02139'`, whose start is lost when it is compared with a number.
    pub fn on_code(&mut self, constant: &Typed, other: &Type) {
        let Term::Literal(Value::Text(text)) = &constant.term else { return };
        let is_code = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..]);
        if let Some(number) = number(text).filter(|_| is_code && other.is_numeric_column()) {
            let message = format!("'{}' is compared with a column of numbers, so it means {number}", clipped(text, 60));
            self.add(Notice::new(NoticeKind::Meaning, message).help("if the column holds codes, load it as text"));
        }
    }

    /// For the constant `'true'`, which no value of a column of truth values is equal to, since those are 1 and 0.
    fn on_truth_word(&mut self, constant: &Typed, other: &Type) {
        let Term::Literal(Value::Text(text)) = &constant.term else { return };
        let word = text.to_ascii_uppercase();
        if ["TRUE", "FALSE"].contains(&word.as_str()) && other.is_numeric_column() {
            let message =
                format!("the text '{text}' is compared with a column of numbers, in which true is 1 and false is 0");
            self.add(Notice::new(NoticeKind::Meaning, message).help(format!("write {word} without quotes")));
        }
    }

    /// For a constant such as `'2024-01-02T12:00:00'`, which as text comes after every `2024-01-02 18:00:00`.
    pub fn on_timestamp(&mut self, constant: &Typed, other: &Type) {
        let Term::Literal(Value::Text(text)) = &constant.term else { return };
        let Some(separator) = other.time_separator else { return };
        if let Some((date, time)) = text.split_once([' ', 'T']).filter(|_| has_iso_form(text))
            && !text.contains(separator)
        {
            let message = format!("'{text}' is compared as text with timestamps that are written in another form");
            self.add(Notice::new(NoticeKind::Meaning, message).help(format!("write '{date}{separator}{time}'")));
        }
    }

    /// For `CAST(operand AS type_name)`. To SQLite, each type that it does not know is a type of numbers.
    pub fn on_cast(&mut self, operand: &Type, type_name: &str) {
        let name = type_name.to_ascii_uppercase();
        let starts_with = |words: &[&str]| words.iter().any(|word| name.starts_with(word));
        let means_number = starts_with(&["NUM", "DEC", "BIGNUM", "BIGDEC", "MONEY"]);
        if Affinity::of_declared(&name) != Affinity::Numeric || means_number {
            return;
        }
        let (outcome, advice) = if starts_with(&["DATETIME", "TIMESTAMP"]) {
            ("of a date and time only the year is left", "write datetime(...)")
        } else if starts_with(&["DATE"]) {
            ("of a date only the year is left", "write date(...)")
        } else if starts_with(&["TIME"]) {
            ("of a time only the hour is left", "write time(...)")
        } else if starts_with(&["BOOL"]) && operand.yields == Yields::Number {
            return;
        } else if starts_with(&["BOOL"]) {
            ("'true' becomes 0", "compare it with 'true'")
        } else {
            ("of a text only the digits at its start are left", "cast to TEXT, INTEGER or REAL")
        };
        let message = format!("CAST(... AS {}) gives a number in SQLite, so {outcome}", clipped(&name, 60));
        self.add(Notice::new(NoticeKind::Meaning, message).help(advice));
    }
}

/// Whether it is a constant that spells no number, so that the order of text is surely meant.
fn is_word(operand: &Typed) -> bool {
    matches!(&operand.term, Term::Literal(Value::Text(text)) if number(text).is_none())
}

fn is_text_by_rules(kind: &Type) -> bool {
    kind.text_because.as_ref().is_some_and(|because| because.source == TextSource::Rules)
}

fn explained(effect: &str, because: &WhyText) -> Notice {
    let notice = Notice::new(NoticeKind::Meaning, format!("{effect}: {}", because.cause));
    because.hint.iter().cloned().fold(notice, Notice::help)
}
