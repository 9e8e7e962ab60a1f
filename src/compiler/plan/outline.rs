//! Puts the steps in the order in which a reviewer reads them, under a heading for each part.

use std::collections::{BTreeMap, BTreeSet};

use super::Plan;
use crate::compiler::analysis::Route;
use crate::compiler::query::Query;
use crate::compiler::sql::{Cte, Statement};

/// The parts of a statement, in the order in which they are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum StatementPart {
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

impl StatementPart {
    /// The part that it is a block of, or else itself.
    fn outer(self) -> Self {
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
    pub(super) fn part<T>(&mut self, part: StatementPart, build: impl FnOnce(&mut Self) -> T) -> T {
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
pub struct Outline(BTreeMap<String, StatementPart>);

impl Outline {
    fn part(&self, step: &Cte) -> StatementPart {
        self.0.get(&step.name).copied().unwrap_or(StatementPart::Query)
    }

    /// The statement with its steps in order and under headings, and with `about_answers` above its last SELECT.
    pub fn applied(&self, mut statement: Statement, about_answers: String) -> Statement {
        let stages = self.stages(&statement.with);
        statement.with.sort_by_key(|step| (stages[&step.name], self.part(step).outer()));

        let parts: Vec<StatementPart> = statement.with.iter().map(|step| self.part(step)).collect();
        let mut previous: Option<StatementPart> = None;
        for (position, step) in statement.with.iter_mut().enumerate() {
            let part = parts[position];
            // After a block, the part around it goes on without a new heading.
            let continues_part = previous.is_some_and(|previous| previous == part || previous.outer() == part);
            step.heading = if continues_part { None } else { part.heading().map(str::to_owned) };
            if part == StatementPart::Closure && parts.get(position + 1) != Some(&StatementPart::Closure) {
                step.ending = Some(END_OF_CLOSURE.to_owned());
            }
            previous = Some(part);
        }
        let body_starts_query = previous.is_some_and(|last| last != StatementPart::Query);
        statement.heading = if body_starts_query { StatementPart::Query.heading().map(str::to_owned) } else { None };
        statement.comment = Some(about_answers);
        statement
    }

    /// A number for each step, which rises wherever a step reads one of a later part, as when a rule reads a vote.
    /// Sorting by part within such a stage never puts a step before one that it reads.
    fn stages(&self, steps: &[Cte]) -> BTreeMap<String, usize> {
        let mut stages = BTreeMap::new();
        let mut stage = 0;
        let mut steps_of_stage: Vec<&Cte> = Vec::new();
        for step in steps {
            let part = self.part(step).outer();
            let mut relations_read = BTreeSet::new();
            step.query.relations(&mut relations_read);
            let reads_later_part = steps_of_stage
                .iter()
                .any(|earlier| relations_read.contains(&earlier.name) && self.part(earlier).outer() > part);
            if reads_later_part {
                stage += 1;
                steps_of_stage.clear();
            }
            steps_of_stage.push(step);
            let moves_to_top = part == StatementPart::Preparation && !reads_later_part;
            stages.insert(step.name.clone(), if moves_to_top { 0 } else { stage });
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
    let mut sentences = vec![answers.to_owned()];
    if has_ties && query.is_ranked() {
        sentences.push("A row must be within the LIMIT however the ties fall".to_owned());
    }
    if let Some(guard) = guard {
        sentences.push(format!("The arm that reads `{guard}` adds no row, but makes the engine run the checks"));
    }
    sentences.join(". ")
}
