mod json;
mod text;

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgGroup, Args};
use serde_json::Value as Json;

use super::args::Inputs;
use super::findings::{Findings, Reporting};
use super::run::seconds;
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::base::value::Value;
use crate::base::watch::Watch;
use crate::io::input::read_source;
use crate::jobs::explain::{self, Asked, Selector};

/// Say why a cell resolves as it does, why two rows are joined or not, or why a row is an answer
#[derive(Args)]
#[command(
    override_usage = "resolq explain -r RULES -d DATA TABLE COLUMN --where COND\n       \
                      resolq explain -r RULES -d DATA TABLE --where COND --and COND\n       \
                      resolq explain -r RULES -d DATA --query QUERY --answer VALUE...",
    group(ArgGroup::new("subject").args(["column", "and", "query", "file"]).required(true)),
    after_help = "Examples:\n  \
        resolq explain -r fixtures/people.rules -d fixtures/people.csv people phone --where \"id = 3\"\n  \
        resolq explain -r fixtures/people.rules -d fixtures/people.csv people --where id=1 --and id=6\n  \
        resolq explain -r fixtures/people.rules -d fixtures/people.csv --query \"SELECT phone FROM people\" \
        --answer 555-0123"
)]
pub struct Explain {
    /// The table of the row
    #[arg(value_name = "TABLE", requires = "condition", conflicts_with_all = QUERY_FLAGS)]
    table: Option<String>,

    /// The column of the cell
    #[arg(value_name = "COLUMN")]
    column: Option<String>,

    /// A SQL condition on the dirty values that selects the row. Of several rows the first is
    /// explained, with a note; none is an error
    #[arg(long = "where", value_name = "COND", requires = "table", allow_hyphen_values = true)]
    condition: Option<String>,

    /// Compare with a second row, which this condition selects
    #[arg(long, value_name = "COND", requires = "table", allow_hyphen_values = true)]
    and: Option<String>,

    /// The table of the second row [default: TABLE]
    #[arg(long, value_name = "TABLE", conflicts_with_all = ["column", "query", "file"])]
    and_table: Option<String>,

    /// The query whose answer to explain, in SQL or Datalog
    #[arg(long, value_name = "QUERY")]
    query: Option<String>,

    /// Read that query from a file
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,

    /// A value of the answer, as CSV shows it. Give it once for each column
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    answer: Vec<String>,

    /// The whole answer as a JSON array, such as [7, "Bo", null]
    #[arg(long, value_name = "ARRAY", conflicts_with = "answer")]
    answer_json: Option<String>,

    /// Give up the search for a choice of winners after this long, with exit status 3
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,

    /// Show at most this many items of each list, and links of each chain
    #[arg(long, value_name = "N", default_value = "8", value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

const QUERY_FLAGS: [&str; 5] = ["query", "file", "answer", "answer_json", "timeout"];

impl Explain {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let (rules, mut dataset) = self.inputs.open(self.file.as_deref(), watch)?;
        let limit = self.limit as usize;
        let Some((table, condition)) = self.table.as_deref().zip(self.condition.as_deref()) else {
            let story =
                explain::answer(&mut dataset, &rules, (&self.query(watch)?, &self.asked()?), self.timeout, limit)?;
            return self
                .reporting
                .print(&Findings { lines: text::answer(&story), json: json::answer(&story) }, &dataset);
        };
        let first = Selector::new(&dataset, table, condition)?;
        let findings = if let Some(condition) = &self.and {
            let second = Selector::new(&dataset, self.and_table.as_deref().unwrap_or(table), condition)?;
            let story = explain::pair(&mut dataset, &rules, [&first, &second], limit)?;
            Findings { lines: text::pair(&story), json: json::pair(&story) }
        } else {
            let story = explain::cell(&mut dataset, &rules, &first, self.column.as_deref().unwrap_or_default(), limit)?;
            Findings { lines: text::cell(&story), json: json::cell(&story) }
        };
        self.reporting.print(&findings, &dataset)
    }

    fn query(&self, watch: &Watch) -> Result<Source> {
        Ok(match &self.file {
            Some(path) => read_source(path, watch)?,
            None => Source::new("query", self.query.as_deref().unwrap_or_default()),
        })
    }

    fn asked(&self) -> Result<Asked> {
        let Some(array) = &self.answer_json else { return Ok(Asked::Spelled(self.answer.clone())) };
        let value = |json: Json| match json {
            Json::Null => Some(Value::Null),
            Json::String(text) => Some(Value::Text(text)),
            other => other.as_i64().map(Value::Integer).or(other.as_f64().map(Value::Real)),
        };
        let values = serde_json::from_str::<Vec<Json>>(array).ok().and_then(|all| all.into_iter().map(value).collect());
        values.map(Asked::Typed).ok_or_else(|| Error::usage("--answer-json takes an array of numbers, texts and nulls"))
    }
}
