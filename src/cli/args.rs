//! The flags that name a command's inputs.

use std::path::{Path, PathBuf};

use clap::Args;

use super::reading::Reading;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::compiler::rules::RuleFile;
use crate::compiler::sql::{Dialect, identifier};
use crate::io::dataset::{Dataset, Input};
use crate::io::input::{ReadOptions, is_standard_stream, read_source};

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

    #[command(flatten)]
    pub reading: Reading,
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
    fn inputs(&self) -> Vec<Input> {
        self.data.iter().map(|argument| input(argument)).collect()
    }
}

pub fn read_rules(path: &Path, watch: &Watch) -> Result<RuleFile> {
    let rules = RuleFile::parse(&read_source(path, watch)?)?;
    if rules.is_empty() {
        watch.notice(Notice::new(
            NoticeKind::Meaning,
            format!("{} holds no rule, so the data counts as clean", path.display()),
        ));
    }
    Ok(rules)
}

impl Inputs {
    /// `query` is a file of the query, if there is one. No output may replace it either.
    pub fn open(&self, query: Option<&Path>, watch: &Watch) -> Result<(RuleFile, Dataset)> {
        self.open_for(Dialect::Sqlite, query, watch)
    }

    /// With no data given, empty tables stand in for those that the rules name.
    pub fn open_rules_alone(&self, watch: &Watch) -> Result<(RuleFile, Dataset)> {
        let rules = read_rules(&self.rules, watch)?;
        let create = |(table, columns): (String, Vec<String>)| {
            let columns: Vec<String> = columns.iter().map(|column| identifier(column)).collect();
            format!("CREATE TABLE {} ({});\n", identifier(&table), columns.join(", "))
        };
        let script =
            Source::new("the rules' tables", &rules.implied_tables().into_iter().map(create).collect::<String>());
        Ok((rules, Dataset::open_for(Dialect::Sqlite, &[Input::Script(script)], &ReadOptions::default(), watch)?))
    }

    pub fn open_for(&self, dialect: Dialect, query: Option<&Path>, watch: &Watch) -> Result<(RuleFile, Dataset)> {
        let is_stdin = |path: &Path| matches!(input(path), Input::Path { path, .. } if is_standard_stream(&path));
        let all = self.data.data.iter().map(PathBuf::as_path).chain([self.rules.as_path()]).chain(query);
        if all.filter(|path| is_stdin(path)).count() > 1 {
            return Err(Error::usage("standard input can be read only once").help("give the others as files"));
        }
        let rules = read_rules(&self.rules, watch)?;
        let mut dataset = Dataset::open_for(dialect, &self.data.inputs(), &self.data.reading.options(), watch)?;
        dataset.paths.extend([self.rules.as_path()].into_iter().chain(query).map(Path::to_owned));
        Ok((rules, dataset))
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
