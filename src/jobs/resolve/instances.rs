//! All the minimally resolved instances: their number, or each in turn.

use std::collections::BTreeMap;

use num_bigint::BigUint;

use crate::base::error::Result;
use crate::io::dataset::Dataset;
use crate::jobs::workspace::Loaded;
use crate::memory::resolution::{CleanedClass, Grouper, Vote, exact_analysis};

/// The votes on every changeable column, which describe all the minimally resolved instances.
pub struct Instances(Vec<Vote>);

impl Instances {
    pub fn new(dataset: &Dataset, loaded: &Loaded) -> Result<Self> {
        let matching = loaded.matching(dataset);
        let narrowed = exact_analysis(&loaded.analysis, &matching, &loaded.analysis.changeable().collect())?;
        let grouper = Grouper::new(&narrowed, &matching);
        let votes = grouper.votes()?;
        grouper.warn_of_giants();
        Ok(Self(votes))
    }

    pub fn count(&self) -> BigUint {
        let mut ties_by_size: BTreeMap<usize, u32> = BTreeMap::new();
        self.0
            .iter()
            .flat_map(|vote| &vote.ties)
            .for_each(|tie| *ties_by_size.entry(tie.winners.len()).or_default() += 1);
        ties_by_size.into_iter().map(|(winners, ties)| BigUint::from(winners).pow(ties)).product()
    }

    /// How many cells each instance changes.
    pub fn changes(&self) -> u64 {
        self.0.iter().map(Vote::changes).sum()
    }

    /// Every instance, made only when it is asked for.
    pub fn iter(&self) -> impl Iterator<Item = Vec<CleanedClass>> + '_ {
        (0u64..).map_while(|mut number| {
            let instance = self.0.iter().map(|vote| {
                let winners = vote.ties.iter().map(|tie| {
                    let winner = tie.winners[(number % tie.winners.len() as u64) as usize];
                    number /= tie.winners.len() as u64;
                    winner
                });
                CleanedClass::of(vote, &winners.collect::<Vec<_>>())
            });
            Some(instance.collect()).filter(|_| number == 0)
        })
    }
}
