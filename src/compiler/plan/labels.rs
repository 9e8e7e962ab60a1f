//! Connected components by a keyed recursion, in which each node keeps its least label so far.
//!
//! Passing labels along edges is enough to be exact, but takes a round for each link of a chain.
//! Two shortcuts, after Shiloach and Vishkin (1982), make the rounds few: a label also passes to the
//! node that the receiver's label names, and each node takes its label's label.

use super::Plan;
use crate::base::expr::{Aggregate, Op};
use crate::compiler::query::Combine;
use crate::compiler::sql::{Builtin, Cte, Query, Select, Sql, Table, column, name};

impl Plan<'_> {
    /// As [`Plan::components`].
    pub(super) fn labels(&mut self, stem: &str, edges: Query) -> String {
        let by_side = |first: Sql, second: Sql| name("side").equals(Sql::integer(0)).choose(first, second);
        let end = |first: &str, second: &str| Builtin::ToInteger.of([by_side(name(first), name(second))]);
        let both_ways = Select::from(edges, "links").join(Query::two_sides(), "sides", []);
        let arcs = self.step(stem, "arcs", both_ways.column("node", end("a", "b")).column("other", end("b", "a")));

        let labels = self.name(stem, "components");
        let known = || Table::Recurring(labels.clone());
        let start = Select::of(&arcs).per(["node"]);
        let start = start.column("grp", Op::Least.of([name("node"), Aggregate::Min.of(name("other"))]));
        let passed = Select::from(&labels, "changed")
            .join(&arcs, "arc", [column("arc", "node").equals(column("changed", "node"))])
            .join(known(), "receiver", [column("receiver", "node").equals(column("arc", "other"))])
            .join(Query::two_sides(), "sides", [])
            .column("node", by_side(column("receiver", "node"), column("receiver", "grp")))
            .column("grp", column("changed", "grp"))
            .filter(column("changed", "grp").below(column("receiver", "grp")));
        let jumped = Select::from(known(), "child")
            .join(known(), "parent", [column("parent", "node").equals(column("child", "grp"))])
            .column("node", column("child", "node"))
            .column("grp", column("parent", "grp"))
            .filter(column("parent", "grp").below(column("child", "grp")));
        let query = Query::combine(Combine::Union, [start.into(), Query::union_all([passed, jumped])]);
        self.steps.push(Cte { materialized: true, recursive: true, keyed: true, ..Cte::new(&labels, query) });
        labels
    }
}
