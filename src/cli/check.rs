use std::path::PathBuf;

use clap::Args;

use super::args::{Inputs, QueryText};
use super::findings::Reporting;
use super::output::destination;
use crate::{CheckOptions, Error, ErrorKind, Result, Truth};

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

    /// Measure precision and recall against this column, whose value is the same for true duplicates
    #[arg(long, value_name = "COLUMN", help_heading = JUDGING, conflicts_with = "truth_pairs")]
    truth: Option<String>,

    /// Measure them against a file with two ids on each line, with or without a header
    #[arg(long, value_name = "FILE", help_heading = JUDGING, requires = "id")]
    truth_pairs: Option<PathBuf>,

    /// The column that those ids are from. Give it twice if the file's two columns differ in this
    #[arg(long, value_name = "[TABLE.]COLUMN", help_heading = JUDGING, requires = "truth_pairs")]
    id: Vec<String>,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

const JUDGING: &str = "Judging the rules against the truth";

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
        let mut options = CheckOptions::default();
        options.truth =
            self.truth.map(Truth::Column).or(self.truth_pairs.map(|path| Truth::Pairs { path, ids: self.id }));
        let checked = session.check(self.query.given(), &options)?;
        self.reporting.print(&checked, &session)?;
        if self.strict { checked.require_clean() } else { Ok(()) }
    }
}
