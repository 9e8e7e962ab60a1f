//! Which rows are one thing. `ids` names each such entity, and `merge` makes one record of it.
//!
//! A rule file can declare entities. Plain rules have them too: the rows that chains of their matches join, whichever
//! columns the rules change.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::grouper::Grouper;
use super::groups::Groups;
use super::history::Moment;
use super::matching::{Linked, Matching};
use crate::base::error::Result;
use crate::base::schema::TableId;
use crate::compiler::rules::{EntityId, Member, Rule};
use crate::io::dataset::Snapshot;
use crate::memory::join::{UNLINKED, UnionFind};

/// The rows of some tables, sorted into entities.
#[derive(Clone)]
pub struct Entities {
    /// The tables in the order in which they are listed, each with its key if it has one.
    pub(super) members: Vec<Member>,
    /// The table of each slot of the groups, in ascending order.
    pub(super) tables: Vec<TableId>,
    /// A row is a cell here. One that is `UNLINKED` is an entity by itself.
    pub(super) groups: Arc<Groups>,
}

impl Entities {
    /// The rows of an entity that the rule file declares.
    pub fn declared(id: EntityId, grouper: &Grouper<'_>) -> Result<Self> {
        let analysis = grouper.analysis();
        let entity = &analysis.rules.entities[id];
        let groups = grouper.groups(analysis.entity_linkages[id.0])?;
        Ok(Self { members: entity.members.clone(), tables: entity.tables(), groups })
    }

    /// The rows that chains of these rules' matches join, on the data as given.
    pub fn joined_by<'r>(rules: impl IntoIterator<Item = &'r Rule>, matching: &Matching<'_>) -> Result<Self> {
        let found = rules.into_iter().map(|rule| Ok((rule, matching.linked(rule)?)));
        Self::joining(&found.collect::<Result<Vec<_>>>()?, matching.snapshot)
    }

    /// The rows that the matches of any of these moments join.
    pub fn joined_over_time(moments: &[Moment<'_>], matching: &Matching<'_>) -> Result<Self> {
        let mut found = Vec::new();
        for moment in moments {
            let linked = match moment.round {
                None => matching.linked(moment.rule)?,
                Some(_) => matching.over(moment.snapshot).linked(moment.rule)?,
            };
            found.push((moment.rule, linked));
        }
        Self::joining(&found, matching.snapshot)
    }

    /// Joins the rows that any of these rules has linked. Every row gets a label.
    fn joining(found: &[(&Rule, Arc<Linked>)], snapshot: &Snapshot) -> Result<Self> {
        let tables: BTreeSet<TableId> = found.iter().flat_map(|(rule, _)| rule.tables()).collect();
        let tables: Vec<TableId> = tables.into_iter().collect();
        let starts = Groups::starts_of(tables.iter().copied(), snapshot)?;
        let start_of = |table: TableId| starts[tables.partition_point(|earlier| *earlier < table)];
        let sets = UnionFind::new(starts[tables.len()] as usize);
        for (rule, linked) in found {
            linked.join(&sets, rule.tables().map(start_of));
        }
        let (labels, count) = sets.into_labels();
        let members = tables.iter().map(|table| Member { table: *table, key: None }).collect();
        Ok(Self { members, tables, groups: Arc::new(Groups::new(Arc::new(labels), count, starts)) })
    }

    /// The same entities, with only their rows in one of the tables.
    pub fn within(&self, table: TableId) -> Self {
        let labels = self.labels(table).to_vec();
        let starts = vec![0, labels.len() as u32];
        let members = self.members.iter().filter(|member| member.table == table).cloned().collect();
        Self {
            members,
            tables: vec![table],
            groups: Arc::new(Groups::new(Arc::new(labels), self.groups.count, starts)),
        }
    }

    /// In the order in which they are listed.
    pub fn tables(&self) -> impl Iterator<Item = TableId> + '_ {
        self.members.iter().map(|member| member.table)
    }

    /// The label of each row of a table. A table that is not among them has none.
    pub fn labels(&self, table: TableId) -> &[u32] {
        let Ok(slot) = self.tables.binary_search(&table) else { return &[] };
        let starts = &self.groups.starts;
        &self.groups.labels[starts[slot] as usize..starts[slot + 1] as usize]
    }

    /// A row's entity. It is `None` if the row is known to be alone, or its table is not among them.
    pub fn of(&self, table: TableId, row: usize) -> Option<u32> {
        self.labels(table).get(row).copied().filter(|label| *label != UNLINKED)
    }

    /// Whether two rows are one entity.
    pub fn together(&self, first: (TableId, usize), second: (TableId, usize)) -> bool {
        let has_table = self.tables.contains(&first.0);
        let entity = self.of(first.0, first.1);
        has_table && first == second || entity.is_some() && entity == self.of(second.0, second.1)
    }

    /// How many labels there are.
    pub fn count(&self) -> u32 {
        self.groups.count
    }

    /// The rows that have a label, in order.
    pub fn rows_of(&self, label: u32) -> impl ExactSizeIterator<Item = (TableId, usize)> + '_ {
        self.groups.members().get(label as usize).iter().map(|cell| self.row_of(*cell))
    }

    /// A row as a cell of the groups.
    pub fn cell_of(&self, table: TableId, row: usize) -> u32 {
        self.groups.cell(self.tables.partition_point(|earlier| *earlier < table), row)
    }

    pub fn row_of(&self, cell: u32) -> (TableId, usize) {
        let (slot, row) = self.groups.locate(cell);
        (self.tables[slot], row)
    }

    /// Whether no earlier row is in this row's entity.
    pub fn is_first(&self, table: TableId, row: usize) -> bool {
        let first_cell = |label: u32| self.groups.members().get(label as usize)[0];
        self.of(table, row).is_none_or(|label| first_cell(label) == self.cell_of(table, row))
    }
}
