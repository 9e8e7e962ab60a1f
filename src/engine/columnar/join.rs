//! Hash joins. The largest table is read in batches, and each of the others is looked up in turn.
//!
//! The order is greedy: next comes the table in which a joined row is likely to find the fewest partners.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashMap;
use foldhash::fast::FixedState;
use rayon::prelude::*;

use super::evaluator::{Batch, EvaluationResult, Evaluator, Predicate, ROWS_PER_BATCH, fatal};
use super::parallel::{Consumer, in_order};
use super::scan::TableScan;
use crate::base::error::Result;
use crate::base::expr::{Comparison, Op};
use crate::compiler::query::Term;
use crate::engine::attempt::{Attempt, declined};
use crate::memory::join::{Buckets, bucket_of, prefetch};

const ROWS_PER_TASK: usize = 8 * ROWS_PER_BATCH;
/// A table that no equality joins is paired with every row, if it has no more rows than this.
const MOST_ROWS_WITHOUT_EQUALITY: usize = 64;
/// About how many rows of a table tell how often its keys repeat.
const SAMPLED_ROWS: usize = 2_000;
/// 2^64 divided by the golden ratio. Multiplying by it carries a hash's low bits into the high ones.
const FIBONACCI_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Tables with their filters applied, and a way to join them.
pub struct JoinPlan {
    pub evaluator: Evaluator,
    pub scans: Vec<TableScan>,
    /// The position of the table that is read in batches.
    outer_table: usize,
    lookups: Vec<HashLookup>,
}

/// The low half of a row's hash, and the row.
type HashedRow = (u32, u32);

/// How one table is joined to those before it.
struct HashLookup {
    table: usize,
    /// What is looked up, in terms of the tables before it.
    probe_keys: Vec<Term>,
    index: Buckets<HashedRow>,
    /// The index may find too much, so these include the equalities.
    predicates: Vec<Predicate>,
}

/// The two sides of the equalities between one table and those before it.
#[derive(Default)]
struct EqualityKeys {
    indexed: Vec<Term>,
    probe: Vec<Term>,
}

/// A table that could be joined next.
struct NextTable {
    table: usize,
    keys: EqualityKeys,
    partners_per_row: f64,
}

/// A share of the joined rows, for one thread.
pub struct JoinTask<'j> {
    plan: &'j JoinPlan,
    outer_rows: &'j [u32],
}

impl JoinTask<'_> {
    /// It says whether `consume` wanted them all.
    pub fn each_batch(&self, consume: Consumer<'_, Batch>) -> Result<bool> {
        let plan = self.plan;
        for rows in self.outer_rows.chunks(ROWS_PER_BATCH) {
            let batch = plan.scans[plan.outer_table].batch(rows.to_vec());
            if !plan.join_batch(batch, &plan.lookups, consume)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl JoinPlan {
    /// Each of the `conditions` reads several tables.
    pub fn new(
        evaluator: Evaluator,
        scans: Vec<TableScan>,
        mut conditions: Vec<Term>,
    ) -> EvaluationResult<Attempt<Self>> {
        // Of several that are as large, it is the first.
        let outer_table = (0..scans.len()).rev().max_by_key(|table| scans[*table].selected.len()).unwrap_or(0);
        let mut joined = BTreeSet::from([outer_table]);
        let mut lookups = Vec::new();
        while joined.len() < scans.len() {
            let Some(NextTable { table, keys, .. }) = best_next_table(&scans, &joined, &conditions, &evaluator)? else {
                return declined("no equality joins a large table to the others");
            };
            joined.insert(table);
            let is_ready = |condition: &mut Term| tables_of(condition, &evaluator).is_subset(&joined);
            let ready: Vec<Term> = conditions.extract_if(.., is_ready).collect();
            let index = build_index(&scans[table], &keys.indexed, &evaluator)?;
            lookups.push(HashLookup { table, probe_keys: keys.probe, index, predicates: Predicate::all(&ready) });
        }
        Ok(Attempt::Done(Self { evaluator, scans, outer_table, lookups }))
    }

    /// Runs `work` on each task, on all cores. What that makes goes to `consume` in the order of the rows.
    pub fn run<Item: Send>(
        &self,
        work: impl Fn(JoinTask<'_>, Consumer<'_, Item>) -> Result<bool> + Sync,
        consume: Consumer<'_, Item>,
    ) -> Result<bool> {
        let shares: Vec<&[u32]> = self.scans[self.outer_table].selected.chunks(ROWS_PER_TASK).collect();
        in_order(shares.len(), |task, send| work(JoinTask { plan: self, outer_rows: shares[task] }, send), consume)
    }

    /// Joins a batch with the tables of the remaining lookups, and says whether more rows are wanted.
    fn join_batch(&self, batch: Batch, lookups: &[HashLookup], consume: Consumer<'_, Batch>) -> Result<bool> {
        self.evaluator.check_watch().map_err(fatal)?;
        if batch.len() == 0 {
            return Ok(true);
        }
        let Some((lookup, later_lookups)) = lookups.split_first() else { return consume(batch) };

        let hashes = hash_keys(&lookup.probe_keys, &batch, &self.evaluator).map_err(fatal)?;
        let bucket_for = |hash: &Option<u64>| match hash {
            Some(hash) => lookup.index.get(bucket_of(*hash, lookup.index.count())),
            None => &[],
        };
        // The buckets lie all over memory, so all are asked for before any is read.
        let buckets: Vec<&[HashedRow]> = hashes.iter().map(bucket_for).collect();
        prefetch(buckets.iter().map(|bucket| bucket.first().map_or(0, |(short_hash, _)| *short_hash)));

        let mut pass_on = |pairs: &[(usize, u32)]| {
            let mut joined = paired(&batch, lookup.table, pairs);
            self.evaluator.filter(&lookup.predicates, &mut joined).map_err(fatal)?;
            self.join_batch(joined, later_lookups, consume)
        };
        let mut pairs = Vec::with_capacity(ROWS_PER_BATCH);
        for (position, (bucket, hash)) in buckets.iter().zip(&hashes).enumerate() {
            let Some(hash) = hash else { continue };
            for (_, partner) in bucket.iter().filter(|(short_hash, _)| *short_hash == *hash as u32) {
                pairs.push((position, *partner));
                if pairs.len() == ROWS_PER_BATCH {
                    if !pass_on(&pairs)? {
                        return Ok(false);
                    }
                    pairs.clear();
                }
            }
        }
        pass_on(&pairs)
    }
}

/// A joined row for each pair of a position in the batch and a row of one more table.
fn paired(batch: &Batch, table: usize, pairs: &[(usize, u32)]) -> Batch {
    // A table that is yet to be joined has no rows, and so gets none.
    let at_positions =
        |rows: &Vec<u32>| pairs.iter().filter_map(|(position, _)| rows.get(*position).copied()).collect();
    let mut rows_by_table: Vec<Vec<u32>> = batch.rows_by_table.iter().map(at_positions).collect();
    rows_by_table[table] = pairs.iter().map(|(_, partner)| *partner).collect();
    Batch { rows_by_table }
}

fn tables_of(term: &Term, evaluator: &Evaluator) -> BTreeSet<usize> {
    term.free_cells().iter().map(|cell| evaluator.bindings[cell].table).collect()
}

fn best_next_table(
    scans: &[TableScan],
    joined: &BTreeSet<usize>,
    conditions: &[Term],
    evaluator: &Evaluator,
) -> EvaluationResult<Option<NextTable>> {
    let mut candidates = Vec::new();
    for (table, scan) in scans.iter().enumerate().filter(|(table, _)| !joined.contains(table)) {
        let keys = equality_keys(table, joined, conditions, evaluator);
        if !keys.indexed.is_empty() || scan.selected.len() <= MOST_ROWS_WITHOUT_EQUALITY {
            let partners_per_row = estimate_partners(scan, &keys.indexed, evaluator)?;
            candidates.push(NextTable { table, keys, partners_per_row });
        }
    }
    Ok(candidates.into_iter().min_by(|first, second| first.partners_per_row.total_cmp(&second.partners_per_row)))
}

fn equality_keys(table: usize, joined: &BTreeSet<usize>, conditions: &[Term], evaluator: &Evaluator) -> EqualityKeys {
    let mut keys = EqualityKeys::default();
    // Under a collation, equal values can have different hashes.
    for condition in conditions.iter().filter(|condition| !condition.has_collation()) {
        let Term::Apply(Op::Compare(Comparison::Equal), sides) = condition else { continue };
        for (indexed, probe) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
            if tables_of(indexed, evaluator) == [table].into() && tables_of(probe, evaluator).is_subset(joined) {
                keys.indexed.push(indexed.clone());
                keys.probe.push(probe.clone());
            }
        }
    }
    keys
}

/// The hash of these keys in each row, unless one of them is NULL.
fn hash_keys(keys: &[Term], batch: &Batch, evaluator: &Evaluator) -> EvaluationResult<Vec<Option<u64>>> {
    let keys = evaluator.all_values(keys, batch)?;
    let hash = |position: usize| {
        let mut hasher = FixedState::default().build_hasher();
        for key in &keys {
            let value = key.get(position);
            if value.is_null() {
                return None;
            }
            value.hash(&mut hasher);
        }
        Some(hasher.finish().wrapping_mul(FIBONACCI_MULTIPLIER))
    };
    Ok((0..batch.len()).map(hash).collect())
}

/// About how many of a table's rows one lookup finds: its size, times the chance that two rows have the same keys.
fn estimate_partners(scan: &TableScan, keys: &[Term], evaluator: &Evaluator) -> EvaluationResult<f64> {
    let stride = scan.selected.len() / SAMPLED_ROWS + 1;
    let sample = scan.batch(scan.selected.iter().copied().step_by(stride).collect());
    let mut rows_by_hash = HashMap::<u64, usize>::default();
    for hash in hash_keys(keys, &sample, evaluator)?.into_iter().flatten() {
        *rows_by_hash.entry(hash).or_default() += 1;
    }
    let ordered_pairs = |rows: usize| (rows * rows.saturating_sub(1)) as f64;
    let chance = rows_by_hash.into_values().map(ordered_pairs).sum::<f64>() / ordered_pairs(sample.len()).max(1.0);
    let chance_if_unique = 1.0 / f64::from(scan.rows.max(1));
    Ok(scan.selected.len() as f64 * chance.max(chance_if_unique))
}

fn build_index(scan: &TableScan, keys: &[Term], evaluator: &Evaluator) -> EvaluationResult<Buckets<HashedRow>> {
    let with_hashes = |rows: &[u32]| {
        evaluator.check_watch()?;
        let hashes = hash_keys(keys, &scan.batch(rows.to_vec()), evaluator)?;
        Ok(hashes.into_iter().zip(rows).filter_map(|(hash, row)| Some((hash?, *row))).collect())
    };
    let parts: Vec<Vec<(u64, u32)>> =
        scan.selected.par_chunks(ROWS_PER_BATCH).map(with_hashes).collect::<EvaluationResult<_>>()?;
    let bucket_count = scan.selected.len().max(1);
    let entries = parts.iter().flatten().map(|(hash, row)| (bucket_of(*hash, bucket_count), (*hash as u32, *row)));
    Ok(Buckets::new(bucket_count, entries))
}
