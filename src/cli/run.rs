use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};

use super::args::{Inputs, QueryText};
use super::output::{Output, Rows};
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::io::output::RowWriter;
use crate::jobs::run::{AnswerKind, Closure, RunOptions, Running};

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

    /// Give up the search for certain answers after this long, with exit status 3
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    #[command(flatten)]
    rows: Rows,

    #[command(flatten)]
    inputs: Inputs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Answers {
    /// Those that hold in every minimally resolved instance
    Certain,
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

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("give a number of seconds, such as 30 or 0.5")
}

impl Run {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let answers = match self.answers {
            Answers::Certain => AnswerKind::Certain,
            Answers::Possible => AnswerKind::Possible,
            Answers::All => AnswerKind::All,
        };
        let closure = match self.closure {
            Way::Auto => Closure::Auto,
            Way::Sql => Closure::Sql,
            Way::Native => Closure::Native,
            Way::Stored => Closure::Stored,
        };
        let options = RunOptions { answers, closure, one_instance: self.one_instance, timeout: self.timeout };
        let query = self.query.require(watch)?;
        let (rules, mut dataset) = self.inputs.open(self.query.file.as_deref(), watch)?;
        let output = Output::new(self.output.as_deref(), &dataset)?;
        let problem = dataset.problem(&rules, &query)?;
        let running = Running::new(&dataset, problem, &options)?;

        let (format, style) = self.rows.layout(self.output.as_deref());
        let mut writer = RowWriter::new(output, format, &running.names(), style);
        let remark = running.answer(&mut |row| writer.write(row))?;
        writer.finish()?.finish()?;
        remark.into_iter().for_each(|remark| watch.notice(remark));
        Ok(())
    }
}
