//! Tells a table's header from its title and its data, and makes the column names usable.

use std::collections::HashSet;

use super::number::{self, is_number};
use super::options::DecimalMark;
use super::typing::DecimalCommas;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::is_blank;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::MOST_COLUMNS;
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::{counted, listed};

/// How many rows from the top of a table its guesses rest on.
pub const SAMPLE_ROWS: usize = 1000;

const MOST_TITLE_ROWS: usize = 30;
/// How many rows under the header are kept, in case one of them holds the real names.
pub const LATER_HEADER_ROWS: usize = 5;

const PLACEHOLDERS: [&str; 12] = ["n/a", "#n/a", "na", "nan", "null", "none", "nil", "unknown", "-", "--", "?", "\\N"];

/// A row under the header that was guessed, which could be the header itself.
#[derive(Debug, Clone)]
pub struct LaterHeader {
    /// As the setting for the header counts.
    pub number: usize,
    pub names: Vec<String>,
}

impl LaterHeader {
    /// `None` if the row cannot be a header, because it is mostly numbers.
    pub fn new(number: usize, names: Vec<String>) -> Option<Self> {
        let numbers = names.iter().filter(|name| is_number(name.as_bytes())).count();
        (numbers * 2 < names.len()).then_some(Self { number, names })
    }

    pub fn has(&self, name: &str) -> bool {
        self.names.iter().any(|known| known.trim().eq_ignore_ascii_case(name))
    }
}

/// The outline of a row that is not empty.
#[derive(Debug, Clone, Copy, Default)]
pub struct Shape {
    pub fields: usize,
    /// The fields that are not blank.
    pub filled: usize,
    pub numbers: usize,
    pub follows_empty_row: bool,
    pub starts_blank: bool,
    /// A bit for each of the first 64 fields, which is set if the field is a number.
    pub number_fields: u64,
    /// The same for numbers that can only have a decimal comma, and for values that are no number with one.
    pub comma_fields: u64,
    pub other_fields: u64,
    /// Whether a field is unlike a column's name: it holds a digit, or is a word for no value such as `n/a`.
    pub has_value: bool,
}

impl Shape {
    pub fn add(&mut self, text: &[u8]) {
        self.starts_blank |= self.fields == 0 && is_blank(text);
        let field_bit = 1_u64.checked_shl(self.fields as u32).unwrap_or(0);
        if is_number(text) {
            self.numbers += 1;
            self.number_fields |= field_bit;
        }
        let reads_with = |mark| number::read(text, mark).is_some();
        if !is_blank(text) && !reads_with(DecimalMark::Comma) {
            self.other_fields |= field_bit;
        } else if text.contains(&b',') && !reads_with(DecimalMark::Point) {
            self.comma_fields |= field_bit;
        }
        let is_placeholder = PLACEHOLDERS.iter().any(|word| text.trim_ascii().eq_ignore_ascii_case(word.as_bytes()));
        self.has_value |= is_placeholder || text.iter().any(u8::is_ascii_digit);
        self.fields += 1;
        self.filled += usize::from(!is_blank(text));
    }
}

/// The commonest number of fields, and of equally common ones the greatest.
pub fn usual_width(rows: &[Shape]) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(|row| row.fields).collect();
    widths.sort_unstable();
    widths.chunk_by(usize::eq).max_by_key(|same| same.len()).map_or(0, |same| same[0])
}

/// Whether some column of these rows of data is all numbers with decimal commas.
pub fn decimal_commas(rows: &[Shape]) -> DecimalCommas {
    let with_commas = rows.iter().fold(0, |columns, row| columns | row.comma_fields);
    let with_others = rows.iter().fold(0, |columns, row| columns | row.other_fields);
    if with_commas & !with_others == 0 { DecimalCommas::NoSign } else { DecimalCommas::InSomeColumn }
}

/// Whether the first row holds no number, though most of the rows below it do.
pub fn heads_numbers(rows: &[Shape]) -> bool {
    matches!(rows, [first, rest @ ..]
        if first.numbers == 0 && rest.iter().filter(|row| row.numbers > 0).count() * 2 > rest.len())
}

/// Which row is the header. Rows above it are a title: much emptier than the table, or set apart from it.
pub fn position(rows: &[Shape]) -> usize {
    let width = usual_width(rows);
    let is_header = |at: usize| {
        let (titles, row) = (&rows[..at], rows[at]);
        // Headings over groups of columns leave gaps. A single gap at the start is the name that an index lacks.
        let heads_groups = |title: &Shape| {
            let has_gaps = title.filled + usize::from(title.starts_blank) < width;
            has_gaps && title.fields >= width && row.filled >= width && heads_numbers(&rows[at..])
        };
        let is_title = |title: &Shape| {
            title.filled < row.filled
                && (title.filled == 1
                    || heads_groups(title)
                    || title.filled * 2 < row.filled
                    || row.follows_empty_row && title.fields < width)
        };
        // Numbers are a sign of data. Above data a sparse row is a header with gaps, unless it stands apart.
        let apart = row.follows_empty_row || titles.iter().all(|title| title.fields < width);
        let named = row.numbers == 0 || (apart && row.numbers < row.filled);
        named && row.filled * 2 > width && row.fields + 1 >= width && titles.iter().all(is_title)
    };
    (1..rows.len().min(MOST_TITLE_ROWS + 1)).find(|&at| is_header(at)).unwrap_or(0)
}

/// Says what was assumed about a header that no flag placed. `rows` start with the header, which has `skipped`
/// rows above it. `numbers` are those of the header and the next row, and `unit` is "line" or "row".
pub fn report_guess(rows: &[Shape], skipped: usize, numbers: [usize; 2], unit: &str, label: &str, watch: &Watch) {
    let [number, next] = numbers;
    if has_second_header(rows) {
        let message = format!("{unit} {next} of {label} was read as data, though it looks like a second header");
        let advice = hint!["if it holds the names, use ", Setting::HeaderRow.to(next.to_string())];
        watch.notice(Notice::new(NoticeKind::Reading, message).help(advice));
    }
    if skipped > 0 {
        let titles = counted(skipped, unit);
        let message =
            format!("the header of {label} was found on {unit} {number}, and {titles} above it skipped as a title");
        watch.notice(
            Notice::new(NoticeKind::Reading, message).help(hint!["if that is wrong, use ", Setting::HeaderRow]),
        );
    } else if rows.first().is_some_and(|header| header.numbers * 2 > header.filled || is_like_data(rows)) {
        let message = format!("{unit} {number} of {label} was taken as the header though it holds numbers");
        watch.notice(Notice::new(NoticeKind::Reading, message).help(hint!["if it is data, use ", Setting::NoHeader]));
    }
}

/// Whether the row under the header holds names or units, where every later row holds numbers.
fn has_second_header(rows: &[Shape]) -> bool {
    let [header, second, rest @ ..] = rows else { return false };
    let is_full = second.filled + 1 >= header.filled.max(3);
    // The first column, which names a row, has no unit.
    let holds_units = second.starts_blank && !rest.iter().any(|row| row.starts_blank);
    let above_several_numbers = (is_full || holds_units) && rest.iter().all(|row| row.numbers >= 2);
    // One column of numbers is weaker evidence, since the first row may only lack its number.
    let number_columns = rest.iter().fold(u64::MAX, |columns, row| columns & row.number_fields);
    let is_all_names = second.filled >= header.fields.max(2) && !second.has_value;
    second.numbers == 0 && rest.len() >= 2 && (above_several_numbers || is_all_names && number_columns != 0)
}

/// Reports rows that were left out. `what` goes on from "3 lines", and `first` is the number of the first.
pub fn report_skipped(count: usize, what: &str, first: usize, unit: &str, label: &str, watch: &Watch) {
    let message =
        format!("{label} has {} {what}, first on {unit} {first}; such {unit}s are skipped", counted(count, unit));
    watch.notice(Notice::new(NoticeKind::Reading, message));
}

pub const REPEATED: &str = "with the header again";

fn is_like_data(rows: &[Shape]) -> bool {
    matches!(rows, [first, second, ..] if first.numbers > 0 && first.numbers >= second.numbers)
}

/// Whether the first cell of a table's last row marks it as a row of sums.
pub fn is_total(first_cell: &[u8]) -> bool {
    let word = first_cell.strip_suffix(b":").unwrap_or(first_cell).trim_ascii();
    ["total", "totals", "grand total", "sum"].iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()))
}

pub fn report_total(number: usize, unit: &str, label: &str, watch: &Watch) {
    watch.notice(Notice::new(
        NoticeKind::Reading,
        format!("{unit} {number} of {label} looks like a total, but is read as a row like any other"),
    ));
}

pub fn numbered(width: usize) -> Vec<String> {
    (1..=width).map(|position| format!("column{position}")).collect()
}

pub fn no_table(label: &str) -> Error {
    Error::input(format!("{label} is empty")).note("a table needs at least its column names")
}

pub fn no_such_row(unit: &str, number: usize, label: &str) -> Error {
    Error::input(format!("{label} has no header on {unit} {number}"))
        .help(hint![Setting::HeaderRow, format!(" counts {unit}s from 1, empty ones too")])
}

pub fn check_width(width: usize, label: &str) -> Result<()> {
    if width > MOST_COLUMNS {
        return Err(Error::input(format!("{label} has more than {MOST_COLUMNS} columns, which is the limit")));
    }
    Ok(())
}

/// Trims the names, and renames those that are empty or that SQL could not tell from an earlier one.
pub fn usable_names(given: &[String], label: &str, watch: &Watch) -> Result<Vec<String>> {
    const MOST_SHOWN: usize = 5;
    check_width(given.len(), label)?;
    if given.is_empty() {
        return Err(no_table(label));
    }
    let invisible = |character: char| character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}');
    let mut names: Vec<String> =
        given.iter().map(|name| name.replace('\0', "").trim_matches(invisible).into()).collect();
    let mut taken = HashSet::from([String::new()]);
    // Names that are fine are claimed first, so that no new name displaces one.
    let unusable: Vec<usize> = (0..names.len()).filter(|&at| !taken.insert(names[at].to_ascii_lowercase())).collect();
    let mut changes = Vec::new();
    for &at in &unusable {
        let stem = if names[at].is_empty() { format!("column{}", at + 1) } else { names[at].clone() };
        let mut candidates = std::iter::once(stem.clone()).chain((2..).map(|count| format!("{stem}_{count}")));
        names[at] = candidates.find(|name| taken.insert(name.to_ascii_lowercase())).unwrap_or_default();
        changes.push(format!("column {} is called {}", at + 1, ValueRef::text(&names[at]).quoted()));
    }
    if changes.len() > MOST_SHOWN {
        changes.splice(MOST_SHOWN.., [format!("{} more are renamed", unusable.len() - MOST_SHOWN)]);
    }
    if !changes.is_empty() {
        let message = format!("{label} has empty or repeated column names, so {}", listed(changes));
        let notice = Notice::new(NoticeKind::Reading, message);
        let advice = hint!["if the names are in a later row, use ", Setting::HeaderRow];
        watch.notice(if unusable.len() > 1 { notice.help(advice) } else { notice });
    }
    Ok(names)
}
