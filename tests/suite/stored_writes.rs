//! Which updates leave a stored closure fresh.

use resolq::{Data, Session, StoreOutcome};

use crate::support::{Case, Folder, assert_reached, lines, seeds, select, try_rows};

const ROWS: &str = "INSERT INTO t (id, k, v, seen) VALUES (1, 'a', 'x', 1), (2, 'a', NULL, 2), (3, 'b', 1, 3);";

fn store(folder: &Folder, rules: &str) -> StoreOutcome {
    Session::new(Data::new().file(folder.path("data.db")), rules).store().unwrap()
}

/// Whether the closure still answers after `write`.
fn stays_fresh(schema: &str, rules: &str, write: &str) -> bool {
    let folder = Case::new(rules, &format!("{schema}; {ROWS}")).folder();
    let StoreOutcome::Built { views } = store(&folder, rules) else { panic!("nothing was stored") };
    let client = folder.connect("data.db");
    client.execute_batch(&format!("PRAGMA trusted_schema = OFF; {write}")).unwrap();
    let answers = try_rows(&client, &format!("SELECT * FROM {}", views[0])).is_ok();
    assert_eq!(store(&folder, rules) == StoreOutcome::AlreadyFresh, answers, "{write}");
    answers
}

#[test]
fn only_an_update_that_the_rules_can_see_makes_it_stale() {
    let plain = "CREATE TABLE t (id, k COLLATE NOCASE, v, seen)";
    let generated = "CREATE TABLE t (id, k, v, seen, g AS (seen / 10))";
    let keyed = "CREATE TABLE t (id PRIMARY KEY, k, v, seen) WITHOUT ROWID";
    let rule = "rule on t: k -> v";
    let view = "view u = (SELECT k, v FROM t WHERE seen > 0) view w = (SELECT * FROM u) rule on w: k -> v";
    for (schema, rules, write, is_fresh) in [
        (plain, rule, "UPDATE t SET seen = 7, id = id + 1", true),
        (plain, rule, "UPDATE t SET k = k, v = v, seen = 7", true),
        (keyed, rule, "UPDATE t SET seen = 7", true),
        (keyed, rule, "UPDATE t SET id = id + 10", false),
        (plain, rule, "UPDATE t SET k = 'A' WHERE id = 1", false),
        (plain, rule, "UPDATE t SET v = 1.0 WHERE id = 3", false),
        (plain, rule, "UPDATE t SET v = NULL WHERE id = 1", false),
        (plain, rule, "UPDATE t SET rowid = 9 WHERE id = 2", false),
        (plain, "entity e on t(id): k -> v", "UPDATE t SET id = 9 WHERE id = 2", false),
        (plain, "rule on t: k -> v  vote on t: v by max(seen)", "UPDATE t SET seen = 7", false),
        (generated, "rule on t: g -> v", "UPDATE t SET seen = 7", true),
        (generated, "rule on t: g -> v", "UPDATE t SET seen = 17 WHERE id = 1", false),
        (plain, view, "UPDATE t SET id = 7", true),
        (plain, view, "UPDATE t SET seen = 0 WHERE id = 1", false),
    ] {
        assert_eq!(stays_fresh(schema, rules, write), is_fresh, "{rules}: {write}");
    }
}

#[test]
fn an_update_that_replaces_another_row_is_noticed() {
    let plain = "CREATE TABLE t (id, k, v, seen)";
    let replace = "UPDATE OR REPLACE t SET seen = 2 WHERE id = 1";
    assert!(!stays_fresh("CREATE TABLE t (id, k, v, seen UNIQUE)", "rule on t: k -> v", replace));
    for index in ["(seen)", "(abs(SEEN))", "(k) WHERE seen = 2"] {
        let create = format!("create unique index i on T {index}");
        assert!(!stays_fresh(&format!("{plain}; {create}"), "rule on t: k -> v", replace), "{index}");
        assert!(!stays_fresh(plain, "rule on t: k -> v", &format!("{create}; {replace}; DROP INDEX i")), "{index}");
    }
    let indexed = format!("{plain}; CREATE UNIQUE INDEX i ON t (id); CREATE INDEX j ON t (seen)");
    assert!(stays_fresh(&indexed, "rule on t: k -> v", replace));
}

#[test]
fn a_closure_of_an_earlier_release_gets_the_new_triggers() {
    let rules = "rule on t: k ~levenshtein(1) -> v";
    let folder = Case::new(rules, include_str!("../../fixtures/stored-format-1.sql")).folder();
    assert_eq!(store(&folder, rules), StoreOutcome::AlreadyFresh);
    let client = folder.connect("data.db");
    client.execute_batch("UPDATE t SET id = id + 10").unwrap();
    assert_eq!(select(&client, "SELECT v FROM resolq_certain_t WHERE id = 12"), lines(&["x"]));
}

/// The twin of a view that still answers is the same view, built afresh.
#[test]
fn a_view_that_survives_random_updates_is_right() {
    let rules = "entity e on t(id): k -> v";
    let mut survivals = 0;
    for mut random in seeds(30) {
        let schema = "CREATE TABLE t (id INTEGER PRIMARY KEY, k COLLATE NOCASE, v, seen UNIQUE, note)";
        let folder = Case::new(rules, &format!("{schema}; {ROWS}")).folder();
        store(&folder, rules);
        let client = folder.connect("data.db");
        let column = random.pick(&["k", "v", "seen", "note", "note"]);
        let value = random.pick(&["'a'", "'A'", "'x'", "NULL", "1", "1.0", "2"]);
        let write = format!("UPDATE OR REPLACE t SET {column} = {value} WHERE id = {}", 1 + random.below(3));
        client.execute_batch(&write).unwrap();
        let Ok(kept) = try_rows(&client, "SELECT * FROM resolq_certain_t ORDER BY id") else { continue };
        survivals += 1;
        Session::new(Data::new().file(folder.path("data.db")), rules).drop_store().unwrap();
        store(&folder, rules);
        let rebuilt = try_rows(&client, "SELECT * FROM resolq_certain_t ORDER BY id").unwrap();
        assert_eq!(format!("{kept:?}"), format!("{rebuilt:?}"), "{write}");
    }
    assert_reached!(survivals >= 5, "{survivals}");
}
