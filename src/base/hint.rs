//! Advice as data. A hint names settings and jobs, and each front end spells those in its own way.

use std::fmt;

/// Something that a caller can set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Setting {
    /// The data to read. Its value is a path, or `NAME=PATH`.
    Data,
    /// The format of the files.
    InputFormat,
    /// The text encoding of the files.
    Encoding,
    /// The character between fields.
    Delimiter,
    /// How values are quoted.
    Quoting,
    /// The line or row that holds the column names.
    HeaderRow,
    /// That there are no column names.
    NoHeader,
    /// The mark before a number's fraction.
    Decimal,
    /// The sheet of a workbook, or the key that holds the rows of a JSON document.
    Sheet,
    /// The type of one column. Its value is `COLUMN=TYPE`.
    ColumnType,

    /// Which cleanings count.
    Cleaning,
    /// To return every certain row, with its undecided cells marked.
    Cells,
    /// Which answers to return.
    Answers,
    /// How the groups are computed.
    Provider,
    /// To use a single cleaning, whose answers are not certain.
    OneInstance,
    /// How long a job may take.
    Timeout,
    /// The engine that will run compiled SQL.
    Dialect,
    /// To refuse a result that may miss answers.
    Exact,
    /// To compile against the stored closure.
    Stored,
    /// To compile the short form.
    Short,
    /// The dbt project for which to compile a model.
    Dbt,
    /// Where cleaned data is written.
    Output,
    /// The one table to write.
    Table,
    /// The rule or the entity that says which rows are duplicates.
    EntityRule,
    /// To count the cleanings.
    Count,
    /// The data after a cleaning. Its value is as for [`Setting::Data`].
    After,
    /// A table for which to suggest rules.
    MatchedTable,
    /// A column whose value is the same for true duplicates.
    Truth,
    /// A file of true pairs.
    TruthPairs,
    /// The column that a file of true pairs refers to.
    TruthId,
    /// The answer to explain, spelled as in CSV.
    Answer,
    /// The answer to explain, with the type of each value.
    TypedAnswer,
}

impl Setting {
    /// The setting together with the value to give it.
    pub(crate) fn to(self, value: impl Into<String>) -> Piece {
        Piece::Setting(self, Some(value.into()))
    }

    fn in_rust(self) -> &'static str {
        match self {
            Self::Data => "Data",
            Self::InputFormat => "ReadOptions::format",
            Self::Encoding => "ReadOptions::encoding",
            Self::Delimiter => "ReadOptions::delimiter",
            Self::Quoting => "ReadOptions::quoting",
            Self::HeaderRow => "Header::Row",
            Self::NoHeader => "Header::None",
            Self::Decimal => "ReadOptions::decimal",
            Self::Sheet => "ReadOptions::sheet",
            Self::ColumnType => "ReadOptions::types",

            Self::Cleaning => "Session::with_cleaning",
            Self::Cells => "RunOptions::cells",
            Self::Answers => "RunOptions::answers",
            Self::Provider => "RunOptions::closure",
            Self::OneInstance => "one_instance",
            Self::Timeout => "timeout",
            Self::Dialect => "CompileOptions::dialect",
            Self::Exact => "exact",
            Self::Stored => "CompileOptions::stored",
            Self::Short => "CompileOptions::short",
            Self::Dbt => "CompileOptions::dbt",
            Self::Output => "Destination",
            Self::Table => "ResolveOptions::table",
            Self::EntityRule => "ResolveOptions::entity_rules",
            Self::Count => "Session::count_cleanings",
            Self::After => "after",
            Self::MatchedTable => "SuggestOptions::tables",
            Self::Truth => "Truth::Column",
            Self::TruthPairs => "Truth::Pairs",
            Self::TruthId => "ids",
            Self::Answer => "Asked::Spelled",
            Self::TypedAnswer => "Asked::Typed",
        }
    }
}

/// One part of a hint.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Piece {
    /// Words that every front end shows as they are.
    Text(String),
    /// A setting, and perhaps the value to give it.
    Setting(Setting, Option<String>),
    /// A job by its name, such as `run` or `store`.
    Job(&'static str),
}

/// Spells a piece for programmers who call this library.
impl fmt::Display for Piece {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => out.write_str(text),
            Self::Setting(setting, None) => write!(out, "`{}`", setting.in_rust()),
            Self::Setting(setting, Some(value)) => write!(out, "`{}` with {value}", setting.in_rust()),
            Self::Job(name) => write!(out, "`Session::{name}`"),
        }
    }
}

impl<T: Into<String>> From<T> for Piece {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

impl From<Setting> for Piece {
    fn from(setting: Setting) -> Self {
        Self::Setting(setting, None)
    }
}

/// How a front end spells each piece of a hint.
pub type Wording<'w> = &'w dyn Fn(&Piece) -> String;

/// What to try next. Displaying it gives the wording for programmers who call this library.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Hint(pub(crate) Vec<Piece>);

impl Hint {
    /// The words, settings and jobs that it is made of, in order.
    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    /// The hint in a front end's own words.
    pub fn worded(&self, wording: Wording<'_>) -> String {
        self.0.iter().map(wording).collect()
    }
}

impl fmt::Display for Hint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(&Piece::to_string))
    }
}

impl<T: Into<String>> From<T> for Hint {
    fn from(text: T) -> Self {
        Self(vec![Piece::Text(text.into())])
    }
}

/// Builds a hint from texts, settings and jobs, as in `hint!["raise ", Setting::Timeout]`.
macro_rules! hint {
    ($($piece:expr),+ $(,)?) => {
        $crate::base::hint::Hint(vec![$($crate::base::hint::Piece::from($piece)),+])
    };
}
pub(crate) use hint;
