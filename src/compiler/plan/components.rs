//! Connected components in near-linear time, and how SQLite finds them in one statement.
//!
//! A round points each node at its least neighbour, if that is less than itself. It walks that forest down from its
//! roots, and keeps only the edges between different trees:
//!
//! ```text
//! edges  1-3  3-4  2-4  2-5        trees  1←3  and  2←4, 2←5        edges left  1-2 (from 3-4)
//! ```
//!
//! That shrinks the graph several times over. After a few rounds, a plain recursive search finishes whatever is left,
//! so the result is exact for any graph.
//!
//! SQLite copies a CTE for each mention of it while it parses, so each round mentions the one
//! before as seldom as it can. The casts and the fixed join order let it build automatic indexes.

use super::idioms::by_side;
use super::{Plan, StatementPart};
use crate::base::expr::{Aggregate, Op};
use crate::base::value::Affinity;
use crate::compiler::query::Combine;
use crate::compiler::sql::{ComponentMethod, Query, Select, Sql, column, name};

pub const ROUNDS: usize = 4;

fn as_integer(value: Sql) -> Sql {
    value.cast(Affinity::Integer)
}

/// Each edge twice, once for each of its ends.
fn doubled(edges: &str) -> Select {
    Select::from(edges, "e").then_join(Query::two_sides(), "ends", [])
}

/// The end that a row of [`doubled`] is for.
fn this_end() -> Sql {
    by_side(name("a"), name("b"))
}

fn other_end() -> Sql {
    by_side(name("b"), name("a"))
}

impl Plan<'_> {
    /// Adds the steps that give each `node` of the edges `a`, `b` its `grp`, which is a node too.
    /// Their names say nothing of the rules, so that their text is the same for all.
    pub(super) fn components(&mut self, edges: Query) -> String {
        let stem = &self.name("closure", "");
        let links = &self.inline(stem, "links", edges);
        if self.is_short {
            return self.part(StatementPart::Closure, |plan| plan.components_by_paths(stem, links));
        }
        match self.dialect.can().components {
            ComponentMethod::Forests => {
                self.part(StatementPart::Closure, |plan| plan.components_by_forests(stem, links))
            }
            ComponentMethod::Labels => self.part(StatementPart::Closure, |plan| plan.components_by_labels(stem, links)),
            ComponentMethod::Recursion => {
                self.part(StatementPart::Closure, |plan| plan.components_by_recursed_stars(stem, links))
            }
            ComponentMethod::Loop => self.components_by_looped_stars(stem, links),
        }
    }

    /// The closure as the paper has it: every pair of nodes that a path joins.
    fn components_by_paths(&mut self, stem: &str, links: &str) -> String {
        let directed = |from: &str, to: &str| Select::of(links).column("node", name(from)).column("other", name(to));
        let arcs = self.step(stem, "arcs", Query::combine(Combine::Union, [directed("a", "b"), directed("b", "a")]));
        self.describe("each link, both ways round");

        let paths = self.name(stem, "paths");
        let single_arcs = Select::of(&arcs).keep(["node", "other"]);
        let longer_paths = Select::from(&paths, "p")
            .then_join(&arcs, "arc", [column("arc", "node").equals(column("p", "other"))])
            .column("node", column("p", "node"))
            .column("other", column("arc", "other"));
        self.recursive_step(&paths, Query::combine(Combine::Union, [single_arcs, longer_paths]));
        self.describe("each node with every node that it reaches, itself included");

        let least_reached = Select::of(&paths).per(["node"]).column("grp", Aggregate::Min.of(name("other")));
        self.step(stem, "components", least_reached)
    }

    fn components_by_forests(&mut self, stem: &str, links: &str) -> String {
        let lesser_end_first = Select::from(links, "links")
            .column("a", as_integer(Op::Least.of([name("a"), name("b")])))
            .column("b", as_integer(Op::Greatest.of([name("a"), name("b")])));
        let mut edges = self.step(stem, "edges_1", lesser_end_first);
        let mut roots_by_round = Vec::new();
        for round in 1..=self.rounds {
            let roots = self.roots_of_forest(stem, round, &edges);
            edges = self.step(stem, &format!("edges_{}", round + 1), contracted(&edges, &roots));
            roots_by_round.push(roots);
        }
        roots_by_round.push(self.roots_by_search(stem, &edges));
        self.step(stem, "components", last_roots(&roots_by_round))
    }

    /// Each `node` with the `root` of its tree. One more row, of NULLs, stands above all roots.
    fn roots_of_forest(&mut self, stem: &str, round: usize, edges: &str) -> String {
        // `a` is the lesser end of each edge, so its least is the node itself if that has no lesser neighbour.
        let ends = doubled(edges).column("node", as_integer(this_end())).keep(["a"]);
        let lesser_neighbour = Sql::call("nullif", [Aggregate::Min.of(name("a")), name("node")]);
        let parents = Select::from(ends, "ends").per(["node"]).column("parent", as_integer(lesser_neighbour));
        let parents = self.step(stem, &format!("parents_{round}"), parents);
        self.describe(&format!(
            "round {round}: point each node at its least neighbour, and shrink each tree to its root"
        ));

        let roots = self.name(stem, &format!("roots_{round}"));
        let top = Select::default().column("node", as_integer(Sql::NULL)).column("root", as_integer(Sql::NULL));
        let children = Select::from(&roots, "r")
            .then_join(&parents, "p", [column("p", "parent").same_as(column("r", "node"))])
            .column("node", column("p", "node"))
            .column("root", as_integer(column("r", "root").or_else(column("p", "node"))));
        self.recursive_step(&roots, Query::union_all([top, children]));
        roots
    }

    /// Spreads each local minimum over the greater nodes. The least node of a component reaches all, and is their
    /// `root`.
    fn roots_by_search(&mut self, stem: &str, edges: &str) -> String {
        let arcs = doubled(edges).column("node", as_integer(this_end())).column("other", as_integer(other_end()));
        let arcs = self.step(stem, "arcs", arcs);
        self.describe("a plain search joins whatever the rounds have left apart");

        let reached = self.name(stem, "reached");
        let minima = Select::of(&arcs)
            .per(["node"])
            .column("root", name("node"))
            .having(name("node").below(Aggregate::Min.of(name("other"))));
        let further = Select::from(&reached, "r")
            .then_join(&arcs, "arc", [column("arc", "node").equals(column("r", "node"))])
            .column("node", column("arc", "other"))
            .column("root", column("r", "root"))
            .filter(column("arc", "other").above(column("r", "root")));
        self.recursive_step(&reached, Query::combine(Combine::Union, [minima, further]));

        let least_root = Select::of(&reached).per(["node"]).column("root", as_integer(Aggregate::Min.of(name("root"))));
        self.step(stem, "roots", least_root)
    }
}

/// The edges between different trees, as edges between their roots. It looks both ends up in one join and groups them
/// again, so as to mention `roots` only once.
fn contracted(edges: &str, roots: &str) -> Select {
    let lesser_root = Aggregate::Min.of(column("r", "root"));
    let greater_root = Aggregate::Max.of(column("r", "root"));
    doubled(edges)
        .then_join(roots, "r", [column("r", "node").equals(this_end())])
        .distinct()
        .column("a", as_integer(lesser_root.clone()))
        .column("b", as_integer(greater_root.clone()))
        .group_by([column("e", "a"), column("e", "b")])
        .having(lesser_root.below(greater_root))
}

/// Follows each `node` to its root, that to its root in the next round, and so on. The last that it finds is its `grp`.
fn last_roots(roots_by_round: &[String]) -> Select {
    let aliases = super::numbered("r", roots_by_round.len());
    let mut chain = Select::from(&roots_by_round[0], &aliases[0]).filter(column(&aliases[0], "node").not_null());
    for round in 1..roots_by_round.len() {
        let is_previous_root = column(&aliases[round], "node").equals(column(&aliases[round - 1], "root"));
        chain = chain.left_join(&roots_by_round[round], &aliases[round], [is_previous_root]);
    }
    let last_root = Op::Coalesce.of(aliases.iter().rev().map(|alias| column(alias, "root")));
    chain.column("node", column(&aliases[0], "node")).column("grp", as_integer(last_root))
}
