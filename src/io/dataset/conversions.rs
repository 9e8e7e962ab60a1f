//! Gives a file's columns the forms in which the rules read them. `compiler::analysis::types` decides on those.
//!
//! A column itself keeps the type that its values give it, because views read it so. Where a rule needs its numbers as
//! text, the texts are kept beside it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Dataset, Doing, Home};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::names::Names;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Conversion, Schema, Spelling, by_table};
use crate::base::value::ValueRef;
use crate::compiler::analysis::Analysis;
use crate::compiler::sql::identifier;
use crate::io::input::{Wanted, doubts};

impl Dataset {
    /// Loads the spelling of each loaded column of numbers that the rules read as text.
    pub(super) fn load_spellings(&mut self, analysis: &Analysis) -> Result<()> {
        // Knowing of a spelling can make a column text, and so bring further columns into a comparison with text.
        loop {
            let mut unified = self.schema.clone();
            analysis.unify_types(&mut unified);
            let mut wanted = analysis.columns_read_as_spelled(&unified);
            wanted.retain(|column| {
                let holds_numbers = self.loaded.get(column).is_some_and(|loaded| loaded.affinity.is_numeric());
                holds_numbers && !self.spelled.contains_key(column)
            });
            if wanted.is_empty() {
                return Ok(());
            }
            self.read_spellings(&wanted, &analysis.rules.missing)?;
            for column in wanted {
                self.review_pairing(column, analysis);
            }
        }
    }

    fn read_spellings(&mut self, columns: &BTreeSet<ColumnId>, missing: &Missing) -> Result<()> {
        for (table, indexes) in by_table(columns.iter().copied()) {
            let Home::File(file) = &self.homes[table] else { continue };
            let wanted: Vec<Wanted> = indexes.iter().map(|index| Wanted { column: *index, as_text: true }).collect();
            let texts = file.load(&wanted, missing, &self.watch)?.columns;
            for (index, texts) in indexes.into_iter().zip(texts) {
                let id = ColumnId { table, index };
                let name = format!("{} (as spelled)", self.schema.field(id).name);
                let column = Names::avoiding(self.schema.tables[table].names()).exact(&name);
                let has_fractions = doubts::holds_fractions(&texts.cells);
                self.schema.field_mut(id).spelling = Some(Spelling { column, has_fractions });
                self.spelled.insert(id, texts.cells);
            }
        }
        Ok(())
    }

    /// A file's loaded column as `schema` says that it is read.
    pub(super) fn cells_as_read(&self, column: ColumnId, schema: &Schema) -> Arc<Column> {
        let given = &self.loaded[&column].cells;
        match (schema.field(column).conversion, self.spelled.get(&column)) {
            (Some(Conversion::Text), Some(texts)) => texts.clone(),
            (Some(Conversion::NumberOrNull), _) => Arc::new(respelled(given, |_| ValueRef::Null, given)),
            (_, Some(texts)) => Arc::new(respelled(given, |value| value, texts)),
            (_, None) => given.clone(),
        }
    }

    /// Warns if a column without a type holds codes such as '007', and is read as numbers.
    pub(super) fn review_codes(&self, column: ColumnId, schema: &Schema) -> Result<()> {
        let table = identifier(&schema.tables[column.table].name);
        let value = identifier(&schema.field(column).name);
        let sql = format!(
            "SELECT min({value}) FROM {table} WHERE typeof({value}) = 'text' \
             AND ({value} GLOB '0[0-9]*' OR {value} GLOB '+*') AND CAST({value} AS NUMERIC) = {value}"
        );
        let code: Option<String> = self.connection.query_row(&sql, [], |row| row.get(0)).doing("read the data")?;
        if let Some(code) = code {
            let message = format!(
                "{} has no type and shares its values with a column of numbers, so its {} is read as a number",
                schema.label(column),
                ValueRef::text(&code).quoted()
            );
            self.watch
                .notice(Notice::new(NoticeKind::Data, message).help("if it holds codes, CAST it to TEXT in a view"));
        }
        Ok(())
    }
}

/// The converted values of `cells`, each with the spelling that its row has in `texts`.
fn respelled<'c>(cells: &'c Column, convert: impl Fn(ValueRef<'c>) -> ValueRef<'c>, texts: &Column) -> Column {
    let mut converted = Column::default();
    for (row, value) in cells.iter().enumerate() {
        converted.push_spelled(convert(value), texts.raw(row).as_bytes());
    }
    converted
}
