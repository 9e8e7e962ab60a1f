//! The flags, formats and exit statuses of `run`, `compile` and `check`.

use serde_json::json;

use crate::support::{Case, Folder};

fn sample() -> Folder {
    let script = "CREATE TABLE t (id INTEGER, k TEXT, v TEXT);
                  INSERT INTO t VALUES (1, 'a', 'x'), (2, 'a', NULL), (3, 'b', 'y'), (4, 'b', 'z'), (5, NULL, NULL);";
    Case::new("rule same on t: k -> v", script).folder()
}

#[test]
fn answers_come_in_four_formats() {
    let folder = sample();
    let run = |flags: &str| {
        folder.on_case(&format!("run {flags}"), &["SELECT id, v FROM t WHERE id IN (2, 5) ORDER BY id"]).ok()
    };
    assert_eq!(run(""), "id,v\n2,x\n5,\n");
    assert_eq!(run("--format table"), "id  v\n--  ----\n 2  x\n 5  NULL\n");
    assert_eq!(
        run("--format jsonl").lines().map(|row| row.parse().unwrap()).collect::<Vec<serde_json::Value>>(),
        [json!({"id": 2, "v": "x"}), json!({"id": 5, "v": null})]
    );
    assert_eq!(run("-o out.json"), "");
    assert_eq!(folder.read("out.json"), run("--format json"));
}

#[test]
fn ties_are_mentioned_only_when_they_cost_a_row() {
    let folder = sample();
    assert!(folder.on_case("run", &["SELECT v FROM t"]).stderr.contains("--answers possible"));
    assert_eq!(folder.on_case("run", &["SELECT id FROM t WHERE v IS NOT NULL"]).stderr, "");
    assert_eq!(
        folder.on_case("run --answers all", &["SELECT v FROM t WHERE v > 'a' ORDER BY v"]).ok(),
        "v,certainty\nx,certain\ny,possible\nz,possible\n"
    );
}

#[test]
fn sql_that_may_miss_answers_says_so_everywhere() {
    let (folder, query) = (sample(), ["SELECT a.id, b.id FROM t a JOIN t b USING (v)"]);
    let sound = folder.on_case("compile", &query);
    assert!(sound.stderr.contains("may miss") && sound.ok().contains("NOT EXACT"));
    assert!(folder.on_case("compile --exact", &query).fails(3).contains("resolq run"));
    assert!(
        folder
            .on_case("compile", &["SELECT id FROM t WHERE v NOT IN (SELECT v FROM t WHERE id = 3)"])
            .fails(3)
            .contains("negation")
    );
}

#[test]
fn compiled_sql_depends_on_the_schema_only() {
    let folder = sample();
    let before = folder.on_case("compile", &["SELECT v FROM t"]).ok();
    folder.connect("data.db").execute_batch("DELETE FROM t").unwrap();
    assert_eq!(folder.on_case("compile", &["SELECT v FROM t"]).ok(), before);
}

#[test]
fn a_search_that_runs_out_of_time_says_how_much_is_undecided() {
    // Fourteen pigeons share thirteen holes, which is certain but takes a solver ages to show.
    let script = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 14 * 13) SELECT i / 13 AS pigeon, i % 13 AS hole FROM n;";
    let folder = Case::new("rule on t: pigeon -> hole", script).folder();
    let message = folder.on_case("run --timeout 1", &["Q() :- t(a, h), t(b, h), a < b."]).fails(3);
    assert!(message.contains("undecided"), "{message}");
    let message = sample().on_case("run --timeout 0", &["Q() :- t(_, _, 'y').  Q() :- t(_, _, 'z')."]).fails(3);
    assert!(message.contains("ran out of time"), "{message}");
    let endless = "Q() :- t(_, a), t(_, b), t(_, c), t(_, d), a < b, b < c, c < d, d < a.";
    assert!(folder.on_case("run --timeout 1", &[endless]).fails(3).contains("all are undecided"));
}

#[test]
fn check_counts_what_violates_each_rule_and_can_fail_on_it() {
    let folder = sample();
    let report = folder.on_case("check --format json", &[]).json();
    let counts = ["matches", "groups", "conflicts", "ties"].map(|key| report["rules"][0][key].as_u64().unwrap());
    assert_eq!(counts, [2, 2, 2, 1]);
    assert!(folder.on_case("check --format csv", &[]).ok().contains("\nrules.0.ties,1\n"));
    assert_eq!(folder.on_case("check --strict", &[]).status, 1);
    folder.on_case("resolve -o clean.db", &[]).ok();
    folder.call("check --strict -r case.rules -d clean.db", &[]).ok();
}

#[test]
fn rules_can_be_checked_without_data() {
    let folder = Folder::new();
    folder.write("r", "rule on t: a ~table(pairs) -> b  rule on T: B -> c");
    let report = folder.call("check -r r", &[]).ok();
    assert!(report.contains("rules 1 and 2: one feeds another") && !report.contains("this data"), "{report}");
    assert!(folder.call("check -r r --graph", &[]).ok().contains("r0 -> r1"));
    folder.call("check -r r --strict", &[]).fails(2);
}

#[test]
fn a_group_that_swallows_the_table_is_reported_with_its_heaviest_value() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 1500) SELECT iif(i % 2, 'none', i) AS k, 1 AS v FROM n;";
    let warning = Case::new("rule same on t: k -> v", script).folder().on_case("run", &["SELECT v FROM t"]).stderr;
    assert!(
        warning.contains("rule same") && warning.contains("750 of 1500") && warning.contains("\"none\" (750)"),
        "{warning}"
    );
}

#[test]
fn the_thread_count_changes_no_byte_of_the_output() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 20000)
                  SELECT i * 7919 % 20011 AS id, 'name ' || (i * 31 % 9973) AS k, i % 13 AS zip, i % 3 AS v FROM n;";
    let folder = Case::new("rule on t: k ~levenshtein(1), zip -> v", script).folder();
    let [one, four] = [1, 4].map(|threads| {
        folder.on_case(&format!("run --answers all --threads {threads}"), &["SELECT id, v FROM t"]).ok()
    });
    assert!(one == four && one.lines().count() > 20_000);
}

#[test]
fn wrong_usage_is_exit_status_2() {
    let folder = sample();
    for words in ["run", "resolve --count --all", "resolve --limit 2"] {
        folder.on_case(words, &[]).fails(2);
    }
    for words in ["run --format xml", "run --one-instance --answers all", "run --type nope=text", "run -f query.sql"] {
        folder.on_case(words, &["SELECT 1"]).fails(2);
    }
}

#[test]
fn check_counts_a_row_once_though_it_stands_on_both_sides() {
    let script =
        "CREATE TABLE a (id, boss, v); INSERT INTO a VALUES (1, NULL, 'a'), (2, 1, 'b'), (3, 2, 'a'), (4, 4, 'c');";
    let folder = Case::new("rule: a[id] = a[boss] -> a[v] <=> a[v]", script).folder();
    assert_eq!(folder.on_case("check --format json", &[]).json()["rules"][0]["groups"], 1);
}
