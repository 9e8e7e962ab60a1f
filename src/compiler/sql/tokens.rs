//! Cuts a line of the printer's into the tokens between which it can be broken.
//!
//! This reads only our own output, in which a quote within quotes is always doubled.

use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A text constant.
    Text,
    /// A template's own tag, such as `{{ ref('people') }}`.
    Tag,
    Other,
}

#[derive(Debug)]
pub struct Token<'a> {
    pub class: Class,
    pub written: &'a str,
    /// As the page will have it.
    pub shown: String,
    pub is_spaced: bool,
    /// Where it would stand if the line were not broken.
    pub columns: Range<usize>,
    /// For a bracket or a CASE that is closed on the same line, the position of the token that closes it.
    pub closer: Option<usize>,
}

const MARKS: [char; 6] = ['(', ')', '[', ']', ',', ';'];

pub fn tokens(line: &str, is_template: bool) -> Vec<Token<'_>> {
    let (mut tokens, mut open, mut rest) = (Vec::<Token<'_>>::new(), Vec::<usize>::new(), line);
    while let Some(start) = rest.find(|character| character != ' ') {
        let (class, length) = first_token(&rest[start..]);
        let (written, is_spaced) = (&rest[start..start + length], start > 0);
        let shown = escaped(written, is_template && class != Class::Tag);
        let column = tokens.last().map_or(0, |last| last.columns.end + usize::from(is_spaced));
        let (columns, position) = (column..column + shown.chars().count(), tokens.len());
        match written {
            "(" | "[" | "CASE" => open.push(position),
            ")" | "]" | "END" => open.pop().into_iter().for_each(|opener| tokens[opener].closer = Some(position)),
            _ => {}
        }
        tokens.push(Token { class, written, shown, is_spaced, columns, closer: None });
        rest = &rest[start + length..];
    }
    tokens
}

/// The class and the length in bytes of the token at the start of a text that is not empty.
fn first_token(text: &str) -> (Class, usize) {
    if text.starts_with(MARKS) {
        return (Class::Other, 1);
    }
    if text.starts_with("{{") {
        return (Class::Tag, text.find("}}").map_or(text.len(), |end| end + 2));
    }
    let is_text = text.starts_with('\'') || text.starts_with("E'");
    // A sign stands apart from a text, so that the text can be cut.
    if text.starts_with(['-', '+']) && (text[1..].starts_with('\'') || text[1..].starts_with("E'")) {
        return (Class::Other, 1);
    }
    let mut quote = None;
    let ends_token = |character: char| {
        match quote {
            Some(own) if own == character => quote = None,
            Some(_) => {}
            None if ['\'', '"', '`'].contains(&character) => quote = Some(character),
            None => return character == ' ' || MARKS.contains(&character),
        }
        false
    };
    let length = text.find(ends_token).unwrap_or(text.len());
    (if is_text && text[..length].ends_with('\'') { Class::Text } else { Class::Other }, length)
}

/// The pieces of a constant's content that no cut may part: a character, a doubled quote, or an escape.
pub fn units(mut text: &str, has_escapes: bool) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let is_pair = text.starts_with("''") || (has_escapes && text.starts_with("\\\\"));
        let (unit, rest) = text.split_at(if is_pair { 2 } else { text.chars().next()?.len_utf8() });
        text = rest;
        Some(unit)
    })
}

/// For a template, the text as Jinja must be given it.
pub fn escaped(text: &str, is_template: bool) -> String {
    let mut shown = String::with_capacity(text.len());
    for (at, character) in text.char_indices() {
        match character {
            '{' if is_template && text[at + 1..].starts_with(['{', '%', '#']) => shown.push_str("{{ '{' }}"),
            _ => shown.push(character),
        }
    }
    shown
}
