//! Columns that repeat each other: they agree together in rows that are not the same thing, as a zip and its city do.
//!
//! Matches agree on a third column about as often whichever two they agree on. So where the pairs that agree on two
//! columns fall well short of that, most of them are not matches, and something else ties those two.

use super::fields::{Field, Kind};
use super::pairs::Sample;

/// Two columns are tied if at most this share of the pairs that agree on both can be matches...
const MOST_MATCHES: f64 = 0.75;
/// ...and the others are this many times what chance gives.
const LEAST_LIFT: f64 = 2.0;
/// How many standard errors a share is given the benefit of.
const DOUBT: f64 = 2.0;

/// How often a column agrees among some pairs.
#[derive(Clone, Copy, Default)]
struct Share {
    agreeing: f64,
    present: f64,
    /// The sum of the squared weights of the drawn pairs.
    squares: f64,
}

impl Share {
    fn value(self) -> f64 {
        self.agreeing / self.present.max(1.0)
    }

    /// Wilson's bound, above for a `side` of 1 and below for -1.
    fn bound(self, side: f64) -> f64 {
        if self.present == 0.0 {
            return side.max(0.0);
        }
        let (share, slack) = (self.value().min(1.0), DOUBT * DOUBT * self.squares / self.present.powi(2));
        (share + slack / 2.0 + side * (slack * share * (1.0 - share) + slack * slack / 4.0).sqrt()) / (1.0 + slack)
    }
}

/// That a field echoes another.
#[derive(Debug, Clone, Copy)]
pub struct Echo {
    pub of: usize,
    /// It does so only where the other agrees at this level or a looser one.
    pub from_level: usize,
}

/// How often each field agrees closely among the pairs that agree on two, and how often those two agree.
struct Tally {
    /// Two ways for each field to agree: closely at `2 * field`, and only loosely at the place after it.
    overall: Vec<Share>,
    /// How often the second way holds where the first does.
    given_one: Vec<Vec<Share>>,
    /// For two ways, the lesser first.
    given_two: Vec<Vec<Vec<Share>>>,
}

/// The loosest level at which a field still agrees closely.
fn close_level(field: &Field<'_>) -> usize {
    let level = match field.kind {
        Kind::Phrase => 2,
        Kind::Name | Kind::Email => 1,
        _ => 0,
    };
    level.min(field.measures.len() - 1)
}

impl Tally {
    fn new(fields: &[Field<'_>], sample: &Sample) -> Self {
        let (ways, none) = (2 * fields.len(), |count| vec![Share::default(); count]);
        let mut tally = Self {
            overall: none(ways),
            given_one: vec![none(ways); ways],
            given_two: vec![vec![none(fields.len()); ways]; ways],
        };
        for pattern in &sample.patterns {
            let both_ways = |(at, field): (usize, &Field<'_>)| {
                let level = pattern.agreements[at].level(field.measures.len())?;
                Some([
                    (2 * at, level <= close_level(field)),
                    (2 * at + 1, (close_level(field) + 1..field.measures.len()).contains(&level)),
                ])
            };
            let present = Vec::from_iter(fields.iter().enumerate().filter_map(both_ways).flatten());
            let squares = pattern.pairs.powi(2) / pattern.drawn;
            let add = |share: &mut Share, agrees: bool| {
                share.agreeing += pattern.pairs * f64::from(agrees);
                share.present += pattern.pairs;
                share.squares += squares;
            };
            present.iter().for_each(|(way, agrees)| add(&mut tally.overall[*way], *agrees));
            let holding = Vec::from_iter(present.iter().filter(|(_, agrees)| *agrees).map(|(way, _)| *way));
            for (place, a) in holding.iter().enumerate() {
                present.iter().for_each(|(way, agrees)| add(&mut tally.given_one[*a][*way], *agrees));
                for b in holding[place..].iter().filter(|b| **b / 2 != a / 2) {
                    present
                        .iter()
                        .step_by(2)
                        .for_each(|(way, agrees)| add(&mut tally.given_two[*a][*b][way / 2], *agrees));
                }
            }
        }
        tally
    }

    /// How often matches agree closely on a field, at the least.
    fn in_matches(&self, field: usize) -> f64 {
        let others = || (0..self.overall.len()).step_by(2).filter(|way| way / 2 != field);
        others().flat_map(|a| others().map(move |b| self.given_two[a][b][field].bound(-1.0))).fold(0.0, f64::max)
    }

    /// Whether the second way holds beyond chance among the pairs that are no matches and hold the first.
    fn are_tied(&self, first: usize, second: usize, in_matches: &[f64]) -> bool {
        let thirds = (0..in_matches.len()).filter(|c| *c != first / 2 && *c != second / 2 && in_matches[*c] > 0.3);
        let given = &self.given_two[first.min(second)][first.max(second)];
        let matches = thirds.map(|c| given[c].bound(1.0) / in_matches[c]).fold(1.0, f64::min);
        let Share { agreeing: both, present: alone, .. } = self.given_one[first][second];
        let among_others = both * (1.0 - matches) / (alone - both * matches).max(1.0);
        matches <= MOST_MATCHES && among_others >= LEAST_LIFT * self.overall[second].value()
    }
}

/// For each field, the more selective fields that it echoes, the most selective first.
pub fn echoes(fields: &[Field<'_>], sample: &Sample) -> Vec<Vec<Echo>> {
    let tally = Tally::new(fields, sample);
    let in_matches = Vec::from_iter((0..fields.len()).map(|field| tally.in_matches(field)));
    let mut order = Vec::from_iter(0..fields.len());
    order.sort_by(|a, b| tally.overall[2 * a].value().total_cmp(&tally.overall[2 * b].value()));
    let mut echoes = vec![Vec::new(); fields.len()];
    for (place, &field) in order.iter().enumerate() {
        for &of in &order[..place] {
            let is_tied = |way: usize| (0..2).any(|own| tally.are_tied(2 * of + way, 2 * field + own, &in_matches));
            if fields[field].part_of(&fields[of]) > 0.0 || is_tied(0) {
                echoes[field].push(Echo { of, from_level: 0 });
            } else if is_tied(1) {
                echoes[field].push(Echo { of, from_level: close_level(&fields[of]) + 1 });
            }
        }
    }
    echoes
}
