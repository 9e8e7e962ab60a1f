//! Why a row is a certain answer, a possible one, or none.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::{Duration, Instant};

use crate::analysis::{ClassId, Route};
use crate::base::error::{Error, Result};
use crate::base::schema::{ColumnId, TableId};
use crate::base::source::Source;
use crate::base::value::{Value, ValueRef};
use crate::base::words::{counted, listed};
use crate::compile::Problem;
use crate::data::{Session, Snapshot};
use crate::engine::run::{self, AnswerKind, Candidates, Closure, RunOptions, Running, Verdict};
use crate::evidence::{Few, RowName};
use crate::query::{Cell, Combine, Origin, Relation, Select, Term};
use crate::resolution::{Closer, Matching, Vote};
use crate::rules::RuleFile;
use crate::search::{Decider, Formula, Formulas, OutOfTime, ties_in};

/// The row that the user asks about.
pub enum Asked {
    /// Its values as CSV shows them.
    Spelled(Vec<String>),
    Typed(Vec<Value>),
}

pub struct AnswerStory {
    pub names: Vec<String>,
    pub row: Vec<Value>,
    pub standing: Standing,
    /// Ways to get the row. Each names the rows that are joined: a table, a column and its value.
    pub sources: Vec<Vec<(String, String, Value)>>,
    pub has_more_sources: bool,
}

pub enum Standing {
    /// It holds under every choice among these ties, which may be none.
    Certain(Few<TieStory>),
    /// The ties that it hangs on, each with a winner under which it disappears and one under which it holds.
    Possible(Few<TieStory>),
    Impossible,
    /// For an aggregate query that ties reach, whose rows are ranges and have no single lineage.
    Ranges(Verdict),
}

pub struct TieStory {
    pub column: String,
    /// The first row of the group.
    pub row: RowName,
    pub cells: usize,
    pub winners: Few<Value>,
    /// The winner in an instance without the answer, and in one with it.
    pub choices: Option<[Value; 2]>,
}

impl Asked {
    fn values(&self) -> Vec<Value> {
        match self {
            Self::Spelled(texts) => texts.iter().cloned().map(Value::Text).collect(),
            Self::Typed(values) => values.clone(),
        }
    }

    fn is(&self, row: &[ValueRef<'_>]) -> bool {
        let is_spelled = |(text, value): (&String, &ValueRef<'_>)| {
            value.spelled() == *text || (matches!(value, ValueRef::Real(_)) && value.canonical().spelled() == *text)
        };
        match self {
            Self::Spelled(texts) => texts.iter().zip(row).all(is_spelled),
            Self::Typed(values) => values.iter().zip(row).all(|(own, value)| own.borrowed() == *value),
        }
    }
}

/// The one row that `Asked` stands for. Spellings can fit several, such as NULL and the empty text.
#[derive(Default)]
struct Found {
    row: Option<Vec<Value>>,
    is_ambiguous: bool,
}

impl Found {
    fn take(&mut self, row: &[ValueRef<'_>]) {
        let known = self.row.get_or_insert_with(|| row.iter().map(|value| value.owned()).collect());
        self.is_ambiguous |= known.iter().zip(row).any(|(known, value)| known.borrowed() != value.owned().borrowed());
    }

    fn finish(self) -> Result<Option<Vec<Value>>> {
        match self.is_ambiguous {
            true => Err(Error::usage("rows of different types are spelled like this answer")
                .help("give it with --answer-json, which tells null from \"\" and 1 from \"1\"")),
            false => Ok(self.row),
        }
    }
}

pub fn answer(
    session: &mut Session,
    rules: &RuleFile,
    (query, asked): (&Source, &Asked),
    timeout: Option<Duration>,
    limit: usize,
) -> Result<AnswerStory> {
    let mut problem = session.problem(rules, query)?;
    let query = &mut problem.query;
    if query.limit.is_some() || query.offset > 0 {
        session.watch.notice("this leaves out LIMIT and OFFSET, which can keep an answer from being printed");
    }
    (query.order, query.limit, query.offset) = (Vec::new(), None, 0);

    // The seam must also hold the columns that name the rows behind the answer.
    let traces = Trace::all(&problem);
    let keys = traces.iter().flat_map(|trace| trace.keys.iter().copied()).collect();
    session.load_plainly(keys, &problem.analysis.rules.missing)?;
    let relation = problem.query.relation.clone();
    let traced = traces.iter().map(|trace| trace.relation.clone());
    problem.query.relation = Relation::combine(Combine::UnionAll, traced.chain([relation.clone()]).collect());
    // Read as the run reads it, so that both number the groups alike.
    let snapshot = run::snapshot(session, &problem)?;
    let options = RunOptions { answers: AnswerKind::All, closure: Closure::Native, one_instance: false, timeout };
    let mut running = Running::new(session, problem, &options)?;
    running.problem.query.relation = relation;

    let Problem { query, analysis, schema, .. } = &running.problem;
    let mut names = running.names();
    names.truncate(if query.yes_or_no { 0 } else { names.len() - 1 });
    if asked.values().len() != names.len() {
        let given = counted(asked.values().len(), "value");
        return Err(Error::usage(format!(
            "the answer has {given}, but the query has {}",
            counted(names.len(), "column")
        ))
        .help(match query.yes_or_no {
            true => "a query that asks yes or no needs no --answer".to_owned(),
            false => format!("give --answer once for each of {}", listed(&names)),
        }));
    }
    let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let inquiry = Inquiry { running: &running, snapshot: &snapshot, asked, deadline, limit };
    let is_tie_free = matches!(Route::new(query, analysis, &running.ties, schema), Route::TieFree(_));
    let (row, standing) =
        if query.aggregation().is_some() || is_tie_free { inquiry.by_running()? } else { inquiry.by_lineage()? };
    let mut sources = match &standing {
        Standing::Certain(ties) => inquiry.sources(&traces, ties.total == 0)?,
        Standing::Possible(_) => inquiry.sources(&traces, false)?,
        _ => Vec::new(),
    };
    let has_more_sources = sources.len() > limit;
    sources.truncate(limit);
    let row = row.filter(|_| !query.yes_or_no).unwrap_or_else(|| asked.values());
    Ok(AnswerStory { names, row, standing, sources, has_more_sources })
}

/// One arm of a union, with further outputs that say which rows it joined.
struct Trace {
    relation: Relation,
    keys: Vec<ColumnId>,
}

impl Trace {
    fn all(problem: &Problem) -> Vec<Self> {
        fn arms(relation: &Relation) -> Vec<&Select> {
            match relation {
                Relation::Select(select) => vec![select],
                Relation::Combine(Combine::Union | Combine::UnionAll, parts) => parts.iter().flat_map(arms).collect(),
                Relation::Combine(..) => Vec::new(),
            }
        }
        let key =
            |table: TableId| problem.schema.columns(table).find(|column| problem.analysis.class_of(*column).is_none());
        let trace = |select: &Select| {
            let (mut traced, mut keys) = (Select { distinct: false, ..select.clone() }, Vec::new());
            for used in &select.uses {
                if let Origin::Table(table) = used.origin
                    && let Some(key) = key(table)
                {
                    traced.outputs.push(Term::cell(Cell { source: used.id, index: key.index }));
                    keys.push(key);
                }
            }
            (select.grouping.is_none() && !keys.is_empty()).then(|| Self { relation: traced.into(), keys })
        };
        arms(&problem.query.relation).into_iter().filter_map(trace).collect()
    }
}

struct Inquiry<'a> {
    running: &'a Running<'a>,
    snapshot: &'a Snapshot,
    asked: &'a Asked,
    deadline: Option<Instant>,
    limit: usize,
}

fn out_of_time(_: OutOfTime) -> Error {
    Error::inexact("the search ran out of time").help("raise --timeout")
}

impl Inquiry<'_> {
    /// Looks for the row among those that `run --answers all` prints, or fails as that does.
    fn by_running(&self) -> Result<(Option<Vec<Value>>, Standing)> {
        let (mut found, mut certain, asked) = (Found::default(), false, self.asked);
        self.running.answer(&mut |row| {
            if let Some((word, row)) = row.split_last().filter(|(_, row)| asked.is(row)) {
                found.take(row);
                certain |= *word == ValueRef::text(Verdict::Certain.word());
            }
            Ok(())
        })?;
        let row = found.finish()?;
        let standing = match (row.is_some(), self.running.ties.is_empty()) {
            (false, true) => Standing::Impossible,
            (true, true) => Standing::Certain(Few { shown: Vec::new(), total: 0 }),
            (false, false) => Standing::Ranges(Verdict::Impossible),
            (true, false) => Standing::Ranges(if certain { Verdict::Certain } else { Verdict::Possible }),
        };
        Ok((row, standing))
    }

    fn by_lineage(&self) -> Result<(Option<Vec<Value>>, Standing)> {
        let (mut found, mut ways) = (Found::default(), Vec::new());
        self.running.session.watch.stage("running the query", 0);
        let shared = Candidates::each_witness(self.running, &self.running.problem.query.relation, |row, way, _| {
            if self.asked.is(row) {
                found.take(row);
                ways.extend((ways.last() != Some(&way) && ways.last() != Some(&Formula::ALWAYS)).then_some(way));
            }
            // Once a row without columns to tell apart needs no tie, nothing more can be learnt.
            !(self.running.problem.query.yes_or_no && ways.last() == Some(&Formula::ALWAYS))
        })?;
        let (row, mut formulas) = (found.finish()?, shared.lock());
        let lineage = match ways.last() {
            Some(&Formula::ALWAYS) => Formula::ALWAYS,
            _ => formulas.any(ways),
        };
        let instance = |formula| Decider::new(self.deadline).instance(&formulas, &[formula]).map_err(out_of_time);
        let standing = match (instance(!lineage)?, instance(lineage)?) {
            (_, None) => Standing::Impossible,
            (None, _) => Standing::Certain(self.ties(&formulas, lineage, |_| None)?),
            (Some(without), Some(with)) => {
                Standing::Possible(self.ties(&formulas, lineage, |tie| Some([without[&tie], with[&tie]]))?)
            }
        };
        Ok((row, standing))
    }

    /// The ties of a lineage. `options` gives the two options that each falls to.
    fn ties(
        &self,
        formulas: &Formulas,
        lineage: Formula,
        options: impl Fn(u32) -> Option<[u32; 2]>,
    ) -> Result<Few<TieStory>> {
        let Problem { analysis, schema, .. } = &self.running.problem;
        let matching = Matching::new(schema, self.snapshot, &analysis.rules.missing, &self.running.session.watch);
        let closer = Closer::new(analysis, &matching);
        let mut positions = Vec::from_iter(ties_in(formulas, lineage));
        positions.sort_by_key(|tie| (formulas.ties[*tie as usize].class, formulas.ties[*tie as usize].group));
        let (mut votes, mut shown) = (BTreeMap::<ClassId, Vote>::new(), Vec::new());
        for position in positions.iter().take(self.limit) {
            let tie = &formulas.ties[*position as usize];
            let vote = match votes.entry(tie.class) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(free) => free.insert(closer.vote(tie.class)?),
            };
            let members = vote.members(tie.group as u32);
            let winners: Vec<Value> = vote.possible(members[0]).into_iter().map(ValueRef::owned).collect();
            // The option after those that the lineage mentions stands for any other winner.
            let is_other = |winner: &&Value| tie.options.iter().all(|option| option.borrowed() != winner.borrowed());
            let other = winners.iter().find(is_other).unwrap_or(&winners[0]);
            let winner = |option: u32| tie.options.get(option as usize).unwrap_or(other).clone();
            let (column, row) = vote.cells.place(members[0]);
            shown.push(TieStory {
                column: schema.field(column).name.clone(),
                row: RowName::new((column.table, row), matching.schema, matching.snapshot),
                cells: members.len(),
                choices: options(*position).map(|options| options.map(winner)),
                winners: Few::of(winners.into_iter(), self.limit),
            });
        }
        Ok(Few { shown, total: positions.len() })
    }

    /// Up to one more way to the row than can be shown. With `only_fixed`, those that need no tie.
    fn sources(&self, traces: &[Trace], only_fixed: bool) -> Result<Vec<Vec<(String, String, Value)>>> {
        let schema = &self.running.problem.schema;
        let mut sources = Vec::new();
        for Trace { relation, keys } in traces {
            let mut decider = Decider::new(self.deadline);
            Candidates::each_witness(self.running, relation, |row, way, formulas| {
                let (row, values) = row.split_at(row.len() - keys.len());
                let is_way = self.asked.is(row)
                    && (way == Formula::ALWAYS
                        || (!only_fixed && decider.is_possible(&formulas.lock(), way).unwrap_or(false)));
                if is_way {
                    let named = |(key, value): (&ColumnId, &ValueRef<'_>)| {
                        (schema.tables[key.table].name.clone(), schema.field(*key).name.clone(), value.owned())
                    };
                    // A NULL may be the padding of a left join, and would name no row in any case.
                    let source: Vec<_> = keys.iter().zip(values).filter(|(_, key)| !key.is_null()).map(named).collect();
                    sources.extend((!source.is_empty() && !sources.contains(&source)).then_some(source));
                }
                sources.len() <= self.limit
            })?;
        }
        Ok(sources)
    }
}
