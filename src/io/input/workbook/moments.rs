//! A workbook's dates and times, which are numbers of days under a format.

use calamine::{ExcelDateTime, ExcelDateTimeType};

use crate::base::calendar::{self, NANOS_PER_DAY};

const NANOS_PER_MILLI: i128 = 1_000_000;
/// From 1970 back to 30 December 1899 and to 1 January 1904.
const EPOCHS: [i128; 2] = [-25_569, -24_107];
/// From 1970 to the years 1, 2500 and 10000.
const YEARS: [i128; 3] = [-719_162, 193_579, 2_932_897];

/// What the other cells of a column under a date format show.
#[derive(Default, Clone, Copy)]
pub struct Company {
    has_dates: bool,
    /// Numbers that no date has, such as phone numbers.
    has_numbers: bool,
}

fn is_1904(moment: &ExcelDateTime) -> bool {
    *moment == ExcelDateTime::new(moment.as_f64(), ExcelDateTimeType::DateTime, true)
}

fn nanos(days: f64) -> i128 {
    i128::from((days * (NANOS_PER_DAY / NANOS_PER_MILLI) as f64).round() as i64) * NANOS_PER_MILLI
}

fn since_1970(moment: &ExcelDateTime) -> i128 {
    nanos(moment.as_f64()) + EPOCHS[usize::from(is_1904(moment))] * NANOS_PER_DAY
}

impl Company {
    pub fn add(&mut self, moment: &ExcelDateTime) {
        let is_date = (YEARS[0]..YEARS[2]).contains(&since_1970(moment).div_euclid(NANOS_PER_DAY));
        self.has_numbers |= !is_date;
        self.has_dates |= is_date && moment.as_f64().abs() >= 1.0;
    }
}

/// `None` if the format is a mistake, and the cell is a number.
pub fn spell(moment: &ExcelDateTime, company: Company) -> Option<String> {
    let (serial, is_1904) = (moment.as_f64(), is_1904(moment));
    if moment.is_duration() || (serial.abs() < 1.0 && !(is_1904 && company.has_dates)) {
        return Some(calendar::time(nanos(serial)));
    }
    let (day, time) = (since_1970(moment).div_euclid(NANOS_PER_DAY), since_1970(moment).rem_euclid(NANOS_PER_DAY));
    // The last day of 9999 is the usual way to say "never".
    if !(YEARS[0]..YEARS[if company.has_numbers { 1 } else { 2 }]).contains(&day) && day != YEARS[2] - 1 {
        return None;
    }
    // Excel believes in 29 February 1900.
    let date = match day - EPOCHS[0] {
        1..60 if !is_1904 => calendar::date(day + 1),
        60 if !is_1904 => "1900-02-29".to_owned(),
        _ => calendar::date(day),
    };
    Some(if time == 0 { date } else { format!("{date} {}", calendar::time(time)) })
}

/// `13:05:09` for `PT13H05M09S`, as an ods file writes times.
pub fn spell_duration(iso: &str) -> Option<String> {
    let (sign, size) = iso.strip_prefix('-').map_or((1.0, iso), |size| (-1.0, size));
    let (hours, rest) = size.strip_prefix("PT")?.strip_suffix('S')?.split_once('H')?;
    let (minutes, seconds) = rest.split_once('M')?;
    let add = |sum: f64, part: &str| Some(sum * 60.0 + part.parse::<f64>().ok()?);
    Some(calendar::time(nanos(sign * [hours, minutes, seconds].into_iter().try_fold(0.0, add)? / 86_400.0)))
}
