use std::path::PathBuf;

use clap::{ArgGroup, Args};
use serde_json::Value as Json;

use super::args::Inputs;
use super::findings::Reporting;
use crate::explain::Asked;
use crate::{Error, ErrorKind, ExplainOptions, Result, RowFilter, Text, Value};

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

    /// Show at most this many items of each list, and links of each chain
    #[arg(long, value_name = "N", default_value = "8", value_parser = clap::value_parser!(u32).range(1..))]
    limit: u32,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

const QUERY_FLAGS: [&str; 4] = ["query", "file", "answer", "answer_json"];

impl Explain {
    pub fn execute(self) -> Result<()> {
        let (mut session, mut options) = (self.inputs.session(), ExplainOptions::default());
        options.limit = self.limit as usize;
        let Some((table, condition)) = self.table.as_deref().zip(self.condition.as_deref()) else {
            let query = self.file.as_ref().map_or_else(|| self.query.clone().unwrap_or_default().into(), Text::file);
            let story = session.explain_answer(query, &self.asked()?, &options)?;
            return self.reporting.print(&story, &session);
        };
        let first = RowFilter { table, condition };
        if let Some(condition) = &self.and {
            let second = RowFilter { table: self.and_table.as_deref().unwrap_or(table), condition };
            let story = session.explain_pair([first, second], &options)?;
            return self.reporting.print(&story, &session);
        }
        let story = session.explain_cell(first, self.column.as_deref().unwrap_or_default(), &options)?;
        self.reporting.print(&story, &session)
    }

    fn asked(&self) -> Result<Asked> {
        let Some(array) = &self.answer_json else { return Ok(Asked::Spelled(self.answer.clone())) };
        let value = |json: Json| match json {
            Json::Null => Some(Value::Null),
            Json::String(text) => Some(Value::Text(text)),
            other => other.as_i64().map(Value::Integer).or(other.as_f64().map(Value::Real)),
        };
        let values = serde_json::from_str::<Vec<Json>>(array).ok().and_then(|all| all.into_iter().map(value).collect());
        values
            .map(Asked::Typed)
            .ok_or_else(|| Error::new(ErrorKind::Usage, "--answer-json takes an array of numbers, texts and nulls"))
    }
}
