//! Refuses an input that memory cannot hold, since an allocation that fails would abort the process.

use crate::base::error::{Error, Result};

/// Less than this is never refused.
const SMALL: usize = 1 << 24;

/// Whether twice this many bytes can still be allocated. Data needs that room to grow and to be converted.
pub fn has_room(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    let fits = bytes < SMALL || probe.try_reserve_exact(bytes.saturating_mul(2)).is_ok();
    // An allocation that is never used may be optimised away.
    std::hint::black_box(&probe);
    fits
}

pub fn no_room(label: &str, bytes: usize) -> Error {
    Error::input(format!("{label} is too large for the memory that is available"))
        .note(format!("it takes {} MiB or more, and the limit is half of the memory that is free", bytes >> 20))
        .help("ask for fewer columns, split the file, or import it into a SQLite database")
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
