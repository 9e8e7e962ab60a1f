use std::path::PathBuf;

use clap::Args;

use super::args::Inputs;
use super::findings::Reporting;
use crate::Result;

/// Judge somebody's cleaning of the data
#[derive(Args)]
#[command(after_help = "Example:\n  resolq resolve -r fixtures/people.rules -d fixtures/people.csv -o clean.csv\n  \
                        resolq verify -r fixtures/people.rules -d fixtures/people.csv --after clean.csv")]
pub struct Verify {
    /// The data after cleaning, given like -d, with the rows in the same order
    #[arg(long, value_name = "DATA", required = true)]
    after: Vec<PathBuf>,

    /// Exit with status 1 unless the result is shown to be a minimally resolved instance
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

impl Verify {
    pub fn execute(self) -> Result<()> {
        let mut session = self.inputs.session();
        let judgement = session.verify(&self.inputs.read_alike(&self.after))?;
        self.reporting.print(&judgement, &session)?;
        if self.strict { judgement.require_minimal() } else { Ok(()) }
    }
}
