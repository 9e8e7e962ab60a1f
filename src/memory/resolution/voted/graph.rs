//! The groups of one class in all voted cleanings at once.
//!
//! Cells that are together in every cleaning form a *node*. An *edge* joins two nodes in just some cleanings. The
//! groups of one cleaning are the connected components under the edges that hold in it.
//!
//! Under `zip -> city`, let row 1 have zip 10, row 2 have zip 20, and the zip `z` of rows 3 and 4 be tied between
//! those:
//!
//! ```text
//! {city 1} ---- z = 10 ---- {city 3, city 4} ---- z = 20 ---- {city 2}
//! ```
//!
//! The two edges never hold together, so rows 1 and 2 are in one group in no cleaning.
//!
//! An edge's condition is a [`When`], which has two bounds: the edge holds in all the cleanings of `surely`, and in
//! none outside `perhaps`. They are equal unless the condition was too hard to follow. [`When::UNKNOWN`] has the widest
//! bounds, and says that the edge may or may not hold in any cleaning.
//!
//! A hundred rows that may each have zip 30 would need an edge for each pair. If some row surely has that zip, they
//! each get one edge to its node. If none does, they each get one to a *hub*: an added node that has no cells.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;
use foldhash::{HashMap, HashSet};

use super::diagrams::{Diagram, Diagrams};
use super::when::When;
use crate::memory::join::{BATCH, Buckets, UnionFind, prefetch};

/// A node, and the cleanings in which it *takes part* in a match, an edge or a group. In the example above, the node
/// `{city 3, city 4}` takes part in the match of the rows with zip 10 when `z = 10`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ConditionalNode {
    /// Where it is passed to the graph, any member of the node will do.
    pub node: u32,
    pub when: When,
}

/// For each node with edges, the other ends of those. They are sorted by [`Diagrams::required_option`], which
/// [`edges_compatible_with`] relies on.
pub type Adjacency = HashMap<u32, Vec<ConditionalNode>>;

/// The *members* of nodes are the cells, and then the hubs in the order of their making. A node is known by its least
/// member, which is a cell if it has any.
pub struct GroupGraph {
    cell_count: u32,
    nodes: UnionFind,
    /// The members of each node form a circular list, so that they can be listed without a scan.
    next_member: Vec<u32>,
    /// By their two ends, the lesser first. An end may have been merged into another node since.
    edges: BTreeMap<(u32, u32), When>,
    /// The sets of nodes that [`When::UNKNOWN`] edges connect. Two nodes of one set are perhaps together in every
    /// cleaning already, so one more such edge between them would change neither bound, and is left out.
    connected_by_unknown: UnionFind,
    /// The hub of each list of nodes that has needed one. Finding the same match again adds no hub, so the rounds end.
    hubs: HashMap<Vec<ConditionalNode>, u32>,
    /// The nodes that have gained members or edges since they were last voted on.
    changed: FixedBitSet,
    /// The choices with this number or a higher one were made in the running stage. It is `usize::MAX` until a stage
    /// sets it, so that none counts as such.
    pub first_choice_of_stage: usize,
}

impl GroupGraph {
    /// Each cell starts as a node of its own.
    pub fn new(cell_count: u32) -> Self {
        Self {
            cell_count,
            nodes: UnionFind::new(cell_count as usize),
            next_member: (0..cell_count).collect(),
            edges: BTreeMap::new(),
            connected_by_unknown: UnionFind::new(0),
            hubs: HashMap::default(),
            changed: FixedBitSet::with_capacity(cell_count as usize),
            first_choice_of_stage: usize::MAX,
        }
    }

    #[inline]
    pub fn node_of(&self, member: u32) -> u32 {
        self.nodes.find(member)
    }

    /// The nodes of these members are about to be asked for.
    pub fn prefetch(&self, members: impl Iterator<Item = u32> + Clone) {
        self.nodes.prefetch(members);
    }

    /// The cells of each of a few nodes: bucket `n` holds those of `nodes[n]`, without any hubs. It walks all their
    /// lists in step, so that the waits for memory overlap.
    pub fn cells_of(&self, nodes: &[u32]) -> Buckets<u32> {
        // Each is a position in `nodes`, and a member of that node.
        let mut found: Vec<(u32, u32)> = (0..).zip(nodes.iter().copied()).collect();
        let mut last_step = 0..found.len();
        while !last_step.is_empty() {
            prefetch(found[last_step.clone()].iter().map(|(_, member)| self.next_member[*member as usize]));
            for place in last_step.clone() {
                let (position, member) = found[place];
                let next = self.next_member[member as usize];
                if next != nodes[position as usize] {
                    found.push((position, next));
                }
            }
            last_step = last_step.end..found.len();
        }
        let cells = found.iter().filter(|(_, member)| *member < self.cell_count);
        Buckets::new(nodes.len(), cells.map(|(position, cell)| (*position as usize, *cell)))
    }

    /// Puts two members together in every cleaning.
    #[inline]
    pub fn unite(&mut self, first: u32, second: u32) {
        let Some((kept, absorbed)) = self.nodes.merge(first, second) else { return };
        // Swapping one link of each splices two circular lists into one.
        self.next_member.swap(kept as usize, absorbed as usize);
        self.changed.remove(absorbed as usize);
        self.changed.insert(kept as usize);
    }

    /// Unites the cells of each pair of rows.
    pub fn unite_all(&mut self, row_pairs: &[(u32, u32)], cell_of_row: impl Fn(u32) -> u32) {
        for batch in row_pairs.chunks(BATCH) {
            let cells = batch.iter().flat_map(|(first, second)| [cell_of_row(*first), cell_of_row(*second)]);
            self.prefetch(cells.clone());
            prefetch(cells.map(|cell| self.next_member[self.node_of(cell) as usize]));
            for &(first, second) in batch {
                self.unite(cell_of_row(first), cell_of_row(second));
            }
        }
    }

    /// Joins cells whose rows all match each other: any two are together in the cleanings in which both take part.
    /// Each gets one edge to a *centre*, which is one of their nodes or a hub. Returns that centre.
    pub fn join_clique(&mut self, cells: impl Iterator<Item = ConditionalNode>, diagrams: &mut Diagrams) -> u32 {
        let nodes = self.distinct_nodes(cells, diagrams);
        self.join_as_star(&nodes, natural_centre(&nodes), diagrams)
    }

    /// Like [`Self::join_clique`], but returns the centre with the cleanings in which at least one of the cells takes
    /// part. To join something with the whole clique, it is then enough to join it with that result.
    pub fn join_clique_as_one(
        &mut self,
        cells: impl Iterator<Item = ConditionalNode>,
        diagrams: &mut Diagrams,
    ) -> ConditionalNode {
        let nodes = self.distinct_nodes(cells, diagrams);
        let when = when_any(&nodes, diagrams);
        let centre = self.join_as_star(&nodes, natural_centre(&nodes), diagrams);
        ConditionalNode { node: centre, when }
    }

    /// Joins each left cell with each right one, in the cleanings in which both take part.
    ///
    /// The cells of one side do not match each other, and are together only by way of the other side. So a cell's edge
    /// to the centre holds when the cell takes part and some cell of the other side does too.
    pub fn join_biclique(
        &mut self,
        left: impl Iterator<Item = ConditionalNode>,
        right: impl Iterator<Item = ConditionalNode>,
        diagrams: &mut Diagrams,
    ) {
        let left = self.distinct_nodes(left, diagrams);
        let right = self.distinct_nodes(right, diagrams);
        let centre = natural_centre(&left).or(natural_centre(&right));
        let any_right = when_any(&right, diagrams);
        let any_left = when_any(&left, diagrams);
        let mut matched = Vec::with_capacity(left.len() + right.len());
        for (side, has_partner) in [(left, any_right), (right, any_left)] {
            for ConditionalNode { node, when } in side {
                matched.push(ConditionalNode { node, when: when.and(has_partner, diagrams) });
            }
        }
        self.join_as_star(&matched, centre, diagrams);
    }

    /// The nodes of these members, each once. A node takes part when any of its members does, with the bounds loosened
    /// by [`Self::without_recent_approximations`]. Those that always take part come first, for [`natural_centre`].
    fn distinct_nodes(
        &self,
        members: impl Iterator<Item = ConditionalNode>,
        diagrams: &mut Diagrams,
    ) -> Vec<ConditionalNode> {
        let mut nodes: Vec<_> =
            members.map(|member| ConditionalNode { node: self.node_of(member.node), when: member.when }).collect();
        nodes.sort_unstable();
        nodes.dedup_by(|later, kept| {
            let is_same_node = later.node == kept.node;
            if is_same_node {
                kept.when = kept.when.or(later.when, diagrams);
            }
            is_same_node
        });
        for node in &mut nodes {
            node.when = self.without_recent_approximations(node.when, diagrams);
        }
        nodes.sort_by_key(|node| node.when != When::ALWAYS);
        nodes
    }

    /// Gives up each bound that depends on an approximation made in the running stage. Such a choice stands for a vote
    /// that may come out differently in the next round, whereas an edge lasts.
    fn without_recent_approximations(&self, mut when: When, diagrams: &Diagrams) -> When {
        if diagrams.is_approximate_since(when.surely, self.first_choice_of_stage) {
            when.surely = Diagram::NEVER;
        }
        if diagrams.is_approximate_since(when.perhaps, self.first_choice_of_stage) {
            when.perhaps = Diagram::ALWAYS;
        }
        when
    }

    /// Gives each node an edge to the centre, or to a hub if there is no centre. Returns whichever that was.
    fn join_as_star(&mut self, nodes: &[ConditionalNode], centre: Option<u32>, diagrams: &mut Diagrams) -> u32 {
        let centre = centre.unwrap_or_else(|| self.hub_for(nodes));
        for end in nodes {
            self.add_edge(centre, end.node, end.when, diagrams);
        }
        centre
    }

    fn hub_for(&mut self, nodes: &[ConditionalNode]) -> u32 {
        *self.hubs.entry(nodes.to_vec()).or_insert_with(|| {
            let hub = self.next_member.len() as u32;
            self.nodes.grow(hub + 1);
            self.next_member.push(hub);
            self.changed.grow(self.next_member.len());
            hub
        })
    }

    fn add_edge(&mut self, first: u32, second: u32, when: When, diagrams: &mut Diagrams) {
        let first = self.node_of(first);
        let second = self.node_of(second);
        if first == second || when == When::NEVER {
            return;
        }
        if when == When::UNKNOWN {
            self.connected_by_unknown.grow(first.max(second) + 1);
            let were_connected = self.connected_by_unknown.merge(first, second).is_none();
            if were_connected {
                return;
            }
        }
        let has_changed = self.widen_edge(first, second, when, diagrams);
        if has_changed {
            // The two may have become one node.
            self.changed.insert(self.node_of(first) as usize);
            self.changed.insert(self.node_of(second) as usize);
        }
    }

    /// Makes the edge between two nodes hold in these cleanings too, and unites them if it then holds in all.
    /// Returns whether that changed anything.
    fn widen_edge(&mut self, first: u32, second: u32, when: When, diagrams: &mut Diagrams) -> bool {
        let ends = (first.min(second), first.max(second));
        let old = self.edges.get(&ends).copied().unwrap_or(When::NEVER);
        let new = old.or(when, diagrams);
        if new.surely == Diagram::ALWAYS {
            self.edges.remove(&ends);
            self.unite(first, second);
        } else {
            self.edges.insert(ends, new);
        }
        new != old
    }

    /// The nodes that have changed since the last call, and all the edges. Both are empty if nothing has changed.
    pub fn take_changes(&mut self, diagrams: &mut Diagrams) -> (Vec<u32>, Adjacency) {
        if self.changed.is_clear() {
            return (Vec::new(), Adjacency::default());
        }
        self.move_edges_of_merged_nodes(diagrams);
        let changed = self.changed.ones().map(|node| node as u32).collect();
        self.changed.clear();
        (changed, self.adjacency(diagrams))
    }

    /// Files each edge under the nodes that its ends now belong to. Edges that come to have the same ends add up. They
    /// can then hold always and unite further nodes, so this repeats until no edge is out of date.
    fn move_edges_of_merged_nodes(&mut self, diagrams: &mut Diagrams) {
        loop {
            let is_outdated =
                |&(first, second): &(u32, u32)| self.node_of(first) != first || self.node_of(second) != second;
            let outdated: Vec<(u32, u32)> = self.edges.keys().copied().filter(is_outdated).collect();
            if outdated.is_empty() {
                return;
            }
            for ends in outdated {
                let Some(when) = self.edges.remove(&ends) else { continue };
                let first = self.node_of(ends.0);
                let second = self.node_of(ends.1);
                diagrams.steps.allow_least(1);
                if first != second {
                    self.widen_edge(first, second, when, diagrams);
                }
            }
        }
    }

    fn adjacency(&self, diagrams: &Diagrams) -> Adjacency {
        let mut adjacency = Adjacency::default();
        for (&(first, second), &when) in &self.edges {
            adjacency.entry(first).or_default().push(ConditionalNode { node: second, when });
            adjacency.entry(second).or_default().push(ConditionalNode { node: first, when });
        }
        for edges in adjacency.values_mut() {
            edges.sort_by_key(|edge| diagrams.required_option(edge.when.perhaps));
        }
        adjacency
    }

    /// Each cell's node, numbered in the order of first cells, and the number of nodes that have cells.
    pub fn into_labels(self) -> (Vec<u32>, u32) {
        let (mut labels, _count_with_hubs) = self.nodes.into_labels();
        labels.truncate(self.cell_count as usize);
        let count = labels.iter().max().map_or(0, |last| last + 1);
        (labels, count)
    }
}

/// A node that can be the centre of a star, so that no hub is needed: one that always takes part, or the only one.
///
/// A centre must take part whenever any of the others does, or their edges would join it in cleanings in which it
/// matches none of them. The nodes must be in the order of [`GroupGraph::distinct_nodes`].
fn natural_centre(nodes: &[ConditionalNode]) -> Option<u32> {
    let first = nodes.first()?;
    if first.when == When::ALWAYS || nodes.len() == 1 { Some(first.node) } else { None }
}

fn when_any(nodes: &[ConditionalNode], diagrams: &mut Diagrams) -> When {
    nodes.iter().fold(When::NEVER, |any, node| any.or(node.when, diagrams))
}

/// A node's edges, less those that need another option of a choice than the condition does.
///
/// A row whose zip `z` is tied among a thousand has a thousand edges. A search that has come to it by `z = 10` can
/// leave by none of the others, and this finds that out without a look at each.
///
/// The edges must be sorted as in an [`Adjacency`]. Those that remain are three stretches of that list, to be read one
/// after another. Only each [`Diagrams::required_option`] is compared, so some may still contradict the condition.
pub fn edges_compatible_with<'e>(
    edges: &'e [ConditionalNode],
    condition: Diagram,
    diagrams: &Diagrams,
) -> [&'e [ConditionalNode]; 3] {
    let Some((choice, option)) = diagrams.required_option(condition) else { return [edges, &[], &[]] };
    let first_from = |choice: u32, option: u32| {
        edges.partition_point(|edge| diagrams.required_option(edge.when.perhaps) < Some((choice, option)))
    };
    // The edges that require no option sort first, and so are in this stretch.
    let before_this_choice = &edges[..first_from(choice, 0)];
    let with_this_option = &edges[first_from(choice, option)..first_from(choice, option + 1)];
    let after_this_choice = &edges[first_from(choice + 1, 0)..];
    [before_this_choice, with_this_option, after_this_choice]
}

/// The nodes that edges connect with `start`, whatever their conditions. It adds them to `seen`, and is empty if
/// `start` was there already.
pub fn connected_nodes(start: u32, adjacency: &Adjacency, seen: &mut HashSet<u32>) -> Vec<u32> {
    if !seen.insert(start) {
        return Vec::new();
    }
    let mut found = vec![start];
    let mut visited = 0;
    while visited < found.len() {
        for edge in &adjacency[&found[visited]] {
            if seen.insert(edge.node) {
                found.push(edge.node);
            }
        }
        visited += 1;
    }
    found
}
