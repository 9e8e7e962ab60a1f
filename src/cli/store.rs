use std::path::PathBuf;

use clap::Args;

use super::args::read_rules;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::watch::Watch;
use crate::base::words::{counted, listed};
use crate::io::dataset::{Access, Dataset, Input};
use crate::io::input::{Kind, ReadOptions, kind_of};
use crate::jobs::store::{self, Outcome};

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
}

impl Store {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let path = self.data.display().to_string();
        if kind_of(&self.data)? != Kind::Sqlite {
            return Err(Error::input(format!("{path} is not a SQLite file, so it cannot hold a closure"))
                .help("import the data into one first, as with `.import --csv` in the sqlite3 shell"));
        }
        let rules = self.rules.filter(|_| !self.drop).map(|rules| read_rules(&rules, watch)).transpose()?;
        let dataset = Dataset::open(
            &[Input::Path { path: self.data, name: None }],
            &ReadOptions::default(),
            Access::Write,
            watch,
        )?;
        watch.notice(Notice::new(
            NoticeKind::Outcome,
            match rules.map(|rules| store::store(&dataset, &rules)).transpose()? {
                Some(Outcome::Built { views }) if views.is_empty() => format!("stored the closure in {path}"),
                Some(Outcome::Built { views }) => {
                    format!("stored the closure in {path}; the certain values are in {}", listed(views))
                }
                Some(Outcome::Updated { changed_rows }) => {
                    format!("updated the stored closure for {}", counted(changed_rows, "written row"))
                }
                Some(Outcome::AlreadyFresh) => "the stored closure is up to date".to_owned(),
                None if store::drop(&dataset)? => format!("removed the stored closure from {path}"),
                None => format!("{path} has no stored closure"),
            },
        ));
        Ok(())
    }
}
