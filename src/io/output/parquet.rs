//! Apache Parquet. A column's type is known only after its last value, so all rows are held until then.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::kinds::{Kind, integer, real};
use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;

const ROWS_PER_GROUP: usize = 1 << 17;

pub struct Parquet {
    names: Vec<String>,
    columns: Vec<Column>,
}

impl Kind {
    fn field(self, name: &str) -> Result<Arc<Type>, ParquetError> {
        let physical = match self {
            Self::Integer => Physical::INT64,
            Self::Real => Physical::DOUBLE,
            Self::Text | Self::Bytes => Physical::BYTE_ARRAY,
        };
        let field = Type::primitive_type_builder(name, physical).with_repetition(Repetition::OPTIONAL);
        field.with_logical_type((self == Self::Text).then_some(LogicalType::String)).build().map(Arc::new)
    }
}

fn bytes(value: ValueRef<'_>) -> Option<ByteArray> {
    match value {
        ValueRef::Null => None,
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => Some(Bytes::copy_from_slice(bytes).into()),
        number => Some(number.spelled().as_ref().into()),
    }
}

fn write<Stored: DataType>(
    column: &mut SerializedColumnWriter<'_>,
    values: impl Iterator<Item = Option<Stored::T>>,
) -> Result<usize, ParquetError> {
    let mut levels = Vec::new();
    let present: Vec<Stored::T> = values.inspect(|value| levels.push(value.is_some().into())).flatten().collect();
    column.typed::<Stored>().write_batch(&present, Some(&levels), None)
}

impl Parquet {
    pub fn new(names: &[String]) -> Self {
        Self { names: names.to_vec(), columns: vec![Column::default(); names.len()] }
    }

    pub fn push_row(&mut self, row: &[ValueRef<'_>]) {
        self.columns.iter_mut().zip(row).for_each(|(column, value)| column.push(*value));
    }

    pub fn release(&self, buffer: &mut Vec<u8>) -> Result<()> {
        self.encode(buffer).map_err(|cause| Error::input(format!("cannot write the rows as Parquet: {cause}")))
    }

    fn encode(&self, buffer: &mut Vec<u8>) -> Result<(), ParquetError> {
        let kinds: Vec<Kind> = self.columns.iter().map(Kind::of).collect();
        let fields = kinds.iter().zip(&self.names).map(|(kind, name)| kind.field(name)).collect::<Result<_, _>>()?;
        let schema = Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?);
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut file = SerializedFileWriter::new(buffer, schema, Arc::new(properties))?;
        let rows = self.columns.first().map_or(0, Column::len);
        for start in (0..rows).step_by(ROWS_PER_GROUP) {
            let mut group = file.next_row_group()?;
            for (cells, kind) in self.columns.iter().zip(&kinds) {
                let Some(mut column) = group.next_column()? else { break };
                let values = (start..rows.min(start + ROWS_PER_GROUP)).map(|row| cells.get(row));
                match kind {
                    Kind::Integer => write::<Int64Type>(&mut column, values.map(integer)),
                    Kind::Real => write::<DoubleType>(&mut column, values.map(real)),
                    Kind::Text | Kind::Bytes => write::<ByteArrayType>(&mut column, values.map(bytes)),
                }?;
                column.close()?;
            }
            group.close()?;
        }
        file.close().map(drop)
    }
}
