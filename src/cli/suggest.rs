use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;

use super::args::{DATA_HELP, read_as};
use super::console::Console;
use super::output::destination;
use super::reading::Reading;
use super::truth::KnownTruth;
use crate::{Result, Session, SuggestOptions};

/// Learn from the data which rows are the same thing, and print that as a rule file
#[derive(Args)]
#[command(
    mut_arg("truth", |truth| truth.help("Tune the rules against this column, whose value is the same for true duplicates")),
    mut_arg("truth_pairs", |pairs| pairs.help("Tune them against a file with two ids on each line, with or without a header")),
    after_help = "Example:\n  resolq suggest -d fixtures/members.csv --name person"
)]
pub struct Suggest {
    #[arg(short, long, value_name = "DATA", required = true, help = DATA_HELP)]
    data: Vec<PathBuf>,

    /// The entity's name
    #[arg(long, value_name = "NAME", default_value_t = SuggestOptions::default().name)]
    name: String,

    /// Compare only rows of different tables
    #[arg(long)]
    across: bool,

    /// A table whose rows to match. Repeat it for more [default: all]
    #[arg(long, value_name = "TABLE")]
    table: Vec<String>,

    /// Write to this file, whole or not at all; `-` is standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    truth: KnownTruth,

    #[command(flatten)]
    reading: Reading,

    #[arg(from_global)]
    timeout: Option<Duration>,
}

impl Suggest {
    pub fn execute(self) -> Result<()> {
        let data = read_as(&self.data, &self.reading);
        let mut session = Session::new(data, "").observed_by(Arc::new(Console)).with_timeout(self.timeout);
        let options =
            SuggestOptions { name: self.name, tables: self.table, across: self.across, truth: self.truth.given() };
        let suggested = session.suggest(&options)?;
        Console::clear();
        session.write_text(&suggested.rules, destination(self.output.as_deref()))?;
        for (title, pairs) in [("a match", &suggested.matches), ("a near miss", &suggested.near_misses)] {
            pairs.iter().for_each(|pair| _ = writeln!(std::io::stderr(), "{title}, with {pair}"));
        }
        Ok(())
    }
}
