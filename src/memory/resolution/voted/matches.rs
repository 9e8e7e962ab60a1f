//! The matches among some rows, each in every version that the ties allow.

use std::sync::{Mutex, PoisonError};

use fixedbitset::FixedBitSet;

use super::diagrams::Diagrams;
use super::network::{Member, Network};
use super::side::Side;
use super::versions::{Speller, Versions};
use super::when::When;
use crate::base::error::Result;
use crate::base::watch::Watch;
use crate::compiler::rules::Rule;
use crate::memory::join::{Buckets, UNLINKED};
use crate::memory::resolution::Matching;

/// Which rows are paired, and what a match of theirs shows.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Pairing {
    /// The left rows with each other, under a short rule.
    OneSide,
    #[default]
    TwoSides,
    /// The left rows with the right ones, by just a part of the rule.
    Perhaps,
}

#[derive(Default)]
pub struct Matches {
    pairing: Pairing,
    /// The versions of rows, left and then right, that have the same compared values.
    alike: Option<Buckets<u32>>,
    origins: Vec<(u32, When)>,
    /// The sets of alike versions that match.
    pairs: Vec<(u32, u32)>,
}

impl Matches {
    pub fn among(
        (rule, sides): (&Rule, &[Side<'_, '_>; 2]),
        rows: &[Vec<u32>; 2],
        pairing: Pairing,
        speller: &mut Speller<'_>,
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let is_short = pairing == Pairing::OneSide;
        let left = speller.versions(&sides[0], &rows[0])?;
        let right = if is_short { Versions::default() } else { speller.versions(&sides[1], &rows[1])? };
        if left.origins.is_empty() || (!is_short && right.origins.is_empty()) {
            return Ok(Self::default());
        }
        let snapshots = [&left.snapshot, if is_short { &left.snapshot } else { &right.snapshot }];
        let pairs = Mutex::new(Vec::new());
        let nodes = matching.with_matcher(rule, snapshots, is_short, |matcher| {
            let nodes = matcher.nodes()?;
            let record = |one, other| pairs.lock().unwrap_or_else(PoisonError::into_inner).push((one, other));
            matcher.each_match(&nodes, matching.watch, &record).map(|()| nodes)
        })?;
        let placed = nodes.left.iter().chain(&nodes.right).zip(0..).filter(|(node, _)| **node != UNLINKED);
        let alike = Buckets::new(nodes.count as usize, placed.map(|(node, version)| (*node as usize, version)));
        let mut pairs = pairs.into_inner().unwrap_or_else(PoisonError::into_inner);
        pairs.sort_unstable();
        let mut origins = [left.origins, right.origins].concat();
        origins.iter_mut().filter(|_| pairing == Pairing::Perhaps).for_each(|(_, when)| *when = when.at_most());
        Ok(Self { pairing, alike: Some(alike), origins, pairs })
    }

    /// Joins the cells of the matched rows. Each side's cells begin at its start.
    pub fn apply(&self, network: &mut Network, starts: [u32; 2], diagrams: &mut Diagrams, watch: &Watch) {
        let Some(alike) = &self.alike else { return };
        let members = |node: u32, start: u32| {
            let origins = alike.get(node as usize).iter().map(|version| self.origins[*version as usize]);
            origins.map(move |(row, when)| (start + row, when))
        };
        let (size, all) = (|node: u32| alike.get(node as usize).len(), self.origins.len());
        let pairs = self.pairs.iter().copied().take_while(|_| !watch.must_stop());
        if self.pairing != Pairing::OneSide {
            for (left, right) in pairs {
                diagrams.allow(size(left) + size(right), all);
                network.join([members(left, starts[0]), members(right, starts[1])], diagrams);
            }
            return;
        }
        let paired =
            FixedBitSet::from_iter(self.pairs.iter().flat_map(|(one, other)| [*one as usize, *other as usize]));
        let gather = |node: u32| match alike.get(node as usize) {
            [only] => (starts[0] + self.origins[*only as usize].0, self.origins[*only as usize].1),
            [first, rest @ ..] if members(node, 0).all(|(_, when)| when == When::ALWAYS) => {
                let cell = |version: &u32| starts[0] + self.origins[*version as usize].0;
                rest.iter().for_each(|version| network.unite(cell(first), cell(version)));
                (cell(first), When::ALWAYS)
            }
            _ => {
                diagrams.allow(size(node), all);
                network.gather(members(node, starts[0]), paired.contains(node as usize), diagrams)
            }
        };
        let gathered: Vec<Member> = (0..alike.count() as u32).map(gather).collect();
        for (one, other) in pairs {
            diagrams.allow(1, all);
            match [one, other].map(|node| gathered[node as usize]) {
                [(one, When::ALWAYS), (other, When::ALWAYS)] => network.unite(one, other),
                ends => network.join(ends.map(std::iter::once), diagrams),
            }
        }
    }
}
