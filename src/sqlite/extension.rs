//! The entry point of the loadable SQLite extension.

use std::ffi::{c_char, c_int};

use rusqlite::{Connection, ffi};

/// SQLite derives this name from the file's, `libresolq`.
///
/// # Safety
///
/// Only SQLite may call it, when it loads the library.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqlite3_resolq_init(
    database: *mut ffi::sqlite3,
    message: *mut *mut c_char,
    routines: *mut ffi::sqlite3_api_routines,
) -> c_int {
    let register = |connection: Connection| crate::register_functions(&connection).map(|()| false);
    // SAFETY: these are the pointers that SQLite gave.
    unsafe { Connection::extension_init2(database, message, routines, register) }
}
