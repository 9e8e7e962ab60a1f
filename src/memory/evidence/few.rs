//! Lists that are cut short for reading.

/// The start of a list, and the length of all of it.
pub struct Few<T> {
    pub shown: Vec<T>,
    pub total: usize,
}

impl<T> Few<T> {
    pub fn of(all: impl ExactSizeIterator<Item = T>, limit: usize) -> Self {
        Self { total: all.len(), shown: all.take(limit).collect() }
    }

    pub fn hidden(&self) -> usize {
        self.total - self.shown.len()
    }
}
