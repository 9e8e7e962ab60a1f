//! Ways to call resolq, and to put what it returns in a comparable form.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::Command;

use resolq::rusqlite::Connection;
use resolq::rusqlite::types::ValueRef;
use resolq::{AnswerKind, Answers, Closure, CompileOptions, Compiled, Data, Rules, RunOptions, Value};
use tempfile::TempDir;

/// Rows as `a|b|NULL`.
pub type Lines = BTreeSet<String>;

pub fn lines(rows: &[&str]) -> Lines {
    rows.iter().map(|row| row.to_string()).collect()
}

pub fn line(row: &[Value]) -> String {
    let cell = |value: &Value| if *value == Value::Null { "NULL".to_owned() } else { value.to_string() };
    row.iter().map(cell).collect::<Vec<_>>().join("|")
}

/// The answers, which must not repeat.
pub fn set_of(answers: &Answers) -> Lines {
    let typed: BTreeSet<String> = answers.rows.iter().map(|row| format!("{row:?}")).collect();
    assert_eq!(typed.len(), answers.rows.len(), "a row came twice: {:?}", answers.rows);
    answers.rows.iter().map(|row| line(row)).collect()
}

/// A database with the script's tables and resolq's functions.
pub fn database(script: &str) -> Connection {
    let connection = Connection::open_in_memory().unwrap();
    resolq::register_functions(&connection).unwrap();
    connection.execute_batch(script).unwrap();
    connection
}

pub fn try_rows(connection: &Connection, sql: &str) -> resolq::rusqlite::Result<Vec<Vec<Value>>> {
    let mut statement = connection.prepare(sql)?;
    let width = statement.column_count();
    let value = |value: ValueRef| match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Integer(number),
        ValueRef::Real(number) => Value::Real(number),
        ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into()),
        ValueRef::Blob(bytes) => Value::Blob(bytes.into()),
    };
    statement.query_map([], |row| Ok((0..width).map(|at| value(row.get_ref_unwrap(at))).collect()))?.collect()
}

pub fn rows(connection: &Connection, sql: &str) -> Vec<Vec<Value>> {
    try_rows(connection, sql).unwrap_or_else(|error| panic!("{error}\n{sql}"))
}

pub fn select(connection: &Connection, sql: &str) -> Lines {
    rows(connection, sql).iter().map(|row| line(row)).collect()
}

/// Rules over a data script.
pub struct Case {
    pub rules: String,
    pub script: String,
}

impl Case {
    pub fn new(rules: &str, script: &str) -> Self {
        Self { rules: rules.to_owned(), script: script.to_owned() }
    }

    pub fn run(&self, query: &str, answers: AnswerKind, closure: Closure) -> resolq::Result<Answers> {
        let mut options = RunOptions::default();
        (options.answers, options.closure) = (answers, closure);
        Data::new().script(&self.script).run(&Rules::parse(&self.rules)?, query, &options)
    }

    pub fn compile(&self, query: &str) -> resolq::Result<Compiled> {
        Data::new().script(&self.script).compile(&Rules::parse(&self.rules)?, query, &CompileOptions::default())
    }

    /// The certain answers, on which the native closure, the SQL closure and compiled SQL must agree.
    pub fn certain(&self, query: &str) -> Lines {
        let [native, sql] = [Closure::Native, Closure::Sql].map(|closure| {
            set_of(&self.run(query, AnswerKind::Certain, closure).unwrap_or_else(|error| panic!("{error}")))
        });
        assert_eq!(native, sql, "the closures differ on {query}");
        if let Ok(Compiled { exact: true, sql, .. }) = self.compile(query) {
            assert_eq!(select(&database(&self.script), &sql), native, "compiled SQL differs on {query}\n{sql}");
        }
        native
    }

    /// A folder with `case.rules` and `data.db`.
    pub fn folder(&self) -> Folder {
        let folder = Folder::new();
        folder.write("case.rules", &self.rules);
        folder.connect("data.db").execute_batch(&format!("PRAGMA synchronous = OFF; {}", self.script)).unwrap();
        folder
    }
}

impl std::fmt::Display for Case {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}\n{}", self.rules, self.script)
    }
}

/// A scratch folder to run the command in.
pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Lines {
        self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }

    pub fn connect(&self, name: &str) -> Connection {
        Connection::open(self.path(name)).unwrap()
    }

    /// `words` are split at spaces, and `last` are not.
    pub fn command(&self, words: &str, last: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_resolq"));
        command.current_dir(self.0.path()).args(words.split_whitespace()).args(last);
        command
    }

    pub fn call(&self, words: &str, last: &[&str]) -> Outcome {
        let output = self.command(words, last).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome { status: output.status.code().unwrap(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Calls a command on `case.rules` and `data.db`.
    pub fn on_case(&self, words: &str, last: &[&str]) -> Outcome {
        self.call(&format!("{words} -r case.rules -d data.db"), last)
    }
}

impl Outcome {
    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// The message of a command that must have failed with this status and printed no data.
    #[track_caller]
    pub fn fails(self, status: i32) -> String {
        assert_eq!((self.status, self.stdout.as_str()), (status, ""), "{}", self.stderr);
        self.stderr
    }
}

/// SplitMix64, so that a seed means the same case for ever.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == 0
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    /// Between one and `most` things.
    pub fn some<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..=self.below(most)).map(|_| make(self)).collect()
    }
}

/// By default, a property test tries one in this many of its cases.
pub const QUICK_SHARE: u64 = 5;

/// `RESOLQ_TEST_EFFORT=1` tries every case, and `RESOLQ_TEST_EFFORT=50` fifty times as many.
pub fn effort() -> Option<u64> {
    std::env::var("RESOLQ_TEST_EFFORT").ok().map(|effort| effort.parse().unwrap())
}

/// One generator for each of `count` seeds, or for as many as the [`effort`] says.
pub fn seeds(count: u64) -> impl Iterator<Item = Random> {
    (0..effort().map_or(count.div_ceil(QUICK_SHARE), |effort| count * effort)).map(Random)
}

/// Asserts that a generator still reaches what it is meant to. Only all its cases together are sure to.
macro_rules! assert_reached {
    ($($assertion:tt)*) => {
        if crate::support::effort().is_some() {
            assert!($($assertion)*);
        }
    };
}
pub(crate) use assert_reached;
