//! Connected components for engines that can repeat a whole query until nothing changes.
//!
//! Each round applies large-star and then small-star (Kiveris, Lattanzi, Mirrokni, Rastogi and
//! Vassilvitskii 2014). Both keep the components and never add an edge, and they end when each
//! component is a star around its least node. Passing labels along edges would take a round for each
//! link of a chain; this halves the chain in each round.
//!
//! An edge is always `a` < `b`. `moved` is 1 if the last round changed it.

use super::{Part, Plan, per_key_by_join};
use crate::base::expr::{Aggregate, Arithmetic, Comparison, Op};
use crate::compiler::sql::{Builtin, Cte, Query, Repeat, Select, Sql, Table, name};

fn is_one(flag: &str) -> Sql {
    name(flag).equals(Sql::integer(1))
}

fn first_edges(links: &str) -> Select {
    let end = |pick: Op| Builtin::ToInteger.of([pick.of([name("a"), name("b")])]);
    Select::from(links, "links")
        .column("a", end(Op::Least))
        .column("b", end(Op::Greatest))
        .column("moved", Sql::integer(1))
        .filter(name("a").compare(Comparison::NotEqual, name("b")))
}

impl Plan<'_> {
    /// As [`Plan::components`], in one recursion.
    pub(super) fn recursed_stars(&mut self, stem: &str, links: &str) -> String {
        let stars = self.recursed(stem, first_edges(links));
        self.nodes_of_stars(stem, &stars)
    }

    /// As [`Plan::components`], in a script's loop. A script copies the other steps to wherever they are read, so
    /// only the loop can be marked as the closure.
    pub(super) fn looped_stars(&mut self, stem: &str, links: &str) -> String {
        let stars = self.part(Part::Closure, |plan| plan.looped(stem, first_edges(links)));
        self.nodes_of_stars(stem, &stars)
    }

    fn nodes_of_stars(&mut self, stem: &str, stars: &str) -> String {
        let leaves = Select::of(stars).column("node", name("b")).column("grp", name("a"));
        let centres = Select::of(stars).distinct().column("node", name("a")).column("grp", name("a"));
        self.step(stem, "components", Query::union_all([leaves, centres]))
    }

    fn recursed(&mut self, stem: &str, start: Select) -> String {
        let rounds = self.name(stem, "rounds");
        let previous = Select::of(&rounds).keep(["a", "b", "round"]);
        let previous = previous.column("busy", Aggregate::Max.of(name("moved")).over([]));
        let unfinished = Select::from(previous, "previous").keep(["a", "b", "round"]).filter(is_one("busy"));
        let large = large_star(unfinished.into(), &["round"], &mut windowed);
        let next = small_star(large.into(), &["round"], &mut windowed)
            .column("round", Aggregate::Max.of(name("round")).arithmetic(Arithmetic::Add, Sql::integer(1)));
        let start = start.column("round", Builtin::ToInteger.of([Sql::integer(0)]));
        self.recursive_step(&rounds, Query::union_all([start, next]));
        self.describe("each round moves edges towards their least nodes, until each component is a star");

        let last = Sql::scalar(Select::of(&rounds).column("round", Aggregate::Max.of(name("round"))));
        self.step(stem, "stars", Select::of(&rounds).keep(["a", "b"]).filter(name("round").equals(last)))
    }

    fn looped(&mut self, stem: &str, start: Select) -> String {
        let (stars, halfway) = (self.name(stem, "stars"), self.name(stem, "halfway"));
        let repeat = Repeat {
            pending: Select::of(&stars).filter(is_one("moved")).into(),
            halfway: Cte::new(&halfway, large_star((&stars).into(), &[], &mut joined)),
            next: small_star((&halfway).into(), &[], &mut joined).into(),
        };
        self.steps.push(Cte { repeat: Some(Box::new(repeat)), ..Cte::new(&stars, start) });
        stars
    }
}

/// Reads rows under the alias `t`, and gives each the least `a` among those that share a key.
type Least<'f> = &'f mut dyn FnMut(Table, &str) -> (Select, Sql);

/// Mentions the rows once, as recursion requires, and leaves the planner no join to get wrong.
fn windowed(rows: Table, key: &str) -> (Select, Sql) {
    (Select::from(rows, "t"), Aggregate::Min.of(name("a")).over([name(key)]))
}

fn joined(rows: Table, key: &str) -> (Select, Sql) {
    per_key_by_join(rows, key, Aggregate::Min.of(name("a")))
}

/// Moves the lesser end of each edge to that end's own least neighbour, if it has a lesser one.
fn large_star(edges: Table, carried: &[&str], least: Least<'_>) -> Select {
    let is_lesser = || name("side").equals(Sql::integer(0));
    let ends = Select::from(edges, "e")
        .join(Query::two_sides(), "sides", [])
        .keep(["a", "b", "side"])
        .keep(carried)
        .column("node", is_lesser().choose(name("a"), name("b")));
    let (rows, target) = least(ends.into(), "node");
    Select::from(rows.keep(["a", "b", "side"]).keep(carried).column("target", target), "ends")
        .column("a", name("target"))
        .keep(["b"])
        .column("moved", name("target").below(name("a")).choose(Sql::integer(1), Sql::integer(0)))
        .keep(carried)
        .filter(is_lesser())
}

/// Hangs all the lesser neighbours of each node on the least of them.
fn small_star(edges: Table, carried: &[&str], least: Least<'_>) -> Select {
    let (rows, target) = least(edges, "b");
    let stays = || name("a").equals(name("target"));
    let rehung = Select::from(rows.keep(["a", "b", "moved"]).keep(carried).column("target", target), "targets")
        .column("a", name("target"))
        .column("b", stays().choose(name("b"), name("a")))
        .column("moved", stays().choose(name("moved"), Sql::integer(1)))
        .keep(carried);
    Select::from(rehung, "rehung").per(["a", "b"]).column("moved", Aggregate::Max.of(name("moved")))
}
