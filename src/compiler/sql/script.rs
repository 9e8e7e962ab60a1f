//! Lays out a statement as a Spark SQL script.
//!
//! Spark computes a CTE again at each mention and cannot recurse far, so the steps that must be
//! computed once become scratch tables. Their names are new in each run, so runs cannot collide.

use std::collections::BTreeSet;

use super::Builtin;
use super::print::{BREAK, Printer, above, indented, scratch_table};
use super::tree::{Atom, Cte, Query, Repeat, Select, Sql, Statement};

const DECLARATION: &str = "DECLARE scratch STRING DEFAULT 'resolq_scratch_' || replace(uuid(), '-', '')";

struct Script<'p> {
    printer: &'p mut Printer,
    /// The steps so far that stay CTEs.
    inline: Vec<Cte>,
    statements: Vec<String>,
}

impl Statement {
    /// `guard` is a step to read before anything is written. `into` names a table for the answers.
    pub(super) fn script(&self, printer: &mut Printer, guard: Option<&str>, into: Option<&str>) -> String {
        let mut script = Script { printer, inline: Vec::new(), statements: Vec::new() };
        if let Some(guard) = guard.filter(|guard| self.with.iter().any(|step| step.name == *guard)) {
            // A guard can read the views of the rule file.
            let check = Self::reading_from(&self.with, Select::of(guard).keep(["failures"]));
            script.statements.push(script.printer.statement(&check));
        }
        for step in &self.with {
            if step.repeat.is_some() || numbers_rows(step) || (step.materialized && self.readers(step) > 1) {
                script.stage(step);
            } else {
                script.inline.push(Cte { materialized: false, ..step.clone() });
            }
        }
        let answers = script.printer.statement(&Self { with: script.inline, ..self.clone() }.pruned());
        script.statements.push(match into {
            Some(table) => {
                let path: Vec<String> = table.split('.').map(str::to_owned).collect();
                format!("CREATE TABLE {} AS{BREAK}{answers}", script.printer.path(&path))
            }
            None => answers,
        });
        let drops = script.printer.staged.iter().map(|step| format!("DROP TABLE {} PURGE", scratch_table(step)));
        let drops = drops.collect::<Vec<_>>().join(&format!(";{BREAK}"));
        script.statements.extend((!drops.is_empty()).then_some(drops));
        let statements = [vec![DECLARATION.to_owned()], script.printer.variables_of_characters(), script.statements];
        format!("BEGIN{BREAK}{}{BREAK}END", block(&statements.concat()))
    }

    fn readers(&self, step: &Cte) -> usize {
        let reads = |query: &&Query| {
            let mut read = BTreeSet::new();
            query.relations(&mut read);
            read.contains(&step.name)
        };
        self.with.iter().map(|other| &other.query).chain([&self.body]).filter(reads).count()
    }
}

/// Such numbers differ each time that they are computed, so they must be written down.
fn numbers_rows(step: &Cte) -> bool {
    let is_number = |(_, value): &(String, Sql)| matches!(value, Sql::Leaf(Atom::Builtin(Builtin::RowNumber, _)));
    matches!(&step.query, Query::Select(select) if select.columns.iter().any(is_number))
}

fn block(statements: &[String]) -> String {
    indented(&(statements.join(&format!(";{BREAK}")) + ";"))
}

impl Script<'_> {
    fn query(&mut self, query: &Query) -> String {
        self.printer.statement(&Statement::reading_from(&self.inline, query.clone()))
    }

    fn create(&mut self, step: &Cte, limit: &str) {
        // What is the same in every loop starts after the first rows have been made.
        let heading = if step.repeat.is_some() { String::new() } else { self.printer.heading(step) };
        let heading = heading + &above(step.comment.as_deref());
        let (table, query) = (scratch_table(&step.name), self.query(&step.query));
        self.statements.push(format!("{heading}CREATE TABLE {table} USING parquet AS{BREAK}{query}{limit}"));
        self.printer.staged.insert(step.name.clone());
    }

    fn stage(&mut self, step: &Cte) {
        self.create(step, "");
        let Some(Repeat { pending, halfway, next }) = step.repeat.as_deref() else { return };
        self.create(&Cte { heading: step.heading.clone(), ..halfway.clone() }, &format!("{BREAK}LIMIT 0"));
        let body = [(&halfway.name, &halfway.query), (&step.name, next)]
            .map(|(name, query)| format!("INSERT OVERWRITE {}{BREAK}{}", scratch_table(name), self.query(query)));
        let pending = self.printer.nested(pending);
        let (body, ending) = (block(&body), above(step.ending.as_deref()));
        self.statements.push(format!("WHILE EXISTS {pending} DO{BREAK}{body}{BREAK}{ending}END WHILE"));
    }
}
