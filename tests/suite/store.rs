//! Stored closures: who can use them, and that a stale one never answers.

use resolq::rusqlite::Connection;

use crate::support::{Case, Folder, Lines, lines, select, try_rows};

const RULES: &str = "rule on t: k ~levenshtein(1) -> v";
const QUERY: &[&str] = &["SELECT id, v FROM t ORDER BY id"];

/// The gap in the rowids is for VACUUM to close.
fn stored(definition: &str) -> (Folder, Connection) {
    let script = format!(
        "CREATE TABLE t {definition}; CREATE TABLE resolq_mine (x);
         INSERT INTO t VALUES (0, 'gone', ''), (1, 'anna', 'x'), (2, 'anne', NULL), (3, 'bo', 'y'), (4, 'bob', 'z'); DELETE FROM t WHERE id = 0;"
    );
    let folder = Case::new(RULES, &script).folder();
    folder.on_case("store", &[]).ok();
    let client = folder.connect("data.db");
    (folder, client)
}

#[test]
fn any_client_can_read_the_view_and_the_stored_sql() {
    let (folder, client) = stored("(id, k, v)");
    assert_eq!(select(&client, "SELECT id, v FROM resolq_certain_t"), lines(&["1|x", "2|x", "3|NULL", "4|NULL"]));
    assert_eq!(select(&client, &folder.on_case("compile --stored", QUERY).ok()), lines(&["1|x", "2|x"]));
    assert!(folder.on_case("store", &[]).stderr.contains("up to date"));
}

#[test]
fn a_point_query_scans_no_large_table() {
    let (folder, client) = stored("(id INTEGER PRIMARY KEY, k, v)");
    for sql in [
        folder.on_case("compile --stored", &["SELECT v FROM t WHERE id = 2"]).ok(),
        "SELECT v FROM resolq_certain_t WHERE id = 2".to_owned(),
    ] {
        let plan = select(&client, &format!("EXPLAIN QUERY PLAN {sql}"));
        assert!(plan.iter().any(|step| step.contains("SEARCH t USING INTEGER PRIMARY KEY")), "{plan:?}");
        assert!(
            !plan.iter().any(|step| ["SCAN t", "SCAN g", "SCAN o"].iter().any(|scan| step.ends_with(scan))),
            "{plan:?}"
        );
    }
}

#[test]
fn every_kind_of_write_is_noticed_and_can_be_caught_up_with() {
    let writes = [
        ("(id, k, v)", "UPDATE t SET v = 'y' WHERE id = 4", "1,x\n2,x\n3,y\n4,y\n"),
        ("(id, k, v)", "INSERT INTO t VALUES (5, 'bobs', 'z')", "1,x\n2,x\n3,z\n4,z\n5,z\n"),
        ("(id, k, v)", "DELETE FROM t", ""),
        ("(id, k, v)", "VACUUM", "1,x\n2,x\n"),
        ("(id, k, v)", "UPDATE t SET v = 'y' WHERE id = 4; VACUUM", "1,x\n2,x\n3,y\n4,y\n"),
        ("(id UNIQUE, k, v)", "REPLACE INTO t VALUES (1, 'far', 'q')", "1,q\n2,\n"),
        ("(id, k, v, PRIMARY KEY (k, id)) WITHOUT ROWID", "UPDATE t SET k = 'annex' WHERE id = 4", "3,y\n"),
        ("(id INTEGER PRIMARY KEY, k UNIQUE, v)", "REPLACE INTO t VALUES (9, 'anna', 'q')", "2,q\n9,q\n"),
        ("(id, k, v)", "ALTER TABLE t ADD COLUMN w", "1,x\n2,x\n"),
        (
            "(id, k, v)",
            "DROP TABLE t; CREATE TABLE t (id, k, v); INSERT INTO t (rowid, id, v) VALUES (2, 1, 'p'), (5, 2, 'q')",
            "1,p\n2,q\n",
        ),
        ("(id, k, v)", "DROP TRIGGER resolq_written_1_update; UPDATE t SET v = 'new'", "1,new\n2,new\n3,new\n4,new\n"),
    ];
    for (definition, write, expected) in writes {
        let (folder, client) = stored(definition);
        let compiled = folder.on_case("compile --stored", QUERY).ok();
        client.execute_batch(write).unwrap();
        for sql in [compiled.as_str(), "SELECT v FROM resolq_certain_t WHERE id = 99"] {
            assert!(try_rows(&client, sql).expect_err(write).to_string().contains("stale"), "{write}");
        }
        for is_stale in [true, false] {
            let outcome = folder.on_case("run --closure stored", QUERY);
            assert_eq!(outcome.stderr.contains("stale"), is_stale, "{write}");
            assert_eq!(outcome.ok(), format!("id,v\n{expected}"), "{write}");
            folder.on_case("store", &[]).ok();
        }
        assert_eq!(select(&client, &compiled).len(), expected.lines().count());
    }
}

#[test]
fn a_closure_answers_only_for_its_own_rules() {
    let (folder, client) = stored("(id, k, v)");
    let compiled = folder.on_case("compile --stored", QUERY).ok();
    folder.write("case.rules", "# renamed\nrule other on T: K ~levenshtein(1) -> V");
    assert!(!folder.on_case("run", QUERY).stderr.contains("stale"));
    folder.write("case.rules", "rule on t: k -> v");
    let outcome = folder.on_case("run", QUERY);
    assert!(outcome.stderr.contains("other rules"));
    assert_eq!(outcome.ok(), "id,v\n1,x\n2,\n3,y\n4,z\n");
    folder.on_case("store", &[]).ok();
    assert!(try_rows(&client, &compiled).unwrap_err().to_string().contains("stale"));
}

#[test]
fn dropping_removes_every_trace_and_nothing_else() {
    let (folder, client) = stored("(id, k, v)");
    folder.call("store --drop -d data.db", &[]).ok();
    assert_eq!(select(&client, "SELECT name FROM sqlite_master"), lines(&["t", "resolq_mine"]));
    assert_eq!(select(&client, "SELECT v FROM t"), lines(&["x", "NULL", "y", "z"]));
    assert!(folder.on_case("run --closure stored", QUERY).fails(1).contains("resolq store"));
}

#[test]
fn what_cannot_be_watched_or_is_not_exact_is_not_stored() {
    let script =
        "CREATE TABLE t (a, b, c); INSERT INTO t VALUES (1, 1, 1), (1, 2, 2); CREATE VIEW v AS SELECT * FROM t;";
    let folder = Case::new("rule on v: a -> b", script).folder();
    assert!(folder.on_case("store", &[]).fails(1).contains("cannot be stored"));
    folder.write("case.rules", "rule on t: a -> b  rule on t: b -> c").on_case("store", &[]).fails(3);
    assert_eq!(select(&folder.connect("data.db"), "SELECT name FROM sqlite_master"), lines(&["t", "v"]));
}

#[test]
fn a_store_that_is_killed_leaves_the_database_as_it_was() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n LIMIT 200000) SELECT id, id / 3 AS k, id % 2 AS v FROM n;";
    let folder = Case::new("rule on t: k -> v", script).folder();
    let mut child = folder.command("store -r case.rules -d data.db", &[]).spawn().unwrap();
    while !folder.path("data.db-journal").exists() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let client = folder.connect("data.db");
    assert_eq!(select(&client, "PRAGMA integrity_check"), lines(&["ok"]));
    assert_eq!(select(&client, "SELECT count(*), sum(v) FROM t"), lines(&["200000|100000"]));
    let names: Lines = select(&client, "SELECT name FROM sqlite_master");
    assert!(names.len() == 1 || names.contains("resolq_certain_t"), "{names:?}");
}

/// `fixtures/stored-format-1.sql` is a dump of what format 1 wrote. It must stay usable.
#[test]
fn a_closure_in_format_1_is_used_and_updated() {
    let folder = Case::new(RULES, include_str!("../../fixtures/stored-format-1.sql")).folder();
    let outcome = folder.on_case("run --closure stored", QUERY);
    assert!(!outcome.stderr.contains("stale"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "id,v\n1,x\n2,x\n");
    folder.connect("data.db").execute_batch("DELETE FROM t WHERE id = 3").unwrap();
    assert!(folder.on_case("store", &[]).stderr.contains("updated"));
    assert_eq!(folder.on_case("run --closure stored", QUERY).ok(), "id,v\n1,x\n2,x\n4,z\n");
}

/// The same for format 2, with a view, an entity, and a tie that decides a match.
#[test]
fn a_closure_in_format_2_is_used_and_updated() {
    let rules = "view v = (SELECT * FROM t) entity e on v(id): k -> z rule on v: z -> c";
    let folder = Case::new(rules, include_str!("../../fixtures/stored-format-2.sql")).folder();
    let answers = || folder.on_case("run --closure stored", &["SELECT e_id, c FROM v WHERE id < 5 ORDER BY 1"]).ok();
    assert_eq!(answers(), "e_id,c\n3,x\n4,y\n");
    folder.connect("data.db").execute_batch("DELETE FROM t WHERE id = 2").unwrap();
    folder.on_case("store", &[]).ok();
    assert_eq!(answers(), "e_id,c\n1,x\n3,x\n4,y\n");
}

#[test]
fn a_kept_closure_gets_the_views_of_this_release() {
    let folder = Case::new(RULES, include_str!("../../fixtures/stored-format-1.sql")).folder();
    let [first, second] = [(); 2].map(|()| folder.on_case("store", &[]).stderr);
    assert!(first.contains("resolq_certain_t is renewed") && first.contains("up to date"), "{first}");
    assert!(!second.contains("renewed") && second.contains("up to date"), "{second}");
    let client = folder.connect("data.db");
    assert_eq!(select(&client, "SELECT v FROM resolq_certain_t WHERE id = 1"), lines(&["x"]));
    client.execute_batch("CREATE TRIGGER later AFTER UPDATE ON t BEGIN SELECT 1; END").unwrap();
    assert!(client.query_row("SELECT v FROM resolq_certain_t", [], |_| Ok(())).is_err());
}

#[test]
fn a_later_trigger_cannot_hide_a_write() {
    let script = "CREATE TABLE p (id, k, v); INSERT INTO p VALUES (1, 1, 'x'), (2, 1, 'y'), (3, 1, 'y');";
    let folder = Case::new("rule on p: k -> v", script).folder();
    let write = |sql: &str| folder.connect("data.db").execute_batch(sql).unwrap();
    folder.on_case("store", &[]).ok();
    write("CREATE TRIGGER stop AFTER UPDATE ON P BEGIN SELECT raise(IGNORE); END; UPDATE p SET v = 'x' WHERE id = 2");
    assert_eq!(folder.on_case("run", &["SELECT v FROM p"]).ok(), "v\nx\n");
    folder.on_case("store", &[]).ok();
    assert!(folder.on_case("store", &[]).stderr.contains("up to date"));
    write("UPDATE p SET v = 'y' WHERE id = 2");
    assert_eq!(folder.on_case("run", &["SELECT v FROM p"]).ok(), "v\ny\n");
}

#[test]
fn rows_are_told_apart_by_the_primary_keys_own_collation() {
    let script = "CREATE TABLE p (id TEXT COLLATE NOCASE, k, v, PRIMARY KEY (id COLLATE BINARY)) WITHOUT ROWID;
                  INSERT INTO p VALUES ('a', 1, 'x'), ('b', 1, 'y'), ('c', 1, 'y'), ('A', 2, 'z');";
    let (folder, query) = (Case::new("rule on p: k -> v", script).folder(), "SELECT k, v FROM resolq_certain_p");
    folder.on_case("resolve -o clean.db", &[]).ok();
    assert_eq!(select(&folder.connect("clean.db"), "SELECT k, v FROM p"), lines(&["1|y", "2|z"]));
    folder.on_case("store", &[]).ok();
    assert_eq!(select(&folder.connect("data.db"), query), lines(&["1|y", "2|z"]));
    folder.connect("data.db").execute_batch("INSERT INTO p VALUES ('B', 2, NULL)").unwrap();
    assert!(folder.on_case("store", &[]).stderr.contains("1 written row"));
    assert_eq!(select(&folder.connect("data.db"), query), lines(&["1|y", "2|z"]));
}

#[test]
fn a_renumbering_that_keeps_the_sum_of_rowids_is_noticed() {
    let script = "CREATE TABLE p (k, v); INSERT INTO p (rowid, k, v) VALUES (0, 1, 'x'), (1, 1, NULL), (5, 2, 'y');";
    let folder = Case::new("rule on p: k -> v", script).folder();
    folder.on_case("store", &[]).ok();
    folder.connect("data.db").execute_batch("VACUUM").unwrap();
    folder.on_case("store", &[]).ok();
    assert_eq!(select(&folder.connect("data.db"), "SELECT * FROM resolq_certain_p"), lines(&["1|x", "2|y"]));
}

#[test]
fn a_users_table_is_not_hidden_for_its_name() {
    let script = "CREATE TABLE resolq_notes (k, v); INSERT INTO resolq_notes VALUES (1, 'x'), (1, NULL);";
    let folder = Case::new("rule on resolq_notes: k -> v", script).folder();
    folder.on_case("store", &[]).ok();
    assert_eq!(folder.on_case("run --closure stored", &["SELECT v FROM resolq_notes"]).ok(), "v\nx\n");
}

#[test]
fn a_closure_of_the_first_release_is_stale_only_if_its_data_now_reads_differently() {
    for (similarity, key, value, is_stale) in [
        ("equal", "\u{3000}", "x", true),
        ("equal", "a", "\u{200b}", true),
        ("equal", "Đ\u{3000}۹", "\u{a0}", false),
        ("trim | digits", "1۹", "x", true),
        ("digits", "é1", "۹", false),
        ("soundex", "Đặng", "x", true),
        ("metaphone", "Ромашка Ltd", "x", true),
        ("soundex", "José", "x", false),
    ] {
        let script = format!("CREATE TABLE t (id, k, v); INSERT INTO t VALUES (1, '{key}', '{value}');");
        let folder = Case::new(&format!("rule on t: k ~{similarity} -> v"), &script).folder();
        folder.on_case("store", &[]).ok();
        let (client, compiled) = (folder.connect("data.db"), folder.on_case("compile --stored", QUERY).ok());
        client.execute_batch("DELETE FROM resolq_store WHERE fingerprint = 'revision 2'").unwrap();
        assert!(try_rows(&client, &compiled).unwrap_err().to_string().contains("stale"));
        assert_eq!(folder.on_case("run", QUERY).stderr.contains("stale"), is_stale, "{similarity} on {key}");
        assert_eq!(folder.on_case("store", &[]).stderr.contains("up to date"), !is_stale, "{similarity} on {key}");
        assert_eq!(select(&client, &compiled), lines(&[&format!("1|{value}")]));
    }
}

#[test]
fn a_closure_is_built_afresh_when_that_is_cheaper() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n LIMIT 6000) \
                  SELECT id, min(id, 3000) AS k, 'x' AS v FROM n;";
    let folder = Case::new("rule on t: k -> v", script).folder();
    folder.on_case("store", &[]).ok();
    for (rows, is_updated, count) in [("id <= 100", true, 100), ("id <= 1000", false, 1000), ("id = 6000", false, 1000)]
    {
        let client = folder.connect("data.db");
        client.execute_batch(&format!("UPDATE t SET v = 'y' WHERE {rows}")).unwrap();
        assert_eq!(folder.on_case("store", &[]).stderr.contains("updated"), is_updated, "{rows}");
        assert_eq!(
            select(&client, "SELECT count(*) FROM resolq_certain_t WHERE v = 'y'"),
            lines(&[&count.to_string()])
        );
    }
}
