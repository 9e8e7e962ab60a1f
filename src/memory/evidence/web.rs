//! The matches within one group, as a graph to search.
//!
//! Rows that a rule cannot tell apart stay one node, which keeps 10,000 rows with one key linear.
//! If nearly all nodes match, their matches are not stored, but looked for when they are needed.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::Row;
use super::judge::{Judge, excerpts};
use crate::base::error::Result;
use crate::compiler::rules::Rule;
use crate::memory::join::{Buckets, Matcher, Nodes, UNLINKED};
use crate::memory::resolution::{Matching, Moment};

/// The most matches between nodes that one rule keeps in memory.
const MOST_STORED: usize = 2_000_000;
/// How many pairs of nodes are tested to foresee that there will be more.
const SAMPLES: usize = 2_000;
/// The unstored matches of up to this many nodes are found by testing, and those of more by a join.
const MOST_TESTED: usize = 4;

/// A graph whose vertices are rows, or cells of rows, by their positions in `rows`.
pub struct Web<'a> {
    pub rows: Vec<Row>,
    pub strands: Vec<Strand<'a>>,
}

/// The matches of one rule between some vertices as left rows and some as right rows.
pub struct Strand<'a> {
    pub moment: Moment<'a>,
    /// Each vertex's node on the left and on the right, or `UNLINKED`.
    nodes: [Vec<u32>; 2],
    members: Buckets<u32>,
    /// The least right node. Without one there are no sides, and a node's members match each other.
    first_right: Option<u32>,
    neighbours: Neighbours<'a>,
}

enum Neighbours<'a> {
    /// In ascending order.
    Stored(Buckets<u32>),
    /// A judge of the first row of each node, and those rows.
    Tested(Judge<'a>, Vec<usize>),
}

impl<'a> Web<'a> {
    /// Every match at any of the moments between these rows.
    pub fn of_rows(rows: Vec<Row>, moments: &[Moment<'a>], matching: &Matching<'_>) -> Result<Self> {
        let mut web = Self { rows, strands: Vec::new() };
        for moment in moments {
            let sides = moment.rule.tables().map(|table| web.vertices(|vertex| web.rows[vertex].0 == table));
            web.add(*moment, sides, matching)?;
        }
        Ok(web)
    }

    pub fn vertices(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<u32> {
        (0..self.rows.len() as u32).filter(|vertex| is_wanted(*vertex as usize)).collect()
    }

    /// Adds the rule's matches between these left vertices and these right ones.
    pub fn add(&mut self, moment: Moment<'a>, sides: [Vec<u32>; 2], matching: &Matching<'_>) -> Result<()> {
        let (rule, matching) = (moment.rule, &matching.over(moment.snapshot));
        if sides.iter().any(Vec::is_empty) {
            return Ok(());
        }
        let symmetric = rule.is_symmetric() && sides[0] == sides[1];
        let rows: [Vec<usize>; 2] =
            sides.each_ref().map(|side| side.iter().map(|vertex| self.rows[*vertex as usize].1).collect());
        let [left, right] = excerpts(rule, [&rows[0], &rows[1]], matching.snapshot);
        let (found, neighbours) = matching.with_matcher(rule, [&left, &right], symmetric, |matcher| {
            let nodes = matcher.nodes()?;
            let neighbours = Neighbours::find(rule, matcher, &nodes, &rows, matching)?;
            Ok((nodes, neighbours))
        })?;
        let placed = [found.left.iter().zip(&sides[0]), found.right.iter().zip(&sides[1])];
        let mut nodes = [vec![UNLINKED; self.rows.len()], vec![UNLINKED; self.rows.len()]];
        for (own, placed) in nodes.iter_mut().zip(placed.clone()) {
            placed.for_each(|(node, vertex)| own[*vertex as usize] = *node);
        }
        let linked = placed.into_iter().flatten().filter(|(node, _)| **node != UNLINKED);
        let members = Buckets::new(found.count as usize, linked.map(|(node, vertex)| (*node as usize, *vertex)));
        self.strands.push(Strand { moment, nodes, members, first_right: found.first_right, neighbours });
        Ok(())
    }

    /// Enough of the matches to have the same bridges as all of them, each once and the lesser
    /// vertex first. It is `None` if the matches were too many to store.
    pub fn skeleton(&self) -> Option<Vec<[u32; 2]>> {
        let mut edges = Vec::new();
        for strand in &self.strands {
            let Neighbours::Stored(neighbours) = &strand.neighbours else { return None };
            let ends = |members: &[u32]| [members[0], members[members.len() - 1]];
            for (node, own) in strand.members.iter().enumerate() {
                let others = neighbours.get(node).iter().map(|other| ends(strand.members.get(*other as usize)));
                if strand.first_right.is_some() {
                    edges.extend(others.flatten().flat_map(|other| own.iter().map(move |vertex| [*vertex, other])));
                } else {
                    // A ring stands for a node's clique, and two matches for all those between two nodes.
                    edges.extend(own.windows(2).map(|pair| [pair[0], pair[1]]).chain([ends(own)]));
                    edges.extend(others.flat_map(|other| [0, 1].map(|end| [ends(own)[end], other[end]])));
                }
            }
        }
        edges.retain(|[a, b]| a != b);
        edges.iter_mut().for_each(|edge| edge.sort_unstable());
        edges.par_sort_unstable();
        edges.dedup();
        Some(edges)
    }
}

impl<'a> Neighbours<'a> {
    fn find(
        rule: &'a Rule,
        matcher: &Matcher<'_>,
        nodes: &Nodes,
        rows: &[Vec<usize>; 2],
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let (left, right) = match nodes.first_right {
            Some(first) => nodes.first_rows.split_at(first as usize),
            None => (&nodes.first_rows[..], &nodes.first_rows[..]),
        };
        let own = |side: usize, firsts: &[u32]| Vec::from_iter(firsts.iter().map(|at| rows[side][*at as usize]));
        let judge = || Judge::new(rule, [&own(0, left), &own(1, right)], matching);
        let tested = |judge| {
            let right = if nodes.first_right.is_some() { own(1, right) } else { Vec::new() };
            Self::Tested(judge, [own(0, left), right].concat())
        };
        let pairs = left.len() * right.len();
        if pairs > MOST_STORED {
            // Strides by two large primes scatter the sample.
            let judge = judge()?;
            let is_hit = |at: &usize| judge.matches(at * 1_000_003 % left.len(), (at * 15_485_863 + 1) % right.len());
            let hits = (0..SAMPLES).filter(is_hit).count();
            if hits > SAMPLES / 20 && pairs / SAMPLES * hits > 2 * MOST_STORED {
                return Ok(tested(judge));
            }
        }
        let found = Mutex::new(Vec::new());
        matcher.each_match(nodes, matching.watch, &|a, b| {
            let mut found = found.lock().unwrap_or_else(PoisonError::into_inner);
            if found.len() <= MOST_STORED {
                found.push((a, b));
            }
        })?;
        let mut found = found.into_inner().unwrap_or_else(PoisonError::into_inner);
        if found.len() > MOST_STORED {
            return judge().map(tested);
        }
        found.par_sort_unstable();
        let both_ways = found.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)]);
        Ok(Self::Stored(Buckets::new(nodes.count as usize, both_ways)))
    }
}

impl Strand<'_> {
    pub fn node_count(&self) -> usize {
        self.members.count()
    }

    pub fn members(&self, node: u32) -> &[u32] {
        self.members.get(node as usize)
    }

    /// The node of a vertex as a left row, on side 0, or as a right row.
    pub fn node(&self, vertex: u32, side: usize) -> Option<u32> {
        Some(self.nodes[side][vertex as usize]).filter(|node| *node != UNLINKED)
    }

    /// Whether the members of these two nodes match.
    pub fn links(&self, one: u32, other: u32) -> bool {
        let (least, greatest) = (one.min(other) as usize, one.max(other) as usize);
        match (&self.neighbours, self.first_right.map(|first| first as usize)) {
            (_, None) if one == other => true,
            (Neighbours::Stored(neighbours), _) => neighbours.get(one as usize).binary_search(&other).is_ok(),
            (Neighbours::Tested(judge, _), None) => judge.matches(least, greatest),
            (Neighbours::Tested(judge, _), Some(first)) => {
                least < first && greatest >= first && judge.matches(least, greatest - first)
            }
        }
    }

    /// The nodes not yet `entered` that match any of `nodes`, which are all on one side. Some may repeat.
    pub fn beyond(&self, nodes: &[u32], side: usize, entered: &[bool], matching: &Matching<'_>) -> Result<Vec<u32>> {
        let is_new = |node: &u32| !entered[*node as usize];
        let own = nodes.iter().copied().filter(|_| self.first_right.is_none());
        let firsts = match &self.neighbours {
            Neighbours::Tested(_, firsts) => firsts,
            Neighbours::Stored(neighbours) => {
                let next = nodes.iter().flat_map(|node| neighbours.get(*node as usize)).copied();
                return Ok(own.chain(next).filter(is_new).collect());
            }
        };
        let is_opposite = |node: &u32| self.first_right.is_none_or(|first| (*node >= first) == (side == 0));
        let mut waiting: Vec<u32> = (0..firsts.len() as u32).filter(is_new).filter(is_opposite).collect();
        if nodes.len() <= MOST_TESTED {
            waiting = waiting.into_par_iter().filter(|far| nodes.iter().any(|near| self.links(*near, *far))).collect();
        } else {
            let [near, far] =
                [nodes, &waiting].map(|nodes| Vec::from_iter(nodes.iter().map(|at| firsts[*at as usize])));
            let [left, right] =
                excerpts(self.moment.rule, if side == 0 { [&near, &far] } else { [&far, &near] }, self.moment.snapshot);
            let linked = matching.link_between(self.moment.rule, [&left, &right], false)?;
            let mut labels = linked.sides[1 - side].iter();
            waiting.retain(|_| labels.next() != Some(&UNLINKED));
        }
        Ok(own.filter(is_new).chain(waiting).collect())
    }
}
