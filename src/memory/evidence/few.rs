//! Lists that are cut short for reading.

/// The start of a list, and the length of all of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Few<T> {
    /// The items that are shown.
    pub shown: Vec<T>,
    /// How many there are in all.
    pub total: usize,
}

impl<T> Few<T> {
    pub(crate) fn of(all: impl ExactSizeIterator<Item = T>, limit: usize) -> Self {
        Self { total: all.len(), shown: all.take(limit).collect() }
    }

    /// How many are not shown.
    pub fn hidden(&self) -> usize {
        self.total - self.shown.len()
    }
}
