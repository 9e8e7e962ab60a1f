//! The static types of the strict engines, and how a declared type is read.

use crate::base::hint::Hint;
use crate::base::natures::Moments;
use crate::base::schema::{ColumnId, Conversion, Field, Schema, TextSource, WhyText};
use crate::base::value::Affinity;
use crate::compiler::sql::{Builtin, Dialect, Sql};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Always NULL, or a failure.
    Null,
    /// A boolean, for which SQLite has 0 and 1.
    Truth,
    Integer,
    Real,
    /// An exact decimal, which SQLite would hold as an integer if it is whole and otherwise as a real.
    Decimal(Digits),
    /// A real, some of whose values SQLite would hold as integers.
    Mixed,
    Text,
    /// These four stay in their own types, and mean their text.
    Date,
    Timestamp,
    Zoned,
    Uuid,
    Blob,
    /// Of texts. Only similarities make them.
    List,
}

/// The most digits that a decimal has before and after its point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Digits {
    pub whole: u8,
    pub scale: u8,
}

impl Digits {
    /// What a decimal can hold in DuckDB and Spark.
    const MOST: u8 = 38;
    pub const OF_INTEGER: Self = Self { whole: 19, scale: 0 };
    pub const OF_EXACT: Self = Self { whole: 19, scale: 18 };

    fn declared(numbers: &[&str]) -> Self {
        let number = |at: usize| numbers.get(at).and_then(|number| number.parse::<u8>().ok());
        let (precision, scale) = number(0).map_or((18, 3), |precision| (precision, number(1).unwrap_or(0)));
        Self { whole: precision.saturating_sub(scale), scale }
    }

    pub fn with(self, other: Self) -> Self {
        Self { whole: self.whole.max(other.whole), scale: self.scale.max(other.scale) }
    }

    pub fn widest(self) -> Self {
        Self { whole: Self::MOST.saturating_sub(self.scale), ..self }
    }

    /// Whether an engine would drop digits after the point to make room for those before it.
    pub fn would_round(self) -> bool {
        self.whole.saturating_add(self.scale) > Self::MOST
    }
}

/// How the values of a column reach their kind.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    AsIs,
    Through(Builtin),
    /// By way of text, so that a 4-byte 0.1 becomes the 8-byte 0.1.
    Widened,
    /// As the text of its date. A frame's dates may be timestamps at midnight to the engine.
    AsDay,
    /// A type that we know nothing of, such as an enum, an array or JSON.
    Foreign,
}

impl Kind {
    pub fn is_number(self) -> bool {
        matches!(self, Self::Truth | Self::Integer | Self::Real | Self::Decimal(_) | Self::Mixed)
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Date | Self::Timestamp | Self::Zoned | Self::Uuid)
    }

    /// SQLite sorts all numbers before all text, and that before all BLOBs.
    pub(super) fn rank(self) -> u8 {
        u8::from(!self.is_number()) + u8::from(!self.is_number() && !self.is_text())
    }

    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Truth | Self::Integer => "an integer",
            Self::Real | Self::Decimal(_) | Self::Mixed => "a number that may have a fraction",
            Self::Blob => "a BLOB",
            _ => "text",
        }
    }

    /// None for a SQLite column that declares no type, and so can hold anything.
    pub fn of(field: &Field) -> Option<Self> {
        stored(field).map(|(kind, _)| kind)
    }

    /// The value of a stored column, with its kind.
    pub(super) fn read(field: &Field, column: Sql) -> Option<(Sql, Self)> {
        let (kind, reading) = stored(field)?;
        let value = match reading {
            Reading::AsIs => column,
            Reading::Through(cast) => cast.of([column]),
            Reading::Widened => Builtin::ToReal.of([Builtin::RealToText.of([column])]),
            Reading::AsDay => Builtin::DateToText.of([Builtin::ToDate.of([column])]),
            Reading::Foreign if holds_reals(&field.declared) => Builtin::RealToText.of([column]),
            Reading::Foreign => Builtin::ToText.of([column]),
        };
        // SQLite stores NaN as NULL.
        let without_nan = |value| Sql::call("nullif", [value, Builtin::ToReal.of([Sql::text("NaN")])]);
        Some((if kind == Self::Real { without_nan(value) } else { value }, kind))
    }
}

/// Whether a foreign type is made of reals, as an array of them or a point is.
fn holds_reals(declared: &str) -> bool {
    const REALS: [&str; 12] =
        ["real", "float", "float4", "float8", "double", "point", "line", "lseg", "box", "path", "polygon", "circle"];
    declared.to_ascii_lowercase().split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| REALS.contains(&word))
}

fn stored(field: &Field) -> Option<(Kind, Reading)> {
    use Reading::{AsIs, Foreign, Through, Widened};
    let declared = field.declared.to_ascii_lowercase();
    let words: Vec<&str> = declared
        .trim_start_matches("pg_catalog.")
        .split([' ', '(', ')', ','])
        .filter(|word| !word.is_empty())
        .collect();
    Some(match words.as_slice() {
        _ if declared.contains(['[', '<']) || words.contains(&"array") => (Kind::Text, Foreign),
        // The engine may have given an empty or untyped column any type at all.
        [] if field.conversion == Some(Conversion::NumberOrNull) && field.affinity == Affinity::Integer => {
            (Kind::Integer, Through(Builtin::ToInteger))
        }
        [] if field.conversion == Some(Conversion::Number) => (Kind::Mixed, Widened),
        [] if field.moments == Some(Moments::Dates) => (Kind::Text, Reading::AsDay),
        // A file's column, which the engine may have loaded as some narrower type.
        [] | ["any"] => match field.affinity {
            Affinity::Text => (Kind::Text, Through(Builtin::ToText)),
            Affinity::Integer => (Kind::Integer, AsIs),
            Affinity::Real => (Kind::Real, Widened),
            Affinity::Numeric => (Kind::Mixed, Widened),
            Affinity::Any => return None,
        },
        ["text" | "varchar" | "nvarchar" | "string" | "clob" | "varying", ..]
        | ["char" | "character" | "nchar", "varying", ..]
        | ["national", _, "varying", ..] => (Kind::Text, AsIs),
        ["char" | "character" | "bpchar" | "nchar" | "native" | "national", ..] => {
            (Kind::Text, Through(Builtin::Unpadded))
        }
        [first, ..] if INTEGERS.split(' ').any(|name| name == *first) => (Kind::Integer, AsIs),
        ["numeric" | "decimal" | "dec", digits] | ["numeric" | "decimal" | "dec", digits, "0"]
            if digits.parse::<u8>().is_ok_and(|digits| digits <= 18) =>
        {
            (Kind::Integer, Through(Builtin::ToInteger))
        }
        ["numeric" | "decimal" | "dec", numbers @ ..] => (Kind::Decimal(Digits::declared(numbers)), AsIs),
        ["hugeint" | "uhugeint" | "ubigint" | "int128" | "uint64" | "uint128", ..] => {
            (Kind::Decimal(Digits::OF_INTEGER.widest()), AsIs)
        }
        ["utinyint" | "usmallint" | "uinteger" | "uint8" | "uint16" | "uint32" | "oid"] => {
            (Kind::Integer, Through(Builtin::ToInteger))
        }
        ["double" | "float8", ..] => (Kind::Real, AsIs),
        ["real" | "float" | "float4", ..] => (Kind::Real, Widened),
        ["boolean" | "bool" | "logical"] => (Kind::Integer, Through(Builtin::TruthToInteger)),
        ["date"] => (Kind::Date, AsIs),
        ["timestamptz" | "timestamp_ltz", ..] | ["timestamp", .., "with", "time", "zone"] => (Kind::Zoned, AsIs),
        ["timestamp" | "timestamp_ntz" | "timestamp_us" | "datetime", ..] => (Kind::Timestamp, AsIs),
        ["uuid" | "guid"] => (Kind::Uuid, AsIs),
        ["blob" | "bytea" | "binary" | "varbinary", ..] => (Kind::Blob, AsIs),
        _ => (Kind::Text, Foreign),
    })
}

const INTEGERS: &str = "int integer bigint smallint tinyint mediumint int1 int2 int4 int8 int16 int32 int64 long short \
    byte integral signed unsigned serial serial2 serial4 serial8 smallserial bigserial";

/// The first words of the types that PostgreSQL itself has and that we read as text. Any other name is a user's own.
const FOREIGN_TYPES: &str = "json jsonb xml time timetz interval money bit varbit inet cidr macaddr macaddr8 point line \
    lseg box path polygon circle tsvector tsquery name citext hstore";

/// Gives each declared type the affinity of what a strict engine keeps in it.
pub fn retype(schema: &mut Schema, dialect: Dialect) {
    if !dialect.can().strict_types {
        return;
    }
    schema.has_static_types = true;
    let columns: Vec<ColumnId> = schema.table_ids().flat_map(|table| schema.columns(table)).collect();
    for column in columns {
        let field = schema.field(column);
        let Some((kind, reading)) = stored(field).filter(|_| !field.declared.is_empty()) else { continue };
        if reading == Reading::Foreign {
            schema.field_mut(column).text_because = Some(why_foreign(column, schema, dialect));
        }
        schema.field_mut(column).affinity = match kind {
            Kind::Integer => Affinity::Integer,
            Kind::Real => Affinity::Real,
            Kind::Blob => Affinity::Any,
            _ if kind.is_number() => Affinity::Numeric,
            _ => Affinity::Text,
        };
    }
}

fn why_foreign(column: ColumnId, schema: &Schema, dialect: Dialect) -> WhyText {
    let declared = &schema.field(column).declared;
    let because = WhyText::new(format!("{} has the type {declared}, which is read as text", schema.label(column)));
    // A script defines its domains, but dbt's catalog gives only their names, just as it does those of enums.
    let is_from_dbt = schema.tables[column.table].tag.is_some();
    if is_from_dbt && Builtin::NumberKey.spelling(dialect).is_some() && !is_known_type(declared) {
        let hint = Hint::from("if it is a domain, give its base type as the column's data_type in dbt");
        return WhyText { source: TextSource::UnknownType(column), hint: Some(hint), ..because };
    }
    because
}

/// Whether a declared type is one of an engine's own, and not just the name of a domain or an enum.
pub fn is_known_type(declared: &str) -> bool {
    let field = Field { declared: declared.to_owned(), ..Field::new("", Affinity::Text) };
    let first_word = declared.split([' ', '(']).next().unwrap_or_default();
    stored(&field).is_some_and(|(_, reading)| reading != Reading::Foreign)
        || declared.contains(['[', '<', '('])
        || FOREIGN_TYPES.split(' ').any(|name| name.eq_ignore_ascii_case(first_word))
}
