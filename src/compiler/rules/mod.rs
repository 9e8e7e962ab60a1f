//! Matching dependencies: from a rule file, through its syntax, to rules over a schema.

mod bind;
mod parse;

use std::collections::BTreeSet;

pub use parse::RuleFile;

use crate::base::id::id;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::source::Span;
use crate::similarity::{Measure, Similarity};

id!(
/// A rule's position in its [`RuleSet`].
RuleId of Rule);

/// Rules in the paper's standard form: no two have the same left side.
#[derive(Debug, Clone)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    pub missing: Missing,
}

/// If a left row and a right row meet every condition, then each pair of outputs must agree.
#[derive(Debug, Clone)]
pub struct Rule {
    /// The names of the written rules that this one stands for. An unnamed rule has its number.
    pub names: Vec<String>,
    pub place: Span,
    /// Never empty. All pairs of one rule have the same left table and the same right table.
    pub conditions: Vec<Condition>,
    pub outputs: Vec<Pair>,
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
    /// Other rules under the same missing values.
    pub fn with(&self, rules: impl IntoIterator<Item = Rule>) -> Self {
        Self { rules: rules.into_iter().collect(), missing: self.missing.clone() }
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

    /// Every column that a rule mentions.
    pub fn columns(&self) -> impl Iterator<Item = ColumnId> + '_ {
        self.rules.iter().flat_map(Rule::columns)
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

impl Rule {
    /// "same_person", or "by_email+2" for rules that share a left side.
    pub fn name(&self) -> String {
        self.names.join("+")
    }

    /// "rule same_person".
    pub fn title(&self) -> String {
        format!("rule {}", self.name())
    }

    /// The left table and the right table.
    pub fn tables(&self) -> [TableId; 2] {
        self.conditions[0].pair.columns().map(|column| column.table)
    }

    /// Whether swapping the two rows never changes if they match.
    pub fn is_symmetric(&self) -> bool {
        self.conditions.iter().all(|condition| condition.pair.is_one_column())
    }

    /// How many sides have rows of their own to look at.
    pub fn sides(&self) -> usize {
        if self.is_symmetric() { 1 } else { 2 }
    }

    /// Whether each pair is one column on both sides, as in the short form.
    pub fn is_short(&self) -> bool {
        self.is_symmetric() && self.outputs.iter().all(|pair| pair.is_one_column())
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
        rule.conditions.iter_mut().for_each(|condition| condition.pair = condition.pair.flipped());
        rule.outputs.iter_mut().for_each(|pair| *pair = pair.flipped());
        rule
    }

    /// "people.name ~levenshtein(2), people.zip -> people.phone".
    pub fn label(&self, schema: &Schema) -> String {
        let conditions: Vec<String> = self.conditions.iter().map(|condition| condition.label(schema)).collect();
        let outputs: Vec<String> = self.outputs.iter().map(|pair| pair.label(schema, "<=>")).collect();
        format!("{} -> {}", conditions.join(", "), outputs.join(", "))
    }
}
