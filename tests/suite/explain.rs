//! `explain`: its wording and its limits.

use serde_json::json;

use crate::support::{Case, Folder, Outcome};

fn on_sample(sample: &str, words: &str, last: &[&str]) -> Outcome {
    let folder = Folder::new();
    for name in [format!("{sample}.rules"), format!("{sample}.csv")] {
        folder.write(&name, std::fs::read(format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap());
    }
    folder.call(&format!("explain -r {sample}.rules -d {sample}.csv {words}"), last)
}

fn on_csv(rules: &str, csv: &str, words: &str) -> Outcome {
    Folder::new().write("t.rules", rules).write("t.csv", csv).call(&format!("explain -r t.rules -d t.csv {words}"), &[])
}

#[test]
fn cells_read_well() {
    let cells =
        ["phone --where id=3", "phone --where id=5", "phone --where id=6", "city --where id=1", "zip --where id=1"];
    insta::assert_snapshot!(cells.map(|cell| on_sample("people", &format!("people {cell}"), &[]).ok()).join("\n"));
}

#[test]
fn pairs_read_well() {
    let pair = |(a, b)| on_sample("customers", &format!("customers --where id={a} --and id={b}"), &[]).ok();
    insta::assert_snapshot!([(1, 2), (3, 6), (12, 14)].map(pair).join("\n"));
}

#[test]
fn answers_read_well() {
    let asked = [
        ("SELECT name, phone FROM people", "--answer Nobody --answer 555-0101"),
        ("SELECT phone FROM people", "--answer 555-0101"),
        ("SELECT phone FROM people", "--answer 555-0123"),
        ("SELECT id FROM people WHERE phone LIKE '555-01%'", "--answer-json [6]"),
        ("Q() :- people(id: 6, phone: p), people(id: 7, phone: p).", ""),
        ("SELECT zip, count(*) FROM people WHERE phone = '555-0123' GROUP BY zip", "--answer-json [\"94110\",2,2]"),
        ("SELECT count(*) FROM people WHERE phone = '555-0123'", "--answer 0 --answer 2"),
        ("SELECT phone, count(*) FROM people GROUP BY phone", "--answer 555-0123 --answer 0 --answer 2"),
        ("SELECT zip, avg(id) FROM people GROUP BY zip", "--answer 94110 --answer 6.50 --answer 6.5"),
        ("SELECT phone FROM people ORDER BY phone DESC LIMIT 1", "--answer 555-0101"),
        ("SELECT phone FROM people LIMIT 2 OFFSET 1", "--answer 555-0123"),
        ("SELECT zip FROM people EXCEPT SELECT zip FROM people WHERE phone = '555-0123'", "--answer 94110"),
    ];
    insta::assert_snapshot!(asked.map(|(query, row)| on_sample("people", row, &["--query", query]).ok()).join("\n"));
}

#[test]
fn each_measure_says_by_how_much_it_failed() {
    let rules = "rule on t: a ~jaro_winkler(0.9), a ~trigram(0.5), a ~soundex, n ~within(0.5), d ~days(3), e -> x";
    let csv = "id,a,n,d,e,x\n1,dwayne,1.5,2024-01-01,,p\n2,duane,2.25,2024-01-11,k,q\n";
    insta::assert_snapshot!(on_csv(rules, csv, "t --where id=1 --and id=2").ok());
}

#[test]
fn a_condition_selects_one_row_and_only_reads() {
    let phone = |condition: &str| on_sample("people", "people phone --where", &[condition]);
    assert!(phone("id = 99").fails(1).contains("no row of people meets"));
    let many = phone("zip = '94110' -- both");
    assert!(many.stderr.contains("selects 2 rows") && many.stdout.starts_with("In row 6 "), "{many:?}");
    assert!(phone("id = (SELECT max(id) FROM people)").ok().starts_with("In row 7 "));
    for bad in ["nmae = 1", "count(*) > 0", "id = ?", "1) THEN 1 END FROM people; DROP TABLE people; --", ""] {
        phone(bad).fails(1);
    }
    assert!(on_sample("people", "people --where id=1 --and id=1", &[]).fails(1).contains("the same row"));
    assert!(on_sample("people", "people fone --where id=1", &[]).fails(1).contains("`phone`"));
    for wrong in ["people phone", "people --where id=1", "people phone --where id=1 --and id=2", "--answer 1"] {
        on_sample("people", wrong, &[]).fails(2);
    }
}

#[test]
fn rows_of_views_and_of_tables_without_rowid_are_found() {
    let script = "CREATE TABLE w (id INTEGER PRIMARY KEY, k, x) WITHOUT ROWID; CREATE INDEX by_k ON w (k DESC);
                  INSERT INTO w VALUES (3, 'b', 'p'), (1, 'a', 'q'), (2, 'b', NULL); CREATE VIEW v AS SELECT * FROM w;";
    let folder = Case::new("rule on w: k -> x\nrule on v: k -> x", script).folder();
    for table in ["w", "v"] {
        let story = folder.on_case(&format!("explain {table} x --where id=2 --format json"), &[]).json();
        assert_eq!((&story["row"]["key"], &story["winners"]["shown"]), (&json!({ "id": 2 }), &json!(["p"])));
    }
}

#[test]
fn an_ambiguous_answer_is_refused_and_types_settle_it() {
    let folder =
        Case::new("rule on t: k -> x", "CREATE TABLE t (k, x); INSERT INTO t VALUES (1, 7), (2, '7');").folder();
    let ask =
        |answer: &str| folder.on_case(&format!("explain --format json {answer}"), &["--query", "SELECT x FROM t"]);
    assert!(ask("--answer 7").fails(2).contains("--answer-json"));
    assert_eq!(ask("--answer-json [\"7\"]").json()["sources"], json!([[{ "table": "t", "key": { "k": 2 } }]]));
    assert!(ask("--answer 7 --answer 8").fails(2).contains("2 values"));
}

#[test]
fn under_inexact_rules_a_cell_is_refused_and_two_rows_are_not() {
    let (rules, csv) = ("rule on t: a -> b\nrule on t: b -> c", "id,a,b,c\n1,1,x,p\n2,1,y,q\n3,2,y,r\n");
    assert!(on_csv(rules, csv, "t c --where id=1").fails(3).contains("no exact answer"));
    let pair = on_csv(rules, csv, "t --where id=1 --and id=3").ok();
    assert!(pair.contains("is not certain") && pair.contains("2 links") && !pair.contains("share"), "{pair}");
}

#[test]
fn a_columns_type_is_the_same_for_every_query_and_for_explaining() {
    let folder = Folder::new();
    folder.write("t.rules", "rule on t: p -> x\nrule: t[p] = t[q] -> t[y] <=> t[y]");
    folder.write("t.csv", "id,p,q,x,y\n1,1.5,u,a,1\n2,1.50,v,b,2\n3,1.5,v,a,2\n");
    assert_eq!(folder.call("run -r t.rules -d t.csv", &["SELECT x FROM t WHERE id = 2"]).ok(), "x\na\n");
    // The second rule compares p with text, but to the first 1.5 and 1.50 are still one number.
    let story = folder.call("explain -r t.rules -d t.csv t x --where id=2 --format json", &[]).json();
    assert_eq!(story["group"]["count"], 3);
}

#[test]
fn a_match_is_carried_round_a_cycle() {
    let (rules, csv) = ("rule ab on t: a -> b\nrule ba on t: b -> a", "id,a,b\n1,p,x\n2,p,y\n3,q,y\n4,q,y\n5,q,y\n");
    insta::assert_snapshot!(on_csv(rules, csv, "t a --where id=1").ok());
}

#[test]
fn groups_of_ten_thousand_stay_short() {
    let rows = (0..10_000).map(|id| format!("{id},1,{},v{id}\n", if id == 9_999 { "won" } else { "" }));
    let csv: String = ["id,k,x,y\n".to_owned()].into_iter().chain(rows).collect();
    for (condition, links) in [("k", 1), ("id ~within(1)", 9_999), ("id ~within(4000)", 3)] {
        let rules = format!("rule on t: {condition} -> x, y");
        let story = on_csv(&rules, &csv, "t x --where id=0 --format json").json();
        assert_eq!((&story["group"]["count"], &story["chains"][0]["links"]["count"]), (&json!(10_000), &json!(links)));
        let tied = on_csv(&rules, &csv, "t y --where id=0").ok();
        assert!(tied.lines().count() < 80 && tied.contains("9992 more are tied"), "{tied}");
    }
}

#[test]
fn matches_too_many_to_store_still_give_a_shortest_chain() {
    // Under the first two rules a link spans 1,900 ids at most, forwards or backwards through the rule.
    let rows = (0..6_000).map(|id| format!("{id},{},{}\n", id + 1_000, if id == 5_999 { "won" } else { "" }));
    let csv = format!("id,far,x\n{}", String::from_iter(rows));
    for (start, rules, links) in [
        (0, "rule: t[far] ~within(900) t[id] -> t[x] <=> t[x]", 4),
        (0, "rule: t[id] ~within(900) t[far] -> t[x] <=> t[x]", 4),
        (3_000, "rule on t: id ~within(1000) -> x", 3),
    ] {
        let chain = on_csv(rules, &csv, &format!("t x --where id={start} --format json")).json()["chains"][0].take();
        assert_eq!(chain["links"]["count"], links, "{rules}");
        assert!(!chain.to_string().contains("\"holds\":false"), "{chain}");
    }
}

#[test]
fn huge_and_hostile_values_are_safe_to_show() {
    let (one, other) = ("ab".repeat(500_000), "cd".repeat(500_000));
    let csv = format!("id,k,a,x\n\u{1b}[2J,1,{one},p\n2,2,{other},q\n");
    let rules = "rule on t: k, a ~damerau(100), a ~jaro_winkler(0.9), a ~levenshtein(2) -> x";
    let text = on_csv(rules, &csv, "t --where k=1 --and k=2").ok();
    assert_eq!((text.matches("too long to measure").count(), text.matches("not similar").count()), (2, 1));
    assert!(text.len() < 1_000 && !text.contains('\u{1b}'), "{text}");
}
