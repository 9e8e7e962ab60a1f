//! The SQL functions through which a lineage query builds its formulas.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};

use super::formulas::{Formula, Formulas};
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::lineage_function::{AND, ANY, CASES, CHOICE, HOLDS, NOT, UNKNOWN};
use crate::memory::dependence::Dependence;

/// The formulas that a connection's queries have built.
#[derive(Clone)]
pub struct Shared(Arc<Mutex<Formulas>>);

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, Formulas> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn argument(&self, call: &Context<'_>, position: usize) -> rusqlite::Result<Formula> {
        // SQLite may evaluate a padded row of an outer join before it discards it.
        match call.get::<Option<i64>>(position)? {
            None | Some(0) => Ok(Formula::NEVER),
            Some(1) => Ok(Formula::ALWAYS),
            Some(number) => self.lock().get(number).ok_or(rusqlite::Error::IntegralValueOutOfRange(position, number)),
        }
    }
}

impl Aggregate<Vec<Formula>, u32> for Shared {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Vec<Formula>> {
        Ok(Vec::new())
    }

    fn step(&self, call: &mut Context<'_>, parts: &mut Vec<Formula>) -> rusqlite::Result<()> {
        if parts.last() != Some(&Formula::ALWAYS) {
            parts.push(self.argument(call, 0)?);
        }
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, parts: Option<Vec<Formula>>) -> rusqlite::Result<u32> {
        Ok(self.lock().any(parts.unwrap_or_default()).0)
    }
}

/// The most choices of ties that are tried for one group or partition.
const MOST_INSTANCES: u64 = 4_096;

struct Cases(Shared);

impl Aggregate<Vec<Formula>, String> for Cases {
    fn init(&self, _: &mut Context<'_>) -> rusqlite::Result<Vec<Formula>> {
        Ok(Vec::new())
    }

    fn step(&self, call: &mut Context<'_>, parts: &mut Vec<Formula>) -> rusqlite::Result<()> {
        parts.extend(Some(self.0.argument(call, 0)?).filter(|part| *part != Formula::ALWAYS));
        Ok(())
    }

    fn finalize(&self, _: &mut Context<'_>, parts: Option<Vec<Formula>>) -> rusqlite::Result<String> {
        let (mut parts, mut formulas) = (parts.unwrap_or_default(), self.0.lock());
        parts.sort_unstable();
        parts.dedup();
        let Some(cases) = formulas.cases(&parts, MOST_INSTANCES) else {
            formulas.has_overflowed = true;
            return Err(rusqlite::Error::UserFunctionError("too many ties reach one group".into()));
        };
        let mut numbers = Vec::new();
        for case in cases {
            let formula = formulas.of_case(&parts, &case);
            formulas
                .implied
                .extend(parts.iter().zip(case).filter(|(_, holds)| *holds).map(|(part, _)| (formula, *part)));
            numbers.push(formula.0);
        }
        Ok(format!("{numbers:?}"))
    }
}

pub fn register(connection: &Connection, dependence: Arc<Dependence>) -> rusqlite::Result<Shared> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC | FunctionFlags::SQLITE_DIRECTONLY;
    let formulas = Shared(Arc::new(Mutex::new(Formulas::new(dependence))));
    let shared = formulas.clone();
    connection.create_scalar_function(CHOICE, 4, flags, move |call| {
        Ok(shared
            .lock()
            .choice(ClassId(call.get::<u32>(0)? as usize), call.get(1)?, call.get_raw(2).into(), call.get(3)?)
            .0)
    })?;
    let shared = formulas.clone();
    connection.create_scalar_function(AND, -1, flags, move |call| {
        let parts = (0..call.len()).map(|position| shared.argument(call, position)).collect::<rusqlite::Result<_>>()?;
        Ok(shared.lock().all(parts).0)
    })?;
    let shared = formulas.clone();
    connection.create_scalar_function(NOT, 1, flags, move |call| Ok((!shared.argument(call, 0)?).0))?;
    connection.create_aggregate_function(ANY, 1, flags, formulas.clone())?;
    connection.create_aggregate_function(CASES, 1, flags, Cases(formulas.clone()))?;
    let shared = formulas.clone();
    connection.create_scalar_function(HOLDS, 2, flags, move |call| {
        let (part, case) = (shared.argument(call, 0)?, shared.argument(call, 1)?);
        Ok(part == Formula::ALWAYS || shared.lock().implied.contains(&(case, part)))
    })?;
    let shared = formulas.clone();
    connection.create_scalar_function(UNKNOWN, 2, flags, move |call| {
        Ok(shared.lock().unknown_of(call.get(0)?, call.get_raw(1).into()).0)
    })?;
    Ok(formulas)
}
