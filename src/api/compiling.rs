//! The jobs of a [`Session`] that compile.

use std::path::Path;

use super::session::Session;
use super::text::Text;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::notice::Notice;
use crate::base::watch::Watch;
use crate::compiler::compile::{CompileOptions, Compiled};
use crate::compiler::ddl::Project;
use crate::compiler::sql::Dialect;
use crate::io::dataset::{Dataset, read_project};
use crate::io::input::is_standard_stream;
use crate::jobs::compile::{Compiler, SqlFile, SqlFiles, queries_in};

impl Session {
    /// Rewrites a query into SQL over the data's schema. For a dialect other than SQLite, scripts
    /// are not run but read as that engine's DDL.
    pub fn compile(&mut self, query: impl Into<Text>, options: &CompileOptions) -> Result<Compiled> {
        let compiled = self.job(None, |session, watch| {
            let query = session.query(&query.into(), watch)?;
            session.compiling(options, watch, |compiler| compiler.compile(&query, watch))
        })?;
        Ok(Compiled { notices: self.notices().iter().map(Notice::to_string).collect(), ..compiled })
    }

    /// Compiles a query for the file `output`, or a [`Text::file`] that is a folder of queries for the folder
    /// `output`. Nothing is written until [`Session::write_sql`].
    pub fn compile_files(
        &mut self,
        queries: impl Into<Text>,
        output: impl AsRef<Path>,
        options: &CompileOptions,
    ) -> Result<SqlFiles> {
        let (queries, output) = (queries.into(), output.as_ref());
        let Some(folder) = queries.path().filter(|path| path.is_dir() && !is_standard_stream(path)) else {
            return Ok(SqlFiles::new(vec![SqlFile::new(output.to_owned(), self.compile(queries, options)?)], None));
        };
        self.job(None, |session, watch| {
            let found = queries_in(folder, output, session.data.paths())?;
            let read = |(query, path)| Ok((session.query(&Text::file(query), watch)?, path));
            let queries = Error::gather(found.into_iter().map(read))?;
            session.compiling(options, watch, |compiler| {
                let files = Error::gather(queries.into_iter().map(|(query, path)| {
                    let own = watch.silent();
                    let compiled = watch.check().and_then(|()| compiler.compile(&query, &own));
                    own.take_notices().into_iter().for_each(|notice| watch.notice(notice.in_file(&query.name)));
                    let is_placed = |error: &Error| error.span().is_some_and(|span| span.source_name() == &*query.name);
                    let placed = |error| {
                        if is_placed(&error) { error } else { error.note(format!("the query is {}", query.name)) }
                    };
                    Ok(SqlFile::new(path, compiled.map_err(placed)?))
                }))?;
                Ok(SqlFiles::new(files, Some(output)))
            })
        })
    }

    /// Writes each file, whole or not at all. A notice names each of the [`SqlFiles::orphans`], which stay.
    pub fn write_sql(&mut self, files: &SqlFiles) -> Result<()> {
        self.job(None, |session, watch| files.write(&session.inputs, watch))
    }

    /// Opens the schema as the engine has it, for any number of queries.
    fn compiling<T>(
        &mut self,
        options: &CompileOptions,
        watch: &Watch,
        work: impl FnOnce(&mut Compiler<'_>) -> Result<T>,
    ) -> Result<T> {
        if options.stored && (options.dialect != Dialect::Sqlite || options.dbt.is_some()) {
            let other = if options.dbt.is_some() { Setting::Dbt } else { Setting::Dialect };
            return Err(Error::usage("a stored closure lives in a SQLite file").help(hint![
                "leave out ",
                Setting::Stored,
                " or ",
                other
            ]));
        }
        let project = options.dbt.as_deref().map(|folder| self.project(folder, options.dialect, watch)).transpose()?;
        let dialect = project.as_ref().map_or(options.dialect, |project| project.dialect);
        let options = CompileOptions { dialect, ..options.clone() };
        if dialect == Dialect::Sqlite {
            return work(&mut Compiler { workspace: self.workspace(watch)?.0, options, project });
        }
        let rules = self.rules(watch)?;
        let (mut workspace, _) = self.open_afresh(rules, watch, |data| match &project {
            Some(project) => Dataset::of_project(project, watch),
            None => data.open_for(dialect, watch),
        })?;
        work(&mut Compiler { workspace: &mut workspace, options, project })
    }

    /// The default dialect stands for the project's own.
    fn project(&mut self, folder: &Path, dialect: Dialect, watch: &Watch) -> Result<Project> {
        if !self.data.is_empty() {
            return Err(Error::usage("a model can read only the tables of its dbt project").help(hint![
                "leave out ",
                Setting::Data,
                " or ",
                Setting::Dbt
            ]));
        }
        let (project, artifacts) = read_project(folder, watch)?;
        self.inputs.extend(artifacts);
        if ![Dialect::default(), project.dialect].contains(&dialect) {
            return Err(Error::usage(format!("the dbt project runs on {}, not on {dialect}", project.dialect))
                .help(hint!["leave out ", Setting::Dialect]));
        }
        Ok(project)
    }
}
