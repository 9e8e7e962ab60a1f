//! How much work may go into following ties. It is counted in steps, which take the same course on any machine.

/// However little is left, a piece of work may spend this on each of its edges, up to [`Budget::least`].
const STEPS_PER_EDGE: u64 = 40;

/// The work that was allowed is spent.
#[derive(Debug, Clone, Copy)]
pub struct TooHard;

#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// The steps that the whole cleaning shares. It is what bounds the time that a small, hard table takes.
    pub shared: u64,
    /// What each piece of work may spend, however many they are and however little is left.
    pub least: u64,
    /// For each row of a table, how many versions of its wide rows a rule spells out in one round.
    pub versions_per_row: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { shared: 40_000_000, least: 2_000, versions_per_row: 4 }
    }
}

impl Budget {
    pub fn versions(self, rows: u32) -> usize {
        /// A small table gets as many as one of this size.
        const FEWEST_ROWS: usize = 1 << 14;
        self.versions_per_row * FEWEST_ROWS.max(rows as usize)
    }
}

/// What is left of a budget, and of the allowance for the work in hand.
pub struct Allowance {
    pub budget: Budget,
    allowed: u64,
}

impl Allowance {
    pub fn new(budget: Budget) -> Self {
        Self { budget, allowed: 0 }
    }

    /// The shared steps for each of this many pieces of work. Together they leave at least half for later.
    pub fn share(&self, pieces: usize) -> u64 {
        self.budget.shared / 2 / pieces.max(1) as u64
    }

    /// Allows a piece of work with this many edges its share, or the least if that is more.
    pub fn allow(&mut self, share: u64, edges: usize) {
        let least = self.budget.least;
        self.allowed = share.max(least).saturating_add(least.min(STEPS_PER_EDGE) * edges as u64);
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), TooHard> {
        let Some(left) = self.allowed.checked_sub(steps as u64) else {
            self.allowed = 0;
            return Err(TooHard);
        };
        (self.allowed, self.budget.shared) = (left, self.budget.shared.saturating_sub(steps as u64));
        Ok(())
    }
}
