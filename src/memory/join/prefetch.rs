//! Prefetching without intrinsics.
//!
//! A read at a random address waits for memory, and in a loop full of unpredictable branches it
//! waits alone. A short loop that does nothing but read lets the processor have dozens under way,
//! after which the real work finds them in the cache (Chen, Ailamaki, Gibbons and Mowry 2004).

use crate::base::value::ValueRef;

/// How many items to prefetch at a time: enough to overlap, few enough to stay in the nearest cache.
pub const BATCH: usize = 128;

/// Brings the text of these values into the cache. Even a short one can lie across two lines.
#[inline]
pub fn prefetch_text<'a>(values: impl Iterator<Item = ValueRef<'a>>) {
    prefetch(values.map(|value| if let ValueRef::Text([first, .., last]) = value { (first ^ last).into() } else { 0 }));
}

/// The values in turn, with their text brought into the cache a batch ahead.
#[inline]
pub fn prefetched<'v, 'a>(values: &'v [ValueRef<'a>]) -> impl Iterator<Item = ValueRef<'a>> + 'v {
    values.iter().enumerate().map(|(position, value)| {
        if position % BATCH == 0 {
            prefetch_text(values[position..].iter().take(BATCH).copied());
        }
        *value
    })
}

/// Makes the reads that produce these numbers happen now.
#[inline]
pub fn prefetch(reads: impl Iterator<Item = u32>) {
    std::hint::black_box(reads.fold(0, |all, read| all ^ read));
}
