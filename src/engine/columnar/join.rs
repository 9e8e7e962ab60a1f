//! Hash joins. The largest table is read in batches, and each of the others is looked up in turn.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashMap;
use foldhash::fast::FixedState;
use rayon::prelude::*;

use super::parallel::{Give, in_order};
use super::scan::Scan;
use super::scope::{Batch, ROWS_PER_BATCH, Scope, Test};
use crate::base::error::Result;
use crate::base::expr::{Comparison, Op};
use crate::compiler::query::Term;
use crate::memory::join::{Buckets, bucket_of, prefetch};

const ROWS_PER_TASK: usize = 8 * ROWS_PER_BATCH;
/// A table that no equality joins is paired with every row, if it has no more rows than this.
const MOST_PAIRED: usize = 64;
const SAMPLED_ROWS: usize = 2_000;

/// Tables with their filters applied, and a way to join them.
pub struct Joined {
    pub scope: Scope,
    pub scans: Vec<Scan>,
    first: usize,
    steps: Vec<Step>,
}

struct Step {
    table: usize,
    /// What is looked up, from the tables before it.
    sought: Vec<Term>,
    /// The low half of each row's hash, and the row. It may find too much, so the tests include the equalities.
    index: Buckets<(u32, u32)>,
    tests: Vec<Test>,
}

/// The terms of one table and of the earlier ones that some equalities pair up.
#[derive(Default)]
struct Keys {
    own: Vec<Term>,
    sought: Vec<Term>,
}

fn tables_of(term: &Term, scope: &Scope) -> BTreeSet<usize> {
    term.free_cells().iter().map(|cell| scope.bindings[cell].table).collect()
}

impl Keys {
    fn between(table: usize, earlier: &BTreeSet<usize>, conditions: &[Term], scope: &Scope) -> Self {
        let mut keys = Self::default();
        for condition in conditions {
            let Term::Apply(Op::Compare(Comparison::Equal), sides) = condition else { continue };
            let is_binary = !condition.has_collation();
            for (own, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
                if is_binary && tables_of(own, scope) == [table].into() && tables_of(other, scope).is_subset(earlier) {
                    keys.own.push(own.clone());
                    keys.sought.push(other.clone());
                }
            }
        }
        keys
    }
}

/// The hash of these terms in each row, unless one is NULL.
fn hashes(terms: &[Term], batch: &Batch, scope: &Scope) -> Result<Vec<Option<u64>>> {
    let keys = scope.all_values(terms, batch)?;
    let hash = |row: usize| {
        let mut hasher = FixedState::default().build_hasher();
        for key in &keys {
            Some(key.get(row)).filter(|value| !value.is_null())?.hash(&mut hasher);
        }
        Some(hasher.finish().wrapping_mul(0x9e37_79b9_7f4a_7c15))
    };
    Ok((0..batch.len()).map(hash).collect())
}

/// About how many of a table's rows one row finds by these keys.
fn fan_out(scan: &Scan, keys: &[Term], scope: &Scope) -> Result<f64> {
    let sample = scan.selected.iter().copied().step_by(scan.selected.len() / SAMPLED_ROWS + 1);
    let (batch, mut counts) = (scan.batch(sample.collect()), HashMap::<u64, usize>::default());
    hashes(keys, &batch, scope)?.into_iter().flatten().for_each(|hash| *counts.entry(hash).or_default() += 1);
    let pairs = |count: usize| (count * count.saturating_sub(1)) as f64;
    let share_alike = counts.into_values().map(pairs).sum::<f64>() / pairs(batch.len()).max(1.0);
    Ok(scan.selected.len() as f64 * share_alike.max(1.0 / f64::from(scan.rows.max(1))))
}

fn index(scan: &Scan, keys: &[Term], scope: &Scope) -> Result<Buckets<(u32, u32)>> {
    let hashed = |rows: &[u32]| {
        scope.watch.check()?;
        let hashes = hashes(keys, &scan.batch(rows.to_vec()), scope)?;
        Ok(hashes.into_iter().zip(rows).filter_map(|(hash, row)| Some((hash?, *row))).collect::<Vec<_>>())
    };
    let parts = scan.selected.par_chunks(ROWS_PER_BATCH).map(hashed).collect::<Result<Vec<_>>>()?;
    let count = scan.selected.len().max(1);
    Ok(Buckets::new(count, parts.iter().flatten().map(|(hash, row)| (bucket_of(*hash, count), (*hash as u32, *row)))))
}

impl Joined {
    /// `conditions` each read several tables. It is `None` if a large table would have to be paired with every row.
    pub fn plan(scope: Scope, scans: Vec<Scan>, mut conditions: Vec<Term>) -> Result<Option<Self>> {
        let first = (0..scans.len()).rev().max_by_key(|table| scans[*table].selected.len()).unwrap_or(0);
        let (mut earlier, mut steps) = (BTreeSet::from([first]), Vec::new());
        while earlier.len() < scans.len() {
            let mut options = Vec::new();
            for table in (0..scans.len()).filter(|table| !earlier.contains(table)) {
                let keys = Keys::between(table, &earlier, &conditions, &scope);
                if !keys.own.is_empty() || scans[table].selected.len() <= MOST_PAIRED {
                    options.push((fan_out(&scans[table], &keys.own, &scope)?, table, keys));
                }
            }
            let fewest = options.into_iter().min_by(|one, other| one.0.total_cmp(&other.0));
            let Some((_, table, Keys { own, sought })) = fewest else { return Ok(None) };
            earlier.insert(table);
            let ready: Vec<Term> =
                conditions.extract_if(.., |own| tables_of(own, &scope).is_subset(&earlier)).collect();
            steps.push(Step { table, sought, index: index(&scans[table], &own, &scope)?, tests: Test::all(&ready) });
        }
        Ok(Some(Self { scope, scans, first, steps }))
    }

    /// Runs `work` for each part of the joined rows, which it gets by calling its first argument. What it makes
    /// goes to `take` in the order of the rows.
    pub fn in_parts<Item: Send>(
        &self,
        work: impl Fn(&dyn Fn(Give<'_, Batch>) -> Result<bool>, Give<'_, Item>) -> Result<bool> + Sync,
        take: Give<'_, Item>,
    ) -> Result<bool> {
        let scan = &self.scans[self.first];
        let parts: Vec<&[u32]> = scan.selected.chunks(ROWS_PER_TASK).collect();
        let each_batch = |part: usize, give: Give<'_, Batch>| {
            let mut batches = parts[part].chunks(ROWS_PER_BATCH).map(|rows| scan.batch(rows.to_vec()));
            batches.try_fold(true, |is_wanted, batch| Ok(is_wanted && self.extend(batch, &self.steps, give)?))
        };
        in_order(parts.len(), |part, give| work(&|batches| each_batch(part, batches), give), take)
    }

    /// Joins a batch with the tables of the remaining steps.
    fn extend(&self, batch: Batch, steps: &[Step], give: Give<'_, Batch>) -> Result<bool> {
        self.scope.watch.check()?;
        let ([step, later @ ..], 1..) = (steps, batch.len()) else {
            return if batch.len() == 0 { Ok(true) } else { give(batch) };
        };
        let hashes = hashes(&step.sought, &batch, &self.scope)?;
        // The buckets lie all over memory, so all are asked for before any is read.
        let bucket =
            |hash: &Option<u64>| hash.map_or(&[][..], |own| step.index.get(bucket_of(own, step.index.count())));
        let buckets: Vec<&[(u32, u32)]> = hashes.iter().map(bucket).collect();
        prefetch(buckets.iter().map(|bucket| bucket.first().map_or(0, |entry| entry.0)));
        let mut pass_on = |pairs: &mut Vec<(usize, u32)>| {
            let repeated =
                |rows: &Vec<u32>| pairs.iter().filter_map(|(position, _)| rows.get(*position).copied()).collect();
            let mut joined = Batch(batch.0.iter().map(repeated).collect());
            joined.0[step.table] = pairs.drain(..).map(|(_, row)| row).collect();
            self.scope.filter(&step.tests, &mut joined)?;
            self.extend(joined, later, give)
        };
        let mut pairs = Vec::with_capacity(ROWS_PER_BATCH);
        for (position, (bucket, hash)) in buckets.iter().zip(&hashes).enumerate() {
            for (_, row) in bucket.iter().filter(|(tag, _)| hash.is_some_and(|hash| hash as u32 == *tag)) {
                pairs.push((position, *row));
                if pairs.len() == ROWS_PER_BATCH && !pass_on(&mut pairs)? {
                    return Ok(false);
                }
            }
        }
        pass_on(&mut pairs)
    }
}
