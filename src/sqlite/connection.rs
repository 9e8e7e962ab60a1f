//! What the library offers on a connection that somebody else has opened.

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};

use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, hint};
use crate::base::schema::Schema;
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::compiler::compile::{CompileOptions, Compiled, Problem, Rules};
use crate::compiler::sql::retype;
use crate::sqlite::{catalog, functions};

/// Adds the similarity functions to a connection, so that it can run any compiled SQL, and
/// `resolq_compile(rules, query [, dialect])`, which gives the SQL of [`compile`].
pub fn register_functions(connection: &Connection) -> rusqlite::Result<()> {
    functions::register(connection)?;
    // It reads the schema, so it is neither deterministic nor fit for a view in a file from elsewhere.
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DIRECTONLY;
    [2, 3]
        .into_iter()
        .try_for_each(|count| connection.create_scalar_function("resolq_compile", count, flags, compile_call))
}

/// Rewrites a query into SQL over the tables and views that a connection sees.
///
/// ```
/// use resolq::rusqlite::Connection;
/// use resolq::{CompileOptions, Rules};
///
/// let connection = Connection::open_in_memory()?;
/// connection.execute_batch(
///     "CREATE TABLE people (name TEXT, phone TEXT);
///      INSERT INTO people VALUES ('Ann', '555-01'), ('Anne', '555-01'), ('Anna', '555-10');",
/// )?;
/// resolq::register_functions(&connection)?;
///
/// let rules = Rules::parse("rule on people: name ~levenshtein(1) -> phone")?;
/// let query = "SELECT phone FROM people WHERE name = 'Anna'";
/// let compiled = resolq::compile(&connection, &rules, query, &CompileOptions::default())?;
/// assert_eq!(connection.query_row(&compiled.sql, [], |row| row.get::<_, String>(0))?, "555-01");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn compile(connection: &Connection, rules: &Rules, query: &str, options: &CompileOptions) -> Result<Compiled> {
    if options.dbt.is_some() {
        return Err(Error::usage("a dbt model is compiled against its project, and not against a connection")
            .help(hint!["use ", Piece::Job("compile")]));
    }
    let mut schema = schema(connection).map_err(|cause| Error::input(format!("cannot read the schema: {cause}")))?;
    retype(&mut schema, options.dialect);
    Problem::new(&rules.file, &Source::new("query", query), &schema)?.compile(options, None, &Watch::default())
}

/// As in SQLite, a name means the first table that has it: temporary, main, then attached.
fn schema(connection: &Connection) -> rusqlite::Result<Schema> {
    let mut listing = connection.prepare("SELECT name FROM pragma_database_list ORDER BY name <> 'temp', seq")?;
    let databases: Vec<String> = listing.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    let (mut schema, mut taken) = (Schema::default(), std::collections::HashSet::new());
    for database in databases {
        for (name, entry) in catalog::entries(connection, &database)? {
            if taken.insert(name.to_ascii_lowercase()) {
                schema.tables.extend(entry.ok().map(|entry| entry.table));
            }
        }
    }
    Ok(schema)
}

fn compile_call(call: &Context<'_>) -> rusqlite::Result<Option<String>> {
    let arguments = (0..call.len()).map(|place| call.get::<Option<String>>(place));
    let Some(texts) = arguments.collect::<rusqlite::Result<Option<Vec<String>>>>()? else { return Ok(None) };
    // SAFETY: the handle is used only during this call, on the thread that made the call.
    let connection = unsafe { call.get_connection() }?;
    let compiled = || {
        let dialect = texts.get(2).map(|name| name.parse()).transpose()?.unwrap_or_default();
        compile(&connection, &Rules::parse(&texts[0])?, &texts[1], &CompileOptions { dialect, ..Default::default() })
    };
    compiled().map(|compiled| Some(compiled.sql)).map_err(|error| rusqlite::Error::UserFunctionError(error.into()))
}
