//! The matches of one rule in one round, in all voted cleanings at once.
//!
//! Every new match has a row that has changed, so after the first round only those are looked up.

use std::sync::{Mutex, PoisonError};

use super::diagrams::{Diagrams, When};
use super::near::Nearness;
use super::network::{Member, Network};
use super::versions::{Side, Speller, Versions};
use crate::base::error::Result;
use crate::compiler::rules::Rule;
use crate::memory::join::{Buckets, UNLINKED};
use crate::memory::resolution::Matching;
use crate::memory::resolution::matching::Linked;

/// If more than one row in this many has changed, matching all the rows is quicker than looking those up.
const FEW_CHANGES: usize = 4;

#[derive(Default)]
pub struct Matches {
    /// Those among all the rows whose values hang on no tie.
    sure: Option<Linked>,
    /// Whether the two sides are the same rows and the same cells.
    is_short: bool,
    twins: Vec<(u32, u32)>,
    /// The versions of rows, left and then right, that have the same compared values.
    alike: Option<Buckets<u32>>,
    origins: Vec<(u32, When)>,
    /// The sets of alike versions that match.
    pairs: Vec<(u32, u32)>,
}

impl Matches {
    /// `changed` are the rows of each side that have changed since the rule last ran, if it has.
    pub fn find(
        sides: &[Side<'_, '_>; 2],
        changed: Option<[Vec<u32>; 2]>,
        speller: &mut Speller<'_>,
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let (rule, is_short) = (speller.rule, speller.rule.is_short());
        let mut matches = Self { is_short, ..Self::default() };
        let is_few =
            |changed: &[Vec<u32>; 2]| (0..2).all(|at| changed[at].len() * FEW_CHANGES < sides[at].rows as usize);
        let own_sides = if is_short { 1 } else { 2 };
        let fresh = match changed {
            Some(changed) if is_few(&changed) => changed,
            _ => {
                let left = sides[0].sure_values();
                let right = if rule.is_mirrored() { left.clone() } else { sides[1].sure_values() };
                matches.sure = Some(matching.link_between(rule, [&left, &right], rule.is_mirrored())?);
                [0, 1].map(|at| (0..sides[at].rows).filter(|row| at < own_sides && sides[at].varies(*row)).collect())
            }
        };
        let mut rows = fresh.clone();
        for from in (0..own_sides).filter(|from| !fresh[*from].is_empty()) {
            let near = matches.near(sides, from, &fresh[from], speller, matching)?;
            rows[if is_short { 0 } else { 1 - from }].extend(near);
        }
        let mut versions = [Versions::default(), Versions::default()];
        for (at, rows) in rows.iter_mut().enumerate().take(own_sides) {
            rows.sort_unstable();
            rows.dedup();
            versions[at] = sides[at].versions(rows, is_short, speller)?;
        }
        if versions[..own_sides].iter().all(|side| !side.origins.is_empty()) {
            matches.among(versions, rule, matching)?;
        }
        Ok(matches)
    }

    /// The rows of the other side that may match some of these.
    fn near(
        &self,
        sides: &[Side<'_, '_>; 2],
        from: usize,
        rows: &[u32],
        speller: &mut Speller<'_>,
        matching: &Matching<'_>,
    ) -> Result<Vec<u32>> {
        let (rule, other) = (speller.rule, &sides[1 - from]);
        let nearness = Nearness::new(rule, from, matching.schema);
        // Rows with equal values have just been linked, so one can stand for them all.
        let leaders = self.sure.as_ref().filter(|_| self.is_short && rule.is_equality()).map(Linked::first_rows);
        let near = nearness.rows([&sides[from], other], rows, leaders.as_deref(), speller.diagrams);
        if nearness.is_sharp {
            return Ok(near);
        }
        let (probes, targets) = (sides[from].versions(rows, true, speller)?, other.versions(&near, false, speller)?);
        let snapshots =
            if from == 0 { [&probes.snapshot, &targets.snapshot] } else { [&targets.snapshot, &probes.snapshot] };
        let linked = matching.link_between(rule, snapshots, false)?;
        let labelled = targets.origins.iter().zip(linked.sides[1 - from].iter());
        Ok(labelled.filter(|(_, label)| **label != UNLINKED).map(|((row, _), _)| *row).collect())
    }

    fn among(&mut self, [left, right]: [Versions; 2], rule: &Rule, matching: &Matching<'_>) -> Result<()> {
        let snapshots = [&left.snapshot, if self.is_short { &left.snapshot } else { &right.snapshot }];
        let pairs = Mutex::new(Vec::new());
        let nodes = matching.with_matcher(rule, snapshots, self.is_short, |matcher| {
            let nodes = matcher.nodes()?;
            let record = |one, other| pairs.lock().unwrap_or_else(PoisonError::into_inner).push((one, other));
            matcher.each_match(&nodes, matching.watch, &record).map(|()| nodes)
        })?;
        let placed = nodes.left.iter().chain(&nodes.right).zip(0..).filter(|(node, _)| **node != UNLINKED);
        self.alike = Some(Buckets::new(nodes.count as usize, placed.map(|(node, version)| (*node as usize, version))));
        self.pairs = pairs.into_inner().unwrap_or_else(PoisonError::into_inner);
        self.pairs.sort_unstable();
        (self.origins, self.twins) = ([left.origins, right.origins].concat(), left.twins);
        Ok(())
    }

    /// Joins the cells of the matched rows. Each side's cells begin at its start. Each join may take that many steps.
    pub fn apply(&self, network: &mut Network, starts: [u32; 2], steps: u64, diagrams: &mut Diagrams) {
        self.sure.iter().for_each(|linked| network.unite_linked(linked, starts));
        self.twins.iter().for_each(|(one, other)| network.unite(starts[0] + one, starts[0] + other));
        let Some(alike) = &self.alike else { return };
        let members = |node: u32, start: u32| {
            let origins = alike.get(node as usize).iter().map(|version| self.origins[*version as usize]);
            origins.map(move |(row, when)| (start + row, when))
        };
        let allowed =
            |nodes: &[u32]| steps * nodes.iter().map(|node| alike.get(*node as usize).len() as u64).sum::<u64>();
        if !self.is_short {
            for (left, right) in self.pairs.iter().copied() {
                diagrams.allow(allowed(&[left, right]));
                network.join([members(left, starts[0]), members(right, starts[1])], diagrams);
            }
            return;
        }
        let gather = |node: u32| match alike.get(node as usize) {
            [only] => (starts[0] + self.origins[*only as usize].0, self.origins[*only as usize].1),
            [first, rest @ ..] if members(node, 0).all(|(_, when)| when == When::ALWAYS) => {
                let cell = |version: &u32| starts[0] + self.origins[*version as usize].0;
                rest.iter().for_each(|version| network.unite(cell(first), cell(version)));
                (cell(first), When::ALWAYS)
            }
            _ => {
                diagrams.allow(allowed(&[node]));
                network.gather(members(node, starts[0]), diagrams)
            }
        };
        let gathered: Vec<Member> = (0..alike.count() as u32).map(gather).collect();
        for (one, other) in &self.pairs {
            diagrams.allow(steps);
            match [one, other].map(|node| gathered[*node as usize]) {
                [(one, When::ALWAYS), (other, When::ALWAYS)] => network.unite(one, other),
                ends => network.join(ends.map(std::iter::once), diagrams),
            }
        }
    }
}
