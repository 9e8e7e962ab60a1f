//! Writes the tables of an instance as text.

use std::io::Write;

use super::instance::Instance;
use crate::base::error::Result;
use crate::base::names::Names;
use crate::base::schema::{Schema, TableId};
use crate::base::value::ValueRef;
use crate::io::dataset::Home;
use crate::io::input::{Edits, PerRow};
use crate::io::output::{Format, Holder, Kind, RowWriter, Style};
use crate::io::typed::ColumnTyping;
use crate::jobs::column_types::{Output, Types};

/// A file name for each table, without its extension, that stays inside its folder.
pub fn file_stems(schema: &Schema, tables: &[TableId]) -> Vec<String> {
    let is_unsafe = |character: char| character.is_control() || "/\\:".contains(character);
    let mut stems = Names::default();
    tables.iter().map(|table| stems.exact(&schema.tables[*table].name.replace(is_unsafe, "_"))).collect()
}

impl Instance<'_> {
    /// Whether the table's own file can be copied with edits, which keeps all else byte for byte
    /// and needs only the edited columns in the snapshot.
    pub(super) fn is_copied(home: &Home, format: Format, style: Style) -> bool {
        matches!(home, Home::File(file) if file.can_rewrite())
            && format == Format::Csv
            && !style.terminal
            && !style.escape_formulas
    }

    pub fn write_table(&self, table: TableId, format: Format, style: Style, out: &mut dyn Write) -> Result<()> {
        if format == Format::Parquet {
            return self.typed_table(table, Holder::Parquet)?.write_parquet(out, &self.dataset.watch);
        }
        let home = self.dataset.homes.get(table.0).filter(|home| Self::is_copied(home, format, style));
        let (Some(Home::File(file)), ..=1) = (home, self.added_to(table).count()) else {
            let mut writer = RowWriter::new(out, format, &self.names(table), style);
            self.each_values(table, format, |row| writer.write(row))?;
            return writer.finish().map(drop);
        };
        let mut edits = Edits::default();
        for (column, provenance) in self.edited(table) {
            let text: PerRow<'_, _> =
                Box::new(move |row| provenance.change(row).map(|origin| origin.column.raw(origin.row)));
            edits.changes.push((column.index, text));
        }
        if let Some((field, cells)) = self.added_to(table).next() {
            edits.keep = Some(Box::new(move |row| self.keeps(table, row)));
            edits.added = Some((field.name.clone(), Box::new(move |row| cells.raw(row))));
        }
        file.rewrite(&edits, out, &self.dataset.watch)
    }

    /// Shows `visit` each row's values. Outside JSON, a number is spelled as its file spelled it.
    pub(super) fn each_values(
        &self,
        table: TableId,
        format: Format,
        mut visit: impl FnMut(&[ValueRef<'_>]) -> Result<()>,
    ) -> Result<()> {
        let keeps_spelling = matches!(format, Format::Csv | Format::Table);
        self.each_row(table, |origins| {
            let values = origins.iter().map(|origin| match origin.column.spelling(origin.row) {
                spelling if keeps_spelling && !spelling.is_empty() => ValueRef::Text(spelling),
                _ => origin.value(),
            });
            visit(&values.collect::<Vec<_>>())
        })
    }
}

/// Several tables, or several instances, as one stream of rows. Leading columns say which is which.
pub struct Stack {
    pub names: Vec<String>,
    is_numbered: bool,
    /// Each table with the position of each of its columns.
    tables: Vec<(TableId, Vec<usize>)>,
}

impl Stack {
    pub fn new(instance: &Instance<'_>, tables: &[TableId], is_numbered: bool) -> Self {
        let leading =
            [("instance", is_numbered), ("table", tables.len() > 1)].into_iter().filter(|(_, is_there)| *is_there);
        let mut names: Vec<String> = Vec::new();
        let mut place = |name: String| {
            names.iter().position(|known| known.eq_ignore_ascii_case(&name)).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            }) + leading.clone().count()
        };
        let tables =
            tables.iter().map(|table| (*table, instance.names(*table).into_iter().map(&mut place).collect())).collect();
        let mut taken = Names::avoiding(names.iter().map(String::as_str));
        Self { names: leading.map(|(name, _)| taken.exact(name)).chain(names).collect(), is_numbered, tables }
    }

    /// A column keeps its type if that holds its values from every table.
    pub fn typings(&self, instance: &Instance<'_>) -> Result<Vec<ColumnTyping>> {
        let mut outputs = vec![Output::default(); self.names.len()];
        if self.is_numbered {
            outputs[0] = Output::computed(Kind::Integer);
        }
        for (table, positions) in &self.tables {
            for (position, output) in positions.iter().zip(instance.outputs(*table)) {
                outputs[*position] = Output::any_of([outputs[*position].clone(), output]);
            }
        }
        outputs.iter().map(|output| instance.tracer().typing(output, Types::Kept)).collect()
    }

    pub fn write(
        &self,
        instance: &Instance<'_>,
        number: i64,
        format: Format,
        mut write: impl FnMut(&[ValueRef<'_>]) -> Result<()>,
    ) -> Result<()> {
        for (table, positions) in &self.tables {
            let name = (self.tables.len() > 1).then(|| ValueRef::text(&instance.loaded.schema.tables[*table].name));
            instance.each_values(*table, format, |values| {
                let mut row: Vec<ValueRef<'_>> =
                    self.is_numbered.then_some(ValueRef::Integer(number)).into_iter().chain(name).collect();
                row.resize(self.names.len(), ValueRef::Null);
                positions.iter().zip(values).for_each(|(position, value)| row[*position] = *value);
                write(&row)
            })?;
        }
        Ok(())
    }
}
