use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::Args;

use super::args::Inputs;
use super::output::{Output, Rows, has_extension};
use crate::base::error::{Error, Result};
use crate::base::names::Names;
use crate::base::schema::{Schema, TableId};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::{counted, suggestion};
use crate::data::Session;
use crate::engine::prepare::Loaded;
use crate::engine::resolve::{Entities, Instance, Instances, Stack};
use crate::output::{Format, PendingFile, RowWriter};
use crate::resolution::{Matching, clean};
use crate::rules::{Rule, RuleFile};

/// Write the cleaned data, count the ways to clean it, or list them
#[derive(Args)]
#[command(
    after_help = "Example:\n  resolq resolve -r fixtures/people.rules -d fixtures/people.csv -o clean.csv --changes changes.csv"
)]
pub struct Resolve {
    /// Write here, whole or not at all: a file for one table, a .db or .sqlite file for a new
    /// database, or a folder for a file for each table
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Write each changed cell to this file: table, row, column, old, new, rule, votes, tied
    #[arg(long, value_name = "FILE", conflicts_with_all = ["count", "all"])]
    changes: Option<PathBuf>,

    /// Print the number of minimally resolved instances, and of the cells that each changes
    #[arg(long, conflicts_with_all = ["all", "one_instance", "entities", "table"])]
    count: bool,

    /// Write every minimally resolved instance, numbered in a first column
    #[arg(long, conflicts_with_all = ["one_instance", "entities"])]
    all: bool,

    /// Stop after this many instances
    #[arg(long, value_name = "N", requires = "all")]
    limit: Option<usize>,

    /// Under rules that are not exact, enforce them step by step. The result may not be minimal
    #[arg(long)]
    one_instance: bool,

    /// Write only this table [default: every table that the rules change]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,

    /// Add a column entity_id, which is the same for rows that are duplicates
    #[arg(long, group = "entities")]
    entity_id: bool,

    /// Collapse each set of duplicates into one record, with its entity_id
    #[arg(long, group = "entities")]
    merge: bool,

    /// Take rows for duplicates only by this rule. Repeat it for more [default: every rule]
    #[arg(long, value_name = "RULE", requires = "entities")]
    entity_rule: Vec<String>,

    #[command(flatten)]
    rows: Rows,

    #[command(flatten)]
    inputs: Inputs,
}

#[derive(Clone, Copy, PartialEq)]
enum Target<'p> {
    Stream,
    Database(&'p Path),
    Folder(&'p Path),
}

impl Resolve {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let (rules, mut session) = self.inputs.open(None, watch)?;
        if self.count {
            let loaded = session.load(&rules, |_, _| Vec::new())?;
            return self.write_count(&session, &Instances::new(&session, &loaded)?);
        }
        let tables = self.tables(&session.schema, &rules)?;
        let target = self.target(tables.len())?;
        let (format, style) = self.rows.layout(self.output.as_deref());
        let is_copied = |table: &TableId| match target {
            _ if self.entity_id || self.merge || self.all => false,
            Target::Database(_) => session.is_in_base(*table),
            Target::Stream if tables.len() > 1 => false,
            _ => Instance::is_copied(&session.homes[*table], format, style),
        };
        let written = if matches!(target, Target::Database(_)) {
            (0..session.schema.tables.len()).collect()
        } else {
            tables.clone()
        };
        let mut whole: Vec<TableId> = written.into_iter().filter(|table| !is_copied(table)).collect();
        let loaded = session.load(&rules, |schema, analysis| {
            whole.extend(analysis.changeable().map(|column| column.table).filter(|_| self.entity_id || self.merge));
            whole.iter().flat_map(|table| schema.columns(*table)).collect()
        })?;
        if self.all {
            self.write_all(&session, &loaded, &tables)
        } else {
            self.write_one(&session, &loaded, &tables, target)
        }
    }

    fn tables(&self, schema: &Schema, rules: &RuleFile) -> Result<Vec<TableId>> {
        if let Some(name) = &self.table {
            let unknown =
                || Error::input(format!("there is no table `{name}`")).help(suggestion(name, "tables", schema.names()));
            return Ok(vec![schema.find(name).ok_or_else(unknown)?]);
        }
        let changed: BTreeSet<TableId> = rules.bind(schema)?.rules.iter().flat_map(Rule::tables).collect();
        Ok(if changed.is_empty() { (0..schema.tables.len()).collect() } else { changed.into_iter().collect() })
    }

    fn target(&self, tables: usize) -> Result<Target<'_>> {
        let target = match self.output.as_deref() {
            Some(path) if has_extension(path, &["db", "sqlite", "sqlite3"]) => Target::Database(path),
            Some(path) if path.is_dir() || path.to_string_lossy().ends_with('/') => Target::Folder(path),
            Some(path) if has_extension(path, &["xlsx", "parquet", "gz", "sql"]) => {
                return Err(Error::usage(format!("cannot write {}", path.display()))
                    .help("the output is CSV, JSON or a SQLite file"));
            }
            Some(path)
                if tables > 1
                    && !self.all
                    && path.extension().is_none()
                    && !path.exists()
                    && path != Path::new("-") =>
            {
                Target::Folder(path)
            }
            Some(path) if tables > 1 && !self.all && path != Path::new("-") => {
                return Err(Error::usage(format!(
                    "the rules change {tables} tables, but {} can hold one",
                    path.display()
                ))
                .help("give -o a folder or a .db file, or choose one with --table"));
            }
            _ => Target::Stream,
        };
        match target {
            Target::Database(_) | Target::Folder(_) if self.all => {
                Err(Error::usage("--all writes one stream of rows, not a database or a folder"))
            }
            Target::Database(_) if self.table.is_some() => {
                Err(Error::usage("a database gets every table, so --table does not apply"))
            }
            _ => Ok(target),
        }
    }

    fn write_count(&self, session: &Session, instances: &Instances) -> Result<()> {
        let (count, changes) = (instances.count().to_string(), instances.changes());
        let output = Output::new(self.output.as_deref(), session)?;
        let (format, style) = self.rows.layout(self.output.as_deref());
        if matches!(format, Format::Json | Format::Jsonl) {
            return output.write_text(&format!("{{\"instances\": \"{count}\", \"changes\": {changes}}}\n"));
        }
        let mut writer = RowWriter::new(output, format, &["instances", "changes"].map(str::to_owned), style);
        writer.write(&[ValueRef::text(&count), ValueRef::Integer(changes.cast_signed())])?;
        writer.finish()?.finish()
    }

    fn write_all(&self, session: &Session, loaded: &Loaded, tables: &[TableId]) -> Result<()> {
        let instances = Instances::new(session, loaded)?;
        let (format, style) = self.rows.layout(self.output.as_deref());
        let stack = Stack::new(&Instance::new(session, loaded, Vec::new()), tables, true);
        let mut writer = RowWriter::new(Output::new(self.output.as_deref(), session)?, format, &stack.names, style);
        for (classes, number) in instances.iter().take(self.limit.unwrap_or(usize::MAX)).zip(1..) {
            stack.write(&Instance::new(session, loaded, classes), number, format, &mut writer)?;
        }
        writer.finish()?.finish()?;
        if let Some(limit) = self.limit.filter(|limit| instances.count() > (*limit).into()) {
            session.watch.notice(&format!(
                "stopped after {}; there are more, and --count says how many",
                counted(limit, "instance")
            ));
        }
        Ok(())
    }

    fn write_one(&self, session: &Session, loaded: &Loaded, tables: &[TableId], target: Target<'_>) -> Result<()> {
        let matching = loaded.matching(session);
        let classes = clean(
            &loaded.analysis,
            &matching,
            &loaded.analysis.changeable().collect(),
            self.one_instance,
            self.changes.is_some(),
        )?;
        let mut instance = Instance::new(session, loaded, classes);
        let mut summary = self.summary(&instance);
        if self.entity_id || self.merge {
            let mut entities = self.entities(loaded, &matching)?.with_ids(&matching);
            summary += &format!(
                "; the rows form {}",
                if entities.count == 1 { "1 entity".to_owned() } else { format!("{} entities", entities.count) }
            );
            if self.merge {
                let (merged, ties) = entities.merged(&instance);
                summary += &format!(", and merging them broke {}", counted(ties, "more tie"));
                entities = merged;
            }
            instance.entities = Some(entities);
        }
        // Nothing is put in place until everything is written.
        let mut pending = Vec::new();
        if let Some(path) = &self.changes {
            if self
                .output
                .as_ref()
                .is_some_and(|output| std::path::absolute(output).ok() == std::path::absolute(path).ok())
            {
                return Err(Error::usage("-o and --changes name the same file"));
            }
            let (format, style) = self.rows.layout(Some(path));
            let names = ["table", "row", "column", "old", "new", "rule", "votes", "tied"].map(str::to_owned);
            let mut writer = RowWriter::new(Output::new(Some(path), session)?, format, &names, style);
            instance.each_change(|row| writer.write(row))?;
            pending.push(writer.finish()?);
        }
        pending.extend(self.write_tables(&instance, tables, target)?);
        pending.into_iter().try_for_each(Output::finish)?;
        session.watch.notice(&summary);
        Ok(())
    }

    fn summary(&self, instance: &Instance<'_>) -> String {
        let changes: usize = instance.classes.iter().map(|class| class.changes().count()).sum();
        let mut summary = format!("changed {}", counted(changes, "cell"));
        if let ties @ 1.. = instance.classes.iter().map(|class| class.ties).sum::<usize>() {
            summary += &format!(
                " and broke {}, each for the value that is most frequent in its column, then the least",
                counted(ties, "tie")
            );
        }
        if instance.classes.iter().any(|class| !class.minimal) {
            summary += "; this is one resolved instance, perhaps not minimal";
        }
        summary
    }

    fn entities(&self, loaded: &Loaded, matching: &Matching<'_>) -> Result<Entities> {
        let all = &loaded.analysis.rules.rules;
        let named = |name: &String| {
            all.iter().find(|rule| rule.names.iter().any(|own| own.eq_ignore_ascii_case(name))).ok_or_else(|| {
                let known = all.iter().flat_map(|rule| &rule.names).map(String::as_str);
                Error::input(format!("there is no rule `{name}`")).help(suggestion(name, "rules", known))
            })
        };
        let chosen: Vec<&Rule> = self.entity_rule.iter().map(named).collect::<Result<_>>()?;
        Entities::new(&if chosen.is_empty() { all.iter().collect() } else { chosen }, matching)
    }

    fn write_tables(&self, instance: &Instance<'_>, tables: &[TableId], target: Target<'_>) -> Result<Vec<Output>> {
        let (session, (format, style)) = (instance.session, self.rows.layout(self.output.as_deref()));
        let write = |table: TableId, path: Option<&Path>| {
            let mut output = Output::new(path, session)?;
            instance.write_table(table, format, style, &mut output).map(|()| output)
        };
        match (target, tables) {
            (Target::Database(path), _) => {
                let file = PendingFile::create(path, &session.paths)?;
                instance.write_database(file.path(), path).map(|()| vec![Output::File(file)])
            }
            (Target::Folder(folder), _) => {
                std::fs::create_dir_all(folder)
                    .map_err(|cause| Error::io(format_args!("make {}", folder.display()), &cause))?;
                let extension = match format {
                    Format::Table => "txt",
                    Format::Csv => "csv",
                    Format::Json => "json",
                    Format::Jsonl => "jsonl",
                };
                let mut stems = Names::default();
                let is_unsafe = |character: char| character.is_control() || "/\\:".contains(character);
                let mut path = |table: &TableId| {
                    folder.join(format!(
                        "{}.{extension}",
                        stems.exact(&session.schema.tables[*table].name.replace(is_unsafe, "_"))
                    ))
                };
                tables.iter().map(|table| write(*table, Some(&path(table)))).collect()
            }
            (Target::Stream, [only]) => Ok(vec![write(*only, self.output.as_deref())?]),
            (Target::Stream, _) => {
                let stack = Stack::new(instance, tables, false);
                let mut writer = RowWriter::new(Output::new(None, session)?, format, &stack.names, style);
                stack.write(instance, 1, format, &mut writer)?;
                Ok(vec![writer.finish()?])
            }
        }
    }
}
