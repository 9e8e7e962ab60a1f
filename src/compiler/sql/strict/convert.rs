//! The conversions that SQLite makes by itself, written out. None may change a value.

use super::kind::Digits;
use super::{Kind, Typed, Typer};
use crate::base::error::Result;
use crate::base::expr::Comparison;
use crate::base::value::{Affinity, Value};
use crate::compiler::sql::{Builtin, Sql};

/// From here on, not every integer is a real as well.
pub const FIRST_INEXACT: i64 = 1 << 53;

/// What SQLite skips around a number in text.
const SPACE: &str = "[ \\t\\n\\x0b\\f\\r]*";
const INTEGER: &str = "[+-]?[0-9]+";
pub const NUMBER: &str = "[+-]?(?:[0-9]+[.]?[0-9]*|[.][0-9]+)(?:[eE][+-]?[0-9]+)?";

impl Kind {
    pub(super) fn holding(self, sql: Sql) -> Typed {
        Typed { sql, kind: self }
    }

    /// The cast to the widest type of this kind. Decimals have none, but mix with integers.
    pub(super) fn cast(self) -> Builtin {
        match self {
            Self::Truth => Builtin::ToTruth,
            Self::Integer | Self::Decimal(_) => Builtin::ToInteger,
            Self::Real | Self::Mixed => Builtin::ToReal,
            Self::Date => Builtin::ToDate,
            Self::Timestamp => Builtin::ToTimestamp,
            Self::Zoned => Builtin::ToZoned,
            Self::Uuid => Builtin::ToUuid,
            Self::Blob => Builtin::ToBlob,
            Self::Null | Self::Text | Self::List => Builtin::ToText,
        }
    }
}

impl Typed {
    /// With 0 and 1 in place of a boolean.
    pub(super) fn untruthed(self) -> Self {
        if self.kind == Kind::Truth { Kind::Integer.holding(Builtin::TruthToInteger.of([self.sql])) } else { self }
    }

    /// A NULL as an integer, for operations that take any type but must be given one.
    pub(super) fn definite(self) -> Self {
        if self.kind == Kind::Null { Kind::Integer.holding(null_as(self.sql, Kind::Integer)) } else { self }
    }

    pub(super) fn bytewise(self) -> Sql {
        if self.kind == Kind::Text { Builtin::Bytewise.of([self.sql]) } else { self.sql }
    }

    /// A number as a real, rounded as SQLite would round it.
    pub(super) fn real(self) -> Sql {
        match self.kind {
            Kind::Real | Kind::Mixed => self.sql,
            // Some engines' direct cast of a long decimal is not the nearest real.
            Kind::Decimal(_) => Builtin::ToReal.of([Builtin::ToText.of([self.sql])]),
            _ => Builtin::ToReal.of([self.sql]),
        }
    }
}

pub fn is_also_real(integer: i64) -> bool {
    integer.unsigned_abs() < FIRST_INEXACT as u64
}

fn null_as(null: Sql, kind: Kind) -> Sql {
    kind.cast().of([if null == Builtin::ToText.of([Sql::NULL]) { Sql::NULL } else { null }])
}

fn too_large() -> Sql {
    null_as(Builtin::Fail.of([Sql::text("resolq: an integer is too large to mix with reals")]), Kind::Mixed)
}

/// A real, or a failure where SQLite would hold an integer with more digits than a real has.
pub fn unrounded(number: Sql) -> Sql {
    let size = Sql::call("abs", [number.clone()]);
    let is_held = [!size.clone().below(real(FIRST_INEXACT as f64)), !size.above(real(i64::MAX as f64))];
    Sql::all(is_held).choose(too_large(), number)
}

pub fn real(number: f64) -> Sql {
    Builtin::ToReal.of([Sql::text(format!("{number:?}"))])
}

/// The number at the start of a text, or 0.
fn leading(text: Sql, pattern: &str, cast: Builtin) -> Sql {
    let pattern = Sql::text(format!("^{SPACE}({pattern})"));
    let has_number = Builtin::Matches.of([text.clone(), pattern.clone()]);
    let number = cast.of([Builtin::FirstMatch.of([text.clone(), pattern])]);
    Sql::case([(has_number, number), (text.not_null(), Sql::integer(0))], Sql::NULL)
}

impl Typer<'_> {
    pub(super) fn value(&mut self, expr: &Sql) -> Result<Typed> {
        self.expr(expr).map(Typed::untruthed)
    }

    pub(super) fn values(&mut self, exprs: &[Sql]) -> Result<Vec<Typed>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    pub(super) fn condition(&mut self, expr: &Sql) -> Result<Sql> {
        let Typed { sql, kind } = self.expr(expr)?;
        match kind {
            Kind::Truth => Ok(sql),
            Kind::Null => Ok(null_as(sql, Kind::Truth)),
            _ if kind.is_number() => Ok(sql.compare(Comparison::NotEqual, Sql::integer(0))),
            _ => Err(self.dialect.cannot(format!("{} as a condition", kind.noun())).help("compare it with something")),
        }
    }

    pub(super) fn text(&self, Typed { sql, kind }: Typed) -> Result<Sql> {
        match kind {
            Kind::Text => Ok(sql),
            Kind::Date => Ok(Builtin::DateToText.of([sql])),
            Kind::Timestamp => Ok(Builtin::TimestampToText.of([sql])),
            Kind::Zoned => Ok(Builtin::TimestampToText.of([Builtin::ToTimestamp.of([sql])])),
            Kind::Null | Kind::Integer | Kind::Uuid => Ok(Builtin::ToText.of([sql])),
            _ => Err(self
                .dialect
                .cannot(format!("{} as text", kind.noun()))
                .note("engines spell such values differently")
                .help("keep the column as text, in the spelling that you mean")),
        }
    }

    pub(super) fn number(&self, typed: Typed) -> Result<Typed> {
        match typed.definite() {
            number if number.kind.is_number() => Ok(number),
            other => Err(self
                .dialect
                .cannot(format!("arithmetic on {}", other.kind.noun()))
                .help("say what you mean with CAST(... AS INTEGER) or CAST(... AS REAL)")),
        }
    }

    pub(super) fn integer(&self, typed: Typed) -> Result<Sql> {
        Ok(self.cast(typed, Affinity::Integer)?.sql)
    }

    /// The kind that can hold the values of all these kinds.
    pub(super) fn common(&self, kinds: impl IntoIterator<Item = Kind>) -> Result<Kind> {
        kinds.into_iter().try_fold(Kind::Null, |one, other| match (one, other) {
            _ if one == other => Ok(one),
            (Kind::Null, kind) | (kind, Kind::Null) => Ok(kind),
            (Kind::Decimal(one), Kind::Decimal(other)) => Ok(Kind::Decimal(one.with(other))),
            (Kind::Decimal(own), Kind::Integer) | (Kind::Integer, Kind::Decimal(own)) => {
                Ok(Kind::Decimal(own.with(Digits::OF_INTEGER)))
            }
            _ if one.is_number() && other.is_number() => Ok(Kind::Mixed),
            _ if one.is_text() && other.is_text() => Ok(Kind::Text),
            _ => Err(self
                .dialect
                .cannot(format!("a value that is sometimes {} and sometimes {}", one.noun(), other.noun()))
                .help("CAST one of them")),
        })
    }

    /// The same value in a kind that `common` gave.
    pub(super) fn unified(&self, typed: Typed, kind: Kind) -> Result<Sql> {
        Ok(match (typed.kind, kind) {
            (own, _) if own == kind => typed.sql,
            (Kind::Null, _) => null_as(typed.sql, kind),
            (_, Kind::Text) => self.text(typed)?,
            (_, Kind::Decimal(digits)) if digits.would_round() => {
                Builtin::ToScale.of([typed.sql, Sql::integer(i64::from(digits.scale))])
            }
            (Kind::Integer | Kind::Decimal(_), Kind::Mixed) => match typed.sql {
                Sql::Literal(Value::Integer(small)) if is_also_real(small) => typed.real(),
                _ => {
                    let is_exact = Sql::call("abs", [typed.clone().real()]).below(real(FIRST_INEXACT as f64));
                    (!is_exact).choose(too_large(), typed.real())
                }
            },
            _ => typed.sql,
        })
    }

    pub(super) fn all_unified(&self, values: Vec<Typed>) -> Result<(Vec<Sql>, Kind)> {
        let kind = self.common(values.iter().map(|value| value.kind))?;
        // Among other values, a plain NULL takes their type.
        let unified = |value: Typed| if value.sql == Sql::NULL { Ok(Sql::NULL) } else { self.unified(value, kind) };
        Ok((values.into_iter().map(unified).collect::<Result<_>>()?, kind))
    }

    pub(super) fn cast(&self, typed: Typed, affinity: Affinity) -> Result<Typed> {
        Ok(match (affinity, typed.kind) {
            (Affinity::Text, _) => Kind::Text.holding(self.text(typed)?),
            (_, Kind::Null) => typed.definite(),
            (Affinity::Integer, Kind::Integer) | (Affinity::Any, Kind::Blob) => typed,
            (Affinity::Numeric, kind) if kind.is_number() => typed,
            (Affinity::Integer, kind) if kind.is_number() => {
                Kind::Integer.holding(Builtin::ToInteger.of([Builtin::Truncate.of([typed.sql])]))
            }
            (Affinity::Real, kind) if kind.is_number() => Kind::Real.holding(typed.real()),
            (Affinity::Integer, _) => Kind::Integer.holding(leading(self.text(typed)?, INTEGER, Builtin::ToInteger)),
            (Affinity::Real, _) => Kind::Real.holding(leading(self.text(typed)?, NUMBER, Builtin::ToReal)),
            (Affinity::Numeric | Affinity::Any, kind) => {
                let target = if affinity == Affinity::Any { "BLOB" } else { "NUMERIC" };
                let what = format!("a CAST of {} to SQLite's {target}", kind.noun());
                return Err(self.dialect.cannot(what).help("cast to INTEGER, REAL or TEXT"));
            }
        })
    }

    pub(super) fn stored(&self, typed: Typed, affinity: Affinity) -> Result<Typed> {
        match (affinity, typed.kind) {
            (Affinity::Any, _) | (_, Kind::Blob) => Ok(typed),
            (Affinity::Text, _) => self.cast(typed, affinity),
            (Affinity::Real, _) => Ok(Kind::Real.holding(self.number(typed)?.real())),
            (_, Kind::Real) => Ok(Kind::Mixed.holding(typed.sql)),
            _ => self.number(typed),
        }
    }

    /// Text as it compares with a finite number. If it spells none, it is greater than all.
    pub(super) fn as_number(&self, typed: Typed) -> Result<Typed> {
        if !typed.kind.is_text() {
            return Ok(typed);
        }
        let (text, pattern) = (self.text(typed)?, Sql::text(format!("^{SPACE}({NUMBER}){SPACE}$")));
        let number = Builtin::ToReal.of([Builtin::FirstMatch.of([text.clone(), pattern.clone()])]);
        let branches = [(Builtin::Matches.of([text.clone(), pattern]), number), (text.not_null(), real(f64::INFINITY))];
        Ok(Kind::Mixed.holding(Sql::case(branches, Sql::NULL)))
    }
}
