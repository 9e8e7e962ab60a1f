//! What `check`, `verify` and `explain` print: text for people, or the same facts for programs.

use std::io::IsTerminal;

use clap::Args;
use serde_json::Value as Json;

use super::output::{FormatName, Output};
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::base::words::printable;
use crate::io::dataset::Dataset;
use crate::io::output::{Format, RowWriter, Style};

pub struct Findings {
    pub lines: Vec<String>,
    pub json: Json,
}

#[derive(Args)]
pub struct Reporting {
    /// `table` is text for people. `csv` has a row for each value of the JSON
    #[arg(long, value_name = "FORMAT", default_value = "table")]
    format: FormatName,
}

impl Reporting {
    pub fn print(&self, findings: &Findings, dataset: &Dataset) -> Result<()> {
        let mut output = Output::new(None, dataset)?;
        // serde_json escapes only some control characters, and none of the others means anything in JSON.
        let json = |text: String| {
            let escape = |one: char| {
                if one > '~' && one.is_control() { format!("\\u{:04x}", one as u32) } else { one.to_string() }
            };
            text.chars().map(escape).collect::<String>() + "\n"
        };
        match self.format {
            FormatName::Table => {
                output.write_text(&findings.lines.iter().map(|line| printable(line) + "\n").collect::<String>())
            }
            FormatName::Json => output.write_text(&json(format!("{:#}", findings.json))),
            FormatName::Jsonl => output.write_text(&json(findings.json.to_string())),
            FormatName::Csv => {
                let style = Style { terminal: std::io::stdout().is_terminal(), escape_formulas: false };
                let mut writer = RowWriter::new(&mut output, Format::Csv, &["key", "value"].map(str::to_owned), style);
                leaves("", &findings.json)
                    .iter()
                    .try_for_each(|(key, value)| writer.write(&[ValueRef::text(key), value.borrowed()]))?;
                writer.finish()?;
                output.finish()
            }
        }
    }
}

/// Each value within a JSON document, under a path such as `rules.0.matches`.
fn leaves(path: &str, json: &Json) -> Vec<(String, Value)> {
    let within = |(step, json): (String, &Json)| leaves(format!("{path}.{step}").trim_start_matches('.'), json);
    match json {
        Json::Object(fields) => fields.iter().map(|(key, json)| (key.clone(), json)).flat_map(within).collect(),
        Json::Array(items) => {
            items.iter().enumerate().map(|(index, json)| (index.to_string(), json)).flat_map(within).collect()
        }
        Json::Null => vec![(path.to_owned(), Value::Null)],
        Json::String(text) => vec![(path.to_owned(), Value::Text(text.clone()))],
        other => vec![(path.to_owned(), Value::Text(other.to_string()))],
    }
}
