//! A table from Python, taken in once so that it serves any number of jobs.

use std::ffi::CStr;
use std::sync::Arc;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{RecordBatch, RecordBatchOptions, RecordBatchReader};
use arrow_schema::{ArrowError, Field, Schema, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList};

use super::diagnostics::usage;
use super::marks::marked;
use super::values::mixed_array;
use crate::{Data, Error, ErrorKind};

/// What the Arrow PyCapsule interface calls a stream.
pub const STREAM: &CStr = c"arrow_array_stream";

#[pyclass(frozen, module = "resolq._native")]
pub struct Source {
    name: String,
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

#[pymethods]
impl Source {
    /// The columns of the stream, and among them `listed`: each a position, a name and its values, from left to right.
    /// `marks` say more about the types of the columns at some positions.
    #[new]
    fn new(
        name: String,
        stream: Option<Bound<'_, PyCapsule>>,
        listed: Vec<(usize, String, Bound<'_, PyList>)>,
        marks: Vec<(usize, String)>,
    ) -> PyResult<Self> {
        let mut source = match stream {
            Some(stream) => Self::drain(name, &stream)?,
            None => Self::without_columns(name, listed.first().map_or(0, |(.., values)| values.len()))?,
        };
        listed.into_iter().try_for_each(|(position, name, values)| source.insert(position, &name, &values))?;
        marks.into_iter().try_for_each(|(position, mark)| source.mark(position, &mark))?;
        Ok(source)
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn __len__(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }
}

fn unreadable(name: &str, cause: ArrowError) -> Error {
    Error::new(ErrorKind::Input, format!("cannot read table `{name}` as Arrow")).note(cause.to_string())
}

impl Source {
    pub fn add_to(&self, data: Data) -> Data {
        data.arrow(&self.name, self.schema.clone(), self.batches.clone())
    }

    fn drain(name: String, capsule: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let (py, pointer) = (capsule.py(), capsule.pointer_checked(Some(STREAM))?);
        // SAFETY: a capsule of this name holds an `ArrowArrayStream`. This moves it out and marks the old one released.
        let reader = unsafe { RecordBatchStreamReader::from_raw(pointer.cast().as_ptr()) };
        let advice = "give a whole table, not one column, and cast any type that is not Arrow's own";
        let mut reader = reader.map_err(|cause| unreadable(&name, cause).help(advice))?;
        let mut batches = Vec::new();
        // The producer may compute each batch as it is asked for, on threads that need the GIL.
        while let Some(batch) = py.detach(|| reader.next()) {
            py.check_signals()?;
            batches.push(batch.map_err(|cause| unreadable(&name, cause))?);
        }
        Ok(Self { name, schema: reader.schema(), batches })
    }

    fn without_columns(name: String, rows: usize) -> PyResult<Self> {
        let (schema, size) = (Arc::new(Schema::empty()), RecordBatchOptions::new().with_row_count(Some(rows)));
        let batch = RecordBatch::try_new_with_options(schema.clone(), Vec::new(), &size);
        Ok(Self { batches: vec![batch.map_err(|cause| unreadable(&name, cause))?], name, schema })
    }

    fn mark(&mut self, position: usize, mark: &str) -> PyResult<()> {
        let misfit = || usage(format!("column {} of table `{}` is not `{mark}`", position + 1, self.name));
        let mut fields = self.schema.fields().to_vec();
        let field = fields.get(position).ok_or_else(misfit)?.clone();
        let no_rows = arrow_array::new_empty_array(field.data_type());
        fields[position] = Arc::new(marked(mark, &field, &no_rows).ok_or_else(misfit)?.0);
        let schema = Arc::new(Schema::new_with_metadata(fields, self.schema.metadata().clone()));
        for batch in &mut self.batches {
            let mut columns = batch.columns().to_vec();
            columns[position] = marked(mark, &field, &columns[position]).ok_or_else(misfit)?.1;
            *batch = RecordBatch::try_new(schema.clone(), columns).map_err(|cause| unreadable(&self.name, cause))?;
        }
        self.schema = schema;
        Ok(())
    }

    fn insert(&mut self, position: usize, name: &str, values: &Bound<'_, PyList>) -> PyResult<()> {
        let (array, rows) = (mixed_array(values)?, self.__len__());
        if array.len() != rows {
            let message = format!("column `{name}` of table `{}` has length {}, not {rows}", self.name, array.len());
            return Err(Error::new(ErrorKind::Input, message).help("give each column a value for every row").into());
        }
        let (mut fields, mut start) = (self.schema.fields().to_vec(), 0);
        let position = position.min(fields.len());
        fields.insert(position, Arc::new(Field::new(name, array.data_type().clone(), true)));
        self.schema = Arc::new(Schema::new(fields));
        for batch in &mut self.batches {
            let mut columns = batch.columns().to_vec();
            columns.insert(position, array.slice(start, batch.num_rows()));
            start += batch.num_rows();
            *batch =
                RecordBatch::try_new(self.schema.clone(), columns).map_err(|cause| unreadable(&self.name, cause))?;
        }
        Ok(())
    }
}
