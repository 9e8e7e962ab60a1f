//! Thresholds on ratios of counts.
//!
//! A ratio is always one division of two whole numbers. Division and the parsing of a threshold
//! both round to the nearest float, so 4/5 and 0.8 are the same float and no tolerance is needed.

/// `part / whole`, where nothing is all of nothing.
#[inline]
pub fn share(part: usize, whole: usize) -> f64 {
    if whole == 0 { 1.0 } else { part as f64 / whole as f64 }
}

/// The least part of `whole` that reaches the threshold.
pub fn least_part(whole: usize, threshold: f64) -> usize {
    let just_below = ((whole as f64 * threshold) as usize).saturating_sub(1);
    (just_below..whole).find(|part| share(*part, whole) >= threshold).unwrap_or(whole)
}

/// The greatest whole of which `part` reaches the threshold, capped above the length of any value.
pub fn greatest_whole(part: usize, threshold: f64) -> usize {
    let just_above = (part as f64 / threshold + 1.0).min(f64::from(u32::MAX)) as usize;
    (part..=just_above).rev().find(|whole| share(part, *whole) >= threshold).unwrap_or(part)
}
