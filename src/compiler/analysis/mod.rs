//! What kind of rules and query these are, and so what can be promised. Nothing here sees rows.
//!
//! docs/semantics.md gives the argument for each promise.

mod advice;
mod attack;
mod conjunctive;
mod derived;
mod graph;
mod parts;
mod ranges;
mod route;
mod ties;

use std::collections::{BTreeMap, BTreeSet};

pub use conjunctive::{Conjunctive, KeyOrder, Role};
pub use derived::frozen_notice;
pub use graph::Graph;
pub use parts::{Part, PartKind};
pub use ranges::RangePlan;
pub use route::Route;
pub use ties::{Tied, Ties};

use crate::base::id::id;
use crate::base::schema::{ColumnId, Schema, TableId, WhyText};
use crate::base::sets::Sets;
use crate::base::value::Affinity;
use crate::compiler::rules::{Pair, Rule, RuleId, RuleSet};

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
    class_of: BTreeMap<ColumnId, ClassId>,
}

/// Columns that the rules equate: a class of the paper's attribute closure.
#[derive(Debug, Clone)]
pub struct Class {
    /// In ascending order. A column's position is its slot in the linkage.
    pub columns: Vec<ColumnId>,
    pub linkage: LinkageId,
    pub part: usize,
}

/// How the cells of a class are linked into groups: the paper's tuple-attribute closure. Classes whose cells are linked alike share one.
#[derive(Debug, Clone, PartialEq)]
pub struct Linkage {
    /// The table of each slot. A cell is a slot and a row.
    pub tables: Vec<TableId>,
    pub links: Vec<Link>,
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
    /// The groups of the minimally resolved instances, in every part that is exact.
    pub fn new(rules: RuleSet) -> Self {
        let mut analysis = Self::unlinked(rules);
        let (parts, links) = parts::judge(&analysis.rules, &mut analysis.linkages);
        analysis.parts = parts;
        analysis.with_links(&links)
    }

    /// The groups of a single step of enforcement, in which no match is carried on.
    pub fn one_step(rules: RuleSet) -> Self {
        let own = |(id, rule): (RuleId, &Rule)| {
            rule.outputs.iter().map(|pair| (Matches::Rule(id), *pair)).collect::<Vec<_>>()
        };
        let links: Vec<(Matches, Pair)> = rules.iter().flat_map(own).collect();
        let whole =
            Part { rules: rules.ids().collect(), kind: PartKind::NonInteracting, needs_values: BTreeSet::new() };
        Self { parts: vec![whole], ..Self::unlinked(rules) }.with_links(&links)
    }

    /// One step of enforcing some of the rules.
    pub fn one_step_of<'r>(&self, rules: impl IntoIterator<Item = &'r Rule>) -> Self {
        Self::one_step(self.rules.with(rules.into_iter().cloned()))
    }

    fn unlinked(rules: RuleSet) -> Self {
        Self { rules, parts: Vec::new(), classes: Vec::new(), linkages: Vec::new(), class_of: BTreeMap::new() }
    }

    fn with_links(mut self, links: &[(Matches, Pair)]) -> Self {
        let classes = attribute_closure(&self.rules);
        for (class, columns) in classes.iter().enumerate() {
            self.class_of.extend(columns.iter().map(|column| (*column, ClassId(class))));
        }
        let mut linked = vec![BTreeSet::new(); classes.len()];
        for (matches, pair) in links {
            let ClassId(class) = self.class_of[&pair.left];
            let mut slots = pair.columns().map(|column| classes[class].partition_point(|other| *other < column));
            if self.is_symmetric(matches) {
                slots.sort_unstable();
            }
            linked[class].insert(Link { matches: matches.clone(), left: slots[0], right: slots[1] });
        }
        let mut part_of = BTreeMap::new();
        for (index, part) in self.parts.iter().enumerate() {
            part_of.extend(self.written_by(part).into_iter().map(|column| (column, index)));
        }
        for (columns, links) in classes.into_iter().zip(linked) {
            let tables = columns.iter().map(|column| column.table).collect();
            let linkage = shared(&mut self.linkages, Linkage { tables, links: links.into_iter().collect() });
            self.classes.push(Class { part: part_of[&columns[0]], columns, linkage });
        }
        self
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

    /// Every column needed to resolve these classes, and to check that doing so is exact.
    pub fn inputs(&self, classes: &BTreeSet<ClassId>) -> BTreeSet<ColumnId> {
        let rule = |id: RuleId| &self.rules.rules[id];
        let mut columns = BTreeSet::new();
        for class in classes.iter().map(|class| &self.classes[*class]) {
            columns.extend(&class.columns);
            columns.extend(self.rules_of(class.linkage).into_iter().flat_map(|id| rule(id).inputs()));
        }
        for part in self.parts_of(classes).into_iter().filter(|part| !part.is_always_exact()) {
            columns.extend(self.rules_in(part).flat_map(Rule::columns));
        }
        columns
    }

    /// Whether the rules equate the column with one that holds numbers in another form, such as 3.0 for 3.
    pub fn mixes_numbers(&self, column: ColumnId, schema: &Schema) -> bool {
        let mut others = self.class_of(column).into_iter().flat_map(|class| &self.classes[class].columns);
        others.any(|other| schema.field(*other).affinity != schema.field(column).affinity)
    }

    /// Makes the columns of a class with unlike types all text, since they vote together.
    pub fn unify_types(&self, schema: &mut Schema) {
        for Class { columns, .. } in &self.classes {
            let Some(odd) = columns.iter().find(|column| !schema.field(**column).is_like(schema.field(columns[0])))
            else {
                continue;
            };
            let (first, odd) = (schema.label(columns[0]), schema.label(*odd));
            for column in columns {
                let field = schema.field_mut(*column);
                if field.affinity != Affinity::Text {
                    (field.affinity, field.read_as_text) = (Affinity::Text, true);
                    field.text_because =
                        Some(WhyText::new(format!("the rules equate {first} with {odd}, whose types differ")));
                }
            }
        }
    }
}

fn attribute_closure(rules: &RuleSet) -> Vec<Vec<ColumnId>> {
    let mut classes = Sets::new([]);
    rules.rules.iter().flat_map(|rule| &rule.outputs).for_each(|pair| classes.join(pair.left, pair.right));
    classes.into_lists()
}

/// The id of this linkage, which is added unless an equal one is there.
fn shared(linkages: &mut Vec<Linkage>, linkage: Linkage) -> LinkageId {
    LinkageId(linkages.iter().position(|other| *other == linkage).unwrap_or_else(|| {
        linkages.push(linkage);
        linkages.len() - 1
    }))
}
