//! What `run` and `compile` can promise under a strategy, before any row is seen.

use std::collections::BTreeSet;

use super::Strategy;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::schema::Schema;
use crate::base::words::listed;
use crate::compiler::analysis::{Analysis, ClassId, RangePlan, Route};
use crate::compiler::plan::RankedQuery;
use crate::compiler::query::Query;

/// What `run` promises.
pub struct RunGuarantee {
    /// If this is true, no data can make the answers inexact, or make the run refuse to give them.
    pub is_always_exact: bool,
    pub text: String,
}

/// A way in which some data can make `run` fall short of exact.
enum Caveat {
    /// Too many ties reach a construct for each choice to be tried.
    ManyTies,
    /// The rewriting's ranges may not be tight, for this reason.
    LooseRanges(&'static str),
    ContestedLimit,
    /// The formula for `HAVING COUNT(...) > n` can grow too large.
    SearchedCount,
    /// SQLite takes a value from any one of several rows.
    ArbitraryPick,
    /// Cleaning in stages can run out of its budget for following ties.
    StagedTies,
}

impl Caveat {
    /// The whole guarantee, where this is the first caveat.
    fn as_guarantee(&self) -> String {
        match self {
            Self::ManyTies => {
                "exact if few ties reach each group; otherwise bounded and labelled, or exit 3".to_owned()
            }
            Self::LooseRanges(cause) => format!("valid ranges that may not be tight: {cause}"),
            _ => format!("exact, unless {}; then {}", self.condition(), self.consequence()),
        }
    }

    fn condition(&self) -> &'static str {
        match self {
            Self::ManyTies | Self::LooseRanges(_) => "many ties reach a group",
            Self::ContestedLimit => "many ties compete for the LIMIT",
            Self::SearchedCount => "the count that HAVING asks for hangs on very many ties",
            Self::ArbitraryPick => "SQLite has to pick among rows that differ",
            Self::StagedTies => "the ties that decide matches are too many to follow",
        }
    }

    fn consequence(&self) -> &'static str {
        match self {
            Self::ManyTies | Self::LooseRanges(_) | Self::ContestedLimit => "bounded and labelled",
            Self::SearchedCount => "exit 3",
            Self::ArbitraryPick | Self::StagedTies => "labelled",
        }
    }
}

impl Strategy {
    /// `classes` are those of the changeable columns that the query reads.
    pub fn run_guarantee(
        &self,
        query: &Query,
        analysis: &Analysis,
        schema: &Schema,
        classes: &BTreeSet<ClassId>,
    ) -> RunGuarantee {
        let mut doubtful_parts = analysis.parts_of(classes);
        doubtful_parts.retain(|part| !part.is_always_exact());

        let mut caveats = self.caveats(query);
        // A doubtful part's own guarantee already speaks of its stages.
        if doubtful_parts.is_empty() && classes.iter().any(|class| analysis.classes[*class].is_staged) {
            caveats.push(Caveat::StagedTies);
        }

        let mut text = match (caveats.first(), &self.route) {
            (Some(first), _) => first.as_guarantee(),
            (None, Route::Ranges(_)) => "exact, with tight ranges".to_owned(),
            (None, _) => "exactly the certain answers, or the possible ones".to_owned(),
        };
        for caveat in caveats.iter().skip(1) {
            text += &format!("; also {} if {}", caveat.consequence(), caveat.condition());
        }
        for part in &doubtful_parts {
            text += &format!("; but it reads {}: {}", analysis.title(part), analysis.guarantee(part, schema));
        }
        RunGuarantee { is_always_exact: caveats.is_empty() && doubtful_parts.is_empty(), text }
    }

    fn caveats(&self, query: &Query) -> Vec<Caveat> {
        let goes_by_cases = self.cases_because.is_some();
        let is_limit_contested = query.is_ranked() && !self.ties.is_empty();
        let mut caveats = Vec::new();
        match &self.route {
            Route::NoRewriting(_) => caveats.push(Caveat::ManyTies),
            Route::Ranges(RangePlan { loose: Some(cause), .. }) => caveats.push(Caveat::LooseRanges(cause)),
            // By cases, a group with many ties is bounded even where the rewriting would have been tight.
            Route::Ranges(_) if goes_by_cases && !is_limit_contested => caveats.push(Caveat::ManyTies),
            Route::Ranges(plan) if !goes_by_cases && !plan.decides_rows() && !plan.least_counts.is_empty() => {
                caveats.push(Caveat::SearchedCount);
            }
            _ => {}
        }
        if is_limit_contested {
            caveats.push(Caveat::ContestedLimit);
        }
        if query.relation.may_pick() {
            caveats.push(Caveat::ArbitraryPick);
        }
        caveats
    }

    /// How compiled SQL falls short of exact, if it does. It is an error if there is no such SQL.
    pub fn sql_shortfall(&self, query: &Query) -> Result<Option<String>> {
        if query.relation.may_pick() {
            return Err(Error::inexact("no SQL can tell whether this query's values are decided")
                .note("SQLite may take any one of several rows: for an ungrouped column, a subquery or a window")
                .help(hint!["use aggregates or RANK; or use ", Piece::Job("run"), ", which checks the data"]));
        }
        let mut shortfalls = Vec::from_iter(shortfall_of_route(&self.route)?);
        if let Some(cause) = RankedQuery::obstacle(query, &self.ties) {
            return Err(Error::inexact("no SQL gives this query's certain answers")
                .note(cause)
                .help(hint![Piece::Job("run"), " answers it"]));
        }
        if let Some(cause) = self.why_order_misses_answers(query) {
            shortfalls.push(format!("it may miss certain answers, because {cause}"));
        }
        Ok(if shortfalls.is_empty() { None } else { Some(shortfalls.join("; ")) })
    }

    fn why_order_misses_answers(&self, query: &Query) -> Option<&'static str> {
        if self.ties.is_empty() {
            None
        } else if query.is_ranked() {
            Some("every row that a tie could put first counts against the LIMIT")
        } else if query.hides_sort_keys() {
            Some("it sorts by what it does not return")
        } else {
            None
        }
    }
}

fn shortfall_of_route(route: &Route) -> Result<Option<String>> {
    let run = Piece::Job("run");
    match route {
        Route::Plain | Route::Rewrite | Route::Keys(_) => Ok(None),
        Route::Search { cause, monotone: true } => Ok(Some(format!("it may miss certain answers, because {cause}"))),
        Route::Search { cause, monotone: false } => Err(Error::inexact("no SQL gives this query's certain answers")
            .note(cause)
            .help(hint![run, " gives the exact answers"])),
        Route::Ranges(plan) if plan.searched => Err(Error::inexact("no SQL bounds this query's aggregates")
            .note("ties decide which rows there are to aggregate")
            .help(hint![run, " gives valid ranges"])),
        Route::Ranges(plan) => Ok(shortfall_of_ranges(plan)),
        Route::NoRewriting(construct) => {
            Err(Error::inexact(format!("no exact SQL can be given: ties can reach {construct}")).help(hint![
                run,
                " follows the ties that the data has; ",
                Setting::OneInstance,
                " breaks them"
            ]))
        }
    }
}

fn shortfall_of_ranges(plan: &RangePlan) -> Option<String> {
    match (plan.loose, plan.misses) {
        (None, None) => None,
        (Some(cause), None) => Some(format!("its ranges may not be tight, because {cause}")),
        (None, Some(cause)) => Some(format!("it may miss groups, because {cause}")),
        (Some(why_loose), Some(why_missing)) => {
            let causes = listed(BTreeSet::from([why_loose, why_missing]));
            Some(format!("its ranges may not be tight and it may miss groups, because {causes}"))
        }
    }
}
