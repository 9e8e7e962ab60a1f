//! One record for each entity, with every column of its tables.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::instance::{Instance, MergedColumn};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::schema::{ColumnId, Field, Table};
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::rules::{EntityId, RECORDS};
use crate::io::dataset::text_form;
use crate::memory::resolution::{ClassCells, Grouper, Vote, entity_ids};

/// A table to be written beside those of the data.
pub struct Merged {
    pub table: Table,
    pub columns: Vec<Column>,
    pub origins: Vec<MergedColumn>,
    /// How many votes on columns that the entity does not list were tied.
    pub ties: usize,
}

/// The id takes the place of the keys. Other columns of one name are one column, and each is put to a vote among the
/// entity's rows as they are cleaned. All columns must be in the snapshot.
pub fn merge(id: EntityId, instance: &Instance<'_>, grouper: &Grouper<'_>) -> Result<Merged> {
    let (entity, schema) = (&grouper.analysis.rules.entities[id], grouper.matching.schema);
    let (ids, groups) = (entity_ids(id, grouper)?, grouper.groups(grouper.analysis.entity_linkages[id.0])?);
    let (mut firsts, mut columns) = (Vec::new(), vec![Column::default(), Column::default()]);
    for (member, own) in entity.members.iter().zip(&ids) {
        for row in (0..own.ids.len()).filter(|row| !own.records.get(*row).is_null()) {
            firsts.push(groups.cell(entity.slot(member.table), row));
            columns[0].push_spelled(own.ids.get(row), own.ids.spelling(row));
            columns[1].push(own.records.get(row));
        }
    }
    let mut fields = vec![entity.id_field(schema), Field::new(RECORDS, Affinity::Integer)];
    let mut merged_origins = vec![MergedColumn::default(), MergedColumn::default()];
    let mut names = Names::avoiding(fields.iter().map(|field| field.name.as_str()));

    let (mut alike, mut places): (Vec<Vec<ColumnId>>, BTreeMap<String, usize>) = Default::default();
    for column in entity.members.iter().flat_map(|member| schema.columns(member.table)) {
        let place = *places.entry(schema.field(column).name.to_ascii_lowercase()).or_insert(alike.len());
        alike.resize_with(places.len(), Vec::new);
        alike[place].push(column);
    }
    let (is_key, mut ties) = (|column: &ColumnId| entity.keys().any(|key| key == *column), 0);
    for sources in alike.iter().filter(|sources| !sources.iter().all(is_key)) {
        let first = schema.field(sources[0]);
        let is_mixed = sources.iter().any(|own| !schema.field(*own).is_like(first));
        let of_table = |table| {
            let cells = match sources.iter().find(|own| own.table == table) {
                Some(own) if is_mixed => text_form(&instance.resolved(*own))?,
                Some(own) => instance.resolved(*own),
                None => (0..grouper.matching.snapshot.rows(table)).map(|_| ValueRef::Null).collect(),
            };
            Ok(Arc::new(cells))
        };
        let slots = entity.tables().into_iter().map(of_table).collect::<Result<_>>()?;
        let ids = entity.tables().into_iter().map(|table| ColumnId { table, index: 0 }).collect();
        let cells = ClassCells { ids, columns: slots, groups: groups.clone(), criteria: Arc::default() };
        let criteria = sources.iter().find_map(|own| grouper.analysis.rules.vote_on(*own));
        let cells = cells.ranked_by(criteria, grouper.matching)?;
        let vote = Vote::count(cells, grouper.matching.missing);
        let (origins, mut merged) = (vote.sources(&vote.tie_breaks()), Column::default());
        let provenance_in = |table| Some(instance.provenance(*sources.iter().find(|source| source.table == table)?));
        let provenances: Vec<_> = entity.tables().into_iter().map(provenance_in).collect();
        let mut winners = Vec::new();
        for (slot, row) in firsts.iter().map(|first| groups.locate(origins[*first as usize])) {
            let cells = &vote.cells.columns[slot];
            merged.push_spelled(cells.get(row), cells.spelling(row));
            winners.push(provenances[slot].map(|provenance| provenance.place(row)));
        }
        merged_origins.push(MergedColumn { shown: sources.clone(), places: winners });
        ties += vote.ties.len();
        columns.push(merged);
        fields.push(Field::new(&names.exact(&first.name), if is_mixed { Affinity::Text } else { first.affinity }));
    }
    Ok(Merged {
        table: Table { rowid: None, ..Table::with_rowid(&entity.name, fields) },
        columns,
        origins: merged_origins,
        ties,
    })
}
