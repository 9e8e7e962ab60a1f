//! The jobs of a session. Each takes its keyword arguments as one dictionary, and gives plain data with its notices.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;

use super::databases::Claim;
use super::options::{Input, Keywords};
use super::rows::Rows;
use super::values::from_python;
use super::wording::as_keywords;
use super::worker::{Noticed, Worker};
use crate::explain::Asked;
use crate::{CheckOptions, CleaningSummary, Columns, Findings, RowFilter, ScoredPair, StoreOutcome};

const MOST_THREADS: usize = 1024;

/// Findings as text and as JSON.
type Found = (String, String);
/// A cleaning's summary as text, and then its fields.
type Summary = (String, usize, usize, bool, bool, Option<usize>, Option<usize>);
type Pairs = Vec<(f64, [String; 2])>;
/// The tables by name, and the changes.
type Cleaned = (Vec<(String, Rows)>, Rows, Summary);

fn found(findings: impl Findings) -> Found {
    (findings.text(&as_keywords), findings.json())
}

fn summary(of: CleaningSummary) -> Summary {
    (of.to_string(), of.changes, of.ties, of.is_minimal, of.is_voted, of.entities, of.merging_ties)
}

#[pyclass(frozen, module = "resolq._native")]
pub struct Engine(Arc<Worker>);

#[pymethods]
impl Engine {
    #[new]
    fn new(inputs: Vec<Input<'_>>, given: Keywords<'_>) -> PyResult<Self> {
        let (rules, cleaning) = (given.text("rules")?.unwrap_or("".into()), given.parsed("cleaning")?);
        let data = given.data(inputs)?;
        let threads = given.count("threads", MOST_THREADS)?.unwrap_or(0);
        Ok(Self(Arc::new(Worker::new(data, rules, cleaning, threads))))
    }

    fn run(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Rows>> {
        let (query, options, mut columns) = (given.query()?, given.run()?, Columns::default());
        self.0.run(py, options.timeout, move |session| {
            session.stream(query, &options, &mut columns).map(|()| columns.into())
        })
    }

    fn strategy(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<String>> {
        let query = given.query()?;
        let options = given.run()?;
        self.0.run(py, options.timeout, move |session| Ok(session.strategy(query, &options)?.to_string()))
    }

    fn compile(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<(String, bool)>> {
        let (query, options) = (given.query()?, given.compile()?);
        self.0.run(py, given.timeout()?, move |session| {
            session.compile(query, &options).map(|compiled| (compiled.sql, compiled.exact))
        })
    }

    fn check(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Found>> {
        let (query, is_strict) = (given.text("query")?, given.flag("strict")?);
        let options = CheckOptions { truth: given.truth()? };
        self.0.run(py, given.timeout()?, move |session| {
            let checked = session.check(query, &options)?;
            is_strict.then(|| checked.require_clean()).transpose().map(|_| found(checked))
        })
    }

    fn graph(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<String>> {
        self.0.run(py, given.timeout()?, |session| session.graph())
    }

    fn suggest(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<(String, Pairs, Pairs)>> {
        let options = given.suggest()?;
        let plain = |pairs: Vec<ScoredPair>| pairs.into_iter().map(|pair| (pair.score, pair.rows)).collect();
        self.0.run(py, given.timeout()?, move |session| {
            session.suggest(&options).map(|own| (own.rules, plain(own.matches), plain(own.near_misses)))
        })
    }

    fn resolve(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Cleaned>> {
        let options = given.resolve()?;
        self.0.run(py, given.timeout()?, move |session| {
            let cleaned = session.resolve_columns(&options)?;
            let tables = cleaned.tables.into_iter().map(|(name, columns)| (name, columns.into())).collect();
            Ok((tables, cleaned.changes.into(), summary(cleaned.summary)))
        })
    }

    fn resolve_to(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Summary>> {
        let (options, to) = (given.resolve()?, given.destination(given.required("output", "a path")?)?);
        let changes =
            given.optional::<PathBuf>("changes", "a path")?.map(|path| given.destination(path)).transpose()?;
        self.0.run(py, given.timeout()?, move |session| session.resolve_to(&options, to, changes).map(summary))
    }

    fn resolve_all(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Rows>> {
        let (table, limit) = (given.string("table")?, given.required("limit", "a whole number")?);
        self.0.run(py, given.timeout()?, move |session| {
            session.resolve_all_columns(table.as_deref(), Some(limit)).map(Rows::from)
        })
    }

    fn count_cleanings(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<(String, u64)>> {
        self.0.run(py, given.timeout()?, |session| {
            session.count_cleanings().map(|count| (count.instances, count.changes))
        })
    }

    fn verify(&self, py: Python<'_>, after: Vec<Input<'_>>, given: Keywords<'_>) -> PyResult<Noticed<Found>> {
        let after = given.data(after)?;
        let is_strict = given.flag("strict")?;
        self.0.run(py, given.timeout()?, move |session| {
            let _claim = Claim::new(&after)?;
            let judgement = session.verify(&after)?;
            is_strict.then(|| judgement.require_minimal()).transpose().map(|_| found(judgement))
        })
    }

    /// What was done, the views that were made, and how many written rows were caught up with.
    fn store(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<(&'static str, Vec<String>, usize)>> {
        self.0.run(py, given.timeout()?, |session| {
            Ok(match session.store()? {
                StoreOutcome::Built { views } => ("built", views, 0),
                StoreOutcome::Updated { changed_rows } => ("updated", Vec::new(), changed_rows),
                StoreOutcome::AlreadyFresh => ("fresh", Vec::new(), 0),
            })
        })
    }

    fn drop_store(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<bool>> {
        self.0.run(py, given.timeout()?, |session| session.drop_store())
    }

    fn explain_cell(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Found>> {
        let (row, options) = (Row::new(&given, "table", "where")?, given.explain()?);
        let column: String = given.required("column", "a string")?;
        self.0.run(py, options.timeout, move |session| session.explain_cell(row.filter(), &column, &options).map(found))
    }

    fn explain_pair(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Found>> {
        let rows = [Row::new(&given, "table", "where")?, Row::new(&given, "and_table", "and_where")?];
        let options = given.explain()?;
        self.0.run(py, options.timeout, move |session| {
            session.explain_pair(rows.each_ref().map(Row::filter), &options).map(found)
        })
    }

    fn explain_answer(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<Found>> {
        let values: Vec<Bound<'_, PyAny>> = given.required("answer", "a tuple with a value for each column")?;
        let answer = Asked::Typed(values.iter().map(from_python).collect::<PyResult<_>>()?);
        let (query, options) = (given.query()?, given.explain()?);
        self.0.run(py, options.timeout, move |session| session.explain_answer(query, &answer, &options).map(found))
    }

    fn report(&self, py: Python<'_>, given: Keywords<'_>) -> PyResult<Noticed<String>> {
        self.0.run(py, given.timeout()?, |session| session.report())
    }
}

/// A [`RowFilter`] that can go to another thread.
struct Row {
    table: String,
    condition: String,
}

impl Row {
    fn new(given: &Keywords<'_>, table: &str, condition: &str) -> PyResult<Self> {
        let condition = given.required(condition, "a SQL condition, such as 'id = 3'")?;
        Ok(Self { table: given.required(table, "a table's name")?, condition })
    }

    fn filter(&self) -> RowFilter<'_> {
        RowFilter { table: &self.table, condition: &self.condition }
    }
}
