//! Says what kind of rules and query these are, and what in the data violates the rules.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::prepare::Loaded;
use crate::base::error::Result;
use crate::compiler::analysis::{Analysis, Kind, Part, Route};
use crate::compiler::compile::Problem;
use crate::compiler::rules::{Rule, RuleSet};
use crate::memory::join::UNLINKED;
use crate::memory::resolution::{Closer, Entities, Matching, is_exact};

const LARGEST_SHOWN: usize = 3;

pub struct PartReport {
    pub title: String,
    pub rules: Vec<String>,
    pub kind: &'static str,
    pub cause: String,
    pub guarantee: String,
    /// Where exactness hangs on the data: whether it holds on this data.
    pub exact_here: Option<bool>,
    pub edit: Option<String>,
}

pub struct QueryReport {
    pub kind: String,
    pub route: &'static str,
    pub method: String,
    /// What `run` promises, and what `compile` does.
    pub run: String,
    pub compile: String,
}

/// What one rule finds in the data, by itself.
pub struct RuleReport {
    pub name: String,
    pub text: String,
    /// Pairs of different rows that match.
    pub matches: u64,
    /// Groups of two rows or more.
    pub groups: usize,
    /// Groups that disagree, counted once for each column in which they do.
    pub conflicts: usize,
    pub ties: usize,
    /// The size of each, and one of its rows.
    pub largest: Vec<(usize, String)>,
}

pub fn parts(loaded: &Loaded, matching: &Matching<'_>) -> Result<Vec<PartReport>> {
    let Loaded { schema, analysis, .. } = loaded;
    let report = |part: &Part| {
        let has_rows = analysis.written_by(part).iter().any(|column| loaded.snapshot.rows(column.table) > 0);
        let exact_here =
            (has_rows && !part.is_always_exact()).then(|| is_exact(analysis, part, matching)).transpose()?;
        Ok(PartReport {
            title: analysis.title(part),
            rules: analysis.rules_in(part).map(Rule::name).collect(),
            kind: analysis.kind_name(part),
            cause: analysis.cause(part, schema),
            guarantee: analysis.guarantee(part, schema),
            exact_here,
            edit: if part.is_always_exact() { None } else { analysis.smallest_edit(part, schema) },
        })
    };
    analysis.parts.iter().map(report).collect()
}

pub fn query(problem: &Problem) -> QueryReport {
    let (ties, route) = problem.route();
    let method = match &route {
        Route::Plain => "it reads no changeable column, so it runs as it is".to_owned(),
        Route::Rewrite => "each changeable column is replaced by its group's winner".to_owned(),
        Route::Keys(_) => "the winners are composed with the first-order rewriting for keys".to_owned(),
        Route::Search { cause, .. } => format!("a SAT solver decides the answers that hang on ties, because {cause}"),
        Route::Ranges(_) => "each aggregate is bounded over all choices of winners".to_owned(),
        Route::TieFree(construct) => format!("no route follows a tie through {construct}"),
    };
    let mut run = match &route {
        Route::TieFree(_) => "exact if no group that it reads is tied, and otherwise exit 3".to_owned(),
        Route::Ranges(how) => how.loose.map_or("exact, with tight ranges".to_owned(), |cause| {
            format!("valid ranges that may not be tight: {cause}")
        }),
        _ => "exactly the certain answers, or the possible ones".to_owned(),
    };
    let mut compile = match problem.shortfall(&route) {
        Ok(None) => "exact SQL".to_owned(),
        Ok(Some(shortfall)) => format!("sound SQL, but {shortfall}"),
        Err(error) => format!("exit 3: {}", error.message()),
    };
    let analysis = &problem.analysis;
    for part in analysis.parts_of(&problem.classes()).into_iter().filter(|part| !part.is_always_exact()) {
        run += &format!("; but it reads {}: {}", analysis.title(part), analysis.guarantee(part, &problem.schema));
        if part.kind > Kind::Cycles {
            compile = format!("exit 3: SQL cannot check that the data suits {}", analysis.title(part));
        }
    }
    QueryReport {
        kind: Route::query_kind(&problem.query, &ties, &problem.schema),
        route: route.name(),
        method,
        run,
        compile,
    }
}

pub fn rule(rule: &Rule, matching: &Matching<'_>) -> Result<RuleReport> {
    let alone = Analysis::one_step(RuleSet { rules: vec![rule.clone()], missing: matching.missing.clone() });
    let closer = Closer::new(&alone, matching);
    let (mut conflicts, mut ties) = (0, 0);
    for class in 0..alone.classes.len() {
        let vote = closer.vote(class)?;
        (conflicts, ties) = (conflicts + vote.conflicts.len(), ties + vote.ties.len());
    }
    closer.warn_of_giants();

    let linked = matching.linked(rule)?;
    let (mut sides, mut count) = (linked.sides[..rule.sides()].to_vec(), linked.count);
    // A row that stands on both sides of the rule is still one row.
    if let ([left, right], 2) = (rule.tables(), sides.len())
        && left == right
    {
        let entities = Entities::new(std::slice::from_ref(rule), matching)?;
        (sides, count) = (entities.labels.into_values().collect(), entities.count);
    }
    // Each group's size and its first row.
    let mut groups = vec![(0, None); count as usize];
    for (labels, table) in sides.iter().zip(rule.tables()) {
        for (row, label) in labels.iter().enumerate().filter(|(_, label)| **label != UNLINKED) {
            let (size, first) = &mut groups[*label as usize];
            *size += 1;
            first.get_or_insert((table, row));
        }
    }
    groups.retain(|(size, _)| *size > 1);
    groups.sort_by_key(|(size, _)| std::cmp::Reverse(*size));
    let shown = |(size, first): &(usize, Option<(usize, usize)>)| {
        first.map(|(table, row)| (*size, matching.snapshot.describe(matching.schema, table, row, rule.reads())))
    };
    Ok(RuleReport {
        name: rule.name(),
        text: rule.label(matching.schema),
        matches: count_matches(rule, matching)?,
        groups: groups.len(),
        conflicts,
        ties,
        largest: groups.iter().take(LARGEST_SHOWN).filter_map(shown).collect(),
    })
}

fn count_matches(rule: &Rule, matching: &Matching<'_>) -> Result<u64> {
    matching.with_matcher(rule, [matching.snapshot; 2], rule.is_symmetric(), |matcher| {
        let nodes = matcher.nodes()?;
        let mut sizes = vec![0u64; nodes.count as usize];
        nodes
            .left
            .iter()
            .chain(&nodes.right)
            .filter(|node| **node != UNLINKED)
            .for_each(|node| sizes[*node as usize] += 1);
        let within =
            if rule.is_symmetric() { sizes.iter().map(|size| size * size.saturating_sub(1) / 2).sum() } else { 0 };
        let matches = AtomicU64::new(within);
        matcher.each_match(&nodes, matching.watch, &|a, b| {
            _ = matches.fetch_add(sizes[a as usize] * sizes[b as usize], Relaxed)
        })?;
        Ok(matches.into_inner())
    })
}
