//! Keyword arguments, which come as dictionaries, turned into the library's options.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use super::diagnostics::usage;
use super::source::Source;
use crate::{
    AnswerKind, Closure, CompileOptions, Data, Destination, Duplicates, Error, ExplainOptions, Format, Header,
    ReadOptions, ResolveOptions, RunOptions, SuggestOptions, Text, Truth,
};

/// The arguments of one call, by the names that the user wrote.
#[derive(FromPyObject)]
pub struct Keywords<'py>(Bound<'py, PyDict>);

impl<'py> Keywords<'py> {
    /// `None` if the argument is absent or is `None`. `expected` continues "it must be".
    pub fn optional<T: FromPyObjectOwned<'py>>(&self, name: &str, expected: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)?.filter(|value| !value.is_none()) else { return Ok(None) };
        value.extract().map(Some).map_err(|_| self.refuse(name, expected))
    }

    pub fn required<T: FromPyObjectOwned<'py>>(&self, name: &str, expected: &str) -> PyResult<T> {
        self.optional(name, expected)?.ok_or_else(|| self.refuse(name, expected))
    }

    fn refuse(&self, name: &str, expected: &str) -> PyErr {
        let given = self.0.get_item(name).ok().flatten().unwrap_or_else(|| self.0.py().None().into_bound(self.0.py()));
        let shown = self.0.py().import("reprlib").and_then(|module| module.call_method1("repr", (given,)));
        shown.map_or_else(|failure| failure, |shown| usage(format!("`{name}` must be {expected}, not {shown}")).into())
    }

    pub fn flag(&self, name: &str) -> PyResult<bool> {
        self.required(name, "True or False")
    }

    pub fn string(&self, name: &str) -> PyResult<Option<String>> {
        self.optional(name, "a string")
    }

    fn strings(&self, name: &str) -> PyResult<Vec<String>> {
        match self.string(name) {
            Ok(one) => Ok(Vec::from_iter(one)),
            Err(_) => self.required(name, "a string or a list of strings"),
        }
    }

    pub fn count(&self, name: &str, most: usize) -> PyResult<Option<usize>> {
        let expected =
            if most < usize::MAX { &format!("a whole number from 1 to {most}") } else { "a whole number above 0" };
        match self.optional(name, expected)? {
            Some(count) if !(1..=most).contains(&count) => Err(self.refuse(name, expected)),
            count => Ok(count),
        }
    }

    pub fn parsed<T: FromStr<Err = Error>>(&self, name: &str) -> PyResult<Option<T>> {
        Ok(self.string(name)?.map(|word| word.parse()).transpose()?)
    }

    fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> PyResult<Option<T>> {
        let expected =
            format!("one of {}", Vec::from_iter(choices.iter().map(|own| format!("'{}'", own.0))).join(", "));
        let find = |word: String| choices.iter().find(|own| own.0 == word).map(|own| own.1);
        self.optional(name, &expected)?.map(|word| find(word).ok_or_else(|| self.refuse(name, &expected))).transpose()
    }

    /// A string is the text itself, and a path names its file.
    pub fn text(&self, name: &str) -> PyResult<Option<Text>> {
        const EXPECTED: &str = "a string or a pathlib.Path";
        match self.optional::<Bound<'py, PyAny>>(name, EXPECTED)? {
            Some(text) if text.is_instance_of::<PyString>() => Ok(Some(text.extract::<String>()?.into())),
            _ => Ok(self.optional::<PathBuf>(name, EXPECTED)?.map(Text::file)),
        }
    }

    pub fn query(&self) -> PyResult<Text> {
        self.text("query")?.ok_or_else(|| self.refuse("query", "SQL or Datalog"))
    }

    pub fn timeout(&self) -> PyResult<Option<Duration>> {
        const EXPECTED: &str = "a number of seconds";
        let seconds = self.optional("timeout", EXPECTED)?.map(Duration::try_from_secs_f64);
        seconds.transpose().map_err(|_| self.refuse("timeout", EXPECTED))
    }

    pub fn data(&self, inputs: Vec<Input<'_>>) -> PyResult<Data> {
        let add = |data: Data, input: Input<'_>| match input {
            Input::Table(source) => source.get().add_to(data),
            Input::File(Some(name), path) => data.table(&name, path),
            Input::File(None, path) => data.file(path),
            Input::Script(sql) => data.script(&sql),
        };
        Ok(inputs.into_iter().fold(Data::new(), add).read_options(self.reading()?))
    }

    fn reading(&self) -> PyResult<ReadOptions> {
        const TYPES: &str = "a dict such as {'zip': 'text'}";
        let mut options = ReadOptions::default();
        (options.format, options.encoding) = (self.parsed("input_format")?, self.string("encoding")?);
        (options.delimiter, options.quoting) = (self.optional("delimiter", "one character")?, self.parsed("quoting")?);
        (options.decimal, options.sheet) = (self.parsed("decimal")?, self.string("sheet")?);
        options.header = match (self.flag("header")?, self.count("header_row", usize::MAX)?) {
            (true, row) => row.map(Header::Row),
            (false, None) => Some(Header::None),
            (false, Some(_)) => return Err(usage("`header=False` does not go with `header_row=`").into()),
        };
        for entry in self.optional::<Bound<'py, PyDict>>("types", TYPES)?.iter().flat_map(|types| types.items()) {
            let (column, kind): (String, String) = entry.extract().map_err(|_| self.refuse("types", TYPES))?;
            options.types.push((column, kind.parse()?));
        }
        Ok(options)
    }

    pub fn run(&self) -> PyResult<RunOptions> {
        use AnswerKind::{All, Certain, Possible};
        use Closure::{Auto, Native, Sql, Stored};
        let answers = [
            ("certain", (Certain, false)),
            ("cells", (Certain, true)),
            ("possible", (Possible, false)),
            ("all", (All, false)),
        ];
        let closures = [("auto", Auto), ("sql", Sql), ("native", Native), ("stored", Stored)];
        let mut options = RunOptions::default();
        (options.answers, options.cells) = self.choice("answers", &answers)?.unwrap_or_default();
        (options.closure, options.timeout) = (self.choice("closure", &closures)?.unwrap_or_default(), self.timeout()?);
        (options.one_instance, options.exact) = (self.flag("one_instance")?, self.flag("exact")?);
        options.keep_types = self.flag("keep_types")?;
        Ok(options)
    }

    pub fn compile(&self) -> PyResult<CompileOptions> {
        let mut options = CompileOptions::default();
        (options.dialect, options.into) = (self.parsed("dialect")?.unwrap_or_default(), self.string("into")?);
        (options.exact, options.stored) = (self.flag("exact")?, self.flag("stored")?);
        (options.short, options.dbt) = (self.flag("short")?, self.optional("dbt", "a path")?);
        Ok(options)
    }

    pub fn truth(&self) -> PyResult<Option<Truth>> {
        match (self.string("truth")?, self.optional("truth_pairs", "a path or a table")?, self.strings("id")?) {
            (column, None, ids) if ids.is_empty() => Ok(column.map(Truth::Column)),
            (None, Some(path), ids) if !ids.is_empty() => Ok(Some(Truth::Pairs { path, ids })),
            _ => Err(usage("the truth is given by `truth=` alone, or by `truth_pairs=` with `id=`").into()),
        }
    }

    pub fn suggest(&self) -> PyResult<SuggestOptions> {
        let mut options = SuggestOptions::default();
        (options.name, options.tables) = (self.required("name", "a string")?, self.strings("table")?);
        (options.across, options.truth) = (self.flag("across")?, self.truth()?);
        Ok(options)
    }

    pub fn resolve(&self) -> PyResult<ResolveOptions> {
        let mut options = ResolveOptions::default();
        (options.table, options.entity_rules) = (self.string("table")?, self.strings("entity_rule")?);
        options.one_instance = self.flag("one_instance")?;
        options.duplicates = match (self.flag("merge")?, self.flag("entity_id")?) {
            (true, _) => Duplicates::Merge,
            (_, true) => Duplicates::Label,
            _ if options.entity_rules.is_empty() => Duplicates::Keep,
            _ => return Err(usage("`entity_rule=` needs `merge=True` or `entity_id=True`").into()),
        };
        Ok(options)
    }

    pub fn destination(&self, path: PathBuf) -> PyResult<Destination<'static>> {
        use Format::{Csv, Json, Jsonl, Parquet, Table};
        let formats = [("table", Table), ("csv", Csv), ("json", Json), ("jsonl", Jsonl), ("parquet", Parquet)];
        let to = self.choice("format", &formats)?.into_iter().fold(Destination::path(path), Destination::with_format);
        Ok(if self.flag("escape_formulas")? { to.escaping_formulas() } else { to })
    }

    pub fn explain(&self) -> PyResult<ExplainOptions> {
        let mut options = ExplainOptions::default();
        (options.limit, options.timeout) = (self.count("limit", usize::MAX)?.unwrap_or(options.limit), self.timeout()?);
        Ok(options)
    }
}

/// One part of the data.
#[derive(FromPyObject)]
pub enum Input<'py> {
    Table(Bound<'py, Source>),
    Script(String),
    /// With the name of its table, unless that is the file's own.
    File(Option<String>, PathBuf),
}
