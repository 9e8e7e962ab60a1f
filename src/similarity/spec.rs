//! Similarities as the rule language names them.

use std::fmt;

/// Any number of normalisers, then one measure.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Similarity {
    pub normalisers: Vec<Normaliser>,
    pub measure: Measure,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Normaliser {
    Lower,
    Trim,
    Unaccent,
    Digits,
    Alnum,
    Fingerprint,
    Prefix(usize),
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
    Days(u32),
    /// The pairs listed in the first two columns of the table with this name.
    Table(String),
}

/// One word of a similarity.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Normaliser(Normaliser),
    Measure(Measure),
}

impl Step {
    pub const NAMES: [&str; 19] = [
        "lower",
        "trim",
        "unaccent",
        "digits",
        "alnum",
        "fingerprint",
        "prefix",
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

    /// Reads `name(argument)`. It is `None` for an unknown name, and an error says what the
    /// argument should have been.
    pub fn parse(name: &str, argument: Option<&str>) -> Option<Result<Self, String>> {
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
            "equal" => bare(Self::Measure(Measure::Equal)),
            "levenshtein" => whole(0).map(|edits| Self::Measure(Measure::Levenshtein(edits as usize))),
            "damerau" => whole(0).map(|edits| Self::Measure(Measure::Damerau(edits as usize))),
            "days" => whole(0).map(|days| Self::Measure(Measure::Days(days))),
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
            Self::Days(days) => write!(out, "days({days})"),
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
