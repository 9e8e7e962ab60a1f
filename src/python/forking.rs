//! Lets a process fork while a job runs on other threads.
//!
//! Only the forking thread lives on in the child, so a lock that another thread held at that moment would stay held for
//! ever. The forking thread therefore takes the process-wide locks first, and both processes then release them.

use std::cell::RefCell;
use std::sync::MutexGuard;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::databases::{Registry, registry};
use crate::rusqlite::ffi;

/// All of SQLite's process-wide mutexes. Its allocator takes one of them for every allocation.
const SQLITE_MUTEXES: std::ops::RangeInclusive<i32> = ffi::SQLITE_MUTEX_STATIC_MAIN..=ffi::SQLITE_MUTEX_STATIC_VFS3;

thread_local! {
    /// The locks, from just before this thread forks until just after.
    static HELD: RefCell<Option<(MutexGuard<'static, Registry>, Vec<SqliteGuard>)>> = const { RefCell::new(None) };
}

struct SqliteGuard(*mut ffi::sqlite3_mutex);

impl SqliteGuard {
    fn try_take(id: i32) -> Option<Self> {
        // SAFETY: `id` names a static mutex, which lives as long as the process.
        let mutex = unsafe { ffi::sqlite3_mutex_alloc(id) };
        // SAFETY: this takes any result of `sqlite3_mutex_alloc`, even null.
        let outcome = unsafe { ffi::sqlite3_mutex_try(mutex) };
        if outcome == ffi::SQLITE_OK { Some(Self(mutex)) } else { None }
    }
}

impl Drop for SqliteGuard {
    fn drop(&mut self) {
        // SAFETY: this thread took the mutex, since a guard cannot go to another.
        unsafe { ffi::sqlite3_mutex_leave(self.0) }
    }
}

#[pyfunction]
fn before_fork() {
    let registry = registry();
    // All or none are taken, so that the order in which SQLite nests them cannot cause a deadlock.
    let sqlite_guards = loop {
        match SQLITE_MUTEXES.map(SqliteGuard::try_take).collect::<Option<Vec<_>>>() {
            Some(guards) => break guards,
            None => std::thread::yield_now(),
        }
    };
    HELD.set(Some((registry, sqlite_guards)));
}

#[pyfunction]
fn after_fork_in_parent() {
    HELD.set(None);
}

#[pyfunction]
fn after_fork_in_child() {
    if let Some((mut registry, _sqlite_guards)) = HELD.take() {
        registry.forget_jobs();
    }
}

/// Has Python call us around each fork, on the systems that have one.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let Ok(register_at_fork) = module.py().import("os")?.getattr("register_at_fork") else { return Ok(()) };
    let hooks = PyDict::new(module.py());
    hooks.set_item("before", wrap_pyfunction!(before_fork, module)?)?;
    hooks.set_item("after_in_parent", wrap_pyfunction!(after_fork_in_parent, module)?)?;
    hooks.set_item("after_in_child", wrap_pyfunction!(after_fork_in_child, module)?)?;
    register_at_fork.call((), Some(&hooks)).map(drop)
}
