//! The one or two sides of a block, and how every pair of their nodes is met once.

use std::ops::Range;

/// Something about the left nodes of a block and, unless they are matched among themselves, the right nodes.
#[derive(Clone, Copy)]
pub struct Sides<T> {
    pub left: T,
    pub right: Option<T>,
}

/// Which targets a probe meets among those of its own size.
#[derive(Clone, Copy, PartialEq)]
pub enum SameSize {
    Earlier,
    All,
    None,
}

impl SameSize {
    /// Where a probe's targets end, given those of its own size in a list that ascends by size.
    #[inline]
    pub fn end(self, probe: usize, same_size: Range<usize>) -> usize {
        match self {
            Self::Earlier => probe,
            Self::All => same_size.end,
            Self::None => same_size.start,
        }
    }
}

impl<T> Sides<T> {
    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> Sides<U> {
        Sides { left: change(self.left), right: self.right.map(change) }
    }

    pub fn as_ref(&self) -> Sides<&T> {
        Sides { left: &self.left, right: self.right.as_ref() }
    }

    /// Targets and probes such that every pair meets once, if probes meet the targets smaller than them.
    pub fn passes(&self) -> impl Iterator<Item = (&T, &T, SameSize)> {
        let Self { left, right } = self;
        let first = right.as_ref().map_or((left, left, SameSize::Earlier), |right| (left, right, SameSize::All));
        [first].into_iter().chain(right.as_ref().map(|right| (right, left, SameSize::None)))
    }
}

impl Sides<&[u32]> {
    pub fn pairs(self) -> u64 {
        let left = self.left.len() as u64;
        self.right.map_or(left * left.saturating_sub(1) / 2, |right| left * right.len() as u64)
    }
}
