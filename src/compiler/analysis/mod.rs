//! What kind of rules and query these are, and so what can be promised. Nothing here sees rows.
//!
//! docs/semantics.md gives the argument for each promise.

mod advice;
mod as_entity;
mod attack;
mod conjunctive;
mod derived;
mod entities;
mod graph;
mod natures;
mod obstacles;
mod parts;
mod ranges;
mod route;
mod stages;
mod ties;
mod types;
mod views;
mod votes;

use std::collections::{BTreeMap, BTreeSet};

pub use conjunctive::{Conjunctive, KeyOrder, Role};
pub use derived::frozen_notice;
pub use entities::EntityTable;
pub use graph::Graph;
pub use natures::equate_midnights;
pub use parts::{Part, PartKind};
pub use ranges::{RangePlan, least_count};
pub use route::Route;
pub use stages::Stage;
pub use ties::{Tied, Ties};
pub use views::{View, declare_views};

use crate::base::id::id;
use crate::base::schema::{ColumnId, TableId};
use crate::compiler::rules::{CleaningKind, Criterion, EntityId, Pair, Rule, RuleId, RuleSet};

id!(ClassId of Class);
id!(LinkageId of Linkage);

/// The rules, and how they link cells into groups.
#[derive(Debug, Clone)]
pub struct Analysis {
    pub rules: RuleSet,
    pub parts: Vec<Part>,
    pub classes: Vec<Class>,
    /// A linkage that another builds on comes before it.
    pub linkages: Vec<Linkage>,
    /// For each entity, how its rows are linked.
    pub entity_linkages: Vec<LinkageId>,
    /// For each entity, once it has been added to the schema of a query.
    pub entity_tables: Vec<EntityTable>,
    /// Only a voted cleaning has these.
    pub stages: Vec<Stage>,
    class_of: BTreeMap<ColumnId, ClassId>,
}

/// Columns that the rules equate: a class of the paper's attribute closure.
#[derive(Debug, Clone)]
pub struct Class {
    /// In ascending order. A column's position is its slot in the linkage.
    pub columns: Vec<ColumnId>,
    pub linkage: LinkageId,
    pub part: usize,
    /// Whether some rule that links it reads cleaned values, so that its groups can differ between voted cleanings.
    pub is_staged: bool,
}

/// How the cells of a class are linked into groups: the paper's tuple-attribute closure. Classes whose cells are linked alike share one.
#[derive(Debug, Clone, PartialEq)]
pub struct Linkage {
    /// The table of each slot. A cell is a slot and a row.
    pub tables: Vec<TableId>,
    pub links: Vec<Link>,
    /// A staged class has a linkage to itself, since what its groups are also depends on its values.
    pub owner: Option<ClassId>,
}

/// For each match, the left row's cell in one slot joins the right row's cell in another.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub matches: Matches,
    pub left: usize,
    pub right: usize,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Matches {
    Rule(RuleId),
    /// The rows of each group of a cycle's linkage that has a value in one of the `gates`.
    /// A match travels round a cycle only through values.
    Carried {
        cycle: LinkageId,
        gates: Vec<ColumnId>,
    },
}

impl Analysis {
    /// The groups of the voted cleanings, or those of the minimal ones in every part that is exact.
    pub fn new(rules: RuleSet) -> Self {
        let mut analysis = Self::unlinked(rules);
        if analysis.rules.cleaning == CleaningKind::Voted {
            let (graph, links) = (Graph::new(&analysis.rules), own_links(&analysis.rules));
            analysis.stages = stages::stages(&analysis.rules, &graph);
            analysis.parts = parts::of_voted(&analysis.rules, &graph);
            return analysis.with_links(&links);
        }
        let (parts, links) = parts::judge(&analysis.rules, &mut analysis.linkages);
        analysis.parts = parts;
        analysis.with_links(&links)
    }

    /// The groups of a single step of enforcement, in which no match is carried on.
    pub fn one_step(rules: RuleSet) -> Self {
        let links = own_links(&rules);
        let whole =
            Part { rules: rules.ids().collect(), kind: PartKind::NonInteracting, needs_values: BTreeSet::new() };
        Self { parts: vec![whole], ..Self::unlinked(rules) }.with_links(&links)
    }

    /// One step of enforcing some of the rules.
    pub fn one_step_of<'r>(&self, rules: impl IntoIterator<Item = &'r Rule>) -> Self {
        Self::one_step(self.rules.with(rules.into_iter().cloned()))
    }

    fn unlinked(rules: RuleSet) -> Self {
        let (parts, classes, linkages, entity_linkages, entity_tables, stages, class_of) = Default::default();
        Self { rules, parts, classes, linkages, entity_linkages, entity_tables, stages, class_of }
    }

    fn with_links(mut self, links: &[(Matches, Pair)]) -> Self {
        let classes = self.rules.classes();
        for (class, columns) in classes.iter().enumerate() {
            self.class_of.extend(columns.iter().map(|column| (*column, ClassId(class))));
        }
        let mut linked = vec![BTreeSet::new(); classes.len()];
        for (matches, pair) in links {
            let ClassId(class) = self.class_of[&pair.left];
            let slots = pair.columns().map(|column| classes[class].partition_point(|other| *other < column));
            linked[class].insert(self.link(matches.clone(), slots));
        }
        let mut part_of = BTreeMap::new();
        for (index, part) in self.parts.iter().enumerate() {
            part_of.extend(self.written_by(part).into_iter().map(|column| (column, index)));
        }
        for (columns, links) in classes.into_iter().zip(linked) {
            let tables = columns.iter().map(|column| column.table).collect();
            let is_fed = |link: &Link| matches!(link.matches, Matches::Rule(rule) if self.is_fed(rule));
            let is_staged = links.iter().any(is_fed);
            let owner = is_staged.then_some(ClassId(self.classes.len()));
            let linkage = shared(&mut self.linkages, Linkage { tables, links: links.into_iter().collect(), owner });
            self.classes.push(Class { part: part_of[&columns[0]], columns, linkage, is_staged });
        }
        for (id, entity) in EntityId::all(&self.rules.entities).zip(&self.rules.entities) {
            let link = |(id, rule): (RuleId, &Rule)| {
                self.link(Matches::Rule(id), rule.tables().map(|table| entity.slot(table)))
            };
            let linkage =
                Linkage { tables: entity.tables(), links: self.rules.of_entity(id).map(link).collect(), owner: None };
            self.entity_linkages.push(shared(&mut self.linkages, linkage));
        }
        self
    }

    fn link(&self, matches: Matches, mut slots: [usize; 2]) -> Link {
        if self.is_symmetric(&matches) {
            slots.sort_unstable();
        }
        Link { matches, left: slots[0], right: slots[1] }
    }

    /// Whether, in a voted cleaning, the rule reads values that cleaning has changed.
    pub fn is_fed(&self, rule: RuleId) -> bool {
        self.stages.iter().any(|stage| !stage.is_fixed() && stage.rules.contains(&rule))
    }

    /// These classes, and all whose values decide their groups in a voted cleaning.
    pub fn with_feeders(&self, classes: &BTreeSet<ClassId>) -> BTreeSet<ClassId> {
        let (mut all, mut pending) = (classes.clone(), Vec::from_iter(classes.iter().copied()));
        while let Some(class) = pending.pop() {
            let fed = self.rules_of(self.classes[class].linkage).into_iter().filter(|rule| self.is_fed(*rule));
            let read = self.classes_of(fed.flat_map(|rule| self.rules.rules[rule].reads()));
            pending.extend(read.into_iter().filter(|class| all.insert(*class)));
        }
        all
    }

    /// The criteria of a class's vote, unless it is a plain count.
    pub fn criteria(&self, class: ClassId) -> Option<&[Criterion]> {
        self.rules.vote_on(self.classes[class].columns[0])
    }

    pub fn class_ids(&self) -> impl Iterator<Item = ClassId> + Clone + use<> {
        ClassId::all(&self.classes)
    }

    pub fn linkage_ids(&self) -> impl Iterator<Item = LinkageId> + Clone + use<> {
        LinkageId::all(&self.linkages)
    }

    pub fn is_symmetric(&self, matches: &Matches) -> bool {
        match matches {
            Matches::Rule(rule) => self.rules.rules[*rule].is_symmetric(),
            Matches::Carried { .. } => true,
        }
    }

    /// The class of a changeable column.
    pub fn class_of(&self, column: ColumnId) -> Option<ClassId> {
        self.class_of.get(&column).copied()
    }

    /// The class of a changeable column, and its slot there.
    pub fn slot_of(&self, column: ColumnId) -> Option<(ClassId, usize)> {
        self.class_of(column).map(|_| self.slot_of_written(column))
    }

    /// As [`Analysis::slot_of`], for a column that some rule is known to change.
    pub fn slot_of_written(&self, column: ColumnId) -> (ClassId, usize) {
        let class = self.class_of[&column];
        (class, self.classes[class].columns.partition_point(|other| *other < column))
    }

    pub fn changeable(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.class_of.keys().copied()
    }

    pub fn classes_of(&self, columns: impl IntoIterator<Item = ColumnId>) -> BTreeSet<ClassId> {
        columns.into_iter().filter_map(|column| self.class_of(column)).collect()
    }

    pub fn parts_of(&self, classes: &BTreeSet<ClassId>) -> Vec<&Part> {
        let parts: BTreeSet<usize> = classes.iter().map(|class| self.classes[*class].part).collect();
        parts.into_iter().map(|part| &self.parts[part]).collect()
    }

    pub fn rules_in<'a>(&'a self, part: &'a Part) -> impl Iterator<Item = &'a Rule> + Clone {
        part.rules.iter().map(|id| &self.rules.rules[*id])
    }

    /// The columns that a part's rules change.
    pub fn written_by(&self, part: &Part) -> BTreeSet<ColumnId> {
        self.rules_in(part).flat_map(Rule::writes).collect()
    }

    /// The rules whose matches shape a linkage.
    pub fn rules_of(&self, linkage: LinkageId) -> BTreeSet<RuleId> {
        let rules = |link: &Link| match link.matches {
            Matches::Rule(rule) => BTreeSet::from([rule]),
            Matches::Carried { cycle, .. } => self.rules_of(cycle),
        };
        self.linkages[linkage].links.iter().flat_map(rules).collect()
    }

    /// The linkages whose groups must be found to resolve these columns.
    pub fn linkages_behind(&self, columns: &BTreeSet<ColumnId>) -> BTreeSet<LinkageId> {
        let classes = self.with_feeders(&self.classes_of(columns.iter().copied()));
        let of_entities = self.entities_adding(columns).into_iter().map(|entity| self.entity_linkages[entity.0]);
        classes.into_iter().map(|class| self.classes[class].linkage).chain(of_entities).collect()
    }

    /// The entities whose rules must be matched to resolve these columns.
    pub fn entities_behind(&self, columns: &BTreeSet<ColumnId>) -> BTreeSet<EntityId> {
        let classes = self.with_feeders(&self.classes_of(columns.iter().copied()));
        let rules = classes.into_iter().flat_map(|class| self.rules_of(self.classes[class].linkage));
        rules.filter_map(|rule| self.rules.rules[rule].entity).chain(self.entities_adding(columns)).collect()
    }

    /// Every stored column needed to resolve these columns, and to check that doing so is exact.
    pub fn inputs(&self, read: &BTreeSet<ColumnId>) -> BTreeSet<ColumnId> {
        let classes = self.with_feeders(&self.classes_of(read.iter().copied()));
        let mut columns = BTreeSet::new();
        for (id, class) in classes.iter().map(|class| (*class, &self.classes[*class])) {
            columns.extend(&class.columns);
            columns.extend(self.rules_of(class.linkage).into_iter().flat_map(|id| self.rules.rules[id].inputs()));
            columns.extend(self.criteria(id).into_iter().flatten().flat_map(Criterion::columns));
        }
        for part in self.parts_of(&classes).into_iter().filter(|part| !part.is_always_exact()) {
            columns.extend(self.rules_in(part).flat_map(Rule::columns));
        }
        for entity in self.entities_behind(read) {
            columns.extend(self.rules.of_entity(entity).flat_map(|(_, rule)| rule.inputs()));
            columns.extend(self.rules.entities[entity].keys());
        }
        columns
    }
}

/// Each rule's matches with each of its own outputs.
fn own_links(rules: &RuleSet) -> Vec<(Matches, Pair)> {
    rules.iter().flat_map(|(id, rule)| rule.outputs.iter().map(move |pair| (Matches::Rule(id), *pair))).collect()
}

/// The id of this linkage, which is added unless an equal one is there.
fn shared(linkages: &mut Vec<Linkage>, linkage: Linkage) -> LinkageId {
    LinkageId(linkages.iter().position(|other| *other == linkage).unwrap_or_else(|| {
        linkages.push(linkage);
        linkages.len() - 1
    }))
}
