//! The flags that name a command's inputs.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::data::{Input, Session};
use crate::input::{ColumnType, DecimalMark, Header, InputFormat, ReadOptions, is_standard_stream, read_source};
use crate::rules::RuleFile;
use crate::sql::{Dialect, identifier};

#[derive(Args)]
pub struct Inputs {
    /// The rule file
    #[arg(short, long, value_name = "RULES")]
    pub rules: PathBuf,

    #[command(flatten)]
    pub data: Data,
}

#[derive(Args)]
pub struct Data {
    /// A SQLite file, a .sql script, or a CSV, JSON Lines, xlsx or Parquet file; `-` is standard
    /// input. A file's table is named by its stem, or by NAME=PATH. Repeat it for more
    #[arg(short, long, value_name = "DATA", required = true)]
    pub data: Vec<PathBuf>,

    /// The format of the files, where their names and contents do not say
    #[arg(long, value_name = "FORMAT", help_heading = READING, value_parser = one_of::<InputFormat>(&["csv", "jsonl", "xlsx", "parquet"]))]
    input_format: Option<InputFormat>,

    /// The text encoding, such as utf-8, utf-16le, latin1 or windows-1252
    #[arg(long, value_name = "NAME", help_heading = READING)]
    encoding: Option<String>,

    /// The character between fields, or `tab`
    #[arg(long, value_name = "CHAR", help_heading = READING, value_parser = delimiter)]
    delimiter: Option<char>,

    /// The line or row that holds the column names, counted from 1
    #[arg(long, value_name = "N", help_heading = READING, value_parser = clap::value_parser!(u32).range(1..))]
    header_row: Option<u32>,

    /// There are no column names: use column1, column2 and so on
    #[arg(long, help_heading = READING, conflicts_with = "header_row")]
    no_header: bool,

    /// The mark before a number's fraction
    #[arg(long, value_name = "MARK", help_heading = READING, value_parser = one_of::<DecimalMark>(&["point", "comma"]))]
    decimal: Option<DecimalMark>,

    /// The sheet of a workbook
    #[arg(long, value_name = "NAME", help_heading = READING)]
    sheet: Option<String>,

    /// Read a column as `text` or as `number`. Repeat it for more
    #[arg(long = "type", value_name = "COLUMN=TYPE", help_heading = READING, value_parser = column_type)]
    types: Vec<(String, ColumnType)>,
}

const READING: &str = "Reading files (each overrides a guess)";

pub fn one_of<T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static>(
    words: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>().map_err(|error| error.message().to_owned()))
}

fn delimiter(text: &str) -> Result<char, String> {
    if ["tab", "\\t"].contains(&text) {
        Ok('\t')
    } else {
        text.parse().map_err(|_| "give one character, or `tab`".to_owned())
    }
}

fn column_type(text: &str) -> Result<(String, ColumnType), String> {
    let (column, kind) = text.rsplit_once('=').ok_or("write it as `zip=text` or `price=number`")?;
    Ok((column.to_owned(), kind.parse().map_err(|error: Error| error.message().to_owned())?))
}

/// `NAME=PATH` names a table, unless a file has that very name.
pub fn input(argument: &Path) -> Input {
    match argument.to_str().and_then(|text| text.split_once('=')) {
        Some((name, path)) if !name.is_empty() && !argument.exists() => {
            Input::Path { path: path.into(), name: Some(name.to_owned()) }
        }
        _ => Input::Path { path: argument.to_owned(), name: None },
    }
}

impl Data {
    pub fn options(&self) -> ReadOptions {
        let header = self.header_row.map(|row| Header::Row(row as usize)).or(self.no_header.then_some(Header::None));
        let (encoding, sheet, types) = (self.encoding.clone(), self.sheet.clone(), self.types.clone());
        ReadOptions {
            format: self.input_format,
            encoding,
            delimiter: self.delimiter,
            header,
            decimal: self.decimal,
            sheet,
            types,
        }
    }

    fn inputs(&self) -> Vec<Input> {
        self.data.iter().map(|argument| input(argument)).collect()
    }
}

pub fn read_rules(path: &Path, watch: &Watch) -> Result<RuleFile> {
    let rules = RuleFile::parse(&read_source(path, watch)?)?;
    if rules.is_empty() {
        watch.notice(&format!("{} holds no rule, so the data counts as clean", path.display()));
    }
    Ok(rules)
}

impl Inputs {
    /// `query` is a file of the query, if there is one. No output may replace it either.
    pub fn open(&self, query: Option<&Path>, watch: &Watch) -> Result<(RuleFile, Session)> {
        self.open_for(Dialect::Sqlite, query, watch)
    }

    /// With no data given, empty tables stand in for those that the rules name.
    pub fn open_rules_alone(&self, watch: &Watch) -> Result<(RuleFile, Session)> {
        let rules = read_rules(&self.rules, watch)?;
        let create = |(table, columns): (String, Vec<String>)| {
            let columns: Vec<String> = columns.iter().map(|column| identifier(column)).collect();
            format!("CREATE TABLE {} ({});\n", identifier(&table), columns.join(", "))
        };
        let script =
            Source::new("the rules' tables", &rules.implied_tables().into_iter().map(create).collect::<String>());
        Ok((rules, Session::open_for(Dialect::Sqlite, &[Input::Script(script)], &ReadOptions::default(), watch)?))
    }

    pub fn open_for(&self, dialect: Dialect, query: Option<&Path>, watch: &Watch) -> Result<(RuleFile, Session)> {
        let is_stdin = |path: &Path| matches!(input(path), Input::Path { path, .. } if is_standard_stream(&path));
        let all = self.data.data.iter().map(PathBuf::as_path).chain([self.rules.as_path()]).chain(query);
        if all.filter(|path| is_stdin(path)).count() > 1 {
            return Err(Error::usage("standard input can be read only once").help("give the others as files"));
        }
        let rules = read_rules(&self.rules, watch)?;
        let mut session = Session::open_for(dialect, &self.data.inputs(), &self.data.options(), watch)?;
        session.paths.extend([self.rules.as_path()].into_iter().chain(query).map(Path::to_owned));
        Ok((rules, session))
    }
}

#[derive(Args)]
#[group(id = "question", multiple = false)]
pub struct QueryText {
    /// The query, in SQL or Datalog
    #[arg(value_name = "QUERY")]
    query: Option<String>,

    /// Read the query from a file
    #[arg(short, long, value_name = "FILE")]
    pub file: Option<PathBuf>,
}

impl QueryText {
    pub fn read(&self, watch: &Watch) -> Result<Option<Source>> {
        match (&self.query, &self.file) {
            (Some(text), _) => Ok(Some(Source::new("query", text))),
            (None, file) => file.as_deref().map(|path| read_source(path, watch)).transpose(),
        }
    }

    pub fn require(&self, watch: &Watch) -> Result<Source> {
        self.read(watch)?
            .ok_or_else(|| Error::usage("there is no query").help("give it as the last argument, or in a file with -f"))
    }
}
