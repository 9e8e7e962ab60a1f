//! Runs a job on threads of its own, while the calling thread lets go of the GIL and listens for Ctrl-C and notices.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError, TryLockError};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use super::databases::{Claim, close_when_safe};
use super::diagnostics::warn;
use crate::{Canceller, Cleaning, Data, Error, ErrorKind, Notice, Observer, Result, Session, Text};

/// How often the waiting thread lets Python handle signals.
const POLL: Duration = Duration::from_millis(25);
/// A job stops by itself when it is cancelled or out of time. It gets this long, and is then left to end unwatched.
const GRACE: Duration = Duration::from_secs(1);
/// Twice what the command's main thread usually has.
const STACK_BYTES: usize = 16 << 20;

/// A session that threads take turns with.
pub struct Worker {
    data: Data,
    rules: Text,
    cleaning: Option<Cleaning>,
    /// Or 0 for one on each core.
    threads: usize,
    /// It is locked only under the GIL, and so never at the moment of a fork.
    seat: Mutex<Seat>,
}

/// A job holds this lock for as long as it runs. The session is opened by the first job, and again after one that
/// panicked or read a write-ahead log.
type SharedSession = Arc<Mutex<Option<Session>>>;

/// The session, and the process whose jobs use it.
struct Seat {
    process: u32,
    session: SharedSession,
}

enum Event<T> {
    Notice(Notice),
    Done(std::thread::Result<Result<T>>),
}

struct Relay<T>(Sender<Event<T>>);

impl<T: Send> Observer for Relay<T> {
    fn notice(&self, notice: &Notice) {
        _ = self.0.send(Event::Notice(notice.clone()));
    }
}

/// A job's result, and the warnings that it issued.
pub type Noticed<T> = (T, Vec<Py<PyAny>>);

impl Worker {
    pub fn new(data: Data, rules: Text, cleaning: Option<Cleaning>, threads: usize) -> Self {
        let seat = Seat { process: std::process::id(), session: SharedSession::default() };
        Self { data, rules, cleaning, threads, seat: Mutex::new(seat) }
    }

    /// A forked child keeps its parent's session, unless a job held it. That job's thread is gone and would never
    /// let go, so the child starts afresh.
    fn shared_session(&self, _attached: Python<'_>) -> SharedSession {
        let mut seat = self.seat.lock().unwrap_or_else(PoisonError::into_inner);
        if seat.process != std::process::id() {
            seat.process = std::process::id();
            if matches!(seat.session.try_lock(), Err(TryLockError::WouldBlock)) {
                seat.session = SharedSession::default();
            }
        }
        seat.session.clone()
    }

    /// `timeout` also bounds the wait for a turn, and a step that cannot be interrupted.
    pub fn run<T: Send + 'static>(
        self: &Arc<Self>,
        py: Python<'_>,
        timeout: Option<Duration>,
        work: impl FnOnce(&mut Session) -> Result<T> + Send + 'static,
    ) -> PyResult<Noticed<T>> {
        // Rayon's global pool would not survive a fork, which is how `multiprocessing` often starts its processes.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK_BYTES).build();
        let pool = pool.map_err(|cause| Error::new(ErrorKind::Input, format!("cannot start threads: {cause}")))?;
        let ((sender, mut events), canceller) = (channel(), Canceller::default());
        let (worker, own_canceller) = (self.clone(), canceller.clone());
        let shared = self.shared_session(py);
        pool.spawn(move || {
            let relay = Arc::new(Relay(sender.clone()));
            let prepare =
                |session: Session| session.observed_by(relay).cancelled_by(own_canceller).with_timeout(timeout);
            let outcome = catch_unwind(AssertUnwindSafe(|| worker.take_turn(&shared, prepare, work)));
            drop(shared);
            // The tables are then freed with their Python object, and not here while the interpreter shuts down.
            drop(worker);
            _ = sender.send(Event::Done(outcome));
        });
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout.saturating_add(GRACE)));
        let outcome = wait(py, &mut events, deadline).inspect_err(|_| {
            canceller.cancel();
            py.detach(move || while let Ok(Event::Notice(_)) = events.recv_timeout(GRACE) {});
        });
        let (result, notices) = outcome?;
        Ok((result?, notices))
    }

    fn take_turn<T>(
        &self,
        shared: &SharedSession,
        prepare: impl FnOnce(Session) -> Session,
        work: impl FnOnce(&mut Session) -> Result<T>,
    ) -> Result<T> {
        let mut turn = shared.lock().unwrap_or_else(PoisonError::into_inner);
        let claim = Claim::new(&self.data)?;
        let open = || {
            self.cleaning.into_iter().fold(Session::new(self.data.clone(), self.rules.clone()), Session::with_cleaning)
        };
        let mut session = prepare(turn.take().unwrap_or_else(open));
        let result = work(&mut session);
        *turn = Some(session).filter(|_| !claim.has_log());
        result
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let seat = self.seat.get_mut().unwrap_or_else(PoisonError::into_inner);
        if let Some(session) = seat.session.try_lock().ok().and_then(|mut turn| turn.take()) {
            close_when_safe(&self.data, session);
        }
    }
}

/// It fails if the job is still running and must be stopped.
fn wait<T: Send>(
    py: Python<'_>,
    events: &mut Receiver<Event<T>>,
    deadline: Option<Instant>,
) -> PyResult<Noticed<Result<T>>> {
    let mut notices = Vec::new();
    loop {
        let events = &mut *events;
        match py.detach(move || events.recv_timeout(POLL)) {
            Ok(Event::Notice(notice)) => notices.push(warn(py, &notice)?),
            Ok(Event::Done(outcome)) => return Ok((outcome.unwrap_or_else(|panic| resume_unwind(panic)), notices)),
            Err(RecvTimeoutError::Timeout) if deadline.is_none_or(|end| Instant::now() < end) => py.check_signals()?,
            Err(_) => return Err(Error::out_of_time().into()),
        }
    }
}
