use std::path::PathBuf;

use clap::Args;

use super::args::Inputs;
use super::output::Output;
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::jobs::report;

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
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let (rules, mut dataset) = self.inputs.open(None, watch)?;
        let output = Output::new(Some(&self.output), &dataset)?;
        output.write_text(&report::page(&mut dataset, &rules)?)
    }
}
