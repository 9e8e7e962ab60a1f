//! One resolved instance: a minimal one where the groups are exact, and otherwise the one that
//! enforcing the rules step by step leads to (the paper's Theorem 2).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::exact_groups::exact_analysis;
use super::grouper::Grouper;
use super::matching::Matching;
use super::vote::{ClassCells, Vote};
use super::voted::Round;
use crate::base::column::Column;
use crate::base::error::{ErrorKind, Result};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{Analysis, ClassId, Part};
use crate::compiler::rules::{Cleaning, Rule};
use crate::memory::join::UNLINKED;

/// After this many steps by majority, which can go round in circles, the backstop takes over.
const STEPS_BY_MAJORITY: usize = 25;

/// One class of columns in a resolved instance.
pub struct CleanedClass {
    /// The cells as they were.
    pub cells: ClassCells,
    /// For each cell, the cell whose old value it now holds: itself if it has not changed.
    pub sources: Vec<u32>,
    /// How many ties were broken.
    pub ties: usize,
    /// Whether the instance is known to be minimal.
    pub minimal: bool,
    /// Why each changed cell last changed, if that was asked for.
    pub reasons: BTreeMap<u32, Reason>,
}

#[derive(Debug, Clone)]
pub struct Reason {
    /// The rules under which the cell's row matches another.
    pub rules: String,
    pub votes: u32,
    pub tied: bool,
}

impl CleanedClass {
    #[inline]
    pub fn get(&self, cell: u32) -> ValueRef<'_> {
        self.cells.get(self.sources[cell as usize])
    }

    pub fn changes(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.cells.len()).filter(|cell| self.sources[*cell as usize] != *cell)
    }

    /// The instance in which each tie falls to the given winner.
    pub fn of(vote: &Vote, tie_winners: &[u32]) -> Self {
        let (cells, sources) = (vote.cells.clone(), vote.sources(tie_winners));
        Self { cells, sources, ties: vote.ties.len(), minimal: true, reasons: BTreeMap::new() }
    }
}

/// What a caller asks of [`clean`].
#[derive(Debug, Clone, Copy, Default)]
pub struct Asks {
    /// Enforce a part that is not exact, which is otherwise an error.
    pub any_rules: bool,
    /// Note why each cell changes.
    pub reasons: bool,
}

/// Resolves `columns`, part by part.
pub fn clean(
    analysis: &Analysis,
    matching: &Matching<'_>,
    columns: &BTreeSet<ColumnId>,
    Asks { any_rules, reasons: with_reasons }: Asks,
) -> Result<Vec<CleanedClass>> {
    let mut cleaned = Vec::new();
    for part in analysis.parts_of(&analysis.classes_of(columns.iter().copied())) {
        let all = analysis.written_by(part);
        let asked = &all & columns;
        // Judging all of a part keeps the instance the same whichever of its columns are asked for.
        match exact_analysis(analysis, matching, if any_rules { &all } else { &asked }) {
            Err(error) if any_rules && error.kind() == ErrorKind::Inexact => {
                cleaned.extend(enforce(analysis, part, matching, with_reasons, STEPS_BY_MAJORITY)?);
            }
            narrowed => {
                let narrowed = narrowed?;
                let classes = narrowed.classes_of(asked);
                cleaned.extend(break_ties(&Grouper::new(&narrowed, matching).only(&classes), &classes, with_reasons)?);
            }
        }
    }
    Ok(cleaned)
}

/// The cleaning of some classes in which each tie falls as [`Vote::tie_breaks`] says.
fn break_ties(grouper: &Grouper<'_>, classes: &BTreeSet<ClassId>, with_reasons: bool) -> Result<Vec<CleanedClass>> {
    let analysis = grouper.analysis;
    let has_stages = classes.iter().any(|class| analysis.classes[*class].is_staged);
    let staged = has_stages.then(|| grouper.one_cleaning(with_reasons)).transpose()?;
    let clean = |class: &ClassId| {
        let (vote, rounds) = match staged.as_ref().filter(|_| analysis.classes[*class].is_staged) {
            Some(staged) => (staged.votes[class].clone(), &staged.rounds[..]),
            None => (grouper.vote(*class)?, &[][..]),
        };
        let mut one = CleanedClass::of(&vote, &vote.tie_breaks());
        one.minimal = analysis.rules.cleaning == Cleaning::Minimal;
        one.ties += staged.as_ref().and_then(|staged| staged.broken_ties.get(class)).unwrap_or(&0);
        if with_reasons {
            one.reasons = reasons(grouper, *class, (&vote, rounds), &one.sources)?;
            if !rounds.is_empty() {
                // A cell can also hang on a tie that was broken in another column.
                let in_all = grouper.vote(*class)?;
                one.reasons.iter_mut().for_each(|(cell, reason)| reason.tied = in_all.tie(*cell).is_some());
            }
        }
        Ok(one)
    };
    let cleaned = classes.iter().map(clean).collect();
    grouper.warn_of_giants();
    cleaned
}

/// `rounds` are those of a staged class. Any other class's rules match on the data as given.
fn reasons(
    grouper: &Grouper<'_>,
    class: ClassId,
    (vote, rounds): (&Vote, &[Round]),
    sources: &[u32],
) -> Result<BTreeMap<u32, Reason>> {
    let mut rules: Vec<(&Rule, _, Vec<u32>)> = Vec::new();
    for id in grouper.analysis.rules_of(grouper.analysis.classes[class].linkage) {
        let rule = &grouper.analysis.rules.rules[id];
        let own = rounds.iter().filter(|round| round.rules.contains(&id));
        let mut found = Vec::from_iter(own.map(|round| grouper.matching.over(&round.snapshot).linked(rule)));
        found.extend(rounds.is_empty().then(|| grouper.matching.linked(rule)));
        for linked in found {
            let linked = linked?;
            let mut sizes = vec![0; linked.count as usize];
            let sides = if rule.is_short() { 1 } else { 2 };
            let labels = linked.sides[..sides].iter().flat_map(|side| side.iter()).filter(|label| **label != UNLINKED);
            labels.for_each(|label| sizes[*label as usize] += 1);
            rules.push((rule, linked, sizes));
        }
    }
    let reason = |cell: u32| {
        let (column, row) = vote.cells.place(cell);
        let matching = rules.iter().filter(|(rule, linked, sizes)| {
            let has_partner = |side: usize| sizes.get(linked.sides[side][row] as usize).is_some_and(|size| *size > 1);
            (0..2).any(|side| rule.tables()[side] == column.table && has_partner(side))
        });
        let mut names: Vec<String> = matching.map(|(rule, ..)| rule.name()).collect();
        names.dedup();
        let rules = names.join(", ");
        let conflict = vote.conflict(cell)?;
        Some((cell, Reason { rules, votes: conflict.votes, tied: conflict.winners > 1 }))
    };
    Ok((0..vote.cells.len()).filter(|cell| sources[*cell as usize] != *cell).filter_map(reason).collect())
}

/// Enforces a part's rules, all at once in each step, until the data is stable.
fn enforce(
    analysis: &Analysis,
    part: &Part,
    original: &Matching<'_>,
    with_reasons: bool,
    by_majority: usize,
) -> Result<Vec<CleanedClass>> {
    let analysis = analysis.one_step_of(analysis.rules_in(part));
    let mut current = original.snapshot.clone();
    let mut cleaned: Vec<CleanedClass> = Vec::new();
    for step in 0.. {
        let matching = original.over(&current);
        let grouper = Grouper::new(&analysis, &matching);
        let votes = grouper.votes()?;
        if step == 0 {
            let unchanged = |vote: &Arc<Vote>| CleanedClass {
                sources: (0..vote.cells.len()).collect(),
                ties: 0,
                minimal: false,
                ..CleanedClass::of(vote, &[])
            };
            cleaned = votes.iter().map(unchanged).collect();
        }
        if votes.iter().all(|vote| vote.conflicts.is_empty()) {
            grouper.warn_of_giants();
            break;
        }
        let mut next = current.clone();
        for (class, (vote, so_far)) in votes.iter().zip(&mut cleaned).enumerate() {
            let sources =
                if step < by_majority { vote.sources(&vote.tie_breaks()) } else { upwards(vote, so_far, &matching) };
            if with_reasons {
                so_far.reasons.extend(reasons(&grouper, ClassId(class), (vote, &[]), &sources)?);
            }
            let origin = |(source, cell): (&u32, u32)| {
                let origin = so_far.sources[*source as usize];
                if so_far.cells.get(origin) == so_far.cells.get(cell) { cell } else { origin }
            };
            so_far.sources = sources.iter().zip(0..).map(origin).collect();
            so_far.ties += vote.ties.len();
            for (id, cells) in so_far.cells.ids.iter().zip(so_far.cells.groups.starts.windows(2)) {
                next.columns
                    .insert(*id, Arc::new((cells[0]..cells[1]).map(|cell| so_far.get(cell)).collect::<Column>()));
            }
        }
        current = next;
    }
    Ok(cleaned)
}

/// The backstop: each group takes its highest value in one fixed order, which is by frequency in
/// the original data. Cells then only move upwards in that order, so the steps must end.
fn upwards(vote: &Vote, so_far: &CleanedClass, matching: &Matching<'_>) -> Vec<u32> {
    let involved = vote.conflicts.iter().flat_map(|conflict| vote.members(conflict.group));
    let frequencies = so_far.cells.frequencies(involved.map(|cell| so_far.sources[*cell as usize]));
    let mut sources: Vec<u32> = (0..vote.cells.len()).collect();
    for conflict in &vote.conflicts {
        let members = vote.members(conflict.group);
        let voters = members.iter().copied().filter(|cell| !matching.missing.covers(so_far.get(*cell)));
        let highest = voters
            .min_by_key(|cell| (Reverse(frequencies[&so_far.get(*cell)]), so_far.get(*cell)))
            .unwrap_or(conflict.winner);
        members
            .iter()
            .filter(|cell| so_far.get(**cell) != so_far.get(highest))
            .for_each(|cell| sources[*cell as usize] = highest);
    }
    sources
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::base::schema::{Field, Schema, Table, TableId};
    use crate::base::seeded::seeded;
    use crate::base::source::Source;
    use crate::base::value::Affinity;
    use crate::base::watch::Watch;
    use crate::compiler::rules::RuleFile;
    use crate::io::dataset::Snapshot;

    proptest! {
        #![proptest_config(seeded(200))]

        /// Majorities seldom go round in circles for long, so the backstop is started early here. 0 is missing.
        #[test]
        fn the_backstop_ends_in_a_stable_instance_of_the_old_values(
            rows in prop::collection::vec(prop::array::uniform3(0..6i64), 2..12),
            by_majority in 0..2usize,
        ) {
            let fields = ["a", "b", "c"].map(|name| Field::new(name, Affinity::Integer));
            let schema = Schema { tables: vec![Table::with_rowid("t", fields.into())], ..Schema::default() };
            let rules = Source::new("rules", "missing 0 rule on t: a ~within(1) -> b rule on t: b -> c rule on t: c, b -> a");
            let analysis = Analysis::new(RuleFile::parse(&rules).unwrap().bind(&schema).unwrap());
            let cells = |id: ColumnId| Arc::new(rows.iter().map(|row| ValueRef::Integer(row[id.index])).collect());
            let snapshot = Snapshot { columns: schema.columns(TableId(0)).map(|id| (id, cells(id))).collect() };
            let watch = Watch::default();
            let matching = Matching::new(&schema, &snapshot, &analysis.rules.missing, &watch);

            let cleaned = enforce(&analysis, &analysis.parts[0], &matching, false, by_majority).unwrap();
            let value = |column: usize, row: usize| cleaned[column].get(row as u32);
            let number = |column: usize, row: usize| value(column, row).spelled().parse::<i64>().unwrap();
            for (one, other) in (0..rows.len()).flat_map(|one| (0..rows.len()).map(move |other| (one, other))) {
                let near = |column: usize, reach: i64| {
                    let (x, y) = (number(column, one), number(column, other));
                    x != 0 && y != 0 && (x - y).abs() <= reach
                };
                for (matches, column) in [(near(0, 1), 1), (near(1, 0), 2), (near(2, 0) && near(1, 0), 0)] {
                    prop_assert!(!matches || value(column, one) == value(column, other));
                    prop_assert!(number(column, one) != 0 || rows[one][column] == 0);
                }
            }
        }
    }
}
