//! Which method and which executor answer a query, and why the others decline.

use resolq::{AnswerKind, CheckOptions, Closure, Data, ErrorKind, QueryReport, Rules, RunOptions, Session};

use crate::support::{Case, lines, set_of};

const RULES: &str = "rule on t: id -> g, v";

/// A table `t(row, id, g, v)` with so many ties in `v`, and a table `u(id, w)`.
fn script(ties: usize) -> String {
    format!(
        "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 2 * {ties})
             SELECT i AS row, i / 2 AS id, i / 2 % 2 AS g, i * i % 83 AS v FROM n;
         CREATE TABLE u (id INTEGER, w INTEGER); INSERT INTO u VALUES (0, 1), (1, 4);"
    )
}

fn session(rules: &str, script: &str) -> Session {
    Session::new(Data::new().script(script), &Rules::parse(rules).unwrap())
}

fn options(change: impl FnOnce(&mut RunOptions)) -> RunOptions {
    let mut options = RunOptions::default();
    change(&mut options);
    options
}

fn steps(session: &mut Session, query: &str, options: &RunOptions) -> Vec<String> {
    session.strategy(query, options).unwrap().steps.iter().map(ToString::to_string).collect()
}

fn promise(session: &mut Session, query: &str) -> QueryReport {
    session.check(Some(query.into()), &CheckOptions::default()).unwrap().query.unwrap()
}

#[test]
fn each_route_takes_its_method_on_the_columns() {
    let mut session = session(RULES, &script(3));
    let certain = RunOptions::default();
    let possible = options(|options| options.answers = AnswerKind::Possible);
    let cells = options(|options| options.cells = true);
    for (query, options, step) in [
        ("SELECT id, g FROM t", &certain, "direct, on columns: done"),
        ("SELECT g, COUNT(*) FROM t GROUP BY g", &certain, "direct, on columns: done"),
        ("SELECT id FROM t WHERE v > 3", &certain, "rewriting, on columns: done"),
        ("SELECT id FROM t WHERE v > 3", &possible, "search, on columns: done"),
        ("SELECT id, v FROM t", &cells, "cells, on columns: done"),
        ("SELECT g, SUM(v) FROM t GROUP BY g", &certain, "ranges, on columns: done"),
        ("SELECT g, AVG(v) FROM t GROUP BY g", &certain, "few choices, on SQLite: done"),
    ] {
        assert_eq!(steps(&mut session, query, options), [step], "{query}");
    }
}

#[test]
fn the_columns_say_why_they_leave_a_query_to_sqlite() {
    let mut session = session(RULES, &script(3));
    let native = RunOptions::default();
    let in_sql = options(|options| options.closure = Closure::Sql);
    for (query, options, reason) in [
        ("SELECT id FROM t WHERE v > 3", &in_sql, "the closure is not in memory"),
        ("SELECT v, w FROM t LEFT JOIN u USING (id)", &native, "the query has a left join"),
        ("SELECT t.id FROM t JOIN u ON v = w", &native, "the rewriting for keys exists only in SQL"),
    ] {
        let declined = format!("rewriting, on columns: declined, because {reason}");
        assert_eq!(steps(&mut session, query, options), [&declined, "rewriting, on SQLite: done"], "{query}");
    }
}

#[test]
fn a_condition_that_fails_on_a_row_which_no_join_keeps_does_not_fail_the_query() {
    let script = "CREATE TABLE t (id INTEGER, g INTEGER, v INTEGER); INSERT INTO t VALUES (1, 1, 5), (2, 1, 6);
        CREATE TABLE u (id INTEGER PRIMARY KEY, w INTEGER); INSERT INTO u VALUES (1, 1), (9, -9223372036854775807 - 1);";
    let query = "SELECT v FROM t CROSS JOIN u WHERE t.id = u.id AND abs(w) > 0";
    let mut session = session(RULES, script);
    assert_eq!(set_of(&session.run(query, &RunOptions::default()).unwrap()), lines(&["5"]));
    assert!(steps(&mut session, query, &RunOptions::default())[0].contains("declined, because a condition fails"));
}

#[test]
fn the_search_is_skipped_for_dependent_ties_only_if_the_answers_hold_a_key() {
    let script = "CREATE TABLE t (row INTEGER, id INTEGER, g INTEGER, v INTEGER);
        INSERT INTO t VALUES (1, 1, 1, 7), (2, 1, 2, 7), (3, 2, 1, 8), (4, 3, 1, 8), (5, 4, 2, 9);";
    let mut session = session("cleaning voted  rule on t: id -> g  rule on t: g -> v", script);
    let certain = RunOptions::default();
    assert_eq!(steps(&mut session, "SELECT row, v FROM t", &certain), ["rewriting with a key, on columns: done"]);
    assert_eq!(
        steps(&mut session, "SELECT v FROM t", &certain),
        [
            "rewriting with a key, on columns: declined, because no returned column was found to be a key",
            "search, on columns: done"
        ]
    );
}

#[test]
fn with_more_ties_the_later_methods_by_cases_take_over() {
    let too_many = "few choices, on SQLite: declined, because the ties make more than 1024 choices";
    let mut session = session(RULES, &script(11));
    let certain = RunOptions::default();
    assert_eq!(steps(&mut session, "SELECT AVG(v) FROM t", &certain), [too_many, "group by group, on columns: done"]);
    assert_eq!(
        steps(&mut session, "SELECT group_concat(v ORDER BY row) FROM t", &certain),
        [
            too_many,
            "group by group, on SQLite: declined, because too many ties reach an aggregate that lists its values",
            "many choices, on SQLite: done"
        ]
    );

    let loose = "SELECT SUM(DISTINCT v) FROM t";
    assert!(session.strategy(loose, &certain).unwrap().shortfalls[0].contains("may not be tight"));
    let report = session.strategy(loose, &options(|options| options.exact = true)).unwrap();
    assert_eq!(report.steps[1].declined.as_deref(), Some("its answers would not be exact"));
    assert_eq!(report.steps[2].method, "many choices");
    assert!(report.to_string().ends_with("guarantee: exact\n"), "{report}");
}

#[test]
fn check_does_not_call_exact_what_run_can_refuse() {
    let mut session = session(RULES, &script(40));
    let exact = options(|options| options.exact = true);
    for (query, caveat) in [
        ("SELECT g, SUM(v - 40) FROM t GROUP BY g ORDER BY 2 DESC LIMIT 1", "many ties compete for the LIMIT"),
        ("SELECT row FROM t GROUP BY id", "has to pick among rows that differ"),
        ("SELECT id, RANK() OVER (ORDER BY v) FROM t", "few ties reach each group"),
    ] {
        let promise = promise(&mut session, query);
        assert!(!promise.is_always_exact && promise.run.contains(caveat), "{promise:?}");
        assert_eq!(promise.steps, ["few choices", "group by group", "many choices"]);
        assert_eq!(session.run(query, &exact).unwrap_err().kind(), ErrorKind::Inexact, "{query}");
    }
    for query in ["SELECT g, SUM(v) FROM t GROUP BY g ORDER BY 2 DESC", "SELECT id FROM t ORDER BY v"] {
        assert!(promise(&mut session, query).is_always_exact, "{query}");
        session.run(query, &exact).unwrap();
    }
}

#[test]
fn a_total_is_zero_where_its_group_is_absent() {
    let script = "CREATE TABLE t (id INTEGER, g TEXT, v INTEGER); INSERT INTO t VALUES (1, 'a', 4), (1, 'b', 4);";
    for (aggregate, range) in
        [("SUM(v)", "0|8"), ("TOTAL(v)", "0.0|8.0"), ("COALESCE(SUM(v), 0)", "0|8"), ("ROUND(SUM(v), 2)", "0.0|8.0")]
    {
        let query = format!("SELECT {aggregate} FROM t WHERE g = 'a' GROUP BY g");
        let answers = Case::new(RULES, script).run(&query, AnswerKind::Possible, Closure::Native).unwrap();
        assert_eq!(set_of(&answers), lines(&[range]), "{aggregate}");
    }
}
