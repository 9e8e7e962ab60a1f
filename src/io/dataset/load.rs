//! Loads the columns that a job needs, and no others.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Dataset, Doing, Home, Snapshot};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema, TableId, WhyText, by_table};
use crate::base::sets::Sets;
use crate::base::value::Affinity;
use crate::compiler::analysis::Analysis;
use crate::compiler::plan::read;
use crate::compiler::sql::{Order, Select, Sql, Statement};
use crate::io::input::{Wanted, doubts};
use crate::sqlite::vtab::{MemoryColumn, MemoryTable, expose};

/// Cells are numbered in 31 bits, and several tables can share the numbers.
const MOST_ROWS: usize = 1 << 30;

impl Dataset {
    /// Loads those of `columns` that are in files, which settles their types in the schema.
    pub fn load_files(&mut self, columns: &BTreeSet<ColumnId>, analysis: &Analysis) -> Result<()> {
        let missing = &analysis.rules.missing;
        let conditions = analysis.rules.rules.iter().flat_map(|rule| &rule.conditions);
        let compared = conditions.map(|condition| (condition.columns().collect::<Vec<_>>(), false));
        let equated = analysis.classes.iter().map(|class| (class.columns.clone(), true));
        let paired: Vec<(Vec<ColumnId>, bool)> = equated.chain(compared).collect();

        // A column's type depends on those that any rule pairs it with, and must not depend on the query.
        let columns = &(columns | &self.view_inputs());
        let mut partners = Sets::new(columns.iter().copied());
        paired.iter().flat_map(|(together, _)| together.windows(2)).for_each(|two| partners.join(two[0], two[1]));
        let is_wanted = |linked: &Vec<ColumnId>| linked.iter().any(|one| columns.contains(one));
        let columns: BTreeSet<ColumnId> = partners.into_lists().into_iter().filter(is_wanted).flatten().collect();
        let new: BTreeSet<ColumnId> = columns.iter().copied().filter(|one| !self.loaded.contains_key(one)).collect();
        self.load_plainly(new.iter().copied().collect(), missing)?;

        // A number must keep its spelling if it is to meet a text. Whole numbers have only one.
        let must_be_text = |dataset: &Self, (together, is_vote): &(Vec<ColumnId>, bool)| {
            let affinity = |column: &ColumnId| dataset.schema.field(*column).affinity;
            let text = *together.iter().find(|column| !affinity(column).is_numeric())?;
            let is_lossy = |column: &ColumnId| {
                affinity(column).is_numeric() && (*is_vote || affinity(column) != Affinity::Integer)
            };
            let numeric: Vec<ColumnId> =
                together.iter().copied().filter(|one| is_lossy(one) && dataset.loaded.contains_key(one)).collect();
            (columns.contains(&text) && !numeric.is_empty()).then_some((text, numeric))
        };
        // Each column that becomes text can make its own partners text.
        while let Some((text, numeric)) = paired.iter().find_map(|pairing| must_be_text(self, pairing)) {
            let because = format!("a rule pairs it with {}, which is not numeric", self.schema.label(text));
            self.keep_as_text(numeric.clone(), &because, missing)?;
            numeric.into_iter().for_each(|column| self.review_pairing(column, text));
        }
        self.review(&new, &paired.iter().map(|(together, _)| together.as_slice()).collect::<Vec<_>>());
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
                    cause: format!("{} is text, because {cause}", self.schema.label(id)),
                    hint,
                    has_fractions: doubts::holds_fractions(&loaded.cells),
                });
                let field = self.schema.field_mut(id);
                (field.affinity, field.text_because) = (loaded.affinity, because);
                self.loaded.insert(id, loaded);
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
            expose(&self.connection, name, MemoryTable { rows, columns: indexes.into_iter().map(shown).collect() })
                .doing(format_args!("show {name} to SQLite"))?;
        }
        Ok(())
    }

    /// These columns as `schema` says they are read. Those in files must have been loaded.
    pub fn snapshot(&self, schema: &Schema, columns: &BTreeSet<ColumnId>) -> Result<Snapshot> {
        let mut snapshot = Snapshot::default();
        for (table, indexes) in by_table(columns.iter().copied()) {
            let ids: Vec<ColumnId> = indexes.into_iter().map(|index| ColumnId { table, index }).collect();
            let cells = match &self.homes[table] {
                Home::File(_) => ids.iter().map(|id| self.loaded[id].cells.clone()).collect(),
                Home::Sqlite { .. } => {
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
        self.each_row(&statement, |row| {
            columns
                .iter_mut()
                .enumerate()
                .for_each(|(position, column)| column.push(row.get_ref_unwrap(position).into()));
            Ok(true)
        })?;
        Ok(columns.into_iter().map(Arc::new).collect())
    }
}
