//! Runs a query once for each choice of the ties that reach it.
//!
//! The statement asks for a tie's winner when it reads it. The ties asked for so far form a path in a tree of decisions,
//! which is walked depth first. A tie that no run asks for cannot change the result.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::ToSqlOutput;

use super::layout::{Candidate, Layout};
use super::{borrowed, owned};
use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::base::watch::Watch;
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::CHOSEN;
use crate::compiler::query::{Relation, Term};
use crate::compiler::sql::Dialect;
use crate::engine::Running;
use crate::engine::answer_set::AnswerSet;
use crate::engine::cells::WinnersByTie;
use crate::engine::stream::values;
use crate::io::dataset::Doing;
use crate::memory::dependence::TieId;
use crate::memory::sat::{Decider, Formula, Shared};

/// How many runs may be made, and how much work SQLite may do in them all. One run is always allowed.
#[derive(Clone, Copy)]
pub struct Effort {
    runs: u64,
    ticks: u64,
}

impl Effort {
    pub const BRIEF: Self = Self { runs: 1 << 10, ticks: 10_000 };
    /// For when nothing else answers.
    pub const LAST: Self = Self { runs: 1 << 14, ticks: 500_000 };
}

/// A tie on the path, with the winners that can go with the choices before it.
struct Fork {
    tie: TieId,
    options: Vec<(Value, Formula)>,
    taken: usize,
}

struct Path {
    forks: Vec<Fork>,
    positions: HashMap<TieId, usize>,
    winners: WinnersByTie,
    formulas: Shared,
    watch: Watch,
    most_runs: u64,
    has_given_up: bool,
}

impl Path {
    fn choices(&self) -> Vec<Formula> {
        self.forks.iter().map(|fork| fork.options[fork.taken].1).collect()
    }

    /// How many runs there would be if all paths were like this one.
    fn breadth(&self) -> u64 {
        self.forks.iter().fold(1, |product: u64, fork| product.saturating_mul(fork.options.len() as u64))
    }

    fn winner(&mut self, tie: TieId) -> Option<Value> {
        if !self.positions.contains_key(&tie) {
            let options = self.options(tie).filter(|options| !options.is_empty())?;
            self.positions.insert(tie, self.forks.len());
            self.forks.push(Fork { tie, options, taken: 0 });
            (self.breadth() <= self.most_runs).then_some(())?;
        }
        let fork = &self.forks[self.positions[&tie]];
        Some(fork.options[fork.taken].0.clone())
    }

    fn options(&self, (class, tie): TieId) -> Option<Vec<(Value, Formula)>> {
        let (winners, mut formulas) = (self.winners.of(class, tie), self.formulas.lock());
        let (is_free, mut options) = (formulas.dependence.ties.is_empty(), Vec::new());
        for winner in winners.clone() {
            let choice = formulas.choice(class, tie, winner, winners.len() as u32);
            let together = if is_free { choice } else { formulas.all([self.choices(), vec![choice]].concat()) };
            if is_free || Decider::new(&self.watch).is_possible(&formulas, together).ok()? {
                options.push((winner.owned(), choice));
            }
        }
        Some(options)
    }

    /// Moves on to the next choice, if there is one.
    fn advance(&mut self) -> bool {
        while let Some(fork) = self.forks.last_mut() {
            fork.taken += 1;
            if fork.taken < fork.options.len() {
                return true;
            }
            self.positions.remove(&fork.tie);
            self.forks.pop();
        }
        false
    }
}

fn locked(path: &Mutex<Path>) -> MutexGuard<'_, Path> {
    path.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets statements ask for winners.
fn start(running: &Running<'_>, effort: Effort) -> Result<Arc<Mutex<Path>>> {
    let path = Arc::new(Mutex::new(Path {
        forks: Vec::new(),
        positions: HashMap::default(),
        winners: WinnersByTie::read(running)?,
        formulas: running.formulas.clone(),
        watch: running.dataset.watch.clone(),
        most_runs: effort.runs,
        has_given_up: false,
    }));
    let shared = path.clone();
    let winner = move |call: &Context<'_>| {
        let (tie, mut path) = ((ClassId(call.get::<u32>(0)? as usize), call.get(1)?), locked(&shared));
        let winner = path.winner(tie);
        path.has_given_up |= winner.is_none();
        winner.map(Winner).ok_or(rusqlite::Error::UserFunctionError("too many ties reach the query".into()))
    };
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_DIRECTONLY;
    running.dataset.connection.create_scalar_function(CHOSEN, 2, flags, winner).doing("run the query").map(|()| path)
}

struct Winner(Value);

impl rusqlite::ToSql for Winner {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(ToSqlOutput::Borrowed(self.0.borrowed().into()))
    }
}

/// The layout's outputs, then whether the row passes HAVING, then the keys of its group.
fn observed(layout: &Layout) -> Relation {
    let (mut select, has_ranges) = (layout.select.clone(), layout.is_range.contains(&true));
    // Ranges are those before HAVING, but a window sees only the groups after it.
    let keeps_all = has_ranges && !select.has_window();
    let having = select.grouping.iter_mut().filter(|_| keeps_all).flat_map(|own| std::mem::take(&mut own.having));
    let passes = Term::all(having.collect::<Vec<_>>()).choose(Term::integer(1), Term::integer(0));
    select.outputs.push(passes);
    select.outputs.extend(select.grouping.iter().flat_map(|grouping| grouping.keys.clone()));
    select.into()
}

/// What the runs so far have shown of each row or group.
struct Observations<'l> {
    layout: &'l Layout,
    /// The outputs that tell candidates apart, besides the keys of groups.
    naming: Vec<usize>,
    names: Option<AnswerSet>,
    seen: Vec<Seen>,
}

struct Seen {
    values: Vec<Bounds>,
    group: Vec<Value>,
    /// In how many runs it was there, and the last of them.
    presence: (usize, Option<usize>),
    answering_runs: Vec<usize>,
}

impl<'l> Observations<'l> {
    fn new(layout: &'l Layout) -> Self {
        let is_grouped = layout.select.grouping.is_some();
        let is_naming = |output: &usize| layout.is_range.get(*output).map_or(!is_grouped, |is_range| !is_range);
        Self {
            layout,
            naming: (0..layout.select.outputs.len()).filter(is_naming).collect(),
            names: None,
            seen: Vec::new(),
        }
    }

    fn add(&mut self, run: usize, rows: &[Vec<Value>]) {
        let (layout, outputs) = (self.layout, self.layout.select.outputs.len());
        let passes = |row: &&Vec<Value>| row[outputs] == Value::Integer(1);
        let mut ranked = AnswerSet::new(layout.shown());
        if let Some(kept) = &layout.kept {
            let mut sorted: Vec<&Vec<Value>> = rows.iter().filter(passes).collect();
            sorted.sort_by(|one, other| layout.compare(|at| one[at].borrowed(), |at| other[at].borrowed()));
            for row in sorted {
                if (ranked.len() as u64) < kept.end {
                    ranked.insert(&borrowed(&row[..layout.shown()]));
                }
            }
        }
        for whole in rows {
            let row = borrowed(whole);
            let name: Vec<ValueRef<'_>> =
                self.naming.iter().map(|at| row[*at]).chain(row[outputs + 1..].iter().copied()).collect();
            let (position, is_new) = self.names.get_or_insert_with(|| AnswerSet::new(name.len())).insert(&name);
            if is_new {
                let (values, group) = (vec![Bounds::EMPTY; outputs], owned(&row[outputs + 1..]));
                self.seen.push(Seen { values, group, presence: (0, None), answering_runs: Vec::new() });
            }
            let seen = &mut self.seen[position];
            seen.values.iter_mut().zip(&row).for_each(|(bounds, value)| bounds.take(*value));
            seen.presence = (seen.presence.0 + usize::from(seen.presence.1 != Some(run)), Some(run));
            let is_kept = |kept: &std::ops::Range<u64>| {
                ranked.position(&row[..layout.shown()]).is_some_and(|place| kept.contains(&(place as u64)))
            };
            if passes(&whole) && layout.kept.as_ref().is_none_or(is_kept) && seen.answering_runs.last() != Some(&run) {
                seen.answering_runs.push(run);
            }
        }
    }
}

/// The exact candidates, or `None` if that takes more than the effort. With `names_ties`, even the lineage of a row
/// that every run gives mentions the ties that were tried.
pub fn every_choice(
    running: &Running<'_>,
    layout: &Layout,
    effort: Effort,
    names_ties: bool,
) -> Result<Option<Vec<Candidate>>> {
    let (dataset, relation, path) = (running.dataset, observed(layout), start(running, effort)?);
    let statement = running.statement(&relation, |lower| {
        lower.watches_picks = true;
        lower.chosen(&relation)
    });
    let mut prepared = dataset.connection.prepare(&statement.text(Dialect::Sqlite)).doing("run the query")?;
    let (mut observations, mut runs, mut spent) = (Observations::new(layout), Vec::new(), 0);
    loop {
        dataset.watch.check()?;
        let run = || {
            prepared
                .raw_query()
                .mapped(|row| Ok(owned(&values(row))))
                .collect::<rusqlite::Result<Vec<_>>>()
                .doing("run the query")
        };
        let result = dataset.measured(run);
        let mut path = locked(&path);
        if path.has_given_up {
            return dataset.watch.check().map(|()| None);
        }
        let (rows, ticks) = result?;
        observations.add(runs.len(), &rows);
        runs.push(running.formulas.lock().all(path.choices()));
        let foreseen = ticks.saturating_mul(path.breadth());
        if !path.advance() {
            break;
        }
        spent += ticks;
        if foreseen.max(spent) > effort.ticks || runs.len() as u64 >= effort.runs {
            return Ok(None);
        }
    }
    let candidate = |Seen { values, group, presence, answering_runs }: Seen| {
        let lineage = match answering_runs.len() == runs.len() && !names_ties {
            true => Formula::ALWAYS,
            false => running.formulas.lock().any(answering_runs.iter().map(|run| runs[*run])),
        };
        Candidate { values, group, lineage, may_be_absent: presence.0 < runs.len(), is_loose: false }
    };
    Ok(Some(observations.seen.into_iter().map(candidate).collect()))
}
