//! What a rule asks of two rows, given how their values compare.
//!
//! A rule is a list of conditions. On two rows each condition has an [`Outcome`], and its [`Role`] says what follows
//! from that. Take `zip, not maybe sex, score(4 name ~close, 2 name, -5 not maybe born) >= 4`:
//!
//! | Position | Condition | Role |
//! |---|---|---|
//! | 0 | `zip` | required |
//! | 1 | `sex` | checked under `not maybe` |
//! | 2, 3, 4 | `name ~close`, `name`, `born` | scored, by the three terms of one [`Score`] |
//!
//! If Ann and Anne have no date of birth, the scored outcomes are similar, different and missing: 4 + 0 + 0.

use std::fmt;

/// How two values compare under one condition.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Similar,
    Different,
    /// Either value is missing, or both are.
    Missing,
}

impl Outcome {
    /// For two values that are both there.
    #[inline]
    pub fn of_present(are_similar: bool) -> Self {
        if are_similar { Self::Similar } else { Self::Different }
    }
}

/// The words that stand before a condition, which say on what outcomes it is met.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Qualifier {
    /// Similar.
    Plain,
    /// Similar or missing.
    Maybe,
    /// Different or missing.
    Not,
    /// Different.
    NotMaybe,
}

impl Qualifier {
    #[inline]
    pub fn accepts(self, outcome: Outcome) -> bool {
        match self {
            Self::Plain => outcome == Outcome::Similar,
            Self::Maybe => outcome != Outcome::Different,
            Self::Not => outcome != Outcome::Similar,
            Self::NotMaybe => outcome == Outcome::Different,
        }
    }

    pub fn has_not(self) -> bool {
        matches!(self, Self::Not | Self::NotMaybe)
    }

    pub fn has_maybe(self) -> bool {
        matches!(self, Self::Maybe | Self::NotMaybe)
    }

    /// As a rule file spells it, with the space that follows.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::Plain => "",
            Self::Maybe => "maybe ",
            Self::Not => "not ",
            Self::NotMaybe => "not maybe ",
        }
    }
}

/// The part that a condition plays in its rule. The paper's rules have required conditions only.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Both values must be there, and be similar.
    Required,
    /// It stands under `maybe`, `not` or both, and must be met.
    Checked(Qualifier),
    /// It decides nothing alone: the terms of a score weigh its outcome.
    Scored,
}

impl Role {
    /// The role of a condition that is written outside any score.
    pub fn under(qualifier: Qualifier) -> Self {
        if qualifier == Qualifier::Plain { Self::Required } else { Self::Checked(qualifier) }
    }

    /// Whether two rows with the same values are sure to pass it.
    pub fn accepts_equal_values(self) -> bool {
        self.qualifier().is_some_and(|qualifier| !qualifier.has_not())
    }

    /// What every match must meet. `None` for a scored condition.
    #[inline]
    pub fn qualifier(self) -> Option<Qualifier> {
        match self {
            Self::Required => Some(Qualifier::Plain),
            Self::Checked(qualifier) => Some(qualifier),
            Self::Scored => None,
        }
    }
}

/// A weight that counts if its condition is met.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub weight: Weight,
    pub qualifier: Qualifier,
    /// A position among the rule's conditions. Several terms can weigh the same one.
    pub condition: usize,
}

impl Term {
    /// What it adds to the score.
    #[inline]
    pub fn points(&self, outcome: Outcome) -> Weight {
        if self.qualifier.accepts(outcome) { self.weight } else { Weight::ZERO }
    }
}

/// Terms whose sum must reach a threshold.
#[derive(Debug, Clone, PartialEq)]
pub struct Score {
    pub terms: Vec<Term>,
    pub threshold: Weight,
}

impl Score {
    /// The score of two rows. `outcome_of` takes the position of a condition in the rule.
    #[inline]
    pub fn total(&self, mut outcome_of: impl FnMut(usize) -> Outcome) -> Weight {
        Weight(self.terms.iter().map(|term| term.points(outcome_of(term.condition)).0).sum())
    }

    /// The positions of the conditions that it weighs, ascending and without repeats.
    pub fn conditions(&self) -> Vec<usize> {
        let mut positions: Vec<usize> = self.terms.iter().map(|term| term.condition).collect();
        positions.sort_unstable();
        positions.dedup();
        positions
    }

    /// As a rule file spells it. `spell_condition` takes the position of a condition in the rule.
    pub fn spelled(&self, spell_condition: impl Fn(usize) -> String) -> String {
        let spell_test = |term: &Term| format!("{}{}", term.qualifier.prefix(), spell_condition(term.condition));
        let is_a_count =
            self.terms.iter().all(|term| term.weight == Weight::ONE) && self.threshold.0 % Weight::ONE.0 == 0;
        if is_a_count {
            let tests: Vec<String> = self.terms.iter().map(spell_test).collect();
            return format!("at least {} of ({})", self.threshold, tests.join(", "));
        }
        let terms: Vec<String> =
            self.terms.iter().map(|term| format!("{} {}", term.weight, spell_test(term))).collect();
        format!("score({}) >= {}", terms.join(", "), self.threshold)
    }
}

/// An exact decimal, in billionths. Its size is below a million, so a thousand of them add up without overflow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Weight(pub i64);

impl Weight {
    pub const PLACES: i32 = 9;
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1_000_000_000);
    /// The least size that is refused.
    const LIMIT: u64 = 1_000_000 * Self::ONE.0 as u64;

    /// Reads a numeral such as `-2.5` or `1e3`, unless it has too many digits.
    pub fn parse(numeral: &str) -> Option<Self> {
        let (mantissa, exponent) = numeral.split_once(['e', 'E']).unwrap_or((numeral, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
        let exponent: i16 = exponent.parse().ok()?;

        // The number of billionths is `digits` times ten to the power of `shift`.
        let shift = i32::from(exponent) + Self::PLACES - i32::try_from(fraction.len()).ok()?;
        let scale = 10i128.checked_pow(shift.unsigned_abs())?;
        let billionths = if shift >= 0 {
            digits.checked_mul(scale)?
        } else if digits % scale == 0 {
            digits / scale
        } else {
            return None;
        };
        let billionths = i64::try_from(billionths).ok()?;
        (billionths.unsigned_abs() < Self::LIMIT).then_some(Self(billionths))
    }

    pub fn approximately(self) -> f64 {
        self.0 as f64 / Self::ONE.0 as f64
    }
}

impl fmt::Display for Weight {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let size = self.0.abs();
        let digits = format!("{sign}{}.{:09}", size / Self::ONE.0, size % Self::ONE.0);
        out.write_str(digits.trim_end_matches('0').trim_end_matches('.'))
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
