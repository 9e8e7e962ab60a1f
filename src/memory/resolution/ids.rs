//! Names each entity after one of its rows, its *leader*, so that no id depends on the order of the rows.
//!
//! | Entities | The leader has | The id is |
//! |---|---|---|
//! | that the rule file declares | the least key, in the first listed table that has a row | `7`, or `crm:7` among several tables |
//! | of plain rules, which know no key | the least digest of all its values | `e` and that digest |

use std::sync::Arc;

use foldhash::HashMap;

use super::entities::Entities;
use super::matching::Matching;
use crate::base::column::Column;
use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::compiler::rules::{Entity, Member};
use crate::io::dataset::text_form;
use crate::memory::join::UNLINKED;

/// What entities add to the rows of one of their tables.
pub struct Ids {
    pub table: TableId,
    pub ids: Arc<Column>,
    /// The entity's number of rows in its leader, and NULL in the others.
    pub records: Arc<Column>,
}

impl Ids {
    /// How many entities have their leader in this table.
    pub fn leader_count(&self) -> usize {
        self.records.iter().filter(|records| !records.is_null()).count()
    }
}

#[derive(Clone, Copy)]
struct Leader {
    /// Its table's position among the members.
    member: usize,
    row: usize,
    /// How many rows its entity has.
    records: u32,
}

impl Entities {
    /// The ids of declared entities, for each table in the listed order. Without a key, rows are numbered from 1.
    pub fn ids_by_key(&self, matching: &Matching<'_>) -> Result<Vec<Ids>> {
        let keys_of = |member: &Member| match member.key {
            Some(key) => matching.snapshot.column(key).clone(),
            None => Arc::new((1..=matching.snapshot.rows(member.table) as i64).map(ValueRef::Integer).collect()),
        };
        let keys: Vec<Arc<Column>> = self.members.iter().map(keys_of).collect();
        let leaders = self.leaders(|member, row| (member, keys[member].get(row)));
        if let [only] = keys.as_slice() {
            return Ok(
                self.ids(&leaders, |leader, _, ids| ids.push_spelled(only.get(leader.row), only.spelling(leader.row)))
            );
        }
        let texts: Vec<Column> = keys.iter().map(|keys| text_form(keys)).collect::<Result<_>>()?;
        Ok(self.ids(&leaders, |leader, _, ids| {
            let table = &matching.schema.tables[self.members[leader.member].table].name;
            let key = texts[leader.member].get(leader.row).spelled();
            ids.push(ValueRef::text(&format!("{table}:{key}")));
        }))
    }

    /// The ids of the entities that plain rules join. All their tables' columns must be in the snapshot.
    pub fn ids_by_contents(&self, matching: &Matching<'_>) -> Vec<Ids> {
        let digests_of = |table: TableId| -> Vec<Digest> {
            let columns: Vec<&Arc<Column>> =
                matching.schema.columns(table).map(|column| matching.snapshot.column(column)).collect();
            let digest =
                |row: usize| columns.iter().fold(Digest::EMPTY, |digest, column| digest.value(column.get(row)));
            (0..matching.snapshot.rows(table)).map(digest).collect()
        };
        let digests: Vec<Vec<Digest>> = self.tables().map(digests_of).collect();
        let leaders = self.leaders(|member, row| digests[member][row]);

        // Equal rows that match nothing are different entities, so the later ones are numbered.
        let mut times_seen: HashMap<Digest, u32> = HashMap::default();
        let mut ordinals = vec![0; leaders.len()];
        for (ordinal, leader) in ordinals.iter_mut().zip(&leaders) {
            let Some(leader) = leader else { continue };
            let times = times_seen.entry(digests[leader.member][leader.row]).or_default();
            *times += 1;
            *ordinal = *times;
        }
        // An id starts with a letter, so that nothing takes it for a number.
        self.ids(&leaders, |leader, label, ids| {
            let digest = digests[leader.member][leader.row];
            let id = match ordinals[label as usize] {
                1 => format!("e{digest}"),
                ordinal => format!("e{digest}-{ordinal}"),
            };
            ids.push(ValueRef::text(&id));
        })
    }

    /// For each label, the row that comes first by `rank`, which takes a member's position and a row.
    fn leaders<Rank: Ord>(&self, rank: impl Fn(usize, usize) -> Rank) -> Vec<Option<Leader>> {
        let mut leaders: Vec<Option<Leader>> = vec![None; self.groups.count as usize];
        for (member, table) in self.tables().enumerate() {
            for (row, label) in self.labels(table).iter().enumerate().filter(|(_, label)| **label != UNLINKED) {
                let leader = leaders[*label as usize].get_or_insert(Leader { member, row, records: 0 });
                leader.records += 1;
                if leader.records > 1 && rank(member, row) < rank(leader.member, leader.row) {
                    leader.member = member;
                    leader.row = row;
                }
            }
        }
        leaders
    }

    /// `push_id` adds the id of a row, given its entity's leader and label.
    fn ids(&self, leaders: &[Option<Leader>], push_id: impl Fn(Leader, u32, &mut Column)) -> Vec<Ids> {
        let ids_of = |(member, table): (usize, TableId)| {
            let mut ids = Column::default();
            let mut records = Column::default();
            for (row, label) in self.labels(table).iter().copied().enumerate() {
                let alone = Leader { member, row, records: 1 };
                let leader = leaders.get(label as usize).copied().flatten().unwrap_or(alone);
                let is_leader = leader.member == member && leader.row == row;
                records.push(if is_leader { ValueRef::Integer(leader.records.into()) } else { ValueRef::Null });
                push_id(leader, label, &mut ids);
            }
            Ids { table, ids: Arc::new(ids), records: Arc::new(records) }
        };
        self.tables().enumerate().map(ids_of).collect()
    }
}

/// Fails if a key of the entity is missing or repeats.
pub fn check_keys(entity: &Entity, matching: &Matching<'_>) -> Result<()> {
    for key in entity.keys() {
        if let Some(fault) = key_fault(key, matching) {
            let message = format!("{} cannot be the key of entity {}", matching.schema.label(key), entity.name);
            return Err(Error::input(message)
                .at(&entity.place)
                .note(fault)
                .help("name a column that tells all the rows apart, or leave out the key to number them"));
        }
    }
    Ok(())
}

fn key_fault(key: ColumnId, matching: &Matching<'_>) -> Option<String> {
    let cells = matching.snapshot.column(key);
    if let Some(row) = cells.iter().position(|value| matching.missing.covers(value)) {
        return Some(format!("it is missing in row {}", row + 1));
    }
    // Keys mostly ascend, which shows that none repeats without a table of them all.
    if cells.iter().is_sorted_by(|earlier, later| earlier < later) {
        return None;
    }
    let mut first_rows: HashMap<ValueRef<'_>, u32> = HashMap::with_capacity_and_hasher(cells.len(), Default::default());
    for (value, row) in cells.iter().zip(1..) {
        if let Some(first_row) = first_rows.insert(value, row) {
            return Some(format!("rows {first_row} and {row} both have {}", value.quoted()));
        }
    }
    None
}
