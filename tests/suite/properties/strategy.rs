//! What `check` promises of a query, against what `run` and `compile` then do.

use resolq::{AnswerKind, CheckOptions, CompileOptions, Data, ErrorKind, Rules, RunOptions, Session};

use crate::support::{Random, assert_reached, seeds};

/// Each with a number of pairs. Eighteen make too many ties to try all their choices, but are slow to clean in stages.
const RULES: [(&str, usize); 4] = [
    ("rule on t: id -> g, v", 18),
    ("rule on t: id -> v", 18),
    ("rule on t: id -> g  rule on t: k -> v", 18),
    ("cleaning voted  rule on t: id -> g  rule on t: g -> v", 3),
];

/// Pairs of duplicates in `t(id, k, g, v)`, nearly all tied.
fn script(random: &mut Random, pairs: usize) -> String {
    let mut rows = Vec::new();
    for id in 0..pairs {
        for _ in 0..2 {
            let v = if random.one_in(15) { "NULL".to_owned() } else { random.below(20).to_string() };
            rows.push(format!("({id}, {}, {}, {v})", id / 2, random.below(4)));
        }
    }
    format!(
        "CREATE TABLE t (id INTEGER, k INTEGER, g INTEGER, v INTEGER); INSERT INTO t VALUES {};
         CREATE TABLE u (n INTEGER, w INTEGER); INSERT INTO u VALUES (0, 1), (1, 2), (1, 3), (2, 5);",
        rows.join(", ")
    )
}

/// Often the first, so that a query has few hard parts at once.
fn mostly_first<'a>(random: &mut Random, choices: &[&'a str]) -> &'a str {
    if random.one_in(2) { choices[0] } else { random.pick(choices) }
}

fn query(random: &mut Random) -> String {
    let tables = mostly_first(random, &["t", "t JOIN u ON n = g", "t JOIN u ON n = k", "t LEFT JOIN u ON n = g"]);
    let filters = [
        "1",
        "v > 5",
        "v > g",
        "g NOT IN (SELECT w FROM u)",
        "k IN (SELECT g FROM t WHERE v > 9)",
        "k = (SELECT n FROM u)",
        "k > (SELECT AVG(g) FROM t)",
    ];
    let filter = mostly_first(random, &filters);
    let column = random.pick(&["id", "k", "g", "v"]);
    if random.one_in(2) {
        let other = mostly_first(random, &["id", "v", "ROW_NUMBER() OVER (ORDER BY k)", "RANK() OVER (ORDER BY g)"]);
        let order = mostly_first(random, &["", "ORDER BY 1", "ORDER BY v", "ORDER BY 1 LIMIT 3", "LIMIT 3"]);
        return format!("SELECT {column}, {other} AS x FROM {tables} WHERE {filter} {order}");
    }
    let aggregate = mostly_first(random, &["COUNT(*)", "SUM(v)", "MAX(v)", "AVG(v)", "COUNT(DISTINCT v)", "id"]);
    let having = mostly_first(random, &["", "HAVING COUNT(*) > 3", "HAVING SUM(v) > 90"]);
    let order = mostly_first(random, &["", "ORDER BY 1", "ORDER BY x DESC LIMIT 1", "ORDER BY MIN(v)"]);
    let outputs = if random.one_in(4) { String::new() } else { format!("{column}, ") };
    format!("SELECT {outputs}{aggregate} AS x FROM {tables} WHERE {filter} GROUP BY {column} {having} {order}")
}

#[test]
fn check_promises_only_what_run_and_compile_keep() {
    let mut promised = 0;
    let mut fell_short = 0;
    for (mut random, (rules, pairs)) in seeds(4).zip(RULES.iter().cycle()) {
        let script = script(&mut random, *pairs);
        let mut session = Session::new(Data::new().script(&script), &Rules::parse(rules).unwrap());
        for _ in 0..40 {
            let query = query(&mut random);
            let promise = session.check(Some(query.as_str().into()), &CheckOptions::default()).unwrap().query.unwrap();
            let context = format!("\n{rules}\n{script}\n{query}\n{promise:?}");

            let mut options = RunOptions::default();
            options.exact = true;
            options.answers = random.pick(&[AnswerKind::Certain, AnswerKind::All]);
            match session.strategy(query.as_str(), &options) {
                Ok(report) => assert!(report.shortfalls.is_empty(), "{report}{context}"),
                Err(error) => {
                    assert!(error.kind() == ErrorKind::Inexact && !promise.is_always_exact, "{error}{context}");
                    fell_short += 1;
                }
            }
            let plain_promises = ["exactly the certain answers, or the possible ones", "exact, with tight ranges"];
            assert_eq!(promise.is_always_exact, plain_promises.contains(&promise.run.as_str()), "{context}");
            promised += usize::from(promise.is_always_exact);

            let expected = match session.compile(query.as_str(), &CompileOptions::default()) {
                Ok(compiled) if compiled.exact => "exact SQL",
                Ok(_) => "sound SQL",
                Err(_) => "exit 3",
            };
            assert!(promise.compile.starts_with(expected), "{expected}{context}");
        }
    }
    assert_reached!(promised > 20 && fell_short > 10, "{promised} promised, {fell_short} fell short");
}
