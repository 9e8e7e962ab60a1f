//! Shortest paths from one vertex, by breadth-first search, in an order that depends on the vertices' numbers alone.
//!
//! The search moves from node to node, and reaches all of a node's members at once. So it does not learn which vertex
//! led to which. It notes only the level and the rule, and finds the vertex when a path is asked for.

use std::ops::Range;

use super::graph::MatchGraph;
use crate::base::error::Result;
use crate::memory::join::Side;
use crate::memory::resolution::Matching;

pub struct ShortestPaths<'a> {
    pub graph: &'a MatchGraph<'a>,
    /// The vertices that were reached, the nearest first. Those at one distance are a *level*.
    pub order: Vec<u32>,
    /// For each vertex. The start has none.
    arrivals: Vec<Option<Arrival>>,
}

/// How a vertex was first reached.
#[derive(Clone, Copy)]
struct Arrival {
    /// Where in the order the level before it begins.
    previous_level: usize,
    /// A position in [`MatchGraph::matches`].
    rule: usize,
    /// The side of the rule on which the vertex before it stands.
    from_side: Side,
    /// Its own node under that rule.
    node: u32,
}

/// One edge of a path.
#[derive(Clone, Copy)]
pub struct Hop {
    pub ends: [u32; 2],
    /// A position in [`MatchGraph::matches`].
    pub rule: usize,
    /// The side of the rule on which the first end stands.
    pub from_side: Side,
}

/// What the search has done with the nodes of one rule.
struct Progress {
    /// Whether a node's links have been followed.
    followed: Vec<bool>,
    /// Whether a link has led to it, and so to all its members.
    reached: Vec<bool>,
}

impl<'a> ShortestPaths<'a> {
    pub fn from(graph: &'a MatchGraph<'a>, start: u32, matching: &Matching<'_>) -> Result<Self> {
        let mut paths = Self { graph, order: vec![start], arrivals: vec![None; graph.rows.len()] };
        let mut progress = Vec::new();
        for matches in &graph.matches {
            let unmarked = vec![false; matches.node_count()];
            progress.push(Progress { followed: unmarked.clone(), reached: unmarked });
        }
        let mut level = 0..1;
        while !level.is_empty() && paths.order.len() < graph.rows.len() {
            for (rule, progress) in progress.iter_mut().enumerate() {
                for side in Side::BOTH {
                    paths.follow(level.clone(), rule, side, progress, matching)?;
                }
            }
            level = level.end..paths.order.len();
        }
        Ok(paths)
    }

    /// Adds the new vertices that one rule matches with those of a level, when these stand on `from_side`.
    fn follow(
        &mut self,
        level: Range<usize>,
        rule: usize,
        from_side: Side,
        progress: &mut Progress,
        matching: &Matching<'_>,
    ) -> Result<()> {
        let matches = &self.graph.matches[rule];
        let mut frontier = Vec::new();
        for node in self.order[level.clone()].iter().filter_map(|vertex| matches.node_of(*vertex, from_side)) {
            if !progress.followed[node as usize] {
                progress.followed[node as usize] = true;
                frontier.push(node);
            }
        }
        if frontier.is_empty() {
            return Ok(());
        }
        for node in matches.unreached_neighbours(&frontier, from_side, &progress.reached, matching)? {
            if progress.reached[node as usize] {
                continue;
            }
            progress.reached[node as usize] = true;
            for &vertex in matches.members(node) {
                if vertex != self.order[0] && self.arrivals[vertex as usize].is_none() {
                    self.arrivals[vertex as usize] =
                        Some(Arrival { previous_level: level.start, rule, from_side, node });
                    self.order.push(vertex);
                }
            }
        }
        Ok(())
    }

    /// A shortest path from the start, if there is one.
    pub fn to(&self, end: u32) -> Option<Vec<Hop>> {
        let mut hops = Vec::new();
        let mut vertex = end;
        while vertex != self.order[0] {
            let Arrival { previous_level, rule, from_side, node } = self.arrivals[vertex as usize]?;
            let matches = &self.graph.matches[rule];
            let leads_here =
                |earlier: &u32| matches.node_of(*earlier, from_side).is_some_and(|from| matches.are_linked(from, node));
            let mut earlier = self.order[previous_level..].iter().copied().take_while(|earlier| *earlier != vertex);
            let previous = earlier.find(leads_here)?;
            hops.push(Hop { ends: [previous, vertex], rule, from_side });
            vertex = previous;
        }
        hops.reverse();
        Some(hops)
    }
}
