//! The tuple-attribute closure in SQL: from the rules' matches to a group for each linked cell.
//!
//! This decides which steps are needed, and builds each once. [`matches`](super::matches) writes a rule's matches, and
//! [`linking`](super::linking) turns those into groups.

use std::collections::{BTreeMap, BTreeSet};

use super::idioms::columns_of;
use super::linking::{GroupsStep, cell_number};
use super::matches::{Matched, RowNumbers};
use super::reading::TABLE;
use super::seam::{Membership, Voted};
use super::versions::{FedLink, VersionsStep};
use super::{Plan, StatementPart};
use crate::base::names::Names;
use crate::base::schema::{ColumnId, TableId, by_table};
use crate::base::words::listed;
use crate::compiler::analysis::{LinkageId, Matches};
use crate::compiler::rules::{EntityId, Rule, RuleId};
use crate::compiler::sql::{Builtin, Select, Sql, column, name};

/// The rows of one slot of a linkage, under the alias `t`.
pub(super) struct GroupedRows {
    pub row_number: Sql,
    pub groups: Membership,
}

/// Builds each rule's matches and each linkage once, however many columns need them.
pub struct GroupSteps<'p, 'a> {
    pub plan: &'p mut Plan<'a>,
    row_numbers: RowNumbers,
    matched: BTreeMap<Matches, Matched>,
    /// Of both sides of each rule that reads cleaned values.
    versions: BTreeMap<RuleId, [VersionsStep; 2]>,
    groups: BTreeMap<LinkageId, GroupsStep>,
}

impl<'p, 'a> GroupSteps<'p, 'a> {
    /// Prepares to find the groups that these columns need. The rows of their tables will have the columns too.
    pub fn new(plan: &'p mut Plan<'a>, read: &BTreeSet<ColumnId>) -> Self {
        let row_numbers = plan.number_linked_tables(read);
        Self { plan, row_numbers, matched: BTreeMap::new(), versions: BTreeMap::new(), groups: BTreeMap::new() }
    }

    /// How the rows of one slot find their groups.
    pub fn membership(&mut self, id: LinkageId, slot: usize) -> Membership {
        let linkage = &self.plan.analysis.linkages[id];
        let GroupsStep { relation, cell_column, group_column } = self.groups_of(id);
        let cell = cell_number(self.row_numbers[&linkage.tables[slot]].clone(), slot, linkage);
        Membership { relation, keys: vec![(cell_column.to_owned(), cell)], group: group_column }
    }

    /// For each slot of the linkage.
    pub fn of_slots(&mut self, id: LinkageId) -> Vec<GroupedRows> {
        let tables = &self.plan.analysis.linkages[id].tables;
        tables.iter().enumerate().map(|(slot, table)| self.grouped_rows(id, slot, *table)).collect()
    }

    /// For each of the entity's tables.
    pub fn of_entity(&mut self, id: EntityId) -> Vec<GroupedRows> {
        let entity = &self.plan.analysis.rules.entities[id];
        let linkage = self.plan.analysis.entity_linkages[id.0];
        entity
            .members
            .iter()
            .map(|member| self.grouped_rows(linkage, entity.slot(member.table), member.table))
            .collect()
    }

    fn grouped_rows(&mut self, linkage: LinkageId, slot: usize, table: TableId) -> GroupedRows {
        GroupedRows { row_number: self.row_numbers[&table].clone(), groups: self.membership(linkage, slot) }
    }

    /// The links whose rules read cleaned values. Call it before asking for the linkage's groups, which are then made
    /// from the matches that hold in every cleaning.
    pub fn fed_links(&mut self, linkage: LinkageId, voted: &Voted) -> Vec<FedLink<'a>> {
        let analysis = self.plan.analysis;
        let mut fed_links = Vec::new();
        for link in &analysis.linkages[linkage].links {
            let Matches::Rule(id) = link.matches else { continue };
            if !analysis.is_fed(id) {
                continue;
            }
            let rule = &analysis.rules.rules[id];
            if !self.versions.contains_key(&id) {
                let left = self.versions_of_side(rule, 0, voted);
                let right = if rule.is_symmetric() { left.clone() } else { self.versions_of_side(rule, 1, voted) };
                let sure_matches = self.plan.matches(rule, [left.untied_rows(), right.untied_rows()]);
                self.matched.insert(link.matches.clone(), sure_matches);
                self.versions.insert(id, [left, right]);
            }
            fed_links.push(FedLink { link, rule, versions: self.versions[&id].clone() });
        }
        fed_links
    }

    fn versions_of_side(&mut self, rule: &Rule, side: usize, voted: &Voted) -> VersionsStep {
        let row_number = self.row_numbers[&rule.tables()[side]].clone();
        self.plan.part(StatementPart::Matches, |plan| plan.versions(rule, side, row_number, voted))
    }

    fn groups_of(&mut self, id: LinkageId) -> GroupsStep {
        if let Some(groups) = self.groups.get(&id) {
            return groups.clone();
        }
        let analysis = self.plan.analysis;
        let linkage = &analysis.linkages[id];
        let matched: Vec<Matched> = linkage.links.iter().map(|link| self.matched(&link.matches)).collect();

        let mut titles: Vec<String> =
            analysis.rules_of(id).into_iter().map(|rule| analysis.rules.rules[rule].title()).collect();
        titles.dedup();
        let comment = format!("the groups of cells that chains of matches link, under {}", listed(titles));
        let stem = self.linkage_stem(id);
        let groups = self.plan.section_of(StatementPart::Groups, comment, |plan| {
            plan.link_cells(stem, linkage, &matched, &self.row_numbers)
        });
        self.groups.insert(id, groups.clone());
        groups
    }

    /// What the names of a linkage's steps begin with: its entity, or else its first class.
    fn linkage_stem(&self, id: LinkageId) -> &'a str {
        let analysis = self.plan.analysis;
        if let Some(entity) = analysis.entity_linkages.iter().position(|linkage| *linkage == id) {
            return &analysis.rules.entities[entity].name;
        }
        match analysis.class_ids().find(|class| analysis.classes[*class].linkage == id) {
            Some(class) => self.plan.class_stem(class),
            None => "cycle",
        }
    }

    fn matched(&mut self, matches: &Matches) -> Matched {
        if let Some(matched) = self.matched.get(matches) {
            return matched.clone();
        }
        let matched = match matches {
            Matches::Rule(id) => {
                let rule = &self.plan.analysis.rules.rules[*id];
                let rows = rule.tables().map(|table| {
                    Select::from(self.plan.source(table), TABLE).column("row_id", self.row_numbers[&table].clone())
                });
                self.plan.matches(rule, rows)
            }
            Matches::Carried { cycle, gates } => self.carried(*cycle, gates),
        };
        self.matched.insert(matches.clone(), matched.clone());
        matched
    }

    /// The steps for [`Matches::Carried`]. Each group that has a value matches within itself.
    fn carried(&mut self, cycle: LinkageId, gates: &[ColumnId]) -> Matched {
        let membership = self.membership(cycle, 0);
        let groups_with_value = membership
            .join(Select::from(self.plan.source(gates[0].table), TABLE), "g")
            .column("grp", column("g", membership.group))
            .filter(Sql::any(gates.iter().map(|gate| self.plan.has_value(*gate))));
        let (row_column, _) = &membership.keys[0];
        let rows = Select::of(&membership.relation)
            .column("row_id", name(row_column))
            .column("leader", name(membership.group))
            .filter(name(membership.group).among(groups_with_value));

        let labels: Vec<String> = gates.iter().map(|gate| self.plan.schema.label(*gate)).collect();
        let comment =
            format!("a match goes round the cycle only in groups that have a value in {}", labels.join(" or "));
        let stem = &self.plan.schema.field(gates[0]).name;
        let rows = self.plan.section_of(StatementPart::Groups, comment, |plan| plan.step(stem, "carried", rows));
        Matched { sides: [rows.clone(), rows], pairs: None }
    }
}

impl Plan<'_> {
    /// Gives a number to the rows of each table that is linked to resolve these columns.
    fn number_linked_tables(&mut self, read: &BTreeSet<ColumnId>) -> RowNumbers {
        let analysis = self.analysis;
        let mut linked_tables: BTreeSet<TableId> = BTreeSet::new();
        // Rowids can be so large that multiplying them by a number of slots would overflow.
        let mut need_small_numbers: BTreeSet<TableId> = BTreeSet::new();
        for linkage in analysis.linkages_behind(read) {
            let tables = &analysis.linkages[linkage].tables;
            linked_tables.extend(tables);
            if tables.len() > 1 {
                need_small_numbers.extend(tables);
            }
        }

        let stored_columns = read.iter().copied().filter(|column| analysis.entity_adding(*column).is_none());
        let mut row_numbers = RowNumbers::new();
        for (table, columns) in by_table(analysis.inputs(read).into_iter().chain(stored_columns)) {
            if !linked_tables.contains(&table) {
                continue;
            }
            let can_use_rowid = self.dialect.can().has_rowid && !need_small_numbers.contains(&table);
            let row_number = match self.schema.tables[table].rowid {
                Some(rowid) if can_use_rowid => column(TABLE, rowid),
                _ => self.number_rows(table, columns),
            };
            row_numbers.insert(table, row_number);
        }
        row_numbers
    }

    /// Adds a copy of some columns of a table with a number for each row. It becomes the table's [`Plan::source`].
    fn number_rows(&mut self, id: TableId, columns: impl IntoIterator<Item = usize>) -> Sql {
        let table = &self.schema.tables[id];
        let number_column = Names::avoiding(table.names()).exact("row_id");
        let fields: Vec<_> = columns.into_iter().map(|index| &table.columns[index]).collect();
        let spellings = fields.iter().filter_map(|field| field.spelling.as_ref()).map(|spelling| &spelling.column);
        let numbered = Select::from(&table.name, TABLE)
            .column(&number_column, Builtin::RowNumber.of([]))
            .columns(fields.iter().map(|field| (field.inner_name(), column(TABLE, &field.name))))
            .columns(columns_of(TABLE, spellings));
        let step = self.part(StatementPart::Preparation, |plan| plan.step(&table.name, "numbered", numbered));
        self.describe(&format!("{}, with a number for each row, so that equal rows count apart", table.name));
        self.numbered.insert(id, step);
        column(TABLE, &number_column)
    }
}
