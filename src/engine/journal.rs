//! Keeps track of which methods and executors a run has tried, and of how it falls short of exact.

use std::cell::{Cell, RefCell};

use super::attempt::Attempt;
use super::report::{Executor, StrategyReport, StrategyStep};
use crate::base::error::Result;
use crate::compiler::strategy::Strategy;

#[derive(Default)]
pub struct Journal {
    steps: RefCell<Vec<StrategyStep>>,
    shortfalls: RefCell<Vec<String>>,
    current: Cell<Option<MethodUnderWay>>,
}

#[derive(Clone, Copy)]
struct MethodUnderWay {
    name: &'static str,
    /// A method can read rows several times. It ran on the columns only if it did so each time.
    executor: Option<Executor>,
}

impl Journal {
    /// Tries a method, and writes down what came of it.
    pub fn try_method<T>(&self, name: &'static str, work: impl FnOnce() -> Result<Attempt<T>>) -> Result<Attempt<T>> {
        let outer = self.current.replace(Some(MethodUnderWay { name, executor: None }));
        let result = work();
        let executor = self.current.replace(outer).and_then(|method| method.executor).unwrap_or(Executor::Sqlite);
        let attempt = result?;
        let declined = match &attempt {
            Attempt::Done(_) => None,
            Attempt::Declined(reason) => Some(reason.clone()),
        };
        self.add(StrategyStep { method: name, executor, declined });
        Ok(attempt)
    }

    /// Writes down what the columnar executor made of some work. If this gives `None`, the caller turns to SQLite.
    pub fn on_columns<T>(&self, attempt: Attempt<T>) -> Option<T> {
        match attempt {
            Attempt::Done(result) => {
                self.current.update(|current| {
                    let method = current?;
                    Some(MethodUnderWay { executor: method.executor.or(Some(Executor::Columns)), ..method })
                });
                Some(result)
            }
            Attempt::Declined(reason) => {
                if let Some(method) = self.current.get() {
                    self.add(StrategyStep { method: method.name, executor: Executor::Columns, declined: Some(reason) });
                    self.current.set(Some(MethodUnderWay { executor: Some(Executor::Sqlite), ..method }));
                }
                None
            }
        }
    }

    /// Writes down that the method under way has given up one of its own parts for a rougher one.
    pub fn add_declined_part(&self, name: &'static str, reason: String) {
        let executor = self.current.get().and_then(|method| method.executor).unwrap_or(Executor::Sqlite);
        self.add(StrategyStep { method: name, executor, declined: Some(reason) });
    }

    fn add(&self, step: StrategyStep) {
        let mut steps = self.steps.borrow_mut();
        if !steps.contains(&step) {
            steps.push(step);
        }
    }

    pub fn add_shortfall(&self, shortfall: &str) {
        self.shortfalls.borrow_mut().push(shortfall.to_owned());
    }

    pub fn report(&self, strategy: &Strategy) -> StrategyReport {
        StrategyReport {
            route: strategy.route.name(),
            description: strategy.route.description(),
            cases_because: strategy.cases_because,
            steps: self.steps.borrow().clone(),
            shortfalls: self.shortfalls.borrow().clone(),
        }
    }
}
