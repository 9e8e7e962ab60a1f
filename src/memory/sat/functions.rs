//! The SQL functions through which a lineage query builds its formulas.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};

use super::formulas::{Formula, Formulas};
use crate::compiler::analysis::ClassId;
use crate::compiler::plan::lineage_function::{AND, ANY, CHOICE, NOT};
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
    Ok(formulas)
}
