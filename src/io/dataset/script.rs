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
use crate::sqlite::functions;

/// Runs the scripts in a database of their own, from which they can reach no file.
pub fn run_scripts(scripts: &[Source], watch: &Watch) -> Result<Connection> {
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
            | "quick_check" => Authorization::Allow,
            _ => Authorization::Ignore,
        },
        _ => Authorization::Allow,
    };
    let prepare = || {
        functions::register(&sandbox)?;
        sandbox.execute_batch("PRAGMA foreign_keys = OFF")?;
        let watch = watch.clone();
        sandbox.progress_handler(INSTRUCTIONS_PER_TICK, Some(move || watch.must_stop()))?;
        sandbox.authorizer(Some(stays_inside))
    };
    prepare().doing("start SQLite")?;
    scripts.iter().try_for_each(|script| run_script(&sandbox, script))?;
    if !sandbox.is_autocommit() {
        return Err(Error::input("a data script ends inside a transaction").help("add COMMIT at its end"));
    }
    Ok(sandbox)
}

fn run_script(sandbox: &Connection, script: &Source) -> Result<()> {
    refuse_nul(script)?;
    // Without the NUL, SQLite copies all the rest of the script for each statement.
    let terminated = format!("{}\0", script.text);
    let mut statements = Batch::new(sandbox, &terminated);
    let mut done = 0;
    let mut run_next = |done: &mut usize| {
        let Some(mut statement) = statements.next()? else { return Ok(false) };
        let text = statement.expanded_sql().unwrap_or_default();
        let mut rows = statement.raw_query();
        while rows.next()?.is_some() {}
        *done += script.text[*done..].find(&text).map_or(0, |start| start + text.len());
        Ok(true)
    };
    loop {
        match run_next(&mut done) {
            Ok(true) => {}
            Ok(false) => return Ok(()),
            Err(failure) => {
                let is_denied =
                    rusqlite::Error::sqlite_error_code(&failure) == Some(ErrorCode::AuthorizationForStatementDenied);
                let start = script.text.len() - script.text[done..].trim_start().len();
                let line = script.text[start..].lines().next().unwrap_or_default();
                return Err(failure).doing("run this statement").map_err(|error| {
                    let error = error.at(&script.at(start..start + line.len()));
                    if is_denied {
                        error
                            .note("a data script cannot touch other files")
                            .help(hint!["give each with ", Setting::Data])
                    } else {
                        error
                    }
                });
            }
        }
    }
}

/// Attaches a copy of the scripts' database under the name `script`.
pub fn copy_in(sandbox: &Connection, connection: &mut Connection) -> rusqlite::Result<()> {
    connection.execute_batch("ATTACH ':memory:' AS script")?;
    super::faults::copy_database(sandbox, "main", connection, "script")
}
