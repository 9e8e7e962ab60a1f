//! How every pair of a block is met exactly once, by a filter whose probes look only for targets no larger than
//! themselves. Size is a text's length, or the number of its tokens.
//!
//! | Join | Targets | Probes | A probe meets the smaller targets, and of those of its own size |
//! |---|---|---|---|
//! | self-join | left | left | the ones before it |
//! | two sides, first pass | left | right | all |
//! | two sides, second pass | right | left | none, since the first pass met those |

use std::ops::Range;

use crate::memory::join::sides::Sides;

pub struct Pass<'a, T> {
    pub targets: &'a T,
    pub probes: &'a T,
    pub same_size: SameSize,
}

/// Which targets a probe meets among those of its own size.
#[derive(Clone, Copy, PartialEq)]
pub enum SameSize {
    Earlier,
    All,
    None,
}

impl SameSize {
    /// Where a probe's targets end, given the places of those of its own size in a list that ascends by size.
    #[inline]
    pub fn end(self, probe: usize, same_size: Range<usize>) -> usize {
        match self {
            Self::Earlier => probe,
            Self::All => same_size.end,
            Self::None => same_size.start,
        }
    }

    /// The size of the smallest probes that meet targets of this size.
    pub fn smallest_probe(self, target_size: usize) -> usize {
        if self == Self::None { target_size + 1 } else { target_size }
    }
}

pub fn passes<T>(sides: &Sides<T>) -> impl Iterator<Item = Pass<'_, T>> {
    let left = &sides.left;
    let passes = match &sides.right {
        None => [Some(Pass { targets: left, probes: left, same_size: SameSize::Earlier }), None],
        Some(right) => [
            Some(Pass { targets: left, probes: right, same_size: SameSize::All }),
            Some(Pass { targets: right, probes: left, same_size: SameSize::None }),
        ],
    };
    passes.into_iter().flatten()
}
