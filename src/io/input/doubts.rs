//! Finds numbers whose spelling says that they are codes, which reading them as numbers would harm.

use foldhash::HashMap;

use super::number;
use super::options::DecimalMark;
use crate::base::column::Column;
use crate::base::value::ValueRef;

/// From here on, one real stands for several integers.
pub const FIRST_INEXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// The first value such as `4.00123E+15`, which is how a spreadsheet shows an id of twelve digits or more.
pub fn rounded_id(cells: &Column) -> Option<String> {
    [b"E+", b"e+"].iter().find_map(|power| memchr::memmem::find(cells.stored_bytes(), *power))?;
    let is_rounded = |text: &[u8]| {
        let [b'1'..=b'9', rest @ ..] = text else { return None };
        let (mantissa, power) = rest
            .split_at(rest.iter().rev().take(5).position(|&byte| byte == b'+').map(|from_end| rest.len() - from_end)?);
        let decimals = match mantissa {
            [b'.' | b',', decimals @ .., b'E' | b'e', b'+'] => decimals,
            [b'E' | b'e', b'+'] => &[],
            _ => return None,
        };
        let power: usize = str::from_utf8(power).ok()?.parse().ok()?;
        Some(decimals.iter().all(u8::is_ascii_digit) && power >= 11 && power > decimals.len())
    };
    let written = |row| if let ValueRef::Text(text) = cells.get(row) { text } else { cells.spelling(row) };
    let found = (0..cells.len()).find(|&row| is_rounded(written(row)) == Some(true) && !cells.get(row).is_null());
    found.map(|row| cells.raw(row).into_owned())
}

/// The first real that is as long as a 64-bit id and too long to be exact. pandas makes such reals of ids among gaps.
pub fn id_as_real(cells: &Column) -> Option<String> {
    let inexact = FIRST_INEXACT..=u64::MAX as f64;
    let is_inexact = |row| matches!(cells.get(row), ValueRef::Real(real) if inexact.contains(&real.abs()));
    (0..cells.len())
        .find(|&row| is_inexact(row) && cells.spelling(row).is_empty())
        .map(|row| cells.raw(row).into_owned())
}

/// How many digits follow the decimal mark of a number that is not an integer.
fn decimals(spelling: &[u8]) -> Option<usize> {
    let count = spelling.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    matches!(spelling[..spelling.len() - count], [.., b'.' | b',']).then_some(count)
}

/// Two spellings of one number that differ in their last zeros, such as `345.10` and `345.1`.
/// `345.0` and `345` count only `with_wholes`.
pub fn merged_codes(columns: &[&Column], with_wholes: bool) -> Option<[String; 2]> {
    let cells = || columns.iter().flat_map(|&cells| (0..cells.len()).map(move |row| (cells, row)));
    let places = |cells: &Column, row| {
        let spelling = cells.spelling(row);
        // The point of `1.000` may separate thousands.
        let is_grouped = spelling.len() > 4 && cells.get(row) == ValueRef::Integer(digits_as_integer(spelling));
        if is_grouped { 0 } else { decimals(spelling).unwrap_or(0) }
    };
    let mut padded = HashMap::default();
    for (cells, row) in cells().filter(|(cells, row)| cells.spelling(*row).ends_with(b"0")) {
        if let ValueRef::Real(real) = cells.get(row)
            && (with_wholes || real.fract() != 0.0)
            && places(cells, row) > 0
        {
            padded.entry(cells.get(row)).or_insert((cells, row));
        }
    }
    if padded.is_empty() {
        return None;
    }
    cells().find_map(|(cells, row)| {
        let &(first_cells, first_row) = padded.get(&cells.get(row))?;
        let (first, other) = (first_cells.spelling(first_row), cells.spelling(row));
        // A real with no spelling was never written in digits.
        let is_written = !other.is_empty() || matches!(cells.get(row), ValueRef::Integer(_));
        (first != other && is_written && places(first_cells, first_row) != places(cells, row))
            .then(|| [first_cells.raw(first_row).into_owned(), cells.raw(row).into_owned()])
    })
}

fn digits_as_integer(spelling: &[u8]) -> i64 {
    let digits = spelling.iter().filter(|byte| byte.is_ascii_digit());
    let size = digits.fold(0_i64, |sum, digit| sum.saturating_mul(10).saturating_add((digit - b'0').into()));
    if spelling.starts_with(b"-") { -size } else { size }
}

/// A rare fraction among whole numbers that are all as long as a phone number, which has made reals of them.
pub fn stray_fraction(cells: &Column) -> Option<String> {
    const FEWEST_DIGITS: usize = 7;
    let (mut wholes, mut fractions) = (0_usize, Vec::new());
    for row in (0..cells.len()).filter(|&row| !cells.get(row).is_null()) {
        let spelling = cells.spelling(row);
        match number::plain_integer(spelling) {
            Some(_) if spelling.len() >= FEWEST_DIGITS => wholes += 1,
            None if fractions.len() <= cells.len() / 100 => fractions.push(row),
            _ => return None,
        }
    }
    fractions.first().filter(|_| wholes > fractions.len()).map(|&row| cells.raw(row).into_owned())
}

/// The digits of the first text, if all are like `10001.0`: a data frame writes whole numbers so when some are missing.
pub fn widened_whole(cells: &Column) -> Option<String> {
    let digits = |cell| if let ValueRef::Text(text) = cell { text.strip_suffix(b".0") } else { None };
    let mut wholes = cells.iter().filter(|cell| !cell.is_null()).map(digits);
    let first = wholes.next()??;
    wholes.all(|whole| whole.is_some()).then(|| String::from_utf8_lossy(first).into_owned())
}

/// Whether some text is a number with a fraction. Such text equals a number only if both are spelled alike.
pub fn holds_fractions(cells: &Column) -> bool {
    let is_fraction = |text: &[u8]| {
        let read = |mark| number::read(&super::amount::bare(text), mark).is_some_and(|number| !number.is_whole());
        decimals(text).is_some() && (read(DecimalMark::Point) || read(DecimalMark::Comma))
    };
    cells.iter().any(|cell| matches!(cell, ValueRef::Text(text) if is_fraction(text)))
}
