//! Comparisons with the dates and timestamps of Parquet and of frames.
//!
//! They are compared as text, in which `2024-02-29` is less than `2024-02-29 00:00:00`, though both are one moment. So
//! the other side of a comparison is brought into the column's form.

use super::tree::Term;
use crate::base::expr::Op;
use crate::base::natures::{MIDNIGHT, Moments};
use crate::base::value::Value;

/// A term whose values have the form `given`, if that is known, for a comparison with values of the form `wanted`.
pub fn in_form(term: Term, given: Option<Moments>, wanted: Option<Moments>) -> Term {
    match (&term, given, wanted) {
        (Term::Literal(Value::Text(text)), _, Some(wanted)) => respelled(text, wanted).map_or(term, Term::text),
        (_, Some(Moments::Dates), Some(Moments::Timestamps)) => {
            // A SQLite table that was loaded from a pandas frame holds its dates as timestamps already.
            let date = Op::Call("replace").of([term, Term::text(MIDNIGHT), Term::text("")]);
            Op::Concat.of([date, Term::text(MIDNIGHT)])
        }
        _ => term,
    }
}

/// `None` unless the text is an ISO date, perhaps with a time that is in UTC or has no zone.
fn respelled(text: &str, form: Moments) -> Option<String> {
    let (date, time) = text.split_once([' ', 'T']).unwrap_or((text, "00:00"));
    let time = ["Z", "+00:00", "+00"].iter().find_map(|utc| time.strip_suffix(utc)).unwrap_or(time);
    let (clock, fraction) = time.split_once('.').unwrap_or((time, ""));
    let seconds = match clock {
        _ if has_shape(clock, "99:99:99") => "",
        _ if has_shape(clock, "99:99") && fraction.is_empty() => ":00",
        _ => return None,
    };
    if !has_shape(date, "9999-99-99") || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let point = if fraction.is_empty() { "" } else { "." };
    let timestamp = format!("{date} {clock}{seconds}{point}{fraction}");
    // A later time stays, and as text lies between its date and the next.
    Some(if form == Moments::Dates && timestamp.ends_with(MIDNIGHT) { date.to_owned() } else { timestamp })
}

/// In a shape, 9 stands for any digit.
fn has_shape(text: &str, shape: &str) -> bool {
    text.bytes().map(|byte| if byte.is_ascii_digit() { b'9' } else { byte }).eq(shape.bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_takes_the_form_of_the_column() {
        let cases = [
            ("2024-02-29", "2024-02-29", "2024-02-29 00:00:00"),
            ("2024-02-29T00:00:00.000Z", "2024-02-29", "2024-02-29 00:00:00"),
            ("2024-02-29T18:30", "2024-02-29 18:30:00", "2024-02-29 18:30:00"),
            ("2024-02-29 00:00:00.50+00:00", "2024-02-29 00:00:00.5", "2024-02-29 00:00:00.5"),
        ];
        for (given, as_date, as_timestamp) in cases {
            assert_eq!(respelled(given, Moments::Dates).unwrap(), as_date);
            assert_eq!(respelled(given, Moments::Timestamps).unwrap(), as_timestamp);
        }
        for other in ["2024", "2024-02", "2024-02-29 18", "2024-02-29 18:00:00+02:00", "29/02/2024", ""] {
            assert_eq!(respelled(other, Moments::Timestamps), None);
        }
    }
}
