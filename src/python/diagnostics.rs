//! Hands errors and notices to `resolq._diagnostics`, which makes exceptions and warnings of them.

use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::wording::{as_keywords, with_lists_joined};
use crate::{Error, ErrorKind, Hint, Notice, Span};

const MODULE: &str = "resolq._diagnostics";

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        Python::attach(|py| exception(py, &error).map_or_else(|failure| failure, Self::from_value))
    }
}

pub fn usage(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

fn exception<'py>(py: Python<'py>, error: &Error) -> PyResult<Bound<'py, PyAny>> {
    let class = match error.kind() {
        ErrorKind::Usage => "UsageError",
        ErrorKind::Inexact => "NoExactAnswer",
        _ => "InputError",
    };
    let others = error.others().iter().map(|other| exception(py, other)).collect::<PyResult<Vec<_>>>()?;
    let report = with_lists_joined(&error.worded(&as_keywords));
    // Python puts the name of the class in front.
    let report = report.strip_prefix("error: ").unwrap_or(&report);
    let (place, hints) = (span(py, error.span())?, hints(py, error.hints())?);
    let details = (report, error.message(), place, hints, PyTuple::new(py, error.notes())?, PyTuple::new(py, others)?);
    py.import(MODULE)?.call_method1(class, details)
}

/// Issues the notice as a warning, and returns that. It fails if a filter makes the warning an error.
pub fn warn(py: Python<'_>, notice: &Notice) -> PyResult<Py<PyAny>> {
    let kind = format!("{:?}", notice.kind()).to_lowercase();
    let (place, hints) = (span(py, notice.span())?, hints(py, notice.hints())?);
    let details = (kind, notice.worded(&as_keywords), notice.message(), place, hints);
    py.import(MODULE)?.call_method1("warn", details).map(Bound::unbind)
}

fn hints<'py>(py: Python<'py>, hints: &[Hint]) -> PyResult<Bound<'py, PyTuple>> {
    PyTuple::new(py, hints.iter().map(|hint| with_lists_joined(&hint.worded(&as_keywords))))
}

/// Python indexes a text by characters, not by bytes.
fn span<'py>(py: Python<'py>, span: Option<&Span>) -> PyResult<Option<Bound<'py, PyAny>>> {
    let convert = |span: &Span| {
        let start = span.source_text()[..span.bytes().start].chars().count();
        let end = start + span.text().chars().count();
        py.import(MODULE)?.call_method1("Span", (span.source_name(), span.line(), start, end, span.text()))
    };
    span.map(convert).transpose()
}
