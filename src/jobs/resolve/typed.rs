//! The tables of an instance with the types that their columns have in Parquet or in a frame.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::instance::Instance;
use super::records::Place;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::io::output::Holder;
use crate::io::typed::{Position, Role, Source, TypedColumn, TypedTable, plain_stretch};
use crate::jobs::column_types::{Output, Tracer, Types};

/// The sources of a column, and the position of each of its cells among them.
type StoredCells = (Vec<Source>, Arc<[Position]>);

impl Instance<'_> {
    /// A column that is stored in Parquet need not be in the snapshot, unless the rules read it.
    pub fn typed_table(&self, table: TableId, holder: Holder) -> Result<TypedTable> {
        let tracer = self.tracer();
        let schema = &self.loaded.schema;
        let shown: Vec<ColumnId> = schema.columns(table).flat_map(|column| self.shown_by(column)).collect();
        let mut stored = self.dataset.stored_sources(&shown, Role::Own)?;
        let mut columns = Vec::new();
        let mut untouched = None;
        for column in schema.columns(table) {
            let name = &schema.field(column).name;
            columns.push(match self.stored_cells(column, &mut stored, &mut untouched)? {
                Some((sources, positions)) => {
                    TypedColumn::of_positions(name, &sources, positions, holder, &self.dataset.watch)?
                }
                None => {
                    let typing = tracer.typing(&self.output(column), Types::Kept)?;
                    TypedColumn::of_values(name, typing, self.kept_rows(table, &self.resolved(column)), holder)?
                }
            });
        }
        for (field, cells) in self.added_to(table) {
            let typing = tracer.typing(&tracer.added(field), Types::Kept)?;
            columns.push(TypedColumn::of_values(&field.name, typing, self.kept_rows(table, cells), holder)?);
        }
        let metadata =
            shown.iter().find_map(|column| self.dataset.typed_file(column.table)).map(|file| file.metadata());
        Ok(TypedTable::new(columns, metadata.unwrap_or_default(), holder))
    }

    pub(super) fn tracer(&self) -> Tracer<'_> {
        Tracer {
            dataset: self.dataset,
            schema: &self.loaded.schema,
            analysis: &self.loaded.analysis,
            views: self.views,
        }
    }

    /// What each of a table's columns gives, with the added ones last.
    pub(super) fn outputs(&self, table: TableId) -> Vec<Output> {
        let added = self.added_to(table).map(|(field, _)| self.tracer().added(field));
        self.loaded.schema.columns(table).map(|column| self.output(column)).chain(added).collect()
    }

    fn output(&self, column: ColumnId) -> Output {
        let tracer = self.tracer();
        match self.shown_by(column).as_slice() {
            [] => tracer.added(self.loaded.schema.field(column)),
            shown => Output::any_of(shown.iter().map(|column| tracer.column(*column))),
        }
    }

    /// The columns of the input that a column stands for: itself, or in merged records those of its name.
    fn shown_by(&self, column: ColumnId) -> Vec<ColumnId> {
        self.merged_columns.get(&column).map_or(vec![column], |merged| merged.shown.clone())
    }

    fn kept_rows(&self, table: TableId, cells: &Column) -> Arc<Column> {
        Arc::new((0..cells.len()).filter(|row| self.keeps(table, *row)).map(|row| cells.get(row)).collect())
    }

    /// `None` if the column has no stored type. Its own sources are taken out of `stored`.
    /// All the columns of a table that no rule changes share one list of positions, `untouched`.
    fn stored_cells(
        &self,
        column: ColumnId,
        stored: &mut BTreeMap<ColumnId, Source>,
        untouched: &mut Option<Arc<[Position]>>,
    ) -> Result<Option<StoredCells>> {
        let mut sources = Sources::default();
        for shown in self.shown_by(column) {
            if let Some(source) = stored.remove(&shown) {
                sources.add(shown, source);
            }
        }
        let Some(first) = sources.list.first() else { return Ok(None) };
        let kept_rows = (0..first.rows()).filter(|row| self.keeps(column.table, *row));
        let places: Vec<Option<Place>> = if let Some(merged) = self.merged_columns.get(&column) {
            merged.places.clone()
        } else if self.is_edited(column) {
            let provenance = self.provenance(column);
            kept_rows.map(|row| Some(provenance.place(row))).collect()
        } else {
            let positions = untouched.get_or_insert_with(|| kept_rows.map(|row| Some(row as u32)).collect());
            return Ok(Some((sources.list, positions.clone())));
        };
        for place in places.iter().flatten() {
            if !sources.starts.contains_key(&place.column) {
                sources.add(place.column, self.partner(place.column)?);
            }
        }
        let position = |place: &Option<Place>| place.map(|place| (sources.starts[&place.column] + place.row) as u32);
        let positions = places.iter().map(position).collect();
        Ok(Some((sources.list, positions)))
    }

    /// A column that lends winners, which may be of a CSV file or a database.
    fn partner(&self, column: ColumnId) -> Result<Source> {
        if let Some(source) = self.dataset.stored_source(column, Role::Partner)? {
            return Ok(source);
        }
        // A word such as `N/A` is no reason for a column of dates to become text.
        let missing = &self.loaded.analysis.rules.missing;
        let cells = self.loaded.snapshot.column(column).iter();
        let present: Column = cells.map(|value| if missing.covers(value) { ValueRef::Null } else { value }).collect();
        Ok(Source {
            table: self.loaded.schema.tables[column.table].name.clone(),
            index: column.index,
            role: Role::Partner,
            is_stored: false,
            stretches: vec![plain_stretch(&present)?],
        })
    }
}

#[derive(Default)]
struct Sources {
    list: Vec<Source>,
    /// The position of each source's first row.
    starts: BTreeMap<ColumnId, usize>,
}

impl Sources {
    fn add(&mut self, column: ColumnId, source: Source) {
        self.starts.insert(column, self.list.iter().map(Source::rows).sum());
        self.list.push(source);
    }
}
