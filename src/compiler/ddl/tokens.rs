//! Cuts a script into statements and tokens, knowing only how text is quoted and commented.

use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::compiler::sql::{Dialect, Escapes};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Word,
    /// A name in quotes.
    Quoted,
    Text,
    Symbol,
}

#[derive(Debug, Clone, Copy)]
pub struct Token<'a> {
    pub class: Class,
    /// As it is written, with any quotes.
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    /// Whether it is this keyword or symbol.
    pub fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub fn is_any(&self, words: &str) -> bool {
        words.split(' ').any(|word| self.is(word))
    }

    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }
}

pub struct Statements<'a> {
    source: &'a Source,
    dialect: Dialect,
    at: usize,
}

impl<'a> Statements<'a> {
    pub fn new(source: &'a Source, dialect: Dialect) -> Self {
        Self { source, dialect, at: 0 }
    }

    fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    /// The tokens of the next statement that has any.
    pub fn next(&mut self) -> Result<Option<Vec<Token<'a>>>> {
        let mut tokens: Vec<Token<'a>> = Vec::new();
        while let Some(token) = self.token(tokens.last())? {
            match token.is(";") {
                true if tokens.is_empty() => {}
                true => break,
                false => tokens.push(token),
            }
        }
        // In a dump, the rows of a COPY follow it, up to a line of their own.
        if tokens.first().is_some_and(|first| first.is("copy")) && tokens.iter().any(|token| token.is("stdin")) {
            self.at += self.rest().find("\n\\.").map_or(self.rest().len(), |end| end + 1);
        }
        Ok((!tokens.is_empty()).then_some(tokens))
    }

    fn token(&mut self, previous: Option<&Token<'_>>) -> Result<Option<Token<'a>>> {
        self.skip_comments(previous.is_none())?;
        let (rest, start) = (self.rest(), self.at);
        let Some(first) = rest.chars().next() else { return Ok(None) };
        let is_attached = previous.is_some_and(|previous| previous.end() == start && previous.class != Class::Symbol);
        let escapes =
            self.dialect.can().escapes == Escapes::Unsure || (is_attached && previous.is_some_and(|one| one.is("e")));
        // A pasted schema may have non-breaking spaces. In what SQLite has kept, they are part of a name.
        let is_space = |character: char| character.is_whitespace() && self.dialect.can().strict_types;
        let in_word = |character: char| {
            character.is_alphanumeric() || character == '_' || !(character.is_ascii() || is_space(character))
        };
        let (class, length) = match first {
            '\'' => (Class::Text, quoted_length(rest, first, escapes)),
            '"' | '`' => (Class::Quoted, quoted_length(rest, first, escapes && first == '"')),
            '$' if dollar_tag(rest).is_some() => {
                let tag = dollar_tag(rest).unwrap_or_default();
                (Class::Text, rest[tag.len()..].find(tag).map(|inside| inside + 2 * tag.len()))
            }
            // SQLite's brackets. Those of an array's type follow a word at once, or hold a number.
            '[' if !is_attached && rest[1..].starts_with(char::is_alphabetic) => {
                (Class::Quoted, rest.find(']').map(|end| end + 1))
            }
            _ if in_word(first) => (Class::Word, rest.find(|next| !in_word(next) && next != '$').or(Some(rest.len()))),
            _ => (Class::Symbol, Some(first.len_utf8())),
        };
        self.at += length.ok_or_else(|| self.unclosed("quote"))?;
        Ok(Some(Token { class, text: &self.source.text[start..self.at], start }))
    }

    /// Between statements, the commands of psql and of the DuckDB and SQLite shells count too.
    fn skip_comments(&mut self, is_between: bool) -> Result<()> {
        loop {
            self.at = self.source.text.len() - self.rest().trim_start().len();
            let rest = self.rest();
            if rest.starts_with("--") || (is_between && rest.starts_with(['\\', '.'])) {
                self.at += rest.find('\n').unwrap_or(rest.len());
            } else if let Some(inside) = rest.strip_prefix("/*") {
                self.at += inside.find("*/").ok_or_else(|| self.unclosed("comment"))? + "/**/".len();
            } else {
                return Ok(());
            }
        }
    }

    fn unclosed(&self, what: &str) -> Error {
        Error::input(format!("this {what} is never closed"))
            .at(&self.source.at(self.at..self.at + 1))
            .note(format!("the file is read as {}'s DDL", self.dialect))
    }
}

fn quoted_length(text: &str, quote: char, escapes: bool) -> Option<usize> {
    let mut characters = text.char_indices().skip(1).peekable();
    while let Some((at, character)) = characters.next() {
        if character == '\\' && escapes {
            characters.next();
        } else if character == quote && characters.next_if(|(_, next)| *next == quote).is_none() {
            return Some(at + 1);
        }
    }
    None
}

/// `$$` or `$body$`, if the text starts with one.
fn dollar_tag(text: &str) -> Option<&str> {
    let end = 1 + text[1..].find(|character: char| !character.is_alphanumeric() && character != '_')?;
    (text[end..].starts_with('$') && !text[1..].starts_with(|first: char| first.is_ascii_digit()))
        .then(|| &text[..=end])
}
