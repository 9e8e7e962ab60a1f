//! Comparisons and sorting: by bytes unless a collation is named, and with numbers before text.

use super::convert::{FIRST_INEXACT, is_also_real};
use super::{Kind, Typed, Typer};
use crate::base::error::Result;
use crate::base::expr::{Comparison, Op};
use crate::base::value::Value;
use crate::compiler::query::number;
use crate::compiler::sql::{Atom, Builtin, Dialect, Query, Sql};
use crate::similarity::instants::{self, Precision, Timestamp};

/// SQLite's collations are all comparisons of the bytes of something.
#[derive(Clone, Copy)]
enum Collation {
    Binary,
    NoCase,
    Rtrim,
}

pub fn truth(holds: bool) -> Sql {
    if holds { Builtin::True.of([]) } else { Builtin::False.of([]) }
}

/// The outcome of a comparison that only a NULL operand can change.
fn unless_null(operands: impl IntoIterator<Item = Sql>, holds: bool) -> Sql {
    Sql::all(operands.into_iter().map(Sql::not_null)).choose(truth(holds), Sql::NULL)
}

fn is_small_real(operand: &Sql) -> bool {
    matches!(operand, Sql::Literal(Value::Real(number)) if number.abs() < FIRST_INEXACT as f64)
}

fn is_small_constant(operand: &Sql) -> bool {
    match operand {
        Sql::Literal(Value::Integer(number)) => is_also_real(*number),
        Sql::Literal(Value::Real(_)) => is_small_real(operand),
        other => matches!(other, Sql::Literal(_)),
    }
}

/// Beside the engine's own dates and times, a constant with a time of day means that time, however it is spelled.
/// As text, `'2024-01-02T12:00:00'` would come after every time of that day.
fn read_times(operands: &mut [Typed], dialect: Dialect) -> Result<()> {
    let has_kind = |kind: Kind| operands.iter().any(|operand| operand.kind == kind);
    let is_zoned = has_kind(Kind::Zoned);
    if !is_zoned && !has_kind(Kind::Timestamp) && !has_kind(Kind::Date) {
        return Ok(());
    }
    let kind = if is_zoned { Kind::Zoned } else { Kind::Timestamp };
    let mut has_read_any = false;
    for operand in operands.iter_mut() {
        let Sql::Literal(Value::Text(text)) = &operand.sql else { continue };
        let Some(Timestamp { instant, precision }) = instants::read(text, None).ok() else { continue };
        let spelled = match precision {
            Precision::Day => continue,
            Precision::LocalTime => instant.to_string(),
            Precision::ZonedTime if is_zoned => format!("{instant}+00:00"),
            Precision::ZonedTime if text.ends_with('Z') => instant.to_string(),
            Precision::ZonedTime => {
                let error = dialect.cannot(format!("a comparison of '{text}' with a time that has no zone"));
                return Err(error.help("leave out the offset, and write the time as the column has it"));
            }
        };
        *operand = kind.holding(kind.cast().of([Sql::text(spelled)]));
        has_read_any = true;
    }
    for operand in operands.iter_mut().filter(|operand| has_read_any && operand.kind == Kind::Date) {
        *operand = kind.holding(kind.cast().of([operand.sql.clone()]));
    }
    Ok(())
}

impl Typer<'_> {
    /// An operand without the collation that it brings to a comparison, and that collation.
    fn uncollated<'e>(&self, operand: &'e Sql) -> Result<(&'e Sql, Collation)> {
        match operand {
            Sql::Apply(Op::Collate(name), inner) if name != "BINARY" => match name.as_str() {
                "NOCASE" => Ok((&inner[0], Collation::NoCase)),
                "RTRIM" => Ok((&inner[0], Collation::Rtrim)),
                _ => Err(self.dialect.cannot(format!("the collation {name}"))),
            },
            _ => Ok((operand, Collation::Binary)),
        }
    }

    fn folded(&self, typed: Typed, collation: Collation) -> Result<Typed> {
        Ok(Kind::Text.holding(match collation {
            Collation::NoCase if typed.kind.is_text() => Builtin::AsciiLower.of([self.text(typed)?]),
            Collation::Rtrim if typed.kind.is_text() => Builtin::TrimEnd.of([self.text(typed)?, Sql::text(" ")]),
            _ => return Ok(typed),
        }))
    }

    fn compared(&mut self, operand: &Sql, collation: Collation) -> Result<Typed> {
        let typed = self.value(operand)?;
        self.folded(typed, collation)
    }

    pub(super) fn sort_key(&mut self, key: &Sql) -> Result<Sql> {
        let (key, collation) = self.uncollated(key)?;
        Ok(self.compared(key, collation)?.bytewise())
    }

    pub(super) fn comparison(&mut self, how: Comparison, left: &Sql, right: &Sql) -> Result<Sql> {
        let (left, collation) = self.uncollated(left)?;
        let mut sides = [self.compared(left, collation)?, self.compared(right, collation)?];
        read_times(&mut sides, self.dialect)?;
        for (one, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
            let is_numeral = matches!(&other.sql, Sql::Literal(Value::Text(text)) if number(text).is_some());
            if how.orders() && is_numeral && matches!(one.kind, Kind::Date | Kind::Timestamp | Kind::Zoned) {
                let error = self.dialect.cannot("a comparison of a date with a number");
                return Err(error.help("write a whole date, such as '2024-01-01'"));
            }
        }
        let [one, other] = [sides[0].kind, sides[1].kind];
        if one != Kind::Null && other != Kind::Null && one.rank() != other.rank() {
            let (is_less, sides) = (one.rank() < other.rank(), sides.map(|side| side.sql));
            return Ok(match how {
                Comparison::Same => Sql::all(sides.map(Sql::null)),
                Comparison::Equal | Comparison::NotEqual => unless_null(sides, how == Comparison::NotEqual),
                Comparison::Less | Comparison::AtMost => unless_null(sides, is_less),
                Comparison::Greater | Comparison::AtLeast => unless_null(sides, !is_less),
            });
        }
        let kind = self.common([one, other])?;
        // Rounding a large integer cannot carry it past a small constant.
        let may_round = kind == Kind::Mixed && [left, right].into_iter().any(is_small_real);
        let [left, right] = sides.map(|side| if may_round { Ok(side.real()) } else { self.unified(side, kind) });
        Ok(match how {
            Comparison::Same if !self.dialect.can().joins_on_same && !matches!(kind, Kind::Decimal(_)) => {
                Builtin::SameKey.of([left?, right?].map(|side| kind.cast().of([side])))
            }
            Comparison::Same => Builtin::Same.of([left?, right?]),
            _ if how.orders() => kind.holding(left?).bytewise().compare(how, right?),
            _ => left?.compare(how, right?),
        })
    }

    pub(super) fn in_list(&mut self, needle: &Sql, items: &[Sql]) -> Result<Sql> {
        let (needle, collation) = self.uncollated(needle)?;
        let needle = self.compared(needle, collation)?;
        let may_round =
            needle.kind.is_number() && items.iter().any(is_small_real) && items.iter().all(is_small_constant);
        let (mut operands, mut unequal) = (vec![needle.clone()], Vec::new());
        for item in items {
            let item = self.compared(item, collation)?;
            match item.kind {
                kind if [kind, needle.kind].contains(&Kind::Null) || kind.rank() == needle.kind.rank() => {
                    operands.push(item);
                }
                _ if matches!(item.sql, Sql::Literal(_)) => {}
                _ => unequal.push(unless_null([item.sql], false)),
            }
        }
        read_times(&mut operands, self.dialect)?;
        let among = match operands.len() {
            1 => unless_null([needle.sql], false),
            _ if may_round => Op::InList.of(operands.into_iter().map(Typed::real)),
            _ => Op::InList.of(self.all_unified(operands)?.0),
        };
        Ok(Sql::any([among].into_iter().chain(unequal)))
    }

    pub(super) fn in_query(&mut self, needles: &[Sql], query: &Query) -> Result<Sql> {
        let mut query = query.clone();
        let mut typed = Vec::new();
        for needle in needles {
            let (needle, collation) = self.uncollated(needle)?;
            if !matches!(collation, Collation::Binary) {
                return Err(self.dialect.cannot("IN with a subquery under a collation").help("use a join"));
            }
            typed.push(self.value(needle)?);
        }
        // PostgreSQL hashes a subquery only if it expects few rows, as it does of DISTINCT.
        if self.dialect.can().misjudges_filters {
            query = query.distinct();
        }
        let (mut query, kinds) = self.query(&query)?;
        let mut needles = Vec::new();
        for (index, (needle, listed)) in typed.into_iter().zip(kinds).enumerate() {
            let kind = self.common([needle.kind, listed])?;
            self.convert_column(&mut query, index, listed, kind)?;
            needles.push(self.unified(needle, kind)?);
        }
        Ok(Sql::Leaf(Atom::In(needles, Box::new(query))))
    }
}
