//! Runs a query once for each choice of the ties that reach it.
//!
//! The statement asks for a tie's winner when it reads it. The ties asked for so far form a path in a tree of
//! decisions, which is walked depth first. A tie that no run asks for cannot change the result.
//!
//! Take `SELECT AVG(age) FROM people WHERE city = 'Oslo'`, where Bo's city and his age are both tied:
//!
//! | Run | Asks for | Gives |
//! |---|---|---|
//! | 1 | city: Oslo, and then age: 40 | 35.0 |
//! | 2 | city: Oslo, and then age: 41 | 35.5 |
//! | 3 | city: Rome, so the age is never read | 30.0 |
//!
//! A row's range is that of its values in the runs, and its lineage is that of the runs in which it is an answer.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::ToSqlOutput;

use super::ordered::{BoundedRow, OrderedSelect};
use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::value::{Value, ValueRef};
use crate::base::watch::Watch;
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::CHOSEN;
use crate::compiler::query::{Relation, Term};
use crate::compiler::sql::Dialect;
use crate::engine::attempt::{Attempt, declined};
use crate::engine::context::QueryContext;
use crate::engine::row_set::{Inserted, RowSet};
use crate::engine::values::{borrowed, owned, values_of};
use crate::engine::winners::WinnersByTie;
use crate::io::dataset::Doing;
use crate::memory::dependence::TieId;
use crate::memory::sat::{Decider, Formula, Formulas, SharedFormulas};

/// How many runs may be made, and how much work SQLite may do in them all. One run is always allowed.
#[derive(Clone, Copy)]
pub struct ChoiceBudget {
    runs: u64,
    ticks: u64,
}

impl ChoiceBudget {
    /// Little enough to be worth trying first.
    pub const FEW: Self = Self { runs: 1 << 10, ticks: 10_000 };
    /// For when nothing else answers.
    pub const MANY: Self = Self { runs: 1 << 14, ticks: 500_000 };
}

/// What the lineage is of a row that every run gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lineages {
    /// Just `ALWAYS`.
    Simplified,
    /// A formula that names the ties that were tried, for an explanation to show.
    Full,
}

/// The rows with their exact ranges and lineages.
pub fn try_each(
    context: &QueryContext<'_>,
    select: &OrderedSelect,
    budget: ChoiceBudget,
    lineages: Lineages,
) -> Result<Attempt<Vec<BoundedRow>>> {
    let dataset = context.dataset;
    let too_many_choices = || declined(format!("the ties make more than {} choices", budget.runs));
    let path = register_winner_function(context, budget)?;
    let relation = observed_relation(select);
    let statement = context.statement(&relation, |lower| {
        lower.watches_picks = true;
        lower.chosen(&relation)
    });
    let mut prepared = dataset.connection.prepare(&statement.text(Dialect::Sqlite)).doing("run the query")?;

    let mut observations = Observations::new(select);
    let mut ticks_spent = 0;
    loop {
        dataset.watch.check()?;
        let result = dataset.measured(|| {
            let rows = prepared.raw_query().mapped(|row| Ok(owned(&values_of(row))));
            rows.collect::<rusqlite::Result<Vec<_>>>().doing("run the query")
        });
        let mut path = locked(&path);
        if path.has_given_up {
            dataset.watch.check()?;
            return too_many_choices();
        }
        let (rows, ticks) = result?;
        observations.add_run(context.formulas.lock().all(path.choices()), &rows);

        let ticks_foreseen = ticks.saturating_mul(path.breadth());
        if !path.advance() {
            return Ok(Attempt::Done(observations.into_rows(lineages, &mut context.formulas.lock())));
        }
        ticks_spent += ticks;
        if observations.runs.len() as u64 >= budget.runs {
            return too_many_choices();
        }
        if ticks_foreseen.max(ticks_spent) > budget.ticks {
            return declined("running the query on each choice would take too long");
        }
    }
}

/// A tie on the path.
struct Fork {
    tie: TieId,
    /// The winners that can go with the choices before it.
    branches: Vec<ForkBranch>,
    taken: usize,
}

struct ForkBranch {
    winner: Value,
    /// The formula for the tie falling to it.
    choice: Formula,
}

/// The choices of the current run, in the order in which they were asked for.
struct ChoicePath {
    forks: Vec<Fork>,
    fork_of_tie: HashMap<TieId, usize>,
    winners: WinnersByTie,
    formulas: SharedFormulas,
    watch: Watch,
    most_runs: u64,
    /// Whether it has stopped the statement, which SQLite lets a function do only by failing.
    has_given_up: bool,
}

impl ChoicePath {
    fn choices(&self) -> Vec<Formula> {
        self.forks.iter().map(|fork| fork.branches[fork.taken].choice).collect()
    }

    /// How many runs there would be if all paths were like this one.
    fn breadth(&self) -> u64 {
        self.forks.iter().map(|fork| fork.branches.len() as u64).fold(1, u64::saturating_mul)
    }

    /// A tie that is new to the path falls to its first branch. `None` if that makes too many runs.
    fn winner(&mut self, tie: TieId) -> Option<Value> {
        if !self.fork_of_tie.contains_key(&tie) {
            let branches = self.branches(tie).filter(|branches| !branches.is_empty())?;
            self.fork_of_tie.insert(tie, self.forks.len());
            self.forks.push(Fork { tie, branches, taken: 0 });
            if self.breadth() > self.most_runs {
                return None;
            }
        }
        let fork = &self.forks[self.fork_of_tie[&tie]];
        Some(fork.branches[fork.taken].winner.clone())
    }

    /// `None` if the job must stop.
    fn branches(&self, (class, group): TieId) -> Option<Vec<ForkBranch>> {
        let winners = self.winners.of(class, group);
        let winner_count = winners.len() as u32;
        let mut formulas = self.formulas.lock();
        let ties_can_depend = !formulas.dependence.ties.is_empty();
        let mut branches = Vec::new();
        for winner in winners {
            let choice = formulas.choice(class, group, winner, winner_count);
            if ties_can_depend {
                let with_earlier_choices = formulas.all([self.choices(), vec![choice]].concat());
                if !Decider::new(&self.watch).is_possible(&formulas, with_earlier_choices).ok()? {
                    continue;
                }
            }
            branches.push(ForkBranch { winner: winner.owned(), choice });
        }
        Some(branches)
    }

    /// Moves on to the next choice, and says whether there is one.
    fn advance(&mut self) -> bool {
        while let Some(fork) = self.forks.last_mut() {
            fork.taken += 1;
            if fork.taken < fork.branches.len() {
                return true;
            }
            self.fork_of_tie.remove(&fork.tie);
            self.forks.pop();
        }
        false
    }
}

fn locked(path: &Mutex<ChoicePath>) -> MutexGuard<'_, ChoicePath> {
    path.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Lets statements ask a new path for winners.
fn register_winner_function(context: &QueryContext<'_>, budget: ChoiceBudget) -> Result<Arc<Mutex<ChoicePath>>> {
    let path = Arc::new(Mutex::new(ChoicePath {
        forks: Vec::new(),
        fork_of_tie: HashMap::default(),
        winners: WinnersByTie::read(context)?,
        formulas: context.formulas.clone(),
        watch: context.dataset.watch.clone(),
        most_runs: budget.runs,
        has_given_up: false,
    }));
    let shared_path = path.clone();
    let winner_of = move |call: &Context<'_>| {
        let class = ClassId(call.get::<u32>(0)? as usize);
        let mut path = locked(&shared_path);
        let Some(winner) = path.winner((class, call.get(1)?)) else {
            path.has_given_up = true;
            return Err(rusqlite::Error::UserFunctionError("too many ties reach the query".into()));
        };
        Ok(ChosenValue(winner))
    };
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_DIRECTONLY;
    context.dataset.connection.create_scalar_function(CHOSEN, 2, flags, winner_of).doing("run the query")?;
    Ok(path)
}

struct ChosenValue(Value);

impl rusqlite::ToSql for ChosenValue {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(ToSqlOutput::Borrowed(self.0.borrowed().into()))
    }
}

/// The query with the columns of an [`ObservedRow`].
fn observed_relation(ordered: &OrderedSelect) -> Relation {
    let mut select = ordered.select.clone();
    // Ranges are those before HAVING, but a window sees only the groups after it.
    let needs_failing_groups = ordered.is_range.contains(&true) && !select.has_window();
    let mut having = Vec::new();
    let mut group_keys = Vec::new();
    if let Some(grouping) = &mut select.grouping {
        group_keys = grouping.keys.clone();
        if needs_failing_groups {
            having = std::mem::take(&mut grouping.having);
        }
    }
    select.outputs.push(Term::all(having).choose(Term::integer(1), Term::integer(0)));
    select.outputs.extend(group_keys);
    select.into()
}

/// A row of one run.
struct ObservedRow<'r> {
    outputs: &'r [Value],
    passes_having: bool,
    group_keys: &'r [Value],
}

impl<'r> ObservedRow<'r> {
    fn new(row: &'r [Value], outputs: usize) -> Self {
        Self {
            outputs: &row[..outputs],
            passes_having: row[outputs] == Value::Integer(1),
            group_keys: &row[outputs + 1..],
        }
    }
}

/// What the runs so far have shown of each row or group.
struct Observations<'s> {
    select: &'s OrderedSelect,
    /// The formula for each run's choices.
    runs: Vec<Formula>,
    /// A row is the same from run to run if it has the same values in these outputs, and the same group keys.
    identifying_outputs: Vec<usize>,
    identities: RowSet,
    /// For each identity.
    histories: Vec<RowHistory>,
}

struct RowHistory {
    values: Vec<Bounds>,
    group_keys: Vec<Value>,
    /// In how many runs it was there, before HAVING and LIMIT.
    runs_present: usize,
    last_run_present: Option<usize>,
    runs_as_answer: Vec<usize>,
}

impl<'s> Observations<'s> {
    fn new(select: &'s OrderedSelect) -> Self {
        let grouping = &select.select.grouping;
        let is_identifying = |output: &usize| match select.is_range.get(*output) {
            Some(is_range) => !is_range,
            // It is a sort key, and a group stays the same group if that changes.
            None => grouping.is_none(),
        };
        let identifying_outputs: Vec<usize> = (0..select.select.outputs.len()).filter(is_identifying).collect();
        let group_keys = grouping.as_ref().map_or(0, |grouping| grouping.keys.len());
        let identities = RowSet::new(identifying_outputs.len() + group_keys);
        Self { select, runs: Vec::new(), identifying_outputs, identities, histories: Vec::new() }
    }

    fn add_run(&mut self, choices: Formula, rows: &[Vec<Value>]) {
        let run = self.runs.len();
        self.runs.push(choices);
        let select = self.select;
        let rows: Vec<ObservedRow<'_>> =
            rows.iter().map(|row| ObservedRow::new(row, select.select.outputs.len())).collect();
        let leading_rows = self.leading_rows(&rows);
        let is_within_limit = |row: &ObservedRow<'_>| {
            let Some(kept) = &select.kept else { return true };
            let place = leading_rows.position(&borrowed(&row.outputs[..select.returned()]));
            place.is_some_and(|place| kept.contains(&(place as u64)))
        };

        for row in &rows {
            let history = self.history_of(row);
            for (bounds, value) in history.values.iter_mut().zip(row.outputs) {
                bounds.take(value.borrowed());
            }
            if history.last_run_present != Some(run) {
                history.last_run_present = Some(run);
                history.runs_present += 1;
            }
            if row.passes_having && is_within_limit(row) && history.runs_as_answer.last() != Some(&run) {
                history.runs_as_answer.push(run);
            }
        }
    }

    /// The different returned rows of a run in the query's order, up to the end of its LIMIT.
    fn leading_rows(&self, rows: &[ObservedRow<'_>]) -> RowSet {
        let select = self.select;
        let mut leading = RowSet::new(select.returned());
        let Some(kept) = &select.kept else { return leading };
        let mut sorted: Vec<&[Value]> = rows.iter().filter(|row| row.passes_having).map(|row| row.outputs).collect();
        sorted.sort_by(|first, second| select.compare(first, second));
        for outputs in sorted {
            if leading.len() as u64 >= kept.end {
                break;
            }
            leading.insert(&borrowed(&outputs[..select.returned()]));
        }
        leading
    }

    fn history_of(&mut self, row: &ObservedRow<'_>) -> &mut RowHistory {
        let identifying = self.identifying_outputs.iter().map(|output| &row.outputs[*output]);
        let identity: Vec<ValueRef<'_>> = identifying.chain(row.group_keys).map(Value::borrowed).collect();
        let Inserted { position, is_new } = self.identities.insert(&identity);
        if is_new {
            self.histories.push(RowHistory {
                values: vec![Bounds::EMPTY; row.outputs.len()],
                group_keys: row.group_keys.to_vec(),
                runs_present: 0,
                last_run_present: None,
                runs_as_answer: Vec::new(),
            });
        }
        &mut self.histories[position]
    }

    fn into_rows(self, lineages: Lineages, formulas: &mut Formulas) -> Vec<BoundedRow> {
        let mut rows = Vec::new();
        for history in self.histories {
            let is_always_an_answer = history.runs_as_answer.len() == self.runs.len();
            let lineage = if is_always_an_answer && lineages == Lineages::Simplified {
                Formula::ALWAYS
            } else {
                formulas.any(history.runs_as_answer.iter().map(|run| self.runs[*run]))
            };
            rows.push(BoundedRow {
                values: history.values,
                group_keys: history.group_keys,
                lineage,
                may_be_absent: history.runs_present < self.runs.len(),
                is_loose: false,
            });
        }
        rows
    }
}
