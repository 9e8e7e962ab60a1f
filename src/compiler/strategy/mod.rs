//! The one plan for a query: which methods answer it, in which order, and what they guarantee.
//!
//! A strategy depends only on the query and on which of its cells may be tied. `check` and `compile` take every
//! changeable cell for tied, so what they say holds on any data. `run` and `explain` take those that have a tie in
//! their data, which can only make the strategy simpler.
//!
//! Take `SELECT city, AVG(age) FROM people GROUP BY city`.
//!
//! - If neither column has a tie, the route is `Plain`, and the one method is to run the query.
//! - If `age` has ties, no rewriting bounds an average, so the route is `NoRewriting("AVG")` and `compile` refuses.
//!   `run` goes by cases: it tries the [`CaseMethod`]s in order, and each either answers or declines.

mod guarantee;
mod methods;

pub use self::methods::{AnswersWanted, CaseMethod, RouteMethod};
use crate::base::schema::Schema;
use crate::compiler::analysis::{Analysis, RangePlan, Route, Ties};
use crate::compiler::query::Query;

#[derive(Debug, Clone)]
pub struct Strategy {
    /// The cells of the query that may be tied.
    pub ties: Ties,
    /// What SQL can do for the query.
    pub route: Route,
    /// Why `run` goes by cases rather than by the route, if it does.
    pub cases_because: Option<&'static str>,
    /// Whether only ties that hang on other ties call for the search, in a query over one table.
    may_skip_search: bool,
    is_aggregate: bool,
    /// An aggregate comes as a range, and a group or a yes is certain or not as a whole, so those have no such cells.
    pub can_have_undecided_cells: bool,
}

impl Strategy {
    pub fn new(query: &Query, analysis: &Analysis, schema: &Schema, ties: Ties) -> Self {
        let route = Route::new(query, analysis, &ties, schema);
        let may_skip_search = matches!(route, Route::Search { .. }) && query.relation.uses().count() == 1 && {
            let free_ties = ties.clone().with_dependence(|_| false);
            matches!(Route::new(query, analysis, &free_ties, schema), Route::Rewrite)
        };
        let is_aggregate = query.aggregation().is_some();
        Self {
            cases_because: reason_for_cases(query, &route, &ties),
            may_skip_search,
            is_aggregate,
            can_have_undecided_cells: !ties.is_empty() && !query.yes_or_no && !is_aggregate,
            ties,
            route,
        }
    }

    /// The rewriting for keys is complete only if no key is missing. Call this if the data lacks one.
    pub fn give_up_keys(&mut self) {
        self.route = Route::Search { cause: "a key is missing".to_owned(), monotone: true };
    }

    /// Makes sure that every answer gets a lineage. A route would apply a LIMIT to the finished answers instead.
    pub fn require_lineages(&mut self, query: &Query) {
        if query.is_ranked() {
            self.cases_because.get_or_insert("the LIMIT is part of what is explained");
        }
    }

    /// The methods to try, in order, if the query goes by its route. The last never declines.
    pub fn route_methods(&self, wanted: AnswersWanted) -> Vec<RouteMethod> {
        match (&self.route, wanted) {
            (_, AnswersWanted::Cells) if self.can_have_undecided_cells => vec![RouteMethod::Cells],
            (Route::Plain, _) => vec![RouteMethod::Direct],
            _ if self.is_aggregate => vec![RouteMethod::Ranges],
            (_, AnswersWanted::Possible) => vec![RouteMethod::Search],
            (Route::Rewrite | Route::Keys(_), _) => vec![RouteMethod::Rewriting],
            _ if self.may_skip_search => vec![RouteMethod::RewritingWithKey, RouteMethod::Search],
            _ => vec![RouteMethod::Search],
        }
    }

    /// The names of all the methods that `run` may try, in order.
    pub fn method_names(&self, wanted: AnswersWanted) -> Vec<&'static str> {
        if self.cases_because.is_some() {
            CaseMethod::IN_ORDER.map(CaseMethod::name).to_vec()
        } else {
            self.route_methods(wanted).into_iter().map(RouteMethod::name).collect()
        }
    }
}

fn reason_for_cases(query: &Query, route: &Route, ties: &Ties) -> Option<&'static str> {
    if matches!(route, Route::NoRewriting(_)) {
        Some("no rewriting applies")
    } else if matches!(route, Route::Ranges(RangePlan { loose: Some(_), .. })) {
        Some("the ranges of the rewriting may not be tight")
    } else if query.is_ranked() && !ties.is_empty() {
        Some("ties can move rows past the LIMIT")
    } else if query.hides_sort_keys() {
        Some("it sorts by what it does not return")
    } else if query.relation.may_pick() {
        Some("SQLite may have to pick one of several rows")
    } else {
        None
    }
}
