//! Runs `.sql` data scripts where they can do no harm.

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::{Batch, Connection, ErrorCode};

use super::Doing;
use super::lifecycle::INSTRUCTIONS_PER_TICK;
use crate::base::error::{Error, Result};
use crate::base::hint::{Setting, hint};
use crate::base::source::Source;
use crate::base::syntax::refuse_nul;
use crate::base::watch::Watch;
use crate::base::words::clipped;
use crate::sqlite::functions;

/// Runs the scripts in a database of their own, from which they can reach no file. SQLite can attach
/// it only if it has the `encoding` of the main database.
pub fn run_scripts(scripts: &[Source], encoding: &str, watch: &Watch) -> Result<Connection> {
    let sandbox = Connection::open_in_memory().doing("start SQLite")?;
    let stays_inside = |context: AuthContext<'_>| match context.action {
        AuthAction::Attach { filename: "" } => Authorization::Allow,
        // VACUUM INTO attaches its target too. An ATTACH of a computed name comes as Unknown.
        AuthAction::Attach { .. } | AuthAction::Unknown { .. } => Authorization::Deny,
        AuthAction::Pragma { pragma_name, .. } => match pragma_name.to_ascii_lowercase().as_str() {
            "foreign_keys"
            | "defer_foreign_keys"
            | "recursive_triggers"
            | "user_version"
            | "application_id"
            | "ignore_check_constraints"
            | "case_sensitive_like"
            | "writable_schema"
            | "quick_check" => Authorization::Allow,
            _ => Authorization::Ignore,
        },
        _ => Authorization::Allow,
    };
    let prepare = || {
        sandbox.pragma_update(None, "encoding", encoding)?;
        functions::register(&sandbox)?;
        sandbox.execute_batch("PRAGMA foreign_keys = OFF")?;
        let watch = watch.clone();
        sandbox.progress_handler(INSTRUCTIONS_PER_TICK, Some(move || watch.must_stop()))?;
        sandbox.authorizer(Some(stays_inside))
    };
    prepare().doing("start SQLite")?;
    scripts.iter().try_for_each(|script| run_script(&sandbox, script, watch))?;
    if !sandbox.is_autocommit() {
        return Err(Error::input("a data script ends inside a transaction").help("add COMMIT at its end"));
    }
    Ok(sandbox)
}

fn run_script(sandbox: &Connection, script: &Source, watch: &Watch) -> Result<()> {
    refuse_nul(script)?;
    // Without the NUL, SQLite copies all the rest of the script for each statement.
    let terminated = format!("{}\0", script.text);
    let (mut statements, mut done) = (Batch::new(sandbox, &terminated), 0);
    let run_next = |statements: &mut Batch, done: &mut usize| {
        let Some(mut statement) = statements.next()? else { return Ok(false) };
        let text = statement.expanded_sql().unwrap_or_default();
        let mut rows = statement.raw_query();
        while rows.next()?.is_some() {}
        *done += script.text[*done..].find(&text).map_or(0, |start| start + text.len());
        Ok(true)
    };
    loop {
        watch.check()?;
        match run_next(&mut statements, &mut done) {
            Ok(true) => {}
            // A dump writes its virtual tables straight into the schema, which must then be read again.
            Ok(false) => return sandbox.execute_batch("PRAGMA writable_schema = RESET").doing("finish the script"),
            Err(failure) => {
                let rest = past_comments(&script.text[done..]);
                let start = script.text.len() - rest.len();
                match rest.find(';').filter(|_| is_about_own_table(sandbox, &failure)) {
                    Some(length) => done = start + length + 1,
                    None => return Err(explained(failure, script, start)),
                }
                statements = Batch::new(sandbox, &terminated[done..]);
            }
        }
    }
}

fn past_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|character: char| character.is_whitespace() || character == ';');
        let Some((_, end)) = [("--", "\n"), ("/*", "*/")].into_iter().find(|ends| text.starts_with(ends.0)) else {
            return text;
        };
        text = text[2..].split_once(end).map_or("", |(_, rest)| rest);
    }
}

/// Whether a statement failed only because SQLite keeps that table itself. The shell's `.schema` lists them too.
fn is_about_own_table(sandbox: &Connection, failure: &rusqlite::Error) -> bool {
    let reason = match failure {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    };
    let is_shadow = |name: &str| {
        let lookup = "SELECT 1 FROM pragma_table_list WHERE type = 'shadow' AND name = ?1";
        sandbox.query_row(lookup, [name.trim_matches(['\'', '"'])], |_| Ok(())).is_ok()
    };
    let existing = reason.strip_prefix("table ").and_then(|rest| rest.strip_suffix(" already exists"));
    let own = reason.strip_prefix("object name reserved for internal use: ").or(reason.strip_prefix("no such table: "));
    own.is_some_and(|name| name == "sqlite_sequence" || name.starts_with("sqlite_stat"))
        || existing.is_some_and(is_shadow)
}

/// The engine whose dump this is, judged by its first lines and by the statement that failed.
fn foreign_engine(script: &str, statement: &str) -> Option<&'static str> {
    const SIGNS: [(&str, &[&str]); 4] = [
        (
            "PostgreSQL",
            &["-- PostgreSQL database", "pg_catalog.", "FROM stdin", "SET statement_timeout", "TABLE public."],
        ),
        ("MySQL", &["-- MySQL dump", "-- MariaDB dump", "phpMyAdmin", "/*!40", "ENGINE=", "AUTO_INCREMENT"]),
        ("SQL Server", &["SET ANSI_NULLS", "[dbo].", "\nGO\n", "\nGO\r"]),
        ("Oracle", &["REM INSERTING", "SET DEFINE OFF", "PCTFREE "]),
    ];
    let header: Vec<&str> = script.lines().take(40).filter(|line| line.starts_with(['-', '/', 'S'])).collect();
    let seen = header.join("\n") + &clipped(statement.split(';').next().unwrap_or_default(), 10_000);
    SIGNS.iter().find(|(_, signs)| signs.iter().any(|sign| seen.contains(sign))).map(|found| found.0)
}

fn explained(failure: rusqlite::Error, script: &Source, start: usize) -> Error {
    let (code, statement) = (failure.sqlite_error_code(), &script.text[start..]);
    let error = super::faults::explained(&failure, &"run this statement");
    let error = if code == Some(ErrorCode::AuthorizationForStatementDenied) {
        error.note("a data script cannot touch other files").help(hint!["give each with ", Setting::Data])
    } else if let Some(engine) = foreign_engine(&script.text, statement) {
        Error::input(format!("{} is written for {engine}, but a data script must be in SQLite's dialect", script.name))
            .note(error.message())
            .help("export its tables as CSV or Parquet")
    } else if error.message().contains("no such table") {
        error.note("only a script's views can read the other inputs")
    } else {
        error
    };
    error.at(&script.at(start..start + statement.lines().next().unwrap_or_default().len()))
}

/// Attaches a copy of the scripts' database under the name `script`.
pub fn copy_in(sandbox: &Connection, connection: &mut Connection) -> rusqlite::Result<()> {
    connection.execute_batch("ATTACH ':memory:' AS script")?;
    super::faults::copy_database(sandbox, "main", connection, "script")
}
