//! The ways to fill the seam: from a closure in memory, from SQL steps, or from stored tables.

mod in_memory;
mod in_sql;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use in_memory::{NativeVotes, native, one_instance};
pub use in_sql::sql;

use super::columnar::ColumnStore;
use super::workspace::Workspace;
use crate::base::error::Result;
use crate::base::schema::{ColumnId, TableId};
use crate::compiler::compile::Problem;
use crate::compiler::plan::{Plan, Seam, Steps, Voted};
use crate::compiler::sql::Dialect;
use crate::io::dataset::Snapshot;
use crate::memory::dependence::Dependence;

/// A seam that is ready to be read.
pub struct Filled {
    pub seam: Seam,
    /// What the seam's relations need in the WITH clause of every statement.
    pub steps: Steps,
    pub dependence: Arc<Dependence>,
    /// The cleaned tables, if they are in memory.
    pub columns: Option<ColumnStore>,
}

impl Filled {
    fn new(seam: Seam, plan: Plan<'_>) -> Self {
        Self { seam, steps: plan.into_steps(), dependence: Arc::default(), columns: None }
    }
}

/// `voted` names the tables of a stored closure, and `dependence` says how its ties hang together.
pub fn stored(problem: &Problem, voted: &Voted, dependence: Dependence) -> Filled {
    let mut plan = plan_for(problem);
    let seam = problem.seam(&mut plan, voted, Vec::new());
    Filled { dependence: Arc::new(dependence), ..Filled::new(seam, plan) }
}

fn plan_for(problem: &Problem) -> Plan<'_> {
    Plan::new(&problem.schema, &problem.analysis, Dialect::Sqlite)
}

/// Reads all that the rules need for the columns `read`, and those among them whose tables cleaning changes.
/// It fails if an entity's keys are faulty.
fn read_inputs(workspace: &Workspace, problem: &Problem, read: &BTreeSet<ColumnId>) -> Result<Snapshot> {
    let Problem { analysis, schema, .. } = problem;
    let is_added = |column: &ColumnId| analysis.entity_adding(*column).is_some();
    let changed = read.iter().filter(|column| analysis.class_of(**column).is_some() || is_added(column));
    let changed_tables: BTreeSet<TableId> = changed.map(|column| column.table).collect();
    let mut columns = analysis.inputs(read);
    columns.extend(read.iter().filter(|column| changed_tables.contains(&column.table) && !is_added(column)));
    let snapshot = workspace.snapshot(schema, analysis, &columns)?;
    workspace.cleaning(schema, analysis, &snapshot).check_keys(analysis.entities_behind(read))?;
    Ok(snapshot)
}
