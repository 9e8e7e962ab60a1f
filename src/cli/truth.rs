//! The flags that say which rows are truly the same thing.

use std::path::PathBuf;

use clap::Args;

use crate::Truth;

#[derive(Args)]
pub struct KnownTruth {
    /// Measure precision and recall against this column, whose value is the same for true duplicates
    #[arg(long, value_name = "COLUMN", help_heading = JUDGING, conflicts_with = "truth_pairs")]
    truth: Option<String>,

    /// Measure them against a file with two ids on each line, with or without a header
    #[arg(long, value_name = "FILE", help_heading = JUDGING, requires = "id")]
    truth_pairs: Option<PathBuf>,

    /// The column that those ids are from. Give it twice if the file's two columns differ in this
    #[arg(long, value_name = "[TABLE.]COLUMN", help_heading = JUDGING, requires = "truth_pairs")]
    id: Vec<String>,
}

const JUDGING: &str = "Judging the rules against the truth";

impl KnownTruth {
    pub fn given(self) -> Option<Truth> {
        self.truth.map(Truth::Column).or(self.truth_pairs.map(|path| Truth::Pairs { path, ids: self.id }))
    }
}
