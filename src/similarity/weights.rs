//! A score as a sum over comparisons, and what it can still reach once some are known to hold or to fail.
//!
//! Every search for a score's matches rests on one fact. Take the comparisons in any order, and assume of each in
//! turn that it fails. Once the threshold is out of reach, every match holds one of those taken so far.

use std::fmt;

use super::{Measure, Similarity};

/// An exact decimal, in billionths. Its size is below a million, so a thousand of them add up without overflow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Weight(pub i64);

impl Weight {
    pub const PLACES: i32 = 9;
    pub const ONE: Self = Self(1_000_000_000);

    /// Reads a numeral such as `-2.5` or `1e3`, unless it has too many digits.
    pub fn parse(numeral: &str) -> Option<Self> {
        let (digits, exponent) = numeral.split_once(['e', 'E']).unwrap_or((numeral, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let units: i128 = format!("{whole}{fraction}").parse().ok()?;
        let shift = i32::from(exponent.parse::<i16>().ok()?) + Self::PLACES - i32::try_from(fraction.len()).ok()?;
        let scale = 10i128.checked_pow(shift.unsigned_abs())?;
        let scaled = if shift < 0 { (units % scale == 0).then(|| units / scale)? } else { units.checked_mul(scale)? };
        i64::try_from(scaled).ok().filter(|scaled| scaled.unsigned_abs() < 1_000_000 * Self::ONE.0 as u64).map(Self)
    }

    pub fn approximately(self) -> f64 {
        self.0 as f64 / Self::ONE.0 as f64
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, size) = (if self.0 < 0 { "-" } else { "" }, self.0.abs());
        let digits = format!("{sign}{}.{:09}", size / Self::ONE.0, size % Self::ONE.0);
        out.write_str(digits.trim_end_matches('0').trim_end_matches('.'))
    }
}

/// What one comparison adds to a score.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Points {
    pub similar: i64,
    pub different: i64,
    pub missing: i64,
    /// The comparisons that fail whenever this one does.
    pub stricter: Vec<usize>,
}

impl Points {
    /// `is_similar` is `None` if a value is missing.
    #[inline]
    pub fn of(&self, is_similar: Option<bool>) -> i64 {
        is_similar.map_or(self.missing, |is_similar| if is_similar { self.similar } else { self.different })
    }

    #[inline]
    pub fn at_best(&self, assumed: Assumed) -> i64 {
        match assumed {
            Assumed::Nothing => self.similar.max(self.different).max(self.missing),
            Assumed::Holds => self.similar,
            Assumed::Fails => self.different.max(self.missing),
        }
    }
}

/// What a branch of a search takes for granted about a comparison. One fails if a value is missing, too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Assumed {
    Nothing,
    Holds,
    Fails,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Weights {
    pub points: Vec<Points>,
    pub threshold: i64,
}

impl Weights {
    pub fn is_reached(&self, is_similar: impl Fn(usize) -> Option<bool>) -> bool {
        self.points.iter().enumerate().map(|(at, points)| points.of(is_similar(at))).sum::<i64>() >= self.threshold
    }

    pub fn nothing_assumed(&self) -> Vec<Assumed> {
        vec![Assumed::Nothing; self.points.len()]
    }

    /// By how much the score can at best exceed the threshold. No pair matches if this is negative.
    pub fn slack(&self, assumed: &[Assumed]) -> i64 {
        self.points.iter().zip(assumed).map(|(points, own)| points.at_best(*own)).sum::<i64>() - self.threshold
    }

    pub fn holding(&self, assumed: &[Assumed], comparison: usize) -> Vec<Assumed> {
        let follows = |at: usize| at == comparison || self.points[at].stricter.contains(&comparison);
        assumed.iter().enumerate().map(|(at, own)| if follows(at) { Assumed::Holds } else { *own }).collect()
    }

    pub fn failing(&self, assumed: &[Assumed], comparison: usize) -> Vec<Assumed> {
        let follows = |at: usize| at == comparison || self.points[comparison].stricter.contains(&at);
        assumed.iter().enumerate().map(|(at, own)| if follows(at) { Assumed::Fails } else { *own }).collect()
    }

    /// Splits the matches under `assumed` into branches, each with one more comparison that holds. No match is in
    /// two. Those come first that take the most slack for their `cost`. `None` if a match can do without them all.
    pub fn branches(&self, assumed: &[Assumed], cost: impl Fn(usize) -> f64) -> Option<Vec<(usize, Vec<Assumed>)>> {
        let (mut rest, mut branches) = (assumed.to_vec(), Vec::new());
        while let slack @ 0.. = self.slack(&rest) {
            let open = (0..rest.len()).filter(|at| rest[*at] == Assumed::Nothing);
            let taken = open.map(|at| (at, slack - self.slack(&self.failing(&rest, at)).max(-1)));
            let prices = taken.filter(|(_, taken)| *taken > 0).map(|(at, taken)| (at, cost(at) / taken as f64));
            let (next, _) = prices.min_by(|a, b| a.1.total_cmp(&b.1))?;
            branches.push((next, self.holding(&rest, next)));
            rest = self.failing(&rest, next);
        }
        Some(branches)
    }
}

impl Similarity {
    /// Whether values that are similar under this are sure to be under the other.
    pub fn implies(&self, other: &Self) -> bool {
        self.normalisers == other.normalisers && self.measure.implies(&other.measure)
    }
}

impl Measure {
    pub fn implies(&self, other: &Self) -> bool {
        use Measure::{Damerau, Equal, Jaccard, JaroWinkler, Levenshtein, LevenshteinRatio, Trigram};
        match (self, other) {
            (Equal, _) => true,
            (Levenshtein(own), Levenshtein(its) | Damerau(its)) | (Damerau(own), Damerau(its)) => own <= its,
            (LevenshteinRatio(own), LevenshteinRatio(its))
            | (JaroWinkler(own), JaroWinkler(its))
            | (Jaccard(own), Jaccard(its))
            | (Trigram(own), Trigram(its)) => own >= its,
            _ => false,
        }
    }
}

#[test]
fn weights_are_exact_or_refused() {
    let read = |numeral| Weight::parse(numeral).map(|weight| weight.to_string());
    for (numeral, printed) in [("10", "10"), ("-.50", "-0.5"), ("1e3", "1000"), ("25E-9", "0.000000025"), ("-0", "0")] {
        assert_eq!(read(numeral).as_deref(), Some(printed));
    }
    for numeral in ["1000000", "0.0000000001", "1e999999", "-1e30", "1e-99"] {
        assert_eq!(read(numeral), None);
    }
}
