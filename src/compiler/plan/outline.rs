//! Puts the steps in the order in which a reviewer reads them, under a heading for each part.

use std::collections::{BTreeMap, BTreeSet};

use super::Plan;
use crate::compiler::analysis::Route;
use crate::compiler::query::Query;
use crate::compiler::sql::{Cte, Statement};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    /// Views, numbered rows and guards.
    Preparation,
    Matches,
    Groups,
    /// A block within the groups.
    Closure,
    Vote,
    Query,
}

const END_OF_CLOSURE: &str = "<<<< END OF THE CLOSURE";

impl Part {
    fn rank(self) -> Self {
        if self == Self::Closure { Self::Groups } else { self }
    }

    fn heading(self) -> Option<&'static str> {
        Some(match self {
            Self::Preparation => return None,
            Self::Matches => "==== THE MATCHES: which rows each rule links",
            Self::Groups => "==== THE GROUPS: cells that a chain of matches links must hold one value",
            Self::Closure => {
                ">>>> THE CLOSURE. This block is the same for all rules, so a review can skip to its end. It finds the \
                 connected components of the links above: each `node` gets one node of its component as its `grp`"
            }
            Self::Vote => "==== THE VOTE: each group takes its winning value. A group with several winners is a tie",
            Self::Query => "==== THE QUERY",
        })
    }
}

impl Plan<'_> {
    /// Gives this part the steps that `build` adds, but for those that it gives to another.
    pub(super) fn part<T>(&mut self, part: Part, build: impl FnOnce(&mut Self) -> T) -> T {
        let first = self.steps.len();
        let result = build(self);
        for step in &self.steps[first..] {
            self.outline.0.entry(step.name.clone()).or_insert(part);
        }
        result
    }
}

/// The part of each step. Those that have none belong to the query.
#[derive(Debug, Clone, Default)]
pub struct Outline(BTreeMap<String, Part>);

impl Outline {
    fn part(&self, step: &Cte) -> Part {
        self.0.get(&step.name).copied().unwrap_or(Part::Query)
    }

    /// The statement with its steps in order and under headings, and with `about_answers` above its last SELECT.
    pub fn applied(&self, mut statement: Statement, about_answers: String) -> Statement {
        let stages = self.stages(&statement.with);
        statement.with.sort_by_key(|step| (stages[&step.name], self.part(step).rank()));
        let parts: Vec<Part> = statement.with.iter().map(|step| self.part(step)).collect();
        for (position, (step, part)) in statement.with.iter_mut().zip(&parts).enumerate() {
            let previous = position.checked_sub(1).map(|previous| parts[previous]);
            let goes_on = previous.is_some_and(|previous| previous == *part || previous.rank() == *part);
            step.heading = part.heading().filter(|_| !goes_on).map(str::to_owned);
            if *part == Part::Closure && parts.get(position + 1) != Some(part) {
                step.ending = Some(END_OF_CLOSURE.to_owned());
            }
        }
        let heading = Part::Query.heading().filter(|_| parts.last().is_some_and(|last| *last != Part::Query));
        Statement { heading: heading.map(str::to_owned), comment: Some(about_answers), ..statement }
    }

    /// A number for each step, which rises wherever a step reads one of a later part, as when a rule reads a vote.
    fn stages(&self, steps: &[Cte]) -> BTreeMap<String, usize> {
        let (mut stages, mut current, mut stage) = (BTreeMap::new(), Vec::<&Cte>::new(), 0);
        for step in steps {
            let (mut read, rank) = (BTreeSet::new(), self.part(step).rank());
            step.query.relations(&mut read);
            let reads_later = current.iter().any(|other| read.contains(&other.name) && self.part(other).rank() > rank);
            if reads_later {
                stage += 1;
                current.clear();
            }
            current.push(step);
            stages.insert(step.name.clone(), if rank == Part::Preparation && !reads_later { 0 } else { stage });
        }
        stages
    }
}

/// What the last SELECT does. `guard` is the step that an arm of it reads.
pub fn about_answers(query: &Query, route: &Route, has_ties: bool, guard: Option<&str>) -> String {
    let answers = match route {
        _ if query.yes_or_no && has_ties => {
            "the answer: yes if the steps above show that the query holds however the ties fall"
        }
        _ if query.yes_or_no => "the answer: whether the query has a row. No tie can reach it",
        _ if !has_ties => "the answers, each once. No tie can reach them, so this is the query itself",
        Route::Ranges(_) => {
            "the answers: the groups that are there however the ties fall, with a lower and an upper bound for each \
             aggregate"
        }
        Route::Keys(_) => "the answers, each once: those that need no tie, and those that hold for every winner",
        _ => {
            "the answers, each once. A `_tie` column is NULL where its cell is decided. A row is kept only if what it \
             returns is the same, and its conditions hold, whichever winner each of its ties takes"
        }
    };
    let limit = (has_ties && query.is_ranked()).then(|| "A row must be within the LIMIT however the ties fall".into());
    let guard =
        guard.map(|guard| format!("The arm that reads `{guard}` adds no row, but makes the engine run the checks"));
    [answers.to_owned()].into_iter().chain(limit).chain(guard).collect::<Vec<_>>().join(". ")
}
