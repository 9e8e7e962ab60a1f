//! Judges rules against the truth by pairwise precision, recall and F1.
//!
//! A pair is found if a chain of matches joins its rows. Pairs are counted from the sizes of
//! groups, and never listed.

use std::collections::BTreeSet;
use std::hash::Hash;
use std::path::{Path, PathBuf};

use foldhash::HashMap;

use crate::base::column::Column;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::missing::Missing;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema, TableId, position};
use crate::base::value::ValueRef;
use crate::base::words::{counted, suggestion};
use crate::compiler::rules::{Rule, RuleSet};
use crate::io::dataset::Dataset;
use crate::io::input::{Header, ReadOptions, TableFile, Wanted};
use crate::learn::Clusters;
use crate::memory::join::UnionFind;
use crate::memory::resolution::{Entities, Matching};

/// Which rows are truly the same thing.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Truth {
    /// The name of a column whose value is the same for true duplicates.
    Column(String),
    /// A file with two ids on each line, with or without a header.
    Pairs {
        /// The file.
        path: PathBuf,
        /// The column that the ids are from, or one for each of the file's two columns.
        ids: Vec<String>,
    },
}

/// A truth whose columns have been found in the data.
pub enum BoundTruth {
    /// In each table that has one, the column whose value true duplicates share.
    Labels(Vec<ColumnId>),
    /// A file of pairs, and the column that each of its two columns refers to.
    Pairs { path: PathBuf, ids: [ColumnId; 2] },
}

/// How well the rules find the true pairs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Quality {
    /// All the rules together.
    pub together: Score,
    /// Each rule by itself, with its name.
    pub rules: Vec<(String, Score)>,
    /// For each of those, all the other rules together.
    pub without: Vec<Score>,
}

/// Numbers of pairs of rows.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Score {
    /// Those that are truly the same thing.
    pub truth: u64,
    /// Those that a chain of matches joins.
    pub found: u64,
    /// Both true and found.
    pub correct: u64,
}

impl Score {
    /// The share of the found pairs that are true, if any were found.
    pub fn precision(&self) -> Option<f64> {
        share(self.correct, self.found)
    }

    /// The share of the true pairs that were found, if there are any.
    pub fn recall(&self) -> Option<f64> {
        share(self.correct, self.truth)
    }

    /// The harmonic mean of the two.
    pub fn f1(&self) -> Option<f64> {
        share(2 * self.correct, self.found + self.truth)
    }
}

fn share(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

/// The columns called `name` in the tables that the rules match, or the one that `TABLE.COLUMN` names.
fn columns_called(dataset: &Dataset, tables: &[TableId], name: &str) -> Result<Vec<ColumnId>> {
    let schema = &dataset.schema;
    let names = |table: TableId| schema.tables[table].names();
    let find = |table: TableId, name: &str| position(names(table), name).map(|index| ColumnId { table, index });
    let mut found: Vec<ColumnId> = tables.iter().filter_map(|table| find(*table, name)).collect();
    if found.is_empty() {
        found.extend(name.match_indices('.').find_map(|(dot, _)| find(schema.find(&name[..dot])?, &name[dot + 1..])));
    }
    if found.is_empty() {
        let advice = suggestion(name, "columns", tables.iter().flat_map(|table| names(*table)));
        return Err(Error::input(format!("no table that the rules match has a column `{name}`")).help(advice));
    }
    Ok(found)
}

impl BoundTruth {
    /// `tables` are those whose rows are matched.
    pub fn new(truth: &Truth, dataset: &Dataset, tables: &[TableId]) -> Result<Self> {
        match truth {
            Truth::Column(name) => columns_called(dataset, tables, name).map(Self::Labels),
            Truth::Pairs { path, ids } => Self::pairs(dataset, tables, path, ids),
        }
    }

    fn pairs(dataset: &Dataset, tables: &[TableId], path: &Path, names: &[String]) -> Result<Self> {
        let id = |name: &String| match columns_called(dataset, tables, name)?.as_slice() {
            [first, second, ..] => {
                let [first, second] = [first, second].map(|column| dataset.schema.label(*column));
                Err(Error::usage(format!("more than one table has a column `{name}`")).help(hint![
                    "name each in the file's order, as in ",
                    Setting::TruthId.to(first),
                    " ",
                    Setting::TruthId.to(second)
                ]))
            }
            only => Ok(only[0]),
        };
        let ids =
            match names {
                [both] => [id(both)?; 2],
                [first, second] => [id(first)?, id(second)?],
                _ => {
                    return Err(Error::usage("a file of true pairs refers to one column of ids, or to two")
                        .help(hint!["give ", Setting::TruthId, " once or twice"]));
                }
            };
        Ok(Self::Pairs { path: path.to_owned(), ids })
    }

    /// The columns that judging reads, besides those of the rules.
    pub fn columns(&self) -> Vec<ColumnId> {
        match self {
            Self::Labels(columns) => columns.clone(),
            Self::Pairs { ids, .. } => ids.to_vec(),
        }
    }

    pub fn clusters(&self, matching: &Matching<'_>) -> Result<Clusters> {
        match self {
            Self::Labels(columns) => Ok(labelled(columns, matching)),
            Self::Pairs { path, ids } => paired(path, *ids, matching),
        }
    }

    /// The true pairs among those that these rules compare.
    pub fn against<'a>(&self, clusters: &'a Clusters, rules: &[Rule]) -> Result<TruePairs<'a>> {
        let scope: BTreeSet<[TableId; 2]> = match self {
            Self::Labels(_) => {
                let compared = rules.iter().map(Rule::tables).map(|[a, b]| [a.min(b), a.max(b)]);
                compared.filter(|tables| tables.iter().all(|table| clusters.contains_key(table))).collect()
            }
            Self::Pairs { ids, .. } => [ids.map(|id| id.table)].into(),
        };
        if scope.is_empty() {
            return Err(Error::input("no rule compares rows that both have the truth column")
                .help(hint!["add the column to both tables, or use ", Setting::TruthPairs]));
        }
        Ok(TruePairs { count: count_pairs(clusters, &scope, |_, _, cluster| Some(cluster)), clusters, scope })
    }

    pub fn judge(&self, rules: &RuleSet, matching: &Matching<'_>) -> Result<Quality> {
        let clusters = self.clusters(matching)?;
        let truth = self.against(&clusters, &rules.rules)?;
        let alone = |rule: &Rule| Ok((rule.name(), truth.score(std::slice::from_ref(rule), matching)?));
        let without = |rule: &Rule| {
            let others = Vec::from_iter(rules.rules.iter().filter(|other| other.names != rule.names).cloned());
            truth.score(&others, matching)
        };
        Ok(Quality {
            together: truth.score(&rules.rules, matching)?,
            rules: rules.rules.iter().map(alone).collect::<Result<_>>()?,
            without: rules.rules.iter().map(without).collect::<Result<_>>()?,
        })
    }
}

pub struct TruePairs<'a> {
    clusters: &'a Clusters,
    /// The pairs of tables whose pairs of rows count.
    scope: BTreeSet<[TableId; 2]>,
    count: u64,
}

impl TruePairs<'_> {
    pub fn score(&self, rules: &[Rule], matching: &Matching<'_>) -> Result<Score> {
        let Self { clusters, scope, count } = self;
        let entities = Entities::joined_by(rules, matching)?;
        let found = count_pairs(clusters, scope, |table, row, _| entities.of(table, row));
        let correct = count_pairs(clusters, scope, |table, row, cluster| Some((entities.of(table, row)?, cluster)));
        Ok(Score { truth: *count, found, correct })
    }
}

/// How many pairs of rows of known truth share a key.
fn count_pairs<K: Hash + Eq>(
    clusters: &Clusters,
    scope: &BTreeSet<[TableId; 2]>,
    key: impl Fn(TableId, usize, u32) -> Option<K>,
) -> u64 {
    let between = |tables: &[TableId; 2]| -> u64 {
        let is_one_table = tables[0] == tables[1];
        let mut sizes: HashMap<K, [u64; 2]> = HashMap::default();
        for (side, table) in tables.iter().enumerate().take(if is_one_table { 1 } else { 2 }) {
            let keys = clusters[table].iter().enumerate().filter_map(|(row, cluster)| key(*table, row, (*cluster)?));
            keys.for_each(|key| sizes.entry(key).or_default()[side] += 1);
        }
        sizes.values().map(|[left, right]| if is_one_table { left * (left - 1) / 2 } else { left * right }).sum()
    };
    scope.iter().map(between).sum()
}

/// Labels are compared by their text, since a column of numbers may meet one of text.
fn labelled(columns: &[ColumnId], matching: &Matching<'_>) -> Clusters {
    let (mut numbers, mut clusters) = (HashMap::default(), Clusters::new());
    for column in columns {
        let mut cluster = |value| {
            let next = numbers.len() as u32;
            (!matching.missing.covers(value)).then(|| *numbers.entry(value.canonical().spelled()).or_insert(next))
        };
        let own: Vec<Option<u32>> = matching.snapshot.column(*column).iter().map(&mut cluster).collect();
        if let unknown @ 1.. = own.iter().filter(|cluster| cluster.is_none()).count() {
            let (label, rows) = (matching.schema.label(*column), counted(unknown, "row"));
            matching.watch.notice(Notice::new(
                NoticeKind::Data,
                format!("{label} is missing in {rows}, whose pairs are not judged"),
            ));
        }
        clusters.insert(column.table, own);
    }
    clusters
}

/// The rows of an id column by their ids. An id that several rows hold has no row.
struct Ids(HashMap<String, Option<u32>>);

impl Ids {
    fn new(column: &Column) -> Self {
        let mut rows = HashMap::default();
        for row in (0..column.len()).filter(|row| !column.get(*row).is_null()) {
            rows.entry(column.raw(row).trim().to_owned()).and_modify(|known| *known = None).or_insert(Some(row as u32));
        }
        Self(rows)
    }

    fn row(&self, id: ValueRef<'_>, column: ColumnId, schema: &Schema) -> Result<Option<u32>> {
        let repeated = || Error::input(format!("more than one row has {} {}", schema.label(column), id.quoted()));
        let spelled = id.spelled();
        // A data frame writes the id 7 as 7.0 if its column has a gap.
        let whole = spelled.trim().strip_suffix(".0").filter(|digits| digits.parse::<i64>().is_ok());
        self.0.get(spelled.trim()).or_else(|| self.0.get(whole?)).map(|row| row.ok_or_else(repeated)).transpose()
    }
}

/// The pairs are closed under transitivity, and a row in no pair is an entity by itself.
fn paired(path: &Path, ids: [ColumnId; 2], matching: &Matching<'_>) -> Result<Clusters> {
    let Matching { schema, snapshot, watch, .. } = matching;
    // The flags that describe the data say nothing about this file.
    let file = TableFile::open(path, &ReadOptions { header: Some(Header::None), ..ReadOptions::default() }, watch)?;
    if file.names().len() != 2 {
        let columns = counted(file.names().len(), "column");
        return Err(Error::input(format!("{} has {columns}, but a file of true pairs has two", path.display()))
            .help("keep only the two columns of ids, and only the rows that are true matches"));
    }
    let listed = file.load(&[0, 1].map(|column| Wanted { column, as_text: true }), &Missing::default(), watch)?;
    let indexes = ids.map(|id| Ids::new(snapshot.column(id)));
    let starts = [0, if ids[0].table == ids[1].table { 0 } else { snapshot.rows(ids[0].table) }];
    let sets = UnionFind::new(starts[1] + snapshot.rows(ids[1].table));
    let (mut known, mut strangers) = (0, Vec::new());
    for line in 0..listed.rows {
        let id = |side: usize| listed.columns[side].cells.get(line);
        match [indexes[0].row(id(0), ids[0], schema)?, indexes[1].row(id(1), ids[1], schema)?] {
            [Some(left), Some(right)] => {
                sets.union(left, starts[1] as u32 + right);
                known += 1;
            }
            // A first line that names no row is the header.
            [None, None] if line == 0 => {}
            [left, _] => strangers.push((usize::from(left.is_some()), line)),
        }
    }
    if let Some((side, line)) = strangers.first() {
        let id = listed.columns[*side].cells.get(*line).quoted();
        let example = format!("no row has {} {id}", schema.label(ids[*side]));
        if known == 0 {
            return Err(Error::input(format!("no pair in {} names two rows of the data", path.display()))
                .note(example)
                .help(hint!["give ", Setting::TruthId, " for the file's first column, and then for its second"]));
        }
        let pairs = counted(strangers.len(), "pair");
        watch.notice(Notice::new(
            NoticeKind::Data,
            format!("left out {pairs} of {} with an unknown id: {example}", path.display()),
        ));
    }
    let (labels, _) = sets.into_labels();
    let own = |(id, start): (ColumnId, usize)| {
        (id.table, labels[start..][..snapshot.rows(id.table)].iter().copied().map(Some).collect())
    };
    Ok(ids.into_iter().zip(starts).map(own).collect())
}
