//! The measures, on values that are already normalised. Every filter must agree with this file.

use super::Measure;
use super::dates::{Ambiguous, day_number};
use super::edits::Edits;
use super::jaro::jaro_winkler;
use super::numbers::Decimal;
use super::sets::jaccard;
use super::share::share;
use super::text::{Characters, text_of};
use crate::base::error::{Error, Result};
use crate::base::value::ValueRef;

impl Measure {
    /// For `Table` this is only equality: the caller looks up the pairs.
    /// It fails on a date that could be read in two ways.
    pub fn holds(&self, a: ValueRef<'_>, b: ValueRef<'_>) -> Result<bool> {
        if let Some(reach) = self.reach() {
            return Ok(match (self.point(a)?, self.point(b)?) {
                (Some(a), Some(b)) => !a.exceeds(b, reach) && !b.exceeds(a, reach),
                _ => a == b,
            });
        }
        if a == b {
            return Ok(true);
        }
        if let Self::JaroWinkler(threshold) | Self::Jaccard(threshold) | Self::Trigram(threshold) = self {
            return Ok(self.score(a, b).is_some_and(|score| score >= *threshold));
        }
        let Some(edits) = Edits::of(self) else { return Ok(false) };
        let (Some(a), Some(b)) = (text_of(a), text_of(b)) else { return Ok(false) };
        Ok(match Characters::of(&a, &b) {
            Characters::Ascii(a, b) => edits.hold(a, b),
            Characters::Decoded(a, b) => edits.hold(&a, &b),
        })
    }

    /// The distance or similarity that the measure's argument limits. It is `None` for `Equal` and
    /// `Table`, and when the measure cannot read a value.
    pub fn score(&self, a: ValueRef<'_>, b: ValueRef<'_>) -> Option<f64> {
        if matches!(self, Self::Within(_) | Self::Days(..)) {
            return Some(self.point(a).ok()??.distance(self.point(b).ok()??));
        }
        let (a, b) = (text_of(a)?, text_of(b)?);
        match self {
            Self::Jaccard(_) | Self::Trigram(_) => {
                let (a, b) = (self.tokens(&a), self.tokens(&b));
                (!a.is_empty() && !b.is_empty()).then(|| jaccard(&a, &b))
            }
            Self::JaroWinkler(_) => Some(match Characters::of(&a, &b) {
                Characters::Ascii(a, b) => jaro_winkler(a, b),
                Characters::Decoded(a, b) => jaro_winkler(&a, &b),
            }),
            _ => {
                let edits = Edits::of(self)?;
                let (distance, longer) = match Characters::of(&a, &b) {
                    Characters::Ascii(a, b) => (edits.distance(a, b), a.len().max(b.len())),
                    Characters::Decoded(a, b) => (edits.distance(&a, &b), a.len().max(b.len())),
                };
                Some(if matches!(edits, Edits::Ratio(_)) { share(longer - distance, longer) } else { distance as f64 })
            }
        }
    }

    /// For the measures that place values on a line: how far apart similar ones may lie.
    pub fn reach(&self) -> Option<Decimal> {
        match *self {
            Self::Within(distance) => Decimal::of(ValueRef::Real(distance)),
            Self::Days(days, _) => Some(Decimal::whole(days.into())),
            _ => None,
        }
    }

    /// Where the value lies on that line, if anywhere. It fails on a date that could be read in two ways.
    pub fn point(&self, value: ValueRef<'_>) -> Result<Option<Decimal>> {
        match *self {
            Self::Within(_) => Ok(Decimal::of(value)),
            Self::Days(days, order) => match text_of(value).map_or(Ok(None), |text| day_number(&text, order)) {
                Ok(day) => Ok(day.map(Decimal::whole)),
                // The fix is in the message because only the message survives a trip through SQLite.
                Err(Ambiguous) => Err(Error::input(format!(
                    "cannot tell the day from the month in {}: write `days({days}, dmy)` or `days({days}, mdy)`",
                    value.quoted()
                ))),
            },
            _ => Ok(None),
        }
    }
}
