//! The edges without which a connected graph falls in two, by Tarjan's low points (1974).
//!
//! A depth-first search numbers the vertices as it enters them. A vertex's *low point* is the least number that its
//! subtree touches, other than by the edge to its parent. If that is greater than the parent's number, the subtree has
//! no other way out, and the edge is a bridge. In a triangle a-b-c with a tail c-d, only d has such a low point.

use crate::memory::join::Buckets;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bridge {
    pub ends: [u32; 2],
    /// The total weight on the side of the second end.
    pub beyond: usize,
}

/// What the search knows of a vertex that it has entered.
#[derive(Clone, Copy)]
struct Entered {
    number: usize,
    low_point: usize,
    subtree_weight: usize,
}

/// A vertex on the way from the root, with the neighbours that are still to be tried.
struct Frame<'a> {
    vertex: usize,
    state: Entered,
    untried: std::slice::Iter<'a, u32>,
}

/// `weights` has one for each vertex, and no edge may come twice. The search keeps its own stack, since a chain can be
/// very long.
pub fn bridges(weights: &[usize], edges: &[[u32; 2]]) -> Vec<Bridge> {
    let both_ways = edges.iter().flat_map(|&[a, b]| [(a as usize, b), (b as usize, a)]);
    let neighbours = Buckets::new(weights.len(), both_ways);
    let enter = |vertex: usize, number: usize| Frame {
        vertex,
        state: Entered { number, low_point: number, subtree_weight: weights[vertex] },
        untried: neighbours.get(vertex).iter(),
    };

    let mut numbers: Vec<Option<usize>> = vec![None; weights.len()];
    numbers[0] = Some(0);
    let mut next_number = 1;
    let mut stack = vec![enter(0, 0)];
    let mut found = Vec::new();
    while let Some(mut frame) = stack.pop() {
        let Some(&neighbour) = frame.untried.next() else {
            // The subtree is finished, and its parent takes over what it found.
            let Some(parent) = stack.last_mut() else { break };
            let Entered { low_point, subtree_weight, .. } = frame.state;
            if low_point > parent.state.number {
                found.push(Bridge { ends: [parent.vertex as u32, frame.vertex as u32], beyond: subtree_weight });
            }
            parent.state.low_point = parent.state.low_point.min(low_point);
            parent.state.subtree_weight += subtree_weight;
            continue;
        };
        let neighbour = neighbour as usize;
        match numbers[neighbour] {
            Some(number) => {
                let is_parent = stack.last().is_some_and(|parent| parent.vertex == neighbour);
                if !is_parent {
                    frame.state.low_point = frame.state.low_point.min(number);
                }
                stack.push(frame);
            }
            None => {
                numbers[neighbour] = Some(next_number);
                stack.extend([frame, enter(neighbour, next_number)]);
                next_number += 1;
            }
        }
    }
    found
}

#[test]
fn the_tail_of_a_triangle_is_its_only_bridge() {
    let found = bridges(&[1, 1, 1, 5], &[[0, 1], [1, 2], [0, 2], [2, 3]]);
    assert_eq!(found, [Bridge { ends: [2, 3], beyond: 5 }]);
}
