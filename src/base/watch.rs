//! How long work tells the outside what it is doing, and learns that it must stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::error::{Error, ErrorKind, Result};
use super::notice::Notice;
use super::words::printable;

/// Hears about work in progress. Every method may be called from any thread.
pub trait Observer: Send + Sync {
    /// Something the user should know, which does not stop the work.
    fn notice(&self, _notice: &Notice) {}

    /// A new stage begins. `steps` is its length, or 0 if that is unknown.
    fn stage(&self, _name: &str, _steps: u64) {}

    /// The current stage has made this many more steps.
    fn advance(&self, _steps: u64) {}
}

/// Stops a job from another thread. The job then fails with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
#[derive(Debug, Clone, Default)]
pub struct Canceller(Arc<AtomicBool>);

impl Canceller {
    /// Stops the job that is running, or else the next one. The jobs after that run as usual.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }
}

/// A job's line to the outside. The default one has no observer and never stops.
#[derive(Clone, Default)]
pub struct Watch {
    observer: Option<Arc<dyn Observer>>,
    canceller: Canceller,
    deadline: Option<Instant>,
    /// The notices so far, which the copies of a watch share.
    heard: Arc<Mutex<Vec<Notice>>>,
}

impl Watch {
    pub fn new(observer: Option<Arc<dyn Observer>>, canceller: Canceller) -> Self {
        Self { observer, canceller, ..Self::default() }
    }

    /// The same watch, which also stops once this much time has passed from now.
    pub fn limited(&self, timeout: Option<Duration>) -> Self {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Self { deadline: deadline.into_iter().chain(self.deadline).min(), ..self.clone() }
    }

    /// A watch that stops with this one, but tells nobody of its progress.
    pub fn silent(&self) -> Self {
        Self { observer: None, heard: Arc::default(), ..self.clone() }
    }

    /// Tells the user, unless this job has said the same before.
    pub fn notice(&self, notice: Notice) {
        let mut heard = self.heard.lock().unwrap_or_else(PoisonError::into_inner);
        if !heard.contains(&notice) {
            self.observer.iter().for_each(|observer| observer.notice(&notice));
            heard.push(notice);
        }
    }

    /// The notices since the last call.
    pub fn take_notices(&self) -> Vec<Notice> {
        std::mem::take(&mut self.heard.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn stage(&self, name: &str, steps: u64) {
        self.observer.iter().for_each(|observer| observer.stage(&printable(name), steps));
    }

    pub fn advance(&self, steps: u64) {
        self.observer.iter().for_each(|observer| observer.advance(steps));
    }

    /// Whether the work was cancelled or is out of time. Once true it stays so for the rest of the job.
    #[inline]
    pub fn must_stop(&self) -> bool {
        self.canceller.0.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Fails if the work must stop. Every loop that can run for long calls this.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.must_stop() { Err(self.stop_error()) } else { Ok(()) }
    }

    /// The result of a whole job. A job that was stopped fails with the reason, whichever step noticed first.
    pub fn conclude<T>(&self, result: Result<T>) -> Result<T> {
        // A search that ran out of time says how far it got.
        let is_explained = |error: &Error| error.kind() == ErrorKind::Inexact && !self.canceller.0.load(Relaxed);
        let result =
            result.map_err(|error| if self.must_stop() && !is_explained(&error) { self.stop_error() } else { error });
        self.canceller.0.store(false, Relaxed);
        result
    }

    #[cold]
    fn stop_error(&self) -> Error {
        if self.canceller.0.load(Relaxed) { Error::cancelled() } else { Error::out_of_time() }
    }
}
