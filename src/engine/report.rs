//! How a query was answered, for the user.

use std::fmt;

/// How a query was answered on the data at hand.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StrategyReport {
    /// The name of its route. A column without a tie counts as unchangeable here.
    pub route: &'static str,
    /// What that route does.
    pub description: String,
    /// Why the query was answered by cases rather than by that route, if it was.
    pub cases_because: Option<&'static str>,
    /// What was tried, in order.
    pub steps: Vec<StrategyStep>,
    /// The ways in which the answers fall short of exact. There are none if they are exact.
    pub shortfalls: Vec<String>,
}

/// One method, tried on one executor.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StrategyStep {
    /// The method's name.
    pub method: &'static str,
    /// What was to read the rows.
    pub executor: Executor,
    /// Why it left the work to a later step, if it did.
    pub declined: Option<String>,
}

/// What reads the rows for a method. The answers are the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Executor {
    /// Scans, joins and groups over the columns in memory, on all cores.
    Columns,
    /// SQLite, a row at a time.
    Sqlite,
}

impl fmt::Display for Executor {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Columns => "columns",
            Self::Sqlite => "SQLite",
        })
    }
}

impl fmt::Display for StrategyStep {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}, on {}: ", self.method, self.executor)?;
        match &self.declined {
            Some(reason) => write!(out, "declined, because {reason}"),
            None => write!(out, "done"),
        }
    }
}

impl fmt::Display for StrategyReport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "route: {} ({})", self.route, self.description)?;
        match self.cases_because {
            Some(reason) => writeln!(out, "steps, by cases because {reason}:")?,
            None => writeln!(out, "steps:")?,
        }
        for step in &self.steps {
            writeln!(out, "  {step}")?;
        }
        if self.shortfalls.is_empty() {
            writeln!(out, "guarantee: exact")
        } else {
            writeln!(out, "guarantee: not exact; {}", self.shortfalls.join("; "))
        }
    }
}
