use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::args::{Inputs, QueryText};
use super::output::{RowFormat, destination};
use crate::{AnswerKind, Closure, Result, RunOptions};

/// Print the answers that hold however the duplicates are merged
#[derive(Args)]
#[command(
    after_help = "Example:\n  resolq run -r fixtures/people.rules -d fixtures/people.csv \"SELECT id, phone FROM people\""
)]
pub struct Run {
    #[command(flatten)]
    query: QueryText,

    /// Which answers to print
    #[arg(long, value_name = "KIND", default_value = "certain")]
    answers: Answers,

    /// How to compute the groups. The answers are the same
    #[arg(long, value_name = "WAY", default_value = "auto")]
    closure: Way,

    /// Answer from one resolved instance, under any rules. Such answers are not certain
    #[arg(long)]
    one_instance: bool,

    /// Exit 3 rather than give answers that may be too few, or ranges that may be too wide
    #[arg(long)]
    exact: bool,

    /// In Parquet output, give the columns that are passed through from Parquet the types that they have there
    #[arg(long)]
    keep_types: bool,

    /// Run the query, but print which methods answered it in place of the answers
    #[arg(long, conflicts_with_all = ["output", "format", "escape_formulas", "keep_types"])]
    strategy: bool,

    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    rows: RowFormat,

    #[command(flatten)]
    inputs: Inputs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Answers {
    /// Those that hold in every cleaning
    Certain,
    /// The rows that are there in every cleaning, with the possible values of each cell that differs
    Cells,
    /// Those that hold in at least one
    Possible,
    /// The possible ones, with a column that says which are certain
    All,
}

#[derive(Clone, Copy, ValueEnum)]
enum Way {
    /// Stored if a fresh closure is stored, and otherwise native
    Auto,
    /// The recursive SQL that `compile` prints
    Sql,
    /// A similarity join and union-find in memory
    Native,
    /// The tables that `store` wrote
    Stored,
}

impl Run {
    #[expect(clippy::field_reassign_with_default, reason = "any other client must set the options like this")]
    pub fn execute(self) -> Result<()> {
        let mut options = RunOptions::default();
        options.answers = match self.answers {
            Answers::Certain | Answers::Cells => AnswerKind::Certain,
            Answers::Possible => AnswerKind::Possible,
            Answers::All => AnswerKind::All,
        };
        options.cells = matches!(self.answers, Answers::Cells);
        options.keep_types = self.keep_types;
        options.closure = match self.closure {
            Way::Auto => Closure::Auto,
            Way::Sql => Closure::Sql,
            Way::Native => Closure::Native,
            Way::Stored => Closure::Stored,
        };
        options.one_instance = self.one_instance;
        options.exact = self.exact;
        let mut session = self.inputs.session();
        if self.strategy {
            let report = session.strategy(self.query.required()?, &options)?;
            return session.write_text(&report.to_string(), destination(None));
        }
        session.run_to(self.query.required()?, &options, self.rows.destination(self.output.as_deref()))
    }
}
