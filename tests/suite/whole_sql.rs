//! The SQL that people write, by example.

use resolq::{AnswerKind, Closure, ErrorKind};

use crate::support::{Case, database, line, lines, rows, set_of};

fn tied() -> Case {
    let script = "CREATE TABLE t (id INTEGER, g TEXT, v INTEGER);
        INSERT INTO t VALUES (1, 'a', 100), (1, 'a', 90), (2, 'b', 5), (3, 'b', 95);";
    Case::new("rule on t: id -> g, v", script)
}

fn notices(case: &Case, sql: &str) -> String {
    case.run(sql, AnswerKind::Certain, Closure::Native).unwrap().notices.join("\n")
}

#[test]
fn a_row_is_within_a_limit_only_if_no_tie_can_push_it_out() {
    let (case, top) = (tied(), "SELECT g, v FROM t ORDER BY v DESC LIMIT");
    assert_eq!(case.certain(&format!("{top} 1")), lines(&[]));
    assert_eq!(case.certain(&format!("{top} 2")), lines(&["b|95"]));
    assert!(notices(&case, &format!("{top} 2")).contains("1 row is certain within LIMIT 2, and 2 more are possible"));
    assert_eq!(case.certain("SELECT g, v FROM t LIMIT 1"), lines(&["b|5"]));

    let folder = case.folder();
    let cells = folder.on_case("run --answers cells --format jsonl", &[&format!("{top} 2")]).ok();
    let expected = [r#"{"g":"a","v":null,"undecided":{"v":[90,100]}}"#, r#"{"g":"b","v":95,"undecided":null}"#];
    assert_eq!(cells.lines().collect::<Vec<_>>(), expected);
    let standing = |answer: &str| {
        let words = format!("explain --format json --answer b --answer {answer}");
        folder.on_case(&words, &["--query", &format!("{top} 1")]).json()["verdict"].to_string()
    };
    assert_eq!([standing("95"), standing("5")], ["\"possible\"", "\"none\""]);
}

#[test]
fn without_ties_the_rows_and_their_order_are_those_of_sqlite() {
    let script = "CREATE TABLE t (id INTEGER, g TEXT COLLATE NOCASE, v REAL); CREATE TABLE u (id INTEGER, w TEXT);
        INSERT INTO t VALUES (1, 'b', 2.5), (2, 'C', NULL), (3, 'a', 7), (4, 'd', 1); INSERT INTO u VALUES (3, 'x'), (9, 'y');";
    let case = Case::new("rule on t: id -> g, v", script);
    for sql in [
        "SELECT id FROM t ORDER BY g DESC LIMIT 2 OFFSET 1",
        "SELECT id FROM t ORDER BY v NULLS LAST",
        "SELECT * FROM (SELECT id FROM t ORDER BY v DESC) LIMIT 2",
        "SELECT id, SUM(v) OVER w, LAG(g, 1, '-') OVER (ORDER BY id) FROM t WINDOW w AS (ORDER BY id ROWS 1 PRECEDING) ORDER BY id",
        "SELECT id, COUNT(*) FILTER (WHERE v > 1) OVER (), NTILE(2) OVER (ORDER BY g) FROM t ORDER BY id",
        "SELECT * FROM t FULL JOIN u USING (id) ORDER BY id",
        "SELECT u.id, b.g FROM t a JOIN t b ON a.id = b.id + 1 RIGHT JOIN u ON u.id = a.id ORDER BY 1",
        "SELECT id, (SELECT g FROM t WHERE t.id = u.id) FROM u ORDER BY id",
        "SELECT v FROM t ORDER BY v LIMIT 1 OFFSET (SELECT COUNT(*) / 2 FROM t)",
        "SELECT id FROM t WHERE id IN (SELECT id FROM t ORDER BY v DESC LIMIT 2) ORDER BY id",
        "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 3) SELECT i, g FROM n JOIN t ON id = i ORDER BY i",
        "SELECT column2, g FROM (VALUES (1, 'one'), (3, 'three')) JOIN t ON id = column1 ORDER BY id",
        "SELECT group_concat(g, '+' ORDER BY v DESC), json_group_array(id ORDER BY id) FROM t",
        "SELECT id, g FROM t GROUP BY id HAVING total(v) > 2 ORDER BY id",
    ] {
        let answers =
            case.run(sql, AnswerKind::Certain, Closure::Native).unwrap_or_else(|error| panic!("{error}\n{sql}"));
        let spelled = |rows: &[Vec<resolq::Value>]| rows.iter().map(|row| line(row)).collect::<Vec<_>>();
        assert_eq!(
            (spelled(&answers.rows), answers.notices),
            (spelled(&rows(&database(script), sql)), Vec::new()),
            "{sql}"
        );
        assert_eq!(case.certain(sql).len(), answers.rows.len(), "{sql}");
    }
}

#[test]
fn a_pick_among_rows_that_differ_is_labelled() {
    let case = tied();
    for (sql, is_picked) in [
        ("SELECT id FROM t GROUP BY g", true),
        ("SELECT g FROM t GROUP BY id", false),
        ("SELECT (SELECT id FROM t WHERE g = 'b')", true),
        ("SELECT (SELECT g FROM t WHERE id > 1)", false),
        ("SELECT * FROM (SELECT id FROM t ORDER BY g DESC LIMIT 1)", true),
        ("SELECT * FROM (SELECT id FROM t ORDER BY g DESC LIMIT 3)", false),
        ("SELECT id, ROW_NUMBER() OVER (ORDER BY g) FROM t", true),
        ("SELECT id, ROW_NUMBER() OVER (ORDER BY g, id) FROM t", false),
        ("SELECT id FROM t ORDER BY ROW_NUMBER() OVER (ORDER BY g) LIMIT 2", true),
    ] {
        assert_eq!(notices(&case, sql).contains("may not be certain"), is_picked, "{sql}");
        assert_eq!(case.folder().on_case("run --exact", &[sql]).status, if is_picked { 3 } else { 0 }, "{sql}");
        assert_eq!(case.compile(sql).unwrap_err().kind(), ErrorKind::Inexact, "{sql}");
    }
}

#[test]
fn text_in_double_quotes_is_a_string_only_beside_a_column() {
    let (case, sql) = (tied(), r#"SELECT id FROM t WHERE "g" = "b" AND g IN ("b") AND g LIKE "b%""#);
    assert_eq!(set_of(&case.run(sql, AnswerKind::Certain, Closure::Native).unwrap()), lines(&["2", "3"]));
    assert!(notices(&case, sql).contains("\"b\" names no column"));
    for sql in [r#"SELECT "b" FROM t"#, r#"SELECT id FROM t WHERE "gg" = 'b'"#] {
        assert_eq!(case.run(sql, AnswerKind::Certain, Closure::Native).unwrap_err().kind(), ErrorKind::Input);
    }
}

#[test]
fn counting_the_rows_of_an_entity_gets_a_notice() {
    let case = Case::new("entity thing on t: id -> g, v", &tied().script);
    assert_eq!(
        notices(&case, "SELECT COUNT(*), (SELECT COUNT(*) FROM t) FROM t").matches("duplicates included").count(),
        1
    );
    for sql in ["SELECT COUNT(*) FROM thing", "SELECT thing_id, COUNT(*) FROM t GROUP BY thing_id"] {
        assert!(!notices(&case, sql).contains("duplicates included"), "{sql}");
    }
}
