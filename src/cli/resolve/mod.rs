mod target;

use std::path::{Path, PathBuf};

use clap::Args;

use self::target::Target;
use super::args::Inputs;
use super::output::{Output, Rows};
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::TableId;
use crate::base::value::ValueRef;
use crate::base::watch::Watch;
use crate::base::words::counted;
use crate::io::dataset::Dataset;
use crate::io::output::Format;
use crate::jobs::prepare::Loaded;
use crate::jobs::resolve::{self, CHANGE_COLUMNS, Cleaning, Instance, Instances, Linking, Stack, Writing};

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

impl Resolve {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let (rules, mut dataset) = self.inputs.open(None, watch)?;
        if self.count {
            let loaded = dataset.load(&rules, |_, _| Vec::new())?;
            return self.write_count(&dataset, &Instances::new(&dataset, &loaded)?);
        }
        let tables = resolve::tables(&dataset.schema, &rules, self.table.as_deref())?;
        let target = self.target(tables.len())?;
        let layout = self.rows.layout(self.output.as_deref());
        let cleaning = Cleaning {
            any_rules: self.one_instance,
            with_reasons: self.changes.is_some(),
            linking: (self.entity_id || self.merge).then_some(Linking { rules: &self.entity_rule, merge: self.merge }),
        };
        let writing = if self.all { Writing::Stacked } else { target.writing(tables.len(), layout) };
        let loaded = resolve::load(&mut dataset, &rules, &tables, writing, &cleaning)?;
        if self.all {
            return self.write_all(&dataset, &loaded, &tables);
        }
        let instance = resolve::one(&dataset, &loaded, &cleaning)?;
        // Nothing is put in place until everything is written.
        let changes = self.changes.as_deref().map(|path| self.write_changes(&instance, path)).transpose()?;
        changes.into_iter().chain(target.write(&instance, &tables, layout)?).try_for_each(Output::finish)?;
        watch.notice(Notice::new(NoticeKind::Outcome, instance.summary()));
        Ok(())
    }

    fn target(&self, tables: usize) -> Result<Target<'_>> {
        let [output, changes] = [&self.output, &self.changes].map(|path| std::path::absolute(path.as_ref()?).ok());
        if output.is_some() && output == changes {
            return Err(Error::usage("-o and --changes name the same file"));
        }
        // All the instances of several tables go into one stream.
        match Target::new(self.output.as_deref(), if self.all { 1 } else { tables })? {
            Target::Database(_) | Target::Folder(_) if self.all => {
                Err(Error::usage("--all writes one stream of rows, not a database or a folder"))
            }
            Target::Database(_) if self.table.is_some() => {
                Err(Error::usage("a database gets every table, so --table does not apply"))
            }
            target => Ok(target),
        }
    }

    fn write_count(&self, dataset: &Dataset, instances: &Instances) -> Result<()> {
        let (count, changes, path) = (instances.count().to_string(), instances.changes(), self.output.as_deref());
        if let (Format::Json | Format::Jsonl, _) = self.rows.layout(path) {
            return Output::new(path, dataset)?
                .write_text(&format!("{{\"instances\": \"{count}\", \"changes\": {changes}}}\n"));
        }
        let mut writer = self.rows.writer(path, &["instances", "changes"], dataset)?;
        writer.write(&[ValueRef::text(&count), ValueRef::Integer(changes.cast_signed())])?;
        writer.finish()?.finish()
    }

    fn write_all(&self, dataset: &Dataset, loaded: &Loaded, tables: &[TableId]) -> Result<()> {
        let instances = Instances::new(dataset, loaded)?;
        let stack = Stack::new(&Instance::new(dataset, loaded, Vec::new()), tables, true);
        let (format, _) = self.rows.layout(self.output.as_deref());
        let mut writer = self.rows.writer(self.output.as_deref(), &stack.names, dataset)?;
        for (classes, number) in instances.iter().take(self.limit.unwrap_or(usize::MAX)).zip(1..) {
            stack.write(&Instance::new(dataset, loaded, classes), number, format, &mut writer)?;
        }
        writer.finish()?.finish()?;
        if let Some(limit) = self.limit.filter(|limit| instances.count() > (*limit).into()) {
            let listed = counted(limit, "instance");
            dataset.watch.notice(Notice::new(
                NoticeKind::Outcome,
                format!("stopped after {listed}; there are more, and --count says how many"),
            ));
        }
        Ok(())
    }

    fn write_changes(&self, instance: &Instance<'_>, path: &Path) -> Result<Output> {
        let mut writer = self.rows.writer(Some(path), &CHANGE_COLUMNS, instance.dataset)?;
        instance.each_change(|row| writer.write(row))?;
        writer.finish()
    }
}
