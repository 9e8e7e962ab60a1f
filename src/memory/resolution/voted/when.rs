//! The cleanings in which something holds.

use super::diagrams::{Diagram, Diagrams};

/// Two bounds, which are equal unless that was too hard to follow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct When {
    pub surely: Diagram,
    pub perhaps: Diagram,
}

impl When {
    pub const NEVER: Self = Self::exactly(Diagram::NEVER);
    pub const ALWAYS: Self = Self::exactly(Diagram::ALWAYS);
    pub const UNKNOWN: Self = Self { surely: Diagram::NEVER, perhaps: Diagram::ALWAYS };

    pub const fn exactly(condition: Diagram) -> Self {
        Self { surely: condition, perhaps: condition }
    }

    /// For what follows from a necessary condition alone.
    pub fn at_most(self) -> Self {
        Self { surely: Diagram::NEVER, ..self }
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
