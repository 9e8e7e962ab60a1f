//! Entities: the rows that chains of matches join, with stable ids and merged records.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::Instance;
use crate::base::column::Column;
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::native::UnionFind;
use crate::resolution::{ClassCells, Groups, Matching, Vote};
use crate::rules::Rule;

pub struct Entities {
    /// The entity of each row of each table that the rules match.
    pub labels: BTreeMap<TableId, Arc<Vec<u32>>>,
    pub count: u32,
    /// Each entity's least digest of a row, and how many entities before it have the same.
    ids: Vec<(Digest, u32)>,
    /// For merged records: for each column, the row whose value each row shows.
    pub(super) merged: BTreeMap<ColumnId, Vec<u32>>,
    /// For merged records: whether each row is its entity's first in its table.
    firsts: BTreeMap<TableId, Vec<bool>>,
}

impl Entities {
    /// Joins the rows that any of `rules` links.
    pub fn new(rules: &[&Rule], matching: &Matching<'_>) -> Result<Self> {
        let (mut starts, mut total) = (BTreeMap::new(), 0);
        for table in rules.iter().flat_map(|rule| rule.tables()) {
            starts.entry(table).or_insert_with(|| {
                total += matching.snapshot.rows(table);
                total - matching.snapshot.rows(table)
            });
        }
        let sets = UnionFind::new(total);
        for rule in rules {
            matching.linked(rule)?.join(&sets, rule.tables().map(|table| starts[&table] as u32));
        }
        let (all, count) = sets.into_labels();
        let own = |(table, start): (TableId, usize)| {
            (table, Arc::new(all[start..start + matching.snapshot.rows(table)].to_vec()))
        };
        let (ids, merged, firsts) = Default::default();
        Ok(Self { labels: starts.into_iter().map(own).collect(), count, ids, merged, firsts })
    }

    /// Names each entity after the contents of one of its rows, so that neither the order of the
    /// rows nor other entities affect its id. All columns must be in the snapshot.
    pub fn with_ids(mut self, matching: &Matching<'_>) -> Self {
        let mut least: Vec<Option<Digest>> = vec![None; self.count as usize];
        for (table, labels) in &self.labels {
            let columns: Vec<&Arc<Column>> =
                matching.schema.columns(*table).map(|column| matching.snapshot.column(column)).collect();
            for (row, label) in labels.iter().enumerate() {
                let digest = columns.iter().fold(Digest::EMPTY, |digest, column| digest.value(column.get(row)));
                let least = &mut least[*label as usize];
                *least = Some(least.map_or(digest, |least| least.min(digest)));
            }
        }
        let mut seen: HashMap<Digest, u32> = HashMap::default();
        let numbered = |digest: Digest| (digest, *seen.entry(digest).and_modify(|earlier| *earlier += 1).or_default());
        self.ids = least.into_iter().flatten().map(numbered).collect();
        self
    }

    /// Leaves one record for each entity in each table. Every column is put to a vote among the
    /// entity's resolved rows. Also returns how many of those votes were tied.
    pub fn merged(mut self, instance: &Instance<'_>) -> (Self, usize) {
        let mut ties = 0;
        for (table, labels) in &self.labels {
            let groups = Arc::new(Groups::new(labels.clone(), self.count, vec![0, labels.len() as u32]));
            let is_first = |(label, row): (&u32, u32)| groups.members().get(*label as usize)[0] == row;
            self.firsts.insert(*table, labels.iter().zip(0..).map(is_first).collect());
            for column in instance.loaded.schema.columns(*table) {
                let provenance = instance.provenance(column);
                let resolved: Column = (0..labels.len()).map(|row| provenance.origin(row).value()).collect();
                let cells = ClassCells { ids: vec![column], columns: vec![Arc::new(resolved)], groups: groups.clone() };
                let vote = Vote::count(cells, &instance.loaded.analysis.rules.missing);
                ties += vote.ties.len();
                self.merged.insert(column, vote.sources(&vote.tie_breaks()));
            }
        }
        (self, ties)
    }

    pub(super) fn keeps(&self, table: TableId, row: usize) -> bool {
        self.firsts.get(&table).is_none_or(|firsts| firsts[row])
    }

    pub(super) fn id_column(&self, schema: &Schema, table: TableId) -> Option<String> {
        let names = schema.tables[table].names();
        self.labels.contains_key(&table).then(|| Names::avoiding(names).exact("entity_id"))
    }

    /// The id starts with a letter, so that nothing takes it for a number.
    pub(super) fn id(&self, table: TableId, row: usize) -> Option<String> {
        Some(match self.ids[self.labels.get(&table)?[row] as usize] {
            (digest, 0) => format!("e{digest}"),
            (digest, earlier) => format!("e{digest}-{}", earlier + 1),
        })
    }
}
