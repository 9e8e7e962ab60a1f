//! Asks a [`Session`] how it answers a query.

use super::session::Session;
use super::text::Text;
use crate::base::error::Result;
use crate::engine::{RunOptions, StrategyReport};
use crate::jobs::run;

impl Session {
    /// Runs a query as [`Session::run`] does, but drops the answers, and says how they were found.
    pub fn strategy(&mut self, query: impl Into<Text>, options: &RunOptions) -> Result<StrategyReport> {
        self.job(options.timeout, |session, watch| {
            let query = session.query(&query.into(), watch)?;
            let (workspace, _) = session.workspace(watch)?;
            let prepared = run::prepare(workspace, &query, options)?;
            prepared.answer(&mut |_| Ok(()))?;
            Ok(prepared.report())
        })
    }
}
