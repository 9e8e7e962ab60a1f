use std::path::PathBuf;

use clap::Args;

use super::args::Inputs;
use super::output::destination;
use crate::Result;

/// Write one HTML page about the rules, the ties and the largest groups
#[derive(Args)]
#[command(after_help = "Example:\n  resolq report -r fixtures/people.rules -d fixtures/people.csv -o report.html")]
pub struct Report {
    /// Write to this file, whole or not at all; `-` is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    inputs: Inputs,
}

impl Report {
    pub fn execute(self) -> Result<()> {
        let mut session = self.inputs.session();
        let page = session.report()?;
        session.write_text(&page, destination(Some(&self.output)))
    }
}
