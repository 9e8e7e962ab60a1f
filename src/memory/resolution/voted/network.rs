//! The groups of one class in all voted cleanings at once.
//!
//! Cells that are together in every cleaning form a node. An edge joins two nodes in just some cleanings.

use std::collections::BTreeMap;
use std::ops::Range;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::diagrams::{Diagram, Diagrams};
use super::when::When;
use crate::memory::join::{BATCH, Buckets, UnionFind, prefetch};

/// A cell or a hub, in the cleanings in which its row has some values.
pub type Member = (u32, When);

/// For each node with edges, its neighbours, in the order of the [sole options](Diagrams::sole_option) of the edges.
pub type Neighbours = HashMap<u32, Vec<Member>>;

/// The cells come first, and then the hubs: nodes without cells, through which many members meet with few edges.
pub struct Network {
    cells: u32,
    nodes: UnionFind,
    /// The members of a node form a ring.
    next: Vec<u32>,
    edges: BTreeMap<(u32, u32), When>,
    /// The nodes that unknown edges connect. One more such edge among them would say nothing, and is left out.
    tangles: UnionFind,
    /// What hubs have joined. Meeting the same again adds nothing, so the rounds end.
    hubs: HashMap<Vec<Member>, u32>,
    /// The nodes that have changed since they were last voted on.
    touched: FixedBitSet,
    /// Edges may not hang on the blurs from this choice on, whose meaning changes from round to round.
    pub first_unsettled: usize,
}

impl Network {
    pub fn new(cells: u32) -> Self {
        let (nodes, touched) = (UnionFind::new(cells as usize), FixedBitSet::with_capacity(cells as usize));
        let ((edges, hubs), tangles) = (Default::default(), UnionFind::new(0));
        Self { cells, nodes, next: (0..cells).collect(), edges, tangles, hubs, touched, first_unsettled: usize::MAX }
    }

    /// The member that stands for the node. It is the least, and so a cell if the node has any.
    #[inline]
    pub fn find(&self, member: u32) -> u32 {
        self.nodes.find(member)
    }

    /// The nodes of these members are about to be found.
    pub fn prefetch(&self, members: impl Iterator<Item = u32> + Clone) {
        self.nodes.prefetch(members);
    }

    /// The cells of each of a few nodes. It goes round all their rings in step, so that the waits for memory overlap.
    pub fn cells_of(&self, nodes: &[u32]) -> Buckets<u32> {
        // Each is the position of a node, and a member of that node.
        let mut met: Vec<(u32, u32)> = (0..).zip(nodes.iter().copied()).collect();
        let mut done = 0;
        while done < met.len() {
            let last_step = std::mem::replace(&mut done, met.len())..met.len();
            prefetch(met[last_step.clone()].iter().map(|(_, member)| self.next[*member as usize]));
            for place in last_step {
                let (position, next) = (met[place].0, self.next[met[place].1 as usize]);
                met.extend((next != nodes[position as usize]).then_some((position, next)));
            }
        }
        let cells = met.iter().filter(|(_, member)| *member < self.cells);
        Buckets::new(nodes.len(), cells.map(|(position, cell)| (*position as usize, *cell)))
    }

    #[inline]
    pub fn unite(&mut self, one: u32, other: u32) {
        let Some((kept, joined)) = self.nodes.merge(one, other) else { return };
        self.next.swap(kept as usize, joined as usize);
        self.touched.remove(joined as usize);
        self.touched.insert(kept as usize);
    }

    /// Unites the cells of each pair of rows.
    pub fn unite_all(&mut self, links: &[(u32, u32)], cell: impl Fn(u32) -> u32) {
        for batch in links.chunks(BATCH) {
            let cells = batch.iter().flat_map(|(one, other)| [cell(*one), cell(*other)]);
            self.prefetch(cells.clone());
            prefetch(cells.map(|cell| self.next[self.find(cell) as usize]));
            batch.iter().for_each(|(one, other)| self.unite(cell(*one), cell(*other)));
        }
    }

    /// The bounds, less those that hang on a blur which is not settled.
    fn settled(&self, when: When, diagrams: &Diagrams) -> When {
        let settled = |bound: Diagram| Some(bound).filter(|_| !diagrams.is_blurred_since(bound, self.first_unsettled));
        When {
            surely: settled(when.surely).unwrap_or(Diagram::NEVER),
            perhaps: settled(when.perhaps).unwrap_or(Diagram::ALWAYS),
        }
    }

    fn connect(&mut self, one: u32, other: u32, when: When, diagrams: &mut Diagrams) {
        let (one, other) = (self.find(one), self.find(other));
        if when == When::UNKNOWN {
            self.tangles.grow(one.max(other) + 1);
            if self.tangles.merge(one, other).is_none() {
                return;
            }
        }
        if one != other && when != When::NEVER && self.widen((one.min(other), one.max(other)), when, diagrams) {
            self.touched.extend([self.find(one) as usize, self.find(other) as usize]);
        }
    }

    /// Says whether the edge has changed.
    fn widen(&mut self, ends: (u32, u32), when: When, diagrams: &mut Diagrams) -> bool {
        let old = self.edges.get(&ends).copied().unwrap_or(When::NEVER);
        let new = old.or(when, diagrams);
        if new.surely == Diagram::ALWAYS {
            self.edges.remove(&ends);
            self.unite(ends.0, ends.1);
        } else {
            self.edges.insert(ends, new);
        }
        new != old
    }

    /// One member for each node, and one that is always there first if there is any.
    fn distinct(&self, members: impl Iterator<Item = Member>, diagrams: &mut Diagrams) -> Vec<Member> {
        let mut nodes: Vec<Member> = members.map(|(member, when)| (self.find(member), when)).collect();
        nodes.sort_unstable();
        nodes.dedup_by(|(node, when), (kept, so_far)| {
            node == kept && {
                *so_far = so_far.or(*when, diagrams);
                true
            }
        });
        nodes.iter_mut().for_each(|(_, when)| *when = self.settled(*when, diagrams));
        nodes.sort_by_key(|(_, when)| *when != When::ALWAYS);
        nodes
    }

    /// Joins the members to one of them that is there whenever any is, or else to a hub. Returns that.
    fn star(&mut self, members: Vec<Member>, centre: Option<u32>, diagrams: &mut Diagrams) -> u32 {
        let centre = centre.unwrap_or_else(|| {
            *self.hubs.entry(members.clone()).or_insert_with(|| {
                let hub = self.next.len() as u32;
                self.nodes.grow(hub + 1);
                self.next.push(hub);
                self.touched.grow(self.next.len());
                hub
            })
        });
        members.into_iter().for_each(|(member, when)| self.connect(centre, member, when, diagrams));
        centre
    }

    /// Joins cells whose rows all match each other. Returns a member that stands for them, if that `is_wanted`.
    pub fn gather(
        &mut self,
        members: impl Iterator<Item = Member>,
        is_wanted: bool,
        diagrams: &mut Diagrams,
    ) -> Member {
        let members = self.distinct(members, diagrams);
        let (centre, any) = (centre_of(&members), if is_wanted { any(&members, diagrams) } else { When::UNKNOWN });
        (self.star(members, centre, diagrams), any)
    }

    /// Joins each member of one side with each of the other.
    pub fn join(&mut self, sides: [impl Iterator<Item = Member>; 2], diagrams: &mut Diagrams) {
        let sides = sides.map(|side| self.distinct(side, diagrams));
        let centre = sides.iter().find_map(|side| centre_of(side));
        let partners = [any(&sides[1], diagrams), any(&sides[0], diagrams)];
        let mut members = Vec::new();
        for (side, has_partner) in sides.into_iter().zip(partners) {
            members.extend(side.into_iter().map(|(member, when)| (member, when.and(has_partner, diagrams))));
        }
        self.star(members, centre, diagrams);
    }

    /// The nodes that have changed since the last call, and all the edges.
    pub fn take_changes(&mut self, diagrams: &mut Diagrams) -> (Vec<u32>, Neighbours) {
        if self.touched.is_clear() {
            return Default::default();
        }
        // Edges that come to have the same ends add up, and can then hold always and unite further nodes.
        let is_stale =
            |network: &Self, (one, other): (u32, u32)| (network.find(one), network.find(other)) != (one, other);
        while let stale @ [_, ..] = &Vec::from_iter(self.edges.keys().copied().filter(|ends| is_stale(self, *ends)))[..]
        {
            for ends in stale {
                let (Some(when), [one, other]) = (self.edges.remove(ends), [ends.0, ends.1].map(|end| self.find(end)))
                else {
                    continue;
                };
                diagrams.steps.allow(0, 1);
                _ = one != other && self.widen((one.min(other), one.max(other)), when, diagrams);
            }
        }
        let mut neighbours = Neighbours::default();
        for (&(one, other), &when) in &self.edges {
            neighbours.entry(one).or_default().push((other, when));
            neighbours.entry(other).or_default().push((one, when));
        }
        neighbours.values_mut().for_each(|own| own.sort_by_key(|(_, when)| diagrams.sole_option(when.perhaps)));
        let touched = self.touched.ones().map(|node| node as u32).collect();
        self.touched.clear();
        (touched, neighbours)
    }

    /// Each cell's node, numbered in the order of first cells, and the number of nodes.
    pub fn into_labels(self) -> (Vec<u32>, u32) {
        let (mut labels, _) = self.nodes.into_labels();
        labels.truncate(self.cells as usize);
        let count = labels.iter().max().map_or(0, |last| last + 1);
        (labels, count)
    }
}

fn centre_of(members: &[Member]) -> Option<u32> {
    members.first().filter(|(_, when)| *when == When::ALWAYS || members.len() == 1).map(|(member, _)| *member)
}

fn any(members: &[Member], diagrams: &mut Diagrams) -> When {
    members.iter().fold(When::NEVER, |any, (_, when)| any.or(*when, diagrams))
}

/// A node's edges, less those that need a choice to fall otherwise than the condition does. So a row that a wide tie can
/// put in any of a thousand groups leads from each of them to no other, without a look at its thousand edges.
pub fn edges_under(edges: &[Member], condition: Diagram, diagrams: &Diagrams) -> [Range<usize>; 3] {
    let Some((choice, option)) = diagrams.sole_option(condition) else { return [0..edges.len(), 0..0, 0..0] };
    let from = |least| edges.partition_point(|(_, when)| diagrams.sole_option(when.perhaps) < Some(least));
    [0..from((choice, 0)), from((choice, option))..from((choice, option + 1)), from((choice + 1, 0))..edges.len()]
}

/// The nodes that edges join with `start`, whatever they hang on. It marks them as `seen`.
pub fn surroundings(start: u32, neighbours: &Neighbours, seen: &mut HashSet<u32>) -> Vec<u32> {
    let (mut found, mut next) = (Vec::from_iter(seen.insert(start).then_some(start)), 0);
    while let Some(node) = found.get(next) {
        let near = neighbours[node].iter().map(|(near, _)| *near);
        found.extend(near.filter(|near| seen.insert(*near)));
        next += 1;
    }
    found
}
