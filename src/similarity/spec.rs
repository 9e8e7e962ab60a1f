//! Similarities as the rule language names them.

use std::fmt;
use std::str::FromStr;

use crate::base::syntax::unquoted;
use crate::base::words::suggestion;

const LONGEST_REPLACEMENT: usize = 255;

/// Any number of normalisers, then one measure.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Similarity {
    pub normalisers: Vec<Normaliser>,
    pub measure: Measure,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Normaliser {
    Lower,
    Trim,
    Unaccent,
    Fold,
    Digits,
    Alnum,
    Fingerprint,
    Prefix(usize),
    Suffix(usize),
    /// What to look for, which is not empty, and what to put in its place.
    Replace(String, String),
    Soundex,
    Metaphone,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Measure {
    #[default]
    Equal,
    Levenshtein(usize),
    Damerau(usize),
    LevenshteinRatio(f64),
    JaroWinkler(f64),
    Jaccard(f64),
    Trigram(f64),
    Within(f64),
    /// The order, if one is given, settles dates such as 01/02/2024.
    Days(u32, Option<DateOrder>),
    /// The pairs listed in the first two columns of the table with this name.
    Table(String),
}

/// Which of the first two numbers in a date is the day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// One word of a similarity.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Normaliser(Normaliser),
    Measure(Measure),
}

impl Step {
    pub const NAMES: [&str; 22] = [
        "lower",
        "trim",
        "unaccent",
        "fold",
        "digits",
        "alnum",
        "fingerprint",
        "prefix",
        "suffix",
        "replace",
        "soundex",
        "metaphone",
        "equal",
        "levenshtein",
        "damerau",
        "levenshtein_ratio",
        "jaro_winkler",
        "jaccard",
        "trigram",
        "within",
        "days",
        "table",
    ];

    /// Reads `name(arguments)`. It is `None` for an unknown name, and an error says what the
    /// argument should have been.
    pub fn parse(name: &str, arguments: &[String]) -> Option<Result<Self, String>> {
        let joined = arguments.join(", ");
        let argument = (!arguments.is_empty()).then_some(joined.as_str());
        let wanted = |what: &str, example: &str| format!("`{name}` takes {what}, as in `{name}({example})`");
        let bare = |step: Self| argument.map_or(Ok(step), |_| Err(format!("`{name}` takes no argument")));
        let whole = |least: u32| {
            let count = argument.and_then(|text| text.parse::<u32>().ok()).filter(|count| *count >= least);
            count.ok_or_else(|| wanted(&format!("a whole number, {least} or more"), "2"))
        };
        let real = || argument.and_then(|text| text.parse::<f64>().ok()).filter(|real| real.is_finite());
        let share = |measure: fn(f64) -> Measure| {
            let threshold = real().filter(|threshold| *threshold > 0.0 && *threshold <= 1.0);
            threshold.map(measure).map(Self::Measure).ok_or_else(|| wanted("a threshold above 0 and at most 1", "0.9"))
        };
        Some(match name.to_ascii_lowercase().as_str() {
            "lower" => bare(Self::Normaliser(Normaliser::Lower)),
            "trim" => bare(Self::Normaliser(Normaliser::Trim)),
            "unaccent" => bare(Self::Normaliser(Normaliser::Unaccent)),
            "digits" => bare(Self::Normaliser(Normaliser::Digits)),
            "alnum" => bare(Self::Normaliser(Normaliser::Alnum)),
            "fingerprint" => bare(Self::Normaliser(Normaliser::Fingerprint)),
            "soundex" => bare(Self::Normaliser(Normaliser::Soundex)),
            "metaphone" => bare(Self::Normaliser(Normaliser::Metaphone)),
            "prefix" => whole(1).map(|length| Self::Normaliser(Normaliser::Prefix(length as usize))),
            "suffix" => whole(1).map(|length| Self::Normaliser(Normaliser::Suffix(length as usize))),
            "fold" => bare(Self::Normaliser(Normaliser::Fold)),
            "replace" => match arguments {
                [old, new] if !old.is_empty() && new.chars().count() <= LONGEST_REPLACEMENT => {
                    Ok(Self::Normaliser(Normaliser::Replace(old.clone(), new.clone())))
                }
                [old, _] if !old.is_empty() => {
                    Err(format!("a replacement can have at most {LONGEST_REPLACEMENT} characters"))
                }
                _ => Err(wanted("a text to look for and one to put in its place", "'&', 'and'")),
            },
            "equal" => bare(Self::Measure(Measure::Equal)),
            "levenshtein" => whole(0).map(|edits| Self::Measure(Measure::Levenshtein(edits as usize))),
            "damerau" => whole(0).map(|edits| Self::Measure(Measure::Damerau(edits as usize))),
            "days" => argument
                .and_then(days)
                .map(Self::Measure)
                .ok_or_else(|| wanted("a whole number, and `dmy` or `mdy` if the dates need it", "3, dmy")),
            "levenshtein_ratio" => share(Measure::LevenshteinRatio),
            "jaro_winkler" => share(Measure::JaroWinkler),
            "jaccard" => share(Measure::Jaccard),
            "trigram" => share(Measure::Trigram),
            "within" => real()
                .filter(|distance| *distance >= 0.0)
                .map(|distance| Self::Measure(Measure::Within(distance)))
                .ok_or_else(|| wanted("a number, 0 or more", "0.5")),
            "table" => argument
                .map(|table| Self::Measure(Measure::Table(table.to_owned())))
                .ok_or_else(|| wanted("the name of a table of similar pairs", "nicknames")),
            _ => return None,
        })
    }
}

fn days(argument: &str) -> Option<Measure> {
    let (count, order) = match argument.split_once(',') {
        Some((count, order)) => (count, Some(order.parse().ok()?)),
        None => (argument, None),
    };
    Some(Measure::Days(count.trim().parse().ok()?, order))
}

impl fmt::Display for DateOrder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::DayFirst => "dmy",
            Self::MonthFirst => "mdy",
        })
    }
}

impl FromStr for DateOrder {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        match text.trim().to_ascii_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err(()),
        }
    }
}

/// Splits at the first `separator` that stands outside quotes.
fn split_unquoted(text: &str, separator: char) -> Option<(&str, &str)> {
    let mut open = None;
    text.split_once(|character| {
        match open {
            None if matches!(character, '\'' | '"') => open = Some(character),
            Some(quote) if quote == character => open = None,
            _ => {}
        }
        open.is_none() && character == separator
    })
}

fn arguments(mut list: &str) -> Vec<String> {
    let mut arguments = Vec::new();
    while let Some((first, rest)) = split_unquoted(list, ',') {
        arguments.push(first);
        list = rest;
    }
    arguments.into_iter().chain([list]).map(|argument| unquoted(argument.trim())).collect()
}

/// Reads what `Display` writes, which is how SQL functions are told of a similarity.
impl FromStr for Similarity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut similarity = Self::default();
        let mut rest = Some(text);
        while let Some(text) = rest {
            // A table's name may hold a `|`, and nothing can follow it.
            let is_table = text.trim_start().starts_with("table(");
            let (step, after) = split_unquoted(text, '|').filter(|_| !is_table).unzip();
            let step = step.unwrap_or(text).trim();
            let call = step.strip_suffix(')').and_then(|call| call.split_once('('));
            let (name, arguments) = match call {
                Some((name, table)) if is_table => (name, vec![table.trim().to_owned()]),
                Some((name, list)) => (name.trim(), arguments(list)),
                None => (step, Vec::new()),
            };
            let unknown = || format!("unknown similarity `{name}`: {}", suggestion(name, "names", Step::NAMES));
            match Step::parse(name, &arguments).ok_or_else(unknown)?? {
                Step::Normaliser(normaliser) => similarity.normalisers.push(normaliser),
                Step::Measure(_) if after.is_some() => return Err(format!("nothing can follow the measure `{name}`")),
                Step::Measure(measure) => similarity.measure = measure,
            }
            rest = after;
        }
        Ok(similarity)
    }
}

impl Similarity {
    /// Whether it is plain equality.
    pub fn is_identity(&self) -> bool {
        self.normalisers.is_empty() && self.measure == Measure::Equal
    }
}

impl fmt::Display for Normaliser {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prefix(length) => write!(out, "prefix({length})"),
            Self::Suffix(length) => write!(out, "suffix({length})"),
            Self::Replace(old, new) => {
                write!(out, "replace('{}', '{}')", old.replace('\'', "''"), new.replace('\'', "''"))
            }
            bare => out.write_str(&format!("{bare:?}").to_lowercase()),
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Equal => write!(out, "equal"),
            Self::Levenshtein(edits) => write!(out, "levenshtein({edits})"),
            Self::Damerau(edits) => write!(out, "damerau({edits})"),
            Self::LevenshteinRatio(threshold) => write!(out, "levenshtein_ratio({threshold})"),
            Self::JaroWinkler(threshold) => write!(out, "jaro_winkler({threshold})"),
            Self::Jaccard(threshold) => write!(out, "jaccard({threshold})"),
            Self::Trigram(threshold) => write!(out, "trigram({threshold})"),
            Self::Within(distance) => write!(out, "within({distance})"),
            Self::Days(days, None) => write!(out, "days({days})"),
            Self::Days(days, Some(order)) => write!(out, "days({days}, {order})"),
            Self::Table(table) => write!(out, "table({table})"),
        }
    }
}

impl fmt::Display for Similarity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut steps: Vec<String> = self.normalisers.iter().map(ToString::to_string).collect();
        if steps.is_empty() || self.measure != Measure::Equal {
            steps.push(self.measure.to_string());
        }
        out.write_str(&steps.join(" | "))
    }
}
