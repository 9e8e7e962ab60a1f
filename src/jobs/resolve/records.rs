//! What the output says of the rows that plain rules join: a stable id for each, and perhaps one merged record.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::base::column::Column;
use crate::base::digest::Digest;
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::schema::{ColumnId, Field, Schema, TableId};
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::rules::RuleSet;
use crate::memory::resolution::{ClassCells, Entities, Groups, Matching, Vote};

pub struct Records {
    pub(super) entities: Entities,
    /// Each entity's least digest of a row, and how many entities before it have the same.
    ids: Vec<(Digest, u32)>,
    /// For merged records: for each column, the row whose value each row shows.
    pub(super) merged: BTreeMap<ColumnId, Vec<u32>>,
    /// For merged records: whether each row is its entity's first in its table.
    firsts: BTreeMap<TableId, Vec<bool>>,
    /// For merged records: how many of their votes were tied.
    pub(super) ties: Option<usize>,
}

impl Records {
    /// Names each entity after the contents of one of its rows, so that neither the order of the
    /// rows nor other entities affect its id. All columns must be in the snapshot.
    pub fn new(entities: Entities, matching: &Matching<'_>) -> Self {
        let mut least: Vec<Option<Digest>> = vec![None; entities.count as usize];
        for (table, labels) in &entities.labels {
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
        let ids = least.into_iter().flatten().map(numbered).collect();
        Self { entities, ids, merged: BTreeMap::new(), firsts: BTreeMap::new(), ties: None }
    }

    /// Leaves one record for each entity in each table. Every column is put to a vote among the
    /// entity's rows, as `resolved` gives them.
    pub fn merged(
        mut self,
        rules: &RuleSet,
        matching: &Matching<'_>,
        resolved: impl Fn(ColumnId) -> Column,
    ) -> Result<Self> {
        let mut ties = 0;
        for (table, labels) in &self.entities.labels {
            let groups = Arc::new(Groups::new(labels.clone(), self.entities.count, vec![0, labels.len() as u32]));
            let is_first = |(label, row): (&u32, u32)| groups.members().get(*label as usize)[0] == row;
            self.firsts.insert(*table, labels.iter().zip(0..).map(is_first).collect());
            for column in matching.schema.columns(*table) {
                let cells = ClassCells {
                    ids: vec![column],
                    columns: vec![Arc::new(resolved(column))],
                    groups: groups.clone(),
                    criteria: Arc::default(),
                };
                let vote = Vote::count(cells.ranked_by(rules.vote_on(column), matching)?, matching.missing);
                ties += vote.ties.len();
                self.merged.insert(column, vote.sources(&vote.tie_breaks()));
            }
        }
        Ok(Self { ties: Some(ties), ..self })
    }

    pub(super) fn keeps(&self, table: TableId, row: usize) -> bool {
        self.firsts.get(&table).is_none_or(|firsts| firsts[row])
    }

    /// The column of ids that each table gains. An id starts with a letter, so that nothing takes it for a number.
    pub(super) fn id_columns(&self, schema: &Schema) -> Vec<(TableId, Added)> {
        let id = |label: &u32| match self.ids[*label as usize] {
            (digest, 0) => format!("e{digest}"),
            (digest, earlier) => format!("e{digest}-{}", earlier + 1),
        };
        let added = |(table, labels): (&TableId, &Arc<Vec<u32>>)| {
            let (name, mut cells) =
                (Names::avoiding(schema.tables[*table].names()).exact("entity_id"), Column::default());
            labels.iter().for_each(|label| cells.push(ValueRef::text(&id(label))));
            (*table, (Field::new(&name, Affinity::Text), Arc::new(cells)))
        };
        self.entities.labels.iter().map(added).collect()
    }
}

/// A column that the output has besides the table's own.
pub type Added = (Field, Arc<Column>);
