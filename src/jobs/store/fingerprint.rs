//! The fingerprint that says which rules a closure was stored for.
//!
//! It covers what the rules mean, which stored table each column's groups are in, and how rows are told apart. Comments,
//! spacing and the names of rules do not count.
//!
//! Users' databases hold these digests, so every word and sign below is part of the stored format. They resemble the
//! rule language, but nothing here may call a label or a `Display` of ours, which are free to change. For example,
//! `rule on t: a ~lower -> v` is the digest of the three parts `t.a ~lower -> t.v`, `t.v` and `0`: the rule, the one
//! column of its class, and the number of that class's linkage.

use std::collections::BTreeSet;

use super::layout::Layout;
use crate::base::digest::Digest;
use crate::base::schema::{ColumnId, Schema, Table};
use crate::compiler::rules::{CleaningKind, Condition, Criterion, Entity, Pair, Rule};
use crate::compiler::sql::{Dialect, Select, Statement};
use crate::similarity::score::{Qualifier, Score, Term, Weight};
use crate::similarity::{DateOrder, Measure, Normaliser, Similarity};

/// Ends each part. No UTF-8 text holds this byte.
const END_OF_PART: u8 = 0xff;

/// The fingerprints of these rules. A closure that holds any one of them was stored for the same rules.
///
/// There is only one, unless the rules read a view. Then the first covers the view as it is written. The second covers
/// the SQL that it compiles to, which ignores its spacing and comments, and is all that the first release stored.
pub fn fingerprints(layout: &Layout<'_>) -> Vec<String> {
    let mut parts = parts_of_format_1(layout);
    if layout.format() > 1 {
        parts.extend(parts_of_format_2(layout));
    }
    if layout.copied.is_empty() {
        return vec![digest(&parts)];
    }
    let endings = [views_as_written(layout), views_as_compiled(layout)];
    endings.iter().map(|views| digest(parts.iter().chain(views))).collect()
}

fn digest<'p>(parts: impl IntoIterator<Item = &'p String>) -> String {
    let add = |digest: Digest, part: &String| digest.bytes(part.as_bytes()).bytes(&[END_OF_PART]);
    parts.into_iter().fold(Digest::EMPTY, add).to_string()
}

fn parts_of_format_1(layout: &Layout<'_>) -> Vec<String> {
    let Layout { schema, analysis, dataset, .. } = layout;
    let mut parts: Vec<String> = analysis.rules.rules.iter().map(|rule| encode_rule(rule, schema)).collect();
    parts.extend_from_slice(analysis.rules.missing.words());
    for class in &analysis.classes {
        parts.extend(class.columns.iter().map(|column| encode_column(*column, schema)));
        parts.push(class.linkage.0.to_string());
    }
    let keys = layout.watched.keys().flat_map(|table| dataset.keys(*table));
    parts.extend(keys.filter_map(|key| key.collation.clone()));
    parts
}

fn parts_of_format_2(layout: &Layout<'_>) -> Vec<String> {
    let Layout { schema, analysis, .. } = layout;
    let cleaning = match analysis.rules.cleaning {
        CleaningKind::Minimal => "Minimal",
        CleaningKind::Voted => "Voted",
    };
    let mut parts = vec![cleaning.to_owned()];
    for rule in &analysis.rules.rules {
        let entity_number = rule.entity.map_or(0, |entity| entity.0 + 1);
        parts.push(entity_number.to_string());
    }
    for entity in &analysis.rules.entities {
        parts.extend(encode_entity(entity, schema));
    }
    for class in analysis.class_ids() {
        parts.push(match analysis.criteria(class) {
            Some(criteria) => joined(criteria.iter().map(encode_criterion)),
            None => "count".to_owned(),
        });
    }
    parts
}

/// The name and the text of each view that the copied views are or read.
fn views_as_written(layout: &Layout<'_>) -> Vec<String> {
    let mut needed = BTreeSet::from_iter(layout.copied.keys().copied());
    let mut parts = Vec::new();
    // A view reads only those before it.
    for view in layout.views.list.iter().rev() {
        if needed.contains(&view.table) {
            needed.extend(view.inputs().iter().map(|column| column.table));
            parts.push(layout.schema.tables[view.table].name.clone());
            parts.push(view.written.clone());
        }
    }
    parts
}

fn views_as_compiled(layout: &Layout<'_>) -> Vec<String> {
    let compile = |table: &Table| {
        let rows = Select::of(&table.name).keep(table.names());
        Statement::new(layout.views.steps(Dialect::Sqlite).with, rows).pruned().text(Dialect::Sqlite)
    };
    layout.copied.keys().map(|table| compile(&layout.schema.tables[*table])).collect()
}

fn joined(items: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

fn encode_column(column: ColumnId, schema: &Schema) -> String {
    format!("{}.{}", schema.tables[column.table].name, schema.field(column).name)
}

fn encode_entity(entity: &Entity, schema: &Schema) -> Vec<String> {
    let mut parts = vec![entity.name.clone()];
    for member in &entity.members {
        parts.push(match member.key {
            Some(key) => encode_column(key, schema),
            None => schema.tables[member.table].name.clone(),
        });
    }
    parts.extend(entity.columns.iter().map(|in_each_table| encode_column(in_each_table[0], schema)));
    parts
}

/// The user's own text, with single spaces.
fn encode_criterion(criterion: &Criterion) -> String {
    Vec::from_iter(criterion.place.text().split_whitespace()).join(" ")
}

/// The conditions outside any score, then the scores, and then the outputs.
fn encode_rule(rule: &Rule, schema: &Schema) -> String {
    let mut tests = Vec::new();
    for condition in &rule.conditions {
        if let Some(qualifier) = condition.role.qualifier() {
            tests.push(encode_test(qualifier, condition, schema));
        }
    }
    tests.extend(rule.scores.iter().map(|score| encode_score(score, rule, schema)));
    if rule.outputs.is_empty() {
        return joined(tests);
    }
    let outputs = rule.outputs.iter().map(|pair| encode_pair(*pair, "<=>", schema));
    format!("{} -> {}", joined(tests), joined(outputs))
}

fn encode_pair(pair: Pair, between: &str, schema: &Schema) -> String {
    let left = encode_column(pair.left, schema);
    if pair.left == pair.right { left } else { format!("{left} {between} {}", encode_column(pair.right, schema)) }
}

fn encode_test(qualifier: Qualifier, condition: &Condition, schema: &Schema) -> String {
    let prefix = match qualifier {
        Qualifier::Plain => "",
        Qualifier::Maybe => "maybe ",
        Qualifier::Not => "not ",
        Qualifier::NotMaybe => "not maybe ",
    };
    let pair = condition.pair;
    let compared = match encode_similarity(&condition.similarity) {
        None => encode_pair(pair, "=", schema),
        Some(similarity) if pair.left == pair.right => format!("{} ~{similarity}", encode_column(pair.left, schema)),
        Some(similarity) => encode_pair(pair, &format!("~{similarity}"), schema),
    };
    format!("{prefix}{compared}")
}

fn encode_score(score: &Score, rule: &Rule, schema: &Schema) -> String {
    let test = |term: &Term| encode_test(term.qualifier, &rule.conditions[term.condition], schema);
    let threshold = encode_weight(score.threshold);
    let is_a_count = score.terms.iter().all(|term| term.weight == Weight::ONE) && !threshold.contains('.');
    if is_a_count {
        return format!("at least {threshold} of ({})", joined(score.terms.iter().map(test)));
    }
    let terms = score.terms.iter().map(|term| format!("{} {}", encode_weight(term.weight), test(term)));
    format!("score({}) >= {threshold}", joined(terms))
}

/// In decimal, without trailing zeros.
fn encode_weight(Weight(billionths): Weight) -> String {
    const BILLION: i64 = 1_000_000_000;
    let sign = if billionths < 0 { "-" } else { "" };
    let digits = format!("{sign}{}.{:09}", billionths.abs() / BILLION, billionths.abs() % BILLION);
    digits.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// `None` for plain equality.
fn encode_similarity(similarity: &Similarity) -> Option<String> {
    let normalisers = similarity.normalisers.iter().map(encode_normaliser);
    let steps = Vec::from_iter(normalisers.chain(encode_measure(&similarity.measure)));
    if steps.is_empty() { None } else { Some(steps.join(" | ")) }
}

fn encode_normaliser(normaliser: &Normaliser) -> String {
    match normaliser {
        Normaliser::Lower => "lower".to_owned(),
        Normaliser::Trim => "trim".to_owned(),
        Normaliser::Unaccent => "unaccent".to_owned(),
        Normaliser::Fold => "fold".to_owned(),
        Normaliser::Digits => "digits".to_owned(),
        Normaliser::Alnum => "alnum".to_owned(),
        Normaliser::Fingerprint => "fingerprint".to_owned(),
        Normaliser::Soundex => "soundex".to_owned(),
        Normaliser::Metaphone => "metaphone".to_owned(),
        Normaliser::Prefix(length) => format!("prefix({length})"),
        Normaliser::Suffix(length) => format!("suffix({length})"),
        Normaliser::Replace(old, new) => {
            format!("replace('{}', '{}')", old.replace('\'', "''"), new.replace('\'', "''"))
        }
    }
}

/// `None` for equality, which is left unsaid. A real has the fewest digits that tell it apart, and no exponent.
fn encode_measure(measure: &Measure) -> Option<String> {
    Some(match measure {
        Measure::Equal => return None,
        Measure::Levenshtein(edits) => format!("levenshtein({edits})"),
        Measure::Damerau(edits) => format!("damerau({edits})"),
        Measure::LevenshteinRatio(threshold) => format!("levenshtein_ratio({threshold})"),
        Measure::JaroWinkler(threshold) => format!("jaro_winkler({threshold})"),
        Measure::Jaccard(threshold) => format!("jaccard({threshold})"),
        Measure::Trigram(threshold) => format!("trigram({threshold})"),
        Measure::Within(distance) => format!("within({distance})"),
        Measure::Days(days, None) => format!("days({days})"),
        Measure::Days(days, Some(DateOrder::DayFirst)) => format!("days({days}, dmy)"),
        Measure::Days(days, Some(DateOrder::MonthFirst)) => format!("days({days}, mdy)"),
        Measure::Table(table) => format!("table({table})"),
    })
}
