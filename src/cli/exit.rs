//! How the process ends: with a report and a status, or early, on Ctrl-C or when time is up.

use std::io::Write;
use std::time::Duration;

use super::console::Console;
use super::wording::as_flags;
use crate::{Error, ErrorKind, discard_pending_files};

pub const STATUSES: &str =
    "Exit status: 0 done; 1 bad input or a fault; 2 wrong usage; 3 no exact answer can be given.";
const INTERRUPTED: u8 = 130;
/// A job stops by itself when time is up. It gets this long to do so.
const GRACE: Duration = Duration::from_secs(1);

/// Tells the user of the error, and gives the exit status.
pub fn report(error: &Error) -> u8 {
    let status = match error.kind() {
        ErrorKind::ClosedOutput => return 0,
        ErrorKind::Usage => 2,
        ErrorKind::Inexact => 3,
        ErrorKind::Cancelled => INTERRUPTED,
        _ => 1,
    };
    _ = writeln!(std::io::stderr(), "{}", error.worded(&as_flags));
    status
}

pub fn on_interrupt() {
    _ = ctrlc::set_handler(|| abandon(|| INTERRUPTED));
}

/// Ends the process if a step that cannot be interrupted, such as waiting for input, outlasts the timeout.
pub fn on_timeout(timeout: Option<Duration>) {
    let Some(timeout) = timeout else { return };
    std::thread::spawn(move || {
        std::thread::sleep(timeout.saturating_add(GRACE));
        abandon(|| report(&Error::out_of_time()))
    });
}

/// A database is safe at any moment, so there is nothing to wait for.
fn abandon(status: impl FnOnce() -> u8) -> ! {
    Console::clear();
    discard_pending_files();
    std::process::exit(status().into())
}
