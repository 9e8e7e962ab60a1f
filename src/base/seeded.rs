//! The settings of every property test.

use proptest::test_runner::{Config, RngSeed};

/// By default, a property test tries one in this many of its cases.
const QUICK_SHARE: u32 = 5;

/// The same cases in every run. `RESOLQ_TEST_EFFORT=1` tries all of them, and 50 fifty times as many.
pub fn seeded(cases: u32) -> Config {
    let effort = std::env::var("RESOLQ_TEST_EFFORT").ok().and_then(|effort| effort.parse::<u32>().ok());
    let cases = effort.map_or(cases.div_ceil(QUICK_SHARE), |effort| cases * effort);
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
