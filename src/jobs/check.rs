//! Says what kind of rules and query these are, and what in the data violates the rules.

use std::collections::BTreeSet;

use super::quality::{BoundTruth, Quality, Truth};
use super::tuning::{self, EntityReport};
use crate::base::error::{Error, Result};
use crate::base::schema::TableId;
use crate::base::source::Source;
use crate::base::words::{counted, listed};
use crate::compiler::analysis::{Part, Route, Stage};
use crate::compiler::compile::Problem;
use crate::compiler::plan::check_stages;
use crate::compiler::rules::{EntityId, Rule};
use crate::compiler::strategy::{AnswersWanted, Strategy};
use crate::engine::workspace::{Loaded, Workspace};
use crate::memory::join::UNLINKED;
use crate::memory::resolution::{Cleaning, Entities};

const LARGEST_SHOWN: usize = 3;

/// What to check besides the rules and the data.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Which rows are truly the same thing, to measure precision and recall against.
    pub truth: Option<Truth>,
}

/// What kind of rules and query these are, and what in the data violates the rules.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Checked {
    /// The sets of rules that cannot affect one another.
    pub parts: Vec<PartReport>,
    /// The stages of a voted cleaning in their order, if some rule feeds another.
    pub stages: Vec<StageReport>,
    /// The columns that cleaning can change, as in `people.phone`.
    pub changeable: Vec<String>,
    /// The query, if one was given.
    pub query: Option<QueryReport>,
    /// Whether the rules' tables have any row.
    pub has_rows: bool,
    /// What each rule finds.
    pub rules: Vec<RuleReport>,
    /// How each entity's alternatives work together.
    pub entities: Vec<EntityReport>,
    /// How good the rules are, if a truth was given.
    pub quality: Option<Quality>,
}

impl Checked {
    /// Fails if the data violates a rule.
    pub fn require_clean(&self) -> Result<()> {
        let violated: Vec<&str> = self.rules.iter().filter(|rule| rule.conflicts > 0).map(|rule| &*rule.name).collect();
        match violated.len() {
            0 => Ok(()),
            count => Err(Error::input(format!("the data violates {}: {}", counted(count, "rule"), listed(violated)))),
        }
    }
}

/// Rules that can affect each other.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PartReport {
    /// As in "rules a and b".
    pub title: String,
    /// Their names.
    pub rules: Vec<String>,
    /// Their kind, in the paper's terms.
    pub kind: &'static str,
    /// Their kind, in plain words.
    pub description: &'static str,
    /// Why they are of that kind.
    pub cause: String,
    /// When their groups are exact.
    pub guarantee: String,
    /// Where exactness hangs on the data: whether it holds on this data.
    pub exact_here: Option<bool>,
    /// One change that would make them exact on any data.
    pub edit: Option<String>,
}

/// Rules that run together in a voted cleaning.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StageReport {
    /// Their names.
    pub rules: Vec<String>,
    /// The columns that they read after cleaning has changed them.
    pub reads_cleaned: Vec<String>,
    /// Whether they change what they read, and so run in rounds until no group grows.
    pub is_cycle: bool,
}

/// How a query is answered.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct QueryReport {
    /// Its kind, in the paper's terms.
    pub kind: String,
    /// The name of its route.
    pub route: &'static str,
    /// What that route does.
    pub method: String,
    /// The methods that running it tries for the certain answers, in order, until one answers.
    pub steps: Vec<&'static str>,
    /// What running it promises.
    pub run: String,
    /// Whether running it is exact on any data. If so, [`RunOptions::exact`](crate::RunOptions::exact) never fails it.
    pub is_always_exact: bool,
    /// What compiling it promises.
    pub compile: String,
}

/// What one rule finds in the data, by itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RuleReport {
    /// The rule's name.
    pub name: String,
    /// The rule in full.
    pub text: String,
    /// Pairs of different rows that match.
    pub matches: u64,
    /// Groups of two rows or more.
    pub groups: usize,
    /// Groups that disagree, counted once for each column in which they do.
    pub conflicts: usize,
    /// How many of those are tied.
    pub ties: usize,
    /// The largest groups: the size of each, and one of its rows.
    pub largest: Vec<(usize, String)>,
}

pub fn check(workspace: &mut Workspace, query: Option<&Source>, options: &CheckOptions) -> Result<Checked> {
    let problem = query.map(|query| workspace.problem(query)).transpose()?;
    let Workspace { dataset, rules, .. } = &*workspace;
    let bind = |truth| BoundTruth::new(truth, dataset, &Vec::from_iter(rules.bind(&dataset.schema)?.tables()));
    let truth = options.truth.as_ref().map(bind).transpose()?;
    let loaded = workspace.load(|_, _| truth.iter().flat_map(BoundTruth::columns).collect())?;
    let rules = &loaded.analysis.rules;
    let cleaning = loaded.cleaning(&workspace.dataset);
    Ok(Checked {
        rules: rules.rules.iter().map(|checked| rule(checked, &cleaning)).collect::<Result<_>>()?,
        entities: EntityId::all(&rules.entities)
            .map(|id| tuning::entity(id, rules, &cleaning.matching))
            .collect::<Result<_>>()?,
        parts: parts(&loaded, &cleaning)?,
        stages: stages(&loaded),
        changeable: loaded.analysis.changeable().map(|column| loaded.schema.label(column)).collect(),
        query: problem.as_ref().map(self::query),
        has_rows: loaded.snapshot.columns.values().any(|column| column.len() > 0),
        quality: truth.map(|truth| truth.judge(rules, &cleaning.matching)).transpose()?,
    })
}

fn parts(loaded: &Loaded, cleaning: &Cleaning<'_>) -> Result<Vec<PartReport>> {
    let Loaded { schema, analysis, .. } = loaded;
    let report = |part: &Part| {
        let has_rows = analysis.written_by(part).iter().any(|column| loaded.snapshot.rows(column.table) > 0);
        let exact_here = (has_rows && !part.is_always_exact()).then(|| cleaning.is_exact(part)).transpose()?;
        Ok(PartReport {
            title: analysis.title(part),
            rules: analysis.rules_in(part).map(Rule::name).collect(),
            kind: analysis.kind_name(part),
            description: analysis.kind_description(part),
            cause: analysis.cause(part, schema),
            guarantee: analysis.guarantee(part, schema),
            exact_here,
            edit: if part.is_always_exact() { None } else { analysis.smallest_edit(part, schema) },
        })
    };
    analysis.parts.iter().map(report).collect()
}

fn stages(Loaded { schema, analysis, .. }: &Loaded) -> Vec<StageReport> {
    let report = |stage: &Stage| {
        let rules = || stage.rules.iter().map(|id| &analysis.rules.rules[*id]);
        let read =
            rules().flat_map(Rule::reads).filter(|column| !stage.is_fixed() && analysis.class_of(*column).is_some());
        let reads_cleaned = BTreeSet::from_iter(read).into_iter().map(|column| schema.label(column)).collect();
        StageReport { rules: rules().map(Rule::name).collect(), reads_cleaned, is_cycle: stage.is_cycle }
    };
    analysis.stages.iter().filter(|_| !analysis.stages.iter().all(Stage::is_fixed)).map(report).collect()
}

fn query(problem: &Problem) -> QueryReport {
    let Problem { query, analysis, schema, .. } = problem;
    let strategy = problem.strategy();
    let guarantee = strategy.run_guarantee(query, analysis, schema, &problem.classes());
    QueryReport {
        kind: Route::query_kind(query, &strategy.ties, schema),
        route: strategy.route.name(),
        method: strategy.route.description(),
        steps: strategy.method_names(AnswersWanted::Certain),
        run: guarantee.text,
        is_always_exact: guarantee.is_always_exact,
        compile: promise_of_compile(problem, &strategy),
    }
}

fn promise_of_compile(problem: &Problem, strategy: &Strategy) -> String {
    if let Some(part) = problem.part_that_sql_cannot_check() {
        return format!("exit 3: SQL cannot check that the data suits {}", problem.analysis.title(part));
    }
    let follows_stages = check_stages(&problem.analysis, &problem.classes(), &problem.schema);
    match follows_stages.and_then(|()| strategy.sql_shortfall(&problem.query)) {
        Ok(None) => "exact SQL".to_owned(),
        Ok(Some(shortfall)) => format!("sound SQL, but {shortfall}"),
        Err(refusal) => format!("exit 3: {}", refusal.message()),
    }
}

pub fn rule(rule: &Rule, cleaning: &Cleaning<'_>) -> Result<RuleReport> {
    let matching = &cleaning.matching;
    let grouper = cleaning.one_step([rule]);
    let mut conflicts = 0;
    let mut ties = 0;
    for class in grouper.analysis().class_ids() {
        let vote = grouper.vote(class)?;
        conflicts += vote.conflicts.len();
        ties += vote.ties.len();
    }
    grouper.report_giants();

    let linked = matching.linked(rule)?;
    let mut sides = linked.sides[..rule.sides()].to_vec();
    let mut count = linked.count;
    // A row that stands on both sides of the rule is still one row.
    if let ([left, right], 2) = (rule.tables(), sides.len())
        && left == right
    {
        let entities = Entities::joined_by([rule], matching)?;
        count = entities.count();
        sides = vec![entities.labels(left).to_vec().into()];
    }
    // Each group's size and its first row.
    let mut groups = vec![(0, None); count as usize];
    for (labels, table) in sides.iter().zip(rule.tables()) {
        for (row, label) in labels.iter().enumerate().filter(|(_, label)| **label != UNLINKED) {
            let (size, first) = &mut groups[*label as usize];
            *size += 1;
            first.get_or_insert((table, row));
        }
    }
    groups.retain(|(size, _)| *size > 1);
    groups.sort_by_key(|(size, _)| std::cmp::Reverse(*size));
    let shown = |(size, first): &(usize, Option<(TableId, usize)>)| {
        first.map(|(table, row)| (*size, matching.snapshot.describe(matching.schema, table, row, rule.reads())))
    };
    Ok(RuleReport {
        name: rule.name(),
        text: rule.label(matching.schema),
        matches: matching.join_all(rule)?.count_matches()?,
        groups: groups.len(),
        conflicts,
        ties,
        largest: groups.iter().take(LARGEST_SHOWN).filter_map(shown).collect(),
    })
}
