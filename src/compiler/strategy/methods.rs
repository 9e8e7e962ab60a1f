//! The methods that a strategy can list. The engine has a module for each.

/// Which answers a run wants.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AnswersWanted {
    Certain,
    /// The possible ones, each with whether it is certain.
    Possible,
    /// The rows that are there in every cleaning, with their undecided cells.
    Cells,
}

/// A method that follows the query's route. It gives its answers as it finds them, so it can decline only at its start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RouteMethod {
    /// No tie reaches the query, so it runs as it is.
    Direct,
    /// One pass finds the rows that hold for every winner.
    Rewriting,
    /// The same, for ties that hang on each other. Two rows could then take turns at giving one answer, so it declines
    /// unless the answers hold a key.
    RewritingWithKey,
    /// Each aggregate is bounded over all choices of winners.
    Ranges,
    /// Each candidate is listed with its lineage, and a SAT solver decides.
    Search,
    /// Each row is read once, and a tied cell is replaced by the list of its winners.
    Cells,
}

impl RouteMethod {
    pub fn name(self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Rewriting => "rewriting",
            Self::RewritingWithKey => "rewriting with a key",
            Self::Ranges => "ranges",
            Self::Search => "search",
            Self::Cells => "cells",
        }
    }
}

/// A method for a query that its route cannot answer, or not as well. It finds all its answers before it gives any.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CaseMethod {
    /// Runs the query on each choice of the ties that reach it, if those are few. It is exact.
    FewChoices,
    /// Tries each group or partition alone, and bounds what has too many ties for that. Bounds may leave it inexact.
    GroupByGroup,
    /// As the first, with a larger budget.
    ManyChoices,
}

impl CaseMethod {
    pub const IN_ORDER: [Self; 3] = [Self::FewChoices, Self::GroupByGroup, Self::ManyChoices];

    pub fn name(self) -> &'static str {
        match self {
            Self::FewChoices => "few choices",
            Self::GroupByGroup => "group by group",
            Self::ManyChoices => "many choices",
        }
    }
}
