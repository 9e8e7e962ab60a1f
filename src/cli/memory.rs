//! Ends the command with a message and status 1 when memory runs out, where Rust would abort it.
//!
//! Readers look for room before they grow, and say which input is too large. This is for all the steps after them.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::console::Console;
use crate::discard_pending_files;

const MESSAGE: &str = "error: the work needs more memory than is available\n  \
    = help: ask for fewer rows or columns, or raise the limit on memory\n";

/// Enough to remove the unfinished outputs with.
const RESERVE_BYTES: usize = 1 << 20;
/// How long a second failure leaves the first to tidy up.
const GRACE: Duration = Duration::from_secs(1);

/// The Python package has this allocator too, but only its command may end the process.
static IS_COMMAND: AtomicBool = AtomicBool::new(false);
static HAS_FAILED: AtomicBool = AtomicBool::new(false);
static RESERVE: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// The system's allocator, which ends the command properly if it fails.
pub struct CommandAllocator;

/// From now on, running out of memory ends the process with status 1.
pub fn exit_when_exhausted() {
    if let Ok(mut reserve) = RESERVE.lock() {
        reserve.reserve_exact(RESERVE_BYTES);
    }
    IS_COMMAND.store(true, Relaxed);
}

#[inline]
fn checked(allocated: *mut u8) -> *mut u8 {
    if allocated.is_null() && IS_COMMAND.load(Relaxed) {
        give_up();
    }
    allocated
}

#[cold]
fn give_up() -> ! {
    if HAS_FAILED.swap(true, Relaxed) {
        std::thread::sleep(GRACE);
    } else {
        if let Ok(mut reserve) = RESERVE.try_lock() {
            *reserve = Vec::new();
        }
        discard_pending_files();
        Console::clear();
        _ = std::io::stderr().write_all(MESSAGE.as_bytes());
    }
    std::process::exit(1)
}

// SAFETY: every call goes to the system's allocator as it came, and a failure returns null or never returns.
unsafe impl GlobalAlloc for CommandAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, old: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        checked(unsafe { System.realloc(old, layout, new_size) })
    }

    #[inline]
    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        unsafe { System.dealloc(old, layout) }
    }
}
