//! Judges somebody's cleaning, given the data before and after it. Rows pair up by their order.

mod pairing;
mod voted;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;

use self::pairing::load_both;
use crate::base::error::{Error, Result};
use crate::base::schema::ColumnId;
use crate::base::words::counted;
use crate::compiler::analysis::{Analysis, ClassId};
use crate::compiler::rules::{CleaningKind, Rule, RuleFile};
use crate::engine::workspace::Loaded;
use crate::io::dataset::Dataset;
use crate::memory::join::{Nodes, Sides, UNLINKED};
use crate::memory::resolution::{ClassCells, Cleaning, Exactness, Matching, Vote};

const MOST_SHOWN: usize = 10;

/// What speaks against one property.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Faults {
    /// How many faults there are. The property holds if there are none.
    pub count: usize,
    /// The first few, in words.
    pub shown: Vec<String>,
}

impl Faults {
    fn add(&mut self, describe: impl FnOnce() -> String) {
        self.count += 1;
        if self.shown.len() < MOST_SHOWN {
            self.shown.push(describe());
        }
    }
}

/// What speaks against somebody's cleaning, under each definition.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Judgement {
    /// The cells of every old match agree, and those rows still match.
    pub fan: Faults,
    /// The cells of every old match agree, and only cells in conflict have changed.
    pub paper: Faults,
    /// The cells of every new match agree.
    pub stable: Faults,
    /// It is one of the cleanings that count: minimal, or voted if the rules say so. Or else why that cannot be decided.
    pub minimal: Result<Faults, String>,
    /// Which cleanings count.
    pub cleaning: CleaningKind,
    /// How many cells the cleaning changed.
    pub changes: usize,
}

impl Judgement {
    /// Fails unless the cleaning is shown to be one of those that count.
    pub fn require_minimal(&self) -> Result<()> {
        let (kind, noun) = match self.cleaning {
            CleaningKind::Voted => ("voted", "a voted cleaning"),
            CleaningKind::Minimal => ("minimal", "a minimally resolved instance"),
        };
        match &self.minimal {
            Ok(Faults { count: 0, .. }) => Ok(()),
            Ok(_) => Err(Error::input(format!("the cleaned data is not {noun}"))),
            Err(reason) => {
                Err(Error::inexact(format!("whether the cleaning is {kind} cannot be decided")).note(reason))
            }
        }
    }
}

pub fn verify(before: &mut Dataset, after: &mut Dataset, rules: &RuleFile) -> Result<Judgement> {
    let (old, new) = load_both(before, after, rules)?;
    let analysis = &old.analysis;
    let of_old = old.cleaning(before);
    let of_new = Cleaning::new(analysis, &old.schema, &new, &before.watch);
    of_old.report_doubtful_values()?;
    let judge = Judge { old: &old, was: &of_old.matching, is: &of_new.matching };
    let first_step = of_old.one_step(&analysis.rules.rules);
    let first_votes = first_step.votes()?;
    let mut paper = judge.disagreements(&first_votes, "matched before");
    let mut fan = paper.clone();
    // An entity matches on the data as given, so its matches are never lost, and none is new.
    let plain_rules = || analysis.rules.rules.iter().filter(|rule| rule.entity.is_none());
    plain_rules().try_for_each(|rule| judge.lost_matches(rule, &mut fan))?;
    judge.needless_changes(first_step.analysis(), &first_votes, &mut paper);
    let stable = judge.disagreements(&of_new.one_step(plain_rules()).votes()?, "match now");

    let cleaning = analysis.rules.cleaning;
    let minimal = match of_old.try_exact(&analysis.changeable().collect())? {
        Exactness::Exact(grouper) if cleaning == CleaningKind::Voted => voted::judge(&judge, &grouper)?,
        Exactness::Exact(grouper) => {
            let votes = grouper.votes()?;
            let mut faults = judge.disagreements(&votes, "must agree in every resolved instance");
            judge.needless_changes(grouper.analysis(), &votes, &mut faults);
            votes.iter().for_each(|vote| judge.losers(vote, &mut faults));
            Ok(faults)
        }
        Exactness::Inexact(_) if stable.count > 0 => Ok(stable.clone()),
        Exactness::Inexact(refusal) => Err(refusal.message().to_owned()),
    };
    Ok(Judgement { fan, paper, stable, minimal, cleaning, changes: judge.changed().count() })
}

struct Judge<'j> {
    old: &'j Loaded,
    was: &'j Matching<'j>,
    is: &'j Matching<'j>,
}

impl Judge<'_> {
    /// `people.phone in row 3 ("555")`, with its new value.
    fn cell(&self, (column, row): (ColumnId, usize)) -> String {
        format!("{} in row {} ({})", self.old.schema.label(column), row + 1, self.is.snapshot.get(column, row).quoted())
    }

    fn changed(&self) -> impl Iterator<Item = (ColumnId, usize)> + '_ {
        self.was.snapshot.columns.iter().flat_map(|(id, old)| {
            let rows = old.iter().zip(self.is.snapshot.column(*id).iter()).enumerate();
            rows.filter(|(_, (old, new))| old != new).map(|(row, _)| (*id, row))
        })
    }

    fn now(&self, vote: &Vote) -> ClassCells {
        ClassCells::new(&vote.cells.ids, self.is.snapshot, vote.cells.groups.clone())
    }

    /// The cells that now differ from a value in their group.
    fn disagreements(&self, votes: &[Arc<Vote>], why_together: &str) -> Faults {
        let mut faults = Faults::default();
        for now in votes.iter().map(|vote| Vote::count(self.now(vote), self.is.missing)) {
            for conflict in &now.conflicts {
                for cell in now
                    .members(conflict.group)
                    .iter()
                    .filter(|cell| now.cells.get(**cell) != now.cells.get(conflict.winner))
                {
                    let [one, other] = [*cell, conflict.winner].map(|cell| now.cells.place(cell));
                    faults.add(|| {
                        format!(
                            "{} differs from {}, though their rows {why_together}",
                            self.cell(one),
                            self.cell(other)
                        )
                    });
                }
            }
        }
        faults
    }

    /// The changed cells whose group had no conflict, which the paper calls not modifiable.
    fn needless_changes(&self, analysis: &Analysis, votes: &[Arc<Vote>], faults: &mut Faults) {
        for (column, row) in self.changed() {
            let conflict = analysis
                .slot_of(column)
                .and_then(|(ClassId(class), slot)| votes[class].conflict(votes[class].cells.groups.cell(slot, row)));
            if conflict.is_none() {
                let old = self.was.snapshot.get(column, row).quoted();
                faults.add(|| format!("{} was {old}, and no conflict called for a change", self.cell((column, row))));
            }
        }
    }

    /// The groups that now hold a value that was not among their most frequent.
    fn losers(&self, vote: &Vote, faults: &mut Faults) {
        let now = self.now(vote);
        for conflict in
            vote.conflicts.iter().filter(|conflict| !vote.possible(conflict.winner).contains(&now.get(conflict.winner)))
        {
            let (winner, votes) = (vote.cells.get(conflict.winner).quoted(), counted(conflict.votes, "vote"));
            faults.add(|| {
                format!("{} is no winner of its group: {winner} had {votes}", self.cell(now.place(conflict.winner)))
            });
        }
    }

    /// Fan's semantics also asks that rows which matched still match.
    fn lost_matches(&self, rule: &Rule, faults: &mut Faults) -> Result<()> {
        let ((old, old_pairs), (new, new_pairs)) = (pairs(rule, self.was)?, pairs(rule, self.is)?);
        let new_pairs: HashSet<(u32, u32)> = new_pairs.into_iter().collect();
        // Each old node's rows, one for each new node that they went to.
        let mut went: Vec<BTreeMap<u32, usize>> = vec![BTreeMap::new(); old.count as usize];
        for (old, new) in [(&old.left, &new.left), (&old.right, &new.right)] {
            for (row, (old, new)) in old.iter().zip(new).enumerate().filter(|(_, (old, _))| **old != UNLINKED) {
                went[*old as usize].entry(*new).or_insert(row);
            }
        }
        let with_itself = (0..old.count).filter(|_| rule.is_symmetric()).map(|node| (node, node));
        for (a, b) in with_itself.chain(old_pairs) {
            for ((left, left_row), (right, right_row)) in
                went[a as usize].iter().flat_map(|one| went[b as usize].iter().map(move |other| (one, other)))
            {
                let still_match =
                    (left == right && *left != UNLINKED) || new_pairs.contains(&(*left.min(right), *left.max(right)));
                if !still_match && (a != b || left_row <= right_row) {
                    let row = |side: usize, row: &usize| {
                        self.is.snapshot.describe(&self.old.schema, rule.tables()[side], *row, rule.reads())
                    };
                    faults.add(|| {
                        format!("{} and {} no longer match under {}", row(0, left_row), row(1, right_row), rule.title())
                    });
                }
            }
        }
        Ok(())
    }
}

/// A rule's nodes, and the pairs of them that match, in order.
fn pairs(rule: &Rule, matching: &Matching<'_>) -> Result<(Nodes, Vec<(u32, u32)>)> {
    let rows = matching.snapshot;
    let join = matching.join(rule, if rule.is_symmetric() { Sides::one(rows) } else { Sides::two(rows, rows) })?;
    let links = join.links()?;
    Ok((join.nodes, links))
}
