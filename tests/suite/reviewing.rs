//! Compiled SQL as a reviewer meets it: its layout, its short form, and the files that hold it.

use resolq::{CompileOptions, Data, Dialect, ErrorKind, Result, Rules, Session, Text, Value};

use crate::support::{Case, Folder, database, lines, rows, seeds};

const DIALECTS: [Dialect; 4] = [Dialect::Sqlite, Dialect::DuckDb, Dialect::Postgres, Dialect::Spark];
const SCHEMA: &str = "CREATE TABLE people (id INTEGER, name TEXT, email TEXT, zip TEXT, phone TEXT);
                      CREATE TABLE shops (title TEXT, city TEXT);";
const FUZZY: &str = "rule on people: name ~lower | levenshtein(2), zip -> phone";
const PHONES: &str = "SELECT id, phone FROM people";

fn compile(dialect: Dialect, short: bool, rules: &str, query: &str) -> Result<String> {
    let mut options = CompileOptions::default();
    (options.dialect, options.short) = (dialect, short);
    Ok(Data::new().script(SCHEMA).compile(&Rules::parse(rules)?, query, &options)?.sql)
}

fn widest(sql: &str) -> usize {
    sql.lines().map(|line| line.chars().count()).max().unwrap()
}

#[test]
fn the_matches_the_closure_the_vote_and_the_query_come_in_that_order() {
    for dialect in DIALECTS {
        let sql = compile(dialect, false, FUZZY, PHONES).unwrap();
        let marks = ["THE MATCHES", ">>>> THE CLOSURE", "<<<< END OF THE CLOSURE", "THE VOTE", "THE QUERY"];
        assert!(marks.iter().all(|mark| sql.matches(mark).count() == 1), "{sql}");
        assert!(marks.map(|mark| sql.find(mark)).is_sorted(), "{sql}");
        assert!(sql.contains("holds only these is missing") && sql.contains("-- the answers, each once"), "{sql}");
    }
}

#[test]
fn the_closure_is_the_same_for_all_rules() {
    let others = [
        ("rule on shops: title ~jaccard(0.5) -> city", "SELECT city FROM shops"),
        ("entity person on people(id): email or name, zip -> phone", "SELECT phone FROM person"),
    ];
    for dialect in DIALECTS {
        let closure = |rules: &str, query: &str| {
            let sql = compile(dialect, false, rules, query).unwrap();
            sql[sql.find(">>>>").unwrap()..sql.find("<<<<").unwrap()].to_owned()
        };
        others.iter().for_each(|(rules, query)| assert_eq!(closure(rules, query), closure(FUZZY, PHONES)));
    }
}

#[test]
fn no_line_is_too_long_and_each_table_of_characters_stands_once() {
    let similarities = ["lower | unaccent | levenshtein(2)", "fold | jaccard(0.5)", "digits | within(1)", "alnum"];
    for dialect in DIALECTS {
        for similarity in similarities.iter().skip(if dialect == Dialect::Spark { 2 } else { 0 }) {
            let rules = format!("entity person on people(id): name ~{similarity} or email ~{similarity}, zip -> phone");
            let sql = compile(dialect, false, &rules, "SELECT phone, count(*) FROM person GROUP BY phone").unwrap();
            assert!(widest(&sql) <= 120, "{sql}");
            // These are in the tables of accents, of digits and of SQLite's blanks.
            assert!(["ÀÁÂÃÄÅÇ", "٠١٢", "65279"].iter().all(|sample| sql.matches(sample).count() <= 1), "{sql}");
        }
    }
    assert!(
        compile(Dialect::Postgres, false, &FUZZY.replace("lower", "unaccent"), PHONES).unwrap().contains("ÀÁÂÃÄÅÇ")
    );
}

#[test]
fn a_long_constant_keeps_its_value_across_lines() {
    let pieces = ["a", " ", "  ", "'", "\"", "\\", "--", "é語", "\n", ", ", "(", " AND ", "{{", "END", "${"];
    let case = Case::new("", "CREATE TABLE t (k); INSERT INTO t VALUES (1);");
    for mut random in seeds(60) {
        let most = random.pick(&[60, 200, 6000]);
        let text = random.some(most, |random| random.pick(&pieces)).concat();
        let sql = case.compile(&format!("SELECT '{}' AS v FROM t", text.replace('\'', "''"))).unwrap().sql;
        assert!(widest(&sql) <= 120, "{sql}");
        assert_eq!(rows(&database(&case.script), &sql), [[Value::Text(text)]]);
    }
}

#[test]
fn the_short_form_has_one_plain_recursion_and_says_what_it_costs() {
    insta::assert_snapshot!(compile(Dialect::Sqlite, true, FUZZY, PHONES).unwrap());
    assert_eq!(compile(Dialect::Spark, true, FUZZY, PHONES).unwrap_err().kind(), ErrorKind::Inexact);
}

/// A folder with two queries, and the command that compiles them.
fn project() -> (Folder, &'static str) {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("q/more")).unwrap();
    folder.write("r", "rule on people: email -> phone").write("q/schema.sql", SCHEMA).write("q/README.md", "Queries.");
    folder.write("q/phones.sql", PHONES).write("q/more/zips.dl", "Q(z) :- people(zip: z).");
    (folder, "compile -r r -d q/schema.sql -f q -o sql")
}

#[test]
fn a_folder_of_queries_becomes_a_folder_of_sql_that_check_holds_to_them() {
    let (folder, command) = project();
    let check = || folder.call(command, &["--check"]);
    let missing = check();
    assert!(missing.status == 1 && missing.stdout.contains("--- /dev/null\n+++ sql/more/zips.sql\n"), "{missing:?}");
    assert_eq!(folder.names(), lines(&["q", "r"]));

    assert_eq!(folder.call(command, &[]).ok(), "");
    let written = folder.read("sql/phones.sql");
    assert_eq!(written, folder.call("compile -r r -d q/schema.sql", &[PHONES]).ok());
    folder.write("sql/more/zips.sql", folder.read("sql/more/zips.sql").replace('\n', "\r\n"));
    assert_eq!(check().ok(), "");

    folder.write("r", "rule on people: name -> phone");
    let stale = check();
    assert!(stale.status == 1 && stale.stderr.contains("sql/phones.sql is out of date"), "{stale:?}");
    assert!(stale.stdout.contains("\n-    SELECT t.rowid AS row_id, t.email AS key1\n"), "{stale:?}");
    assert_eq!(folder.read("sql/phones.sql"), written);
    assert_eq!(folder.call("compile -r r -d q/schema.sql -o sql/phones.sql --check", &[PHONES]).status, 1);
}

#[test]
fn sql_whose_query_is_gone_fails_the_check_but_is_never_deleted() {
    let (folder, command) = project();
    folder.call(command, &[]).ok();
    std::fs::remove_file(folder.write("sql/by_hand.sql", "SELECT 1").path("q/phones.sql")).unwrap();
    assert!(folder.call(command, &[]).stderr.contains("sql/phones.sql is compiled SQL whose query is gone"));
    let check = folder.call(command, &["--check"]);
    assert!(check.status == 1 && check.stderr.contains("delete sql/phones.sql"), "{check:?}");
    std::fs::remove_file(folder.path("sql/phones.sql")).unwrap();
    folder.call(command, &["--check"]).ok();
}

#[test]
fn one_bad_query_keeps_the_whole_folder_from_being_written() {
    let (folder, command) = project();
    folder.write("q/bad.sql", "SELECT fone FROM people").write("q/loose.sql", "SELECT group_concat(phone) FROM people");
    let said = folder.call(command, &[]).fails(1);
    assert!(said.contains("q/bad.sql:1:8") && said.contains("the query is q/loose.sql"), "{said}");
    assert!(!folder.path("sql").exists());
}

#[test]
fn a_folder_never_replaces_what_somebody_wrote() {
    let (folder, command) = project();
    assert!(folder.call(&command.replace("-o sql", "-o q"), &[]).fails(1).contains("was not written by resolq"));
    assert_eq!(folder.read("q/phones.sql"), PHONES);
    assert!(folder.call(&command.replace("-o sql", "-o r"), &[]).fails(2).contains("q is a folder, but r is not"));
    assert!(folder.call(&command.replace("-o sql", ""), &[]).fails(2).contains("-o"));
    folder.write("q/phones.query", PHONES);
    assert!(folder.call(command, &[]).fails(1).contains("would both be compiled to sql/phones.sql"));
}

#[test]
fn the_sql_can_live_among_the_queries_and_a_notice_names_its_query() -> Result<()> {
    let (folder, _) = project();
    folder.write("q/phones.sql", "SELECT phone FROM people WHERE id = '007'");
    let mut session = Session::new(Data::new().file(folder.path("q/schema.sql")), "rule on people: email -> phone");
    for stale in [2, 0] {
        let files = session.compile_files(Text::file(folder.path("q")), folder.path("q/out"), &Default::default())?;
        assert!(session.notices()[0].message().contains("phones.sql: '007' is compared"));
        assert_eq!((files.files().len(), files.differences()?.len()), (2, stale));
        session.write_sql(&files)?;
    }
    Ok(())
}
