//! Connected components by a recursion whose step joins the round before with itself. Each round holds every node
//! with its least label so far, as `grp`, and with a flag for whether that label has just `moved`.
//!
//! Passing labels along edges is enough to be exact, but takes a round for each link of a chain.
//! Two shortcuts, after Shiloach and Vishkin (1982), make the rounds few: a label also passes to the
//! node that the receiver's label names, and each node takes its label's label.
//!
//! It does without DuckDB's `USING KEY`. A release that is too old must still parse the SQL, for the guard to say so.

use super::Plan;
use super::idioms::{by_side, flag};
use crate::base::expr::{Aggregate, Op};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};

impl Plan<'_> {
    /// As [`Plan::components`].
    pub(super) fn components_by_labels(&mut self, stem: &str, links: &str) -> String {
        let arcs = Select::from(links, "links")
            .join(Query::two_sides(), "sides", [])
            .column("node", Builtin::ToInteger.of([by_side(name("a"), name("b"))]))
            .column("other", Builtin::ToInteger.of([by_side(name("b"), name("a"))]));
        let arcs = self.step(stem, "arcs", arcs);

        let labels = self.name(stem, "labels");
        let first_round = Select::of(&arcs)
            .per(["node"])
            .column("grp", Op::Least.of([name("node"), Aggregate::Min.of(name("other"))]))
            .column("moved", Sql::integer(1));
        self.recursive_step(&labels, Query::union_all([first_round, next_round(&labels, &arcs)]));
        self.describe("each round passes the least labels on, until none moves");

        let last_labels = Select::of(&labels)
            .per(["node"])
            .column("grp", Aggregate::Min.of(name("grp")))
            .filter(name("moved").equals_one());
        self.step(stem, "components", last_labels)
    }
}

/// The least label that each node is offered by those that moved in the round before.
fn offers(labels: &str, arcs: &str) -> Select {
    // In plain sight, this test would tempt the planner to join on it, and so to compare all pairs of nodes.
    let is_less = Builtin::Holds.of([column("sender", "grp").below(column("receiver", "grp"))]);
    let passed = Select::from(labels, "sender")
        .join(arcs, "arc", [column("arc", "node").equals(column("sender", "node"))])
        .join(labels, "receiver", [column("receiver", "node").equals(column("arc", "other"))])
        .join(Query::two_sides(), "sides", [])
        .column("node", by_side(column("receiver", "node"), column("receiver", "grp")))
        .column("grp", column("sender", "grp"))
        .filter(column("sender", "moved").equals_one())
        .filter(is_less);
    Select::from(passed, "passed").per(["node"]).column("grp", Aggregate::Min.of(name("grp")))
}

/// Every node with its new label, or no row at all if no label moves.
fn next_round(labels: &str, arcs: &str) -> Select {
    let label_of_label = || column("parent", "grp");
    let new_label = Op::Least.of([label_of_label(), column("offer", "grp").or_else(label_of_label())]);
    let moved = flag(new_label.clone().below(column("own", "grp")));
    let relabelled = Select::from(labels, "own")
        .join(labels, "parent", [column("parent", "node").equals(column("own", "grp"))])
        .left_join(offers(labels, arcs), "offer", [column("offer", "node").equals(column("own", "node"))])
        .column("node", column("own", "node"))
        .column("grp", new_label)
        .column("moved", moved.clone())
        .column("busy", Aggregate::Max.of(moved).over([]));
    Select::from(relabelled, "relabelled").keep(["node", "grp", "moved"]).filter(name("busy").equals_one())
}
