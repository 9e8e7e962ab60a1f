//! Lines up the data after a cleaning with the data before it, cell for cell.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::schema::{ColumnId, TableId, position};
use crate::base::value::Affinity;
use crate::base::words::counted;
use crate::compiler::compile::{Analysed, analyse};
use crate::compiler::rules::RuleFile;
use crate::engine::workspace::{Loaded, load_rule_columns};
use crate::io::dataset::{Dataset, Snapshot, text_form};

/// All the columns of the old data, and their counterparts in the new under the same ids.
/// Tables that no rule changes may be left out of the new data.
pub fn load_both(before: &mut Dataset, after: &mut Dataset, rules: &RuleFile) -> Result<(Loaded, Snapshot)> {
    let all = load_rule_columns(before, rules, |schema, _| {
        schema.table_ids().flat_map(|table| schema.columns(table)).collect()
    })?;
    let Analysed { schema, analysis, .. } = analyse(rules, &before.schema)?;
    let changed: BTreeSet<_> = analysis.changeable().map(|column| column.table).collect();
    let is_only = changed.len() == 1 && after.schema.tables.len() == 1;
    let mut twins: BTreeMap<ColumnId, ColumnId> = BTreeMap::new();
    for (id, table) in schema.table_ids().zip(&schema.tables) {
        // One cleaned file may have any name.
        let twin = if is_only { changed.contains(&id).then_some(TableId(0)) } else { after.schema.find(&table.name) };
        let Some(twin) = twin else {
            if changed.contains(&id) {
                let help = hint!["name its file with ", Setting::After.to(format!("{}=PATH", table.name))];
                return Err(Error::input(format!("the data after cleaning has no table `{}`", table.name)).help(help));
            }
            continue;
        };
        // What is computed from cleaned columns changes with them, and is no part of the cleaning.
        for column in schema.columns(id).filter(|column| schema.reach(*column) != Reach::Live) {
            let names = after.schema.tables[twin].names();
            let absent = || Error::input(format!("the data after cleaning has no column {}", schema.label(column)));
            twins.insert(
                column,
                ColumnId { table: twin, index: position(names, &schema.field(column).name).ok_or_else(absent)? },
            );
        }
    }
    // Cleaning can turn a text column into one of numbers. Then both are compared as they are spelled.
    let missing = &analysis.rules.missing;
    after.load_plainly(twins.values().copied().collect(), missing)?;
    // A date that comes back as its midnight, or the other way round, has not changed.
    for (column, twin) in &twins {
        if let Some(form) = schema.field(*column).moments {
            after.adopt_moments(*twin, form);
        }
    }
    let is_unlike = |(old, new): &(&ColumnId, &ColumnId)| {
        schema.field(**old).affinity.is_numeric() != after.schema.field(**new).affinity.is_numeric()
    };
    let unlike: BTreeMap<ColumnId, ColumnId> = twins.iter().filter(is_unlike).map(|(old, new)| (*old, *new)).collect();
    let mut as_text: BTreeSet<ColumnId> = unlike.keys().copied().collect();
    as_text.extend(
        analysis.classes_of(unlike.into_keys()).into_iter().flat_map(|class| analysis.classes[class].columns.clone()),
    );
    let because = "it is text on the other side of the cleaning";
    before.keep_as_text(as_text.iter().copied().collect(), because, missing)?;
    after.keep_as_text(as_text.iter().map(|column| twins[column]).collect(), because, missing)?;

    let mut schema = schema;
    let mut old = before.snapshot(&schema, &all)?;
    let cleaned = after.snapshot(&after.schema, &twins.values().copied().collect())?;
    let mut new = old.clone();
    for (column, twin) in &twins {
        let (had, has) = (old.rows(column.table), cleaned.rows(twin.table));
        if had != has {
            let name = &schema.tables[column.table].name;
            return Err(Error::input(format!(
                "table `{name}` has {} before cleaning and {has} after",
                counted(had, "row")
            ))
            .help("rows pair up by their order, so a cleaning must keep every row in its place"));
        }
        new.columns.insert(*column, cleaned.column(*twin).clone());
        if as_text.contains(column) || schema.field(*column).is_read_as_text() {
            schema.field_mut(*column).affinity = Affinity::Text;
            for snapshot in [&mut old, &mut new] {
                snapshot.columns.insert(*column, text_form(snapshot.column(*column))?.into());
            }
        }
    }
    Ok((Loaded { schema, analysis, snapshot: old, memo: Default::default() }, new))
}
