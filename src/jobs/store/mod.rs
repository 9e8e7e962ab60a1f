//! Stored closures: groups and winners kept in `resolq_*` tables of the user's database.
//! docs/store.md describes the format.

mod affected;
mod cost;
mod dependence;
mod fingerprint;
mod freshness;
mod insert;
mod layout;
mod lookup;
mod objects;
mod revision;
mod triggers;
mod views;
mod write;

pub use dependence::read_dependence;
pub use layout::Layout;
pub use objects::drop_all;

use self::freshness::State;
use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::compiler::compile::{Analysed, Problem, Stored, analyse};
use crate::compiler::rules::RuleFile;
use crate::io::dataset::{Dataset, Doing};

/// What storing the closure did.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreOutcome {
    /// It was made afresh.
    Built {
        /// The views that hold the certain values.
        views: Vec<String>,
    },
    /// Only the groups that written rows touch were made again.
    Updated {
        /// How many rows had been written.
        changed_rows: usize,
    },
    /// It was up to date.
    AlreadyFresh,
}

/// Builds the stored closure or brings it up to date, in the dataset's one transaction.
pub fn store(dataset: &Dataset, rules: &RuleFile) -> Result<StoreOutcome> {
    let Analysed { mut schema, mut analysis, views, notices } = analyse(rules, &dataset.schema)?;
    let notices = notices.into_iter().chain(analysis.check_criteria(&analysis.rules.columns().collect(), &schema)?);
    notices.filter(|notice| notice.kind() == NoticeKind::Meaning).for_each(|notice| dataset.watch.notice(notice));
    analysis.add_entities_to(&mut schema);
    let layout = Layout::new(dataset, &schema, &analysis, &views)?;
    let state = freshness::state(&layout)?;
    if matches!(state, State::Fresh | State::RowsChanged) {
        objects::renew(&layout)?;
        freshness::record_rules(&layout)?;
        revision::mark(&layout)?;
    }
    let updated = match state {
        State::Fresh => return commit(dataset).map(|()| StoreOutcome::AlreadyFresh),
        State::RowsChanged => affected::update(&layout)?,
        State::Absent | State::Unusable(_) => None,
    };
    let outcome = match updated {
        Some(changed_rows) => StoreOutcome::Updated { changed_rows },
        None => {
            objects::drop_all(&dataset.connection)?;
            let views = objects::create(&layout, || write::everything(&layout))?;
            freshness::take_census(&layout)?;
            StoreOutcome::Built { views }
        }
    };
    freshness::mark_fresh(&layout)?;
    commit(dataset).map(|()| outcome)
}

/// Removes every trace. It says whether there was anything to remove.
pub fn drop(dataset: &Dataset) -> Result<bool> {
    let was_there = objects::drop_all(&dataset.connection)?;
    commit(dataset).map(|()| was_there)
}

fn commit(dataset: &Dataset) -> Result<()> {
    dataset.connection.execute_batch("COMMIT").doing("write to the database")
}

fn no_store() -> Error {
    Error::input("the data has no stored closure").help(hint![
        "make one with ",
        Piece::Job("store"),
        ", and give that database first"
    ])
}

/// Whether the stored closure can answer. If there is one that cannot, the user is told why.
pub fn is_usable(dataset: &Dataset, problem: &Problem, is_required: bool) -> Result<bool> {
    if !freshness::has_store(&dataset.connection)? {
        return if is_required { Err(no_store()) } else { Ok(false) };
    }
    let reason = match Layout::of(dataset, problem).map(|layout| freshness::state(&layout)) {
        Ok(Ok(State::Fresh)) => return Ok(true),
        Ok(Ok(State::RowsChanged)) => "the data has changed".to_owned(),
        Ok(Ok(State::Unusable(reason))) => reason.to_owned(),
        Ok(Ok(State::Absent)) => return Ok(false),
        Ok(Err(error)) => error.message().to_owned(),
        Err(_) => "it was stored for other rules".to_owned(),
    };
    dataset.watch.notice(
        Notice::new(NoticeKind::Store, format!("the stored closure is stale ({reason}), so it is recomputed"))
            .help(hint![Piece::Job("store"), " renews it"]),
    );
    Ok(false)
}

/// The stored votes that a query needs, for compiling against them.
pub fn for_compiling(dataset: &Dataset, problem: &Problem) -> Result<Stored> {
    let layout = Layout::of(dataset, problem)?;
    match freshness::state(&layout)? {
        State::Absent => Err(no_store()),
        State::Unusable(reason) => {
            Err(Error::input(format!("the stored closure is stale: {reason}")).help(hint!["run ", Piece::Job("store")]))
        }
        State::Fresh | State::RowsChanged => {
            Ok((layout.voted(&problem.classes()), vec![freshness::guard_for_compiling(&layout)?]))
        }
    }
}
