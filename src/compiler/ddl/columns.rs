//! Reads the pieces of a statement: names, lists and column definitions.

use std::collections::BTreeMap;
use std::ops::Range;

use super::tokens::{Class, Token};
use crate::base::derivation::Derivation;
use crate::base::schema::Field;
use crate::base::source::Source;
use crate::base::value::Affinity;
use crate::compiler::sql::Dialect;

/// For each domain, a column of its base type.
pub type Domains = BTreeMap<Vec<String>, Field>;

const CONSTRAINTS: &str = "constraint primary unique check foreign";
/// The words that end a column's type.
const OPTIONS: &str = "constraint primary unique check references not null default collate generated as comment \
    compression storage options using";

/// The tokens that are still to be read.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    tokens: &'a [Token<'a>],
    dialect: Dialect,
}

impl<'a> Cursor<'a> {
    pub fn new(tokens: &'a [Token<'a>], dialect: Dialect) -> Self {
        Self { tokens, dialect }
    }

    fn part(&self, range: Range<usize>) -> Self {
        Self { tokens: &self.tokens[range], ..*self }
    }

    fn skip(&mut self, count: usize) {
        self.tokens = self.tokens.get(count..).unwrap_or_default();
    }

    /// The tokens as the script has them.
    pub fn text<'s>(&self, source: &'s Source) -> &'s str {
        self.tokens.first().zip(self.tokens.last()).map_or("", |(first, last)| &source.text[first.start..last.end()])
    }

    /// The expression in a column's definition, if the column is generated.
    pub fn generated(&self, source: &Source) -> Option<Derivation> {
        Some(Derivation::new(self.list_after("as").next()?.text(source), !self.dialect.can().strict_types))
    }

    pub fn is_at(&self, words: &str) -> bool {
        self.tokens.first().is_some_and(|first| first.is_any(words))
    }

    pub fn take_any(&mut self, words: &str) -> Option<Token<'a>> {
        let first = *self.tokens.first().filter(|first| first.is_any(words))?;
        self.skip(1);
        Some(first)
    }

    /// Takes these words in turn, or none of them.
    pub fn take_all(&mut self, phrase: &str) -> bool {
        let mut ahead = *self;
        let is_there = phrase.split(' ').all(|word| ahead.take_any(word).is_some());
        *self = if is_there { ahead } else { *self };
        is_there
    }

    /// The positions of the tokens that are inside no brackets. A bracket is outside itself.
    fn outermost(&self) -> impl Iterator<Item = usize> + 'a {
        let (tokens, mut depth, mut angles) = (self.tokens, 0usize, 0usize);
        (0..tokens.len()).filter(move |at| {
            let before = depth + angles;
            match tokens[*at].text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth = depth.saturating_sub(1),
                "<" if depth == 0 && tokens[at.saturating_sub(1)].is_any("array map struct") => angles += 1,
                ">" if depth == 0 => angles = angles.saturating_sub(1),
                _ => {}
            }
            before == 0 || depth + angles == 0
        })
    }

    /// What comes before and after a phrase that stands outside brackets.
    pub fn around(&self, phrase: &str) -> Option<(Self, Self)> {
        self.outermost().find_map(|at| {
            let mut rest = self.part(at..self.tokens.len());
            rest.take_all(phrase).then(|| (self.part(0..at), rest))
        })
    }

    pub fn after(&self, phrase: &str) -> Option<Self> {
        self.around(phrase).map(|(_, after)| after)
    }

    /// The items in the parentheses that follow a phrase, if there are any.
    pub fn list_after(&self, phrase: &str) -> impl Iterator<Item = Self> + use<'a> {
        self.after(phrase).and_then(|mut list| list.parenthesised()).into_iter().flatten()
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    /// The last token, if it can be an alias or is a star.
    pub fn last_name(&self) -> Option<&'a str> {
        self.tokens.last().filter(|last| last.class != Class::Symbol || last.is("*")).map(|last| last.text)
    }

    /// All from the first opening parenthesis on.
    pub fn at_parenthesis(&self) -> Option<Self> {
        self.tokens.iter().position(|token| token.is("(")).map(|at| self.part(at..self.tokens.len()))
    }

    /// The parts between commas.
    pub fn items(&self) -> Vec<Self> {
        let commas = self.outermost().filter(|at| self.tokens[*at].is(","));
        let mut start = 0;
        commas.chain([self.tokens.len()]).map(|end| self.part(std::mem::replace(&mut start, end + 1)..end)).collect()
    }

    pub fn parenthesised(&mut self) -> Option<Vec<Self>> {
        let close = self.outermost().nth(1).filter(|_| self.is_at("("))?;
        let items = self.part(1..close).items();
        self.skip(close + 1);
        Some(items)
    }

    /// A name as the engine will know it.
    fn name(&mut self) -> Option<String> {
        let Token { class, text, .. } = *self.tokens.first()?;
        let name = match class {
            Class::Word if self.dialect.can().folds_names => text.to_ascii_lowercase(),
            Class::Word => text.to_owned(),
            Class::Quoted | Class::Text => {
                let quote = &text[text.len() - 1..];
                text[1..text.len() - 1].replace(&quote.repeat(2), quote)
            }
            Class::Symbol => return None,
        };
        self.skip(1);
        Some(name)
    }

    pub fn path(&mut self) -> Option<Vec<String>> {
        let mut path = vec![self.name()?];
        while self.take_all(".") {
            path.push(self.name()?);
        }
        Some(path)
    }

    pub fn is_typed_name(&self) -> bool {
        self.tokens.get(1).is_some_and(|second| second.class == Class::Word)
    }

    /// For `ALTER [COLUMN] name ...`.
    pub fn changes_type(mut self) -> bool {
        self.take_all("alter");
        self.take_all("column");
        self.path().is_some() && (self.take_all("type") || self.take_all("set data type"))
    }

    /// An item of a table's list, unless it is a constraint.
    pub fn definition(mut self, domains: &Domains, source: &Source) -> Option<Field> {
        let mut ahead = self;
        if self.is_at(CONSTRAINTS) || ahead.take_all("exclude using") || ahead.take_all("exclude (") {
            return None;
        }
        self.name().map(|name| Field { generated: self.generated(source), ..self.column(&name, domains) })
    }

    /// A column from its type and options.
    pub fn column(&self, name: &str, domains: &Domains) -> Field {
        let end = self.outermost().find(|at| self.tokens[*at].is_any(OPTIONS)).unwrap_or(self.tokens.len());
        let mut written = self.part(0..end);
        let mut declared = String::new();
        for (at, token) in written.tokens.iter().enumerate() {
            let is_apart = at > 0 && written.tokens[at - 1].end() < token.start;
            declared.extend([if is_apart { " " } else { "" }, token.text]);
        }
        let domain = written.path().filter(|_| written.tokens.is_empty()).and_then(|path| {
            domains.get(&path).or_else(|| domains.iter().find_map(|(full, base)| full.ends_with(&path).then_some(base)))
        });
        // The query's comparisons follow SQLite's own collations. Any other is switched off.
        let collation = self.after("collate").map(|mut rest| match rest.take_any("nocase rtrim") {
            Some(known) => known.text.to_ascii_uppercase(),
            None => "BINARY".to_owned(),
        });
        let declared = domain.map_or(declared, |base| base.declared.clone());
        let collation = collation.or_else(|| domain?.collation.clone());
        Field { collation, declared: declared.clone(), ..Field::new(name, Affinity::of_declared(&declared)) }
    }
}
