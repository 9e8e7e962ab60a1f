//! Shortest paths through a web, breadth first, in an order that depends on the vertices' numbers alone.

use super::web::Web;
use crate::base::error::Result;
use crate::memory::resolution::Matching;

pub struct Paths<'a> {
    pub web: &'a Web<'a>,
    /// The vertices that were reached, the nearest first.
    pub order: Vec<u32>,
    arrivals: Vec<Option<Arrival>>,
}

/// How a vertex was first reached. From which vertex is worked out only for a path that is asked for.
#[derive(Clone, Copy)]
struct Arrival {
    /// Where in the order the vertices begin that are one link nearer.
    level: usize,
    strand: usize,
    /// The side of the rule that they stand on.
    side: usize,
    node: u32,
}

#[derive(Clone, Copy)]
pub struct Hop {
    pub ends: [u32; 2],
    pub strand: usize,
    /// Whether the first end is the rule's right row.
    pub backwards: bool,
}

impl<'a> Paths<'a> {
    pub fn from(web: &'a Web<'a>, start: u32, matching: &Matching<'_>) -> Result<Self> {
        let (mut order, mut arrivals) = (vec![start], vec![None; web.rows.len()]);
        let unmarked = || Vec::from_iter(web.strands.iter().map(|strand| vec![false; strand.node_count()]));
        // For each strand: the nodes whose matches have been followed, and those whose members have been reached.
        let (mut followed, mut entered) = (unmarked(), unmarked());
        let mark = |marks: &mut [bool], node: u32| !std::mem::replace(&mut marks[node as usize], true);
        let mut level = 0..1;
        while !level.is_empty() && order.len() < web.rows.len() {
            for (index, side) in (0..web.strands.len()).flat_map(|index| [(index, 0), (index, 1)]) {
                let strand = &web.strands[index];
                let nodes = order[level.clone()].iter().filter_map(|vertex| strand.node(*vertex, side));
                let nodes: Vec<u32> = nodes.filter(|node| mark(&mut followed[index], *node)).collect();
                if nodes.is_empty() {
                    continue;
                }
                let next = strand.beyond(&nodes, side, &entered[index], matching)?;
                for node in next.into_iter().filter(|node| mark(&mut entered[index], *node)) {
                    for vertex in strand.members(node).iter().filter(|vertex| **vertex != start) {
                        arrivals[*vertex as usize].get_or_insert_with(|| {
                            order.push(*vertex);
                            Arrival { level: level.start, strand: index, side, node }
                        });
                    }
                }
            }
            level = level.end..order.len();
        }
        Ok(Self { web, order, arrivals })
    }

    /// A shortest path from the start, if there is one.
    pub fn to(&self, mut end: u32) -> Option<Vec<Hop>> {
        let mut hops = Vec::new();
        while end != self.order[0] {
            let Arrival { level, strand, side, node } = self.arrivals[end as usize]?;
            let own = &self.web.strands[strand];
            let leads_here = |vertex: &&u32| own.node(**vertex, side).is_some_and(|near| own.links(near, node));
            let from = *self.order[level..].iter().take_while(|vertex| **vertex != end).find(leads_here)?;
            hops.push(Hop { ends: [from, end], strand, backwards: side == 1 });
            end = from;
        }
        hops.reverse();
        Some(hops)
    }
}
