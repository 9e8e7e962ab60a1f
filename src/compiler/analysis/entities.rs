//! What entities add to the schema that queries see: an id column in each of their tables, and a table for each.

use std::collections::BTreeSet;

use super::{Analysis, ClassId};
use crate::base::schema::{ColumnId, Field, Schema, Table, TableId, Visibility};
use crate::base::value::Affinity;
use crate::compiler::rules::{Entity, EntityId, RECORDS};

/// Where an entity stands in the schema.
#[derive(Debug, Clone)]
pub struct EntityTable {
    /// Its columns are the id, the number of records, and then the listed ones.
    pub table: TableId,
    /// The columns that each of the entity's tables gains.
    pub added: Vec<Added>,
}

#[derive(Debug, Clone, Copy)]
pub struct Added {
    pub id: ColumnId,
    /// The entity's number of records in the one row whose key is its id, and NULL in the others. No query sees it.
    pub records: ColumnId,
}

impl Entity {
    pub fn id_field(&self, schema: &Schema) -> Field {
        let name = self.id_name();
        match self.members.as_slice() {
            [only] => only.key.map_or(Field::new(&name, Affinity::Integer), |key| schema.field(key).copied_as(&name)),
            _ => Field::new(&name, Affinity::Text),
        }
    }
}

impl Analysis {
    /// Adds the entities' columns and tables.
    pub fn add_entities_to(&mut self, schema: &mut Schema) {
        for entity in &self.rules.entities {
            let (id, records) = (entity.id_field(schema), Field::new(RECORDS, Affinity::Integer));
            let mut add = |table: TableId, field: Field| {
                schema.tables[table].columns.push(field);
                ColumnId { table, index: schema.tables[table].columns.len() - 1 }
            };
            let added = entity.members.iter().map(|member| {
                let name = format!("{} ({RECORDS})", entity.name);
                Added {
                    id: add(member.table, Field { visibility: Visibility::ByName, ..id.clone() }),
                    records: add(member.table, Field { name, visibility: Visibility::Never, ..records.clone() }),
                }
            });
            let added = added.collect();
            let listed =
                entity.columns.iter().map(|own| schema.field(own[0])).map(|field| field.copied_as(&field.name));
            let columns = [id, records].into_iter().chain(listed).collect();
            schema.tables.push(Table { rowid: None, ..Table::with_rowid(&entity.name, columns) });
            self.entity_tables.push(EntityTable { table: TableId(schema.tables.len() - 1), added });
        }
    }

    pub fn entity_with_table(&self, table: TableId) -> Option<EntityId> {
        self.entity_tables.iter().position(|own| own.table == table).map(EntityId)
    }

    /// The column of one of an entity's tables, by its position there, that a column of its own table shows.
    pub fn shown_column(&self, entity: EntityId, member: usize, index: usize) -> ColumnId {
        let Added { id, records } = self.entity_tables[entity.0].added[member];
        [id, records].get(index).copied().unwrap_or_else(|| self.rules.entities[entity].columns[index - 2][member])
    }

    /// Like [`Analysis::class_of`], for the columns of an entity's own table too.
    pub fn class_read(&self, column: ColumnId) -> Option<ClassId> {
        let shown = self.entity_with_table(column.table).map(|entity| self.shown_column(entity, 0, column.index));
        self.class_of(shown.unwrap_or(column))
    }

    /// The columns, with those of an entity's own table replaced by what they are made from.
    pub fn in_members(&self, columns: impl IntoIterator<Item = ColumnId>) -> BTreeSet<ColumnId> {
        let made_from = |column: ColumnId| match self.entity_with_table(column.table) {
            None => vec![column],
            Some(entity) => (0..self.rules.entities[entity].members.len())
                .flat_map(|member| [1, column.index].map(|index| self.shown_column(entity, member, index)))
                .collect(),
        };
        columns.into_iter().flat_map(made_from).collect()
    }

    /// The entity that added this column to one of its tables.
    pub fn entity_adding(&self, column: ColumnId) -> Option<EntityId> {
        let is_it = |added: &Added| added.id == column || added.records == column;
        self.entity_tables.iter().position(|own| own.added.iter().any(is_it)).map(EntityId)
    }

    /// The entities whose ids or counts are among these columns.
    pub fn entities_adding(&self, columns: &BTreeSet<ColumnId>) -> BTreeSet<EntityId> {
        columns.iter().filter_map(|column| self.entity_adding(*column)).collect()
    }
}
