//! Adds up the work of a join, so that a long one is announced.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::watch::Watch;

/// Counts the work that a join has done or is about to do, and warns once when it is too much. The unit is a
/// filter's look at one target, which takes about a nanosecond.
pub struct Meter<'a> {
    work: AtomicU64,
    alarming: u64,
    warn: &'a (dyn Fn(&[u32]) + Sync),
    /// A join that the watch stops leaves out the rest of its matches.
    pub watch: &'a Watch,
}

impl<'a> Meter<'a> {
    pub fn new(alarming: u64, warn: &'a (dyn Fn(&[u32]) + Sync), watch: &'a Watch) -> Self {
        Self { work: AtomicU64::new(0), alarming, warn, watch }
    }

    pub fn work(&self) -> u64 {
        self.work.load(Relaxed)
    }

    /// `heaviest` are the nodes to name in a warning.
    pub fn add(&self, work: u64, heaviest: &[u32]) {
        let before = self.work.fetch_add(work, Relaxed);
        if before < self.alarming && before.saturating_add(work) >= self.alarming {
            (self.warn)(heaviest);
        }
    }
}
