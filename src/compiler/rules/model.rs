//! Rules over a schema.

use std::collections::BTreeSet;

use super::criteria::{Criterion, VoteRule};
use super::written::CleaningKind;
use crate::base::id::id;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::sets::Sets;
use crate::base::source::Span;
use crate::similarity::score::{Role, Score};
use crate::similarity::score_bounds::ScoreBounds;
use crate::similarity::{Measure, Similarity};

id!(
/// A rule's position in its [`RuleSet`].
RuleId of Rule);

/// Rules in the paper's standard form: no two have the same left side.
#[derive(Debug, Clone, Default)]
pub struct RuleSet {
    /// The entities' rules come first.
    pub rules: Vec<Rule>,
    pub entities: Vec<Entity>,
    pub votes: Vec<VoteRule>,
    pub missing: Missing,
    pub cleaning: CleaningKind,
}

id!(EntityId of Entity);

/// Rows that are one thing. Its rules say which: they read the data as given, and make each listed column agree.
#[derive(Debug, Clone)]
pub struct Entity {
    pub name: String,
    pub place: Span,
    /// In their listed order.
    pub members: Vec<Member>,
    /// Each listed column, in each of the members.
    pub columns: Vec<Vec<ColumnId>>,
}

/// One of an entity's tables.
#[derive(Debug, Clone, Copy)]
pub struct Member {
    pub table: TableId,
    pub key: Option<ColumnId>,
}

impl Entity {
    pub fn id_name(&self) -> String {
        format!("{}_id", self.name)
    }

    /// In ascending order, which is that of the slots of its linkage.
    pub fn tables(&self) -> Vec<TableId> {
        Vec::from_iter(BTreeSet::from_iter(self.members.iter().map(|member| member.table)))
    }

    pub fn slot(&self, table: TableId) -> usize {
        self.members.iter().filter(|member| member.table < table).count()
    }

    /// Where one of its tables is listed.
    pub fn position(&self, table: TableId) -> usize {
        self.members.iter().take_while(|member| member.table != table).count()
    }

    pub fn keys(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.members.iter().filter_map(|member| member.key)
    }
}

/// If a left row and a right row meet every condition, then each pair of outputs must agree.
#[derive(Debug, Clone)]
pub struct Rule {
    /// The names of the written rules that this one stands for. An unnamed rule has its number.
    pub names: Vec<String>,
    pub place: Span,
    /// Every comparison between the two rows, each with its role. There is at least one, and all have the same left
    /// table and the same right table.
    pub conditions: Vec<Condition>,
    /// Each must be reached. Their terms weigh the scored conditions. Only entities have these.
    pub scores: Vec<Score>,
    pub outputs: Vec<Pair>,
    /// The entity of which this is an alternative.
    pub entity: Option<EntityId>,
}

/// A column of the left row and a column of the right row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pair {
    pub left: ColumnId,
    pub right: ColumnId,
}

/// One comparison between the two rows of a rule.
#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    pub pair: Pair,
    pub similarity: Similarity,
    /// The two columns that list the similar pairs, for the measure `table`.
    pub listed: Option<Pair>,
    pub role: Role,
}

impl RuleSet {
    /// Other rules under the same missing values and votes.
    pub fn with(&self, rules: impl IntoIterator<Item = Rule>) -> Self {
        Self {
            rules: rules.into_iter().collect(),
            entities: Vec::new(),
            votes: self.votes.clone(),
            missing: self.missing.clone(),
            cleaning: self.cleaning,
        }
    }

    /// The criteria by which a column's winners are chosen, unless that is a plain count.
    pub fn vote_on(&self, column: ColumnId) -> Option<&[Criterion]> {
        self.votes.iter().find(|vote| vote.columns.contains(&column)).map(|vote| vote.criteria.as_slice())
    }

    pub fn of_entity(&self, entity: EntityId) -> impl Iterator<Item = (RuleId, &Rule)> + Clone {
        self.iter().filter(move |(_, rule)| rule.entity == Some(entity))
    }

    /// The columns that the rules equate, each set in ascending order: the paper's attribute closure.
    pub fn classes(&self) -> Vec<Vec<ColumnId>> {
        let mut classes = Sets::new([]);
        for pair in self.rules.iter().flat_map(|rule| &rule.outputs) {
            classes.join(pair.left, pair.right);
        }
        for columns in self.entities.iter().flat_map(|entity| &entity.columns) {
            for column in columns {
                classes.join(columns[0], *column);
            }
        }
        classes.into_lists()
    }

    /// The columns whose values match or vote.
    pub fn compared_or_changed(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.rules.iter().flat_map(Rule::columns)
    }

    pub fn ids(&self) -> impl Iterator<Item = RuleId> + Clone + use<> {
        RuleId::all(&self.rules)
    }

    pub fn iter(&self) -> impl Iterator<Item = (RuleId, &Rule)> + Clone {
        self.ids().zip(&self.rules)
    }

    /// The tables whose rows are matched.
    pub fn tables(&self) -> BTreeSet<TableId> {
        self.rules.iter().flat_map(Rule::tables).collect()
    }

    /// Every column that a rule, an entity or a criterion mentions.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        let criteria = self.votes.iter().flat_map(|vote| &vote.criteria).flat_map(Criterion::columns);
        self.compared_or_changed().chain(self.entities.iter().flat_map(Entity::keys)).chain(criteria)
    }
}

impl Pair {
    pub fn flipped(self) -> Self {
        Self { left: self.right, right: self.left }
    }

    pub fn columns(self) -> [ColumnId; 2] {
        [self.left, self.right]
    }

    pub fn is_one_column(self) -> bool {
        self.left == self.right
    }

    /// "people.phone", or "crm.phone <=> billing.tel".
    pub fn label(self, schema: &Schema, between: &str) -> String {
        if self.is_one_column() {
            return schema.label(self.left);
        }
        format!("{} {between} {}", schema.label(self.left), schema.label(self.right))
    }
}

impl Condition {
    /// Whether rows match only if both have this value, and the two are similar.
    pub fn is_required(&self) -> bool {
        self.role == Role::Required
    }

    /// Whether the other is sure to hold of two rows when this does. A list of pairs can change how columns are read.
    fn implies(&self, other: &Self) -> bool {
        self.pair == other.pair && self.listed == other.listed && self.similarity.implies(&other.similarity)
    }

    /// Whether similar values are those that normalise alike, which makes it transitive.
    pub fn is_equality(&self) -> bool {
        self.similarity.measure == Measure::Equal
    }

    /// The compared columns, and those that list similar pairs.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + use<> {
        [Some(self.pair), self.listed].into_iter().flatten().flat_map(Pair::columns)
    }

    /// Whether its columns have unlike types, so that numbers are compared by their text.
    pub fn compares_text(&self, schema: &Schema) -> bool {
        self.columns().any(|column| !schema.field(column).is_like(schema.field(self.pair.left)))
    }

    /// "people.name ~lower | levenshtein(2)", or "crm.zip = billing.postcode".
    pub fn label(&self, schema: &Schema) -> String {
        match (self.similarity.is_identity(), self.pair.is_one_column()) {
            (true, _) => self.pair.label(schema, "="),
            (false, true) => format!("{} ~{}", schema.label(self.pair.left), self.similarity),
            (false, false) => self.pair.label(schema, &format!("~{}", self.similarity)),
        }
    }
}

impl Rule {
    pub(super) fn new(name: String, place: Span) -> Self {
        Self { names: vec![name], place, conditions: Vec::new(), scores: Vec::new(), outputs: Vec::new(), entity: None }
    }

    /// The conditions under which the values of every match are similar.
    pub fn required(&self) -> impl Iterator<Item = &Condition> + Clone {
        self.conditions.iter().filter(|condition| condition.is_required())
    }

    /// The bounds of one of its scores.
    pub fn bounds_of(&self, score: &Score) -> ScoreBounds {
        ScoreBounds::new(score, |strict, loose| self.conditions[strict].implies(&self.conditions[loose]))
    }

    /// Whether the two are written to match the same rows.
    pub fn matches_as(&self, other: &Self) -> bool {
        self.conditions == other.conditions && self.scores == other.scores
    }

    /// Whether rows match just if their normalised values are equal.
    pub fn is_equality(&self) -> bool {
        self.conditions.iter().all(|condition| condition.is_required() && condition.is_equality())
    }

    /// "same_person", or "by_email+2" for rules that share a left side.
    pub fn name(&self) -> String {
        self.names.join("+")
    }

    /// "rule same_person", or "entity person.2" for a second alternative.
    pub fn title(&self) -> String {
        format!("{} {}", if self.entity.is_some() { "entity" } else { "rule" }, self.name())
    }

    /// The left table and the right table.
    pub fn tables(&self) -> [TableId; 2] {
        self.conditions[0].pair.columns().map(|column| column.table)
    }

    /// Whether swapping the two rows never changes if they match.
    pub fn is_mirrored(&self) -> bool {
        self.conditions.iter().all(|condition| condition.pair.is_one_column())
    }

    /// Whether it is mirrored, and rows with the same values match each other. Then one side can stand for both.
    pub fn is_symmetric(&self) -> bool {
        self.is_mirrored() && self.conditions.iter().all(|condition| condition.role.accepts_equal_values())
    }

    /// How many sides have rows of their own to look at.
    pub fn sides(&self) -> usize {
        if self.is_symmetric() { 1 } else { 2 }
    }

    /// Whether each pair is one column on both sides, as in the short form.
    pub fn is_short(&self) -> bool {
        self.is_mirrored() && self.outputs.iter().all(|pair| pair.is_one_column())
    }

    /// The columns that it compares in the left row, on side 0, or in the right row.
    pub fn reads_on(&self, side: usize) -> impl Iterator<Item = ColumnId> + '_ {
        self.conditions.iter().map(move |condition| condition.pair.columns()[side])
    }

    pub fn reads(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.conditions.iter().flat_map(|condition| condition.pair.columns())
    }

    pub fn writes(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.outputs.iter().flat_map(|pair| pair.columns())
    }

    /// Every column needed to find its matches.
    pub fn inputs(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.conditions.iter().flat_map(Condition::columns)
    }

    /// Every column that it mentions.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.inputs().chain(self.writes())
    }

    /// The same rule, with the left row and the right row swapped.
    pub fn flipped(&self) -> Self {
        let mut rule = self.clone();
        for condition in &mut rule.conditions {
            condition.pair = condition.pair.flipped();
        }
        for pair in &mut rule.outputs {
            *pair = pair.flipped();
        }
        rule
    }

    /// "people.name ~levenshtein(2), people.zip -> people.phone".
    pub fn label(&self, schema: &Schema) -> String {
        self.spelled(|condition| condition.label(schema), |pair| pair.label(schema, "<=>"))
    }

    /// The rule with each condition and each output in the caller's words.
    pub fn spelled(
        &self,
        spell_condition: impl Fn(&Condition) -> String,
        spell_output: impl Fn(&Pair) -> String,
    ) -> String {
        let mut tests = Vec::new();
        for condition in &self.conditions {
            if let Some(qualifier) = condition.role.qualifier() {
                tests.push(format!("{}{}", qualifier.prefix(), spell_condition(condition)));
            }
        }
        for score in &self.scores {
            tests.push(score.spelled(|position| spell_condition(&self.conditions[position])));
        }
        let left = tests.join(", ");
        let right = Vec::from_iter(self.outputs.iter().map(spell_output)).join(", ");
        if right.is_empty() { left } else { format!("{left} -> {right}") }
    }
}
