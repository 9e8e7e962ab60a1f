//! Columns that repeat each other: they agree together in rows that are not the same thing, as a zip and its city do.
//!
//! Matches agree on a third column about as often whichever two they agree on. So where the pairs that agree on two
//! columns fall well short of that, most of them are not matches, and something else ties those two.

use super::fields::{Field, Kind};
use super::pairs::Sample;

/// Two columns are tied if at most this share of the pairs that agree on both can be matches...
const MOST_MATCHES: f64 = 0.7;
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

/// For each field, the more selective fields that it echoes, the most selective first.
pub fn echoes(fields: &[Field<'_>], sample: &Sample) -> Vec<Vec<usize>> {
    let count = fields.len();
    // `given[a][b][c]` is how often `c` agrees where `a` and `b` do, for `a <= b`.
    let (mut overall, mut given) =
        (vec![Share::default(); count], vec![vec![vec![Share::default(); count]; count]; count]);
    for pattern in &sample.patterns {
        let agrees = |(at, field): (usize, &Field<'_>)| {
            let loosest = match field.kind {
                Kind::Phrase => 2,
                Kind::Name | Kind::Email => 1,
                _ => 0,
            };
            let level = pattern.agreements[at].level(field.measures.len())?;
            Some((at, level <= loosest && level < field.measures.len()))
        };
        let present = Vec::from_iter(fields.iter().enumerate().filter_map(agrees));
        let add = |shares: &mut [Share]| {
            for (at, agrees) in &present {
                shares[*at].agreeing += pattern.pairs * f64::from(*agrees);
                shares[*at].present += pattern.pairs;
                shares[*at].squares += pattern.pairs.powi(2) / pattern.drawn;
            }
        };
        add(&mut overall);
        let agreeing = Vec::from_iter(present.iter().filter(|(_, agrees)| *agrees).map(|(at, _)| *at));
        agreeing
            .iter()
            .enumerate()
            .for_each(|(place, a)| agreeing[place..].iter().for_each(|b| add(&mut given[*a][*b])));
    }
    let twos = || (0..count).flat_map(|b| (0..b).map(move |a| (a, b)));
    let in_matches = |c: usize| {
        twos().filter(|(a, b)| *a != c && *b != c).map(|(a, b)| given[a][b][c].bound(-1.0)).fold(0.0, f64::max)
    };
    let in_matches = Vec::from_iter((0..count).map(in_matches));
    let mut echoes = vec![Vec::new(); count];
    let rank = |at: usize| (overall[at].value(), at);
    for (a, b) in twos() {
        let thirds = (0..count).filter(|c| *c != a && *c != b && in_matches[*c] > 0.3);
        let matches = thirds.map(|c| given[a][b][c].bound(1.0) / in_matches[c]).fold(1.0, f64::min);
        let (first, second) = if rank(a) < rank(b) { (a, b) } else { (b, a) };
        let (both, alone) = (given[first][first][second].agreeing, given[first][first][second].present);
        let among_others = both * (1.0 - matches) / (alone - both * matches).max(1.0);
        if matches <= MOST_MATCHES && among_others >= LEAST_LIFT * overall[second].value() {
            echoes[second].push(first);
        }
    }
    echoes.iter_mut().for_each(|echoed| echoed.sort_by(|a, b| overall[*a].value().total_cmp(&overall[*b].value())));
    echoes
}
