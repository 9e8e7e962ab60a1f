//! Learns an entity from columns in memory, with or without labels.
//!
//! | Step | Module | Finds |
//! |---|---|---|
//! | 1 | `profile`, `fields` | keys, placeholders, and the measures that suit each column |
//! | 2 | `pairs` | a weighted sample of all pairs of rows |
//! | 3 | `echoes`, `mixture`, `rivals` | how likely each pair is to be a match |
//! | 4 | `weighing` | the sum of weights that says the same |
//! | 5 | `threshold` | where to cut, given that matches chain |

mod echoes;
mod fields;
mod mixture;
mod pairs;
mod profile;
mod remarks;
mod rivals;
mod threshold;
mod weighing;
mod writing;

use std::collections::{BTreeMap, BTreeSet};

use self::fields::Field;
use self::mixture::{Mixture, chance};
use self::pairs::{Sample, Scope};
use self::profile::Shared;
pub use self::remarks::ScoredPair;
use self::weighing::Weighed;
use self::writing::{Draft, comment};
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema, TableId, position};
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::base::words::{counted, listed};
use crate::compiler::rules::{RECORDS, Rule, RuleFile, RuleSet, spelled_name};
use crate::io::dataset::Snapshot;
use crate::memory::join::UNLINKED;
use crate::memory::resolution::Matching;

/// Each field has up to six terms, and a score has at most 100.
const MOST_FIELDS: usize = 16;

/// The entity that is wanted.
pub struct Task<'a> {
    pub name: &'a str,
    pub tables: &'a [TableId],
    /// Whether to compare only rows of different tables.
    pub across: bool,
    pub truth: Option<&'a dyn Labels>,
}

/// For each row of each table, the thing that it truly is, where that is known.
pub type Clusters = BTreeMap<TableId, Vec<Option<u32>>>;

/// What is known of the true matches. It is read only once the learner has found which values stand for missing.
pub trait Labels {
    /// The columns that give the truth away, and so must not be compared.
    fn columns(&self) -> Vec<ColumnId>;
    fn clusters(&self, matching: &Matching<'_>) -> Result<Clusters>;
    /// How well the rules find those clusters.
    fn f1(&self, clusters: &Clusters, rules: &[Rule], matching: &Matching<'_>) -> Result<Option<f64>>;
}

/// A suggested entity, with pairs of rows by which to judge it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Suggested {
    /// A rule file.
    pub rules: String,
    /// A few pairs that match, from a typical one down to the weakest.
    pub matches: Vec<ScoredPair>,
    /// A few pairs that fall just short.
    pub near_misses: Vec<ScoredPair>,
}

/// The snapshot has the columns of the task's tables, and those of its truth.
pub fn entity(task: &Task<'_>, schema: &Schema, snapshot: &Snapshot, watch: &Watch) -> Result<Suggested> {
    let Task { tables, truth, .. } = *task;
    let mut telltale = truth.map_or_else(Vec::new, Labels::columns);
    let mut shared = Shared::all(tables, &telltale, schema, snapshot);
    let placeholders =
        Vec::from_iter(shared.iter().flat_map(|own| own.placeholders().into_iter().map(|value| (own.name, value))));
    let missing = Missing::new(placeholders.iter().map(|(_, value)| value.clone()).collect());
    let keys = Vec::from_iter(tables.iter().map(|table| profile::key(*table, schema, snapshot, &missing)));
    let is_key = |name: &str| keys.iter().flatten().any(|key| schema.field(*key).name.eq_ignore_ascii_case(name));
    shared.retain(|own| !is_key(own.name) || own.links_tables());
    let fields = fields(&shared, &missing, tables)?;
    watch.check()?;

    let matching = Matching::new(schema, snapshot, &missing, watch);
    let sizes = Vec::from_iter(tables.iter().map(|table| snapshot.rows(*table)));
    let clusters = truth.map(|truth| truth.clusters(&matching)).transpose()?;
    let labels = clusters.as_ref().map(|clusters| {
        let label = |table: &TableId, row: usize| clusters.get(table).and_then(|own| own[row]).unwrap_or(UNLINKED);
        tables.iter().zip(&sizes).flat_map(|(table, size)| (0..*size).map(move |row| label(table, row))).collect()
    });
    let ends = (1..=sizes.len()).map(|count| sizes[..count].iter().sum::<usize>() as u32);
    let scope = Scope { across: task.across.then(|| ends.collect()), truth: labels };
    watch.stage("learning the weights", 0);
    let sample = Sample::draw(&fields, &scope, sizes.iter().sum());
    watch.check()?;
    let echoes = echoes::echoes(&fields, &sample);
    let mixture =
        if truth.is_some() { Mixture::from_truth(&fields, &sample) } else { Mixture::learn(&fields, &sample, &echoes) };
    let chances: Vec<f64> = match truth {
        Some(_) => sample.patterns.iter().map(|pattern| pattern.true_share).collect(),
        None => (scope.across.as_ref().and_then(|ends| rivals::unrivalled(&sample, &mixture.odds, ends)))
            .unwrap_or_else(|| mixture.odds.iter().copied().map(chance).collect()),
    };
    let weighed = Weighed::fit(&fields, &sample, &mixture, &chances);
    watch.check()?;
    let mut threshold = threshold::estimated(&weighed, &mixture, &sample, truth.is_some());
    if let Some(doubt) = threshold::doubt(&weighed, threshold, &mixture, &sample, &chances, truth.is_some()) {
        return Err(no_signal(doubt));
    }

    telltale.retain(|column| !keys.contains(&Some(*column)));
    let draft = Draft {
        head: head(task, &keys, schema),
        excepted: excepted(tables, &telltale, schema),
        placeholders: &placeholders,
        fields: &fields,
        echoes: &echoes,
        mixture: &mixture,
        weighed: &weighed,
    };
    let bound = |threshold: f64| -> Result<RuleSet> {
        RuleFile::parse(&Source::new("the suggested rules", &draft.text(threshold, &[])))?.bind(schema)
    };
    let lowest = threshold::lowest_tried(&weighed, truth.is_some());
    let generous = bound(lowest)?;
    if sample.rows <= fields::LARGE
        && sample.count(|_, pattern| f64::from(weighed.score(&pattern.agreements) >= lowest)) <= threshold::MOST_MATCHES
    {
        let start_of = |table: TableId| {
            tables.iter().zip(&sizes).take_while(|(own, _)| **own != table).map(|(_, size)| *size as u32).sum()
        };
        let matches = threshold::scored_matches(&generous.rules, &matching, start_of)?;
        threshold = threshold::best(lowest, &matches, &weighed, &sample, &scope);
    }
    let mut remarks = vec![format!(
        "Weights are in bits. At {} a pair is as likely a match as not, and one wrong match joins two whole groups.",
        weighing::rounded(weighed.even)
    )];
    if let Some((truth, clusters)) = truth.zip(clusters.as_ref()) {
        let rules = bound(threshold)?.rules;
        let best = truth.f1(clusters, &rules, &matching)?.unwrap_or(0.0);
        remarks.push(format!("Against the truth that they were tuned on, these rules reach an F1 of {best:.4}."));
    }
    let is_used = |name: &str| {
        is_key(name) || weighed.terms.iter().any(|term| fields[term.field].source.name.eq_ignore_ascii_case(name))
    };
    let unused = BTreeSet::from_iter(
        snapshot.columns.keys().map(|column| &*schema.field(*column).name).filter(|name| !is_used(name)),
    );
    remarks.extend((!unused.is_empty()).then(|| format!("Not compared: {}.", listed(&unused))));
    let lone = Vec::from_iter(
        unused.iter().filter(|name| tables.iter().any(|table| position(schema.tables[*table].names(), name).is_none())),
    );
    if !lone.is_empty() {
        let message = format!("not every table has {}, and columns are compared by name", listed(lone));
        watch.notice(
            Notice::new(NoticeKind::Data, message)
                .help("to compare columns of different names, give them the same one"),
        );
    }

    let source = if truth.is_some() { "the truth" } else { "the data alone, so review it" };
    let title = format!(
        "Suggested from {source}. About {:.0} pairs among {} seem to match.",
        mixture.matches,
        counted(sample.rows, "row")
    );
    let names = Vec::from_iter(tables.iter().map(|table| &*schema.tables[*table].name));
    let rules = comment(&title)
        + "\n"
        + &draft.text(threshold, &remarks)
        + &remarks::dependencies(names[0], &fields, &sample, &chances);
    let (matches, near_misses) = remarks::examples(&fields, &sample, &weighed, threshold, &names);
    Ok(Suggested { rules, matches, near_misses })
}

fn no_signal(why: &str) -> Error {
    Error::input("the data shows no sign of duplicates, so there is no rule to suggest").note(why).help(hint![
        "if you know some, give them with ",
        Setting::Truth,
        " or ",
        Setting::TruthPairs,
        ", or write the rules yourself"
    ])
}

/// The columns to compare. Of very many, those are kept that have the most distinct values.
fn fields<'a>(shared: &'a [Shared<'a>], missing: &Missing, tables: &[TableId]) -> Result<Vec<Field<'a>>> {
    let mut fields = Vec::new();
    for own in shared {
        fields.extend(Field::new(own, missing)?);
        if fields.len() > MOST_FIELDS {
            let poorest = (0..fields.len()).min_by_key(|at| fields[*at].values.len());
            fields.remove(poorest.unwrap_or_default());
        }
    }
    // A full name beside its parts would count them twice.
    for at in (0..fields.len()).rev() {
        let field = fields.remove(at);
        if !field.is_made_of(&fields) {
            fields.insert(at, field);
        }
    }
    match (fields.len(), tables.len()) {
        (2.., _) => Ok(fields),
        (_, 1) => Err(no_signal("it takes two columns besides the key, so that one can bear the other out")),
        _ => Err(Error::input("the tables have fewer than two columns in common that can be compared").help(hint![
            "give corresponding columns the same name, or choose the tables with ",
            Setting::MatchedTable
        ])),
    }
}

fn head(task: &Task<'_>, keys: &[Option<ColumnId>], schema: &Schema) -> String {
    let member = |(table, key): (&TableId, &Option<ColumnId>)| {
        let key = key.map_or(String::new(), |key| format!("({})", spelled_name(&schema.field(key).name)));
        spelled_name(&schema.tables[*table].name) + &key
    };
    let members = Vec::from_iter(task.tables.iter().zip(keys).map(member)).join(", ");
    format!("entity {} {} {members}", spelled_name(task.name), if task.across { "across" } else { "on" })
}

/// The columns that hold the truth, and one whose name the entity's own table needs.
fn excepted<'a>(tables: &[TableId], telltale: &[ColumnId], schema: &'a Schema) -> Vec<&'a str> {
    let is_excepted =
        |column: &ColumnId| telltale.contains(column) || schema.field(*column).name.eq_ignore_ascii_case(RECORDS);
    schema.columns(tables[0]).filter(is_excepted).map(|column| &*schema.field(column).name).collect()
}
