//! Cleaned data: one resolved instance, all of them in turn, or their number.

mod files;
#[cfg(feature = "arrow")]
mod in_columns;
mod instance;
mod instances;
mod records;
mod results;
mod selection;
mod sqlite;
mod target;
mod typed;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use self::files::Stack;
#[cfg(feature = "arrow")]
pub use self::in_columns::{InColumns, collect_all_columns, collect_columns};
use self::instance::{CHANGE_COLUMNS, CHANGE_KINDS, Instance};
use self::instances::Instances;
use self::records::{MergedTable, Records};
pub use self::results::{Cleaned, CleaningCount, CleaningSummary, Duplicates, ResolveOptions};
use self::selection::Selection;
use self::target::{Target, Writing};
use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::hint::{Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, TableId};
use crate::base::value::ValueRef;
use crate::base::words::counted;
use crate::compiler::analysis::View;
use crate::engine::workspace::{Loaded, Workspace};
use crate::io::dataset::Dataset;
use crate::io::output::{Destination, Format, Output};
use crate::io::typed::ColumnTyping;
use crate::memory::resolution::{Inexact, Reasons};

pub fn collect(workspace: &mut Workspace, options: &ResolveOptions) -> Result<Cleaned> {
    let selection = Selection::new(workspace, options)?;
    let (tables, mut loaded) = (&selection.tables, load(workspace, &selection, Writing::Whole)?);
    let instance = one(&workspace.dataset, &mut loaded, &selection, options, Reasons::Noted)?;
    let frame = |table: &TableId| {
        let mut frame = Frame::new(&instance.loaded.schema.tables[*table].name, instance.names(*table), Vec::new());
        instance.each_values(*table, Format::Json, |row| add(&mut frame, row)).map(|()| frame)
    };
    let mut changes = Frame::new("changes", CHANGE_COLUMNS, Vec::new());
    instance.each_change(|row| add(&mut changes, row))?;
    Ok(Cleaned { tables: tables.iter().map(frame).collect::<Result<_>>()?, changes, summary: instance.summary() })
}

fn add(frame: &mut Frame, row: &[ValueRef<'_>]) -> Result<()> {
    frame.rows.push(row.iter().map(|value| value.owned()).collect());
    Ok(())
}

/// Writes the tables to the first destination and the changes to the second. Neither may replace one of `inputs`.
pub fn write_one(
    workspace: &mut Workspace,
    options: &ResolveOptions,
    (to, changes): (Destination<'_>, Option<Destination<'_>>),
    inputs: &[PathBuf],
) -> Result<CleaningSummary> {
    let selection = Selection::new(workspace, options)?;
    let tables = &selection.tables;
    let files = [to.file(), changes.as_ref().and_then(Destination::file)].map(|path| std::path::absolute(path?).ok());
    if files[0].is_some() && files[0] == files[1] {
        return Err(Error::usage("the cleaned data and the changes would be written to the same file"));
    }
    let target = Target::new(to.file(), tables.len())?;
    if matches!(target, Target::Database(_)) && options.table.is_some() {
        return Err(Error::usage("a database gets every table").help(hint!["leave out ", Setting::Table]));
    }
    let mut loaded = load(workspace, &selection, target.writing(tables.len(), &to))?;
    let reasons = if changes.is_some() { Reasons::Noted } else { Reasons::Skipped };
    let instance = one(&workspace.dataset, &mut loaded, &selection, options, reasons)?;
    let open_changes = |to| {
        let writer = Destination::open_rows(to, &CHANGE_COLUMNS.map(str::to_owned), inputs)?;
        writer.with_types(|| Ok(ColumnTyping::for_writer(CHANGE_KINDS.map(ColumnTyping::Plain).into())))
    };
    let mut changes = changes.map(open_changes).transpose()?;
    changes.iter_mut().try_for_each(|writer| instance.each_change(|row| writer.write(row)))?;
    let changes = changes.map(|writer| writer.finish()).transpose()?;
    // Nothing is put in place until everything is written.
    let outputs = target.write(&instance, tables, to, inputs)?;
    changes.into_iter().try_for_each(Output::finish)?;
    outputs.into_iter().try_for_each(Output::finish).map(|()| instance.summary())
}

pub fn collect_all(workspace: &mut Workspace, table: Option<&str>, limit: Option<usize>) -> Result<Frame> {
    let listing = Listing::new(workspace, table)?;
    let mut frame = Frame::new("cleanings", &listing.stack.names, Vec::new());
    listing.each_row(limit, Format::Json, |row| add(&mut frame, row))?;
    listing.tell_of_the_rest(limit);
    Ok(frame)
}

pub fn write_all(
    workspace: &mut Workspace,
    table: Option<&str>,
    limit: Option<usize>,
    to: Destination<'_>,
    inputs: &[PathBuf],
) -> Result<()> {
    if !matches!(Target::new(to.file(), 1)?, Target::Stream) {
        return Err(Error::usage("all the cleanings make one stream of rows, not a database or a folder"));
    }
    let (listing, format) = (Listing::new(workspace, table)?, to.format());
    let writer = to.open_rows(&listing.stack.names, inputs)?;
    let mut writer = writer.with_types(|| listing.typings().map(ColumnTyping::for_writer))?;
    listing.each_row(limit, format, |row| writer.write(row))?;
    writer.finish()?.finish().map(|()| listing.tell_of_the_rest(limit))
}

/// All the cleanings, as one stream of rows.
struct Listing<'a> {
    dataset: &'a Dataset,
    loaded: Loaded,
    instances: Instances,
    stack: Stack,
    views: Vec<View>,
}

impl<'a> Listing<'a> {
    fn new(workspace: &'a mut Workspace, table: Option<&str>) -> Result<Self> {
        let selection =
            Selection::new(workspace, &ResolveOptions { table: table.map(str::to_owned), ..Default::default() })?;
        if selection.duplicates != Duplicates::Keep {
            return Err(Error::usage("merged records are written for one cleaning, not for all")
                .help(hint!["name a table of the data with ", Setting::Table]));
        }
        let (loaded, dataset) = (load(workspace, &selection, Writing::Whole)?, &workspace.dataset);
        let instances = Instances::new(dataset, &loaded)?;
        let stack = Stack::new(&Instance::new(dataset, &loaded, Vec::new()), &selection.tables, true);
        Ok(Self { dataset, loaded, instances, stack, views: selection.views })
    }

    fn typings(&self) -> Result<Vec<ColumnTyping>> {
        let mut instance = Instance::new(self.dataset, &self.loaded, Vec::new());
        instance.views = &self.views;
        self.stack.typings(&instance)
    }

    fn each_row(
        &self,
        limit: Option<usize>,
        format: Format,
        mut visit: impl FnMut(&[ValueRef<'_>]) -> Result<()>,
    ) -> Result<()> {
        self.instances.iter().take(limit.unwrap_or(usize::MAX)).zip(1..).try_for_each(|(classes, number)| {
            self.dataset.watch.check()?;
            self.stack.write(&Instance::new(self.dataset, &self.loaded, classes), number, format, &mut visit)
        })
    }

    fn tell_of_the_rest(&self, limit: Option<usize>) {
        if let Some(limit) = limit.filter(|limit| self.instances.count() > (*limit).into()) {
            let message = format!("stopped after {}, and there are more", counted(limit, "instance"));
            let notice = Notice::new(NoticeKind::Outcome, message);
            self.dataset.watch.notice(notice.help(hint![Setting::Count, " says how many"]));
        }
    }
}

pub fn count(workspace: &mut Workspace) -> Result<CleaningCount> {
    let loaded = workspace.load(|_, _| Vec::new())?;
    let instances = Instances::new(&workspace.dataset, &loaded)?;
    Ok(CleaningCount { instances: instances.count().to_string(), changes: instances.changes() })
}

/// Reads what the rules need, and the whole of each table that cannot be copied with edits.
fn load(workspace: &mut Workspace, selection: &Selection, writing: Writing) -> Result<Loaded> {
    let dataset = &workspace.dataset;
    let written = match writing {
        Writing::Database => dataset.schema.table_ids().collect(),
        _ => dataset.schema.table_ids().filter(|table| selection.tables.contains(table)).collect::<Vec<_>>(),
    };
    let is_copied = |table: &TableId| match writing {
        Writing::Database => dataset.is_in_base(*table),
        Writing::Apart(format, style) => Instance::is_copied(&dataset.homes[*table], format, style),
        Writing::Whole => false,
    };
    let whole: Vec<TableId> = written.into_iter().filter(|table| !is_copied(table)).collect();
    // Parquet's columns go to Parquet without ever being values, unless ids or votes rest on them.
    let reads_every_column = match selection.duplicates {
        Duplicates::Keep => false,
        Duplicates::Label => selection.entities.is_empty(),
        Duplicates::Merge => true,
    };
    let mut passed_on = Vec::new();
    if matches!(writing, Writing::Apart(Format::Parquet, _)) && !reads_every_column {
        for table in dataset.schema.table_ids() {
            let is_stored =
                |column: &ColumnId| dataset.typed_file(table).is_some_and(|file| file.stores_in_parquet(column.index));
            passed_on.extend(dataset.schema.columns(table).filter(is_stored));
        }
    }
    let loaded = workspace.load(|schema, analysis| -> Vec<ColumnId> {
        // An entity's id rests on every column of its rows.
        let linked = analysis.rules.tables().into_iter().filter(|_| selection.duplicates != Duplicates::Keep);
        let columns = whole.iter().copied().chain(linked).flat_map(|table| schema.columns(table));
        columns.filter(|column| !passed_on.contains(column)).collect()
    })?;
    for live in loaded.schema.derived(whole, Reach::Live) {
        let notice = Notice::new(NoticeKind::Outcome, format!("{live} is written as it was before cleaning"));
        workspace.dataset.watch.notice(notice.help("a copy of its database recomputes it"));
    }
    Ok(loaded)
}

/// The one instance that `resolve` gives. The merged records of entities are added to `loaded`.
fn one<'a>(
    dataset: &'a Dataset,
    loaded: &'a mut Loaded,
    selection: &'a Selection,
    options: &ResolveOptions,
    reasons: Reasons,
) -> Result<Instance<'a>> {
    let cleaning = loaded.cleaning(dataset);
    let inexact = if options.one_instance { Inexact::Enforce } else { Inexact::Refuse };
    let classes = cleaning.instance(&loaded.analysis.changeable().collect(), inexact, reasons)?;
    let mut records = Records::find(selection, &cleaning, &classes)?;
    // Merging has looked at whole records already.
    if selection.duplicates != Duplicates::Merge {
        cleaning.report_mixed_records(&classes);
    }
    let mut merged_columns = BTreeMap::new();
    for MergedTable { table, columns } in std::mem::take(&mut records.merged_tables) {
        let id = TableId(loaded.schema.tables.len());
        loaded.schema.tables.push(table);
        for (column, (cells, origins)) in loaded.schema.columns(id).zip(columns) {
            loaded.snapshot.columns.insert(column, Arc::new(cells));
            merged_columns.insert(column, origins);
        }
    }
    let mut instance = Instance::new(dataset, loaded, classes);
    instance.records = records;
    instance.merged_columns = merged_columns;
    instance.views = &selection.views;
    Ok(instance)
}
