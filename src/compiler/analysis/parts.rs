//! Splits the rules into parts that cannot affect each other, and judges each.
//!
//! A rule *hands on* its match to another when enforcing it makes the same two rows match that
//! one too. A match that goes round a cycle in this way is never lost, so every resolved instance
//! satisfies all the rules that it reaches. That gives the links. What remains is whether
//! enforcing them can make a match between other rows.

use std::collections::{BTreeMap, BTreeSet};

use super::graph::Graph;
use super::{Link, Linkage, Matches, shared};
use crate::base::schema::ColumnId;
use crate::base::sets::Sets;
use crate::compiler::rules::{Condition, Pair, Rule, RuleId, RuleSet};

#[derive(Debug, Clone)]
pub struct Part {
    pub rules: Vec<RuleId>,
    pub kind: PartKind,
    /// The links are right only if these columns have no missing value.
    pub needs_values: BTreeSet<ColumnId>,
}

/// From the easiest to the hardest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum PartKind {
    NonInteracting,
    /// Under a voted cleaning, some rule reads what another changes.
    Stages,
    /// Simple cycles on one table, in which no new match can arise.
    Cycles,
    /// Other cycles: exact if the data shows that no new match can arise.
    Checked,
    /// This rule reads a changeable column, and its matches can be lost.
    Hard(RuleId),
}

impl Part {
    pub fn is_always_exact(&self) -> bool {
        self.kind <= PartKind::Cycles && self.needs_values.is_empty()
    }
}

/// The parts, and every pair of columns that some matches link. Cycles' linkages join `linkages`.
pub fn judge(rules: &RuleSet, linkages: &mut Vec<Linkage>) -> (Vec<Part>, Vec<(Matches, Pair)>) {
    let graph = Graph::new(rules);
    let flow = Flow::new(rules, &graph);
    let mut connected = Sets::new(rules.ids());
    graph.arrows.keys().for_each(|(writer, reader)| connected.join(*writer, *reader));
    let components = connected.clone().into_lists();

    let mut first_writer = BTreeMap::new();
    for (id, rule) in rules.iter() {
        rule.writes().for_each(|column| connected.join(id, *first_writer.entry(column).or_insert(id)));
    }
    let whole = |rules| Part { rules, kind: PartKind::NonInteracting, needs_values: BTreeSet::new() };
    let mut parts: Vec<Part> = connected.into_lists().into_iter().map(whole).collect();

    let mut links = Vec::new();
    for component in components {
        let kind = flow.kind(&component);
        let mut needs_values = flow.needs_values(&component);
        if kind == PartKind::Cycles && !needs_values.is_empty() && flow.survives_missing_values(&component) {
            needs_values.clear();
            links.extend(flow.gated_links(&component, linkages));
        } else {
            links.extend(component.iter().flat_map(|rule| flow.links(*rule)));
        }
        if let Some(part) = parts.iter_mut().find(|part| part.rules.contains(&component[0])) {
            part.kind = part.kind.max(kind);
            part.needs_values.extend(needs_values);
        }
    }
    (parts, links)
}

/// The parts of a voted cleaning. An entity's rules are in one part, even if they change nothing.
pub fn of_voted(rules: &RuleSet, graph: &Graph) -> Vec<Part> {
    let mut connected = Sets::new(rules.ids());
    graph.arrows.keys().for_each(|(writer, reader)| connected.join(*writer, *reader));
    let (mut first_writer, mut first_of_entity) = (BTreeMap::new(), BTreeMap::new());
    for (id, rule) in rules.iter() {
        rule.writes().for_each(|column| connected.join(id, *first_writer.entry(column).or_insert(id)));
        rule.entity.into_iter().for_each(|entity| connected.join(id, *first_of_entity.entry(entity).or_insert(id)));
    }
    let part = |rules: Vec<RuleId>| {
        let feeds = rules.iter().any(|rule| graph.successors(*rule).next().is_some());
        Part {
            rules,
            kind: if feeds { PartKind::Stages } else { PartKind::NonInteracting },
            needs_values: BTreeSet::new(),
        }
    };
    connected.into_lists().into_iter().map(part).collect()
}

/// A rule's node in a [`Flow`]. The next node is that rule flipped.
fn node(rule: RuleId) -> usize {
    2 * rule.0
}

/// How matches are handed on.
struct Flow {
    nodes: Vec<Rule>,
    changeable: BTreeSet<ColumnId>,
    next: Vec<Vec<usize>>,
    /// The nodes that each rule reaches in one step or more.
    reached: Vec<BTreeSet<usize>>,
}

impl Flow {
    fn new(rules: &RuleSet, graph: &Graph) -> Self {
        let nodes: Vec<Rule> = rules.rules.iter().flat_map(|rule| [rule.clone(), rule.flipped()]).collect();
        let changeable = rules.rules.iter().flat_map(Rule::writes).collect();
        let mut flow = Self { nodes, changeable, next: Vec::new(), reached: Vec::new() };
        let next = |from: usize| {
            let readers = graph.successors(RuleId(from / 2)).flat_map(|reader| [node(reader), node(reader) + 1]);
            readers.filter(|to| flow.hands_on(&flow.nodes[from], &flow.nodes[*to])).collect()
        };
        flow.next = (0..flow.nodes.len()).map(next).collect();
        flow.reached = rules.ids().map(|rule| flow.reach(node(rule))).collect();
        flow
    }

    fn rule(&self, id: RuleId) -> &Rule {
        &self.nodes[node(id)]
    }

    fn changes(&self, condition: &Condition) -> bool {
        condition.pair.columns().iter().any(|column| self.changeable.contains(column))
    }

    fn hands_on(&self, from: &Rule, to: &Rule) -> bool {
        let stays =
            |condition: &Condition| !self.changes(condition) && from.required().any(|required| required == condition);
        to.required().all(|condition| from.outputs.contains(&condition.pair) || stays(condition))
    }

    fn reach(&self, start: usize) -> BTreeSet<usize> {
        let (mut reached, mut pending) = (vec![false; self.nodes.len()], vec![start]);
        while let Some(node) = pending.pop() {
            pending.extend(self.next[node].iter().filter(|next| !std::mem::replace(&mut reached[**next], true)));
        }
        (0..reached.len()).filter(|node| reached[*node]).collect()
    }

    /// A rule's conditions on changeable columns, and its others.
    fn split(&self, id: RuleId) -> (Vec<&Condition>, Vec<&Condition>) {
        self.rule(id).required().partition(|condition| self.changes(condition))
    }

    fn kind(&self, component: &[RuleId]) -> PartKind {
        let is_fixed = |id: &RuleId| self.split(*id).0.is_empty();
        let is_on_cycle = |id: &RuleId| self.reached[id.0].iter().any(|node| node / 2 == id.0);
        let blocks = self.split(component[0]).1;
        let is_simple = |id: &RuleId| {
            let (rule, (changing, fixed)) = (self.rule(*id), self.split(*id));
            let same_blocks =
                fixed.len() == blocks.len() && fixed.iter().all(|one| one.is_equality() && blocks.contains(one));
            rule.is_short() && changing.len() == 1 && same_blocks
        };
        match component.iter().find(|id| !is_fixed(id) && !is_on_cycle(id)) {
            Some(loose) => PartKind::Hard(*loose),
            None if component.iter().all(is_fixed) => PartKind::NonInteracting,
            None if component.iter().all(is_simple) => PartKind::Cycles,
            None => PartKind::Checked,
        }
    }

    /// The columns in which a match is handed on although it may not have had a value there.
    fn needs_values(&self, component: &[RuleId]) -> BTreeSet<ColumnId> {
        let mut columns = BTreeSet::new();
        for id in component {
            let is_new = |pair: &Pair| !self.rule(*id).required().any(|own| own.pair == *pair);
            let handed = self.next[node(*id)].iter().flat_map(|node| self.nodes[*node].required());
            columns.extend(handed.map(|condition| condition.pair).filter(is_new).flat_map(Pair::columns));
        }
        columns
    }

    fn links(&self, id: RuleId) -> Vec<(Matches, Pair)> {
        let nodes = self.reached[id.0].iter().copied().chain([node(id)]);
        let pairs: BTreeSet<Pair> = nodes.flat_map(|node| self.nodes[node].outputs.iter().copied()).collect();
        pairs.into_iter().map(|pair| (Matches::Rule(id), pair)).collect()
    }

    /// The one changeable column that a rule of a simple cycle reads.
    fn gate(&self, id: RuleId) -> ColumnId {
        self.split(id).0[0].pair.left
    }

    /// Whether a match that meets only missing values is harmless or comes back regardless.
    fn survives_missing_values(&self, component: &[RuleId]) -> bool {
        let feeds = |from: &RuleId, to: &RuleId| self.next[node(*from)].contains(&node(*to));
        match component {
            [one, other] => feeds(one, other) && feeds(other, one),
            _ => component.iter().all(|from| component.iter().all(|to| feeds(from, to))),
        }
    }

    /// Each rule applies to whole groups of the cycle, but only where its own column has a value.
    fn gated_links(&self, component: &[RuleId], linkages: &mut Vec<Linkage>) -> Vec<(Matches, Pair)> {
        let links: Vec<Link> =
            component.iter().map(|id| Link { matches: Matches::Rule(*id), left: 0, right: 0 }).collect();
        let cycle = shared(linkages, Linkage { tables: vec![self.rule(component[0]).tables()[0]], links, owner: None });
        let all_gates: BTreeSet<ColumnId> = component.iter().map(|id| self.gate(*id)).collect();
        let pairs: BTreeSet<Pair> = component.iter().flat_map(|id| self.rule(*id).outputs.iter().copied()).collect();
        let linked = |pair: Pair| {
            let writers = component.iter().filter(|id| self.rule(**id).outputs.contains(&pair));
            let gates: BTreeSet<ColumnId> = writers.map(|id| self.gate(*id)).collect();
            // Every group of the cycle has a value in some gate, so all the gates stop nothing.
            match gates == all_gates {
                true => component.iter().map(|id| (Matches::Rule(*id), pair)).collect(),
                false => vec![(Matches::Carried { cycle, gates: gates.into_iter().collect() }, pair)],
            }
        };
        pairs.into_iter().flat_map(linked).collect()
    }
}
