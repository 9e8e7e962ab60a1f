//! `resolq._native`, the half of the Python package that is in Rust. It uses the library's public API and nothing else.
//!
//! The package in `python/resolq` checks the arguments and dresses the results. `_native.pyi` there describes this module.

mod databases;
mod diagnostics;
mod forking;
mod marks;
mod options;
mod rows;
mod session;
mod source;
mod values;
mod wording;
mod worker;

use std::ffi::OsString;

use pyo3::prelude::*;

use crate::cli;

#[global_allocator]
static ALLOCATOR: cli::CommandAllocator = cli::CommandAllocator;

/// What a Rust program exits with when it panics.
const PANICKED: u8 = 101;

/// Runs the `resolq` command, and ends the process as the binary would.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) {
    py.detach(|| std::process::exit(std::panic::catch_unwind(|| cli::main(arguments)).unwrap_or(PANICKED).into()));
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // The module has its own copy of Rust's runtime, so no other extension shares this hook.
    cli::hide_contained_panics();
    forking::register(module)?;
    module.add("version", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_class::<source::Source>()?;
    module.add_class::<rows::Rows>()?;
    module.add_class::<session::Engine>()
}
