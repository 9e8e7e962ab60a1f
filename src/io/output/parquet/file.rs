//! Writes Arrow arrays as a Parquet file, and hands on each row group as soon as it is encoded.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, new_empty_array};
use arrow_schema::{FieldRef, Fields, Schema};
use parquet::arrow::arrow_writer::{ArrowRowGroupWriterFactory, compute_leaves};
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::categories::Categories;
use super::storable::{annotated, storable};
use crate::base::error::{Error, Result};
use crate::io::arrays::Described;

pub const ROWS_PER_GROUP: usize = 1 << 17;

/// Whether the file's metadata holds Arrow's schema, from which readers restore zones, durations and categories.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ArrowSchema {
    Stored,
    LeftOut,
}

pub struct ParquetWriter<'o> {
    out: &'o mut dyn Write,
    fields: Fields,
    /// It writes to a buffer, which is emptied after each row group.
    file: SerializedFileWriter<Vec<u8>>,
    encoders: ArrowRowGroupWriterFactory,
}

fn failed(cause: ParquetError) -> Error {
    Error::input(format!("cannot write the rows as Parquet: {cause}"))
}

fn stored(field: &FieldRef, array: ArrayRef) -> Result<Described, ParquetError> {
    storable(&Described { field: field.clone(), array })
        .ok_or_else(|| ParquetError::General(format!("it has no type for column `{}`", field.name())))
}

impl<'o> ParquetWriter<'o> {
    pub fn new(schema: &Schema, arrow_schema: ArrowSchema, out: &'o mut dyn Write) -> Result<Self> {
        Self::start(schema, arrow_schema, out).map_err(failed)
    }

    fn start(schema: &Schema, arrow_schema: ArrowSchema, out: &'o mut dyn Write) -> Result<Self, ParquetError> {
        let stored_field = |field: &FieldRef| Ok(stored(field, new_empty_array(field.data_type()))?.field);
        let stored_fields = schema.fields().iter().map(stored_field).collect::<Result<Fields, ParquetError>>()?;
        let stored_schema = Schema::new_with_metadata(stored_fields, schema.metadata().clone());

        // Coercing gives the parts of lists and maps the names that the format prescribes.
        let converted = ArrowSchemaConverter::new().with_coerce_types(true).convert(&stored_schema)?;
        let columns = converted.root_schema().get_fields().iter().zip(schema.fields());
        let columns = columns.map(|(column, field)| annotated(column, field)).collect::<Result<_, _>>()?;
        let root = Type::group_type_builder("schema").with_fields(columns).build()?;

        let mut metadata =
            Vec::from_iter(schema.metadata().iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone())));
        metadata.sort_by(|one, other| one.key.cmp(&other.key));
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_key_value_metadata(Some(metadata).filter(|entries| !entries.is_empty()))
            .build();
        if arrow_schema == ArrowSchema::Stored {
            add_encoded_arrow_schema_to_metadata(&stored_schema, &mut properties);
        }
        let file = SerializedFileWriter::new(Vec::new(), Arc::new(root), Arc::new(properties))?;
        let encoders = ArrowRowGroupWriterFactory::try_new(&file, Arc::new(stored_schema))?;
        Ok(Self { out, fields: schema.fields().clone(), file, encoders })
    }

    pub fn write_group(&mut self, arrays: &[ArrayRef]) -> Result<()> {
        self.encode_group(arrays).map_err(failed)?;
        self.hand_on()
    }

    fn encode_group(&mut self, arrays: &[ArrayRef]) -> Result<(), ParquetError> {
        let encoders = self.encoders.create_column_writers(self.file.flushed_row_groups().len())?;
        let mut leaves = encoders.into_iter().zip(self.file.schema_descr().columns().to_vec());
        let mut next_leaf = || leaves.next().ok_or_else(|| ParquetError::General("too many columns".to_owned()));
        let mut group = self.file.next_row_group()?;
        for (field, array) in self.fields.iter().zip(arrays) {
            let Described { field, array } = stored(field, array.clone())?;
            if let Some(categories) = Categories::of(&array) {
                categories.append_to(&mut group, next_leaf()?.1)?;
                continue;
            }
            for values in compute_leaves(&field, &array)? {
                let (mut encoder, _) = next_leaf()?;
                encoder.write(&values)?;
                encoder.close()?.append_to_row_group(&mut group)?;
            }
        }
        group.close().map(drop)
    }

    pub fn finish(mut self) -> Result<()> {
        self.file.finish().map_err(failed)?;
        self.hand_on()
    }

    fn hand_on(&mut self) -> Result<()> {
        let written = self.file.flush().and_then(|()| self.out.write_all(&std::mem::take(self.file.inner_mut())));
        written.map_err(|cause| Error::io("write the output", &cause))
    }
}
