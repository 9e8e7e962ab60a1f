use std::path::PathBuf;

use clap::Args;

use super::args::{Inputs, QueryText};
use super::output::destination;
use super::reading::one_of;
use crate::{CompileOptions, Dialect, Result};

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
    pub fn execute(self) -> Result<()> {
        let mut options = CompileOptions::default();
        (options.dialect, options.into) = (self.dialect, self.into);
        (options.exact, options.stored) = (self.exact, self.stored);
        let mut session = self.inputs.session();
        let compiled = session.compile(self.query.required()?, &options)?;
        session.write_text(&(compiled.sql + "\n"), destination(self.output.as_deref()))
    }
}
