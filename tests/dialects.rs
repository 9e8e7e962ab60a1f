//! Each dialect's SQL as a snapshot, and what each refuses. `tests/engines/run` runs such SQL.

use resolq::rusqlite::Connection;
use resolq::{CompileOptions, Data, Dialect, ErrorKind, Result, Rules};

const SCHEMA: &str = r#"CREATE TABLE crm.people (
    id integer, "Name" varchar(40), email text, zip text, phone text, born date, fee numeric(8, 2), active boolean
)"#;
const STRICT: [Dialect; 3] = [Dialect::DuckDb, Dialect::Postgres, Dialect::Spark];

fn options(dialect: Dialect) -> CompileOptions {
    let mut options = CompileOptions::default();
    options.dialect = dialect;
    options
}

fn compile(dialect: Dialect, schema: &str, rules: &str, query: &str) -> Result<String> {
    Ok(Data::new().script(schema).compile(&Rules::parse(rules)?, query, &options(dialect))?.sql)
}

#[test]
fn each_dialect_has_its_sql() {
    let cases = [
        (
            "expressions",
            "rule on people: email -> phone",
            "SELECT name, id / 2 AS half, fee > 9.5 AS dear FROM people \
             WHERE active AND phone LIKE '555%' AND born < '2000-01-01' ORDER BY name LIMIT 5",
        ),
        ("edits", "rule on people: zip, name ~trim | levenshtein(2) -> phone", "SELECT id, phone FROM people"),
        (
            "guard",
            "rule on people: email -> phone  rule on people: phone -> zip  rule on people: zip -> email",
            "Q() :- crm.people(phone: '555').",
        ),
    ];
    for (name, rules, query) in cases {
        for dialect in STRICT {
            let name = format!("{name}_{dialect}").to_lowercase();
            insta::assert_snapshot!(name, compile(dialect, SCHEMA, rules, query).unwrap());
        }
    }
}

#[test]
fn what_an_engine_cannot_express_is_named() {
    let refusal = |dialect, similarity: &str, output: &str| {
        let (rules, query) =
            (format!("rule on people: name ~{similarity} -> phone"), format!("SELECT phone, {output} FROM people"));
        let error = compile(dialect, SCHEMA, &rules, &query).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Inexact);
        error.to_string()
    };
    let refusals = [
        refusal(Dialect::DuckDb, "lower | jaro_winkler(0.9)", "id"),
        refusal(Dialect::Postgres, "soundex", "id"),
        refusal(Dialect::Spark, "unaccent | levenshtein(1)", "id"),
        refusal(Dialect::Postgres, "equal", "fee / 2"),
        refusal(Dialect::DuckDb, "equal", "round(fee)"),
    ];
    insta::assert_snapshot!(refusals.join("\n\n"));
}

#[test]
fn a_rule_that_the_query_does_not_need_is_no_obstacle() {
    compile(Dialect::Spark, SCHEMA, "rule on people: name ~soundex -> phone", "SELECT zip FROM people").unwrap();
}

#[test]
fn a_name_in_two_schemas_must_be_qualified() {
    let schema = format!("{SCHEMA}; {}", SCHEMA.replace("crm", "old"));
    let with = |table: &str| compile(Dialect::Postgres, &schema, "", &format!("SELECT people.id FROM {table}"));
    assert!(with("old.people").unwrap().contains("FROM old.people"));
    assert!(with("people").unwrap_err().to_string().contains("`crm.people` and `old.people`"));
}

#[test]
fn nesting_that_would_explode_is_an_error() {
    let nested = (0..24).fold("zip".to_owned(), |inner, _| format!("substr({inner}, id, id)"));
    let error = compile(Dialect::DuckDb, SCHEMA, "", &format!("SELECT {nested} FROM people")).unwrap_err();
    assert!(error.message().contains("too large"), "{error}");
}

#[test]
fn a_connection_compiles_against_the_tables_that_it_sees() {
    let connection = Connection::open_in_memory().unwrap();
    resolq::register_functions(&connection).unwrap();
    let tables = "CREATE TABLE t (other TEXT); CREATE TEMP TABLE t (k TEXT, v TEXT);
                  INSERT INTO t VALUES ('a', 'x'), ('a', 'x'), ('a', 'y')";
    connection.execute_batch(tables).unwrap();
    let text = |sql: &str| connection.query_row(sql, [], |row| row.get::<_, String>(0));
    let call = |more: &str| text(&format!("SELECT resolq_compile('rule on t: k -> v', 'SELECT v FROM t'{more})"));
    assert_eq!(text(&call("").unwrap()).unwrap(), "x");
    assert!(call(", 'duckdb'").unwrap().contains("Needs: DuckDB"));
    assert!(call(", 'oracle'").unwrap_err().to_string().contains("there is no dialect `oracle`"));
}

#[test]
fn spark_is_given_no_variable_to_substitute() {
    let with = |output: &str| compile(Dialect::Spark, SCHEMA, "", &format!("SELECT {output} FROM people"));
    assert!(!with("'${env:HOME}' AS home").unwrap().contains("${"));
    assert_eq!(with("id AS \"a${b}\"").unwrap_err().message(), "Spark cannot express the name `a${b}` exactly");
}
