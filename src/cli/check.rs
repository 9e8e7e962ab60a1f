use clap::Args;

use super::args::{Inputs, QueryText};
use super::findings::Reporting;
use super::output::destination;
use super::truth::KnownTruth;
use crate::{CheckOptions, Error, ErrorKind, Result};

/// Say what kind of rules and query these are, and what in the data violates the rules
#[derive(Args)]
#[command(
    mut_arg("data", |data| data.required(false)),
    after_help = "Example:\n  resolq check -r fixtures/people.rules -d fixtures/people.csv \"SELECT id, phone FROM people\""
)]
pub struct Check {
    #[command(flatten)]
    query: QueryText,

    /// Print the MD-graph in Graphviz's DOT language, and nothing else
    #[arg(long, conflicts_with_all = ["question", "strict", "format", "truth", "truth_pairs"])]
    graph: bool,

    /// Exit with status 1 if the data violates a rule
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    truth: KnownTruth,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

impl Check {
    pub fn execute(self) -> Result<()> {
        let mut session = self.inputs.session();
        if self.graph {
            let graph = session.graph()?;
            return session.write_text(&graph, destination(None));
        }
        if self.strict && self.inputs.data.is_empty() {
            return Err(Error::new(ErrorKind::Usage, "only the rules can be checked without data").help("add -d"));
        }
        let options = CheckOptions { truth: self.truth.given() };
        let checked = session.check(self.query.given(), &options)?;
        self.reporting.print(&checked, &session)?;
        if self.strict { checked.require_clean() } else { Ok(()) }
    }
}
