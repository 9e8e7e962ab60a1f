//! Numbers as exact decimals, so that 0.4 - 0.3 is 0.1 and large integers keep every digit.
//! A float stands for the shortest decimal that reads back as it, which is what its author wrote.

use std::cmp::{Ordering, Reverse};

use crate::base::missing::PADDING;
use crate::base::value::ValueRef;

/// Two numbers of this many digits are together far smaller than an `i128` that has saturated.
const MOST_DIGITS: usize = 36;

/// `digits` times ten to the `exponent`. The digits never end in 0, so equal numbers look alike.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    pub fn whole(number: i64) -> Self {
        let (mut digits, mut exponent) = (number, 0);
        while digits != 0 && digits % 10 == 0 {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        Self { digits: digits.into(), exponent }
    }

    pub fn of(value: ValueRef<'_>) -> Option<Self> {
        match value.canonical() {
            ValueRef::Integer(number) => Some(Self::whole(number)),
            ValueRef::Real(number) => Self::parse(&format!("{number:e}")),
            ValueRef::Text(bytes) => Self::parse(str::from_utf8(bytes).ok()?.trim_matches(PADDING)),
            ValueRef::Null | ValueRef::Blob(_) => None,
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent = exponent.parse::<i16>().ok()?;
        let unsigned = number.strip_prefix(['+', '-']).unwrap_or(number);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = || whole.bytes().chain(fraction.bytes());
        if all().next().is_none() || !all().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let Some(leading) = all().position(|byte| byte != b'0') else { return Some(Self::default()) };
        let trailing = all().rev().position(|byte| byte != b'0')?;
        let count = Some(whole.len() + fraction.len() - leading - trailing).filter(|count| *count <= MOST_DIGITS)?;
        let size = all().skip(leading).take(count).fold(0, |size, byte| size * 10 + i128::from(byte - b'0'));
        let exponent = i16::try_from(i64::from(exponent) + trailing as i64 - fraction.len() as i64).ok()?;
        Some(Self { digits: if number.starts_with('-') { -size } else { size }, exponent: exponent.into() })
    }

    fn negated(self) -> Self {
        Self { digits: -self.digits, ..self }
    }

    /// Rounded down to a multiple of ten to the `exponent`, and counted in those. It saturates.
    fn in_units(self, exponent: i32) -> i128 {
        let scale = 10i128.saturating_pow(self.exponent.abs_diff(exponent));
        if self.exponent >= exponent { self.digits.saturating_mul(scale) } else { self.digits.div_euclid(scale) }
    }

    /// Whether `self - other > distance`.
    pub fn exceeds(self, other: Self, distance: Self) -> bool {
        sign_of_sum([self, other.negated(), distance.negated()]).is_gt()
    }

    /// The absolute difference, as the nearest float.
    pub fn distance(self, other: Self) -> f64 {
        let float = |digits: i128, exponent: i32| format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN);
        let finest = self.exponent.min(other.exponent);
        let (a, b) = (self.in_units(finest), other.in_units(finest));
        if a.unsigned_abs().max(b.unsigned_abs()) < 1 << 126 {
            float(a - b, finest).abs()
        } else {
            (float(self.digits, self.exponent) - float(other.digits, other.exponent)).abs()
        }
    }

    /// A number such that values at most `width` apart have the same one or consecutive ones.
    pub fn bucket(self, width: Self) -> u64 {
        match width.digits {
            0 => self.digits as u64 ^ (self.exponent as u64).rotate_left(48),
            digits => self.in_units(width.exponent).div_euclid(digits) as u64,
        }
    }
}

/// Adds the coarsest terms first. A sum that saturates outweighs all that is left, so its sign is right.
fn sign_of_sum<const N: usize>(mut terms: [Decimal; N]) -> Ordering {
    terms.sort_unstable_by_key(|term| Reverse(term.exponent));
    let add = |sum: Decimal, term: Decimal| Decimal {
        digits: sum.in_units(term.exponent).saturating_add(term.digits),
        exponent: term.exponent,
    };
    terms.into_iter().reduce(add).unwrap_or_default().digits.cmp(&0)
}

impl Ord for Decimal {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self.exponent == other.exponent {
            self.digits.cmp(&other.digits)
        } else {
            sign_of_sum([*self, other.negated()])
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
