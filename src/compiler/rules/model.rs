//! Rules over a schema.

use std::collections::BTreeSet;

use super::criteria::{Criterion, VoteRule};
use super::score::{Score, prefix};
use super::written::Cleaning;
use crate::base::id::id;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::sets::Sets;
use crate::base::source::Span;
use crate::similarity::weights::Weights;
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
    pub cleaning: Cleaning,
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
    /// Empty only if there is a score. All pairs of one rule have the same left table and the same right table.
    pub conditions: Vec<Condition>,
    /// What else must hold of two rows that meet the conditions. Only entities have these.
    pub checks: Vec<Check>,
    /// Each must be reached. Only entities have these.
    pub scores: Vec<Score<Condition>>,
    pub outputs: Vec<Pair>,
    /// The entity of which this is an alternative.
    pub entity: Option<EntityId>,
}

/// A condition under `maybe`, `not` or both.
#[derive(Debug, Clone, PartialEq)]
pub struct Check {
    pub condition: Condition,
    /// The condition also counts as met if either value is missing.
    pub or_missing: bool,
    /// The check passes just if the condition is not met.
    pub negated: bool,
}

impl Check {
    /// "not maybe ", or the like.
    pub fn prefix(&self) -> &'static str {
        prefix(self.negated, self.or_missing)
    }
}

/// A column of the left row and a column of the right row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pair {
    pub left: ColumnId,
    pub right: ColumnId,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    pub pair: Pair,
    pub similarity: Similarity,
    /// The two columns that list the similar pairs, for the measure `table`.
    pub listed: Option<Pair>,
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
        self.rules.iter().flat_map(|rule| &rule.outputs).for_each(|pair| classes.join(pair.left, pair.right));
        for columns in self.entities.iter().flat_map(|entity| &entity.columns) {
            columns.iter().for_each(|column| classes.join(columns[0], *column));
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
        match self.is_one_column() {
            true => schema.label(self.left),
            false => format!("{} {between} {}", schema.label(self.left), schema.label(self.right)),
        }
    }
}

impl Condition {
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

impl Score<Condition> {
    pub fn weights(&self) -> Weights {
        // A list of pairs can change how the columns are read.
        self.weights_under(|a, b| a.pair == b.pair && a.listed == b.listed && a.similarity.implies(&b.similarity))
    }
}

impl Rule {
    pub(super) fn new(name: String, place: Span) -> Self {
        let (conditions, checks, scores, outputs) = Default::default();
        Self { names: vec![name], place, conditions, checks, scores, outputs, entity: None }
    }

    /// The conditions, then those of the checks, and then those of the scores.
    pub fn comparisons(&self) -> impl Iterator<Item = &Condition> + Clone {
        let checked = self.checks.iter().map(|check| &check.condition);
        self.conditions.iter().chain(checked).chain(self.scores.iter().flat_map(|score| &score.compared))
    }

    /// Whether rows can match although they lack the value at this position among the [`Rule::comparisons`].
    pub fn is_optional(&self, position: usize) -> bool {
        position >= self.conditions.len()
    }

    /// Each score, after the position among the [`Rule::comparisons`] at which its conditions begin.
    pub fn placed_scores(&self) -> impl Iterator<Item = (usize, &Score<Condition>)> {
        let place = |next: &mut usize, score: &Score<Condition>| std::mem::replace(next, *next + score.compared.len());
        self.scores
            .iter()
            .scan(self.conditions.len() + self.checks.len(), move |next, score| Some((place(next, score), score)))
    }

    /// Whether the two are written to match the same rows.
    pub fn matches_as(&self, other: &Self) -> bool {
        self.conditions == other.conditions && self.checks == other.checks && self.scores == other.scores
    }

    /// The check at a position among the [`Rule::comparisons`], if there is one there.
    pub fn check_at(&self, position: usize) -> Option<&Check> {
        self.checks.get(position.checked_sub(self.conditions.len())?)
    }

    /// Whether rows match just if their normalised values are equal.
    pub fn is_equality(&self) -> bool {
        self.checks.is_empty() && self.scores.is_empty() && self.conditions.iter().all(Condition::is_equality)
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
        let first = self.conditions.first().unwrap_or_else(|| &self.scores[0].compared[0]);
        first.pair.columns().map(|column| column.table)
    }

    /// Whether swapping the two rows never changes if they match.
    pub fn is_mirrored(&self) -> bool {
        self.comparisons().all(|condition| condition.pair.is_one_column())
    }

    /// Whether it is mirrored, and rows with the same values match each other. Then one side can stand for both.
    pub fn is_symmetric(&self) -> bool {
        self.is_mirrored() && self.scores.is_empty() && self.checks.iter().all(|check| !check.negated)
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
        self.comparisons().map(move |condition| condition.pair.columns()[side])
    }

    pub fn reads(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.comparisons().flat_map(|condition| condition.pair.columns())
    }

    pub fn writes(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.outputs.iter().flat_map(|pair| pair.columns())
    }

    /// Every column needed to find its matches.
    pub fn inputs(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.comparisons().flat_map(Condition::columns)
    }

    /// Every column that it mentions.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.inputs().chain(self.writes())
    }

    /// The same rule, with the left row and the right row swapped.
    pub fn flipped(&self) -> Self {
        let mut rule = self.clone();
        rule.conditions.iter_mut().for_each(|condition| condition.pair = condition.pair.flipped());
        rule.checks.iter_mut().for_each(|check| check.condition.pair = check.condition.pair.flipped());
        let scored = rule.scores.iter_mut().flat_map(|score| &mut score.compared);
        scored.for_each(|condition| condition.pair = condition.pair.flipped());
        rule.outputs.iter_mut().for_each(|pair| *pair = pair.flipped());
        rule
    }

    /// "people.name ~levenshtein(2), people.zip -> people.phone".
    pub fn label(&self, schema: &Schema) -> String {
        self.spelled(|condition| condition.label(schema), |pair| pair.label(schema, "<=>"))
    }

    /// The rule with each condition and each output in the caller's words.
    pub fn spelled(&self, condition: impl Fn(&Condition) -> String, output: impl Fn(&Pair) -> String) -> String {
        let checks = self.checks.iter().map(|check| check.prefix().to_owned() + &condition(&check.condition));
        let scores = self.scores.iter().map(|score| score.spelled(&condition));
        let left = Vec::from_iter(self.conditions.iter().map(&condition).chain(checks).chain(scores)).join(", ");
        let right = Vec::from_iter(self.outputs.iter().map(output)).join(", ");
        if right.is_empty() { left } else { format!("{left} -> {right}") }
    }
}
