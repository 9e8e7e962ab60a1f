//! A dbt project as a schema. Each table has dbt's name for it, and the tag by which a model refers to it.

mod artifacts;
mod views;

use std::collections::{BTreeMap, BTreeSet};

pub use artifacts::GENERATE;
use artifacts::{Artifacts, Node};

use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{Schema, Table, TableId};
use crate::base::source::Source;
use crate::base::words::listed;
use crate::compiler::sql::Dialect;

pub struct Project {
    pub dialect: Dialect,
    pub schema: Schema,
    /// For each table of the schema, those that dbt builds it from, directly or not.
    upstream: BTreeMap<TableId, BTreeSet<TableId>>,
    /// The sources that are views in the database. dbt does not know what they read.
    foreign_views: BTreeSet<TableId>,
}

/// The nodes, and the table of each one that the schema has.
struct Graph<'a> {
    nodes: BTreeMap<&'a str, Node<'a>>,
    tables: BTreeMap<&'a str, TableId>,
}

impl<'a> Graph<'a> {
    /// All that a node is built from. What lies behind one of our models has been cleaned, and does not count.
    fn ancestors(&self, node: &Node<'a>) -> Vec<Node<'a>> {
        let (mut seen, mut found, mut pending) = (BTreeSet::new(), Vec::new(), Vec::from_iter(node.parents()));
        while let Some(id) = pending.pop() {
            if let Some(parent) = self.nodes.get(id).filter(|parent| seen.insert(id) && !parent.is_compiled_by_us()) {
                pending.extend(parent.parents());
                found.push(*parent);
            }
        }
        found
    }
}

/// Our own models are left out so that building them does not change what is compiled: their names stay free.
fn why_left_out(node: &Node<'_>) -> Option<String> {
    if node.is_compiled_by_us() {
        Some("resolq compiled it; write the query on the tables that it reads".to_owned())
    } else if node.is_ephemeral() {
        Some("it is ephemeral, so dbt does not know its columns; make it a view".to_owned())
    } else {
        (node.columns().is_empty() || node.identity()[2].is_empty())
            .then(|| format!("dbt's catalog does not have its columns; {GENERATE}"))
    }
}

impl Project {
    pub fn read(manifest: &Source, catalog: &Source) -> Result<Self> {
        let artifacts = Artifacts::parse(manifest, catalog)?;
        let (dialect, nodes) = (artifacts.dialect()?, artifacts.nodes());
        let (schema, upstream, foreign_views) = Default::default();
        let mut project = Self { dialect, schema, upstream, foreign_views };
        let tables = project.add_tables(&nodes);
        let graph = Graph { nodes: nodes.iter().map(|node| (node.id, *node)).collect(), tables };
        for (id, table) in &graph.tables {
            let ancestors = graph.ancestors(&graph.nodes[id]);
            let upstream = ancestors.iter().filter_map(|ancestor| graph.tables.get(ancestor.id));
            project.upstream.entry(*table).or_default().extend(upstream);
        }
        views::define(&mut project.schema, &graph);
        Ok(project)
    }

    /// Nodes that are one table in the database are one here, or a rule on one would leave the other dirty.
    fn add_tables<'a>(&mut self, nodes: &[Node<'a>]) -> BTreeMap<&'a str, TableId> {
        let (mut tables, mut by_identity, mut taken) = (BTreeMap::new(), BTreeMap::new(), BTreeSet::new());
        for node in nodes {
            let [best, qualified, unique] = node.names();
            if let Some(reason) = why_left_out(node) {
                self.schema.unreadable.push((best, reason));
                continue;
            }
            let new = TableId(self.schema.tables.len());
            let table = *by_identity.entry(node.identity()).or_insert(new);
            tables.insert(node.id, table);
            if table != new {
                let same = &self.schema.tables[table].name;
                self.schema.unreadable.push((best, format!("it is the same table as `{same}`; use that name")));
                continue;
            }
            let is_free = |name: &String| !name.starts_with("sqlite_") && taken.insert(name.to_ascii_lowercase());
            let name = [best, qualified].into_iter().find(is_free).unwrap_or(unique);
            let (path, tag) = (node.path(), Some(node.tag()));
            self.schema.tables.push(Table { path, tag, rowid: None, ..Table::with_rowid(&name, node.columns()) });
            self.foreign_views.extend((node.is_source() && node.is_view()).then_some(table));
        }
        tables
    }

    /// Where a query that reads these tables may get values that the rules would have changed.
    pub fn notices(&self, read: &BTreeSet<TableId>, cleaned: &BTreeSet<TableId>) -> Vec<Notice> {
        let name = |table: &TableId| &self.schema.tables[*table].name;
        let behind = read.iter().filter_map(|table| self.upstream.get_key_value(table));
        let reached: BTreeSet<&TableId> = behind.flat_map(|(table, upstream)| upstream.iter().chain([table])).collect();
        let message = |table: &TableId| {
            let dirty: Vec<&String> = self.upstream[table].intersection(cleaned).map(name).collect();
            let feeds_rules =
                || cleaned.iter().any(|it| it == table || self.upstream.get(it).is_some_and(|up| up.contains(table)));
            if !dirty.is_empty() && self.schema.tables[*table].view.is_none() {
                Some(format!("dbt builds the table {} from {} as it is before cleaning", name(table), listed(dirty)))
            } else if self.foreign_views.contains(table) && !cleaned.is_empty() && !feeds_rules() {
                Some(format!("the source {} is a view whose definition dbt does not have", name(table)))
            } else {
                None
            }
        };
        let notice = |message| Notice::new(NoticeKind::Meaning, format!("{message}, so it counts as data of its own"));
        reached.into_iter().filter_map(message).map(notice).collect()
    }
}
