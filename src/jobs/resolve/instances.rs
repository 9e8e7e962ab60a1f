//! All the cleanings: their number, or each in turn.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_bigint::BigUint;

use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, hint};
use crate::base::value::Value;
use crate::compiler::analysis::ClassId;
use crate::engine::workspace::Loaded;
use crate::io::dataset::Dataset;
use crate::memory::dependence::{Block, TieId};
use crate::memory::resolution::{CleanedClass, Vote};

/// The outcomes of ties that hang on each other are listed only while they take fewer values than this.
const MOST_LISTED: usize = 2_000_000;

/// The votes on every changeable column, which describe all the cleanings.
pub struct Instances {
    votes: Vec<Arc<Vote>>,
    /// Each falls independently of the others.
    joints: Vec<Joint>,
}

/// Some ties, by the positions of their votes and their own there, and each way that they can fall together.
struct Joint {
    ties: Vec<(usize, usize)>,
    /// A cell with the winner of each.
    outcomes: Vec<Vec<u32>>,
}

impl Joint {
    fn new(block: &Block<'_>, votes: &[Arc<Vote>]) -> Self {
        let place = |(ClassId(vote), group): &TieId| {
            (*vote, votes[*vote].ties.partition_point(|tie| i64::from(tie.group) < *group))
        };
        let ties: Vec<(usize, usize)> = block.ties.iter().map(place).collect();
        let outcome = |values: &Vec<_>| {
            let winner = |(&(vote, tie), value): (&(usize, usize), &&Value)| {
                votes[vote].ties[tie]
                    .winners
                    .iter()
                    .copied()
                    .find(|cell| votes[vote].cells.get(*cell) == value.borrowed())
            };
            ties.iter().zip(values).filter_map(winner).collect()
        };
        Self { outcomes: block.outcomes.iter().map(outcome).collect(), ties }
    }
}

impl Instances {
    pub fn new(dataset: &Dataset, loaded: &Loaded) -> Result<Self> {
        let cleaning = loaded.cleaning(dataset);
        let grouper = cleaning.exact(&loaded.analysis.changeable().collect())?;
        let votes = grouper.votes()?;
        let dependence = grouper.dependence()?;
        grouper.report_giants();
        let blocks =
            dependence.approximated.is_empty().then(|| dependence.blocks(MOST_LISTED)).flatten().ok_or_else(|| {
                Error::inexact("the cleanings cannot be listed or counted")
                    .note("too many of the ties hang on each other")
                    .help(hint![
                        Piece::Job("resolve"),
                        " gives one of them, and ",
                        Piece::Job("run"),
                        " what holds in all"
                    ])
            })?;
        let mut joints: BTreeMap<(usize, usize), Joint> = BTreeMap::new();
        for (position, vote) in votes.iter().enumerate() {
            for (place, tie) in (0..).map(|tie| (position, tie)).zip(&vote.ties) {
                let outcomes = tie.winners.iter().map(|winner| vec![*winner]).collect();
                joints.insert(place, Joint { ties: vec![place], outcomes });
            }
        }
        for joint in blocks.iter().map(|block| Joint::new(block, &votes)) {
            joint.ties.iter().for_each(|tie| drop(joints.remove(tie)));
            joints.insert(joint.ties[0], joint);
        }
        Ok(Self { votes, joints: joints.into_values().collect() })
    }

    pub fn count(&self) -> BigUint {
        let mut by_size: BTreeMap<usize, u32> = BTreeMap::new();
        self.joints.iter().for_each(|joint| *by_size.entry(joint.outcomes.len()).or_default() += 1);
        by_size.into_iter().map(|(outcomes, joints)| BigUint::from(outcomes).pow(joints)).product()
    }

    /// The fewest cells that a cleaning changes.
    pub fn changes(&self) -> u64 {
        // A vote counts each tie as falling to the winner that changes least, which ties that hang together may forbid.
        let beyond_least = |(&(vote, tie), winner): (&(usize, usize), &u32)| {
            let vote = &self.votes[vote];
            let members = vote.members(vote.ties[tie].group);
            let holders = members.iter().filter(|cell| vote.cells.get(**cell) == vote.cells.get(*winner)).count();
            vote.conflict(members[0]).map_or(0, |conflict| u64::from(conflict.votes) - holders as u64)
        };
        let least = |joint: &Joint| {
            joint.outcomes.iter().map(|winners| joint.ties.iter().zip(winners).map(beyond_least).sum::<u64>()).min()
        };
        let joint = self.joints.iter().filter(|joint| joint.ties.len() > 1).filter_map(least);
        self.votes.iter().map(|vote| vote.changes()).chain(joint).sum()
    }

    /// Every cleaning, made only when it is asked for.
    pub fn iter(&self) -> impl Iterator<Item = Vec<CleanedClass>> + '_ {
        (0u64..).map_while(|mut number| {
            let mut winners: Vec<Vec<u32>> = self.votes.iter().map(|vote| vec![0; vote.ties.len()]).collect();
            for Joint { ties, outcomes } in &self.joints {
                let outcome = &outcomes[(number % outcomes.len() as u64) as usize];
                number /= outcomes.len() as u64;
                ties.iter().zip(outcome).for_each(|((vote, tie), winner)| winners[*vote][*tie] = *winner);
            }
            (number == 0)
                .then(|| self.votes.iter().zip(winners).map(|(vote, own)| CleanedClass::of(vote, &own)).collect())
        })
    }
}
