//! Loads the columns that a job needs, and no others.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Dataset, Doing, Home, Snapshot};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Contents, Conversion, Schema, TableId, WhyText, by_table};
use crate::base::sets::Sets;
use crate::base::value::{Affinity, ValueRef};
use crate::compiler::analysis::Analysis;
use crate::compiler::plan::read;
use crate::compiler::sql::{Order, Select, Sql, Statement};
use crate::io::input::{Growth, Wanted, doubts};
use crate::similarity::instants::has_iso_form;
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose_with_hidden};

/// Cells are numbered in 31 bits, and several tables can share the numbers.
const MOST_ROWS: usize = 1 << 30;

impl Dataset {
    /// Loads those of `columns` that are in files, which settles their types in the schema.
    pub fn load_files(&mut self, columns: &BTreeSet<ColumnId>, analysis: &Analysis) -> Result<()> {
        let missing = &analysis.rules.missing;
        let conditions = analysis.rules.rules.iter().flat_map(|rule| &rule.conditions);
        let compared = conditions.map(|condition| condition.columns().collect());
        let equated = analysis.classes.iter().map(|class| class.columns.clone());
        let paired: Vec<Vec<ColumnId>> = equated.chain(compared).collect();

        // How a column is read depends on those that any rule pairs it with, and must not depend on the query.
        let columns = &(columns | &self.view_inputs());
        let mut partners = Sets::new(columns.iter().copied());
        paired.iter().flat_map(|together| together.windows(2)).for_each(|two| partners.join(two[0], two[1]));
        let is_wanted = |linked: &Vec<ColumnId>| linked.iter().any(|one| columns.contains(one));
        let columns: BTreeSet<ColumnId> = partners.into_lists().into_iter().filter(is_wanted).flatten().collect();
        let new: BTreeSet<ColumnId> = columns.iter().copied().filter(|one| !self.loaded.contains_key(one)).collect();
        self.load_plainly(new.iter().copied().collect(), missing)?;
        self.load_spellings(analysis)?;
        analysis.classes.iter().for_each(|class| self.unify_moments(&class.columns));
        self.review_zones(&new, &paired);
        self.review(&new, &paired);
        Ok(())
    }

    /// Loads those of `columns` that are in files, each with the type that its own values give it.
    pub fn load_plainly(&mut self, mut columns: Vec<ColumnId>, missing: &Missing) -> Result<()> {
        columns.extend(self.view_inputs());
        columns.retain(|column| !self.loaded.contains_key(column));
        self.read_files(columns, false, missing)?;
        self.refresh_views()
    }

    /// Loads those of `columns` that are in files again, as they are spelled.
    pub fn keep_as_text(&mut self, mut columns: Vec<ColumnId>, because: &str, missing: &Missing) -> Result<()> {
        columns.retain(|column| matches!(self.homes[column.table], Home::File(_)));
        self.read_files(columns.clone(), true, missing)?;
        for column in columns {
            let why = WhyText::new(format!("{} is text, because {because}", self.schema.label(column)));
            let has_fractions = doubts::holds_fractions(&self.loaded[&column].cells);
            self.schema.field_mut(column).text_because = Some(WhyText { has_fractions, ..why });
        }
        self.refresh_views()
    }

    fn read_files(&mut self, columns: Vec<ColumnId>, as_text: bool, missing: &Missing) -> Result<()> {
        for (table, indexes) in by_table(columns) {
            let Home::File(file) = &self.homes[table] else { continue };
            let wanted: Vec<Wanted> = indexes.iter().map(|index| Wanted { column: *index, as_text }).collect();
            for (index, loaded) in indexes.into_iter().zip(file.load(&wanted, missing, &self.watch)?.columns) {
                let (id, field) = (ColumnId { table, index }, &self.schema.tables[table].columns[index]);
                let as_number = Setting::ColumnType.to(format!("{}=number", field.name));
                let hint = Some(hint!["list such values under `missing`, or pass ", as_number]);
                let because = loaded.text_because.as_ref().map(|cause| WhyText {
                    hint,
                    has_fractions: doubts::holds_fractions(&loaded.cells),
                    ..WhyText::new(format!("{} is text, because {cause}", self.schema.label(id)))
                });
                let is_empty =
                    loaded.affinity == Affinity::Text && loaded.cells.iter().all(|cell| missing.covers(cell));
                let field = self.schema.field_mut(id);
                field.affinity = loaded.affinity;
                field.text_because = because;
                field.contents = if is_empty { Contents::Empty } else { Contents::Typed };
                field.time_separator = time_separator(&loaded.cells);
                self.loaded.insert(id, loaded);
                self.note_nature(id, missing)?;
            }
        }
        Ok(())
    }

    /// Lets SQL read the loaded columns of files, under their tables' own names.
    pub fn expose_files(&self) -> Result<()> {
        for (table, indexes) in by_table(self.loaded.keys().copied()) {
            let shown = |index: usize| {
                let (id, name) = (ColumnId { table, index }, self.schema.tables[table].columns[index].name.clone());
                MemoryColumn { name, affinity: self.loaded[&id].affinity, cells: self.loaded[&id].cells.clone() }
            };
            let rows = indexes.first().map_or(0, |index| self.loaded[&ColumnId { table, index: *index }].cells.len());
            let name = &self.schema.tables[table].name;
            let spelled = |index: &usize| {
                let id = ColumnId { table, index: *index };
                let name = self.schema.field(id).spelling.as_ref()?.column.clone();
                Some(MemoryColumn { name, affinity: Affinity::Text, cells: self.spelled.get(&id)?.clone() })
            };
            let hidden = indexes.iter().filter_map(spelled).collect();
            let shown = MemoryTable { rows, columns: indexes.into_iter().map(shown).collect() };
            expose_with_hidden(&self.connection, name, shown, hidden).doing(format_args!("show {name} to SQLite"))?;
        }
        Ok(())
    }

    /// These columns as `schema` says they are read. Those in files must have been loaded.
    pub fn snapshot(&self, schema: &Schema, columns: &BTreeSet<ColumnId>) -> Result<Snapshot> {
        let mut snapshot = Snapshot::default();
        for (table, indexes) in by_table(columns.iter().copied()) {
            let ids: Vec<ColumnId> = indexes.into_iter().map(|index| ColumnId { table, index }).collect();
            let cells = match &self.homes[table] {
                Home::File(_) => ids.iter().map(|id| self.cells_as_read(*id, schema)).collect(),
                Home::Sqlite { .. } => {
                    for id in ids.iter().filter(|id| schema.field(**id).conversion == Some(Conversion::Number)) {
                        self.review_codes(*id, schema)?;
                    }
                    self.read_rows(table, ids.iter().map(|id| read(schema.field(*id))).collect(), Sql::all([]))?
                }
            };
            snapshot.columns.extend(ids.into_iter().zip(cells));
            if snapshot.rows(table) > MOST_ROWS {
                return Err(Error::input(format!(
                    "table `{}` has more than {MOST_ROWS} rows",
                    schema.tables[table].name
                )));
            }
        }
        Ok(snapshot)
    }

    /// The columns that identify the rows of a SQLite table under the alias `t`.
    pub fn identity(&self, table: TableId) -> Vec<Sql> {
        self.keys(table).iter().map(|key| key.of("t")).collect()
    }

    /// Evaluates `values` on the rows of a SQLite table that pass `filter`, under the alias `t`.
    /// Rows come in the order of their identity, so every call lists them alike.
    pub fn read_rows(&self, table: TableId, values: Vec<Sql>, filter: Sql) -> Result<Vec<Arc<Column>>> {
        self.read_relation((&self.schema.tables[table].name, self.identity(table)), values, filter)
    }

    /// The same, for any relation by its name and the identity of its rows.
    pub fn read_relation(
        &self,
        (name, identity): (&str, Vec<Sql>),
        values: Vec<Sql>,
        filter: Sql,
    ) -> Result<Vec<Arc<Column>>> {
        self.watch.stage(&format!("reading {name}"), 0);
        let mut columns = vec![Column::default(); values.len()];
        let named = values.into_iter().enumerate().map(|(position, value)| (format!("value{position}"), value));
        let order = identity.into_iter().map(|key| Order { key, descending: false, nulls_first: true }).collect();
        let statement =
            Statement { order, ..Statement::new(Vec::new(), Select::from(name, "t").columns(named).filter(filter)) };
        let label = format!("table `{name}`");
        let mut growth = Growth::default();
        self.each_row(&statement, |row| {
            let mut footprint = 0;
            for (position, column) in columns.iter_mut().enumerate() {
                column.push(row.get_ref_unwrap(position).into());
                footprint += column.footprint();
            }
            growth.reach(&label, footprint)?;
            Ok(true)
        })?;
        Ok(columns.into_iter().map(Arc::new).collect())
    }
}

/// What stands between the date and the time in the first timestamp among a column's first rows.
fn time_separator(cells: &Column) -> Option<char> {
    const ROWS_LOOKED_AT: usize = 100;
    const DATE_LENGTH: usize = "2024-01-31".len();
    cells.iter().take(ROWS_LOOKED_AT).find_map(|cell| {
        let ValueRef::Text(bytes) = cell else { return None };
        let timestamp = str::from_utf8(bytes).ok().filter(|text| has_iso_form(text))?;
        timestamp[DATE_LENGTH..].chars().next()
    })
}
