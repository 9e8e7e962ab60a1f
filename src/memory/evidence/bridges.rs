//! The links without which a connected graph falls in two, by Tarjan's low points (1974).

use crate::memory::join::Buckets;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bridge {
    pub ends: [u32; 2],
    /// The total weight on the side of the second end.
    pub beyond: usize,
}

/// No edge may come twice. The search keeps its own stack, since a chain can be very long.
pub fn bridges(weights: &[usize], edges: &[[u32; 2]]) -> Vec<Bridge> {
    let both_ways = edges.iter().flat_map(|&[a, b]| [(a as usize, b), (b as usize, a)]);
    let neighbours = Buckets::new(weights.len(), both_ways);
    // When each vertex was entered, from 1, and the earliest vertex that its subtree touches.
    let (mut entered, mut low) = (vec![0; weights.len()], vec![0; weights.len()]);
    let (mut beyond, mut found, mut clock) = (weights.to_vec(), Vec::new(), 0);
    let mut stack = vec![(0, 0, neighbours.get(0).iter())];
    while let Some((vertex, parent, rest)) = stack.last_mut() {
        let (vertex, parent) = (*vertex, *parent);
        if entered[vertex] == 0 {
            clock += 1;
            (entered[vertex], low[vertex]) = (clock, clock);
        }
        match rest.next().map(|next| *next as usize) {
            Some(next) if entered[next] == 0 => stack.push((next, vertex, neighbours.get(next).iter())),
            Some(next) if next != parent => low[vertex] = low[vertex].min(entered[next]),
            Some(_) => {}
            None => {
                stack.pop();
                if low[vertex] > entered[parent] {
                    found.push(Bridge { ends: [parent as u32, vertex as u32], beyond: beyond[vertex] });
                }
                low[parent] = low[parent].min(low[vertex]);
                beyond[parent] += beyond[vertex];
            }
        }
    }
    found
}
