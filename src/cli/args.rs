//! The flags that name a command's inputs.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;

use super::console::Console;
use super::reading::{Reading, one_of};
use crate::{Cleaning, Data, Error, ErrorKind, Result, Session, Text};

pub const DATA_HELP: &str = "A SQLite file, a .sql script, a file of one table (CSV, JSON, a workbook, Parquet), or a folder or \
    glob of such files; `-` is standard input. A file's table is named by its stem, or by NAME=PATH. Repeat it for more";

#[derive(Args)]
pub struct Inputs {
    /// The rule file
    #[arg(short, long, value_name = "RULES")]
    rules: PathBuf,

    #[arg(short, long, value_name = "DATA", required = true, help = DATA_HELP)]
    pub data: Vec<PathBuf>,

    #[command(flatten)]
    settings: SessionSettings,

    #[command(flatten)]
    reading: Reading,
}

impl Inputs {
    pub fn session(&self) -> Session {
        self.settings.session(self.read_alike(&self.data), Text::file(&self.rules))
    }

    pub fn read_alike(&self, arguments: &[PathBuf]) -> Data {
        read_as(arguments, &self.reading)
    }
}

/// These arguments as data, under the flags for reading. `NAME=PATH` names a table, unless a file has that name.
pub fn read_as(arguments: &[PathBuf], reading: &Reading) -> Data {
    let add = |data: Data, argument: &PathBuf| match argument.to_str().and_then(|text| text.split_once('=')) {
        Some((name, path)) if is_table_name(name, path) && !argument.exists() => data.table(name, path),
        _ => data.file(argument),
    };
    arguments.iter().fold(Data::new(), add).read_options(reading.options())
}

/// Whether the text before `=` names a table. In an address or a connection string it does not, and may be secret.
fn is_table_name(name: &str, rest: &str) -> bool {
    let is_in_address = name.contains("://") || name.starts_with("jdbc:");
    let is_secret_key = ["password", "pwd"].contains(&name.to_ascii_lowercase().as_str()) && rest.contains('=');
    !name.is_empty() && !is_in_address && !is_secret_key
}

#[derive(Args)]
pub struct SessionSettings {
    /// Which cleanings count: those that change the fewest cells, or those that apply the rules in stages,
    /// which any rules have [default: as the rule file says]
    #[arg(long, value_name = "KIND", value_parser = one_of::<Cleaning>(&["minimal", "voted"]))]
    cleaning: Option<Cleaning>,

    #[arg(from_global)]
    timeout: Option<Duration>,
}

impl SessionSettings {
    pub fn session(&self, data: Data, rules: Text) -> Session {
        let session = Session::new(data, rules).observed_by(Arc::new(Console)).with_timeout(self.timeout);
        match self.cleaning {
            Some(cleaning) => session.with_cleaning(cleaning),
            None => session,
        }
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
    file: Option<PathBuf>,
}

impl QueryText {
    pub fn given(&self) -> Option<Text> {
        self.query.as_ref().map(Text::from).or(self.file.as_ref().map(Text::file))
    }

    pub fn is_folder(&self) -> bool {
        self.file.as_ref().is_some_and(|path| path.is_dir())
    }

    pub fn required(&self) -> Result<Text> {
        let absent = Error::new(ErrorKind::Usage, "there is no query");
        self.given().ok_or(absent.help("give it as the last argument, or in a file with -f"))
    }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds, such as 30 or 0.5")
}
