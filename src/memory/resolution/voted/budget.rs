//! How much work may go into following ties. It is counted in steps, so that every machine gives the same answer.
//!
//! Before each piece of work, such as the vote of one node, the caller grants it an allowance. Operations on diagrams
//! spend from that, and fail with [`TooHard`] when it is gone. The caller then falls back on a safe approximation, and
//! the next piece gets a new allowance. So one hard vote does not cost the others their exactness.

/// However little is left, a piece of work may spend this on each of its edges, up to [`Budget::least`].
const STEPS_PER_EDGE: u64 = 40;

/// A small table may expand into as many versions as one with this many rows.
const FEWEST_COUNTED_ROWS: usize = 1 << 14;

/// The work that was allowed is spent.
#[derive(Debug, Clone, Copy)]
pub struct TooHard;

#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// The steps that the whole cleaning shares. It is what bounds the time that a small, hard table takes.
    pub shared: u64,
    /// What each piece of work may spend, however many they are and however little is left.
    pub least: u64,
    /// For each row of a table, into how many versions a rule may expand its unindexed rows in one round.
    pub versions_per_row: usize,
}

impl Default for Budget {
    fn default() -> Self {
        Self { shared: 40_000_000, least: 2_000, versions_per_row: 4 }
    }
}

impl Budget {
    /// Into how many versions the unindexed rows of a table of this size may be expanded in one round.
    pub fn most_versions(self, row_count: u32) -> usize {
        self.versions_per_row * FEWEST_COUNTED_ROWS.max(row_count as usize)
    }
}

/// What is left of a budget, and of the allowance for the work in hand.
pub struct Allowance {
    pub budget: Budget,
    steps_left: u64,
}

impl Allowance {
    pub fn new(budget: Budget) -> Self {
        Self { budget, steps_left: 0 }
    }

    /// The shared steps for each of this many pieces of work. Together they leave at least half for later.
    pub fn share(&self, pieces: usize) -> u64 {
        self.budget.shared / 2 / pieces.max(1) as u64
    }

    /// Starts a piece of work with this many edges. It gets its share, or the least if that is more.
    pub fn allow(&mut self, share: u64, edges: usize) {
        let for_the_piece = share.max(self.budget.least);
        let for_its_edges = self.budget.least.min(STEPS_PER_EDGE) * edges as u64;
        self.steps_left = for_the_piece.saturating_add(for_its_edges);
    }

    /// Starts a piece of work that gets none of the shared steps.
    pub fn allow_least(&mut self, edges: usize) {
        self.allow(0, edges);
    }

    /// Starts a piece of work on `count` things out of `total`, with their part of the shared steps.
    pub fn allow_part(&mut self, count: usize, total: usize) {
        let share_of_each = self.share(total.max(count));
        self.allow(share_of_each * count as u64, count);
    }

    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), TooHard> {
        let steps = steps as u64;
        if steps > self.steps_left {
            self.steps_left = 0;
            return Err(TooHard);
        }
        self.steps_left -= steps;
        self.budget.shared = self.budget.shared.saturating_sub(steps);
        Ok(())
    }
}
