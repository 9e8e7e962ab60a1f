//! Cleaned data: one resolved instance, all of them in turn, or their number.

mod files;
mod instance;
mod instances;
mod records;
mod results;
mod sqlite;
mod target;

use std::path::PathBuf;

use self::files::Stack;
use self::instance::{CHANGE_COLUMNS, Instance};
use self::instances::Instances;
use self::records::Records;
pub use self::results::{Cleaned, CleaningCount, CleaningSummary, Duplicates, ResolveOptions};
use self::target::{Target, Writing};
use super::workspace::{Loaded, Workspace};
use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::base::words::{counted, suggestion};
use crate::compiler::rules::{Rule, RuleSet};
use crate::io::dataset::Dataset;
use crate::io::output::{Destination, Format, Output};
use crate::memory::resolution::{Asks, Entities, clean};

pub fn collect(workspace: &mut Workspace, options: &ResolveOptions) -> Result<Cleaned> {
    let tables = tables(workspace, options.table.as_deref())?;
    let loaded = load(workspace, &tables, Writing::Whole, options.duplicates)?;
    let instance = one(&workspace.dataset, &loaded, options, true)?;
    let add = |frame: &mut Frame, row: &[ValueRef<'_>]| {
        frame.rows.push(row.iter().map(|value| value.owned()).collect());
        Ok(())
    };
    let frame = |table: &TableId| {
        let mut frame = Frame::new(&loaded.schema.tables[*table].name, instance.names(*table), Vec::new());
        instance.each_values(*table, Format::Json, |row| add(&mut frame, row)).map(|()| frame)
    };
    let mut changes = Frame::new("changes", CHANGE_COLUMNS, Vec::new());
    instance.each_change(|row| add(&mut changes, row))?;
    Ok(Cleaned { tables: tables.iter().map(frame).collect::<Result<_>>()?, changes, summary: instance.summary() })
}

/// Writes the tables to the first destination and the changes to the second. Neither may replace one of `inputs`.
pub fn write_one(
    workspace: &mut Workspace,
    options: &ResolveOptions,
    (to, changes): (Destination<'_>, Option<Destination<'_>>),
    inputs: &[PathBuf],
) -> Result<CleaningSummary> {
    let tables = tables(workspace, options.table.as_deref())?;
    let files = [to.file(), changes.as_ref().and_then(Destination::file)].map(|path| std::path::absolute(path?).ok());
    if files[0].is_some() && files[0] == files[1] {
        return Err(Error::usage("the cleaned data and the changes would be written to the same file"));
    }
    let target = Target::new(to.file(), tables.len())?;
    if matches!(target, Target::Database(_)) && options.table.is_some() {
        return Err(Error::usage("a database gets every table").help(hint!["leave out ", Setting::Table]));
    }
    let loaded = load(workspace, &tables, target.writing(tables.len(), &to), options.duplicates)?;
    let instance = one(&workspace.dataset, &loaded, options, changes.is_some())?;
    let mut changes = changes.map(|to| to.open_rows(&CHANGE_COLUMNS.map(str::to_owned), inputs)).transpose()?;
    changes.iter_mut().try_for_each(|writer| instance.each_change(|row| writer.write(row)))?;
    let changes = changes.map(|writer| writer.finish()).transpose()?;
    // Nothing is put in place until everything is written.
    let outputs = target.write(&instance, &tables, to, inputs)?;
    changes.into_iter().try_for_each(Output::finish)?;
    outputs.into_iter().try_for_each(Output::finish).map(|()| instance.summary())
}

pub fn write_all(
    workspace: &mut Workspace,
    table: Option<&str>,
    limit: Option<usize>,
    to: Destination<'_>,
    inputs: &[PathBuf],
) -> Result<()> {
    let tables = tables(workspace, table)?;
    if !matches!(Target::new(to.file(), 1)?, Target::Stream) {
        return Err(Error::usage("all the cleanings make one stream of rows, not a database or a folder"));
    }
    let loaded = load(workspace, &tables, Writing::Whole, Duplicates::Keep)?;
    let (dataset, format) = (&workspace.dataset, to.format());
    let instances = Instances::new(dataset, &loaded)?;
    let stack = Stack::new(&Instance::new(dataset, &loaded, Vec::new()), &tables, true);
    let mut writer = to.open_rows(&stack.names, inputs)?;
    for (classes, number) in instances.iter().take(limit.unwrap_or(usize::MAX)).zip(1..) {
        dataset.watch.check()?;
        stack.write(&Instance::new(dataset, &loaded, classes), number, format, &mut writer)?;
    }
    writer.finish()?.finish()?;
    if let Some(limit) = limit.filter(|limit| instances.count() > (*limit).into()) {
        let message = format!("stopped after {}, and there are more", counted(limit, "instance"));
        dataset.watch.notice(Notice::new(NoticeKind::Outcome, message).help(hint![Setting::Count, " says how many"]));
    }
    Ok(())
}

pub fn count(workspace: &mut Workspace) -> Result<CleaningCount> {
    let loaded = workspace.load(|_, _| Vec::new())?;
    let instances = Instances::new(&workspace.dataset, &loaded)?;
    Ok(CleaningCount { instances: instances.count().to_string(), changes: instances.changes() })
}

/// The chosen table, or else those that the rules change. Without rules, that is all of them.
fn tables(Workspace { dataset, rules, .. }: &Workspace, chosen: Option<&str>) -> Result<Vec<TableId>> {
    match chosen {
        Some(name) => Ok(vec![dataset.schema.table_called(name)?]),
        None if rules.is_empty() => Ok(dataset.schema.table_ids().collect()),
        None => Ok(rules.bind(&dataset.schema)?.tables().into_iter().collect()),
    }
}

/// Reads what the rules need, and the whole of each table that cannot be copied with edits.
fn load(workspace: &mut Workspace, tables: &[TableId], writing: Writing, duplicates: Duplicates) -> Result<Loaded> {
    let dataset = &workspace.dataset;
    let written = match writing {
        Writing::Database => dataset.schema.table_ids().collect(),
        _ => tables.to_vec(),
    };
    let is_copied = |table: &TableId| match writing {
        Writing::Database => dataset.is_in_base(*table),
        Writing::Apart(format, style) => Instance::is_copied(&dataset.homes[*table], format, style),
        Writing::Whole => false,
    };
    let whole: Vec<TableId> = written.into_iter().filter(|table| !is_copied(table)).collect();
    let loaded = workspace.load(|schema, analysis| -> Vec<ColumnId> {
        // An entity's id rests on every column of its rows.
        let linked = analysis.rules.tables().into_iter().filter(|_| duplicates != Duplicates::Keep);
        whole.iter().copied().chain(linked).flat_map(|table| schema.columns(table)).collect()
    })?;
    for live in loaded.schema.derived(whole, Reach::Live) {
        let notice = Notice::new(NoticeKind::Outcome, format!("{live} is written as it was before cleaning"));
        workspace.dataset.watch.notice(notice.help("a copy of its database recomputes it"));
    }
    Ok(loaded)
}

/// The one instance that `resolve` gives.
fn one<'a>(dataset: &'a Dataset, loaded: &'a Loaded, options: &ResolveOptions, reasons: bool) -> Result<Instance<'a>> {
    let (analysis, matching) = (&loaded.analysis, loaded.matching(dataset));
    let asks = Asks { any_rules: options.one_instance, reasons };
    let mut instance =
        Instance::new(dataset, loaded, clean(analysis, &matching, &analysis.changeable().collect(), asks)?);
    if options.duplicates != Duplicates::Keep {
        let entities = Entities::new(&named(&analysis.rules, &options.entity_rules)?, &matching)?;
        let mut records = Records::new(entities, &matching);
        if options.duplicates == Duplicates::Merge {
            records = records.merged(&matching, |column| instance.resolved(column));
        }
        instance.records = Some(records);
    }
    Ok(instance)
}

/// The rules with these names, or all if there are no names.
fn named(rules: &RuleSet, names: &[String]) -> Result<Vec<Rule>> {
    let known = || rules.rules.iter().flat_map(|rule| &rule.names).map(String::as_str);
    if let Some(name) = names.iter().find(|name| !known().any(|own| own.eq_ignore_ascii_case(name))) {
        return Err(Error::input(format!("there is no rule `{name}`")).help(suggestion(name, "rules", known())));
    }
    let is_named = |rule: &&Rule| rule.names.iter().any(|own| names.iter().any(|name| own.eq_ignore_ascii_case(name)));
    Ok(rules.rules.iter().filter(|rule| names.is_empty() || is_named(rule)).cloned().collect())
}
