//! A table on its way to Python: as tuples, as text, or as an Arrow stream.

use std::sync::OnceLock;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};

use super::source::STREAM;
use super::values::{from_python, to_python};
use crate::{Columns, Data, Destination, Format, Frame, Result, Session, ValueRef};

#[pyclass(frozen, module = "resolq._native")]
pub struct Rows {
    columns: Columns,
    /// Every stream shares it.
    batch: OnceLock<Result<RecordBatch>>,
}

impl From<Columns> for Rows {
    fn from(columns: Columns) -> Self {
        Self { columns, batch: OnceLock::new() }
    }
}

impl Rows {
    pub fn of(frame: Frame) -> Result<Self> {
        Columns::try_from(frame).map(Self::from)
    }
}

#[pymethods]
impl Rows {
    #[new]
    fn new(names: Vec<String>, rows: Vec<Vec<Bound<'_, PyAny>>>) -> PyResult<Self> {
        let rows = rows.iter().map(|row| row.iter().map(from_python).collect()).collect::<PyResult<_>>()?;
        Ok(Self::of(Frame::new("rows", names, rows))?)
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
        let batch = py.detach(|| self.batch.get_or_init(|| self.columns.to_arrow()).clone())?;
        let schema = batch.schema();
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
        PyCapsule::new_with_value(py, stream, STREAM)
    }
}
