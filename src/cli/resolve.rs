use std::path::PathBuf;

use clap::Args;

use super::args::Inputs;
use super::console::Console;
use super::output::RowFormat;
use crate::{CleaningCount, Duplicates, Format, Frame, ResolveOptions, Result, Value};

/// Write the cleaned data, count the ways to clean it, or list them
#[derive(Args)]
#[command(
    after_help = "Example:\n  resolq resolve -r fixtures/people.rules -d fixtures/people.csv -o clean.csv --changes changes.csv"
)]
pub struct Resolve {
    /// Write here, whole or not at all: a file for one table, a .db or .sqlite file for a new
    /// database, or a folder for a file for each table
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Write each changed cell to this file: table, row, column, old, new, rule, votes, tied
    #[arg(long, value_name = "FILE", conflicts_with_all = ["count", "all"])]
    changes: Option<PathBuf>,

    /// Print the number of cleanings, and the fewest cells that one changes
    #[arg(long, conflicts_with_all = ["all", "one_instance", "entities", "table"])]
    count: bool,

    /// Write every cleaning, numbered in a first column
    #[arg(long, conflicts_with_all = ["one_instance", "entities"])]
    all: bool,

    /// Stop after this many instances
    #[arg(long, value_name = "N", requires = "all")]
    limit: Option<usize>,

    /// Under rules that are not exact, enforce them step by step. The result may not be minimal
    #[arg(long)]
    one_instance: bool,

    /// Write only this table [default: every table that the rules change]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,

    /// Add each entity's id, such as person_id. Without an entity, it is entity_id
    #[arg(long, group = "entities")]
    entity_id: bool,

    /// Write one record for each entity, with its id
    #[arg(long, group = "entities")]
    merge: bool,

    /// Take rows for duplicates only by this entity or rule. Repeat it for more [default: every entity, or else every rule]
    #[arg(long, value_name = "RULE", requires = "entities")]
    entity_rule: Vec<String>,

    #[command(flatten)]
    rows: RowFormat,

    #[command(flatten)]
    inputs: Inputs,
}

impl Resolve {
    pub fn execute(self) -> Result<()> {
        let (mut session, to) = (self.inputs.session(), self.rows.destination(self.output.as_deref()));
        if self.count {
            let CleaningCount { instances, changes, .. } = session.count_cleanings()?;
            if let Format::Json | Format::Jsonl = to.format() {
                return session
                    .write_text(&format!("{{\"instances\": \"{instances}\", \"changes\": {changes}}}\n"), to);
            }
            let row = vec![Value::Text(instances), Value::Integer(changes.cast_signed())];
            return session.write_frame(&Frame::new("count", ["instances", "changes"], vec![row]), to);
        }
        if self.all {
            return session.resolve_all_to(self.table.as_deref(), self.limit, to);
        }
        let mut options = ResolveOptions::default();
        (options.one_instance, options.table, options.entity_rules) = (self.one_instance, self.table, self.entity_rule);
        options.duplicates = match (self.merge, self.entity_id) {
            (true, _) => Duplicates::Merge,
            (_, true) => Duplicates::Label,
            _ => Duplicates::Keep,
        };
        let changes = self.changes.as_deref().map(|path| self.rows.destination(Some(path)));
        session.resolve_to(&options, to, changes).map(Console::note)
    }
}
