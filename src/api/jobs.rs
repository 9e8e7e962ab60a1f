//! The jobs of a [`Session`]. Each hands its work to a module of `jobs`.

use std::time::Duration;

use super::data::Data;
use super::session::Session;
use super::text::Text;
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::source::Source;
use crate::base::value::{Value, ValueRef};
use crate::base::watch::Watch;
use crate::compiler::analysis::Graph;
use crate::compiler::compile::{CompileOptions, Compiled, Rules};
use crate::compiler::rules::RuleFile;
use crate::compiler::sql::identifier;
use crate::engine::RunOptions;
use crate::io::dataset::{Access, Dataset};
use crate::io::output::{Destination, Format, RowWriter, Style};
use crate::io::typed::ColumnTyping;
use crate::jobs::check::{self, CheckOptions, Checked};
use crate::jobs::column_types::answer_types;
use crate::jobs::explain::{self, AnswerStory, Asked, CellStory, PairStory, Selector};
use crate::jobs::resolve::{self, Cleaned, CleaningCount, CleaningSummary, ResolveOptions};
use crate::jobs::store::{self, StoreOutcome};
use crate::jobs::suggest::{self, SuggestOptions};
use crate::jobs::verify::{self, Judgement};
use crate::jobs::{Workspace, report, run};
use crate::learn::Suggested;

/// The answers to a query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Answers {
    /// The names of the columns.
    pub columns: Vec<String>,
    /// No row comes twice. They are in no particular order unless the query gives one.
    pub rows: Vec<Vec<Value>>,
    /// What the user should know, such as that ties kept rows out. [`Session::notices`] has the same as data.
    pub notices: Vec<String>,
}

/// Takes answers as they are found. An error from it stops the job.
pub trait Sink: Send {
    /// The names of the columns, once, before any row.
    fn columns(&mut self, names: &[String]) -> Result<()>;

    /// One answer. It may be called on another thread than the job's.
    fn row(&mut self, row: &[ValueRef<'_>]) -> Result<()>;

    /// The one sink that can hold types is told of them after the last row.
    #[cfg(feature = "arrow")]
    #[doc(hidden)]
    fn as_columns(&mut self) -> Option<&mut super::Columns> {
        None
    }
}

impl Sink for Answers {
    fn columns(&mut self, names: &[String]) -> Result<()> {
        self.columns = names.to_vec();
        Ok(())
    }

    fn row(&mut self, row: &[ValueRef<'_>]) -> Result<()> {
        self.rows.push(row.iter().map(|value| value.owned()).collect());
        Ok(())
    }
}

/// The row of a table that a SQL condition on its dirty values selects. Of several, it is the first.
#[derive(Debug, Clone, Copy)]
pub struct RowFilter<'a> {
    /// The table's name.
    pub table: &'a str,
    /// As in `id = 3`.
    pub condition: &'a str,
}

/// How much to explain.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExplainOptions {
    /// The most items of each list, and links of each chain.
    pub limit: usize,
    /// How long the job may take.
    pub timeout: Option<Duration>,
}

impl Default for ExplainOptions {
    fn default() -> Self {
        Self { limit: 8, timeout: None }
    }
}

fn spelled(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(Notice::to_string).collect()
}

/// Queries.
impl Session {
    /// Answers a query in SQL or Datalog.
    pub fn run(&mut self, query: impl Into<Text>, options: &RunOptions) -> Result<Answers> {
        let mut answers = Answers { columns: Vec::new(), rows: Vec::new(), notices: Vec::new() };
        self.stream(query, options, &mut answers)?;
        Ok(Answers { notices: spelled(self.notices()), ..answers })
    }

    /// Gives the sink each answer as it is found.
    pub fn stream(&mut self, query: impl Into<Text>, options: &RunOptions, sink: &mut dyn Sink) -> Result<()> {
        self.job(options.timeout, |session, watch| {
            let query = session.query(&query.into(), watch)?;
            let running = run::prepare(session.workspace(watch)?.0, &query, options)?;
            sink.columns(&running.names())?;
            if let Some(remark) = running.answer(&mut |row| sink.row(row))? {
                watch.notice(remark);
            }
            #[cfg(feature = "arrow")]
            if let Some(columns) = sink.as_columns() {
                columns.settle(answer_types(&running, options)?)?;
            }
            Ok(())
        })
    }

    /// Writes the answers as they are found.
    pub fn run_to(&mut self, query: impl Into<Text>, options: &RunOptions, to: Destination<'_>) -> Result<()> {
        self.job(options.timeout, |session, watch| {
            let query = session.query(&query.into(), watch)?;
            let (workspace, inputs) = session.workspace(watch)?;
            let (format, style, output) = (to.format(), to.style(), to.open(inputs)?);
            let running = run::prepare(workspace, &query, options)?;
            let style = Style { ends_in_undecided: options.cells, ..style };
            if options.keep_types && format != Format::Parquet {
                let notice =
                    Notice::new(NoticeKind::Outcome, "types are kept only in Parquet, which this output is not");
                watch.notice(notice.help(hint!["give ", Setting::Output, " a .parquet file"]));
            }
            let typings = || answer_types(&running, options).map(ColumnTyping::for_writer);
            let mut writer = RowWriter::new(output, format, &running.names(), style).with_types(typings)?;
            let remark = running.answer(&mut |row| writer.write(row))?;
            writer.finish()?.finish().map(|()| remark.into_iter().for_each(|it| watch.notice(it)))
        })
    }
}

/// Judging rules and cleanings.
impl Session {
    /// Says what kind of rules these are, and what in the data violates them. With a query, it also says how that
    /// is answered. Without any data, the rules alone are checked.
    pub fn check(&mut self, query: Option<Text>, options: &CheckOptions) -> Result<Checked> {
        self.job(None, |session, watch| {
            if session.data.is_empty() && (query.is_some() || options.truth.is_some()) {
                let advice = "; for a query, a script of CREATE TABLE statements is enough";
                return Err(Error::usage("only the rules can be checked without data").help(hint![
                    "add ",
                    Setting::Data,
                    advice
                ]));
            }
            let query = query.map(|query| session.query(&query, watch)).transpose()?;
            session.with_any_tables(watch, |workspace| check::check(workspace, query.as_ref(), options))
        })
    }

    /// Learns from the data which rows are the same thing, and writes that as a rule file. The session's own rules
    /// are not read. It fails if the data shows no sign of duplicates.
    pub fn suggest(&mut self, options: &SuggestOptions) -> Result<Suggested> {
        self.job(None, |session, watch| {
            let no_rules = RuleFile::parse(&Source::new("rules", ""))?;
            let (mut workspace, _) = session.open_afresh(no_rules, watch, |data| data.open(Access::Read, watch))?;
            suggest::suggest(&mut workspace.dataset, options)
        })
    }

    /// Which rule changes what another reads, in Graphviz's DOT language.
    pub fn graph(&mut self) -> Result<String> {
        let draw = |workspace: &mut Workspace| {
            let rules = workspace.rules.bind(&workspace.dataset.schema)?;
            Ok(Graph::new(&rules).dot(&rules, &workspace.dataset.schema))
        };
        self.job(None, |session, watch| session.with_any_tables(watch, draw))
    }

    /// If there is no data, empty tables stand in for those that the rules name.
    fn with_any_tables<T>(&mut self, watch: &Watch, work: impl FnOnce(&mut Workspace) -> Result<T>) -> Result<T> {
        if !self.data.is_empty() {
            return work(self.workspace(watch)?.0);
        }
        let create = |(table, columns): (String, Vec<String>)| {
            let columns: Vec<String> = columns.iter().map(|column| identifier(column)).collect();
            format!("CREATE TABLE {} ({});\n", identifier(&table), columns.join(", "))
        };
        let rules = self.rules(watch)?.without_sql();
        let script: String = rules.implied_tables().into_iter().map(create).collect();
        let tables = Data::new().with_script(Source::new("the rules' tables", &script));
        work(&mut self.open_afresh(rules, watch, |_| tables.open(Access::Read, watch))?.0)
    }

    /// Judges somebody's cleaning of the data. The rows of `after` must be in the same order.
    pub fn verify(&mut self, after: &Data) -> Result<Judgement> {
        self.job(None, |session, watch| {
            let Workspace { dataset, rules, .. } = session.workspace(watch)?.0;
            let mut after = after.open(Access::Read, watch)?;
            after.begin_job(watch)?;
            dataset.keeping_types(|before| verify::verify(before, &mut after, rules))
        })
    }
}

/// Cleaned data.
impl Session {
    /// One cleaning of the data, in memory.
    pub fn resolve(&mut self, options: &ResolveOptions) -> Result<Cleaned> {
        self.job(None, |session, watch| resolve::collect(session.workspace(watch)?.0, options))
    }

    /// Writes one cleaning of the data, and perhaps each changed cell. No file is put in place until all are written.
    pub fn resolve_to(
        &mut self,
        options: &ResolveOptions,
        to: Destination<'_>,
        changes: Option<Destination<'_>>,
    ) -> Result<CleaningSummary> {
        self.job(None, |session, watch| {
            let (workspace, inputs) = session.workspace(watch)?;
            resolve::write_one(workspace, options, (to, changes), inputs)
        })
    }

    /// Every cleaning, or the first `limit`, numbered in a first column. `table` chooses one table.
    pub fn resolve_all(&mut self, table: Option<&str>, limit: Option<usize>) -> Result<Frame> {
        self.job(None, |session, watch| resolve::collect_all(session.workspace(watch)?.0, table, limit))
    }

    /// Writes every cleaning, or the first `limit`, numbered in a first column. `table` chooses one table.
    pub fn resolve_all_to(&mut self, table: Option<&str>, limit: Option<usize>, to: Destination<'_>) -> Result<()> {
        self.job(None, |session, watch| {
            let (workspace, inputs) = session.workspace(watch)?;
            resolve::write_all(workspace, table, limit, to, inputs)
        })
    }

    /// How many ways there are to clean the data.
    pub fn count_cleanings(&mut self) -> Result<CleaningCount> {
        self.job(None, |session, watch| resolve::count(session.workspace(watch)?.0))
    }
}

/// The stored closure, which lives in the first SQLite file.
impl Session {
    /// Keeps the groups and winners in the database, or brings them up to date.
    pub fn store(&mut self) -> Result<StoreOutcome> {
        self.job(None, |session, watch| {
            let database = session.data.first_database()?;
            let rules = session.rules(watch)?;
            let mut workspace = Workspace::new(writable(&database, watch)?, rules);
            workspace.make_views()?;
            store::store(&workspace.dataset, &workspace.rules)
        })
    }

    /// Removes the stored closure, and says whether there was one. The rules are not read.
    pub fn drop_store(&mut self) -> Result<bool> {
        self.job(None, |session, watch| store::drop(&writable(&session.data.first_database()?, watch)?))
    }
}

fn writable(database: &Data, watch: &Watch) -> Result<Dataset> {
    let mut dataset = database.open(Access::Write, watch)?;
    dataset.begin_job(watch).map(|_| dataset)
}

/// Explanations.
impl Session {
    /// Why a cell resolves as it does.
    pub fn explain_cell(&mut self, row: RowFilter<'_>, column: &str, options: &ExplainOptions) -> Result<CellStory> {
        self.job(options.timeout, |session, watch| {
            let workspace = session.workspace(watch)?.0;
            let selector = Selector::new(&workspace.dataset, row.table, row.condition)?;
            explain::cell(workspace, &selector, column, options.limit.max(1))
        })
    }

    /// Why two rows are joined, or why not.
    pub fn explain_pair(&mut self, rows: [RowFilter<'_>; 2], options: &ExplainOptions) -> Result<PairStory> {
        self.job(options.timeout, |session, watch| {
            let workspace = session.workspace(watch)?.0;
            let [first, second] = rows.map(|row| Selector::new(&workspace.dataset, row.table, row.condition));
            explain::pair(workspace, [&first?, &second?], options.limit.max(1))
        })
    }

    /// Why a row is a certain answer to a query, a possible one, or none.
    pub fn explain_answer(
        &mut self,
        query: impl Into<Text>,
        answer: &Asked,
        options: &ExplainOptions,
    ) -> Result<AnswerStory> {
        self.job(options.timeout, |session, watch| {
            let query = session.query(&query.into(), watch)?;
            explain::answer(session.workspace(watch)?.0, &query, answer, options.limit.max(1))
        })
    }

    /// One HTML page about the rules, the ties and the largest groups.
    pub fn report(&mut self) -> Result<String> {
        self.job(None, |session, watch| report::page(session.workspace(watch)?.0))
    }
}

/// Writing results, so that none replaces a file that the session has read.
impl Session {
    /// Writes a text, such as compiled SQL or a report.
    pub fn write_text(&self, text: &str, to: Destination<'_>) -> Result<()> {
        to.open(&self.inputs)?.write_text(text)
    }

    /// Writes a table.
    pub fn write_frame(&self, frame: &Frame, to: Destination<'_>) -> Result<()> {
        frame.check_widths()?;
        let mut writer = to.open_rows(&frame.columns, &self.inputs)?;
        frame.rows.iter().try_for_each(|row| writer.write(&Vec::from_iter(row.iter().map(Value::borrowed))))?;
        writer.finish()?.finish()
    }
}

/// A single job, in a session of its own.
impl Data {
    /// Answers a query in SQL or Datalog.
    pub fn run(&self, rules: &Rules, query: &str, options: &RunOptions) -> Result<Answers> {
        Session::new(self.clone(), rules).run(query, options)
    }

    /// As [`Session::compile`].
    pub fn compile(&self, rules: &Rules, query: &str, options: &CompileOptions) -> Result<Compiled> {
        Session::new(self.clone(), rules).compile(query, options)
    }
}
