//! The cleanings in which something holds, such as a match between two rows.

use super::diagrams::{Diagram, Diagrams};

/// A lower and an upper bound on those cleanings. They are equal unless the condition was too hard to follow.
///
/// Combining conditions never fails. When the budget runs out, `surely` shrinks or `perhaps` grows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct When {
    /// It holds in all of these cleanings.
    pub surely: Diagram,
    /// It holds in no cleaning but these.
    pub perhaps: Diagram,
}

impl When {
    pub const NEVER: Self = Self::exactly(Diagram::NEVER);
    pub const ALWAYS: Self = Self::exactly(Diagram::ALWAYS);
    /// It may or may not hold, in any cleaning.
    pub const UNKNOWN: Self = Self { surely: Diagram::NEVER, perhaps: Diagram::ALWAYS };

    pub const fn exactly(condition: Diagram) -> Self {
        Self { surely: condition, perhaps: condition }
    }

    /// The bounds of something for which this is necessary, but not enough.
    pub fn upper_bound_only(self) -> Self {
        Self { surely: Diagram::NEVER, perhaps: self.perhaps }
    }

    pub fn is_exact(self) -> bool {
        self.surely == self.perhaps
    }

    pub fn and(self, other: Self, diagrams: &mut Diagrams) -> Self {
        Self {
            surely: diagrams.and(self.surely, other.surely).unwrap_or(Diagram::NEVER),
            perhaps: diagrams.and(self.perhaps, other.perhaps).unwrap_or(self.perhaps),
        }
    }

    pub fn or(self, other: Self, diagrams: &mut Diagrams) -> Self {
        Self {
            surely: diagrams.or(self.surely, other.surely).unwrap_or(self.surely),
            perhaps: diagrams.or(self.perhaps, other.perhaps).unwrap_or(Diagram::ALWAYS),
        }
    }
}
