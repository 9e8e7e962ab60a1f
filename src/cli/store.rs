use std::path::PathBuf;

use clap::Args;

use super::args::SessionSettings;
use super::console::Console;
use crate::{Data, Result, StoreOutcome, Text};

/// Keep the groups and winners in the database, for fast queries from any SQLite client
#[derive(Args)]
#[command(after_help = "Example:\n  resolq resolve -r fixtures/people.rules -d fixtures/people.csv -o people.db\n  \
                        resolq store -r fixtures/people.rules -d people.db")]
pub struct Store {
    /// The rule file
    #[arg(short, long, value_name = "RULES", required_unless_present = "drop")]
    rules: Option<PathBuf>,

    /// The SQLite file. It gains tables, views and triggers whose names begin with resolq_
    #[arg(short, long, value_name = "DATA")]
    data: PathBuf,

    /// Remove the stored closure
    #[arg(long)]
    drop: bool,

    #[command(flatten)]
    settings: SessionSettings,
}

impl Store {
    pub fn execute(self) -> Result<()> {
        let path = self.data.display();
        let mut session = self.settings.session(Data::new().file(&self.data), self.rules.map_or("".into(), Text::file));
        Console::note(match self.drop {
            true if session.drop_store()? => format!("removed the stored closure from {path}"),
            true => format!("{path} has no stored closure"),
            false => match session.store()? {
                StoreOutcome::Built { views } if !views.is_empty() => {
                    format!("stored the closure in {path}; the certain values are in {}", views.join(", "))
                }
                StoreOutcome::Updated { changed_rows: 1 } => "updated the stored closure for 1 written row".to_owned(),
                StoreOutcome::Updated { changed_rows } => {
                    format!("updated the stored closure for {changed_rows} written rows")
                }
                StoreOutcome::AlreadyFresh => "the stored closure is up to date".to_owned(),
                _ => format!("stored the closure in {path}"),
            },
        });
        Ok(())
    }
}
