//! The edges that one rule gives a [`super::MatchGraph`].
//!
//! They are kept as the join finds them: as links between *nodes*, each a set of vertices that the rule cannot tell
//! apart. So 10,000 rows with one email are one node, and not 50 million edges. If nearly all nodes are linked, even
//! the links are not stored, but looked for when they are needed.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::rows::{Row, excerpts};
use crate::base::error::Result;
use crate::memory::join::{Buckets, Join, Scorer, Side, Sides, UNLINKED};
use crate::memory::resolution::{Matching, Moment};

/// The most links that one rule keeps in memory.
const MOST_STORED: usize = 2_000_000;
/// How many pairs of nodes are tested to foresee that there will be more.
const SAMPLED_PAIRS: usize = 2_000;
/// With no more matches than this in the sample, its estimate is too rough to go by.
const TOO_FEW_TO_ESTIMATE: usize = SAMPLED_PAIRS / 20;
/// The unstored links of up to this many nodes are found by testing each pair, and those of more by a join.
const MOST_TESTED: usize = 4;

pub struct RuleMatches<'a> {
    pub moment: Moment<'a>,
    /// For each side, each vertex's node, or `UNLINKED`.
    nodes_by_vertex: [Vec<u32>; 2],
    /// For each node, its vertices.
    members: Buckets<u32>,
    /// The least right node. A self-join has none, and there the members of a node match each other.
    first_right: Option<u32>,
    links: Links,
}

enum Links {
    /// For each node, its neighbours in ascending order.
    Stored(Buckets<u32>),
    OnDemand {
        scorer: Scorer,
        /// For each node, one of its rows: as the scorer numbers them, and as their table does.
        scorer_rows: Vec<u32>,
        table_rows: Vec<usize>,
    },
}

impl<'a> RuleMatches<'a> {
    /// Between these left vertices and these right ones. `rows` has the row of every vertex in the graph.
    pub(super) fn find(
        moment: Moment<'a>,
        sides: &[Vec<u32>; 2],
        rows: &[Row],
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let rule = moment.rule;
        let rows_of = |vertices: &Vec<u32>| Vec::from_iter(vertices.iter().map(|vertex| rows[*vertex as usize].1));
        let table_rows = sides.each_ref().map(rows_of);
        let [left, right] = excerpts(rule, [&table_rows[0], &table_rows[1]], moment.snapshot);
        let is_self_join = rule.is_symmetric() && sides[0] == sides[1];
        let inputs = if is_self_join { Sides::one(&left) } else { Sides::two(&left, &right) };
        let join = matching.over(moment.snapshot).join(rule, inputs)?;
        let stored = stored_links(&join)?;
        let Join { scorer, nodes, .. } = join;

        let mut nodes_by_vertex = [vec![UNLINKED; rows.len()], vec![UNLINKED; rows.len()]];
        let mut memberships = Vec::new();
        for (side, nodes_by_row) in [&nodes.left, &nodes.right].into_iter().enumerate() {
            for (&node, &vertex) in nodes_by_row.iter().zip(&sides[side]) {
                if node != UNLINKED {
                    nodes_by_vertex[side][vertex as usize] = node;
                    memberships.push((node as usize, vertex));
                }
            }
        }
        let members = Buckets::new(nodes.count as usize, memberships.iter().copied());
        let links = match stored {
            Some(neighbours) => Links::Stored(neighbours),
            None => {
                let table_row = |(node, row): (u32, &u32)| table_rows[nodes.side_of(node).index()][*row as usize];
                let table_rows = (0..).zip(&nodes.first_rows).map(table_row).collect();
                Links::OnDemand { scorer, table_rows, scorer_rows: nodes.first_rows }
            }
        };
        Ok(Self { moment, nodes_by_vertex, members, first_right: nodes.first_right, links })
    }

    pub fn node_count(&self) -> usize {
        self.members.count()
    }

    pub fn members(&self, node: u32) -> &[u32] {
        self.members.get(node as usize)
    }

    /// The node of a vertex that stands on this side of the rule. In a self-join all stand on the left.
    pub fn node_of(&self, vertex: u32, side: Side) -> Option<u32> {
        let node = self.nodes_by_vertex[side.index()][vertex as usize];
        (node != UNLINKED).then_some(node)
    }

    fn is_self_join(&self) -> bool {
        self.first_right.is_none()
    }

    /// Whether the rule compares this node with those on a side.
    fn faces(&self, node: u32, side: Side) -> bool {
        match self.first_right {
            None => true,
            Some(first_right) if side == Side::Left => node >= first_right,
            Some(first_right) => node < first_right,
        }
    }

    /// Whether the members of these two nodes match.
    pub fn are_linked(&self, a: u32, b: u32) -> bool {
        if a == b {
            return self.is_self_join();
        }
        match &self.links {
            Links::Stored(neighbours) => neighbours.get(a as usize).binary_search(&b).is_ok(),
            Links::OnDemand { scorer, scorer_rows, .. } => {
                let left = a.min(b);
                let right = a.max(b);
                self.faces(left, Side::Right)
                    && self.faces(right, Side::Left)
                    && scorer.matches(scorer_rows[left as usize] as usize, scorer_rows[right as usize] as usize)
            }
        }
    }

    /// The nodes that are linked to any of `nodes`, which are all on one side, and that are not yet `reached`. Some may
    /// repeat.
    pub fn unreached_neighbours(
        &self,
        nodes: &[u32],
        side: Side,
        reached: &[bool],
        matching: &Matching<'_>,
    ) -> Result<Vec<u32>> {
        let is_unreached = |node: &u32| !reached[*node as usize];
        let mut found = Vec::new();
        if self.is_self_join() {
            // A node's members match each other, so it is its own neighbour.
            found.extend(nodes.iter().copied().filter(is_unreached));
        }
        match &self.links {
            Links::Stored(neighbours) => {
                let all = nodes.iter().flat_map(|node| neighbours.get(*node as usize));
                found.extend(all.copied().filter(is_unreached));
            }
            Links::OnDemand { table_rows, .. } => {
                let unreached = (0..self.node_count() as u32).filter(is_unreached);
                let candidates: Vec<u32> = unreached.filter(|node| self.faces(*node, side)).collect();
                if nodes.len() <= MOST_TESTED {
                    let is_neighbour = |candidate: &u32| nodes.iter().any(|node| self.are_linked(*node, *candidate));
                    found.par_extend(candidates.into_par_iter().filter(is_neighbour));
                } else {
                    found.extend(self.neighbours_by_join(nodes, side, &candidates, table_rows, matching)?);
                }
            }
        }
        Ok(found)
    }

    /// Those of the candidates that are linked to any of `nodes`, which are on `side`.
    fn neighbours_by_join(
        &self,
        nodes: &[u32],
        side: Side,
        candidates: &[u32],
        table_rows: &[usize],
        matching: &Matching<'_>,
    ) -> Result<Vec<u32>> {
        let Moment { rule, snapshot, .. } = self.moment;
        let rows_of = |nodes: &[u32]| Vec::from_iter(nodes.iter().map(|node| table_rows[*node as usize]));
        let rows = match side {
            Side::Left => [rows_of(nodes), rows_of(candidates)],
            Side::Right => [rows_of(candidates), rows_of(nodes)],
        };
        let [left, right] = excerpts(rule, [&rows[0], &rows[1]], snapshot);
        let components = matching.join(rule, Sides::two(&left, &right))?.components()?;
        let labels = if side == Side::Left { components.right } else { components.left };
        let linked = candidates.iter().zip(labels).filter(|(_, label)| *label != UNLINKED);
        Ok(linked.map(|(candidate, _)| *candidate).collect())
    }

    /// Enough edges between vertices to have the same bridges as all of them. Some are loops or repeats. It is `None`
    /// if the links are not stored.
    pub(super) fn sparse_edges(&self) -> Option<Vec<[u32; 2]>> {
        let Links::Stored(neighbours) = &self.links else { return None };
        let first_and_last = |members: &[u32]| [members[0], members[members.len() - 1]];
        let mut edges = Vec::new();
        for (node, members) in self.members.iter().enumerate() {
            let [first, last] = first_and_last(members);
            if self.is_self_join() {
                // A ring stands for the node's clique.
                edges.extend(members.windows(2).map(|pair| [pair[0], pair[1]]));
                edges.push([first, last]);
            }
            for neighbour in neighbours.get(node) {
                let [other_first, other_last] = first_and_last(self.members(*neighbour));
                if self.is_self_join() {
                    // Two edges stand for all those between two rings. They are one edge only if there is just one.
                    edges.extend([[first, other_first], [last, other_last]]);
                } else {
                    // Members of one node do not match each other here, so each needs two edges of its own.
                    edges.extend(members.iter().flat_map(|vertex| [[*vertex, other_first], [*vertex, other_last]]));
                }
            }
        }
        Some(edges)
    }
}

/// Each node's neighbours, unless there are too many to store.
fn stored_links(join: &Join<'_>) -> Result<Option<Buckets<u32>>> {
    if is_clearly_too_dense(join) {
        return Ok(None);
    }
    let links = Mutex::new(Vec::new());
    join.each_link(&|a, b| {
        let mut links = links.lock().unwrap_or_else(PoisonError::into_inner);
        if links.len() <= MOST_STORED {
            links.push((a, b));
        }
    })?;
    let mut links = links.into_inner().unwrap_or_else(PoisonError::into_inner);
    if links.len() > MOST_STORED {
        return Ok(None);
    }
    links.par_sort_unstable();
    let both_ways = links.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)]);
    Ok(Some(Buckets::new(join.nodes.count as usize, both_ways)))
}

/// Whether a sample shows that the links are far too many, which saves running the join to find that out.
fn is_clearly_too_dense(join: &Join<'_>) -> bool {
    let first_rows = join.nodes.first_rows.as_slice();
    let (left, right) = match join.nodes.first_right {
        Some(first_right) => first_rows.split_at(first_right as usize),
        None => (first_rows, first_rows),
    };
    let pairs = left.len() * right.len();
    if pairs <= MOST_STORED {
        return false;
    }
    let is_match = |draw: &usize| {
        // Strides by two large primes scatter the sample.
        let left_row = left[draw * 1_000_003 % left.len()];
        let right_row = right[(draw * 15_485_863 + 1) % right.len()];
        join.scorer.matches(left_row as usize, right_row as usize)
    };
    let matches = (0..SAMPLED_PAIRS).filter(is_match).count();
    matches > TOO_FEW_TO_ESTIMATE && pairs / SAMPLED_PAIRS * matches > 2 * MOST_STORED
}
