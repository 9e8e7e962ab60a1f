//! Entities: the rows that chains of matches join, whichever columns the rules change.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::history::Moment;
use super::matching::Matching;
use crate::base::error::Result;
use crate::base::schema::TableId;
use crate::compiler::rules::Rule;
use crate::io::dataset::Snapshot;
use crate::memory::join::UnionFind;

pub struct Entities {
    /// The entity of each row of each table that the rules match, below `count`.
    pub labels: BTreeMap<TableId, Arc<Vec<u32>>>,
    pub count: u32,
}

impl Entities {
    /// Joins the rows that any of `rules` links.
    pub fn new(rules: &[Rule], matching: &Matching<'_>) -> Result<Self> {
        Self::joining(rules.iter().map(|rule| (rule, None)), matching)
    }

    /// Joins the rows that match at any of these moments.
    pub fn over_time(moments: &[Moment<'_>], matching: &Matching<'_>) -> Result<Self> {
        Self::joining(moments.iter().map(|moment| (moment.rule, moment.round.map(|_| moment.snapshot))), matching)
    }

    /// Each rule runs on its snapshot, or else on the data as given.
    fn joining<'r>(
        rules: impl Iterator<Item = (&'r Rule, Option<&'r Snapshot>)> + Clone,
        matching: &Matching<'_>,
    ) -> Result<Self> {
        let (mut starts, mut total) = (BTreeMap::new(), 0);
        for table in rules.clone().flat_map(|(rule, _)| rule.tables()) {
            starts.entry(table).or_insert_with(|| {
                total += matching.snapshot.rows(table);
                total - matching.snapshot.rows(table)
            });
        }
        let sets = UnionFind::new(total);
        for (rule, snapshot) in rules {
            let linked = snapshot.map_or_else(|| matching.linked(rule), |then| matching.over(then).linked(rule))?;
            linked.join(&sets, rule.tables().map(|table| starts[&table] as u32));
        }
        let (all, count) = sets.into_labels();
        let own = |(table, start): (TableId, usize)| {
            (table, Arc::new(all[start..start + matching.snapshot.rows(table)].to_vec()))
        };

        Ok(Self { labels: starts.into_iter().map(own).collect(), count })
    }

    /// `None` in a table that no rule matches.
    pub fn of(&self, table: TableId, row: usize) -> Option<u32> {
        self.labels.get(&table).map(|labels| labels[row])
    }
}
