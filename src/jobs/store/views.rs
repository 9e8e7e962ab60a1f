//! The stored views, which show each table with its certain values.

use std::collections::BTreeSet;

use super::freshness;
use super::layout::Layout;
use crate::base::derivation::Reach;
use crate::base::schema::{ColumnId, TableId, Visibility};
use crate::compiler::plan::{Plan, SeamRequest};
use crate::compiler::sql::{Dialect, Select, Sql, Statement, name};

/// The tables that cleaning changes or an entity adds to, and the entities' own.
pub fn tables(layout: &Layout<'_>) -> BTreeSet<TableId> {
    let changed = layout.analysis.changeable().map(|column| column.table);
    let of_entities = layout.analysis.entity_tables.iter().map(|own| own.table);
    changed.chain(layout.members().map(|(_, table)| table)).chain(of_entities).collect()
}

/// The definition of a view of the table with each winner in place and NULL for each tie.
pub fn certain_values(layout: &Layout<'_>, table: TableId) -> String {
    let Layout { schema, analysis, .. } = layout;
    let mut plan = Plan::new(schema, analysis, Dialect::Sqlite);
    let own: BTreeSet<ColumnId> =
        schema.columns(table).filter(|column| schema.field(*column).visibility != Visibility::Never).collect();
    let wanted = SeamRequest { columns: analysis.in_members(own.iter().copied()), ..SeamRequest::default() };
    let voted = layout.voted(&analysis.classes_of(wanted.columns.iter().copied()));
    let mut seam = plan.resolve(&voted, &wanted, vec![freshness::guard(layout)]);
    plan.add_entity_tables(&mut seam, &own, &BTreeSet::new());
    let shown = |column: &ColumnId| {
        let field = schema.field(*column);
        (field.name.clone(), if schema.reach(*column) == Reach::Live { Sql::NULL } else { name(&field.inner_name()) })
    };
    let rows = Select::of(&seam.tables[&table].relation).columns(own.iter().map(shown));
    format!("AS\n{}", Statement::new(plan.steps, rows).text(Dialect::Sqlite))
}
