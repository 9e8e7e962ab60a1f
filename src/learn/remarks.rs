//! What else the sample shows: pairs to look at, and dependencies that nearly hold.

use std::fmt;

use super::fields::{Agreement, Field};
use super::pairs::{Pattern, Sample};
use super::weighing::Weighed;
use super::writing::{comment, share};
use crate::base::words::{clipped, printable};
use crate::compiler::rules::spelled_name;

const EXAMPLES: usize = 3;
const MOST_CHARACTERS: usize = 200;
/// A dependency must hold for this share of the pairs that it applies to, of which this many were drawn.
const NEARLY_ALL: f64 = 0.75;
const LEAST_SUPPORT: f64 = 30.0;
const MOST_DEPENDENCIES: usize = 8;

/// Two rows and their score.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ScoredPair {
    /// The sum of the weights that they earn.
    pub score: f64,
    /// As in `row 3 of people: "Ann", "10115"`, with the compared values.
    pub rows: [String; 2],
}

impl fmt::Display for ScoredPair {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "score {}\n  {}\n  {}", self.score, self.rows[0], self.rows[1])
    }
}

/// Some matches, and some near misses.
pub fn examples(
    fields: &[Field<'_>],
    sample: &Sample,
    weighed: &Weighed,
    threshold: f64,
    tables: &[&str],
) -> (Vec<ScoredPair>, Vec<ScoredPair>) {
    let describe = |row: u32| {
        let (mut table, mut own) = (0, row as usize);
        while let Some(later) = own.checked_sub(fields[0].source.columns[table].len()) {
            (table, own) = (table + 1, later);
        }
        let values = Vec::from_iter(fields.iter().map(|field| field.source.get(row as usize).quoted()));
        format!("row {} of {}: {}", own + 1, printable(tables[table]), clipped(&values.join(", "), MOST_CHARACTERS))
    };
    let shown = |(score, rows): &(f64, [u32; 2])| ScoredPair { score: *score + 0.0, rows: rows.map(describe) };
    let mut ranked =
        Vec::from_iter(sample.patterns.iter().map(|pattern| (weighed.score(&pattern.agreements), pattern.example)));
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (matches, misses) = ranked.split_at(ranked.partition_point(|(score, _)| *score >= threshold));
    let mut places = vec![matches.len() / 2, matches.len() * 9 / 10, matches.len().saturating_sub(1)];
    places.dedup();
    (
        places.into_iter().filter_map(|at| matches.get(at)).map(shown).collect(),
        misses.iter().take(EXAMPLES).map(shown).collect(),
    )
}

/// Comments with the rules such as `zip -> city` that nearly hold between rows which are not the same thing.
pub fn dependencies(table: &str, fields: &[Field<'_>], sample: &Sample, chances: &[f64]) -> String {
    let mut found = Vec::new();
    for left in 0..fields.len() {
        let others = sample
            .patterns
            .iter()
            .zip(chances)
            .filter(|(pattern, chance)| **chance < 0.5 && pattern.agreements[left].holds(0));
        let others = Vec::from_iter(others.map(|(pattern, _)| pattern));
        for right in (0..fields.len()).filter(|right| *right != left) {
            let present = || others.iter().copied().filter(|pattern| pattern.agreements[right] != Agreement::MISSING);
            let holding = equal_share(present(), right);
            let is_supported = present().map(|pattern| pattern.drawn).sum::<f64>() >= LEAST_SUPPORT;
            if is_supported && holding >= NEARLY_ALL && holding > 2.0 * equal_share(sample.patterns.iter(), right) {
                found.push((holding, [left, right].map(|at| spelled_name(fields[at].source.name))));
            }
        }
    }
    if found.is_empty() {
        return String::new();
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let line = |(holding, [left, right]): &(f64, [String; 2])| {
        comment(&format!(
            "rule on {}: {left} -> {right}    # holds for {} of their pairs",
            spelled_name(table),
            share(*holding)
        ))
    };
    let title = comment("These dependencies nearly hold between rows that are not the same thing.");
    format!("\n{title}{}", String::from_iter(found.iter().take(MOST_DEPENDENCIES).map(line)))
}

/// Among those of the pairs that have both values.
fn equal_share<'a>(patterns: impl Iterator<Item = &'a Pattern>, field: usize) -> f64 {
    let present = patterns.filter(|pattern| pattern.agreements[field] != Agreement::MISSING);
    let add = |(equal, all): (f64, f64), pattern: &Pattern| {
        (equal + pattern.pairs * f64::from(pattern.agreements[field].holds(0)), all + pattern.pairs)
    };
    let (equal, all) = present.fold((0.0, 0.0), add);
    equal / all.max(1.0)
}
