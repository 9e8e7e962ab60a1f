use std::path::PathBuf;

use clap::Args;

use super::args::{Inputs, QueryText};
use super::output::Output;
use super::reading::one_of;
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;
use crate::compiler::compile::CompileOptions;
use crate::compiler::sql::Dialect;
use crate::jobs::store;

/// Print the query rewritten into one SQL statement, which depends on the schema only
#[derive(Args)]
#[command(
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

    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    inputs: Inputs,
}

impl Compile {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        if self.stored && self.dialect != Dialect::Sqlite {
            return Err(Error::usage("a stored closure lives in a SQLite file").help("leave out --stored or --dialect"));
        }
        let query = self.query.require(watch)?;
        let (rules, mut dataset) = self.inputs.open_for(self.dialect, self.query.file.as_deref(), watch)?;
        let problem = dataset.problem(&rules, &query)?;
        let stored = self.stored.then(|| store::for_compiling(&dataset, &problem)).transpose()?;
        let options = CompileOptions { dialect: self.dialect, exact: self.exact, into: self.into };
        let compiled = problem.compile(&options, stored)?;
        compiled.notice_details.into_iter().for_each(|notice| watch.notice(notice));
        Output::new(self.output.as_deref(), &dataset)?.write_text(&(compiled.sql + "\n"))
    }
}
