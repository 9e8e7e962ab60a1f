//! One record for each entity, with every column of its tables.
//!
//! Columns of one name are one column. Each is put to a vote among the entity's rows as they are cleaned, so a column
//! that the rules have made agree simply keeps its value.

use std::sync::Arc;

use super::class_cells::ClassCells;
use super::cleaning::Cleaning;
use super::doubts;
use super::entities::Entities;
use super::instance::CleanedClass;
use super::vote::Vote;
use crate::base::column::Column;
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema, TableId};
use crate::base::value::ValueRef;
use crate::compiler::rules::{Criterion, Ranking};
use crate::io::dataset::text_form;

/// One column of the merged records.
pub struct MergedColumn {
    /// The columns of its name, in the order in which their tables are listed.
    pub sources: Vec<ColumnId>,
    /// Whether those have unlike types, so that the merged column is text.
    pub is_made_text: bool,
    /// The rows' cleaned values. They are NULL in a table that lacks the column.
    pub cleaned: ClassCells,
    /// For each row, the row whose cleaned value its entity takes. Both are numbered as cells of the entities.
    pub winners: Vec<u32>,
    /// How many of its votes were tied.
    pub ties: usize,
}

impl MergedColumn {
    fn value(&self, cell: u32) -> ValueRef<'_> {
        self.cleaned.get(self.winners[cell as usize])
    }
}

impl Entities {
    /// Votes on every column but the keys, for which the id stands. All must be in the snapshot.
    pub fn merge(&self, cleaning: &Cleaning<'_>, instance: &[CleanedClass]) -> Result<Vec<MergedColumn>> {
        let matching = &cleaning.matching;
        let cleaned_column = |column: ColumnId| {
            let changed = instance.iter().find_map(|class| class.column(column));
            changed.map_or_else(|| matching.snapshot.column(column).clone(), Arc::new)
        };
        let mut merged = Vec::new();
        for sources in self.columns_by_name(matching.schema) {
            let is_made_text = has_unlike_types(&sources, matching.schema);
            let criteria = sources.iter().find_map(|column| cleaning.analysis.rules.vote_on(*column));
            let cells = self.cells(&sources, matching.schema, cleaned_column)?.ranked_by(criteria, matching)?;
            let vote = Vote::count(cells, matching.missing);
            let winners = vote.sources(&vote.tie_breaks());
            merged.push(MergedColumn { sources, is_made_text, winners, ties: vote.ties.len(), cleaned: vote.cells });
        }
        self.report_doubts(&merged, cleaning)?;
        Ok(merged)
    }

    /// The columns of the tables, with those of one name together.
    fn columns_by_name(&self, schema: &Schema) -> Vec<Vec<ColumnId>> {
        let mut by_name: Vec<Vec<ColumnId>> = Vec::new();
        let mut positions = foldhash::HashMap::default();
        for column in self.tables().flat_map(|table| schema.columns(table)) {
            let position = *positions.entry(schema.field(column).name.to_ascii_lowercase()).or_insert(by_name.len());
            match by_name.get_mut(position) {
                Some(namesakes) => namesakes.push(column),
                None => by_name.push(vec![column]),
            }
        }
        let is_key = |column: &ColumnId| self.members.iter().any(|member| member.key == Some(*column));
        by_name.retain(|namesakes| !namesakes.iter().all(is_key));
        by_name
    }

    /// Columns of one name as the cells of one vote. `values` gives each one's.
    fn cells(
        &self,
        sources: &[ColumnId],
        schema: &Schema,
        values: impl Fn(ColumnId) -> Arc<Column>,
    ) -> Result<ClassCells> {
        let is_made_text = has_unlike_types(sources, schema);
        let slot = |table: &TableId| match sources.iter().find(|column| column.table == *table) {
            Some(column) if is_made_text => text_form(&values(*column)).map(Arc::new),
            Some(column) => Ok(values(*column)),
            None => Ok(Arc::new(self.labels(*table).iter().map(|_| ValueRef::Null).collect())),
        };
        Ok(ClassCells {
            // Only the tables count here, since a slot may have no column.
            ids: self.tables.iter().map(|table| ColumnId { table: *table, index: 0 }).collect(),
            columns: self.tables.iter().map(slot).collect::<Result<_>>()?,
            groups: self.groups.clone(),
            criteria: Arc::default(),
        })
    }

    fn report_doubts(&self, merged: &[MergedColumn], cleaning: &Cleaning<'_>) -> Result<()> {
        let matching = &cleaning.matching;
        let as_given = |column: &MergedColumn| {
            self.cells(&column.sources, matching.schema, |id| matching.snapshot.column(id).clone())
        };
        let given: Vec<ClassCells> = merged.iter().map(as_given).collect::<Result<_>>()?;
        let winners = merged.iter().zip(&given).map(|(column, cells)| doubts::Winners {
            name: &matching.schema.field(column.sources[0]).name,
            cells,
            of_cell: Box::new(|cell| Some(column.value(cell))),
        });
        doubts::report_mixed_record(&winners.collect::<Vec<_>>(), matching);

        let rules = &cleaning.analysis.rules;
        let deciding = rules.votes.iter().filter_map(|vote| vote.criteria.first());
        for criterion in deciding.filter(|criterion| matches!(criterion.ranking, Ranking::Max | Ranking::Min)) {
            for (column, given) in merged.iter().zip(&given) {
                let is_mark = criterion.columns().any(|read| column.sources.contains(&read));
                if is_mark && column.sources.iter().all(|source| rules.vote_on(*source).is_none()) {
                    report_stale_mark(column, given, criterion, cleaning)?;
                }
            }
        }
        Ok(())
    }
}

fn has_unlike_types(columns: &[ColumnId], schema: &Schema) -> bool {
    columns.iter().any(|column| !schema.field(*column).is_like(schema.field(columns[0])))
}

/// Under `phone by max(updated)`, the merged record has the newest phone. Its `updated` has no such vote, and can be
/// that of an older row. In a later merge that phone would then lose to one that is in fact older.
fn report_stale_mark(
    column: &MergedColumn,
    given: &ClassCells,
    criterion: &Criterion,
    cleaning: &Cleaning<'_>,
) -> Result<()> {
    let matching = &cleaning.matching;
    let by_criterion =
        Vote::count(given.clone().ranked_by(Some(std::slice::from_ref(criterion)), matching)?, matching.missing);
    let mut winning_cells = by_criterion.conflicts.iter().map(|conflict| conflict.winner);
    if let Some(cell) = winning_cells.find(|cell| !by_criterion.possible(*cell).contains(&column.value(*cell))) {
        let source = column.sources[0];
        let table = &matching.schema.tables[source.table].name;
        let name = &matching.schema.field(source).name;
        let label = criterion.label();
        let message = format!(
            "a merged record has {name} {}, though `{label}` took its other values from the row with {}",
            column.value(cell).quoted(),
            given.get(cell).quoted()
        );
        let advice = format!("to keep them together, add this line to the rules: vote on {table}: {name} by {label}");
        matching.watch.notice(Notice::new(NoticeKind::Data, message).at(&criterion.place).help(advice));
    }
    Ok(())
}
