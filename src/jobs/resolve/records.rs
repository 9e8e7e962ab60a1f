//! What the output shows of the rows that are one thing: an id for each row, or one merged record for them all.
//!
//! | Duplicates go by | Their merged records are |
//! |---|---|
//! | a declared entity | a table of its own, with the columns of all the entity's tables |
//! | plain rules | in each table, the first of the entity's rows there, with the winning values |

use std::collections::BTreeMap;
use std::sync::Arc;

use super::results::Duplicates;
use super::selection::Selection;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::schema::{ColumnId, Field, Table, TableId};
use crate::base::value::Affinity;
use crate::compiler::rules::{EntityId, RECORDS, RuleId};
use crate::memory::resolution::{CleanedClass, Cleaning, Entities, Ids, MergedColumn};

/// A column that the output has besides the table's own.
pub type Added = (Field, Arc<Column>);

/// The position of a cell of the original data.
#[derive(Clone, Copy)]
pub struct Place {
    pub column: ColumnId,
    pub row: usize,
}

/// Where the cells of a column of merged records come from.
#[derive(Default)]
pub struct ColumnOrigins {
    /// The columns of its name in the entity's tables. The id and the count of records have none.
    pub shown: Vec<ColumnId>,
    /// For each record. It is `None` if no table of the record has the column.
    pub places: Vec<Option<Place>>,
}

/// The merged records of a declared entity, to be written beside the tables of the data.
pub struct MergedTable {
    pub table: Table,
    pub columns: Vec<(Column, ColumnOrigins)>,
}

/// The default shows nothing, and keeps every row.
#[derive(Default)]
pub struct Records {
    /// The columns of ids that tables gain.
    pub added: Vec<(TableId, Added)>,
    /// How many things the rows are, if the output shows that.
    pub entity_count: Option<usize>,
    /// How many ties were broken by merging, if rows were merged.
    pub merging_ties: Option<usize>,
    pub merged_tables: Vec<MergedTable>,
    /// For rows that are merged in place: for each column, the row whose value each row shows.
    pub shown_rows: BTreeMap<ColumnId, Vec<u32>>,
    /// For each table whose rows are merged in place, its entities.
    merged_in_place: BTreeMap<TableId, Entities>,
}

impl Records {
    /// To merge, or to name the entities of plain rules, all their tables' columns must be in the snapshot.
    pub fn find(selection: &Selection, cleaning: &Cleaning<'_>, instance: &[CleanedClass]) -> Result<Self> {
        let mut records = Self::default();
        for entity in selection.entities.iter().copied() {
            records.add_declared(entity, selection.duplicates, cleaning, instance)?;
        }
        if selection.entities.is_empty() && selection.duplicates != Duplicates::Keep {
            records.add_joined(&selection.rules, selection.duplicates, cleaning, instance)?;
        }
        Ok(records)
    }

    pub fn keeps(&self, table: TableId, row: usize) -> bool {
        self.merged_in_place.get(&table).is_none_or(|entities| entities.is_first(table, row))
    }

    fn add_declared(
        &mut self,
        id: EntityId,
        duplicates: Duplicates,
        cleaning: &Cleaning<'_>,
        instance: &[CleanedClass],
    ) -> Result<()> {
        let entity = &cleaning.analysis.rules.entities[id];
        let schema = cleaning.matching.schema;
        let entities = cleaning.entities(id)?;
        let ids = entities.ids_by_key(&cleaning.matching)?;
        if duplicates == Duplicates::Merge {
            let merged = entities.merge(cleaning, instance)?;
            self.count_ties(&merged);
            let mut fields = vec![entity.id_field(schema), Field::new(RECORDS, Affinity::Integer)];
            let mut names = Names::avoiding(fields.iter().map(|field| field.name.as_str()));
            let (leaders, mut columns) = leading_columns(&entities, &ids);
            for column in &merged {
                let first = schema.field(column.sources[0]);
                let affinity = if column.is_made_text { Affinity::Text } else { first.affinity };
                fields.push(Field::new(&names.exact(&first.name), affinity));
                columns.push(merged_cells(column, &leaders, &entities, instance));
            }
            let table = Table { rowid: None, ..Table::with_rowid(&entity.name, fields) };
            self.merged_tables.push(MergedTable { table, columns });
        }
        self.add_ids(ids, |_| entity.id_field(schema));
        Ok(())
    }

    fn add_joined(
        &mut self,
        rules: &[RuleId],
        duplicates: Duplicates,
        cleaning: &Cleaning<'_>,
        instance: &[CleanedClass],
    ) -> Result<()> {
        let schema = cleaning.matching.schema;
        let entities = cleaning.entities_of_rules(rules.iter().copied())?;
        let id_field = |table: TableId| {
            Field::new(&Names::avoiding(schema.tables[table].names()).exact("entity_id"), Affinity::Text)
        };
        self.add_ids(entities.ids_by_contents(&cleaning.matching), id_field);
        if duplicates != Duplicates::Merge {
            return Ok(());
        }
        self.merging_ties = Some(0);
        for table in entities.tables() {
            let in_table = entities.within(table);
            let merged = in_table.merge(cleaning, instance)?;
            self.count_ties(&merged);
            self.shown_rows.extend(merged.into_iter().map(|column| (column.sources[0], column.winners)));
            self.merged_in_place.insert(table, in_table);
        }
        Ok(())
    }

    fn add_ids(&mut self, ids: Vec<Ids>, field_for: impl Fn(TableId) -> Field) {
        *self.entity_count.get_or_insert(0) += ids.iter().map(Ids::leader_count).sum::<usize>();
        self.added.extend(ids.into_iter().map(|ids| (ids.table, (field_for(ids.table), ids.ids))));
    }

    fn count_ties(&mut self, merged: &[MergedColumn]) {
        *self.merging_ties.get_or_insert(0) += merged.iter().map(|column| column.ties).sum::<usize>();
    }
}

/// The cell of each entity's leader, and the first two columns of the merged records: the id and the number of rows.
fn leading_columns(entities: &Entities, all_ids: &[Ids]) -> (Vec<u32>, Vec<(Column, ColumnOrigins)>) {
    let mut leaders = Vec::new();
    let mut id_column = Column::default();
    let mut records_column = Column::default();
    for Ids { table, ids, records } in all_ids {
        for row in (0..ids.len()).filter(|row| !records.get(*row).is_null()) {
            leaders.push(entities.cell_of(*table, row));
            id_column.push_spelled(ids.get(row), ids.spelling(row));
            records_column.push(records.get(row));
        }
    }
    (leaders, vec![(id_column, ColumnOrigins::default()), (records_column, ColumnOrigins::default())])
}

/// A column's value in each merged record, and the cell of the original data that it comes from.
fn merged_cells(
    column: &MergedColumn,
    leaders: &[u32],
    entities: &Entities,
    instance: &[CleanedClass],
) -> (Column, ColumnOrigins) {
    let classes: Vec<&CleanedClass> =
        instance.iter().filter(|class| column.sources.iter().any(|source| class.cells.ids.contains(source))).collect();
    let place_of = |table: TableId, row: usize| {
        let source = *column.sources.iter().find(|source| source.table == table)?;
        let (column, row) = classes.iter().find_map(|class| class.origin(source, row)).unwrap_or((source, row));
        Some(Place { column, row })
    };
    let mut values = Column::default();
    let mut places = Vec::new();
    for leader in leaders {
        let winner = column.winners[*leader as usize];
        let (slot, row) = column.cleaned.groups.locate(winner);
        let cells = &column.cleaned.columns[slot];
        values.push_spelled(cells.get(row), cells.spelling(row));
        places.push(place_of(entities.row_of(winner).0, row));
    }
    (values, ColumnOrigins { shown: column.sources.clone(), places })
}
