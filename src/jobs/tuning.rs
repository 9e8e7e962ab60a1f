//! What each alternative of an entity adds, and which one is behind an entity that has grown too large.

use foldhash::HashMap;

use crate::base::error::Result;
use crate::base::schema::TableId;
use crate::compiler::rules::{EntityId, Rule, RuleSet};
use crate::memory::resolution::{Entities, Matching};

/// An entity is oversized if it has this many times the rows that nine in ten of the others with duplicates stay within.
const OVERSIZED: usize = 5;

/// How an entity's alternatives work together.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct EntityReport {
    /// The entity's name.
    pub name: String,
    /// What all its alternatives find.
    pub together: Grouping,
    /// The name of each alternative, and what the others find without it.
    pub without: Vec<(String, Grouping)>,
    /// The largest entity, if it dwarfs the others.
    pub oversized: Option<Oversized>,
}

/// How rows fall into entities.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Grouping {
    /// A row that matches nothing is one by itself.
    pub entities: usize,
    /// Pairs of rows in one entity.
    pub pairs: u64,
    /// The rows of the largest.
    pub largest: usize,
}

/// An entity that is likely to be several.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Oversized {
    /// One of its rows.
    pub example: String,
    /// The alternative without which it falls into the smallest pieces.
    pub alternative: String,
    /// The rows of the largest of those.
    pub largest_piece: usize,
}

type Row = (TableId, usize);

/// The size and the first row of each entity among `rows`, the largest first.
fn groups(entities: &Entities, rows: &[Row]) -> Vec<(usize, Row)> {
    let (mut sizes, mut groups) = (HashMap::<u32, (usize, Row)>::default(), Vec::new());
    for row in rows {
        match entities.of(row.0, row.1) {
            Some(label) => sizes.entry(label).or_insert((0, *row)).0 += 1,
            None => groups.push((1, *row)),
        }
    }
    groups.extend(sizes.into_values());
    groups.sort_unstable_by_key(|(size, row)| (std::cmp::Reverse(*size), *row));
    groups
}

impl Grouping {
    fn of(groups: &[(usize, Row)]) -> Self {
        let pairs = groups.iter().map(|(size, _)| *size as u64 * (*size as u64 - 1) / 2).sum();
        Self { entities: groups.len(), pairs, largest: groups.first().map_or(0, |(size, _)| *size) }
    }
}

pub fn entity(id: EntityId, set: &RuleSet, matching: &Matching<'_>) -> Result<EntityReport> {
    let rules = Vec::from_iter(set.of_entity(id).map(|(_, rule)| rule.clone()));
    let rows_of = |table: TableId| (0..matching.snapshot.rows(table)).map(move |row| (table, row));
    let rows = Vec::from_iter(set.entities[id].tables().into_iter().flat_map(rows_of));
    let entities = Entities::joined_by(&rules, matching)?;
    let all = groups(&entities, &rows);
    let others = Vec::from_iter(all.iter().skip(1).map(|(size, _)| *size).take_while(|size| *size > 1));
    let usual = others.get(others.len() / 10).unwrap_or(&2);
    let giant = all.first().filter(|(size, _)| *size >= OVERSIZED * usual).map(|(_, row)| *row);
    let is_inside = |row: &Row| giant.is_some_and(|first| entities.of(first.0, first.1) == entities.of(row.0, row.1));
    let inside = Vec::from_iter(rows.iter().copied().filter(is_inside));

    // An alternative has a rule for each two tables.
    let mut names = Vec::from_iter(rules.iter().map(Rule::name));
    names.dedup();
    let (mut without, mut pieces) = (Vec::new(), Vec::new());
    for name in names {
        let rest = Entities::joined_by(rules.iter().filter(|rule| rule.name() != name), matching)?;
        pieces.push((Grouping::of(&groups(&rest, &inside)).largest, name.clone()));
        without.push((name, Grouping::of(&groups(&rest, &rows))));
    }
    let culprit = pieces.into_iter().min_by_key(|(largest, _)| *largest);
    let oversized = giant.zip(culprit).map(|((table, row), (largest_piece, alternative))| {
        let reads = rules.iter().filter(|rule| rule.name() == alternative).flat_map(Rule::reads);
        Oversized {
            example: matching.snapshot.describe(matching.schema, table, row, reads),
            alternative,
            largest_piece,
        }
    });
    Ok(EntityReport { name: set.entities[id].name.clone(), together: Grouping::of(&all), without, oversized })
}
