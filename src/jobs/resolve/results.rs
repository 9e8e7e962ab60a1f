//! What a caller can ask of `resolve`, and what it gets.

use std::fmt;

use crate::base::frame::Frame;
use crate::base::words::counted;

/// Which cleaning to make, and what to show of it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ResolveOptions {
    /// Under rules that are not exact, enforce them step by step rather than fail. The result may not be minimal.
    pub one_instance: bool,
    /// The one table to give, which may be an entity's. Otherwise it is every table that the rules change.
    pub table: Option<String>,
    /// What becomes of the rows that are duplicates.
    pub duplicates: Duplicates,
    /// The names of the entities or the rules that make rows duplicates. If it is empty, all the entities do, or
    /// without any, all the rules.
    pub entity_rules: Vec<String>,
}

/// What cleaned data shows of the rows that are the same thing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Duplicates {
    /// Every row stays.
    #[default]
    Keep,
    /// Every row stays, and gains an id that is the same for duplicates.
    Label,
    /// Each set of duplicates becomes one record, with its id.
    Merge,
}

/// One cleaning of the data.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Cleaned {
    /// The cleaned tables.
    pub tables: Vec<Frame>,
    /// Each changed cell, with the columns table, row, column, old, new, rule, votes and tied.
    pub changes: Frame,
    /// What the cleaning did.
    pub summary: CleaningSummary,
}

/// What a cleaning did, and how sure that is. Displaying it gives one line.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CleaningSummary {
    /// How many cells it changed.
    pub changes: usize,
    /// How many ties it broke.
    pub ties: usize,
    /// Whether it is known that no cleaning changes fewer cells.
    pub is_minimal: bool,
    /// Whether it is a voted cleaning.
    pub is_voted: bool,
    /// How many entities the rows form, if they were labelled or merged.
    pub entities: Option<usize>,
    /// How many more ties were broken in merging them.
    pub merging_ties: Option<usize>,
}

impl fmt::Display for CleaningSummary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "changed {}", counted(self.changes, "cell"))?;
        if self.ties > 0 {
            let ties = counted(self.ties, "tie");
            write!(out, " and broke {ties}, each for the value that is most frequent in its column, then the least")?;
        }
        if !self.is_minimal && !self.is_voted {
            out.write_str("; this is one resolved instance, perhaps not minimal")?;
        }
        self.entities.iter().try_for_each(|count| write!(out, "; the rows form {}", counted(count, "entity")))?;
        self.merging_ties
            .iter()
            .filter(|ties| **ties > 0)
            .try_for_each(|ties| write!(out, ", and merging them broke {}", counted(ties, "more tie")))
    }
}

/// How many cleanings there are.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CleaningCount {
    /// Their number in decimal digits, since it can be larger than any integer type holds.
    pub instances: String,
    /// How many cells each of them changes. Voted cleanings can differ in that, and it is the fewest.
    pub changes: u64,
}
