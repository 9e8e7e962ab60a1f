//! What `check`, `verify` and `explain` print: text for people, or the same facts for programs.

use clap::{Args, ValueEnum};
use serde_json::Value as Json;

use super::output::destination;
use super::wording::as_flags;
use crate::{Findings, Format, Frame, Result, Session, Value};

#[derive(Clone, Copy, ValueEnum)]
enum Form {
    Table,
    Csv,
    Json,
    Jsonl,
}

#[derive(Args)]
pub struct Reporting {
    /// `table` is text for people. `csv` has a row for each value of the JSON
    #[arg(long, value_name = "FORMAT", default_value = "table")]
    format: Form,
}

impl Reporting {
    pub fn print(&self, findings: &dyn Findings, session: &Session) -> Result<()> {
        let json: Json = findings.json().parse().unwrap_or_default();
        let text = match self.format {
            Form::Table => findings.text(&as_flags),
            Form::Json => escaped(&format!("{json:#}\n")),
            Form::Jsonl => escaped(&format!("{json}\n")),
            Form::Csv => {
                let rows = leaves("", &json).into_iter().map(|(key, value)| vec![Value::Text(key), value]).collect();
                let to = destination(None).with_format(Format::Csv);
                return session.write_frame(&Frame::new("findings", ["key", "value"], rows), to);
            }
        };
        session.write_text(&text, destination(None))
    }
}

/// serde_json escapes only some control characters, and none of the others means anything in JSON.
fn escaped(json: &str) -> String {
    let escape = |one: char| if one > '~' && one.is_control() { format!("\\u{:04x}", one as u32) } else { one.into() };
    json.chars().map(escape).collect()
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
