//! Which stored table holds what. It follows from the rules and the schema alone.

use std::collections::{BTreeMap, BTreeSet};

use super::lookup::keyed_sides;
use crate::base::error::{Error, Result};
use crate::base::names::Names;
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::compiler::analysis::{Analysis, ClassId, LinkageId, Part};
use crate::compiler::compile::{Problem, Views};
use crate::compiler::plan::{EntityIds, Membership, Outcomes, Voted, Winners};
use crate::compiler::rules::{CleaningKind, EntityId, RuleId};
use crate::compiler::sql::{Dialect, Select, Sql, Statement, column};
use crate::io::dataset::{Dataset, Doing, Home};
use crate::sqlite::catalog::CERTAIN_VIEWS;

/// The newest version of the stored format. Rules that need nothing of it are still stored in version 1.
pub const NEWEST_FORMAT: i64 = 2;

pub struct Layout<'a> {
    pub dataset: &'a Dataset,
    /// With the entities' columns and tables.
    pub schema: &'a Schema,
    pub analysis: &'a Analysis,
    pub views: &'a Views,
    /// Every table that a rule mentions or reads through a view, with its number in the names of stored tables.
    pub watched: BTreeMap<TableId, usize>,
    /// The same for the rule file's views that a rule mentions. Each has a stored copy, whose rows are numbered.
    pub copied: BTreeMap<TableId, usize>,
}

impl<'a> Layout<'a> {
    pub fn new(dataset: &'a Dataset, schema: &'a Schema, analysis: &'a Analysis, views: &'a Views) -> Result<Self> {
        let (mut tables, mut copied) = (BTreeSet::new(), BTreeSet::new());
        for rule in &analysis.rules.rules {
            let mut pending: Vec<TableId> = rule.inputs().map(|column| column.table).collect();
            copied.extend(pending.iter().filter(|table| schema.tables[**table].is_of_rules));
            while let Some(table) = pending.pop() {
                if let Some(view) = views.list.iter().find(|view| view.table == table) {
                    pending.extend(BTreeSet::from_iter(view.inputs().into_iter().map(|column| column.table)));
                    continue;
                }
                let is_in_main = matches!(&dataset.homes[table], Home::Sqlite { database, .. } if database == "main");
                if !is_in_main || dataset.keys(table).is_empty() {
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
        let [watched, copied] = [tables, copied].map(|tables| tables.into_iter().zip(1..).collect());
        Ok(Self { dataset, schema, analysis, views, watched, copied })
    }

    pub fn of(dataset: &'a Dataset, problem: &'a Problem) -> Result<Self> {
        Self::new(dataset, &problem.schema, &problem.analysis, &problem.views)
    }

    /// Evaluates a condition on the database.
    pub fn holds(&self, condition: Sql) -> Result<bool> {
        let sql = Statement::new(Vec::new(), Select::default().column("holds", condition)).text(Dialect::Sqlite);
        self.dataset.connection.query_row(&sql, [], |row| row.get(0)).doing("read the stored closure")
    }

    pub fn format(&self) -> i64 {
        if self.analysis.rules.cleaning == CleaningKind::Voted || !self.copied.is_empty() { NEWEST_FORMAT } else { 1 }
    }

    /// Whether the groups of written rows can be made again without looking at all the others.
    pub fn is_updatable(&self) -> bool {
        let Analysis { parts, classes, rules, .. } = self.analysis;
        // Without a key, one deleted row renumbers all that follow it.
        let has_keys = rules.entities.iter().flat_map(|entity| &entity.members).all(|member| member.key.is_some());
        parts.iter().all(Part::is_always_exact)
            && classes.iter().all(|class| !class.is_staged)
            && self.copied.is_empty()
            && has_keys
    }

    /// The positions of a watched table's columns that the closure depends on, directly or through a copied view.
    pub fn columns_read(&self, table: TableId) -> BTreeSet<usize> {
        let mut columns: BTreeSet<ColumnId> = self.analysis.rules.columns().collect();
        let mut pending = Vec::from_iter(self.copied.keys().copied());
        while let Some(relation) = pending.pop() {
            if let Some(view) = self.views.list.iter().find(|view| view.table == relation) {
                let inputs = view.inputs();
                pending.extend(BTreeSet::from_iter(inputs.iter().map(|column| column.table)));
                columns.extend(inputs);
            }
        }
        columns.into_iter().filter(|column| column.table == table).map(|column| column.index).collect()
    }

    /// The stored copy of a view, and its column that numbers the rows.
    pub fn copy(&self, table: TableId) -> Option<(String, String)> {
        let number = Names::avoiding(self.schema.tables[table].names()).exact("resolq_row");
        self.copied.get(&table).map(|position| (format!("resolq_view_{position}"), number))
    }

    /// What tells a table's rows apart, under the alias `t`.
    pub fn identity(&self, table: TableId) -> Vec<Sql> {
        self.copy(table).map_or_else(|| self.dataset.identity(table), |(_, number)| vec![column("t", &number)])
    }

    /// The names that stored tables give to the identity of a table's rows.
    pub fn keys(&self, table: TableId) -> Vec<String> {
        (1..=self.identity(table).len()).map(|number| format!("key{number}")).collect()
    }

    /// Each stored table of ids, as its entity and the table whose rows it lists.
    pub fn members(&self) -> impl Iterator<Item = (EntityId, TableId)> + '_ {
        let entities = &self.analysis.rules.entities;
        EntityId::all(entities).flat_map(|id| entities[id].members.iter().map(move |member| (id, member.table)))
    }

    pub fn ids(&self, entity: EntityId, table: TableId) -> String {
        format!("resolq_ids_{}_{}", entity.0 + 1, self.analysis.rules.entities[entity].position(table) + 1)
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
        let rules = self.analysis.rules.iter().filter(|_| self.is_updatable());
        rules.flat_map(|(id, rule)| (0..keyed_sides(rule)).map(move |side| (id, side, rule.tables()[side])))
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
        let keys = |table| self.keys(table).into_iter().zip(self.identity(table)).collect();
        let membership = |(linkage, slot, table)| {
            (
                (linkage, slot),
                Membership { relation: self.groups(linkage, slot), keys: keys(table), group: Outcomes::GROUP },
            )
        };
        let ids =
            |(entity, table)| ((entity, table), EntityIds { relation: self.ids(entity, table), keys: keys(table) });
        Voted {
            ids: self.members().map(ids).collect(),
            copies: self.copied.keys().filter_map(|table| Some((*table, self.copy(*table)?.0))).collect(),
            members: self.slots().map(membership).collect(),
            outcomes: classes.iter().map(|class| (*class, Outcomes(self.outcomes(*class)))).collect(),
            winners: classes.iter().map(|class| (*class, Winners(self.ties(*class)))).collect(),
            ..Voted::default()
        }
    }
}
