//! The ids of an entity's rows, and the keys that they are made from.

use std::sync::Arc;

use foldhash::HashMap;

use super::grouper::Grouper;
use super::matching::Matching;
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::schema::ColumnId;
use crate::base::value::ValueRef;
use crate::compiler::rules::{Entity, EntityId, Member};
use crate::io::dataset::text_form;
use crate::memory::join::UNLINKED;

/// What an entity adds to the rows of one of its tables.
pub struct Ids {
    pub ids: Arc<Column>,
    /// The entity's number of rows in the row whose key is its id, and NULL in the others.
    pub records: Arc<Column>,
}

/// Fails if a key of the entity is missing or repeats.
pub fn check_keys(entity: &Entity, matching: &Matching<'_>) -> Result<()> {
    entity.members.iter().filter_map(|member| member.key).try_for_each(|key| {
        let Some(fault) = key_fault(key, matching) else { return Ok(()) };
        Err(Error::input(format!("{} cannot be the key of entity {}", matching.schema.label(key), entity.name))
            .at(&entity.place)
            .note(fault)
            .help("name a column that tells all the rows apart, or leave out the key to number them"))
    })
}

fn key_fault(key: ColumnId, matching: &Matching<'_>) -> Option<String> {
    let cells = matching.snapshot.column(key);
    if let Some(row) = cells.iter().position(|value| matching.missing.covers(value)) {
        return Some(format!("it is missing in row {}", row + 1));
    }
    // Keys mostly ascend, which shows that none repeats without a table of them all.
    if cells.iter().is_sorted_by(|one, next| one < next) {
        return None;
    }
    let mut rows: HashMap<ValueRef<'_>, u32> = HashMap::with_capacity_and_hasher(cells.len(), Default::default());
    cells.iter().zip(1..).find_map(|(value, row)| {
        rows.insert(value, row).map(|first| format!("rows {first} and {row} both have {}", value.quoted()))
    })
}

/// The ids in each of the entity's tables, in their listed order.
pub fn entity_ids(id: EntityId, grouper: &Grouper<'_>) -> Result<Vec<Ids>> {
    let (entity, Matching { snapshot, schema, .. }) = (&grouper.analysis.rules.entities[id], grouper.matching);
    let groups = grouper.groups(grouper.analysis.entity_linkages[id.0])?;
    let numbers = |rows: usize| Arc::new((1..=rows as i64).map(ValueRef::Integer).collect());
    let key =
        |own: &Member| own.key.map_or_else(|| numbers(snapshot.rows(own.table)), |key| snapshot.column(key).clone());
    let keys: Vec<Arc<Column>> = entity.members.iter().map(key).collect();
    let labels = |member: usize| {
        let start = groups.cell(entity.slot(entity.members[member].table), 0) as usize;
        groups.labels[start..start + keys[member].len()].iter().copied().enumerate()
    };

    // For each group: the table and the row of its least key, and its number of rows.
    let mut least: Vec<Option<(usize, usize, u32)>> = vec![None; groups.count as usize];
    for (member, own) in keys.iter().enumerate() {
        for (row, label) in labels(member).filter(|(_, label)| *label != UNLINKED) {
            let (first, best, records) = least[label as usize].get_or_insert((member, row, 0));
            *records += 1;
            if *first == member && own.get(row) < own.get(*best) {
                *best = row;
            }
        }
    }

    let texts = keys.iter().filter(|_| keys.len() > 1).map(|own| text_form(own)).collect::<Result<Vec<Column>>>()?;
    let added = |member: usize| {
        let (mut ids, mut records) = (Column::default(), Column::default());
        for (row, label) in labels(member) {
            let (first, best, count) = least.get(label as usize).copied().flatten().unwrap_or((member, row, 1));
            records.push(if (first, best) == (member, row) { ValueRef::Integer(count.into()) } else { ValueRef::Null });
            match texts.get(first) {
                None => ids.push_spelled(keys[first].get(best), keys[first].spelling(best)),
                Some(own) => {
                    let table = &schema.tables[entity.members[first].table].name;
                    ids.push(ValueRef::text(&format!("{table}:{}", own.get(best).spelled())));
                }
            }
        }
        Ids { ids: Arc::new(ids), records: Arc::new(records) }
    };
    Ok((0..keys.len()).map(added).collect())
}
