//! What the printer adds for a reviewer: headings, and one place for the tables of characters.
//!
//! SQL that only our own SQLite reads has none of this. Its text must not change, because the fingerprint of a
//! stored closure covers the text of the rule file's views.

use std::collections::BTreeSet;

use super::characters::Characters;
use super::dialect::{ComponentMethod, Dialect};
use super::print::{BREAK, Printer, comment, indented};
use super::tree::{Cte, Sql, Statement};
use super::wrap::wrapped;

/// The first comment of all compiled SQL, by which it is known again.
pub const SIGNATURE: &str = "Compiled by resolq.";

/// How to print a statement that leaves resolq.
pub struct Review<'r> {
    pub dialect: Dialect,
    /// A free name for the step that holds the tables of characters. No column's name may start with it.
    pub characters: &'r str,
    /// The text will be rendered by Jinja.
    pub is_template: bool,
    /// For a script: a step to read before anything is written.
    pub guard: Option<&'r str>,
    /// For a script: the table for the answers.
    pub into: Option<&'r str>,
}

impl Review<'_> {
    /// `header` gives the lines of comment at the top, from the functions or extensions that the SQL calls for.
    pub fn text(&self, statement: &Statement, header: impl FnOnce(BTreeSet<&'static str>) -> Vec<String>) -> String {
        let mut printer = Printer::new(self.dialect);
        printer.characters_step = Some(self.characters.to_owned());
        let layout = match self.dialect.can().components {
            ComponentMethod::Loop => statement.script(&mut printer, self.guard, self.into),
            _ => printer.statement(statement),
        };
        let header: String = header(printer.needs).iter().map(|line| comment(line) + BREAK).collect();
        wrapped(&(header + &layout), self.is_template)
    }
}

impl Printer {
    fn has_variables(&self) -> bool {
        self.dialect.can().components == ComponentMethod::Loop
    }

    /// The lines that open a part of the statement. A script repeats steps, but not their headings.
    pub(super) fn heading(&mut self, step: &Cte) -> String {
        let heading = step.heading.as_ref().filter(|_| self.introduced.insert(step.name.clone()));
        heading.map(|heading| format!("{BREAK}{}{BREAK}", comment(heading))).unwrap_or_default()
    }

    /// Reads a table of characters, whose SQL is `value`, with the constants `around` joined to its two ends.
    pub(super) fn characters(&mut self, table: Characters, value: String, around: &[Sql]) -> String {
        let around: Vec<String> = around.iter().map(|text| self.expr(text)).collect();
        let joined = |middle: &str| match around.as_slice() {
            [before, after] => format!("{before} || {middle} || {after}"),
            _ => middle.to_owned(),
        };
        let enclosed = |middle: &str| if around.is_empty() { joined(middle) } else { format!("({})", joined(middle)) };
        let (can, name) = (self.dialect.can(), table.name());
        let stays = table.is_pattern() && can.compiles_patterns_per_row;
        let Some(step) = self.characters_step.clone().filter(|_| !stays) else { return enclosed(&value) };
        self.character_tables.insert(table, value);
        if self.has_variables() {
            enclosed(&format!("{step}_{name}"))
        } else if table.is_read_in_loop() && !can.has_subqueries_in_loops {
            self.joins_characters = true;
            enclosed(&format!("{step}.{name}"))
        } else {
            format!("(SELECT {} FROM {step})", joined(name))
        }
    }

    /// The step with the tables that have been read so far.
    pub(super) fn step_of_characters(&self) -> Option<String> {
        let step = self.characters_step.as_ref().filter(|_| !self.has_variables())?;
        let column = |(table, value): (&Characters, &String)| {
            format!("{}{BREAK}{value} AS {}", comment(table.comment()), table.name())
        };
        let columns: Vec<String> = self.character_tables.iter().map(column).collect();
        let select = indented(&format!("SELECT{BREAK}{}", indented(&columns.join(&format!(",{BREAK}")))));
        let about = comment("tables of characters, which are the same in every statement that needs them");
        (!columns.is_empty()).then(|| format!("{about}{BREAK}{step} AS ({BREAK}{select}{BREAK})"))
    }

    /// For a script, the declarations of the tables that have been read so far.
    pub(super) fn variables_of_characters(&self) -> Vec<String> {
        let prefix = self.characters_step.as_deref().unwrap_or_default();
        let declaration = |(table, value): (&Characters, &String)| {
            format!("{}{BREAK}DECLARE {prefix}_{} STRING DEFAULT {value}", comment(table.comment()), table.name())
        };
        self.character_tables.iter().map(declaration).collect()
    }
}
