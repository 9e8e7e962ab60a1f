//! Cleaned data: one resolved instance, all of them in turn, or their number.

mod files;
mod instance;
mod instances;
mod records;
mod sqlite;

pub use self::files::{Stack, file_stems};
pub use self::instance::{CHANGE_COLUMNS, Instance};
pub use self::instances::Instances;
use self::records::Records;
use super::prepare::Loaded;
use crate::base::derivation::Reach;
use crate::base::error::{Error, Result};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{Schema, TableId};
use crate::base::words::{counted, suggestion};
use crate::compiler::rules::{Rule, RuleFile, RuleSet};
use crate::io::dataset::Dataset;
use crate::io::output::{Format, Style};
use crate::memory::resolution::{Entities, clean};

/// How the tables will be written, which decides how much of them must be in memory.
#[derive(Clone, Copy)]
pub enum Writing {
    Database,
    /// Each table by itself.
    Apart(Format, Style),
    /// As a [`Stack`].
    Stacked,
}

/// How to make one instance.
pub struct Cleaning<'a> {
    /// Enforce rules that are not exact, rather than fail.
    pub any_rules: bool,
    /// Note why each cell changes.
    pub with_reasons: bool,
    pub linking: Option<Linking<'a>>,
}

/// How to show which rows are the same thing.
pub struct Linking<'a> {
    /// The names of the rules that make entities. None means all.
    pub rules: &'a [String],
    /// Leave one record for each entity.
    pub merge: bool,
}

/// The chosen table, or else those that the rules change. Without rules, that is all of them.
pub fn tables(schema: &Schema, rules: &RuleFile, chosen: Option<&str>) -> Result<Vec<TableId>> {
    match chosen {
        Some(name) => Ok(vec![schema.table_called(name)?]),
        None if rules.is_empty() => Ok((0..schema.tables.len()).collect()),
        None => Ok(rules.bind(schema)?.tables().into_iter().collect()),
    }
}

/// Reads what the rules need, and the whole of each table that cannot be copied with edits.
pub fn load(
    dataset: &mut Dataset,
    rules: &RuleFile,
    tables: &[TableId],
    writing: Writing,
    cleaning: &Cleaning<'_>,
) -> Result<Loaded> {
    let written = match writing {
        Writing::Database => (0..dataset.schema.tables.len()).collect(),
        _ => tables.to_vec(),
    };
    let is_copied = |table: &TableId| match writing {
        Writing::Database => dataset.is_in_base(*table),
        Writing::Apart(format, style) => Instance::is_copied(&dataset.homes[*table], format, style),
        Writing::Stacked => false,
    };
    let whole: Vec<TableId> = written.into_iter().filter(|table| !is_copied(table)).collect();
    let loaded = dataset.load(rules, |schema, analysis| {
        // An entity's id rests on every column of its rows.
        let linked = analysis.rules.tables().into_iter().filter(|_| cleaning.linking.is_some());
        whole.iter().copied().chain(linked).flat_map(|table| schema.columns(table)).collect()
    })?;
    for live in loaded.schema.derived(whole, Reach::Live) {
        dataset.watch.notice(Notice::new(
            NoticeKind::Outcome,
            format!("{live} is written as it was before cleaning; a copy of its database recomputes it"),
        ));
    }
    Ok(loaded)
}

/// The one instance that `resolve` writes.
pub fn one<'a>(dataset: &'a Dataset, loaded: &'a Loaded, cleaning: &Cleaning<'_>) -> Result<Instance<'a>> {
    let (analysis, matching) = (&loaded.analysis, loaded.matching(dataset));
    let classes =
        clean(analysis, &matching, &analysis.changeable().collect(), cleaning.any_rules, cleaning.with_reasons)?;
    let mut instance = Instance::new(dataset, loaded, classes);
    if let Some(Linking { rules, merge }) = cleaning.linking {
        let records = Records::new(Entities::new(&named(&analysis.rules, rules)?, &matching)?, &matching);
        instance.records = Some(if merge { records.merged(&instance) } else { records });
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

impl Instance<'_> {
    /// What the cleaning did, and how sure that is.
    pub fn summary(&self) -> String {
        let changes: usize = self.classes.iter().map(|class| class.changes().count()).sum();
        let mut summary = format!("changed {}", counted(changes, "cell"));
        if let ties @ 1.. = self.classes.iter().map(|class| class.ties).sum::<usize>() {
            let ties = counted(ties, "tie");
            summary +=
                &format!(" and broke {ties}, each for the value that is most frequent in its column, then the least");
        }
        if self.classes.iter().any(|class| !class.minimal) {
            summary += "; this is one resolved instance, perhaps not minimal";
        }
        if let Some(records) = &self.records {
            summary += &format!("; the rows form {}", counted(records.entities.count, "entity"));
            summary.extend(records.ties.map(|ties| format!(", and merging them broke {}", counted(ties, "more tie"))));
        }
        summary
    }
}
