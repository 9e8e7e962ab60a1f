//! Entities in SQL: the id of each row, and the table with a row for each entity.

use std::collections::BTreeSet;

use super::reading::{TABLE, as_text};
use super::resolved::Guard;
use super::seam::{EntityIds, Membership, Resolved, Seam};
use super::{Part, Plan};
use crate::base::expr::{Aggregate, Arithmetic, Op};
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::base::value::Affinity;
use crate::compiler::rules::{Entity, EntityId, Member};
use crate::compiler::sql::{Builtin, Query, Select, Sql, column, name};

/// One of an entity's tables, with the number of a row under the alias `t` and the way to its group.
pub(super) struct Grouped {
    pub row: Sql,
    pub groups: Membership,
}

impl Plan<'_> {
    /// Adds the steps that give each row of each of the entity's tables its id.
    pub(super) fn ids(&mut self, entity: &Entity, tables: &[Grouped]) -> Vec<EntityIds> {
        let stem = &entity.name;
        let keyed: Vec<String> =
            entity.members.iter().zip(tables).map(|(own, rows)| self.keyed_rows(stem, own, rows)).collect();
        let least = |rows: &String| {
            let linked = Select::of(rows).per(["grp"]).filter(name("grp").not_null());
            let least =
                linked.column("least_key", Aggregate::Min.of(name("own_key"))).column("records", Sql::count_rows());
            self.step(stem, "least", least)
        };
        let least: Vec<String> = keyed.iter().map(least).collect();
        let alias = |position: usize| format!("e{}", position + 1);
        let ids = |(own, rows): (usize, &String)| {
            let (mut rows, is_alone) = (Select::from(rows, "r"), column("r", "grp").null());
            for (position, least) in least.iter().enumerate() {
                rows = rows.left_join(
                    least,
                    &alias(position),
                    [column(&alias(position), "grp").equals(column("r", "grp"))],
                );
            }
            let keys = (0..least.len()).map(|position| (position, column(&alias(position), "least_key")));
            let ids = keys.chain([(own, column("r", "own_key"))]).map(|(position, key)| self.id(entity, position, key));
            let is_first = (0..own).map(|earlier| column(&alias(earlier), "grp").null());
            let stands_for_it = is_first.chain([column("r", "own_key").equals(column(&alias(own), "least_key"))]);
            let counts = (0..least.len()).map(|position| column(&alias(position), "records").or_else(Sql::integer(0)));
            let records = counts.reduce(|sum, count| sum.arithmetic(Arithmetic::Add, count)).unwrap_or(Sql::NULL);
            let records = Sql::case([(is_alone, Sql::integer(1)), (Sql::all(stands_for_it), records)], Sql::NULL);
            let rows = (rows.column("row_id", column("r", "row_id").cast(Affinity::Integer)))
                .column(EntityIds::ID, Op::Coalesce.of(ids))
                .column(EntityIds::RECORDS, records);
            EntityIds {
                relation: self.step(stem, "ids", rows),
                keys: vec![("row_id".to_owned(), tables[own].row.clone())],
            }
        };
        keyed.iter().enumerate().map(ids).collect()
    }

    /// Each row of a table with its key and its group. Without a key, the rows are numbered in stored order.
    fn keyed_rows(&mut self, stem: &str, member: &Member, Grouped { row, groups }: &Grouped) -> String {
        let key = member.key.map_or_else(|| Sql::row_number(Vec::new(), vec![row.clone()]), |key| self.read(key));
        let rows = groups.left_join(Select::from(self.source(member.table), TABLE), "g");
        let rows = rows.column("row_id", row.clone()).column("own_key", key).column("grp", column("g", groups.group));
        self.step(stem, "rows", rows)
    }

    /// The id that a key of one of the entity's tables stands for.
    fn id(&self, entity: &Entity, member: usize, key: Sql) -> Sql {
        let Member { table, key: column } = entity.members[member];
        if entity.members.len() == 1 {
            return key;
        }
        let key = as_text(key, column.map_or(Affinity::Integer, |column| self.schema.field(column).affinity));
        Op::Concat.of([Sql::text(format!("{}:", self.table_name(table))), key])
    }

    /// Guards against a key that is missing or repeats.
    pub fn keys_are_unique(&self, entity: EntityId) -> Vec<Guard> {
        let entity = &self.analysis.rules.entities[entity];
        let guards = |key: ColumnId| {
            let why = format!("it cannot be the key of entity {}", entity.name);
            let repeats = Select::from(self.source(key.table), TABLE).column("own_key", self.read(key));
            let repeats = repeats.group_by([self.read(key)]).having(Sql::count_rows().above(Sql::integer(1)));
            let message = format!("{} holds a value twice, so {why}", self.schema.label(key));
            [self.no_missing_value(key, &why), Guard { broken: Sql::exists(repeats), message }]
        };
        entity.members.iter().filter_map(|member| member.key).flat_map(guards).collect()
    }

    /// Adds to the seam the entities' own tables that have these columns. The seam must hold what they are made from.
    pub fn add_entity_tables(&mut self, seam: &mut Seam, columns: &BTreeSet<ColumnId>, indexed: &BTreeSet<TableId>) {
        for (table, indexes) in by_table(columns.iter().copied()) {
            let Some(id) = self.analysis.entity_with_table(table) else { continue };
            let shown = |member: usize, index: usize| self.analysis.shown_column(id, member, index);
            let tie_of = |own: ColumnId| seam.tables[&own.table].ties.get(&own.index);
            let tied = indexes.iter().copied().filter(|index| tie_of(shown(0, *index)).is_some());
            let mut resolved = Resolved::new(String::new(), self.schema, table, tied);
            let arm = |member: usize| {
                let read = |own: ColumnId| column(TABLE, &self.schema.field(own).inner_name());
                let records = shown(member, 1);
                let mut rows = Select::from(&seam.tables[&records.table].relation, TABLE);
                for index in indexes.iter().copied() {
                    let (own, column_of_entity) = (shown(member, index), ColumnId { table, index });
                    let value = if index < 2 { read(own) } else { self.entity_value(column_of_entity, read(own)) };
                    rows = rows.column(&self.schema.field(column_of_entity).inner_name(), value);
                    rows = rows.columns(tie_of(own).map(|tie| (resolved.ties[&index].clone(), column(TABLE, tie))));
                }
                rows.filter(Builtin::Holds.of([read(records).not_null()]))
            };
            let members = self.analysis.rules.entities[id].members.len();
            let (rows, name) = (Query::union_all((0..members).map(arm)), self.table_name(table));
            resolved.relation = self.section_of(Part::Vote, format!("{name}, with one row for each entity"), |plan| {
                if indexed.contains(&table) {
                    plan.step(name, "resolved", rows)
                } else {
                    plan.inline(name, "resolved", rows)
                }
            });
            seam.tables.insert(table, resolved);
        }
    }

    /// The rows of an entity without a value may each lack it in another way, so the entity has NULL.
    pub(super) fn entity_value(&self, column: ColumnId, of_a_row: Sql) -> Sql {
        let is_present = self.is_present(of_a_row.clone(), self.schema.field(column).affinity);
        is_present.choose(self.held_by(column, of_a_row), Sql::NULL)
    }
}
