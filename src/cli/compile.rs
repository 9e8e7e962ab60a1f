use std::path::{Path, PathBuf};

use clap::Args;

use super::args::{Inputs, QueryText};
use super::output::destination;
use super::reading::one_of;
use crate::{CompileOptions, Dialect, Error, ErrorKind, Result, Session, SqlFiles};

/// Print the query rewritten into one SQL statement, which depends on the schema only
#[derive(Args)]
#[command(
    mut_arg("data", |data| data.required(false).required_unless_present("dbt")),
    mut_arg("file", |file| file.help("Read the query from a file, or a query from each file of a folder")),
    after_help = "Example:\n  resolq compile -r fixtures/people.rules -d fixtures/people.csv \"SELECT id, phone FROM people\""
)]
pub struct Compile {
    #[command(flatten)]
    query: QueryText,

    /// The engine that will run the SQL. A .sql file given as data is read as that engine's DDL
    #[arg(long, value_name = "ENGINE", default_value = "sqlite", value_parser = one_of::<Dialect>(&Dialect::NAMES))]
    dialect: Dialect,

    /// For Spark: leave the answers in this new table, rather than return them to the driver
    #[arg(long, value_name = "TABLE")]
    into: Option<String>,

    /// Exit with status 3 rather than print SQL that may miss answers or give loose ranges
    #[arg(long)]
    exact: bool,

    /// Read the closure that `store` wrote. Such SQL needs no extension
    #[arg(long)]
    stored: bool,

    /// Compare all pairs and close them in one plain recursion: for reading, and for small tables
    #[arg(long)]
    short: bool,

    /// Write a model of this dbt project, whose artifacts give the tables and the dialect
    #[arg(long, value_name = "PROJECT", conflicts_with = "data")]
    dbt: Option<PathBuf>,

    /// Write nothing, but show a diff and exit with status 1 if what -o names is out of date
    #[arg(long, requires = "output")]
    check: bool,

    /// Write to this file, whole or not at all. For a folder of queries, write to this folder
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    inputs: Inputs,
}

impl Compile {
    pub fn execute(self) -> Result<()> {
        let mut options = CompileOptions::default();
        (options.dialect, options.into) = (self.dialect, self.into);
        (options.exact, options.stored) = (self.exact, self.stored);
        (options.short, options.dbt) = (self.short, self.dbt);
        let (mut session, query) = (self.inputs.session(), self.query.required()?);
        match self.output.as_deref().filter(|path| *path != Path::new("-")) {
            Some(output) => {
                let files = session.compile_files(query, output, &options)?;
                if self.check { check(&session, &files) } else { session.write_sql(&files) }
            }
            None if self.check => Err(usage("standard output cannot be checked", "give -o the committed SQL")),
            None if self.query.is_folder() => {
                Err(usage("a folder of queries needs a folder for its SQL", "name it with -o"))
            }
            None => {
                let compiled = session.compile(query, &options)?;
                session.write_text(&(compiled.sql + "\n"), destination(self.output.as_deref()))
            }
        }
    }
}

fn usage(message: &str, help: &str) -> Error {
    Error::new(ErrorKind::Usage, message).help(help)
}

fn check(session: &Session, files: &SqlFiles) -> Result<()> {
    let (paths, diffs): (Vec<PathBuf>, String) = files.differences()?.into_iter().unzip();
    let message = match paths.as_slice() {
        [] => return Ok(()),
        [only] => format!("{} is out of date", only.display()),
        several => format!("{} files are out of date", several.len()),
    };
    // The verdict stands even if the reader of the diff has stopped.
    _ = session.write_text(&diffs, destination(None));
    let (error, orphans) = (Error::new(ErrorKind::Input, message), files.orphans()?);
    let error = if orphans.len() < paths.len() { error.help("run the same command without --check") } else { error };
    Err(orphans
        .iter()
        .fold(error, |error, orphan| error.help(format!("delete {}, whose query is gone", orphan.display()))))
}
