use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::args::{Inputs, QueryText};
use super::output::Output;
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::engine::store;
use crate::sql::Dialect;

/// Print the query rewritten into one SQL statement, which depends on the schema only
#[derive(Args)]
#[command(
    after_help = "Example:\n  resolq compile -r fixtures/people.rules -d fixtures/people.csv \"SELECT id, phone FROM people\""
)]
pub struct Compile {
    #[command(flatten)]
    query: QueryText,

    /// The engine that will run the SQL
    #[arg(long, value_name = "ENGINE", default_value = "sqlite")]
    dialect: Engine,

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

#[derive(Clone, Copy, ValueEnum)]
enum Engine {
    Sqlite,
}

impl Compile {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let dialect = match self.dialect {
            Engine::Sqlite => Dialect::Sqlite,
        };
        let query = self.query.require()?;
        let (rules, mut session) = self.inputs.open(self.query.file.as_deref(), watch)?;
        let problem = session.problem(&rules, &query)?;
        let stored = self.stored.then(|| store::for_compiling(&session, &problem)).transpose()?;
        let compiled = problem.compile(dialect, self.exact, stored)?;
        compiled.notices.iter().for_each(|notice| watch.notice(notice));
        Output::new(self.output.as_deref(), &session)?.write_text(&(compiled.sql + "\n"))
    }
}
