//! The engines that compiled SQL can run on, and every way in which they differ.
//!
//! Nothing outside this file and [`super::builtin`] asks which engine it is writing for.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::base::error::{Error, Result};

/// The engine that compiled SQL is written for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// SQLite 3.40 or later.
    #[default]
    Sqlite,
    /// DuckDB 1.4 or later.
    DuckDb,
    /// PostgreSQL 15 or later, in a UTF-8 database.
    Postgres,
    /// Spark SQL 4.3 or later. The SQL is a script.
    Spark,
}

/// How an engine best finds connected components.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ComponentMethod {
    /// A recursive step sees one row at a time, so a fixed number of rounds is written out.
    Forests,
    /// A recursive step sees the whole of the round before it.
    Recursion,
    /// A recursive step can also join that round with itself.
    Labels,
    /// A script repeats statements over scratch tables.
    Loop,
}

/// Whether a backslash in a text constant starts an escape.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Escapes {
    Never,
    /// A setting decides, except in `E'...'`.
    SureWithPrefix,
    /// A setting decides, and also whether a quote can be escaped.
    Unsure,
}

pub struct Capabilities {
    pub title: &'static str,
    /// What the header says that the SQL needs, besides any functions.
    pub needs: &'static str,

    /// Every expression has one type, and operators do not convert as SQLite's do.
    pub strict_types: bool,
    /// The similarities are there as `resolq_*` functions, and need not be written out.
    pub has_our_functions: bool,
    /// A table's rows have lasting numbers.
    pub has_rowid: bool,
    /// The capitals that `lower` may not map as our `lower` does.
    pub lower_misses: &'static [RangeInclusive<char>],
    /// In some of its releases, an edit distance counts bytes and not characters.
    pub may_count_bytes: bool,
    /// A regular expression that is not a constant is compiled again for each row.
    pub compiles_patterns_per_row: bool,
    /// A loop over a text's characters can hold a subquery.
    pub has_subqueries_in_loops: bool,

    pub components: ComponentMethod,
    /// A window is the best way to give rows the least value among those with their keys. Elsewhere,
    /// grouping and joining back is faster, or spreads a frequent key over many machines.
    pub prefers_windows: bool,
    /// Tables are joined in the written order on request, and only 64 at a time.
    pub joins_by_loops: bool,
    /// The planner takes a filter on a step to pass hardly a row, and then picks quadratic plans.
    pub misjudges_filters: bool,
    /// `IS NOT DISTINCT FROM` can drive a join.
    pub joins_on_same: bool,
    /// A bare NULL in one arm of a set operation takes the type of any other arm.
    pub infers_null: bool,

    pub default_schema: &'static str,
    pub name_quote: char,
    /// A name without quotes means its lower case, and names that differ in case are different.
    pub folds_names: bool,
    /// The most bytes of a name that count.
    pub longest_name: usize,
    pub escapes: Escapes,
    /// `${name}` is replaced by a setting's value, even in names, constants and comments.
    pub substitutes_variables: bool,
    /// What stands around a hexadecimal code point in a regular expression.
    pub code_point: [&'static str; 2],
    /// The function from a code point to its character.
    pub character: &'static str,
    /// What `LIMIT` takes to mean no limit.
    pub unlimited: &'static str,
    /// NULL sorts as the least value, whatever the settings.
    pub null_is_least: bool,
    /// What follows a key that sorts upwards, where a setting could turn it round.
    pub ascending: &'static str,
}

const BEYOND_ASCII: &[RangeInclusive<char>] = &['\u{80}'..=char::MAX];

const SQLITE: Capabilities = Capabilities {
    title: "SQLite",
    needs: "no extension",
    strict_types: false,
    has_our_functions: true,
    has_rowid: true,
    lower_misses: BEYOND_ASCII,
    may_count_bytes: false,
    compiles_patterns_per_row: false,
    has_subqueries_in_loops: true,
    components: ComponentMethod::Forests,
    prefers_windows: true,
    joins_by_loops: true,
    misjudges_filters: false,
    joins_on_same: true,
    infers_null: true,
    default_schema: "main",
    name_quote: '"',
    folds_names: false,
    longest_name: usize::MAX,
    escapes: Escapes::Never,
    substitutes_variables: false,
    code_point: ["", ""],
    character: "char",
    unlimited: "-1",
    null_is_least: true,
    ascending: "",
};

const DUCKDB: Capabilities = Capabilities {
    title: "DuckDB",
    needs: "DuckDB 1.4 or later",
    strict_types: true,
    has_our_functions: false,
    has_rowid: false,
    // The blocks that have gained capitals since Unicode 15.
    lower_misses: &[
        '\u{1c80}'..='\u{1c8f}',
        '\u{a7c0}'..='\u{a7ff}',
        '\u{10d40}'..='\u{10d8f}',
        '\u{16ea0}'..='\u{16edf}',
    ],
    may_count_bytes: true,
    compiles_patterns_per_row: true,
    has_subqueries_in_loops: false,
    components: ComponentMethod::Labels,
    prefers_windows: false,
    joins_by_loops: false,
    misjudges_filters: false,
    joins_on_same: true,
    infers_null: true,
    default_schema: "main",
    name_quote: '"',
    folds_names: false,
    longest_name: usize::MAX,
    escapes: Escapes::Never,
    substitutes_variables: false,
    code_point: ["\\x{", "}"],
    character: "chr",
    unlimited: "ALL",
    null_is_least: false,
    ascending: " ASC",
};

const POSTGRES: Capabilities = Capabilities {
    title: "PostgreSQL",
    needs: "PostgreSQL 15 or later, in a UTF-8 database",
    lower_misses: BEYOND_ASCII,
    may_count_bytes: false,
    compiles_patterns_per_row: false,
    has_subqueries_in_loops: true,
    components: ComponentMethod::Recursion,
    prefers_windows: true,
    misjudges_filters: true,
    joins_on_same: false,
    infers_null: false,
    default_schema: "public",
    folds_names: true,
    longest_name: 63,
    escapes: Escapes::SureWithPrefix,
    code_point: ["\\x", ""],
    ascending: "",
    ..DUCKDB
};

const SPARK: Capabilities = Capabilities {
    title: "Spark",
    needs: "Spark 4.3 or later, in ANSI mode",
    lower_misses: BEYOND_ASCII,
    may_count_bytes: false,
    // A script's variables count as constants.
    compiles_patterns_per_row: false,
    components: ComponentMethod::Loop,
    infers_null: false,
    default_schema: "default",
    name_quote: '`',
    escapes: Escapes::Unsure,
    substitutes_variables: true,
    ascending: "",
    ..DUCKDB
};

impl Dialect {
    /// The words that name the dialects.
    pub const NAMES: [&str; 4] = ["sqlite", "duckdb", "postgres", "spark"];
    const ALL: [Self; 4] = [Self::Sqlite, Self::DuckDb, Self::Postgres, Self::Spark];

    pub(crate) fn can(self) -> &'static Capabilities {
        match self {
            Self::Sqlite => &SQLITE,
            Self::DuckDb => &DUCKDB,
            Self::Postgres => &POSTGRES,
            Self::Spark => &SPARK,
        }
    }

    /// The error for something that this engine cannot do as SQLite does it.
    pub(crate) fn cannot(self, what: impl fmt::Display) -> Error {
        Error::inexact(format!("{self} cannot express {what} exactly"))
    }
}

/// The engine's own name, such as `PostgreSQL`.
impl fmt::Display for Dialect {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.can().title)
    }
}

/// Reads `sqlite`, `duckdb`, `postgres` or `spark`.
impl FromStr for Dialect {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let position = Self::NAMES.iter().position(|name| name.eq_ignore_ascii_case(text));
        position.map(|position| Self::ALL[position]).ok_or_else(|| {
            Error::usage(format!("there is no dialect `{text}`")).help(format!("use {}", Self::NAMES.join(", ")))
        })
    }
}
