//! Connected components in near-linear time, and how SQLite finds them in one statement.
//!
//! A round points each node at its least neighbour, walks that forest down from its roots, and
//! keeps only the edges between different trees. That shrinks the graph several times over. After
//! a few rounds, a plain recursive search finishes whatever is left, so the result is exact for
//! any graph.
//!
//! SQLite copies a CTE for each mention of it while it parses, so each round mentions the one
//! before as seldom as it can. The casts and the fixed join order let it build automatic indexes.

use super::{Part, Plan};
use crate::base::expr::{Aggregate, Comparison, Op};
use crate::base::value::Affinity;
use crate::compiler::query::Combine;
use crate::compiler::sql::{ComponentMethod, Query, Select, Sql, column, name};

pub const ROUNDS: usize = 4;

fn id(value: Sql) -> Sql {
    value.cast(Affinity::Integer)
}

/// Each edge twice, once for each of its ends, and the expression for that end.
fn ends(edges: &str) -> (Select, Sql) {
    let twice = Select::from(edges, "e").then_join(Query::two_sides(), "ends", []);
    (twice, name("side").equals(Sql::integer(0)).choose(name("a"), name("b")))
}

impl Plan<'_> {
    /// Adds the steps that give each `node` of the edges `a`, `b` its `grp`, which is a node too.
    /// Their names say nothing of the rules, so that their text is the same for all.
    pub(super) fn components(&mut self, edges: Query) -> String {
        let stem = &self.name("closure", "");
        let links = &self.inline(stem, "links", edges);
        match self.dialect.can().components {
            _ if self.is_short => self.part(Part::Closure, |plan| plan.all_paths(stem, links)),
            ComponentMethod::Forests => self.part(Part::Closure, |plan| plan.forests(stem, links)),
            ComponentMethod::Labels => self.part(Part::Closure, |plan| plan.labels(stem, links)),
            ComponentMethod::Recursion => self.part(Part::Closure, |plan| plan.recursed_stars(stem, links)),
            ComponentMethod::Loop => self.looped_stars(stem, links),
        }
    }

    /// The closure as the paper has it: every pair of nodes that a path joins.
    fn all_paths(&mut self, stem: &str, links: &str) -> String {
        let arc = |[node, other]: [&str; 2]| Select::of(links).column("node", name(node)).column("other", name(other));
        let arcs = self.step(stem, "arcs", Query::combine(Combine::Union, [["a", "b"], ["b", "a"]].map(arc)));
        self.describe("each link, both ways round");

        let paths = self.name(stem, "paths");
        let longer = Select::from(&paths, "p")
            .then_join(&arcs, "arc", [column("arc", "node").equals(column("p", "other"))])
            .column("node", column("p", "node"))
            .column("other", column("arc", "other"));
        self.recursive_step(
            &paths,
            Query::combine(Combine::Union, [Select::of(&arcs).keep(["node", "other"]), longer]),
        );
        self.describe("each node with every node that it reaches, itself included");
        self.step(stem, "components", Select::of(&paths).per(["node"]).column("grp", Aggregate::Min.of(name("other"))))
    }

    fn forests(&mut self, stem: &str, links: &str) -> String {
        let ordered = Select::from(links, "links")
            .column("a", id(Op::Least.of([name("a"), name("b")])))
            .column("b", id(Op::Greatest.of([name("a"), name("b")])));
        let mut edges = self.step(stem, "edges_1", ordered);
        let mut forests = Vec::new();
        for round in 1..=self.rounds {
            let roots = self.forest(stem, round, &edges);
            edges = self.step(stem, &format!("edges_{}", round + 1), contracted(&edges, &roots));
            forests.push(roots);
        }
        forests.push(self.search(stem, &edges));

        let alias = |round: usize| format!("r{}", round + 1);
        let mut labels = Select::from(&forests[0], &alias(0)).filter(column(&alias(0), "node").not_null());
        for (round, forest) in forests.iter().enumerate().skip(1) {
            labels = labels.left_join(
                forest,
                &alias(round),
                [column(&alias(round), "node").equals(column(&alias(round - 1), "root"))],
            );
        }
        let last_root = Op::Coalesce.of((0..forests.len()).rev().map(|round| column(&alias(round), "root")));
        self.step(stem, "components", labels.column("node", column(&alias(0), "node")).column("grp", id(last_root)))
    }

    /// Each `node` with the `root` of its tree. One more row, of NULLs, stands above all roots.
    fn forest(&mut self, stem: &str, round: usize, edges: &str) -> String {
        let (twice, end) = ends(edges);
        let least = Sql::call("nullif", [Aggregate::Min.of(name("a")), name("node")]);
        let parents =
            Select::from(twice.column("node", id(end)).keep(["a"]), "ends").per(["node"]).column("parent", id(least));
        let parents = self.step(stem, &format!("parents_{round}"), parents);
        self.describe(&format!(
            "round {round}: point each node at its least neighbour, and shrink each tree to its root"
        ));

        let roots = self.name(stem, &format!("roots_{round}"));
        let top = Select::default().column("node", id(Sql::NULL)).column("root", id(Sql::NULL));
        let children = Select::from(&roots, "r")
            .then_join(&parents, "p", [column("p", "parent").compare(Comparison::Same, column("r", "node"))])
            .column("node", column("p", "node"))
            .column("root", id(column("r", "root").or_else(column("p", "node"))));
        self.recursive_step(&roots, Query::union_all([top, children]));
        roots
    }

    /// Spreads each local minimum over the greater nodes. The least node of a component reaches all.
    fn search(&mut self, stem: &str, edges: &str) -> String {
        let (twice, end) = ends(edges);
        let other = name("side").equals(Sql::integer(0)).choose(name("b"), name("a"));
        let arcs = self.step(stem, "arcs", twice.column("node", id(end)).column("other", id(other)));
        self.describe("a plain search joins whatever the rounds have left apart");

        let reached = self.name(stem, "reached");
        let minima = Select::of(&arcs).per(["node"]).column("root", name("node"));
        let minima = minima.having(name("node").below(Aggregate::Min.of(name("other"))));
        let further = Select::from(&reached, "r")
            .then_join(&arcs, "arc", [column("arc", "node").equals(column("r", "node"))])
            .column("node", column("arc", "other"))
            .column("root", column("r", "root"))
            .filter(column("arc", "other").above(column("r", "root")));
        self.recursive_step(&reached, Query::combine(Combine::Union, [minima, further]));
        self.step(stem, "roots", Select::of(&reached).per(["node"]).column("root", id(Aggregate::Min.of(name("root")))))
    }
}

/// The edges between different trees, as edges between their roots.
fn contracted(edges: &str, roots: &str) -> Select {
    let (twice, end) = ends(edges);
    let [least, greatest] = [Aggregate::Min, Aggregate::Max].map(|extreme| extreme.of(column("r", "root")));
    twice
        .then_join(roots, "r", [column("r", "node").equals(end)])
        .distinct()
        .column("a", id(least.clone()))
        .column("b", id(greatest.clone()))
        .group_by([column("e", "a"), column("e", "b")])
        .having(least.below(greatest))
}
