//! A table whose columns have their types, on its way to Parquet or to a caller.

use std::collections::BTreeMap;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{Field, Schema};
use fixedbitset::FixedBitSet;

use super::Source;
use super::convert::has_type_of;
use super::gather::{Gatherer, Position};
use super::lookup::Lookup;
use super::metadata::{Fate, adapted};
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::io::output::{ArrowSchema, Holder, Kind, ParquetWriter, PlainTyping, ROWS_PER_GROUP, Typing};

/// How a column of SQL's values is to get its type.
pub enum ColumnTyping {
    /// From its values alone. It has this kind if there are none.
    Plain(Kind),
    Kept(Box<Lookup>),
}

impl ColumnTyping {
    pub fn for_writer(typings: Vec<Self>) -> Vec<Box<dyn Typing>> {
        let boxed = |typing: Self| -> Box<dyn Typing> {
            match typing {
                Self::Plain(expected) => Box::new(PlainTyping::expecting(expected)),
                Self::Kept(lookup) => lookup,
            }
        };
        typings.into_iter().map(boxed).collect()
    }
}

/// Which cell of the input each cell of a result's column was copied from.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[cfg_attr(not(feature = "arrow"), expect(dead_code, reason = "only callers in memory ask"))]
pub struct Origins {
    /// The name of each source's table, and the position of the column there.
    pub columns: Vec<(String, usize)>,
    /// For each cell, its row among the rows of those columns, one after another. It is `None` for a NULL from nowhere.
    pub rows: Arc<[Option<u32>]>,
}

impl Origins {
    /// `None` if a cell is from no column of the input. Sources after the last that is used are left out.
    fn new(sources: &[Source], rows: Arc<[Position]>) -> Option<Self> {
        let last_used = rows.iter().flatten().max().map_or(0, |position| *position as usize);
        let mut columns = Vec::new();
        let mut start = 0;
        for source in sources {
            if start > last_used {
                break;
            }
            if source.table.is_empty() {
                return None;
            }
            columns.push((source.table.clone(), source.index));
            start += source.rows();
        }
        Some(Self { columns, rows })
    }
}

pub struct TypedColumn {
    field: Field,
    fate: Fate,
    cells: Cells,
    #[cfg_attr(not(feature = "arrow"), expect(dead_code, reason = "only callers in memory ask"))]
    pub origins: Option<Origins>,
}

enum Cells {
    Gathered(Box<Gatherer>, Arc<[Position]>),
    Values(Box<dyn Typing>, Arc<Column>),
}

impl TypedColumn {
    /// The column whose cells are those at these positions.
    pub fn of_positions(
        name: &str,
        sources: &[Source],
        positions: Arc<[Position]>,
        holder: Holder,
        watch: &Watch,
    ) -> Result<Self> {
        let mut used = FixedBitSet::with_capacity(sources.iter().map(Source::rows).sum());
        used.extend(positions.iter().flatten().map(|position| *position as usize));
        let gatherer = Gatherer::new(name, sources, &used, holder, watch)?;
        let is_nullable = gatherer.field.is_nullable() || positions.contains(&None);
        let field = gatherer.field.clone().with_nullable(is_nullable);

        let rows = sources[0].rows();
        let has_type = |stretch: &crate::io::arrays::Described| {
            has_type_of(&stretch.field, &field) && stretch.field.dict_is_ordered() == field.dict_is_ordered()
        };
        let fate = if !sources[0].stretches.iter().all(has_type) {
            Fate::Lost
        } else if positions.iter().copied().eq((0..rows as u32).map(Some)) {
            Fate::Untouched { rows }
        } else {
            Fate::SameType
        };
        let origins = Origins::new(sources, positions.clone());
        Ok(Self { field, fate, cells: Cells::Gathered(Box::new(gatherer), positions), origins })
    }

    /// The column with these values.
    pub fn of_values(name: &str, typing: ColumnTyping, cells: Arc<Column>, holder: Holder) -> Result<Self> {
        let settle = |typing: &mut dyn Typing| {
            typing.observe(&cells);
            typing.settle(name, holder)
        };
        let (field, origins, typing): (_, _, Box<dyn Typing>) = match typing {
            ColumnTyping::Plain(expected) => {
                let mut typing = PlainTyping::expecting(expected);
                (settle(&mut typing)?, None, Box::new(typing))
            }
            ColumnTyping::Kept(mut lookup) => {
                let field = settle(&mut *lookup)?;
                let origins = lookup.positions(&cells).and_then(|(sources, rows)| Origins::new(sources, rows.into()));
                (field, origins, lookup)
            }
        };
        Ok(Self { field, fate: Fate::Lost, cells: Cells::Values(typing, cells), origins })
    }

    pub fn keeps_a_type(&self) -> bool {
        match &self.cells {
            Cells::Gathered(..) => true,
            Cells::Values(typing, _) => typing.keeps_a_type(),
        }
    }

    fn rows(&self) -> usize {
        match &self.cells {
            Cells::Gathered(_, positions) => positions.len(),
            Cells::Values(_, cells) => cells.len(),
        }
    }

    fn array(&self, rows: Range<usize>) -> Result<ArrayRef> {
        match &self.cells {
            Cells::Gathered(gatherer, positions) => gatherer.gather(&positions[rows]),
            Cells::Values(typing, cells) => typing.array(cells, rows),
        }
    }
}

pub struct TypedTable {
    pub columns: Vec<TypedColumn>,
    metadata: BTreeMap<String, String>,
}

impl TypedTable {
    /// `metadata` is that of the table that it was made from.
    pub fn new(mut columns: Vec<TypedColumn>, mut metadata: BTreeMap<String, String>, holder: Holder) -> Self {
        let fate = |name: &str| {
            let fate =
                columns.iter().find(|column| column.field.name() == name).map_or(Fate::Lost, |column| column.fate);
            // A caller gets every column that the table has.
            if holder == Holder::Memory && fate != Fate::Lost { Fate::SameType } else { fate }
        };
        if let Some(pandas) = metadata.remove("pandas").and_then(|text| adapted(&text, &fate)) {
            metadata.insert("pandas".to_owned(), pandas.text);
            if columns.len() > 1 {
                columns.retain(|column| Some(column.field.name()) != pandas.described_as_range.as_ref());
            }
        }
        Self { columns, metadata }
    }

    pub fn schema(&self) -> Schema {
        let fields: Vec<Field> = self.columns.iter().map(|column| column.field.clone()).collect();
        Schema::new_with_metadata(
            fields,
            self.metadata.clone().into_iter().collect::<std::collections::HashMap<_, _>>(),
        )
    }

    /// The rows in batches of at most this many. A table without rows has one batch, which carries its categories.
    pub fn batches(&self, most_rows: usize) -> impl Iterator<Item = Result<Vec<ArrayRef>>> {
        let rows = self.columns.first().map_or(0, TypedColumn::rows);
        (0..rows.max(1)).step_by(most_rows).map(move |start| {
            let batch = start..rows.min(start.saturating_add(most_rows));
            self.columns.iter().map(|column| column.array(batch.clone())).collect()
        })
    }

    pub fn write_parquet(&self, out: &mut dyn Write, watch: &Watch) -> Result<()> {
        let keeps_types = self.columns.iter().any(TypedColumn::keeps_a_type);
        let arrow_schema = if keeps_types { ArrowSchema::Stored } else { ArrowSchema::LeftOut };
        let mut writer = ParquetWriter::new(&self.schema(), arrow_schema, out)?;
        for arrays in self.batches(ROWS_PER_GROUP) {
            watch.check()?;
            let arrays = arrays?;
            if arrays.iter().any(|array| !array.is_empty()) {
                writer.write_group(&arrays)?;
            }
        }
        writer.finish()
    }
}
