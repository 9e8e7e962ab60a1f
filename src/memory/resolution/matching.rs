//! Hands a rule and its columns to the similarity join, and remembers the components that come back.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Schema};
use crate::base::value::Affinity;
use crate::base::watch::Watch;
use crate::compiler::rules::{Condition, Rule};
use crate::io::dataset::{Snapshot, text_form};
use crate::memory::join::{BATCH, Join, Scorer, Sides, UNLINKED, UnionFind};

/// The connected components of a rule's matches.
#[derive(Debug)]
pub struct Linked {
    /// A label below `count`, or `UNLINKED`, for each left row and each right row.
    pub sides: [Arc<Vec<u32>>; 2],
    pub count: u32,
}

const ROWS_PER_TASK: usize = 1 << 16;

impl Linked {
    /// Runs the join.
    fn by(join: Join<'_>) -> Result<Self> {
        let is_self_join = join.scorer.is_self_join();
        let components = join.components()?;
        let left = Arc::new(components.left);
        let right = if is_self_join { left.clone() } else { Arc::new(components.right) };
        Ok(Self { sides: [left, right], count: components.count })
    }

    /// Joins the members of `sets` that each component holds. A side's row is the member at its start plus the row.
    pub fn join(&self, sets: &UnionFind, starts: [u32; 2]) {
        self.links(starts).par_chunks(BATCH).for_each(|links| {
            sets.prefetch(links.iter().flat_map(|&(a, b)| [a, b]));
            for &(a, b) in links {
                sets.union(a, b);
            }
        });
    }

    /// Enough pairs of members to connect each component: its first member with each other one. A side's row is the
    /// member at its start plus the row.
    pub fn links(&self, starts: [u32; 2]) -> Vec<(u32, u32)> {
        let is_one_side = starts[0] == starts[1] && Arc::ptr_eq(&self.sides[0], &self.sides[1]);
        let sides = || self.sides.iter().zip(starts).take(if is_one_side { 1 } else { 2 });
        // No loop here branches on what it reads at random, so the waits for memory overlap. That is why the unlinked
        // rows get a slot too, after those of the components.
        let slot_of = |label: u32| label.min(self.count) as usize;
        let mut first_members = vec![0; self.count as usize + 1];
        for (labels, start) in sides().rev() {
            for (row, label) in labels.iter().enumerate().rev() {
                first_members[slot_of(*label)] = start + row as u32;
            }
        }
        let link_chunk = |labels: &[u32], chunk_start: u32| {
            let mut links = vec![(0, 0); labels.len()];
            let mut kept = 0;
            for (&label, member) in labels.iter().zip(chunk_start..) {
                let first = first_members[slot_of(label)];
                // Every link is written, and one that is not kept is overwritten by the next.
                links[kept] = (first, member);
                kept += usize::from((first != member) & (label != UNLINKED));
            }
            links.truncate(kept);
            links
        };
        let mut chunks = Vec::new();
        for (labels, start) in sides() {
            let numbered = labels.par_chunks(ROWS_PER_TASK).enumerate();
            chunks.par_extend(
                numbered.map(|(number, labels)| link_chunk(labels, start + (number * ROWS_PER_TASK) as u32)),
            );
        }
        chunks.concat()
    }
}

/// Each rule's matches are kept under its conditions, since two rules can go by one name.
type LinksByConditions = Vec<(Rule, Arc<Linked>)>;

/// The matches found so far in one set of rows. Its copies share them.
#[derive(Clone, Default)]
pub struct KnownLinks(Arc<Mutex<LinksByConditions>>);

impl KnownLinks {
    fn lock(&self) -> MutexGuard<'_, LinksByConditions> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The data in which rules look for matches.
pub struct Matching<'a> {
    pub schema: &'a Schema,
    pub snapshot: &'a Snapshot,
    pub missing: &'a Missing,
    pub watch: &'a Watch,
    known: KnownLinks,
}

impl<'a> Matching<'a> {
    pub fn new(schema: &'a Schema, snapshot: &'a Snapshot, missing: &'a Missing, watch: &'a Watch) -> Self {
        Self { schema, snapshot, missing, watch, known: KnownLinks::default() }
    }

    /// Reuses, and adds to, the matches that were found in the same rows before.
    pub fn sharing(self, known: &KnownLinks) -> Self {
        Self { known: known.clone(), ..self }
    }

    /// The same rules over other rows.
    pub fn over<'b>(&self, snapshot: &'b Snapshot) -> Matching<'b>
    where
        'a: 'b,
    {
        Matching::new(self.schema, snapshot, self.missing, self.watch)
    }

    /// The components of a rule's matches among all the rows. The join runs once for each rule.
    pub fn linked(&self, rule: &Rule) -> Result<Arc<Linked>> {
        if let Some((_, linked)) = self.known.lock().iter().find(|(known, _)| known.matches_as(rule)) {
            return Ok(linked.clone());
        }
        let linked = Arc::new(Linked::by(self.join_all(rule)?)?);
        self.known.lock().push((rule.clone(), linked.clone()));
        Ok(linked)
    }

    /// The components of a rule's matches among other rows.
    pub fn link(&self, rule: &Rule, rows: Sides<&Snapshot>) -> Result<Linked> {
        Linked::by(self.join(rule, rows)?)
    }

    /// The join of all the rows, which is a self-join if the rule allows that.
    pub fn join_all(&self, rule: &Rule) -> Result<Join<'a>> {
        let rows =
            if rule.is_mirrored() { Sides::one(self.snapshot) } else { Sides::two(self.snapshot, self.snapshot) };
        self.join(rule, rows)
    }

    /// The join of the rows of one snapshot with each other, or with those of another.
    pub fn join(&self, rule: &Rule, rows: Sides<&Snapshot>) -> Result<Join<'a>> {
        self.watch.check()?;
        let scorer = self.scorer(rule, rows)?;
        let join = Join::new(rule.title(), scorer, self.watch);
        self.watch.check()?;
        join.map_err(|error| error.at(&rule.place))
    }

    /// The rule over these rows. Lists of similar pairs are read from this matching's own snapshot.
    pub fn scorer(&self, rule: &Rule, rows: Sides<&Snapshot>) -> Result<Scorer> {
        let scores = rule.scores.iter().map(|score| rule.bounds_of(score)).collect();
        let mut scorer = Scorer::new(scores, self.missing);
        for condition in &rule.conditions {
            let left = self.compared(condition, condition.pair.left, rows.left)?;
            let right = rows.right.map(|right| self.compared(condition, condition.pair.right, right)).transpose()?;
            let mut listed = None;
            if let Some(list) = condition.listed {
                let firsts = self.compared(condition, list.left, self.snapshot)?;
                let seconds = self.compared(condition, list.right, self.snapshot)?;
                listed = Some([firsts, seconds]);
            }
            scorer.add(&condition.similarity, condition.role, Sides { left, right }, listed);
        }
        Ok(scorer)
    }

    /// A column as a condition compares it, before any normaliser.
    pub fn compared(&self, condition: &Condition, column: ColumnId, rows: &Snapshot) -> Result<Arc<Column>> {
        let field = self.schema.field(column);
        let cells = rows.column(column);
        if !condition.compares_text(self.schema) || field.affinity == Affinity::Text {
            return Ok(cells.clone());
        }
        let texts = if field.spelling.is_some() { cells.as_spelled() } else { text_form(cells)? };
        Ok(Arc::new(texts))
    }
}
