//! Across tables that list each thing once, a row has one partner in each. A pair that a better one outbids is then
//! no match, however much it shares. That teaches what tells a shop from the one next door.

use foldhash::HashMap;

use super::mixture::chance;
use super::pairs::{Drawn, Sample};

/// The tables are taken to list each thing once if this share of the rows with a partner have just one.
const MOSTLY: f64 = 0.75;

/// For each pattern, the share of its pairs that are matches and not outbid. `ends` are where the tables' rows end.
pub fn unrivalled(sample: &Sample, odds: &[f64], ends: &[u32]) -> Option<Vec<f64>> {
    // Each row of a pair, with the table in which it seeks a partner.
    let seekers =
        |pair: &Drawn| [0, 1].map(|side| (pair.rows[side], ends.partition_point(|end| *end <= pair.rows[1 - side])));
    let mut bids: HashMap<(u32, usize), (f64, usize)> = HashMap::default();
    for pair in sample.drawn.iter().filter(|pair| odds[pair.pattern] > 0.0) {
        for seeker in seekers(pair) {
            let (best, count) = bids.entry(seeker).or_default();
            (*best, *count) = (best.max(odds[pair.pattern]), *count + 1);
        }
    }
    if (bids.values().filter(|(_, count)| *count == 1).count() as f64) < MOSTLY * bids.len() as f64 {
        return None;
    }
    let mut chances = vec![0.0; odds.len()];
    for pair in &sample.drawn {
        let own = odds[pair.pattern];
        let best =
            seekers(pair).iter().filter_map(|seeker| bids.get(seeker)).fold(own, |best, (bid, _)| best.max(*bid));
        chances[pair.pattern] +=
            chance(own) * (own - best).exp() * pair.stands_for / sample.patterns[pair.pattern].pairs;
    }
    Some(chances.into_iter().map(|chance| chance.min(1.0)).collect())
}
