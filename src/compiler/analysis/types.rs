//! Gives the columns that vote together one type.
//!
//! Under `entity e on crm(id), web(id): email -> paid`, the two columns `paid` share their values, so a query must
//! be able to compare any of those values in either column.
//!
//! | `crm.paid` | `web.paid` | Both are read as |
//! |---|---|---|
//! | numbers | numbers | they are |
//! | numbers | no value at all, or no declared type | numbers |
//! | numbers | text | text, and each comparison that this changes gets a notice |
//!
//! A column that a rule only compares keeps its type. So do the columns that views read.

use std::collections::BTreeSet;

use super::Analysis;
use crate::base::schema::{ColumnId, Contents, Conversion, Field, Schema, TextSource, WhyText};
use crate::base::value::Affinity;
use crate::compiler::rules::{Condition, RuleId};

impl Analysis {
    /// Whether the rules equate the column with one that holds numbers in another form, such as 3.0 for 3.
    pub fn mixes_numbers(&self, column: ColumnId, schema: &Schema) -> bool {
        let mut others = self.class_read(column).into_iter().flat_map(|class| &self.classes[class].columns);
        others.any(|other| schema.field(*other).affinity != schema.field(column).affinity)
    }

    /// Converts the columns of each class to one type.
    pub fn unify_types(&self, schema: &mut Schema) {
        for class in &self.classes {
            unify(&class.columns, schema);
        }
        // Each column that becomes text can bring further columns into a comparison with text.
        while let Some((column, partner)) = self.spelling_that_would_be_lost(schema) {
            let cause = format!("a rule compares {} with the text in {}", schema.label(column), schema.label(partner));
            let class = self.class_of(column).map(|class| self.classes[class].columns.clone());
            for column in class.unwrap_or(vec![column]) {
                convert_to_text(schema.field_mut(column), &cause);
            }
        }
    }

    /// The columns of numbers that are read as text, or compared with it by more than their digits.
    /// `schema` must have its types unified.
    pub fn columns_read_as_spelled(&self, schema: &Schema) -> BTreeSet<ColumnId> {
        let converted = self.changeable().filter(|column| schema.field(*column).is_read_as_text());
        let conditions = self.rules.rules.iter().flat_map(|rule| &rule.conditions);
        let compared = conditions.flat_map(|condition| decimals_beside_text(condition, schema));
        converted.chain(compared.map(|(column, _)| column)).collect()
    }

    /// A file's column of decimals that must be text as a whole, and the text that a rule compares it with.
    ///
    /// The spelling goes with the cells as given. A rule that is tried on cleaned values has only those values, and
    /// another engine's table holds either the numbers or the texts.
    fn spelling_that_would_be_lost(&self, schema: &Schema) -> Option<(ColumnId, ColumnId)> {
        let reads_cleaned_values = |id: RuleId| {
            self.is_fed(id) || self.parts.iter().any(|part| !part.is_always_exact() && part.rules.contains(&id))
        };
        let rules = self.rules.iter().filter(|(id, _)| schema.has_static_types || reads_cleaned_values(*id));
        let conditions = rules.flat_map(|(_, rule)| &rule.conditions);
        let mut compared = conditions.flat_map(|condition| decimals_beside_text(condition, schema));
        compared.find(|(column, _)| schema.field(*column).spelling.is_some())
    }
}

/// Each column of decimals that the condition compares as text, with a column that is the reason.
fn decimals_beside_text(condition: &Condition, schema: &Schema) -> Vec<(ColumnId, ColumnId)> {
    let holds_text = |column: &ColumnId| {
        let field = schema.field(*column);
        !field.affinity.is_numeric() && field.contents == Contents::Typed
    };
    let Some(text) = condition.columns().find(holds_text) else { return Vec::new() };
    let holds_decimals =
        |column: &ColumnId| matches!(schema.field(*column).affinity, Affinity::Real | Affinity::Numeric);
    condition.columns().filter(holds_decimals).map(|column| (column, text)).collect()
}

fn unify(columns: &[ColumnId], schema: &mut Schema) {
    let fields: Vec<&Field> = columns.iter().map(|column| schema.field(*column)).collect();
    let is_unread = fields.iter().any(|field| field.contents == Contents::Unread);
    if is_unread || fields.iter().all(|field| field.is_like(fields[0])) {
        return;
    }
    let typed: Vec<&Field> = fields.iter().copied().filter(|field| has_own_type(field)).collect();
    if typed.iter().all(|field| field.affinity.is_numeric()) {
        // Without any type to go by, an empty column joins those that declare none.
        let affinity = typed.first().map_or(Affinity::Any, |field| field.affinity);
        for column in columns {
            adopt(schema.field_mut(*column), affinity);
        }
        return;
    }
    let odd = fields.iter().position(|field| !field.is_like(fields[0])).unwrap_or_default();
    let cause = format!(
        "the rules equate {} with {}, whose types differ",
        schema.label(columns[0]),
        schema.label(columns[odd])
    );
    for column in columns {
        convert_to_text(schema.field_mut(*column), &cause);
    }
}

fn has_own_type(field: &Field) -> bool {
    let is_undeclared = field.affinity == Affinity::Any && field.declared.is_empty();
    field.contents != Contents::Empty && !is_undeclared
}

/// Gives a column its partners' affinity, unless it has a type of its own.
fn adopt(field: &mut Field, affinity: Affinity) {
    if has_own_type(field) || field.affinity == affinity {
        return;
    }
    let is_empty = field.contents == Contents::Empty;
    field.conversion = Some(if is_empty { Conversion::NumberOrNull } else { Conversion::Number });
    field.affinity = affinity;
}

fn convert_to_text(field: &mut Field, cause: &str) {
    if field.affinity == Affinity::Text {
        return;
    }
    let has_fractions = field.spelling.as_ref().is_some_and(|spelling| spelling.has_fractions);
    field.text_because = Some(WhyText { has_fractions, source: TextSource::Rules, ..WhyText::new(cause.to_owned()) });
    field.affinity = Affinity::Text;
    field.conversion = Some(Conversion::Text);
}
