//! A program written against the first release. It must keep compiling as it stands.

use std::fmt::{Debug, Display};
use std::path::PathBuf;
use std::time::Duration;

use resolq::rusqlite::Connection;
use resolq::{
    AnswerKind, Answers, Closure, ColumnType, CompileOptions, Compiled, Data, DecimalMark, Dialect, Error, ErrorKind,
    Header, InputFormat, ReadOptions, Result, Rules, RunOptions, Value,
};

use crate::support::Folder;

const SCRIPT: &str =
    "CREATE TABLE t (k TEXT, v TEXT); INSERT INTO t VALUES ('a', 'x'), ('a', NULL), ('b', 'y'), ('b', 'z');";

fn is_shareable<T: Debug + Clone + Send + Sync + Unpin + 'static>() {}
fn is_word<T: Debug + Copy + Eq + Send + Sync>(_: &[T]) {}
fn shown(value: impl Display) -> String {
    value.to_string()
}

#[test]
fn types_keep_their_traits_and_variants() {
    let _ = [is_shareable::<Data>, is_shareable::<Rules>, is_shareable::<Answers>, is_shareable::<Compiled>];
    let _ = [is_shareable::<RunOptions>, is_shareable::<CompileOptions>, is_shareable::<ReadOptions>];
    let _ = [is_shareable::<Error>, is_shareable::<Value>];
    let _: fn() -> std::process::ExitCode = resolq::command_line;
    is_word(&[ErrorKind::Input, ErrorKind::Usage, ErrorKind::Inexact, ErrorKind::ClosedOutput]);
    is_word(&[Closure::Auto, Closure::Sql, Closure::Native, Closure::Stored]);
    is_word(&[Dialect::Sqlite, Dialect::DuckDb, Dialect::Postgres, Dialect::Spark]);
    is_word(&[InputFormat::Csv, InputFormat::Jsonl, InputFormat::Xlsx, InputFormat::Parquet]);
    is_word(&[ColumnType::Text, ColumnType::Number]);
    // These were released without `non_exhaustive`, so they can never gain a variant.
    is_word(&[AnswerKind::default()].map(|kind @ (AnswerKind::Certain | AnswerKind::Possible | AnswerKind::All)| kind));
    is_word(&[Header::None].map(|header @ (Header::None | Header::Row(_))| header));
    is_word(&[DecimalMark::Point].map(|mark @ (DecimalMark::Point | DecimalMark::Comma)| mark));
    let values = [Value::Null, Value::Integer(1), Value::Real(1.5), Value::Text("a".into()), Value::Blob(vec![255])];
    let all = values
        .map(|value @ (Value::Null | Value::Integer(_) | Value::Real(_) | Value::Text(_) | Value::Blob(_))| value);
    assert_eq!(all.map(shown), ["", "1", "1.5", "a", "x'ff'"]);

    assert_eq!(
        (AnswerKind::default(), Closure::default(), Dialect::default()),
        (AnswerKind::Certain, Closure::Auto, Dialect::Sqlite)
    );
    assert_eq!("postgres".parse::<Dialect>().map(shown).unwrap(), "PostgreSQL");
    assert_eq!("xlsx".parse::<InputFormat>().unwrap(), InputFormat::Xlsx);
    assert_eq!("comma".parse::<DecimalMark>().unwrap(), DecimalMark::Comma);
    assert_eq!("number".parse::<ColumnType>().unwrap(), ColumnType::Number);
}

#[test]
fn data_runs_and_compiles() -> Result<()> {
    let (rules, folder) = (Rules::parse("rule on t: k -> v")?, Folder::new());
    folder.write("u.txt", "title\nk;n\na;1,5\n").write("w.sql", "CREATE TABLE w (k);");
    let mut reading = ReadOptions::default();
    (reading.format, reading.encoding, reading.delimiter) =
        (Some(InputFormat::Csv), Some("utf-8".to_owned()), Some(';'));
    (reading.header, reading.decimal, reading.sheet) = (Some(Header::Row(2)), Some(DecimalMark::Comma), None::<String>);
    reading.types = vec![("n".to_owned(), ColumnType::Number)];
    let path: PathBuf = folder.path("w.sql");
    let data = Data::default().script(SCRIPT).file(path).table("u", folder.path("u.txt")).read_options(reading);

    let mut options = RunOptions::default();
    (options.answers, options.closure) = (AnswerKind::Certain, Closure::Native);
    (options.one_instance, options.timeout) = (false, Some(Duration::from_secs(600)));
    let Answers { columns, rows, notices, .. } = data.run(&rules, "SELECT v, n FROM t, u", &options)?;
    let (columns, rows, notices): (Vec<String>, Vec<Vec<Value>>, Vec<String>) = (columns, rows, notices);
    assert_eq!((columns.join(","), rows), ("v,n".to_owned(), vec![vec![Value::Text("x".into()), Value::Real(1.5)]]));
    assert!(notices[0].starts_with("ties kept rows out"));

    let mut options = CompileOptions::default();
    (options.dialect, options.exact, options.into) = (Dialect::Spark, true, Some("answers".to_owned()));
    let Compiled { sql, exact, notices, .. } =
        Data::new().script(SCRIPT).compile(&rules, "SELECT v FROM t", &options)?;
    let (sql, notices): (String, Vec<String>) = (sql, notices);
    assert!(exact && sql.contains("answers") && notices.is_empty());
    Ok(())
}

#[test]
fn a_connection_compiles_and_errors_convert() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let connection = Connection::open_in_memory()?;
    connection.execute_batch(SCRIPT)?;
    resolq::register_functions(&connection)?;
    let rules = Rules::parse("rule on t: k -> v")?;
    let compiled = resolq::compile(&connection, &rules, "SELECT v FROM t", &CompileOptions::default())?;
    assert_eq!(connection.query_row(&compiled.sql, [], |row| row.get::<_, String>(0))?, "x");

    // The closure's error type is inferred, which a new `From` for `Error` would make ambiguous.
    let parse = || Ok(Rules::parse("rule")?.clone());
    let fallible = || -> Result<Rules> { Ok(parse()?.clone()) };
    let error: Error = fallible().unwrap_err();
    assert!(error.kind() == ErrorKind::Input && shown(&error).contains(error.message()));
    Ok(())
}
