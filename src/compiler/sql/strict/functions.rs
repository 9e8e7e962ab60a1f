//! LIKE, those of SQLite's functions that every engine can follow, and the types of builtins.

use super::kind::Digits;
use super::operators::wide;
use super::{Kind, Typed, Typer};
use crate::base::error::Result;
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::value::Value;
use crate::compiler::sql::{Builtin, Sql, dates};

const EXPRESSIBLE: &str = "abs, coalesce, ifnull, iif, instr, length, like, lower, ltrim, max, min, nullif, replace, \
    resolq_levenshtein, rtrim, sign, substr, trim and upper";

/// A LIKE pattern in lower case, with `!` as its escape. None if it ends in an escape.
fn pattern(written: &str, escape: Option<char>) -> Option<String> {
    let mut pattern = String::new();
    let mut characters = written.chars();
    while let Some(character) = characters.next() {
        let is_escaped = Some(character) == escape;
        let character = if is_escaped { characters.next()? } else { character };
        if character == '!' || (is_escaped && "%_".contains(character)) {
            pattern.push('!');
        }
        pattern.push(character.to_ascii_lowercase());
    }
    Some(pattern)
}

fn at_least(least: i64, number: Sql) -> Sql {
    number.clone().below(Sql::integer(least)).choose(Sql::integer(least), number)
}

/// A start or a length that is not negative, cut to what every engine takes. No text is longer.
fn within_text(number: Sql) -> Sql {
    const LONGEST: i64 = 1_000_000_000;
    match number {
        Sql::Literal(Value::Integer(constant)) => Sql::integer(constant.min(LONGEST)),
        _ => number.clone().above(Sql::integer(LONGEST)).choose(Sql::integer(LONGEST), number),
    }
}

/// An edit distance in characters, even on a release that counts bytes. There, each character of the two texts is
/// first given a byte of its own, which keeps the distance. A release that counts characters drops those branches.
fn in_characters(distance: Builtin, texts: &[Sql]) -> Sql {
    const SINGLE_BYTES: i64 = 127;
    let both = Op::Concat.of(texts.to_vec());
    let alphabet = Builtin::Alphabet.of([both.clone()]);
    let recoded = |text: &Sql| Builtin::Translate.of([text.clone(), alphabet.clone(), Builtin::SingleBytes.of([])]);
    let is_plain = Sql::any([Builtin::CountsCharacters.of([]), Builtin::IsAscii.of([both])]);
    let is_too_rich = Sql::call("length", [alphabet.clone()]).above(Sql::integer(SINGLE_BYTES));
    let failure = format!("resolq: edits among over {SINGLE_BYTES} different characters need DuckDB 2.0");
    let branches = [(is_plain, distance.of(texts.to_vec())), (is_too_rich, Builtin::Fail.of([Sql::text(failure)]))];
    Sql::case(branches, distance.of(texts.iter().map(recoded)))
}

impl Typer<'_> {
    pub(super) fn like(&mut self, operands: &[Sql]) -> Result<Sql> {
        let texts = self.texts(operands)?;
        let pattern = match &texts[1..] {
            [Sql::Literal(Value::Text(written))] => pattern(written, None).map(Sql::text),
            [Sql::Literal(Value::Text(written)), Sql::Literal(Value::Text(escape))] => {
                escape.parse().ok().and_then(|escape| pattern(written, Some(escape))).map(Sql::text)
            }
            [computed] => Some(Sql::call(
                "replace",
                [Builtin::AsciiLower.of([computed.clone()]), Sql::text("!"), Sql::text("!!")],
            )),
            _ => None,
        };
        let help = "give a constant pattern, and one character as ESCAPE that does not end it";
        let pattern = pattern.ok_or_else(|| self.dialect.cannot("this LIKE").help(help))?;
        Ok(Builtin::Like.of([Builtin::AsciiLower.of([texts[0].clone()]), pattern]))
    }

    pub(super) fn function(&mut self, name: &'static str, operands: &[Sql]) -> Result<Typed> {
        let trimmed = |builtin: Builtin, texts: Vec<Sql>| builtin.of(texts.into_iter().chain([Sql::text(" ")]).take(2));
        Ok(match name {
            "row_number" => Kind::Integer.holding(Sql::call(name, [])),
            "length" => Kind::Integer.holding(Sql::call(name, self.texts(operands)?)),
            "instr" => Kind::Integer.holding(Builtin::Position.of(self.texts(operands)?)),
            "resolq_levenshtein" => self.builtin(Builtin::Levenshtein, operands)?,
            "lower" => Kind::Text.holding(Builtin::AsciiLower.of(self.texts(operands)?)),
            "upper" => Kind::Text.holding(Builtin::AsciiUpper.of(self.texts(operands)?)),
            "trim" => Kind::Text.holding(trimmed(Builtin::Trim, self.texts(operands)?)),
            "ltrim" => Kind::Text.holding(trimmed(Builtin::TrimStart, self.texts(operands)?)),
            "rtrim" => Kind::Text.holding(trimmed(Builtin::TrimEnd, self.texts(operands)?)),
            "replace" => {
                let texts = self.texts(operands)?;
                let replaced = Sql::call(name, texts.clone());
                // With nothing to look for, SQLite does not mind a NULL replacement.
                Kind::Text.holding(match texts[2] {
                    Sql::Literal(_) => replaced,
                    _ => texts[1].clone().equals(Sql::text("")).choose(texts[0].clone(), replaced),
                })
            }
            "substr" => Kind::Text.holding(self.substring(operands)?),
            "like" => {
                let swapped = [&operands[1], &operands[0]].into_iter().chain(operands.get(2)).cloned();
                Kind::Truth.holding(self.like(&swapped.collect::<Vec<_>>())?)
            }
            "abs" | "sign" => {
                let Typed { sql, kind } = self.value(&operands[0]).and_then(|operand| self.number(operand))?;
                match name {
                    "abs" => kind.holding(Sql::call(name, [if kind == Kind::Integer { wide(sql) } else { sql }])),
                    _ => Kind::Integer.holding(Builtin::ToInteger.of([Sql::call(name, [sql])])),
                }
            }
            "nullif" => {
                let is_equal = operands[0].clone().equals(operands[1].clone());
                self.expr(&is_equal.choose(Sql::NULL, operands[0].clone()))?
            }
            "min" | "max" => {
                let extreme = if name == "min" { Op::Least } else { Op::Greatest }.of(operands.to_vec());
                self.expr(&Sql::all(operands.iter().cloned().map(Sql::not_null)).choose(extreme, Sql::NULL))?
            }
            _ => {
                let help = format!("outside SQLite, the functions are {EXPRESSIBLE}");
                return Err(self.dialect.cannot(format!("the function `{name}`")).help(help));
            }
        })
    }

    /// SQLite counts a negative start from the end, and a negative length backwards.
    fn substring(&mut self, operands: &[Sql]) -> Result<Sql> {
        let text = self.texts(&operands[..1])?.remove(0);
        let numbers = self.values(&operands[1..])?;
        let numbers = numbers.into_iter().map(|number| self.integer(number)).collect::<Result<Vec<_>>>()?;
        let (plus, minus) = (Arithmetic::Add, Arithmetic::Subtract);
        let from_end = wide(Sql::call("length", [text.clone()])).arithmetic(plus, Sql::integer(1));
        let start = match &numbers[0] {
            Sql::Literal(Value::Integer(0..)) => numbers[0].clone(),
            Sql::Literal(_) => from_end.arithmetic(plus, numbers[0].clone()),
            start => {
                start.clone().below(Sql::integer(0)).choose(from_end.arithmetic(plus, start.clone()), start.clone())
            }
        };
        let (builtin, numbers) = match (&start, numbers.get(1)) {
            (Sql::Literal(Value::Integer(1..)), None) => (Builtin::Suffix, vec![start]),
            (_, None) => (Builtin::Suffix, vec![at_least(1, start)]),
            (Sql::Literal(Value::Integer(1..)), Some(length @ Sql::Literal(Value::Integer(0..)))) => {
                (Builtin::Substring, vec![start, length.clone()])
            }
            (_, Some(length)) => {
                let other = wide(start.clone()).arithmetic(plus, length.clone());
                let is_forward = start.clone().compare(Comparison::AtMost, other.clone());
                let first = at_least(1, is_forward.clone().choose(start.clone(), other.clone()));
                let length = at_least(0, is_forward.choose(other, start).arithmetic(minus, first.clone()));
                (Builtin::Substring, vec![first, length])
            }
        };
        Ok(builtin.of([text].into_iter().chain(numbers.into_iter().map(within_text))))
    }

    /// One of the builtins that the plan uses.
    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &[Sql]) -> Result<Typed> {
        use Builtin::*;
        let kind = match builtin {
            Spelling => return Ok(Kind::Text.holding(self.texts(arguments)?.remove(0))),
            IfText => {
                let is_text = self.value(&arguments[0])?.kind == Kind::Text;
                return self.value(&arguments[if is_text { 1 } else { 2 }]);
            }
            Instant => {
                let text = self.texts(arguments)?.remove(0);
                return Ok(Kind::Text.holding(Instant.of([text, Sql::text(dates::ISO_FORM)])));
            }
            LooksLikeDate => {
                let text = AsciiLower.of(self.texts(&arguments[..1])?);
                return Ok(Kind::Truth.holding(Matches.of([text, Sql::text(dates::ANY_FORM)])));
            }
            ToText => {
                let Typed { sql, kind } = self.value(&arguments[0])?;
                let cast = if matches!(kind, Kind::Real | Kind::Mixed) { RealToText } else { ToText };
                return Ok(Kind::Text.holding(cast.of([sql])));
            }
            Levenshtein | Damerau if self.dialect.can().may_count_bytes => {
                return Ok(Kind::Integer.holding(in_characters(builtin, &self.texts(arguments)?)));
            }
            Table(_) => return Ok(Kind::Text.holding(builtin.of(arguments.to_vec()))),
            Holds | IsAscii | Matches | IsTooOld | HasDefaultCollation | HidesOverflow => Kind::Truth,
            RowNumber | ToInteger | DayNumber | Levenshtein | Damerau | Size | Overlap | Series | Hash => Kind::Integer,
            ToExact | Remainder | Difference => Kind::Decimal(Digits::OF_EXACT),
            Words | Trigrams | OrOnly => Kind::List,
            _ => Kind::Text,
        };
        let adapted = match builtin {
            Holds => self.conditions(arguments)?,
            Hash => self.values(arguments)?.into_iter().map(|value| self.hashed(value)).collect::<Result<_>>()?,
            ToInteger | ToExact | Remainder | Difference | DayNumber | Size | Overlap | Sentence | Elements
            | Series => self.values(arguments)?.into_iter().map(|value| value.sql).collect(),
            Substring | Suffix | Right | OrOnly => {
                let mut values = self.values(arguments)?;
                let text = usize::from(builtin == OrOnly);
                values[text].sql = self.text(values[text].clone())?;
                values.into_iter().map(|value| value.sql).collect()
            }
            _ => self.texts(arguments)?,
        };
        Ok(kind.holding(builtin.of(adapted)))
    }

    /// A value in a form that depends only on what it equals.
    fn hashed(&self, value: Typed) -> Result<Sql> {
        match value.kind {
            kind if kind.is_text() => self.text(value),
            kind if kind.is_number() => Ok(value.real()),
            _ => Ok(value.sql),
        }
    }
}
