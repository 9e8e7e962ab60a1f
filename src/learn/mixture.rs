//! Fellegi and Sunter's model: pairs are a mixture of matches and others, told apart by expectation-maximisation.
//!
//! Fields are independent within each class, except that one which echoes another is conditioned on how that agrees.

use super::echoes::Echo;
use super::fields::Field;
use super::pairs::Sample;

const MOST_ROUNDS: usize = 60;
/// Before anything is learned, matches are taken to be equal this often, and to differ altogether this often.
const FIRST_GUESS: (f64, f64) = (0.7, 0.1);

/// How often each level is seen among others and among matches, for one field in one context.
#[derive(Clone)]
struct Table {
    field: usize,
    /// Where its levels lie among all the cells.
    cells: std::ops::Range<usize>,
}

pub struct Mixture {
    /// For each pattern, the log of the odds that its pairs are matches.
    pub odds: Vec<f64>,
    /// The same before any field is seen.
    pub prior: f64,
    /// For each field and level, its share among others and among matches, whatever the other fields do.
    pub shares: Vec<Vec<[f64; 2]>>,
    /// The expected number of matching pairs.
    pub matches: f64,
}

pub fn chance(odds: f64) -> f64 {
    1.0 / (1.0 + (-odds).exp())
}

/// The sample, as the cells of tables that each pattern falls in.
struct Layout<'a> {
    sample: &'a Sample,
    tables: Vec<Table>,
    cells: Vec<Vec<u32>>,
    levels: Vec<usize>,
}

impl<'a> Layout<'a> {
    fn new(fields: &[Field<'_>], sample: &'a Sample, echoes: &[Vec<Echo>]) -> Self {
        let levels = Vec::from_iter(fields.iter().map(|field| field.measures.len() + 1));
        let (mut tables, mut places) = (Vec::<Table>::new(), foldhash::HashMap::default());
        let mut cells = Vec::with_capacity(sample.patterns.len());
        for pattern in &sample.patterns {
            let level = |field: usize| pattern.agreements[field].level(levels[field] - 1);
            let cell = |field: usize| {
                let own = level(field)?;
                let agreeing = echoes[field].iter().filter_map(|Echo { of, from_level }| {
                    Some((level(*of).filter(|level| (*from_level..levels[*of] - 1).contains(level))?, *of))
                });
                let start = *places.entry((field, agreeing.min_by_key(|(level, _)| *level))).or_insert_with(|| {
                    let start = tables.last().map_or(0, |last| last.cells.end);
                    tables.push(Table { field, cells: start..start + levels[field] });
                    start
                });
                Some((start + own) as u32)
            };
            cells.push((0..fields.len()).filter_map(cell).collect());
        }
        Self { sample, tables, cells, levels }
    }

    fn first_guess(&self, field: usize, level: usize) -> f64 {
        let ((equal, different), levels) = (FIRST_GUESS, self.levels[field]);
        match level {
            _ if level + 1 == levels => different,
            0 if levels == 2 => 1.0 - different,
            0 => equal,
            _ => (1.0 - equal - different) / (levels - 2) as f64,
        }
    }

    /// The model that fits these chances of each pattern being a match. If all are 0, matches are as first guessed.
    fn fit(&self, chances: &[f64], least_matches: f64) -> Mixture {
        let mut counts = vec![[0.0; 2]; self.tables.last().map_or(0, |last| last.cells.end)];
        let mut totals = [0.0; 2];
        // One random pair stands for so many that it could outweigh all the matches.
        let heaviest = (self.sample.count(|at, pattern| chances[at] * (pattern.drawn / pattern.pairs * 1e3).min(1.0))
            / 100.0)
            .max(1.0);
        for ((pattern, cells), chance) in self.sample.patterns.iter().zip(&self.cells).zip(chances) {
            let own = [pattern.pairs * (1.0 - chance), pattern.pairs.min(heaviest * pattern.drawn) * chance];
            totals = [totals[0] + own[0], totals[1] + own[1]];
            cells.iter().for_each(|cell| (0..2).for_each(|class| counts[*cell as usize][class] += own[class]));
        }
        let mut shares = Vec::from_iter(self.levels.iter().map(|levels| vec![[0.0; 2]; *levels]));
        for table in &self.tables {
            for (sum, count) in shares[table.field].iter_mut().zip(&counts[table.cells.clone()]) {
                *sum = [sum[0] + count[0], sum[1] + count[1]];
            }
        }
        // Every pair of equal values had its chance to be drawn, but a near miss shows only among the random pairs.
        let unseen = |level: usize| if level == 0 { 0.5 } else { 0.5 * self.sample.coarsest };
        for (field, shares) in shares.iter_mut().enumerate() {
            *shares = smoothed(shares, |level| [unseen(level), 2.0 * self.first_guess(field, level)]);
        }
        let mut evidence = vec![0.0; counts.len()];
        for table in &self.tables {
            let own = &counts[table.cells.clone()];
            let [others, _] = own.iter().fold([0.0; 2], |sum, count| [sum[0] + count[0], sum[1] + count[1]]);
            let all = &shares[table.field];
            let within = smoothed(own, |level| [(2.0 + others / 100.0) * all[level][0], 10.0 * all[level][1]]);
            for (level, [other, matching]) in within.into_iter().enumerate() {
                let floor =
                    if level + 1 < all.len() { all[level][0].min(unseen(level) / others.max(1.0)) } else { 0.0 };
                evidence[table.cells.start + level] = (matching / other.max(floor)).ln();
            }
        }
        let prior = (totals[1].max(least_matches) / totals[0].max(1.0)).ln();
        let odds =
            self.cells.iter().map(|cells| prior + cells.iter().map(|cell| evidence[*cell as usize]).sum::<f64>());
        Mixture { odds: odds.collect(), prior, shares, matches: totals[1] }
    }
}

/// Counts as shares of their class, after adding some to each level.
fn smoothed(counts: &[[f64; 2]], added: impl Fn(usize) -> [f64; 2]) -> Vec<[f64; 2]> {
    let raised = Vec::from_iter(
        counts.iter().enumerate().map(|(level, count)| [0, 1].map(|class| count[class] + added(level)[class])),
    );
    let totals = [0, 1].map(|class| raised.iter().map(|count| count[class]).sum::<f64>());
    raised.into_iter().map(|count| [count[0] / totals[0], count[1] / totals[1]]).collect()
}

impl Mixture {
    pub fn learn(fields: &[Field<'_>], sample: &Sample, echoes: &[Vec<Echo>]) -> Self {
        let layout = Layout::new(fields, sample, echoes);
        let mut chances = vec![0.0; sample.patterns.len()];
        let mut mixture = layout.fit(&chances, sample.rows as f64 / 4.0);
        for _ in 0..MOST_ROUNDS {
            let next = Vec::from_iter(mixture.odds.iter().copied().map(chance));
            if sample.count(|at, _| (next[at] - chances[at]).abs()) < mixture.matches * 1e-3 {
                break;
            }
            chances = next;
            mixture = layout.fit(&chances, 1e-3);
        }
        mixture
    }

    /// The shares among the true matches, and the odds that those give.
    pub fn from_truth(fields: &[Field<'_>], sample: &Sample) -> Self {
        let chances = Vec::from_iter(sample.patterns.iter().map(|pattern| pattern.true_share));
        Layout::new(fields, sample, &vec![Vec::new(); fields.len()]).fit(&chances, 1e-3)
    }
}
