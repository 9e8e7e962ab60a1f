//! The cells that one rule equates, in the networks of their classes.

use rayon::prelude::*;

use super::network::Network;
use crate::memory::resolution::matching::Linked;

/// A class's network. For each pair of columns that the rule equates there, the first cell of each side.
pub type Output<'n> = (&'n mut Network, Vec<[u32; 2]>);

pub struct Equated<'n>(pub Vec<Output<'n>>);

impl Equated<'_> {
    /// Unites the cells of each pair of left rows.
    pub fn unite(&mut self, links: &[(u32, u32)]) {
        self.unite_rows(links, u32::MAX);
    }

    /// Unites the cells of each component. The sides of a short rule are the same cells.
    pub fn unite_linked(&mut self, linked: &Linked, is_short: bool) {
        match linked.sides[0].len() as u32 {
            _ if is_short => self.unite(&linked.links([0, 0])),
            first_right => self.unite_rows(&linked.links([0, first_right]), first_right),
        }
    }

    /// The right rows are numbered after the left ones.
    fn unite_rows(&mut self, links: &[(u32, u32)], first_right: u32) {
        self.0.par_iter_mut().for_each(|(network, pairs)| {
            for [left, right] in pairs.iter() {
                network
                    .unite_all(links, |row| if row < first_right { left + row } else { right + (row - first_right) });
            }
        });
    }

    /// Drops the pairs whose cells are all together in every cleaning. The first row of each is of the side `from`.
    pub fn drop_united(&self, from: usize, pairs: &mut Vec<(u32, u32)>) {
        let mut is_apart = vec![false; pairs.len()];
        for (network, starts) in self.0.iter().flat_map(|(network, all)| all.iter().map(move |own| (network, own))) {
            let cells = pairs.iter().map(|(one, other)| [starts[from] + one, starts[1 - from] + other]);
            network.prefetch(cells.clone().flatten());
            for (is_apart, [one, other]) in is_apart.iter_mut().zip(cells) {
                *is_apart |= network.find(one) != network.find(other);
            }
        }
        let mut is_apart = is_apart.into_iter();
        pairs.retain(|_| is_apart.next().unwrap_or(true));
    }

    /// Shows `join` the network of each pair of columns, with the first cell of each side.
    pub fn each(&mut self, mut join: impl FnMut(&mut Network, [u32; 2])) {
        for (network, pairs) in &mut self.0 {
            pairs.iter().for_each(|starts| join(network, *starts));
        }
    }
}
