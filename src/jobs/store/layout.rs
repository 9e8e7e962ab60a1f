//! Which stored table holds what. It follows from the rules and the schema alone.

use std::collections::{BTreeMap, BTreeSet};

use super::lookup::keyed_sides;
use crate::base::digest::Digest;
use crate::base::error::{Error, Result};
use crate::base::schema::{Schema, TableId};
use crate::compiler::analysis::{Analysis, ClassId, LinkageId};
use crate::compiler::plan::{Membership, Outcomes, Voted, Winners};
use crate::compiler::rules::RuleId;
use crate::io::dataset::{Dataset, Home};
use crate::sqlite::catalog::CERTAIN_VIEWS;

/// The version of the stored format.
pub const FORMAT: i64 = 1;

pub struct Layout<'a> {
    pub dataset: &'a Dataset,
    pub schema: &'a Schema,
    pub analysis: &'a Analysis,
    /// Every table that a rule mentions, with its number in the names of stored tables.
    pub watched: BTreeMap<TableId, usize>,
}

impl<'a> Layout<'a> {
    pub fn new(dataset: &'a Dataset, schema: &'a Schema, analysis: &'a Analysis) -> Result<Self> {
        let mut tables = BTreeSet::new();
        for rule in &analysis.rules.rules {
            for table in rule.inputs().map(|column| column.table) {
                let is_table = matches!(&dataset.homes[table], Home::Sqlite { database, identity } if database == "main" && !identity.is_empty());
                if !is_table {
                    return Err(Error::input(format!(
                        "a closure over `{}` cannot be stored",
                        schema.tables[table].name
                    ))
                    .at(&rule.place)
                    .note("writes can only be noticed in the ordinary tables of the SQLite file that holds the closure")
                    .help("copy views and files into tables of that database first"));
                }
                tables.insert(table);
            }
        }
        Ok(Self { dataset, schema, analysis, watched: tables.into_iter().zip(1..).collect() })
    }

    /// The names that stored tables give to the identity of a table's rows.
    pub fn keys(&self, table: TableId) -> Vec<String> {
        (1..=self.dataset.identity(table).len()).map(|number| format!("key{number}")).collect()
    }

    pub fn log(&self, table: TableId) -> String {
        format!("resolq_written_{}", self.watched[&table])
    }

    pub fn view(&self, table: TableId) -> String {
        format!("{CERTAIN_VIEWS}{}", self.schema.tables[table].name)
    }

    pub fn groups(&self, linkage: LinkageId, slot: usize) -> String {
        format!("resolq_groups_{}_{}", linkage.0 + 1, slot + 1)
    }

    pub fn lookup(&self, rule: RuleId, side: usize) -> String {
        format!("resolq_keys_{}_{}", rule.0 + 1, side + 1)
    }

    /// Each stored table of keys, as its rule, its side and that side's table.
    pub fn lookups(&self) -> impl Iterator<Item = (RuleId, usize, TableId)> + '_ {
        let rules = self.analysis.rules.iter();
        rules.flat_map(|(id, rule)| {
            (0..keyed_sides(rule, self.analysis)).map(move |side| (id, side, rule.tables()[side]))
        })
    }

    pub fn outcomes(&self, class: ClassId) -> String {
        format!("resolq_outcomes_{}", class.0 + 1)
    }

    pub fn ties(&self, class: ClassId) -> String {
        format!("resolq_ties_{}", class.0 + 1)
    }

    /// Each stored table of groups, as its closure, its slot and that slot's table.
    pub fn slots(&self) -> impl Iterator<Item = (LinkageId, usize, TableId)> + '_ {
        let linkages = self.analysis.linkage_ids().zip(&self.analysis.linkages);
        linkages
            .flat_map(|(id, linkage)| linkage.tables.iter().enumerate().map(move |(slot, table)| (id, slot, *table)))
    }

    pub fn voted(&self, classes: &BTreeSet<ClassId>) -> Voted {
        let membership = |(linkage, slot, table)| {
            let keys = self.keys(table).into_iter().zip(self.dataset.identity(table)).collect();
            ((linkage, slot), Membership { relation: self.groups(linkage, slot), keys, group: Outcomes::GROUP })
        };
        Voted {
            ids: BTreeMap::new(),
            members: self.slots().map(membership).collect(),
            outcomes: classes.iter().map(|class| (*class, Outcomes(self.outcomes(*class)))).collect(),
            winners: classes.iter().map(|class| (*class, Winners(self.ties(*class)))).collect(),
        }
    }

    /// Covers what the rules mean, which stored table each column's groups are in, and how rows are told apart.
    /// Comments, spacing and the names of rules do not count.
    pub fn fingerprint(&self) -> String {
        let rules = self.analysis.rules.rules.iter().map(|rule| rule.label(self.schema));
        let classes = self.analysis.classes.iter().flat_map(|class| {
            class.columns.iter().map(|column| self.schema.label(*column)).chain([class.linkage.0.to_string()])
        });
        let collations =
            self.watched.keys().flat_map(|table| self.dataset.keys(*table)).filter_map(|key| key.collation.clone());
        let parts = rules.chain(self.analysis.rules.missing.words().iter().cloned()).chain(classes).chain(collations);
        parts.fold(Digest::EMPTY, |digest, part| digest.bytes(part.as_bytes()).bytes(&[0xff])).to_string()
    }
}
