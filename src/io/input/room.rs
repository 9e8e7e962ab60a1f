//! Refuses an input that memory cannot hold, since an allocation that fails would abort the process.

use std::alloc::{GlobalAlloc, Layout, System};

use crate::base::error::{Error, Result};

/// Less than this is never refused.
const SMALL: usize = 1 << 24;

/// Whether twice this many bytes can still be allocated. Data needs that room to grow and to be converted.
pub fn has_room(bytes: usize) -> bool {
    if bytes < SMALL {
        return true;
    }
    let Ok(layout) = Layout::array::<u8>(bytes.saturating_mul(2)) else { return false };
    // The system is asked directly, since the command's own allocator ends the process when it fails.
    // SAFETY: the size is not zero, and what is freed was just allocated with this layout.
    unsafe {
        // An allocation that is never used may be optimised away.
        let probe = std::hint::black_box(System.alloc(layout));
        if !probe.is_null() {
            System.dealloc(probe, layout);
        }
        !probe.is_null()
    }
}

pub fn no_room(label: &str, bytes: usize) -> Error {
    Error::input(format!("{label} is too large for the memory that is available"))
        .note(format!("it takes {} MiB or more, and the limit is half of the memory that is free", bytes >> 20))
        .help("ask for fewer columns, split the data, or compile the query and run it in a database")
}

pub fn ensure_room(label: &str, bytes: usize) -> Result<()> {
    if has_room(bytes) { Ok(()) } else { Err(no_room(label, bytes)) }
}

/// Watches something that grows, and looks for room each time that it has grown by an eighth.
#[derive(Default)]
pub struct Growth {
    checked_to: usize,
}

impl Growth {
    pub fn reach(&mut self, label: &str, bytes: usize) -> Result<()> {
        if bytes > self.checked_to {
            ensure_room(label, bytes)?;
            self.checked_to = bytes + bytes / 8;
        }
        Ok(())
    }
}
