//! Joins each table with its groups and their outcomes, which fills the seam.
//!
//! ```text
//! as stored     its group's outcome       resolved
//! city          winners  value            city   city_tie
//! Amse          1        Ames             Ames   NULL
//! Boone         2                         NULL   the group's number
//! Cary          (in no group)             Cary   NULL
//! ```

use std::collections::{BTreeMap, BTreeSet};

use super::guards::Guard;
use super::idioms::columns_of;
use super::reading::{TABLE, read};
use super::seam::{EntityIds, Outcomes, Resolved, Seam, Voted};
use super::{Plan, StatementPart};
use crate::base::names::Names;
use crate::base::schema::{ColumnId, TableId, Visibility, by_table};
use crate::compiler::analysis::{Analysis, LinkageId};
use crate::compiler::query::Query;
use crate::compiler::sql::{self, Select, Sql, column};

/// SQLite joins at most 64 tables, and each changeable column can take two.
const MOST_COLUMNS_AT_ONCE: usize = 28;

/// What a query needs from the seam.
#[derive(Debug, Clone, Default)]
pub struct SeamRequest {
    pub columns: BTreeSet<ColumnId>,
    /// Tables that are joined on a resolved value, which only a stored result can index.
    pub indexed: BTreeSet<TableId>,
}

impl SeamRequest {
    /// The tables that the query joins on a resolved value.
    pub fn joined_tables(query: &Query, analysis: &Analysis) -> BTreeSet<TableId> {
        let stored_cells = query.relation.stored_cells();
        let is_resolved = |column: ColumnId| {
            analysis.class_read(column).is_some()
                || analysis.entity_adding(column).is_some()
                || analysis.entity_with_table(column.table).is_some()
        };
        let mut tables = BTreeSet::new();
        for condition in query.relation.selects().into_iter().flat_map(|select| select.conditions()) {
            let cells = condition.free_cells();
            let sources: BTreeSet<_> = cells.iter().map(|cell| cell.source).collect();
            if sources.len() > 1 {
                let columns = cells.iter().filter_map(|cell| stored_cells.get(cell).copied());
                tables.extend(columns.filter(|column| is_resolved(*column)).map(|column| column.table));
            }
        }
        tables
    }
}

impl Plan<'_> {
    /// Adds a relation for each table that cannot be read as it is stored.
    pub fn resolve(&mut self, voted: &Voted, wanted: &SeamRequest, guards: Vec<Guard>) -> Seam {
        self.numbered.extend(voted.copies.clone());
        self.checked = self.add_guards(guards);
        let mut seam = Seam { tables: BTreeMap::new(), winners: voted.winners.clone() };
        for (table, indexes) in by_table(wanted.columns.iter().copied()) {
            let columns: Vec<ColumnId> = indexes.into_iter().map(|index| ColumnId { table, index }).collect();
            let has_outcomes = |column: &ColumnId| {
                self.analysis.class_of(*column).is_some_and(|class| voted.outcomes.contains_key(&class))
            };
            let (changeable, unchanged): (Vec<ColumnId>, Vec<ColumnId>) = columns.into_iter().partition(has_outcomes);
            if changeable.is_empty() && unchanged.iter().all(|column| self.is_read_as_stored(*column)) {
                continue;
            }
            let mut resolved =
                Resolved::new(String::new(), self.schema, table, changeable.iter().map(|column| column.index));
            let rows = self.with_unchanged_columns(self.guarded_rows(table), &unchanged, voted);
            let rows = if changeable.len() <= MOST_COLUMNS_AT_ONCE {
                self.with_outcomes(rows, &changeable, voted, &resolved)
            } else {
                self.part(StatementPart::Vote, |plan| {
                    plan.with_outcomes_in_batches(rows, &changeable, voted, &resolved)
                })
            };
            let comment = format!("{}, with each winner in place and NULL for each tie", self.table_name(table));
            resolved.relation = self.add_resolved_table(table, rows.into(), comment, &wanted.indexed);
            seam.tables.insert(table, resolved);
        }
        seam
    }

    /// Adds the step that stands for a table in the seam. It is stored if the table is among those to be `indexed`.
    pub(super) fn add_resolved_table(
        &mut self,
        table: TableId,
        rows: sql::Query,
        comment: String,
        indexed: &BTreeSet<TableId>,
    ) -> String {
        let stem = self.table_name(table);
        self.section_of(StatementPart::Vote, comment, |plan| {
            if indexed.contains(&table) {
                plan.step(stem, "resolved", rows)
            } else {
                plan.inline(stem, "resolved", rows)
            }
        })
    }

    /// Whether the column is in the stored table, and needs no conversion.
    fn is_read_as_stored(&self, id: ColumnId) -> bool {
        let field = self.schema.field(id);
        read(field) == column(TABLE, &field.name) && self.analysis.entity_adding(id).is_none()
    }

    /// The table under the alias `t`. The guards are the outermost loop, so they are checked even if no row is read.
    fn guarded_rows(&self, table: TableId) -> Select {
        match &self.checked {
            Some(guards) => Select::from(guards, "guard").then_join(self.source(table), TABLE, []),
            None => Select::from(self.source(table), TABLE),
        }
    }

    /// Adds columns that no vote changes: first the stored ones, and then those that entities give to the table.
    fn with_unchanged_columns(&self, mut rows: Select, columns: &[ColumnId], voted: &Voted) -> Select {
        for &id in columns {
            if self.analysis.entity_adding(id).is_none() {
                rows = rows.column(&self.schema.field(id).inner_name(), self.read(id));
            }
        }
        let mut joined_entities = BTreeSet::new();
        for &id in columns {
            let Some(entity) = self.analysis.entity_adding(id) else { continue };
            let alias = format!("ids{}", entity.0 + 1);
            if joined_entities.insert(entity) {
                rows = voted.ids[&(entity, id.table)].left_join(rows, &alias);
            }
            // An entity adds two columns, of which queries can name only the id.
            let field = self.schema.field(id);
            let added = if field.visibility == Visibility::Never { EntityIds::RECORDS } else { EntityIds::ID };
            rows = rows.column(&field.inner_name(), column(&alias, added));
        }
        rows
    }

    /// Adds each changeable column with its winner in place, and its tie column.
    fn with_outcomes(&self, mut rows: Select, changeable: &[ColumnId], voted: &Voted, resolved: &Resolved) -> Select {
        let mut aliases = Names::avoiding([TABLE, "guard"]);
        // Columns that are linked alike share one join with their groups.
        let mut group_aliases: BTreeMap<(LinkageId, usize), String> = BTreeMap::new();
        for &id in changeable {
            let (class, slot) = self.analysis.slot_of_written(id);
            let linked_as = (self.analysis.classes[class].linkage, slot);
            let membership = &voted.members[&linked_as];
            let group_alias = match group_aliases.get(&linked_as) {
                Some(alias) => alias.clone(),
                None => {
                    let alias = aliases.exact("g");
                    rows = membership.left_join(rows, &alias);
                    group_aliases.insert(linked_as, alias.clone());
                    alias
                }
            };
            let outcome_alias = aliases.exact("o");
            let group = column(&outcome_alias, Outcomes::GROUP);
            let is_its_group = group.clone().equals(column(&group_alias, membership.group));
            let is_tied = column(&outcome_alias, Outcomes::COUNT).above(Sql::integer(1));
            rows = rows
                .left_join(&voted.outcomes[&class].0, &outcome_alias, [is_its_group])
                .column(&self.schema.field(id).inner_name(), self.resolved_value(id, &outcome_alias))
                .column(&resolved.ties[&id.index], is_tied.choose(group, Sql::NULL));
        }
        rows
    }

    /// A cell's value, given its group's row of [`Outcomes`] under this alias.
    fn resolved_value(&self, id: ColumnId, outcome_alias: &str) -> Sql {
        let winner = column(outcome_alias, Outcomes::VALUE);
        let winner_count = column(outcome_alias, Outcomes::COUNT);
        let is_decided = winner_count.clone().equals_one();
        let mut reasons_to_stay = vec![winner_count.null()];
        if self.can_mix_integers_and_reals(id) {
            // A cell with 3.0 stays so if the winner is 3.
            reasons_to_stay.push(Sql::all([is_decided.clone(), winner.clone().equals(self.read(id))]));
        }
        Sql::case([(Sql::any(reasons_to_stay), self.read(id)), (is_decided, self.held_by(id, winner))], Sql::NULL)
    }

    /// As [`Plan::with_outcomes`], for too many columns to join at once. Each batch is a step, joined to the rows
    /// again.
    fn with_outcomes_in_batches(
        &mut self,
        mut rows: Select,
        changeable: &[ColumnId],
        voted: &Voted,
        resolved: &Resolved,
    ) -> Select {
        let table = changeable[0].table;
        // Whatever finds a row's group in the first column also identifies the row.
        let (class, slot) = self.analysis.slot_of_written(changeable[0]);
        let membership = &voted.members[&(self.analysis.classes[class].linkage, slot)];
        let mut free_names = Names::avoiding(self.schema.tables[table].names());
        let row_keys: Vec<(String, Sql)> =
            membership.keys.iter().map(|(key, value)| (free_names.exact(key), value.clone())).collect();

        for batch in changeable.chunks(MOST_COLUMNS_AT_ONCE) {
            let batch_rows = self.with_outcomes(Select::from(self.source(table), TABLE), batch, voted, resolved);
            let batch_columns: Vec<String> = batch_rows.columns.iter().map(|(name, _)| name.clone()).collect();
            let step = self.step(self.table_name(table), "batch", batch_rows.columns(row_keys.clone()));
            let is_same_row = row_keys.iter().map(|(key, value)| column(&step, key).equals(value.clone()));
            rows = rows.then_join(&step, &step, is_same_row).columns(columns_of(&step, batch_columns));
        }
        rows
    }
}
