//! The pigeonhole filter for edit distance, after Pass-Join (Li, Deng, Wang and Feng 2011).
//!
//! Cut one text into more parts than there are edits. Then some part, number `p` counting
//! from 0, is untouched and has exactly `p` edits before it, which bounds how far it has moved.
//! What is left of the two texts without that part is no further apart than they were.

use std::ops::Range;

use super::edits::Edits;

/// How texts of one length are cut.
#[derive(Debug, Clone)]
pub struct Cut {
    length: usize,
    parts: Vec<Range<usize>>,
}

impl Edits {
    /// The number of parts that is enough for a text of this length, whatever its partner.
    pub fn parts(self, length: usize) -> usize {
        self.allowed(self.longest_partner(length)).saturating_add(1)
    }

    /// How many characters are left out between parts. A swap could spoil two parts that touch.
    pub fn gap(self) -> usize {
        usize::from(matches!(self, Self::Damerau(_)))
    }

    /// It is `None` if the text is too short for that many parts.
    pub fn cut(self, length: usize, parts: usize) -> Option<Cut> {
        let gap = self.gap();
        let usable = length.checked_sub(gap * (parts - 1)).filter(|usable| *usable >= parts)?;
        let part = |part: usize| part * usable / parts + part * gap..(part + 1) * usable / parts + part * gap;
        Some(Cut { length, parts: (0..parts).map(part).collect() })
    }
}

impl Cut {
    pub fn parts(&self) -> &[Range<usize>] {
        &self.parts
    }

    /// Visits each place where a part can lie in a text of this length, at most `edits` away.
    #[inline]
    pub fn each_place(&self, length: usize, edits: usize, mut visit: impl FnMut(usize, Range<usize>)) {
        for (before, part) in self.parts.iter().enumerate().take(edits + 1) {
            // The edits before the part move it from the text's start, and those after it from the end.
            let (after, from_end) = (edits - before, self.length - part.start);
            let first = part.start.saturating_sub(before).max(length.saturating_sub(from_end + after));
            let end = (part.start + before + 1).min((length + 1 + after).saturating_sub(from_end));
            for start in first..end.min((length + 1).saturating_sub(part.len())) {
                visit(before, start..start + part.len());
            }
        }
    }
}
