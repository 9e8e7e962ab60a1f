//! Connected components for engines that can repeat a whole query until nothing changes.
//!
//! Each round applies large-star and then small-star (Kiveris, Lattanzi, Mirrokni, Rastogi and
//! Vassilvitskii 2014). Both keep the components and never add an edge, and they end when each
//! component is a star around its least node. Passing labels along edges would take a round for each
//! link of a chain; this halves the chain in each round.
//!
//! An edge is always `a` < `b`. `moved` is 1 if the last round changed it.

use super::idioms::{by_side, flag};
use super::{Plan, StatementPart, per_key_by_join};
use crate::base::expr::{Aggregate, Op};
use crate::compiler::sql::{Builtin, Cte, Query, Repeat, Select, Sql, Table, name};

/// How the rounds are repeated.
#[derive(Clone, Copy)]
enum Repetition {
    /// In a recursive step, which holds the edges of all the rounds.
    Recursion,
    /// In a script's loop, which replaces the edges each time.
    Loop,
}

impl Repetition {
    /// The columns that an edge carries along.
    fn extra_columns(self) -> &'static [&'static str] {
        match self {
            Self::Recursion => &["round"],
            Self::Loop => &[],
        }
    }

    /// Reads the rows under the alias `t`. Returns them, and the least `a` among those that share a row's `key`.
    fn with_least_per(self, rows: Table, key: &str) -> (Select, Sql) {
        let least = Aggregate::Min.of(name("a"));
        match self {
            // This mentions the rows once, as recursion requires, and leaves the planner no join to get wrong.
            Self::Recursion => (Select::from(rows, "t"), least.over([name(key)])),
            Self::Loop => per_key_by_join(rows, key, least),
        }
    }
}

impl Plan<'_> {
    /// As [`Plan::components`], in one recursion.
    pub(super) fn components_by_recursed_stars(&mut self, stem: &str, links: &str) -> String {
        let stars = self.stars_by_recursion(stem, first_edges(links));
        self.nodes_of_stars(stem, &stars)
    }

    /// As [`Plan::components`], in a script's loop. A script copies the other steps to wherever they are read, so
    /// only the loop can be marked as the closure.
    pub(super) fn components_by_looped_stars(&mut self, stem: &str, links: &str) -> String {
        let stars = self.part(StatementPart::Closure, |plan| plan.stars_by_loop(stem, first_edges(links)));
        self.nodes_of_stars(stem, &stars)
    }

    fn nodes_of_stars(&mut self, stem: &str, stars: &str) -> String {
        let leaves = Select::of(stars).column("node", name("b")).column("grp", name("a"));
        let centres = Select::of(stars).distinct().column("node", name("a")).column("grp", name("a"));
        self.step(stem, "components", Query::union_all([leaves, centres]))
    }

    fn stars_by_recursion(&mut self, stem: &str, first_edges: Select) -> String {
        let rounds = self.name(stem, "rounds");
        let first_round = first_edges.column("round", Builtin::ToInteger.of([Sql::integer(0)]));
        let previous =
            Select::of(&rounds).keep(["a", "b", "round"]).column("busy", Aggregate::Max.of(name("moved")).over([]));
        let unfinished = Select::from(previous, "previous").keep(["a", "b", "round"]).filter(name("busy").equals_one());
        let halfway = large_star(unfinished.into(), Repetition::Recursion);
        let next_round = small_star(halfway.into(), Repetition::Recursion)
            .column("round", Aggregate::Max.of(name("round")).plus(Sql::integer(1)));
        self.recursive_step(&rounds, Query::union_all([first_round, next_round]));
        self.describe("each round moves edges towards their least nodes, until each component is a star");

        let last_round = Sql::scalar(Select::of(&rounds).column("round", Aggregate::Max.of(name("round"))));
        self.step(stem, "stars", Select::of(&rounds).keep(["a", "b"]).filter(name("round").equals(last_round)))
    }

    fn stars_by_loop(&mut self, stem: &str, first_edges: Select) -> String {
        let stars = self.name(stem, "stars");
        let halfway = self.name(stem, "halfway");
        let repeat = Repeat {
            pending: Select::of(&stars).filter(name("moved").equals_one()).into(),
            halfway: Cte::new(&halfway, large_star((&stars).into(), Repetition::Loop)),
            next: small_star((&halfway).into(), Repetition::Loop).into(),
        };
        self.steps.push(Cte { repeat: Some(Box::new(repeat)), ..Cte::new(&stars, first_edges) });
        stars
    }
}

fn first_edges(links: &str) -> Select {
    let ends = || [name("a"), name("b")];
    Select::from(links, "links")
        .column("a", Builtin::ToInteger.of([Op::Least.of(ends())]))
        .column("b", Builtin::ToInteger.of([Op::Greatest.of(ends())]))
        .column("moved", Sql::integer(1))
        .filter(name("a").differs_from(name("b")))
}

/// Moves the lesser end of each edge to that end's own least neighbour, if it has a lesser one.
/// So 1-2 and 2-3 become 1-2 and 1-3.
fn large_star(edges: Table, repetition: Repetition) -> Select {
    let extra_columns = repetition.extra_columns();
    let ends = Select::from(edges, "e")
        .join(Query::two_sides(), "sides", [])
        .keep(["a", "b", "side"])
        .keep(extra_columns)
        .column("node", by_side(name("a"), name("b")));
    let (ends, least_neighbour) = repetition.with_least_per(ends.into(), "node");
    let ends = ends.keep(["a", "b", "side"]).keep(extra_columns).column("target", least_neighbour);
    let is_lesser_end = name("side").equals_zero();
    Select::from(ends, "ends")
        .column("a", name("target"))
        .keep(["b"])
        .column("moved", flag(name("target").below(name("a"))))
        .keep(extra_columns)
        .filter(is_lesser_end)
}

/// Hangs all the lesser neighbours of each node on the least of them. So 1-3 and 2-3 become 1-3 and 1-2.
fn small_star(edges: Table, repetition: Repetition) -> Select {
    let extra_columns = repetition.extra_columns();
    let (edges, least_neighbour) = repetition.with_least_per(edges, "b");
    let edges = edges.keep(["a", "b", "moved"]).keep(extra_columns).column("target", least_neighbour);
    let stays = || name("a").equals(name("target"));
    let rehung = Select::from(edges, "targets")
        .column("a", name("target"))
        .column("b", stays().choose(name("b"), name("a")))
        .column("moved", stays().choose(name("moved"), Sql::integer(1)))
        .keep(extra_columns);
    Select::from(rehung, "rehung").per(["a", "b"]).column("moved", Aggregate::Max.of(name("moved")))
}
