//! Notices and advice: that they come when they should, and never mislead.

use resolq::{Data, NoticeKind, Piece, RunOptions, Session, Setting};

use crate::support::{Case, Folder};

fn notices(rules: &str, csv: &str) -> String {
    let folder = Folder::new();
    let outcome = folder.write("r", rules).write("t.csv", csv).call("run -r r -d t.csv", &["SELECT v FROM t"]);
    assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    outcome.stderr
}

#[test]
fn a_placeholder_gets_a_line_that_makes_it_missing() {
    for word in ["\\N", "NULL", "null", "N/A", "n/a", "#N/A", "[]", "{}", "None", "NA", "NaN", "-", "?", "unknown"] {
        for csv in [format!("k,v\n{word},x\n{word},x\nann,y\n"), format!("k,v\nann,{word}\nann,{word}\nann,york\n")] {
            let said = notices("rule on t: k -> v", &csv);
            let line = format!("missing \"{word}\"");
            assert!(said.contains("2 cells of t.") && said.trim_end().ends_with(&line), "{said}");
            assert_eq!(notices(&format!("rule on t: k -> v {line}"), &csv), "");
        }
    }
}

#[test]
fn names_codes_and_columns_without_rules_are_not_taken_for_placeholders() {
    assert_eq!(notices("rule on t: k -> v", "k,v,w\nNan,NA,N/A\nNat,DE,N/A\nNil,FR,NULL\nNa,US,x\n"), "");
}

#[test]
fn spaces_that_alone_keep_two_values_apart_are_named() {
    let (padded, all_padded) = ("k,v\nann ,x\nann,y\n", "k,v\nann ,x\nbo ,y\n");
    let said = notices("rule on t: k ~lower -> v", padded);
    assert!(said.contains("t.k holds \"ann \", which the rules tell from \"ann\"") && said.contains("~trim"), "{said}");
    assert!(!notices("rule on t: k ~trim -> v", padded).contains("~trim"));
    assert_eq!(notices("rule on t: k -> v", all_padded), "");
}

#[test]
fn every_job_on_a_database_names_placeholders() {
    let folder = Case::new("rule on t: k -> v", "CREATE TABLE t (k, v); INSERT INTO t VALUES ('N/A', 'x');").folder();
    let query = ["SELECT v FROM t"];
    let jobs = ["run", "run --closure sql", "run --one-instance"].map(|words| folder.on_case(words, &query));
    let others = ["check", "resolve", "report -o r.html", "verify --after data.db", "store"];
    for outcome in jobs.into_iter().chain(others.map(|words| folder.on_case(words, &[]))) {
        assert_eq!(outcome.stderr.matches("missing \"N/A\"").count(), 1, "{}", outcome.stderr);
    }
}

#[test]
fn a_measure_that_cannot_read_its_column_says_so() {
    let said = notices("rule on t: k ~days(1, dmy) -> v", "k,v\n16/07/1968,x\n16/07/68,x\nsoon,x\n,x\n");
    assert!(said.contains("2 of the 3 values of t.k as dates, such as \"16/07/68\""), "{said}");
    let said = notices("rule on t: k ~within(1) -> v", "k,v\n5,x\n5 kg,x\n");
    assert!(said.contains("1 of the 2 values of t.k as numbers, such as \"5 kg\""), "{said}");
    assert_eq!(notices("rule on t: k ~digits | within(1) -> v", "k,v\n5,x\n5 kg,x\n"), "");
    assert_eq!(notices("rule on t: k ~within(1) -> v", &format!("k,v\n5 kg,x\n{}", "5,x\n".repeat(50))), "");
}

#[test]
fn no_advice_takes_a_condition_away() {
    let script =
        "CREATE TABLE t (email, name, zip, phone); INSERT INTO t VALUES ('a', 'Ann', 1, 1), ('a', 'Anne', 1, 2);";
    let rules = "rule on t: email -> name  rule on t: name ~levenshtein(1), zip -> phone";
    let folder = Case::new(rules, script).folder();
    for text in [folder.on_case("run", &["SELECT phone FROM t"]).fails(3), folder.on_case("check", &[]).ok()] {
        assert!(text.contains("remove rule") && !text.contains("left side"), "{text}");
    }
}

#[test]
fn a_refusal_is_short_and_needs_no_knowledge_of_the_paper() {
    let names: Vec<String> = (0..30).map(|column| format!("a_column_with_a_long_name_{column}")).collect();
    let row = |value: &str| format!("(1, {})", vec![value; names.len()].join(", "));
    let script = format!("CREATE TABLE t (k, {}); INSERT INTO t VALUES {}, {};", names.join(", "), row("1"), row("2"));
    let feeding = names.iter().map(|name| format!("rule on t: {name} -> k\n"));
    let rules = format!("rule on t: k -> {}\n{}", names.join(",\n"), feeding.collect::<String>());
    let folder = Case::new(&format!("{rules} rule on t: {}, {} -> k", names[0], names[1]), &script).folder();
    let message = folder.on_case("compile", &["SELECT k FROM t"]).fails(3);
    assert!(message.lines().all(|line| line.len() < 400), "{message}");
    assert!(!message.contains("HSC") && !message.contains("simple cycle"), "{message}");
}

#[test]
fn a_name_with_a_space_gets_a_hint_to_quote_it() {
    let folder = Folder::new();
    folder.write("t.csv", "Site name,zip,site\na,1,x\n").write("good", "rule on t: zip -> \"Site name\"");
    for rules in [
        "rule on t: Site name -> zip",
        "rule on t: zip -> Site name",
        "rule: t[Site name] = t[zip] -> t[zip] <=> t[zip]",
    ] {
        let message = folder.write("bad", rules).call("check -r bad -d t.csv", &[]).fails(1);
        assert!(message.contains("\"Site name\""), "{message}");
    }
    folder.write("t.csv", "Site name,zip\na,1\n");
    for query in ["SELECT Site name FROM t", "SELECT zip FROM t WHERE Site name = 'a'", "Q(x) :- t(Site name: x)."] {
        let message = folder.call("run -r good -d t.csv", &[query]).fails(1);
        assert!(message.contains("\"Site name\""), "{message}");
    }
}

#[test]
fn a_notice_of_ties_is_data_and_names_only_what_the_query_reads() {
    let script = "CREATE TABLE a (k, v, w); CREATE TABLE b (k, tel, w); INSERT INTO a VALUES (1, 'x', 1); INSERT INTO b VALUES (1, 'y', 2);";
    let mut session = Session::new(Data::new().script(script), "rule: a[k] = b[k] -> a[v, w] <=> b[tel, w]");
    session.run("SELECT tel FROM b", &RunOptions::default()).unwrap();
    let [notice] = session.notices() else { panic!("{:?}", session.notices()) };
    assert_eq!(notice.kind(), NoticeKind::Ties);
    assert_eq!(notice.message(), "ties kept rows out of the answer (1 group of b.tel is tied)");
    assert!(notice.hints()[0].pieces().contains(&Piece::Setting(Setting::Answers, Some("possible".to_owned()))));
    assert!(!notice.to_string().contains("--"));
}

#[test]
fn a_code_that_is_compared_with_numbers_is_said_to_lose_its_zeros() {
    let case = Case::new("", "CREATE TABLE t (zip INTEGER, code TEXT);");
    let said = |query: &str| case.compile(query).unwrap().notices.concat();
    let conditions = ["zip = '02139'", "'02139' <> zip", "zip IN ('5', '02139')", "zip BETWEEN '02139' AND 99999"];
    let sql = conditions.map(|condition| format!("SELECT 1 FROM t WHERE {condition}"));
    for query in sql.iter().map(String::as_str).chain(["Q() :- t(zip: '02139').", "Q() :- t(z, _), z = '02139'."]) {
        assert!(said(query).starts_with("'02139' is compared with a column of numbers, so it means 2139"), "{query}");
    }
    assert_eq!(said("SELECT 1 FROM t WHERE code = '02139' OR zip IN ('2139', '0', '0.5', '02139-1')"), "");
}
