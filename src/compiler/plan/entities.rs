//! Entities in SQL: the id of each row, and the table with a row for each entity.
//!
//! An entity's id is its least key in the first of its tables in which it has a row. That row *represents* the entity:
//! it alone has a number of `records`, and it becomes the entity's row in the entity's own table.

use std::collections::BTreeSet;

use super::groups::GroupedRows;
use super::guards::Guard;
use super::reading::{TABLE, as_text};
use super::seam::{EntityIds, Resolved, Seam};
use super::{Plan, numbered};
use crate::base::expr::{Aggregate, Op};
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::base::value::Affinity;
use crate::compiler::rules::{Entity, EntityId, Member};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};

/// An entity's own table has its id, its number of records, and then its values.
const RECORDS_COLUMN: usize = 1;
const FIRST_VALUE_COLUMN: usize = 2;

impl Plan<'_> {
    /// Adds the steps that give each row of each of the entity's tables its id.
    pub(super) fn entity_ids(&mut self, entity: &Entity, tables: &[GroupedRows]) -> Vec<EntityIds> {
        let stem = &entity.name;
        let mut keyed_rows = Vec::new();
        for (member, rows) in entity.members.iter().zip(tables) {
            keyed_rows.push(self.step(stem, "rows", self.rows_with_keys(member, rows)));
        }
        let mut least_keys = Vec::new();
        for rows in &keyed_rows {
            let per_group = Select::of(rows)
                .per(["grp"])
                .filter(name("grp").not_null())
                .column("least_key", Aggregate::Min.of(name("own_key")))
                .column("records", Sql::count_rows());
            least_keys.push(self.step(stem, "least", per_group));
        }
        let mut ids = Vec::new();
        for (member, rows) in keyed_rows.iter().enumerate() {
            let relation = self.step(stem, "ids", self.rows_with_ids(entity, member, rows, &least_keys));
            ids.push(EntityIds { relation, keys: vec![("row_id".to_owned(), tables[member].row_number.clone())] });
        }
        ids
    }

    /// Each row of a table with its key and its group. Without a key, the rows are numbered in stored order.
    fn rows_with_keys(&self, member: &Member, GroupedRows { row_number, groups }: &GroupedRows) -> Select {
        let key = match member.key {
            Some(key) => self.read(key),
            None => Sql::row_number(Vec::new(), vec![row_number.clone()]),
        };
        groups
            .left_join(Select::from(self.source(member.table), TABLE), "g")
            .column("row_id", row_number.clone())
            .column("own_key", key)
            .column("grp", column("g", groups.group))
    }

    /// The relation of [`EntityIds`] for the table at the position `member`. `least_keys` has a step for each table,
    /// with each group's least key and number of rows there.
    fn rows_with_ids(&self, entity: &Entity, member: usize, keyed_rows: &str, least_keys: &[String]) -> Select {
        let aliases = numbered("e", least_keys.len());
        let mut rows = Select::from(keyed_rows, "r");
        let mut possible_ids = Vec::new();
        for (position, (step, alias)) in least_keys.iter().zip(&aliases).enumerate() {
            rows = rows.left_join(step, alias, [column(alias, "grp").equals(column("r", "grp"))]);
            possible_ids.push(self.id_for_key(entity, position, column(alias, "least_key")));
        }
        // A row that is in no group is an entity by itself.
        possible_ids.push(self.id_for_key(entity, member, column("r", "own_key")));
        let is_alone = column("r", "grp").null();

        let has_no_earlier_table = Sql::all(aliases[..member].iter().map(|alias| column(alias, "grp").null()));
        let has_least_key = column("r", "own_key").equals(column(&aliases[member], "least_key"));
        let represents_entity = Sql::all([has_no_earlier_table, has_least_key]);
        let rows_per_table = aliases.iter().map(|alias| column(alias, "records").or_else(Sql::integer(0)));
        let row_count = rows_per_table.reduce(Sql::plus).unwrap_or(Sql::NULL);
        let records = Sql::case([(is_alone, Sql::integer(1)), (represents_entity, row_count)], Sql::NULL);

        rows.column("row_id", column("r", "row_id").cast(Affinity::Integer))
            .column(EntityIds::ID, Op::Coalesce.of(possible_ids))
            .column(EntityIds::RECORDS, records)
    }

    /// The id that a key of one of the entity's tables stands for: 7, or "crm:7" if the entity has several tables.
    fn id_for_key(&self, entity: &Entity, member: usize, key: Sql) -> Sql {
        if entity.members.len() == 1 {
            return key;
        }
        let Member { table, key: key_column } = entity.members[member];
        let affinity = key_column.map_or(Affinity::Integer, |column| self.schema.field(column).affinity);
        Op::Concat.of([Sql::text(format!("{}:", self.table_name(table))), as_text(key, affinity)])
    }

    /// Guards against a key that is missing or repeats.
    pub fn keys_are_unique(&self, entity: EntityId) -> Vec<Guard> {
        let entity = &self.analysis.rules.entities[entity];
        let why = format!("it cannot be the key of entity {}", entity.name);
        let mut guards = Vec::new();
        for key in entity.members.iter().filter_map(|member| member.key) {
            guards.push(self.no_missing_value(key, &why));
            let repeated_keys = Select::from(self.source(key.table), TABLE)
                .column("own_key", self.read(key))
                .group_by([self.read(key)])
                .having(Sql::count_rows().above(Sql::integer(1)));
            let message = format!("{} holds a value twice, so {why}", self.schema.label(key));
            guards.push(Guard { broken: Sql::exists(repeated_keys), message });
        }
        guards
    }

    /// Adds to the seam the entities' own tables that have these columns. The seam must hold what they are made from.
    pub fn add_entity_tables(&mut self, seam: &mut Seam, columns: &BTreeSet<ColumnId>, indexed: &BTreeSet<TableId>) {
        for (table, indexes) in by_table(columns.iter().copied()) {
            let Some(entity) = self.analysis.entity_with_table(table) else { continue };
            let wanted: Vec<ColumnId> = indexes.into_iter().map(|index| ColumnId { table, index }).collect();
            let may_be_tied = |index: &usize| tie_column(seam, self.analysis.shown_column(entity, 0, *index)).is_some();
            let tied_indexes = wanted.iter().map(|column| column.index).filter(may_be_tied);
            let mut resolved = Resolved::new(String::new(), self.schema, table, tied_indexes);

            let members = 0..self.analysis.rules.entities[entity].members.len();
            let rows =
                Query::union_all(members.map(|member| self.representatives(entity, member, &wanted, seam, &resolved)));
            let comment = format!("{}, with one row for each entity", self.table_name(table));
            resolved.relation = self.add_resolved_table(table, rows, comment, indexed);
            seam.tables.insert(table, resolved);
        }
    }

    /// The rows of one of the entity's tables that represent their entities, as rows of the entity's own table.
    /// `wanted` are columns of that, and `resolved` names their tie columns.
    fn representatives(
        &self,
        entity: EntityId,
        member: usize,
        wanted: &[ColumnId],
        seam: &Seam,
        resolved: &Resolved,
    ) -> Select {
        let read = |source: ColumnId| column(TABLE, &self.schema.field(source).inner_name());
        let records = self.analysis.shown_column(entity, member, RECORDS_COLUMN);
        let mut rows = Select::from(&seam.tables[&records.table].relation, TABLE);
        for &target in wanted {
            let source = self.analysis.shown_column(entity, member, target.index);
            let value =
                if target.index < FIRST_VALUE_COLUMN { read(source) } else { self.entity_value(target, read(source)) };
            rows = rows.column(&self.schema.field(target).inner_name(), value);
            if let Some(tie) = tie_column(seam, source) {
                rows = rows.column(&resolved.ties[&target.index], column(TABLE, tie));
            }
        }
        rows.filter(Builtin::Holds.of([read(records).not_null()]))
    }

    /// The rows of an entity without a value may each lack it in another way, so the entity has NULL.
    pub(super) fn entity_value(&self, column: ColumnId, value_of_row: Sql) -> Sql {
        let is_present = self.is_present(value_of_row.clone(), self.schema.field(column).affinity);
        is_present.choose(self.held_by(column, value_of_row), Sql::NULL)
    }
}

fn tie_column(seam: &Seam, column: ColumnId) -> Option<&String> {
    seam.tables[&column.table].ties.get(&column.index)
}
