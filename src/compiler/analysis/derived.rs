//! Which views, generated columns and partitions change when the data is cleaned.

use std::collections::{BTreeSet, VecDeque};

use super::Analysis;
use crate::base::derivation::{Derivation, Mentions, Reach};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema, Table, TableId, by_table};
use crate::base::words::listed;

impl Analysis {
    /// Gives each derivation its reach. One that comes from a live one is live too.
    pub fn mark_derived(&self, schema: &mut Schema) {
        let named: BTreeSet<ColumnId> = self.rules.columns().collect();
        let reach = |is_named: bool| if is_named { Reach::Frozen } else { Reach::Live };

        let mut changes = VecDeque::new();
        for (table, mut changing) in by_table(self.changeable()) {
            while let Some((index, generated)) = next_generated(&mut schema.tables[table], &changing) {
                generated.reach = reach(named.contains(&ColumnId { table, index }));
                changing.extend(generated.is_live().then_some(index));
            }
            changes.push_back(Change::new(&schema.tables[table], table, Some(&changing)));
        }
        while let Some(change) = changes.pop_front() {
            for (id, table) in schema.table_ids().zip(&mut schema.tables).filter(|(id, _)| *id != change.table) {
                let Some(view) = &mut table.view else { continue };
                if change.spreads_to(view) {
                    view.reach = reach(named.iter().any(|column| column.table == id));
                    let live = view.is_live().then(|| view.live_columns.clone());
                    changes.extend(live.map(|columns| Change::new(table, id, columns.as_ref())));
                }
            }
        }
    }

    /// A cell that is cleaned under one table's name would be read dirty under the other's.
    pub fn refuse_shared_rows(&self, schema: &Schema, read: impl IntoIterator<Item = ColumnId>) -> Result<()> {
        let read: BTreeSet<ColumnId> = read.into_iter().chain(self.rules.columns()).collect();
        for cleaned in self.changeable() {
            let (relatives, name) = (schema.sharing_rows(cleaned.table).concat(), &schema.field(cleaned).name);
            let is_twin = |other: &&ColumnId| relatives.contains(&other.table) && schema.field(**other).name == *name;
            if let Some(twin) = read.iter().find(is_twin) {
                let (twin, cleaned) = (schema.label(*twin), schema.label(cleaned));
                return Err(Error::inexact(format!("no exact answer can be given from {twin}"))
                    .note(format!("it has rows in common with {cleaned}, which the rules change"))
                    .help("name only one of the two tables in the rules and the query"));
            }
        }
        Ok(())
    }
}

/// A generated column that is not yet marked and may read a changing column.
fn next_generated<'t>(table: &'t mut Table, changing: &BTreeSet<usize>) -> Option<(usize, &'t mut Derivation)> {
    let is_reached = |own: usize, generated: &Derivation| {
        let reads = |other: &usize| *other != own && generated.rows.names(&table.columns[*other].name);
        generated.reach == Reach::Untouched && changing.iter().any(reads)
    };
    let mut fields = table.columns.iter().enumerate();
    let index = fields.position(|(own, field)| field.generated.as_ref().is_some_and(|it| is_reached(own, it)))?;
    Some(index).zip(table.columns[index].generated.as_mut())
}

/// What cleaning can change in one table or view.
struct Change {
    table: TableId,
    name: String,
    /// `None` if naming the table is enough to be affected.
    columns: Option<Vec<String>>,
}

impl Change {
    fn new(table: &Table, id: TableId, changing: Option<&BTreeSet<usize>>) -> Self {
        let names = |changing: &BTreeSet<usize>| changing.iter().map(|at| table.columns[*at].name.clone()).collect();
        // `x IN t` reads a table's only column without naming it.
        let columns = changing.filter(|_| table.columns.len() > 1).map(names);
        Self { table: id, name: table.path.last().unwrap_or(&table.name).clone(), columns }
    }

    fn reaches(&self, sql: &Mentions) -> bool {
        let is_named = |columns: &Vec<String>| columns.iter().any(|column| sql.names(column));
        sql.names(&self.name) && (sql.has_wildcard || self.columns.as_ref().is_none_or(is_named))
    }

    /// Marks the parts of the view that it reaches, and says whether any was not yet marked.
    fn spreads_to(&self, view: &mut Derivation) -> bool {
        let Some(live) = &mut view.live_columns else { return false };
        if self.reaches(&view.rows) {
            view.live_columns = None;
            return true;
        }
        let known = live.len();
        live.extend((0..view.columns.len()).filter(|index| self.reaches(&view.columns[*index])));
        live.len() > known
    }
}

/// What the user should know if a rule names something that other rules would change.
pub fn frozen_notice(schema: &Schema) -> Option<Notice> {
    let frozen = schema.derived(schema.table_ids(), Reach::Frozen);
    let advice = "counts as data of its own, with the values from before cleaning, since a rule names it";
    (!frozen.is_empty())
        .then(|| format!("{}{} {advice}", if frozen.len() > 1 { "each of " } else { "" }, listed(frozen)))
        .map(|message| Notice::new(NoticeKind::Meaning, message))
}
