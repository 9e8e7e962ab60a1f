//! Compiles queries against the open data or a dbt project.

mod files;

use std::collections::BTreeSet;

pub use files::{SqlFile, SqlFiles, queries_in};

use super::{Workspace, store};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::compiler::analysis::View;
use crate::compiler::compile::{CompileOptions, Compiled};
use crate::compiler::ddl::Project;

/// All that the queries of one job share.
pub struct Compiler<'w> {
    pub workspace: &'w mut Workspace,
    pub options: CompileOptions,
    pub project: Option<Project>,
}

impl Compiler<'_> {
    pub fn compile(&mut self, query: &Source, watch: &Watch) -> Result<Compiled> {
        let mut problem = self.workspace.problem(query)?;
        problem.schema.leave_files(&problem.views.list.iter().flat_map(View::inputs).collect());
        if let Some(project) = &self.project {
            let read = problem.analysis.in_members(problem.query.relation.columns_giving_rows());
            let read: BTreeSet<_> = read.into_iter().map(|column| column.table).collect();
            let cleaned = problem.analysis.changeable().map(|column| column.table).collect();
            problem.query.notices.extend(project.notices(&read, &cleaned));
        }
        let stored = self.options.stored.then(|| store::for_compiling(&self.workspace.dataset, &problem));
        problem.compile(&self.options, stored.transpose()?, watch)
    }
}
