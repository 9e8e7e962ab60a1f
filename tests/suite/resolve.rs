//! What `resolve` writes.

use crate::support::{Case, Folder, lines, select};

fn people(rules: &str, rows: &str) -> Folder {
    let folder = Folder::new();
    folder.write("r", rules).write("t.csv", rows);
    folder
}

#[test]
fn a_csv_file_keeps_every_byte_that_is_not_cleaned() {
    let dirty = "\u{feff}k;price;note\r\n007;9,50;\"a;b\"\r\n007;;  x\r\n007;9,50;\"plain\"\r\n8;1,0;\r\n";
    let folder = people("rule on t: k -> price", dirty);
    folder.call("resolve -r r -d t.csv -o clean.csv --changes changes.csv", &[]).ok();
    assert_eq!(folder.read("clean.csv"), dirty.replace("007;;", "007;9,50;"));
    assert_eq!(folder.read("changes.csv"), "table,row,column,old,new,rule,votes,tied\nt,2,price,,9.5,1,2,no\n");
    assert_eq!(folder.call("verify --strict -r r -d t.csv --after clean.csv", &[]).status, 0);
}

#[test]
fn a_database_keeps_its_schema_and_fires_no_trigger() {
    let script =
        "CREATE TABLE t (id INTEGER PRIMARY KEY, k TEXT NOT NULL, v TEXT, raw BLOB); CREATE INDEX by_v ON t (v);
                  CREATE TABLE audit (id); CREATE VIEW names AS SELECT v FROM t; PRAGMA user_version = 7;
                  INSERT INTO t VALUES (30, 'a', 'x', x'00'), (10, 'a', NULL, NULL);
                  CREATE TRIGGER noted AFTER UPDATE ON t BEGIN INSERT INTO audit VALUES (new.id); END;";
    let folder = Case::new("rule on t: k -> v", script).folder();
    let schema = select(&folder.connect("data.db"), "SELECT sql FROM sqlite_master");
    folder.on_case("store", &[]).ok();
    folder.on_case("resolve -o clean.sqlite", &[]).ok();
    let clean = folder.connect("clean.sqlite");
    assert_eq!(select(&clean, "SELECT sql FROM sqlite_master"), schema);
    assert_eq!(select(&clean, "SELECT * FROM t"), lines(&["10|a|x|NULL", "30|a|x|x'00'"]));
    assert_eq!(select(&clean, "SELECT count(*), (SELECT * FROM pragma_user_version) FROM audit"), lines(&["0|7"]));
    assert_eq!(select(&folder.connect("data.db"), "SELECT v FROM t"), lines(&["NULL", "x"]));
}

#[test]
fn a_constraint_that_cleaning_breaks_loses_no_row() {
    let script = "CREATE TABLE t (k, v UNIQUE ON CONFLICT REPLACE); INSERT INTO t VALUES (1, 'x'), (1, 'y');";
    let folder = Case::new("rule on t: k -> v", script).folder();
    assert!(folder.on_case("resolve -o clean.db --changes changes.csv", &[]).fails(1).contains("UNIQUE"));
    assert_eq!(folder.names(), lines(&["case.rules", "data.db"]));
}

#[test]
fn ties_and_entity_ids_do_not_depend_on_the_order_of_rows() {
    let rows = ["1,a,x", "2,a,y", "3,b,y", "4,c,q", "5,c,p", "6,,", "7,,"];
    let cleaned = |rows: &[&str]| {
        let outcome = people("rule on t: k -> v", &format!("id,k,v\n{}\n", rows.join("\n")))
            .call("resolve -r r -d t.csv --entity-id", &[]);
        assert!(outcome.stderr.contains("broke 2 ties") && outcome.stderr.contains("5 entities"), "{}", outcome.stderr);
        lines(&outcome.ok().lines().skip(1).collect::<Vec<_>>())
    };
    let forwards = cleaned(&rows);
    assert_eq!(forwards, cleaned(&rows.into_iter().rev().collect::<Vec<_>>()));
    let fields: Vec<Vec<&str>> = forwards.iter().map(|row| row.split(',').collect()).collect();
    // y is more frequent than x in the column, and p is less than q.
    assert_eq!(fields.iter().map(|row| row[2]).collect::<Vec<_>>(), ["y", "y", "y", "p", "p", "", ""]);
    assert!(fields[0][3] == fields[1][3] && fields[5][3] != fields[6][3]);
}

#[test]
fn merging_leaves_one_record_for_each_entity() {
    let rules = "rule by_mail on t: mail -> phone  rule by_zip on t: zip -> city";
    let folder =
        people(rules, "mail,name,phone,zip,city\na,Ann,1,9,X\na,,,9,\na,Anne,1,9,X\na,Anne,2,9,X\nb,Bo,3,9,Y\n");
    let merged = folder.call("resolve -r r -d t.csv --merge --entity-rule by_mail", &[]).ok();
    let without_ids: Vec<&str> = merged.lines().map(|row| row.rsplit_once(',').unwrap().0).collect();
    assert_eq!(without_ids, ["mail,name,phone,zip,city", "a,Anne,1,9,X", "b,Bo,3,9,X"]);
    folder.call("resolve -r r -d t.csv --merge -o one.db", &[]).ok();
    folder.call("resolve -r r -d t.csv -o all.db", &[]).ok();
    folder.call("resolve -r r -d all.db --merge -o again.db", &[]).ok();
    for name in ["one.db", "again.db"] {
        assert_eq!(
            select(&folder.connect(name), "SELECT mail, name, phone, length(entity_id) FROM t"),
            lines(&["a|Anne|1|17"])
        );
    }
}

#[test]
fn a_huge_number_of_instances_is_counted_and_streamed() {
    let rows: String = (0..200).map(|row| format!("{},{}\n", row / 2, row % 2)).collect();
    let folder = people("rule on t: k -> v", &format!("k,v\n{rows}"));
    assert_eq!(
        folder.call("resolve -r r -d t.csv --count", &[]).ok(),
        format!("instances,changes\n{},100\n", 1u128 << 100)
    );
    let listed = folder.call("resolve -r r -d t.csv --all --limit 3", &[]);
    assert!(listed.stderr.contains("there are more"));
    assert_eq!(
        listed.ok().lines().filter(|row| row.contains(",0,")).collect::<Vec<_>>(),
        ["1,0,0", "1,0,0", "2,0,1", "2,0,1", "3,0,0", "3,0,0"]
    );
}

#[test]
fn several_tables_go_to_a_folder() {
    let script = "CREATE TABLE a (k, v); CREATE TABLE \"../b\" (k, w); INSERT INTO a VALUES (1, 'x'); INSERT INTO \"../b\" VALUES (1, NULL);";
    let folder = Case::new("rule: a[k] = \"../b\"[k] -> a[v] <=> \"../b\"[w]", script).folder();
    folder.on_case("resolve -o out", &[]).ok();
    assert_eq!([folder.read("out/a.csv"), folder.read("out/.._b.csv")], ["k,v\n1,x\n", "k,w\n1,x\n"]);
    assert_eq!(folder.on_case("resolve", &[]).ok(), "table,k,w,v\n../b,1,x,\na,1,,x\n");
    assert!(folder.on_case("resolve -o one.csv", &[]).fails(2).contains("--table"));
}

#[test]
fn verify_compares_spellings_when_cleaning_makes_a_column_numeric() {
    let folder = people("rule on t: k -> zip", "k,zip\n1,1.50\n1,1.50\n1,x\n");
    folder.write("after.csv", "k,zip\n1,1.50\n1,1.50\n1,1.50\n");
    assert_eq!(folder.call("verify -r r -d t.csv --after after.csv --format json", &[]).json()["changes"], 1);
    folder.write("after.csv", "k,zip\n1,1.50\n");
    assert!(
        folder
            .call("verify -r r -d t.csv --after after.csv", &[])
            .fails(1)
            .contains("3 rows before cleaning and 1 after")
    );
}
