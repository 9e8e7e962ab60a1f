//! Turns the matches of one linkage into groups of cells.
//!
//! In general each match becomes an edge between two cells, and the groups are the connected
//! [`components`](super::components). That recursion is the costly part of the SQL, so three common shapes of linkage
//! give it fewer edges, or do without it.

use super::Plan;
use super::matches::{Matched, RowNumbers};
use super::reading::TABLE;
use crate::base::schema::TableId;
use crate::base::value::Affinity;
use crate::compiler::analysis::{Link, Linkage, Matches};
use crate::compiler::sql::{Query, Select, Sql, column, name};

/// The number of the cell in a slot of a row. With two slots, row 7 has the cells 14 and 15.
pub(super) fn cell_number(row_number: Sql, slot: usize, linkage: &Linkage) -> Sql {
    let slot_count = linkage.tables.len();
    if slot_count == 1 {
        return row_number;
    }
    let first_cell = row_number.times(Sql::integer(slot_count));
    if slot == 0 { first_cell } else { first_cell.plus(Sql::integer(slot)) }
}

/// SQLite combines at most 500 selects at a time.
const MOST_SELECTS_PER_UNION: usize = 400;

/// A relation with a row for each cell that is in a group.
#[derive(Clone)]
pub struct GroupsStep {
    pub relation: String,
    /// The column with the [number of the cell](cell_number).
    pub cell_column: &'static str,
    pub group_column: &'static str,
}

impl Plan<'_> {
    /// `matched` has the matches of each of the linkage's links.
    pub(super) fn link_cells(
        &mut self,
        stem: &str,
        linkage: &Linkage,
        matched: &[Matched],
        row_numbers: &RowNumbers,
    ) -> GroupsStep {
        let links = &linkage.links;
        let is_symmetric =
            linkage.tables.len() == 1 && links.iter().all(|link| self.analysis.is_symmetric(&link.matches));
        if is_symmetric && let [only] = matched {
            return self.link_leaders(stem, only);
        }
        // An engine that joins by loops pays more for the joins that this takes than for the edges that it saves.
        let prefers_fewer_edges = !self.dialect.can().joins_by_loops && !self.is_short;
        if is_symmetric && prefers_fewer_edges && !matched.is_empty() {
            let other_edges = self.edges(&links[1..], &matched[1..], linkage);
            let table = linkage.tables[0];
            return self.link_leaders_of_first_rule(stem, table, &row_numbers[&table], &matched[0], other_edges);
        }
        let relation = match (&links[..], matched) {
            ([link], [only]) if self.is_key_join(link, linkage) => {
                self.step(stem, "groups", groups_of_key_join(link, only, linkage))
            }
            _ => self.components(self.edges(links, matched, linkage)),
        };
        GroupsStep { relation, cell_column: "node", group_column: "grp" }
    }

    /// The groups of one symmetric rule. A row is in the group of its leader, so only leaders take part in the
    /// recursion. Under a rule of equalities no two leaders match, and there is none.
    fn link_leaders(&mut self, stem: &str, matched: &Matched) -> GroupsStep {
        let rows_with_leaders = &matched.sides[0];
        let Some(pairs) = &matched.pairs else {
            return GroupsStep { relation: rows_with_leaders.clone(), cell_column: "row_id", group_column: "leader" };
        };
        let components = self.components(Select::of(pairs).keep(["a", "b"]).into());
        let groups = Select::from(rows_with_leaders, "m")
            .left_join(&components, "c", [column("c", "node").equals(column("m", "leader"))])
            .column("row_id", column("m", "row_id"))
            .column("grp", column("c", "grp").or_else(column("m", "leader")).cast(Affinity::Integer));
        let relation = self.step(stem, "groups", groups);
        self.describe("each row is in the group of its leader");
        GroupsStep { relation, cell_column: "row_id", group_column: "grp" }
    }

    /// The groups of several symmetric rules. Each end of the other rules' edges is moved to its leader under the first
    /// rule. When the rules mostly agree, both ends mostly have the same leader, and few edges are left.
    fn link_leaders_of_first_rule(
        &mut self,
        stem: &str,
        table: TableId,
        row_number: &Sql,
        first: &Matched,
        other_edges: Query,
    ) -> GroupsStep {
        let rows_with_leaders = &first.sides[0];
        let leader_of_end = |end: &str| column(end, "leader").or_else(column("e", end));
        let moved_edges = Select::from(other_edges, "e")
            .left_join(rows_with_leaders, "a", [column("a", "row_id").equals(column("e", "a"))])
            .left_join(rows_with_leaders, "b", [column("b", "row_id").equals(column("e", "b"))])
            .column("a", leader_of_end("a"))
            .column("b", leader_of_end("b"))
            .filter(leader_of_end("a").differs_from(leader_of_end("b")));
        let mut edges = Vec::new();
        if let Some(pairs) = &first.pairs {
            edges.push(Select::of(pairs).keep(["a", "b"]));
        }
        edges.push(moved_edges);
        let components = self.components(Query::union_all(edges).distinct());

        let leader_or_row = column("m", "leader").or_else(row_number.clone());
        let group = column("c", "grp").or_else(column("m", "leader"));
        let groups = Select::from(self.source(table), TABLE)
            .left_join(rows_with_leaders, "m", [column("m", "row_id").equals(row_number.clone())])
            .left_join(&components, "c", [column("c", "node").equals(leader_or_row)])
            .column("row_id", row_number.clone().cast(Affinity::Integer))
            .column("grp", group.clone().cast(Affinity::Integer))
            .filter(group.not_null());
        GroupsStep { relation: self.step(stem, "groups", groups), cell_column: "row_id", group_column: "grp" }
    }

    /// Whether the link joins two different slots by equalities on the data as given. Its leaders then pair off one to
    /// one.
    fn is_key_join(&self, link: &Link, linkage: &Linkage) -> bool {
        let Matches::Rule(id) = link.matches else { return false };
        let rule = &self.analysis.rules.rules[id];
        link.left != link.right && linkage.owner.is_none() && !rule.is_symmetric() && rule.is_equality()
    }

    /// The links as edges between the cells `a` and `b`.
    fn edges(&self, links: &[Link], matched: &[Matched], linkage: &Linkage) -> Query {
        let mut edges = Vec::new();
        for (link, matched) in links.iter().zip(matched) {
            edges.extend(self.edges_of_link(link, matched, linkage));
        }
        Query::union_all(edges.chunks(MOST_SELECTS_PER_UNION).map(|chunk| Query::union_all(chunk.to_vec())))
    }

    /// Edges from leader to leader, and from each row to its leader.
    fn edges_of_link(&self, link: &Link, matched: &Matched, linkage: &Linkage) -> Vec<Select> {
        let cell = |row_column: &str, slot: usize| cell_number(name(row_column), slot, linkage);
        let to_leaders = |rows: &str, slot: usize| {
            Select::of(rows)
                .column("a", cell("row_id", slot))
                .column("b", cell("leader", slot))
                .filter(name("row_id").differs_from(name("leader")))
        };
        let [left_rows, right_rows] = &matched.sides;
        let mut edges = Vec::new();
        if let Some(pairs) = &matched.pairs {
            edges.push(Select::of(pairs).column("a", cell("a", link.left)).column("b", cell("b", link.right)));
        }
        if self.analysis.is_symmetric(&link.matches) {
            edges.push(to_leaders(left_rows, link.left));
            if link.left != link.right {
                // Every row matches itself, which joins its cells in the two slots.
                let left_cell = cell("row_id", link.left);
                edges.push(Select::of(left_rows).column("a", left_cell).column("b", cell("row_id", link.right)));
            }
        } else {
            // Equal rows on one side are linked only through a partner on the other.
            let pairs = matched.pairs.as_deref().unwrap_or_default();
            let has_partner = |end: &str| name("leader").among(Select::of(pairs).keep([end]));
            edges.push(to_leaders(left_rows, link.left).filter(has_partner("a")));
            edges.push(to_leaders(right_rows, link.right).filter(has_partner("b")));
        }
        edges
    }
}

/// Each pair of leaders is a group, which is named after the left one.
fn groups_of_key_join(link: &Link, matched: &Matched, linkage: &Linkage) -> Query {
    let pairs = matched.pairs.as_deref().unwrap_or_default();
    let cells_of_side = |rows: &str, end_of_pair: &str, slot: usize| {
        Select::from(rows, "m")
            .then_join(pairs, "p", [column("p", end_of_pair).equals(column("m", "leader"))])
            .column("node", cell_number(column("m", "row_id"), slot, linkage).cast(Affinity::Integer))
            .column("grp", column("p", "a"))
    };
    let [left_rows, right_rows] = &matched.sides;
    Query::union_all([cells_of_side(left_rows, "a", link.left), cells_of_side(right_rows, "b", link.right)])
}
