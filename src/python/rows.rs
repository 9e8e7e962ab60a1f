//! A table on its way to Python: as tuples, as text, or as an Arrow stream.

use std::sync::OnceLock;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule, PyTuple};

use super::diagnostics::usage;
use super::source::STREAM;
use super::values::{from_python, to_python};
use crate::{Columns, Data, Destination, Format, Frame, Result, Session, ValueRef};

/// The columns that a column's cells were copied from, and the rows among those as integers of eight bytes.
type Origins<'py> = (Vec<(String, usize)>, Bound<'py, PyBytes>);

#[pyclass(frozen, module = "resolq._native")]
pub struct Rows {
    columns: Columns,
    /// Every stream shares them. There is at least one.
    batches: OnceLock<Result<Vec<RecordBatch>>>,
}

impl From<Columns> for Rows {
    fn from(columns: Columns) -> Self {
        Self { columns, batches: OnceLock::new() }
    }
}

impl Rows {
    fn batches(&self, py: Python<'_>) -> Result<Vec<RecordBatch>> {
        py.detach(|| self.batches.get_or_init(|| self.columns.to_batches()).clone())
    }
}

#[pymethods]
impl Rows {
    /// `ipc` is what the method of that name gave for the same rows.
    #[new]
    #[pyo3(signature = (names, rows, ipc = None))]
    fn new(names: Vec<String>, rows: Vec<Vec<Bound<'_, PyAny>>>, ipc: Option<&[u8]>) -> PyResult<Self> {
        let rows = rows.iter().map(|row| row.iter().map(from_python).collect()).collect::<PyResult<_>>()?;
        let table = Self::from(Columns::try_from(Frame::new("rows", names, rows))?);
        if let Some(ipc) = ipc {
            let batches: Result<Vec<_>, _> = StreamReader::try_new(ipc, None).and_then(Iterator::collect);
            let batches = batches.ok().filter(|batches| !batches.is_empty());
            table.batches.get_or_init(|| batches.ok_or_else(|| usage("the pickled table is damaged")));
        }
        Ok(table)
    }

    fn __len__(&self) -> usize {
        self.columns.rows().len()
    }

    fn names(&self) -> &[String] {
        self.columns.names()
    }

    /// The first `count` rows.
    fn tuples<'py>(&self, py: Python<'py>, count: usize) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let rows = self.columns.rows().take(count).map(|row| {
            py.check_signals()?;
            PyTuple::new(py, row.map(|value| to_python(py, value)).collect::<PyResult<Vec<_>>>()?)
        });
        rows.collect()
    }

    /// All the rows, as the command writes them in the format `table`, or else as CSV.
    fn text(&self, aligned: bool) -> PyResult<String> {
        let rows = self.columns.rows().map(|row| row.map(ValueRef::owned).collect()).collect();
        let (frame, mut text) = (Frame::new("rows", self.columns.names(), rows), Vec::new());
        let to = Destination::stream(&mut text).with_format(if aligned { Format::Table } else { Format::Csv });
        Session::new(Data::new(), "").write_frame(&frame, to)?;
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batches = self.batches(py)?;
        let schema = batches[0].schema();
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema)));
        PyCapsule::new_with_value(py, stream, STREAM)
    }

    /// The Arrow type of each column, by name.
    fn types(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        Ok(self.batches(py)?[0].schema().fields().iter().map(|field| field.data_type().to_string()).collect())
    }

    /// A NULL that is no cell of the input has the row -1.
    fn origins<'py>(&self, py: Python<'py>, column: usize) -> Option<Origins<'py>> {
        let origins = self.columns.origins(column)?;
        let rows: Vec<u8> = origins.rows.iter().flat_map(|row| row.map_or(-1, i64::from).to_ne_bytes()).collect();
        Some((origins.columns.clone(), PyBytes::new(py, &rows)))
    }

    /// The rows with their types, in Arrow's format for streams of bytes.
    fn ipc<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let batches = self.batches(py)?;
        let write = || -> Result<Vec<u8>, ArrowError> {
            let mut writer = StreamWriter::try_new(Vec::new(), &batches[0].schema())?;
            batches.iter().try_for_each(|batch| writer.write(batch))?;
            writer.into_inner()
        };
        Ok(PyBytes::new(py, &write().map_err(|cause| usage(format!("cannot pickle the table: {cause}")))?))
    }
}
