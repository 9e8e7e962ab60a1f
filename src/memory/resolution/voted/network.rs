//! The groups of one class in all voted cleanings at once.
//!
//! Cells that are together in every cleaning form a node. An edge joins two nodes in just some cleanings.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::diagrams::{Diagram, Diagrams, When};
use crate::memory::join::UNLINKED;
use crate::memory::resolution::matching::Linked;

/// A cell or a hub, in the cleanings in which its row has some values.
pub type Member = (u32, When);

/// For each node with edges, its neighbours.
pub type Neighbours = HashMap<u32, Vec<Member>>;

/// The cells come first, and then the hubs: nodes without cells, through which many members meet with few edges.
pub struct Network {
    cells: u32,
    parents: Vec<u32>,
    /// The members of a node form a ring.
    next: Vec<u32>,
    sizes: Vec<u32>,
    edges: BTreeMap<(u32, u32), When>,
    /// What hubs have joined. Meeting the same again adds nothing, so the rounds end.
    hubs: HashMap<Vec<Member>, u32>,
    /// Members of the nodes that have changed since they were last voted on.
    touched: Vec<u32>,
    /// Edges may not hang on the blurs from this choice on, whose meaning changes from round to round.
    pub first_unsettled: usize,
}

impl Network {
    pub fn new(cells: u32) -> Self {
        let (edges, hubs, touched) = Default::default();
        let (parents, next, sizes) = ((0..cells).collect(), (0..cells).collect(), vec![1; cells as usize]);
        Self { cells, parents, next, sizes, edges, hubs, touched, first_unsettled: usize::MAX }
    }

    /// The member that stands for the node.
    #[inline]
    pub fn find(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            let above = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = above;
            member = above;
        }
        member
    }

    pub fn size(&self, node: u32) -> u32 {
        self.sizes[node as usize]
    }

    pub fn cells_of(&self, node: u32) -> impl Iterator<Item = u32> + '_ {
        let following = move |member: &u32| Some(self.next[*member as usize]).filter(|next| *next != node);
        std::iter::successors(Some(node), following).filter(|member| *member < self.cells)
    }

    #[inline]
    pub fn unite(&mut self, one: u32, other: u32) {
        let (one, other) = (self.find(one), self.find(other));
        if one != other {
            let (kept, joined) = if self.size(one) >= self.size(other) { (one, other) } else { (other, one) };
            self.parents[joined as usize] = kept;
            self.sizes[kept as usize] += self.sizes[joined as usize];
            self.next.swap(kept as usize, joined as usize);
            self.touched.push(kept);
        }
    }

    /// Unites the cells of each component. Each side's rows begin at its start.
    pub fn unite_linked(&mut self, linked: &Linked, starts: [u32; 2]) {
        linked.each_link(starts, |one, other| self.unite(one, other));
    }

    fn connect(&mut self, one: u32, other: u32, when: When, diagrams: &mut Diagrams) {
        let settled = |bound: Diagram, otherwise: Diagram| match diagrams.is_blurred_since(bound, self.first_unsettled)
        {
            true => otherwise,
            false => bound,
        };
        let when =
            When { surely: settled(when.surely, Diagram::NEVER), perhaps: settled(when.perhaps, Diagram::ALWAYS) };
        let (one, other) = (self.find(one), self.find(other));
        if one != other && when != When::NEVER && self.widen((one.min(other), one.max(other)), when, diagrams) {
            self.touched.extend([one, other]);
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
    fn distinct(&mut self, members: impl Iterator<Item = Member>, diagrams: &mut Diagrams) -> Vec<Member> {
        let mut nodes: Vec<Member> = members.map(|(member, when)| (self.find(member), when)).collect();
        nodes.sort_unstable();
        nodes.dedup_by(|(node, when), (kept, so_far)| {
            node == kept && {
                *so_far = so_far.or(*when, diagrams);
                true
            }
        });
        nodes.sort_by_key(|(_, when)| *when != When::ALWAYS);
        nodes
    }

    /// Joins the members to one of them that is there whenever any is, or else to a hub. Returns that.
    fn star(&mut self, members: Vec<Member>, centre: Option<u32>, diagrams: &mut Diagrams) -> u32 {
        let centre = centre.unwrap_or_else(|| {
            *self.hubs.entry(members.clone()).or_insert_with(|| {
                let hub = self.parents.len() as u32;
                self.parents.push(hub);
                self.next.push(hub);
                self.sizes.push(0);
                hub
            })
        });
        members.into_iter().for_each(|(member, when)| self.connect(centre, member, when, diagrams));
        centre
    }

    /// Joins cells whose rows all match each other, and returns a member that stands for them.
    pub fn gather(&mut self, members: impl Iterator<Item = Member>, diagrams: &mut Diagrams) -> Member {
        let members = self.distinct(members, diagrams);
        let (centre, any) = (centre_of(&members), any(&members, diagrams));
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
    pub fn take_changes(&mut self, steps: u64, diagrams: &mut Diagrams) -> (Vec<u32>, Neighbours) {
        // Edges that come to have the same ends add up, and can then hold always and unite further nodes.
        loop {
            let before = self.touched.len();
            for ((one, other), when) in std::mem::take(&mut self.edges) {
                let (one, other) = (self.find(one), self.find(other));
                diagrams.allow(steps);
                _ = one != other && self.widen((one.min(other), one.max(other)), when, diagrams);
            }
            if self.touched.len() == before {
                break;
            }
        }
        let mut is_listed = vec![false; self.parents.len()];
        for member in std::mem::take(&mut self.touched) {
            is_listed[self.find(member) as usize] = true;
        }
        let mut neighbours = Neighbours::default();
        for (&(one, other), &when) in &self.edges {
            neighbours.entry(one).or_default().push((other, when));
            neighbours.entry(other).or_default().push((one, when));
        }
        ((0..).zip(is_listed).filter_map(|(node, is_listed)| is_listed.then_some(node)).collect(), neighbours)
    }

    /// Each cell's node, numbered in the order of first cells, and the number of nodes.
    pub fn labels(&mut self) -> (Vec<u32>, u32) {
        let (mut numbers, mut count, cells) = (vec![UNLINKED; self.parents.len()], 0, self.cells);
        let label = |cell: u32| {
            let number = &mut numbers[self.find(cell) as usize];
            if *number == UNLINKED {
                (*number, count) = (count, count + 1);
            }
            *number
        };
        ((0..cells).map(label).collect(), count)
    }
}

fn centre_of(members: &[Member]) -> Option<u32> {
    members.first().filter(|(_, when)| *when == When::ALWAYS || members.len() == 1).map(|(member, _)| *member)
}

fn any(members: &[Member], diagrams: &mut Diagrams) -> When {
    members.iter().fold(When::NEVER, |any, (_, when)| any.or(*when, diagrams))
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
