//! Opens the data for each job, or finds it open, and tidies up afterwards.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::data::Data;
use super::text::Text;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::source::Source;
use crate::base::watch::{Canceller, Observer, Watch};
use crate::compiler::rules::{CleaningKind, RuleFile};
use crate::io::dataset::{Access, Dataset, Drift, Version};
use crate::io::input::is_standard_stream;
use crate::jobs::Workspace;

/// Rules over some data, for any number of jobs.
///
/// The first job opens the data. Later jobs reuse the columns, the matches and the votes for as long as the data
/// stays the same. Each job sees one snapshot of each database, and no lock is held between jobs.
///
/// ```
/// use resolq::{Data, Frame, RunOptions, Session, Value};
///
/// let row = |email: &str, phone: &str| vec![Value::Text(email.into()), Value::Text(phone.into())];
/// let rows = vec![row("ann@x.org", "555-01"), row("ann@x.org", "555-01"), row("ann@x.org", "555-10")];
/// let data = Data::new().frame(Frame::new("people", ["email", "phone"], rows));
///
/// let mut session = Session::new(data, "rule on people: email -> phone");
/// let answers = session.run("SELECT phone FROM people", &RunOptions::default())?;
/// assert_eq!(answers.rows, [[Value::Text("555-01".into())]]);
/// assert_eq!(session.count_cleanings()?.changes, 1);
/// # Ok::<(), resolq::Error>(())
/// ```
pub struct Session {
    pub(super) data: Data,
    rule_text: Text,
    cleaning: Option<CleaningKind>,
    rules: Option<RuleFile>,
    observer: Option<Arc<dyn Observer>>,
    canceller: Canceller,
    timeout: Option<Duration>,
    open: Option<(Workspace, Version)>,
    notices: Vec<Notice>,
    /// Every file that has been read, none of which an output may replace.
    pub(super) inputs: Vec<PathBuf>,
}

impl Session {
    /// Nothing is read until the first job, which also reports any fault in the rules.
    pub fn new(data: Data, rules: impl Into<Text>) -> Self {
        let rule_text = rules.into();
        let inputs = data.paths().chain(rule_text.path()).map(Path::to_owned).collect();
        let (rules, observer, canceller, open, notices) = Default::default();
        Self { data, rule_text, cleaning: None, rules, observer, canceller, timeout: None, open, notices, inputs }
    }

    /// Chooses the cleaning, whatever the rules say.
    pub fn with_cleaning(self, cleaning: CleaningKind) -> Self {
        Self { cleaning: Some(cleaning), rules: None, open: None, ..self }
    }

    /// Gives each job from now on this long, after which it fails with [`Error::out_of_time`]. If a job's own options
    /// have a timeout too, the shorter one counts.
    pub fn with_timeout(self, timeout: Option<Duration>) -> Self {
        Self { timeout, ..self }
    }

    /// Tells the observer of notices and progress as they happen.
    pub fn observed_by(self, observer: Arc<dyn Observer>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Lets this canceller stop the jobs from now on, and no earlier one. With one for each job, a late call to
    /// [`Canceller::cancel`] cannot hit the next.
    pub fn cancelled_by(self, canceller: Canceller) -> Self {
        Self { canceller, ..self }
    }

    /// A handle with which another thread can stop this session's jobs.
    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// What the user should know about the last job, whether or not it succeeded.
    pub fn notices(&self) -> &[Notice] {
        &self.notices
    }

    /// Runs one job under a watch of its own.
    pub(super) fn job<T>(
        &mut self,
        timeout: Option<Duration>,
        work: impl FnOnce(&mut Self, &Watch) -> Result<T>,
    ) -> Result<T> {
        let watch = Watch::new(self.observer.clone(), self.canceller.clone()).limited(self.timeout).limited(timeout);
        let mut result = watch.check().and_then(|()| self.refuse_reading_twice()).and_then(|()| work(self, &watch));
        if let Some((workspace, _)) = &self.open {
            result = result.map_err(|error| workspace.dataset.with_header_advice(error));
        }
        if self.open.as_mut().is_some_and(|(workspace, _)| workspace.dataset.end_job().is_err()) {
            self.open = None;
        }
        self.notices = watch.take_notices();
        watch.conclude(result)
    }

    fn refuse_reading_twice(&self) -> Result<()> {
        match self.inputs.iter().filter(|path| is_standard_stream(path)).count() {
            2.. => Err(Error::usage("standard input can be read only once").help("give the others as files")),
            _ => Ok(()),
        }
    }

    pub(super) fn query(&mut self, query: &Text, watch: &Watch) -> Result<Source> {
        let is_new = |path: &&Path| is_standard_stream(path) || self.inputs.iter().all(|known| known != path);
        self.inputs.extend(query.path().filter(is_new).map(Path::to_owned));
        self.refuse_reading_twice()?;
        query.read("query", watch)
    }

    pub(super) fn rules(&mut self, watch: &Watch) -> Result<RuleFile> {
        if let Some(rules) = &self.rules {
            return Ok(rules.clone());
        }
        let rules = RuleFile::parse(&self.rule_text.read("rules", watch)?)?;
        let rules = self.cleaning.into_iter().try_fold(rules, RuleFile::under)?;
        if let Some(path) = self.rule_text.path().filter(|_| rules.is_empty()) {
            let message = format!("{} holds no rule, so the data counts as clean", path.display());
            watch.notice(Notice::new(NoticeKind::Meaning, message));
        }
        Ok(self.rules.insert(rules).clone())
    }

    /// The open data as it is now, and the files that no output may replace. A job calls this once.
    pub(super) fn workspace(&mut self, watch: &Watch) -> Result<(&mut Workspace, &[PathBuf])> {
        let mut current = None;
        if let Some((mut workspace, earlier)) = self.open.take() {
            let version = workspace.dataset.begin_job(watch)?;
            let drift = version.drift_from(&earlier);
            if drift == Drift::Rows {
                workspace.forget();
            }
            if drift != Drift::Inputs {
                workspace.make_views()?;
                current = Some((workspace, version));
            }
        }
        let current = match current {
            Some(current) => current,
            None => {
                let rules = self.rules(watch)?;
                self.open_afresh(rules, watch, |data| data.open(Access::Read, watch))?
            }
        };
        Ok((&mut self.open.insert(current).0, &self.inputs))
    }

    /// The rules over a dataset that `open` makes, ready for a job.
    pub(super) fn open_afresh(
        &mut self,
        rules: RuleFile,
        watch: &Watch,
        open: impl FnOnce(&Data) -> Result<Dataset>,
    ) -> Result<(Workspace, Version)> {
        let mut dataset = open(&self.data)?;
        let known: BTreeSet<PathBuf> = self.inputs.iter().cloned().collect();
        self.inputs.extend(dataset.paths.iter().filter(|path| !known.contains(*path)).cloned());
        let version = dataset.begin_job(watch)?;
        let mut workspace = Workspace::new(dataset, rules);
        workspace.make_views().map_err(|error| workspace.dataset.with_header_advice(error))?;
        Ok((workspace, version))
    }
}
