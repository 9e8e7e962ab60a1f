//! What the two pest grammars share: names, strings and syntax errors.

use pest::RuleType;
use pest::error::{ErrorVariant, InputLocation};
use pest::iterators::Pair;

use super::error::{Error, Result};
use super::source::{Name, Source, Span};

/// The longest rule file or query.
const MOST_BYTES: usize = 1 << 20;

pub fn check_text(source: &Source) -> Result<()> {
    if source.text.len() > MOST_BYTES {
        return Err(Error::input(format!("{} is longer than 1 MiB, the limit for rules and queries", source.name))
            .help("keep long lists of values in a table"));
    }
    refuse_nul(source)
}

/// SQLite would take a NUL for the end of the text.
pub fn refuse_nul(source: &Source) -> Result<()> {
    match source.text.find('\0') {
        Some(at) => Err(Error::input("this text holds a NUL character").at(&source.at(at..at + 1)).help("remove it")),
        None => Ok(()),
    }
}

pub fn children<R: RuleType>(node: Pair<'_, R>, kind: R) -> impl Iterator<Item = Pair<'_, R>> {
    node.into_inner().filter(move |child| child.as_rule() == kind)
}

pub fn place<R: RuleType>(source: &Source, pair: &Pair<'_, R>) -> Span {
    let start = pair.as_span().start();
    source.at(start..start + pair.as_str().trim_end().len())
}

pub fn name<R: RuleType>(source: &Source, pair: &Pair<'_, R>) -> Name {
    let mut is_quoted = false;
    let separates = |character: char| {
        is_quoted = if character == '"' { !is_quoted } else { character == '“' || (is_quoted && character != '”') };
        character == '.' && !is_quoted
    };
    let parts: Vec<String> = pair.as_str().split(separates).map(unquoted).collect();
    Name { text: parts.join("."), place: place(source, pair) }
}

/// The text between a token's quotes, in which a doubled quote stands for one.
pub fn unquoted(token: &str) -> String {
    let inside = |open: char, close: char| token.strip_prefix(open)?.strip_suffix(close);
    [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')]
        .into_iter()
        .find_map(|(open, close)| Some(inside(open, close)?.replace(&format!("{close}{close}"), &close.to_string())))
        .unwrap_or_else(|| token.to_owned())
}

/// Turns pest's failure into "expected this or that", in the words that `describe` gives.
pub fn syntax_error<R: RuleType>(
    source: &Source,
    failure: &pest::error::Error<R>,
    describe: fn(R) -> &'static str,
) -> Error {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = failure.location;
    let mut expected: Vec<&str> = Vec::new();
    if let ErrorVariant::ParsingError { positives, .. } = &failure.variant {
        for words in positives.iter().map(|rule| describe(*rule)) {
            if !words.is_empty() && !expected.contains(&words) {
                expected.push(words);
            }
        }
    }
    let message = match expected.split_last() {
        None => "this cannot be read".to_owned(),
        Some((only, [])) => format!("expected {only}"),
        Some((last, rest)) => format!("expected {} or {last}", rest.join(", ")),
    };
    let rest = &source.text[at..];
    if rest.is_empty() {
        let end = source.text.trim_end().len();
        return Error::input(format!("{message}, but the text ends")).at(&source.at(end..end));
    }
    let word = rest.find(|character: char| !character.is_alphanumeric() && character != '_').unwrap_or(rest.len());
    let error = Error::input(message).at(&source.at(at..at + word.max(1)));
    let line = rest.lines().next().unwrap_or_default();
    match line.chars().next() {
        Some(quote @ ('"' | '\'')) if line.matches(quote).count() % 2 == 1 => error.note("this quote is never closed"),
        Some('“' | '”' | '‘' | '’' | '„') => error.note("this is a curly quote; type a straight one"),
        Some('–' | '—' | '−') => error.note("this is a long dash; type a plain `-`"),
        _ => quoting_hint(&source.text, at).into_iter().fold(error, Error::help),
    }
}

/// If the word at `at` follows another on its line, the two may be one name that lacks its quotes.
pub fn quoting_hint(text: &str, at: usize) -> Option<String> {
    const KEYWORDS: [&str; 17] = [
        "rule",
        "on",
        "similarity",
        "missing",
        "select",
        "distinct",
        "from",
        "where",
        "and",
        "or",
        "not",
        "by",
        "as",
        "join",
        "is",
        "in",
        "like",
    ];
    let is_letter = |character: char| character.is_alphanumeric() || character == '_';
    let is_name = |word: &&str| !word.is_empty() && KEYWORDS.iter().all(|keyword| !keyword.eq_ignore_ascii_case(word));
    let ends_name = |character: char| !is_letter(character) && character != ' ';
    let before = text[..at].strip_suffix(' ')?.rsplit(ends_name).next()?.rsplit(' ').next().filter(is_name)?;
    let after: Vec<&str> = text[at..].split(ends_name).next()?.split(' ').take_while(is_name).collect();
    (!after.is_empty())
        .then(|| format!("if this is one name, put it in double quotes: \"{before} {}\"", after.join(" ")))
}
