//! Brings a stored closure up to date by recomputing only the groups that written rows touch.
//!
//! The affected rows are the written ones, the rows that now match one of those, and everything
//! that shares a stored group with an affected row. No match leaves that set, before or after.

use std::collections::BTreeSet;

use super::cost::Costs;
use super::freshness;
use super::insert::insert;
use super::layout::Layout;
use super::lookup::{Keys, keyed_sides};
use super::objects::typed_keys;
use super::revision;
use super::write::{self, Rows};
use crate::base::error::{Error, Result};
use crate::base::schema::TableId;
use crate::base::value::ValueRef;
use crate::compiler::analysis::{LinkageId, Part};
use crate::compiler::plan::Plan;
use crate::compiler::rules::{EntityId, Rule, RuleId};
use crate::compiler::sql::{Atom, Dialect, Select, Sql, Statement, name};
use crate::io::dataset::Doing;
use crate::memory::join::{Sides, UNLINKED};
use crate::memory::resolution::Matching;

const TASK: &str = "update the stored closure";

/// The number of written rows, or `None` if the closure has to be built afresh.
pub fn update(layout: &Layout<'_>) -> Result<Option<usize>> {
    if !layout.is_updatable() {
        return Ok(None);
    }
    let conditions = layout.analysis.rules.rules.iter().flat_map(|rule| &rule.conditions);
    let lists: Vec<TableId> = conditions.filter_map(|condition| Some(condition.listed?.left.table)).collect();
    let mut written = 0;
    for table in layout.watched.keys().copied() {
        let count = format!(
            "SELECT count(*) FROM (SELECT DISTINCT {} FROM {})",
            layout.keys(table).join(", "),
            layout.log(table)
        );
        let count = layout.dataset.connection.query_row(&count, [], |row| row.get::<_, u32>(0)).doing(TASK)? as usize;
        if (count > 0 && lists.contains(&table)) || !freshness::log_is_complete(layout, table)? {
            return Ok(None);
        }
        written += count;
    }
    let costs = Costs::new(layout)?;
    // Building afresh says which key is at fault.
    let plan = Plan::new(layout.schema, layout.analysis, Dialect::Sqlite);
    let bad_keys = EntityId::all(&layout.analysis.rules.entities).flat_map(|entity| plan.keys_are_unique(entity));
    if !costs.is_worth_starting(written) || layout.holds(Sql::any(bad_keys.map(|guard| guard.broken)))? {
        return Ok(None);
    }
    for part in &layout.analysis.parts {
        if !(Update { layout, part, lists: &lists }).run(&costs)? {
            return Ok(None);
        }
    }
    Ok(Some(written))
}

struct Update<'u> {
    layout: &'u Layout<'u>,
    part: &'u Part,
    /// The tables of similar pairs, which are always read whole.
    lists: &'u [TableId],
}

impl Update<'_> {
    fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.layout.analysis.rules_in(self.part)
    }

    fn affected(&self, table: TableId) -> String {
        format!("resolq_affected_{}", self.layout.watched[&table])
    }

    fn execute(&self, sql: &str) -> Result<usize> {
        self.layout.dataset.connection.execute(sql, []).doing(TASK)
    }

    /// True for the rows of a table whose keys are in `relation`.
    fn is_in(&self, table: TableId, relation: &str) -> Sql {
        self.is_among(table, Select::of(relation))
    }

    fn is_among(&self, table: TableId, rows: Select) -> Sql {
        let keys = rows.keep(self.layout.keys(table));
        Sql::Leaf(Atom::In(self.layout.dataset.identity(table), Box::new(keys.into())))
    }

    fn count_affected(&self, tables: &BTreeSet<TableId>) -> Result<usize> {
        tables.iter().try_fold(0, |sum, table| {
            let count = format!("SELECT count(*) FROM {}", self.affected(*table));
            Ok(sum
                + self.layout.dataset.connection.query_row(&count, [], |row| row.get::<_, i64>(0)).doing(TASK)?
                    as usize)
        })
    }

    /// False if it gave up, because so many rows are affected that building afresh is cheaper.
    fn run(&self, costs: &Costs) -> Result<bool> {
        let layout = self.layout;
        let tables: BTreeSet<TableId> = self.rules().flat_map(Rule::tables).collect();
        for table in tables.iter().copied() {
            let (affected, keys) = (self.affected(table), layout.keys(table).join(", "));
            self.execute(&format!("DROP TABLE IF EXISTS temp.{affected}"))?;
            self.execute(&format!(
                "CREATE TEMP TABLE {affected} ({}, PRIMARY KEY ({keys})) WITHOUT ROWID",
                typed_keys(layout, table)
            ))?;
            // A table of similar pairs is read whole, so if it has groups too, all are made anew.
            let source = match self.lists.contains(&table) {
                true => self.all_keys(table),
                false => format!("SELECT {keys} FROM {}", layout.log(table)),
            };
            self.execute(&format!("INSERT OR IGNORE INTO {affected} {source}"))?;
        }
        for id in &self.part.rules {
            (0..layout.analysis.rules.rules[*id].sides()).try_for_each(|side| self.add_partners(*id, side))?;
        }
        let is_own =
            |linkage: &LinkageId| layout.analysis.rules_of(*linkage).iter().all(|rule| self.part.rules.contains(rule));
        let linkages: BTreeSet<LinkageId> = layout.analysis.linkage_ids().filter(is_own).collect();
        loop {
            if !costs.is_worth_finishing(self.count_affected(&tables)?) {
                return Ok(false);
            }
            if linkages.iter().try_fold(0, |taken, linkage| Ok::<_, Error>(taken + self.take_groups(*linkage)?))? == 0 {
                break;
            }
        }

        let entities: BTreeSet<EntityId> = self.rules().filter_map(|rule| rule.entity).collect();
        for (entity, table) in layout.members().filter(|(entity, _)| entities.contains(entity)) {
            let (ids, keys) = (layout.ids(entity, table), layout.keys(table).join(", "));
            self.execute(&format!("DELETE FROM {ids} WHERE ({keys}) IN {}", self.affected(table)))?;
        }
        let keys = entities.iter().flat_map(|entity| layout.analysis.rules.entities[*entity].keys());
        let voted = layout.analysis.inputs(&layout.analysis.written_by(self.part));
        let columns = self.rules().flat_map(|rule| rule.columns()).chain(keys).chain(voted);
        let filter =
            |table| if self.lists.contains(&table) { Sql::all([]) } else { self.is_in(table, &self.affected(table)) };
        let rows = Rows::read(layout, columns, filter)?;
        if !revision::can_vote_apart(layout, &rows)? {
            return Ok(false);
        }
        write::some(layout, &rows, &linkages, &entities).map(|()| true)
    }

    fn all_keys(&self, table: TableId) -> String {
        let keys = self.layout.keys(table).into_iter().zip(self.layout.dataset.identity(table));
        Statement::new(Vec::new(), Select::from(&self.layout.schema.tables[table].name, "t").columns(keys))
            .text(Dialect::Sqlite)
    }

    /// Adds the rows on one side of a rule that match a written row on the other.
    fn add_partners(&self, id: RuleId, side: usize) -> Result<()> {
        let (layout, rule) = (self.layout, &self.layout.analysis.rules.rules[id]);

        let written = Rows::read(layout, rule.reads_on(1 - side), |table| self.is_in(table, &layout.log(table)))?;
        let (table, count) = (rule.tables()[side], written.snapshot.rows(rule.tables()[1 - side]));
        if count == 0 {
            return Ok(());
        }
        let listed = rule.conditions.iter().filter_map(|condition| condition.listed).flat_map(|pair| pair.columns());
        let lists = layout.dataset.snapshot(layout.schema, &listed.collect())?;
        let matching = Matching::new(layout.schema, &lists, &layout.analysis.rules.missing, &layout.dataset.watch);

        let mut may_match = Sql::all([]);
        if keyed_sides(rule) > 0 {
            self.execute("DROP TABLE IF EXISTS temp.resolq_probes")?;
            self.execute("CREATE TEMP TABLE resolq_probes (digest INTEGER PRIMARY KEY)")?;
            let keys = Keys::new(rule, 1 - side, &matching.over(&written.snapshot))?;
            let probes = (0..count).flat_map(|row| keys.of(row, true)).map(|digest| ValueRef::Integer(digest.into()));
            insert(layout, "resolq_probes", 1, probes)?;
            let found = Select::of(&layout.lookup(id, side))
                .filter(name("digest").among(Select::of("resolq_probes").keep(["digest"])));
            may_match = self.is_among(table, found);
        }
        let others = Rows::read(layout, rule.reads_on(side), |_| may_match.clone())?;
        let mut snapshots = [&others.snapshot, &written.snapshot];
        snapshots.rotate_left(side);
        let linked = matching.link(rule, Sides::two(snapshots[0], snapshots[1]))?;
        let partners = linked.sides[side].iter().enumerate().filter(|(_, label)| **label != UNLINKED);
        insert(
            layout,
            &self.affected(table),
            layout.keys(table).len(),
            partners.flat_map(|(row, _)| others.key(table, row)),
        )
    }

    /// Moves every stored group that holds an affected row out of the store and among the affected.
    /// Returns how many groups those are.
    fn take_groups(&self, linkage: LinkageId) -> Result<usize> {
        let layout = self.layout;
        let slots = || {
            layout
                .slots()
                .filter(|(id, ..)| *id == linkage)
                .map(|(_, slot, table)| (layout.groups(linkage, slot), table))
        };
        self.execute("CREATE TEMP TABLE resolq_touched (grp INTEGER PRIMARY KEY)")?;
        let mut taken = 0;
        for (groups, table) in slots() {
            let (affected, keys) = (self.affected(table), layout.keys(table).join(", "));
            taken += self.execute(&format!(
                "INSERT OR IGNORE INTO resolq_touched SELECT grp FROM {affected} CROSS JOIN {groups} USING ({keys})"
            ))?;
        }
        for (groups, table) in slots() {
            let (affected, keys) = (self.affected(table), layout.keys(table).join(", "));
            self.execute(&format!(
                "INSERT OR IGNORE INTO {affected} SELECT {keys} FROM {groups} WHERE grp IN resolq_touched"
            ))?;
            self.execute(&format!("DELETE FROM {groups} WHERE grp IN resolq_touched"))?;
        }
        for class in layout.analysis.class_ids().filter(|class| layout.analysis.classes[*class].linkage == linkage) {
            self.execute(&format!("DELETE FROM {} WHERE grp IN resolq_touched", layout.outcomes(class)))?;
            self.execute(&format!("DELETE FROM {} WHERE tie IN resolq_touched", layout.ties(class)))?;
        }
        self.execute("DROP TABLE temp.resolq_touched")?;
        Ok(taken)
    }
}
