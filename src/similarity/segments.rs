//! The pigeonhole filter for edit distance, after Pass-Join (Li, Deng, Wang and Feng 2011).
//!
//! Cut one text into more parts than there are edits. With two edits, `jonathan` is cut into `jo`, `nat` and `han`.
//! The edits spoil two parts at most, so a similar text such as `johnathon` still holds one, here `nat`.
//!
//! Better still, some part, number `p` counting from 0, is untouched and has exactly `p` edits before it. That bounds
//! how far it has moved. What is left of the two texts without that part is no further apart than they were.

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
        usize::from(self.counts_swaps())
    }

    /// It is `None` if the text is too short for that many parts.
    pub fn cut(self, length: usize, parts: usize) -> Option<Cut> {
        let gap = self.gap();
        let usable = length.checked_sub(gap * (parts - 1))?;
        if usable < parts {
            return None;
        }
        let span_of = |part: usize| {
            let gaps_before = part * gap;
            gaps_before + part * usable / parts..gaps_before + (part + 1) * usable / parts
        };
        Some(Cut { length, parts: (0..parts).map(span_of).collect() })
    }
}

impl Cut {
    pub fn parts(&self) -> &[Range<usize>] {
        &self.parts
    }

    /// Visits each part's number with each span where it can lie in a text of this length, at most `edits` away.
    #[inline]
    pub fn each_span(&self, length: usize, edits: usize, mut visit: impl FnMut(usize, Range<usize>)) {
        for (number, part) in self.parts.iter().enumerate().take(edits + 1) {
            // The edits before the part move it from the text's start, and those after it from the end.
            let edits_before = number;
            let edits_after = edits - edits_before;
            let from_end = self.length - part.start;
            let first_start =
                part.start.saturating_sub(edits_before).max(length.saturating_sub(from_end + edits_after));
            let starts_end = (part.start + edits_before + 1).min((length + 1 + edits_after).saturating_sub(from_end));
            let fitting_starts_end = (length + 1).saturating_sub(part.len());
            for start in first_start..starts_end.min(fitting_starts_end) {
                visit(number, start..start + part.len());
            }
        }
    }
}
