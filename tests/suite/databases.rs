//! SQLite's own variety: kinds of table, storage classes, collations and affinities.

use crate::support::{Case, Folder, lines};

#[test]
fn every_kind_of_table_counts_its_rows_by_identity() {
    let rows = "(1, 'k', 'x'), (2, 'k', 'x'), (3, 'k', 'y')";
    let scripts = [
        format!("CREATE TABLE t (id PRIMARY KEY, k, v) WITHOUT ROWID; INSERT INTO t VALUES {rows};"),
        format!("CREATE TABLE base (id, k, v); INSERT INTO base VALUES {rows}; CREATE VIEW t AS SELECT k, v FROM base;"),
        format!("CREATE TABLE t (id INTEGER, k TEXT, v ANY) STRICT; INSERT INTO t VALUES {rows}; CREATE INDEX i ON t (v DESC);"),
        format!("CREATE TABLE t (id, k, w, v AS (w || '')); INSERT INTO t VALUES {rows};"),
        "CREATE TABLE t (rowid, _rowid_, oid, k, v); INSERT INTO t VALUES (1, 1, 1, 'k', 'x'), (1, 1, 1, 'k', 'x'), (1, 1, 1, 'k', 'y');".to_owned(),
        "CREATE TABLE t (id INTEGER PRIMARY KEY, k, v); INSERT INTO t VALUES (-9223372036854775808, 'k', 'x'), (0, 'k', 'x'), (9223372036854775807, 'k', 'y');".to_owned(),
    ];
    for script in scripts {
        for rules in ["rule on t: k -> v", "rule on t: k -> v  rule on t: k ~levenshtein(1) -> v"] {
            assert_eq!(Case::new(rules, &script).certain("SELECT v FROM t"), lines(&["x"]), "{script}");
        }
    }
}

#[test]
fn rules_and_votes_ignore_collations() {
    let script = "CREATE TABLE base (id, k TEXT COLLATE NOCASE, v TEXT COLLATE NOCASE, w TEXT COLLATE RTRIM);
                  INSERT INTO base VALUES (1, 'a', 'x', 'p'), (2, 'a', 'X', 'p '), (3, 'a', 'Y', 'p'), (4, 'a', 'Y', 'p'), (5, 'A', 'y', 'p  ');
                  CREATE VIEW t AS SELECT * FROM base;";
    for table in ["base", "t"] {
        let case = Case::new(&format!("rule on {table}: k -> v"), script);
        assert_eq!(case.certain(&format!("SELECT k, v FROM {table}")), lines(&["a|Y", "A|y"]));
        assert_eq!(case.certain(&format!("SELECT id FROM {table} WHERE v = 'y' AND w = 'p'")).len(), 5);
    }
}

#[test]
fn storage_classes_stay_apart_but_for_equal_numbers() {
    let script = "CREATE TABLE t (id, k, v);
                  INSERT INTO t VALUES (1, 1, 'a'), (2, 1.0, NULL), (3, '1', NULL), (4, x'31', NULL),
                                       (5, x'20', x'00'), (6, x'20', ''), (7, ' ', 'b'), (8, ' ', NULL), (9, CAST(x'ff' AS TEXT), 7), (10, CAST(x'ff' AS TEXT), NULL);";
    let expected = ["1|a", "2|a", "3|NULL", "4|NULL", "5|x'00'", "6|x'00'", "7|b", "8|NULL", "9|7", "10|7"];
    assert_eq!(Case::new("rule on t: k -> v", script).certain("SELECT id, v FROM t"), lines(&expected));
}

#[test]
fn columns_of_unlike_types_meet_as_text() {
    let script = "CREATE TABLE a (zip INTEGER, size REAL, phone INTEGER); INSERT INTO a VALUES (1234, 2.0, 555), (1234, 0.1, 555), (99, 1e20, NULL);
                  CREATE TABLE b (id, zip TEXT, phone TEXT); INSERT INTO b VALUES (1, '1234', '0555'), (2, '01234', NULL), (3, '2', NULL), (4, '0.1', NULL);";
    let by_zip = Case::new("rule: a[zip] = b[zip] -> a[phone] <=> b[phone]", script);
    assert_eq!(
        by_zip.certain("SELECT id, phone, typeof(phone) FROM b WHERE id < 3"),
        lines(&["1|555|text", "2|NULL|null"])
    );
    let by_size = Case::new("rule: a[size] = b[zip] -> a[phone] <=> b[phone]", script);
    assert_eq!(by_size.certain("SELECT id, phone FROM b WHERE id > 2"), lines(&["3|555", "4|555"]));
}

#[test]
fn a_listed_number_is_missing_in_a_numeric_column() {
    let script =
        "CREATE TABLE t (k INTEGER, age REAL); INSERT INTO t VALUES (1, -1), (1, -1), (1, 30), (-1, 5), (-1, 6);";
    assert_eq!(
        Case::new("missing -1 rule on t: k -> age", script).certain("SELECT k, age FROM t"),
        lines(&["1|30.0", "-1|5.0", "-1|6.0"])
    );
}

#[test]
fn databases_scripts_and_files_mix() {
    let folder = Folder::new();
    folder.connect("one?#.db").execute_batch("CREATE TABLE a (k, v); INSERT INTO a VALUES ('k', 'x');").unwrap();
    folder.connect("two.db").execute_batch("CREATE TABLE b (k, v); INSERT INTO b VALUES ('k', 'y');").unwrap();
    folder.write(
        "three.sql",
        "PRAGMA foreign_keys=OFF; BEGIN; CREATE TABLE c (k, v); INSERT INTO c VALUES ('k', 'x'); COMMIT;",
    );
    folder.write("four.csv", "k,v\nk,\n");
    folder.write(
        "r",
        "rule: a[k] = b[k] -> a[v] <=> b[v]  rule: b[k] = c[k] -> b[v] <=> c[v]  rule: c[k] = d[k] -> c[v] <=> d[v]",
    );
    let before = std::fs::read(folder.path("two.db")).unwrap();
    for closure in ["native", "sql"] {
        let words = format!("run -r r -d one?#.db -d two.db -d three.sql -d d=four.csv --closure {closure}");
        assert_eq!(folder.call(&words, &["SELECT b.v, d.v FROM b JOIN d USING (k)"]).ok(), "v,v_2\nx,x\n");
    }
    assert_eq!(std::fs::read(folder.path("two.db")).unwrap(), before);
    assert!(folder.call("run -r r -d two.db -d b=four.csv", &["SELECT 1"]).fails(1).contains("given a second time"));
}

#[test]
fn a_broken_view_matters_only_when_it_is_read() {
    let folder =
        Case::new("rule on t: k -> v", "CREATE TABLE t (k, v); CREATE VIEW broken AS SELECT * FROM gone;").folder();
    assert_eq!(folder.on_case("run", &["SELECT v FROM t"]).ok(), "v\n");
    assert!(folder.on_case("run", &["SELECT * FROM broken"]).fails(1).contains("no such table: main.gone"));
}
