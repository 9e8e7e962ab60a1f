//! The SQL functions through which a lineage query builds its formulas. In SQL a formula is just its number.
//!
//! [`lineage_function`](crate::compiler::plan::lineage_function) says what each function means.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};

use super::formulas::{Formula, Formulas};
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::lineage_function::{AND, ANY, CASES, CHOICE, HOLDS, NOT, UNKNOWN};
use crate::memory::dependence::Dependence;

/// The most choices of ties that are tried for one group or partition.
const MOST_INSTANCES: u64 = 4_096;

/// SQLite's way to say that a function takes any number of arguments.
const VARIADIC: i32 = -1;

/// The formulas that a connection's queries have built.
#[derive(Clone)]
pub struct SharedFormulas(Arc<Mutex<Formulas>>);

impl SharedFormulas {
    pub fn lock(&self) -> MutexGuard<'_, Formulas> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The formula that is the argument at this position of a call.
    fn argument(&self, call: &Context<'_>, position: usize) -> rusqlite::Result<Formula> {
        // SQLite may evaluate a padded row of an outer join before it discards it.
        let Some(number) = call.get::<Option<i64>>(position)? else { return Ok(Formula::NEVER) };
        // Most arguments are constants, which need no lock.
        for constant in [Formula::NEVER, Formula::ALWAYS] {
            if number == i64::from(constant.0) {
                return Ok(constant);
            }
        }
        self.lock().get(number).ok_or(rusqlite::Error::IntegralValueOutOfRange(position, number))
    }
}

/// Registers the functions, and returns the store in which they will build.
pub fn register(connection: &Connection, dependence: Arc<Dependence>) -> rusqlite::Result<SharedFormulas> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_DIRECTONLY;
    let formulas = SharedFormulas(Arc::new(Mutex::new(Formulas::new(dependence))));
    let register_scalar =
        |name: &str, arity: i32, function: fn(&SharedFormulas, &Context<'_>) -> rusqlite::Result<u32>| {
            let formulas = formulas.clone();
            connection.create_scalar_function(name, arity, flags, move |call| function(&formulas, call))
        };
    register_scalar(CHOICE, 4, choice)?;
    register_scalar(AND, VARIADIC, and)?;
    register_scalar(NOT, 1, not)?;
    register_scalar(HOLDS, 2, holds)?;
    register_scalar(UNKNOWN, 2, unknown)?;
    connection.create_aggregate_function(ANY, 1, flags, AnyAggregate(formulas.clone()))?;
    connection.create_aggregate_function(CASES, 1, flags, CasesAggregate(formulas.clone()))?;
    Ok(formulas)
}

fn choice(formulas: &SharedFormulas, call: &Context<'_>) -> rusqlite::Result<u32> {
    let class = ClassId(call.get::<u32>(0)? as usize);
    let group = call.get(1)?;
    let value = call.get_raw(2).into();
    let winner_count = call.get(3)?;
    Ok(formulas.lock().choice(class, group, value, winner_count).0)
}

fn and(formulas: &SharedFormulas, call: &Context<'_>) -> rusqlite::Result<u32> {
    let parts = (0..call.len()).map(|position| formulas.argument(call, position)).collect::<rusqlite::Result<_>>()?;
    Ok(formulas.lock().all(parts).0)
}

fn not(formulas: &SharedFormulas, call: &Context<'_>) -> rusqlite::Result<u32> {
    let negation = !formulas.argument(call, 0)?;
    Ok(negation.0)
}

/// Gives a truth, and not a formula.
fn holds(formulas: &SharedFormulas, call: &Context<'_>) -> rusqlite::Result<u32> {
    let part = formulas.argument(call, 0)?;
    let case = formulas.argument(call, 1)?;
    let holds = part == Formula::ALWAYS || formulas.lock().parts_of_cases.contains(&(case, part));
    Ok(holds.into())
}

fn unknown(formulas: &SharedFormulas, call: &Context<'_>) -> rusqlite::Result<u32> {
    let question = call.get(0)?;
    let value = call.get_raw(1).into();
    Ok(formulas.lock().unknown_answer(question, value).0)
}

/// The disjunction of its rows' formulas.
struct AnyAggregate(SharedFormulas);

impl Aggregate<Vec<Formula>, u32> for AnyAggregate {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Vec<Formula>> {
        Ok(Vec::new())
    }

    fn step(&self, call: &mut Context<'_>, parts: &mut Vec<Formula>) -> rusqlite::Result<()> {
        let is_decided = parts.last() == Some(&Formula::ALWAYS);
        if !is_decided {
            parts.push(self.0.argument(call, 0)?);
        }
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, parts: Option<Vec<Formula>>) -> rusqlite::Result<u32> {
        Ok(self.0.lock().any(parts.unwrap_or_default()).0)
    }
}

/// A JSON array with a formula for each [case](super::cases) of its rows' formulas.
struct CasesAggregate(SharedFormulas);

impl Aggregate<Vec<Formula>, String> for CasesAggregate {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Vec<Formula>> {
        Ok(Vec::new())
    }

    fn step(&self, call: &mut Context<'_>, parts: &mut Vec<Formula>) -> rusqlite::Result<()> {
        let part = self.0.argument(call, 0)?;
        if part != Formula::ALWAYS {
            parts.push(part);
        }
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, parts: Option<Vec<Formula>>) -> rusqlite::Result<String> {
        let mut parts = parts.unwrap_or_default();
        parts.sort_unstable();
        parts.dedup();
        let mut formulas = self.0.lock();
        let Some(cases) = formulas.cases(&parts, MOST_INSTANCES) else {
            formulas.has_overflowed = true;
            return Err(rusqlite::Error::UserFunctionError("too many ties reach one group".into()));
        };
        let mut numbers = Vec::new();
        for truths in cases {
            let case = formulas.of_case(&parts, &truths);
            for (&part, holds) in parts.iter().zip(truths) {
                if holds {
                    formulas.parts_of_cases.insert((case, part));
                }
            }
            numbers.push(case.0);
        }
        Ok(format!("{numbers:?}"))
    }
}
