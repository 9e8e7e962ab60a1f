//! Entities: the rows that chains of matches join, whichever columns the rules change.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::matching::Matching;
use crate::base::error::Result;
use crate::base::schema::TableId;
use crate::compiler::rules::Rule;
use crate::memory::join::UnionFind;

pub struct Entities {
    /// The entity of each row of each table that the rules match, below `count`.
    pub labels: BTreeMap<TableId, Arc<Vec<u32>>>,
    pub count: u32,
}

impl Entities {
    /// Joins the rows that any of `rules` links.
    pub fn new(rules: &[Rule], matching: &Matching<'_>) -> Result<Self> {
        let (mut starts, mut total) = (BTreeMap::new(), 0);
        for table in rules.iter().flat_map(Rule::tables) {
            starts.entry(table).or_insert_with(|| {
                total += matching.snapshot.rows(table);
                total - matching.snapshot.rows(table)
            });
        }
        let sets = UnionFind::new(total);
        for rule in rules {
            matching.linked(rule)?.join(&sets, rule.tables().map(|table| starts[&table] as u32));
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
