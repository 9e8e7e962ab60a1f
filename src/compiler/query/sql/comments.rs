//! Lets a lone carriage return end a `--` comment, which sqlparser's SQLite dialect does not.

const ENCLOSURES: [(&str, &str); 5] = [("'", "'"), ("\"", "\""), ("`", "`"), ("[", "]"), ("/*", "*/")];

/// The text with a space for each character of its `--` comments, so that all else keeps its line and column.
pub fn ended_by_returns(mut text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    while let Some(first) = text.chars().next() {
        let is_comment = text.starts_with("--");
        let end = match ENCLOSURES.iter().find(|(open, _)| text.starts_with(open)) {
            Some((open, close)) => text[open.len()..].find(close).map(|inside| open.len() + inside + close.len()),
            None if is_comment => text.find(['\r', '\n']),
            None => Some(first.len_utf8()),
        };
        let (piece, rest) = text.split_at(end.unwrap_or(text.len()));
        kept.extend(piece.chars().map(|character| if is_comment { ' ' } else { character }));
        text = rest;
    }
    kept
}
