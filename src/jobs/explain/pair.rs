//! Why two rows are joined, or why not.

use std::collections::BTreeMap;

use super::select::Selector;
use crate::base::error::Result;
use crate::base::schema::ColumnId;
use crate::compiler::rules::EntityId;
use crate::engine::workspace::Workspace;
use crate::memory::evidence::{Chain, Compared, Few, Known, MatchGraph, Row, RowName, ShortestPaths, chain};
use crate::memory::resolution::{Entities, Located, Matching, Moment, Survey};

/// Why two rows are joined, or why not.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PairStory {
    /// The two rows.
    pub rows: [RowName; 2],
    /// A shortest chain of matches between them, under any rules.
    pub chain: Option<Chain>,
    /// The columns in which their cells are in one group, which a chain under several rules need not give.
    pub shared: Few<String>,
    /// Unless they match directly: each rule that can compare them, with its conditions.
    pub misses: Vec<(String, Vec<Compared>)>,
    /// The titles of the parts that are not exact on this data.
    pub inexact: Vec<String>,
    /// Whether the chain, or its absence, is that of the one cleaning that `resolve` gives, and ties could change it.
    pub is_one_cleaning: bool,
    /// The entities in which they are the same thing.
    pub entities: Vec<String>,
}

pub fn pair(workspace: &mut Workspace, selectors: [&Selector<'_>; 2], limit: usize) -> Result<PairStory> {
    let loaded = Selector::load(&selectors, None, workspace)?;
    let dataset = &workspace.dataset;
    let first = selectors[0].row(dataset, &loaded, None)?;
    let second = selectors[1].row(dataset, &loaded, (selectors[0].table == selectors[1].table).then_some(first))?;
    let rows = [(selectors[0].table, first), (selectors[1].table, second)];
    let rules = &loaded.analysis.rules;
    let cleaning = loaded.cleaning(dataset);
    let matching = &cleaning.matching;
    let grouper = cleaning.as_written();
    let history = grouper.history()?;
    let moments = history.of(rules.ids());
    let survey = cleaning.survey()?;
    let chain = joining(rows, &moments, limit, matching)?;
    let shared = if chain.is_some() { shared(rows, &survey, matching)? } else { Vec::new() };
    let mut is_one_cleaning = false;
    for class in
        loaded.analysis.classes_of(moments.iter().filter(|own| own.round.is_some()).flat_map(|own| own.rule.reads()))
    {
        // In a cycle, a tie can have decided a match and then have been outvoted.
        let was_tied =
            history.staged.as_ref().and_then(|staged| staged.broken_ties.get(&class)).is_some_and(|ties| *ties > 0);
        is_one_cleaning |= shared.is_empty() && (was_tied || !grouper.vote(class)?.ties.is_empty());
    }
    let mut entities = Vec::new();
    for (id, entity) in EntityId::all(&rules.entities).zip(&rules.entities) {
        let has_both_tables = rows.iter().all(|(table, _)| entity.tables().contains(table));
        if has_both_tables && cleaning.entities(id)?.together(rows[0], rows[1]) {
            entities.push(entity.name.clone());
        }
    }
    let is_direct = chain.as_ref().is_some_and(|chain| chain.total == 1);
    Ok(PairStory {
        rows: rows.map(|row| RowName::new(row, matching.schema, matching.snapshot)),
        chain,
        shared: Few::of(shared.into_iter(), limit),
        misses: if is_direct { Vec::new() } else { misses(rows, &moments, matching)? },
        inexact: survey.inexact_parts.clone(),
        is_one_cleaning,
        entities,
    })
}

fn joining(ends: [Row; 2], moments: &[Moment<'_>], limit: usize, matching: &Matching<'_>) -> Result<Option<Chain>> {
    let entities = Entities::joined_over_time(moments, matching)?;
    let Some(label) = entities.of(ends[0].0, ends[0].1).filter(|_| entities.together(ends[0], ends[1])) else {
        return Ok(None);
    };
    let graph = MatchGraph::with_all_matches(entities.rows_of(label).collect(), moments, matching)?;
    let [start, end] = ends.map(|end| graph.rows.partition_point(|row| *row < end) as u32);
    chain(&ShortestPaths::from(&graph, start, matching)?, Some(end), |_, _| false, limit, matching).map(Some)
}

fn shared([first, second]: [Row; 2], survey: &Survey<'_>, matching: &Matching<'_>) -> Result<Vec<String>> {
    let name = |column: ColumnId| &matching.schema.field(column).name;
    let mut shared = Vec::new();
    for column in matching.schema.columns(first.0).filter(|column| survey.is_exact(*column)) {
        let Some(Located { grouper, class, slot }) = survey.locate(column) else { continue };
        let class = &grouper.analysis().classes[class];
        let groups = grouper.groups(class.linkage)?;
        for (its_slot, other) in class.columns.iter().enumerate().filter(|(_, other)| other.table == second.0) {
            if groups.together(groups.cell(slot, first.1), groups.cell(its_slot, second.1)) {
                let (one, other) = (name(column), name(*other));
                shared.push(if one == other { one.clone() } else { format!("{one} <=> {other}") });
            }
        }
    }
    Ok(shared)
}

/// Each rule is judged on the values that it saw last.
fn misses(
    [first, second]: [Row; 2],
    moments: &[Moment<'_>],
    matching: &Matching<'_>,
) -> Result<Vec<(String, Vec<Compared>)>> {
    let mut misses = Vec::new();
    for Moment { rule, snapshot, .. } in
        BTreeMap::from_iter(moments.iter().map(|moment| (moment.id, *moment))).into_values()
    {
        let matching = &matching.over(snapshot);
        if rule.tables() == [first.0, second.0] {
            misses.push((rule.name(), Compared::all(rule, [first, second], Known::Nothing, matching)?));
        }
        if rule.tables() == [second.0, first.0] && !rule.is_mirrored() {
            let conditions = Compared::all(rule, [second, first], Known::Nothing, matching)?;
            misses.push((rule.name(), conditions.into_iter().map(Compared::flipped).collect()));
        }
    }
    Ok(misses)
}
