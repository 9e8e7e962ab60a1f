//! Runs the similarity join for a rule, once.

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
use crate::memory::join::{BATCH, Comparison, Demand, Matcher, UNLINKED, UnionFind};

/// The connected components of a rule's matches.
#[derive(Debug)]
pub struct Linked {
    /// A label below `count`, or `UNLINKED`, for each left row and each right row.
    pub sides: [Arc<Vec<u32>>; 2],
    pub count: u32,
}

impl Linked {
    /// Joins the members of `sets` that each component holds. Each side's rows begin at its start.
    pub fn join(&self, sets: &UnionFind, starts: [u32; 2]) {
        self.links(starts).par_chunks(BATCH).for_each(|links| {
            sets.prefetch(links.iter().flat_map(|(one, other)| [*one, *other]));
            links.iter().for_each(|(one, other)| sets.union(*one, *other));
        });
    }

    /// Enough pairs of members to connect each component. Each side's rows begin at its start.
    pub fn links(&self, starts: [u32; 2]) -> Vec<(u32, u32)> {
        const ROWS_PER_TASK: usize = 1 << 16;
        let is_one_side = starts[0] == starts[1] && Arc::ptr_eq(&self.sides[0], &self.sides[1]);
        let sides = || self.sides.iter().zip(starts).take(if is_one_side { 1 } else { 2 });
        // No loop here branches on what it reads at random, so the waits for memory overlap.
        let (mut firsts, spare) = (vec![0; self.count as usize + 1], self.count);
        for (labels, start) in sides().rev() {
            for (row, label) in labels.iter().enumerate().rev() {
                firsts[*label.min(&spare) as usize] = start + row as u32;
            }
        }
        let task = |labels: &[u32], first_member: u32| {
            let (mut links, mut count) = (vec![(0, 0); labels.len()], 0);
            for (label, member) in labels.iter().zip(first_member..) {
                let first = firsts[*label.min(&spare) as usize];
                links[count] = (first, member);
                count += usize::from((first != member) & (*label != UNLINKED));
            }
            links.truncate(count);
            links
        };
        let mut tasks = Vec::new();
        for (labels, start) in sides() {
            let chunks = labels.par_chunks(ROWS_PER_TASK).enumerate();
            tasks.par_extend(chunks.map(|(number, labels)| task(labels, start + (number * ROWS_PER_TASK) as u32)));
        }
        tasks.concat()
    }
}

/// What the comparison at this position of a rule asks of two rows. One in a score lets values be missing.
pub fn demand_at(rule: &Rule, position: usize) -> Demand {
    match rule.conditions[position].role.qualifier() {
        Some(qualifier) => Demand { or_missing: qualifier.has_maybe(), negated: qualifier.has_not() },
        None => Demand { or_missing: true, negated: false },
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

    pub fn clear(&self) {
        self.lock().clear();
    }
}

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
    pub fn over<'b>(&'b self, snapshot: &'b Snapshot) -> Matching<'b> {
        Matching::new(self.schema, snapshot, self.missing, self.watch)
    }

    pub fn linked(&self, rule: &Rule) -> Result<Arc<Linked>> {
        if let Some((.., linked)) = self.known.lock().iter().find(|(known, _)| known.matches_as(rule)) {
            return Ok(linked.clone());
        }
        let linked = Arc::new(self.link_between(rule, [self.snapshot; 2], rule.is_mirrored())?);
        self.known.lock().push((rule.clone(), linked.clone()));
        Ok(linked)
    }

    /// Matches the left rows of one snapshot with the right rows of another.
    pub fn link_between(&self, rule: &Rule, sides: [&Snapshot; 2], symmetric: bool) -> Result<Linked> {
        let links = self.with_matcher(rule, sides, symmetric, |matcher| matcher.link(self.watch))?;
        let left = Arc::new(links.left);
        Ok(Linked { sides: [left.clone(), if symmetric { left } else { Arc::new(links.right) }], count: links.count })
    }

    pub fn with_matcher<T>(
        &self,
        rule: &Rule,
        sides: [&Snapshot; 2],
        symmetric: bool,
        work: impl FnOnce(&Matcher<'_>) -> Result<T>,
    ) -> Result<T> {
        self.watch.check()?;
        let operands = |condition: &Condition| {
            let homes = [sides[0], sides[1], self.snapshot, self.snapshot];
            condition.columns().zip(homes).map(|(column, home)| self.compared(condition, column, home)).collect()
        };
        let operands: Vec<Vec<Arc<Column>>> = rule.conditions.iter().map(operands).collect::<Result<_>>()?;
        let comparisons =
            rule.conditions.iter().zip(&operands).enumerate().map(|(position, (condition, columns))| Comparison {
                demand: demand_at(rule, position),
                left: &columns[0],
                right: &columns[1],
                similarity: &condition.similarity,
                listed: columns.get(2).map(|first| (&**first, &*columns[3])),
            });
        let scores = rule.scores.iter().map(|score| (score.conditions()[0], rule.bounds_of(score))).collect();
        let matcher = Matcher {
            name: &rule.title(),
            comparisons: comparisons.collect(),
            scores,
            symmetric,
            missing: self.missing,
        };
        // A join that was stopped has found only some of its matches.
        let result = work(&matcher);
        self.watch.check().and(result.map_err(|error| error.at(&rule.place)))
    }

    /// A column as a condition compares it, before any normaliser.
    pub fn compared(&self, condition: &Condition, column: ColumnId, home: &Snapshot) -> Result<Arc<Column>> {
        let field = self.schema.field(column);
        let cells = home.column(column);
        if !condition.compares_text(self.schema) || field.affinity == Affinity::Text {
            return Ok(cells.clone());
        }
        let texts = if field.spelling.is_some() { cells.as_spelled() } else { text_form(cells)? };
        Ok(Arc::new(texts))
    }
}
