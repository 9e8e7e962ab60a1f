//! The two query languages, and the rule language's forms.

use resolq::{AnswerKind, Closure, ErrorKind, Value};

use crate::support::{Case, database, line, lines, rows, select, set_of, try_rows};

const SHOP: &str = "
    CREATE TABLE items (id INTEGER, code TEXT, name TEXT COLLATE NOCASE, price REAL, note);
    INSERT INTO items VALUES (1, '10', 'Tea', 9.5, 'x'), (2, '10', 'Tea', 9.5, 10), (3, '10', 'tea', 10.5, NULL),
                             (4, '9', 'Jam', NULL, x'00ff'), (5, '007', NULL, -2, '10');
    CREATE TABLE sales (id INTEGER, code INTEGER, amount INTEGER);
    INSERT INTO sales VALUES (1, 10, 3), (2, 7, 4), (9, NULL, 5);";

/// The shop has one resolved instance, so resolq must agree with SQLite on the cleaned data.
#[test]
fn sql_means_what_it_means_in_sqlite() {
    let case = Case::new("rule on items: code -> name, price", SHOP);
    let clean = database(&format!("{SHOP} UPDATE items SET name = 'Tea', price = 9.5 WHERE id = 3;"));
    let queries = [
        "SELECT * FROM items",
        "SELECT i.*, s.amount FROM items i LEFT JOIN sales s USING (id)",
        "SELECT * FROM items NATURAL JOIN sales",
        "SELECT items.id, amount FROM items JOIN sales ON sales.code = items.code",
        "SELECT a.id, b.id FROM items a, items b WHERE a.note = b.code OR a.note = b.price + 0.5",
        "SELECT id FROM items WHERE name = 'TEA'",
        "SELECT id FROM items WHERE name = 'TEA' COLLATE BINARY OR 'jam' = name",
        "SELECT id FROM items WHERE name IN ('JAM', 'x') OR price = '-2'",
        "SELECT id FROM items WHERE price > '9' AND code = 10",
        "SELECT id FROM items WHERE code < 9 OR code IN (9)",
        "SELECT id FROM items WHERE code IN (SELECT code FROM sales)",
        "SELECT id FROM items WHERE price NOT BETWEEN -1 AND 9 IS NOT TRUE",
        "SELECT id, CASE name WHEN 'tea' THEN 1 WHEN 'x' THEN 2 END, iif(price < 0, 'owed', name) FROM items",
        "SELECT id, -price, - -id, 7 / 2, 7 % -id, price / 0, 1 - (2 - id), name || '!' || id, 0x10, x'41' FROM items",
        "SELECT upper(name), substr(code, 2), trim(code, '0'), length(note), ifnull(price, 0), round(price), CAST(code AS INT) FROM items",
        "SELECT id FROM items WHERE name LIKE 't%' OR name GLOB 'J*' OR code LIKE '0!%' ESCAPE '!'",
        "SELECT id, price IS NULL, note IS NOT 10, name IS NOT DISTINCT FROM 'TEA', NOT id = 2, price IS FALSE FROM items",
        "SELECT id, price IS (TRUE), id AND TRUE FROM items",
        "SELECT 2024 AS year, code FROM items GROUP BY year, code",
        "WITH first AS (SELECT id FROM sales), sales AS (SELECT 5 AS id) SELECT * FROM first",
        "SELECT CASE WHEN name = 'tea' THEN iif(id = 1, 'X', 'x') END FROM items",
        "SELECT iif(name = 'TEA', name, '') FROM items EXCEPT SELECT 'TEA'",
        "SELECT id FROM (SELECT id, code COLLATE RTRIM IN (SELECT '10') AS f FROM items) WHERE f = CAST('1 ' AS TEXT)",
        "SELECT price * 2 AS double FROM items WHERE double > 0",
        "SELECT id FROM items EXCEPT SELECT 1 UNION SELECT 1 INTERSECT SELECT id FROM sales",
        "WITH cheap(n, p) AS MATERIALIZED (SELECT name, price FROM items WHERE price < 10) SELECT a.n, b.p FROM cheap a, cheap b",
        "SELECT id FROM items WHERE price = (SELECT MAX(price) FROM items)",
        "SELECT n FROM (SELECT code, COUNT(*) AS n, AVG(price) FROM items GROUP BY code HAVING SUM(price) > 0)",
        "SELECT resolq_levenshtein(name, 'Team') FROM items",
    ];
    for query in queries {
        assert_eq!(case.certain(query), select(&clean, query), "{query}");
    }
}

#[test]
fn order_and_limit_keep_what_every_cleaning_keeps() {
    let case = Case::new(
        "rule on t: k -> v",
        "CREATE TABLE t (k, v); INSERT INTO t VALUES (1, 'b'), (1, 'b'), (1, 'z'), (2, 'a'), (2, 'y'), (5, 'c'), (4, 'c'), (3, NULL);",
    );
    let expectations = [
        ("SELECT v FROM t ORDER BY v LIMIT 2", "NULL"),
        ("SELECT k, v FROM t ORDER BY t.v DESC", "4|c 5|c 1|b 3|NULL"),
        ("SELECT k AS n, v FROM t ORDER BY 2 NULLS LAST, -n LIMIT 2 OFFSET 1", "5|c"),
        ("SELECT k FROM t LIMIT 3, -1", "4 5"),
        ("SELECT v, COUNT(*) AS n FROM t GROUP BY v ORDER BY n DESC LIMIT 1", "b|3|3"),
    ];
    for (query, expected) in expectations {
        let joined = |rows: &[Vec<Value>]| rows.iter().map(|row| line(row)).collect::<Vec<_>>().join(" ");
        assert_eq!(joined(&case.run(query, AnswerKind::Certain, Closure::Auto).unwrap().rows), expected, "{query}");
        assert_eq!(joined(&rows(&database(&case.script), &case.compile(query).unwrap().sql)), expected, "{query}");
    }
    let all = case.run("SELECT v FROM t WHERE k < 3 ORDER BY v", AnswerKind::All, Closure::Auto).unwrap();
    assert_eq!(all.rows.iter().map(|row| line(row)).collect::<Vec<_>>(), ["a|possible", "b|certain", "y|possible"]);
}

#[test]
fn datalog_has_unions_names_negation_and_questions() {
    let case = Case::new(
        "rule on t: k -> v",
        "CREATE TABLE t (k INTEGER, v TEXT); INSERT INTO t VALUES (1, 'a'), (1, 'b'), (2, 'it''s');",
    );
    let expectations: [(&str, &[&str]); 8] = [
        ("Q(k) :- t(k, 'a'). Q(k) :- t(k, \"b\").", &["1"]),
        ("% a comment\nQ(k, 'tag') :- T(V: 'it''s', K: k)", &["2|tag"]),
        ("Q(k) :- t(k, v), not t(2, v).", &["1"]),
        ("Q(k, w) :- t(k, v), v != 'a', k >= 2, w = 1.5.", &["2|1.5"]),
        ("Q() :- t(_, 'a').", &["no"]),
        ("Q :- t(1, v), v < 'c'.", &["yes"]),
        ("Q() :- t(_, 'a'). Q() :- t(_, 'b').", &["yes"]),
        ("Q() ← t(3, _).", &["no"]),
    ];
    for (query, expected) in expectations {
        assert_eq!(case.certain(query), lines(expected), "{query}");
    }
    assert_eq!(line(&case.run("Q() :- t(_, 'a').", AnswerKind::All, Closure::Auto).unwrap().rows[0]), "yes|possible");
}

#[test]
fn every_way_to_write_a_rule_means_the_same() {
    let script = "CREATE TABLE \"my table\" (id, \"Site name\", \"rule\", v, w);
                  INSERT INTO \"my table\" VALUES (1, 'Ab', 1, 'x', 'p'), (2, 'ac', 1, 'N/A', NULL), (3, 'ab', 2, 'y', ' ');";
    let spellings = [
        "missing \"N/A\" rule on \"my table\": \"Site name\" ~lower | levenshtein(1), \"rule\" -> v, w",
        "\u{feff}# comment\r\nRULE x ON “My Table”:\u{a0}\"SITE NAME\" ≈ s ∧ \"rule\" → V, W;\r\nsimilarity s = lower|levenshtein(1)\r\nmissing 'N/A', ‘?’",
        "similarity l = lower missing \"N/A\"
         rule: \"my table\"[\"Site name\"] ~l | levenshtein(1) \"my table\"[\"Site name\"], \"my table\"[\"rule\"] = \"my table\"[\"rule\"]
            -> \"my table\"[v, w] ⇌ \"my table\"[v, w]",
    ];
    for rules in spellings {
        assert_eq!(
            Case::new(rules, script).certain("SELECT id, v, w FROM \"my table\""),
            lines(&["1|x|p", "2|x|p", "3|y| "]),
            "{rules}"
        );
    }
}

#[test]
fn aggregates_come_as_ranges_under_plain_names() {
    let case = Case::new(
        "rule on t: k -> city",
        "CREATE TABLE t (k, city, spent); INSERT INTO t VALUES (1, 'A', 5), (1, 'B', -1), (2, 'A', 10);",
    );
    let query =
        "SELECT city, COUNT(*), SUM(spent) AS total, MAX(spent) FILTER (WHERE spent < 9) AS top FROM t GROUP BY 1";
    let answers = case.run(query, AnswerKind::Possible, Closure::Auto).unwrap();
    assert_eq!(answers.columns, ["city", "count_min", "count_max", "total_min", "total_max", "top_min", "top_max"]);
    assert_eq!(set_of(&answers), lines(&["A|1|3|10|14|5|5", "B|0|2|0|4|5|5"]));
    assert_eq!(case.certain(query), lines(&["A|1|3|10|14|5|5"]));
}

#[test]
fn an_acyclic_join_that_relies_on_its_keys_fails_loudly_when_one_is_missing() {
    let rules = "rule on R: k -> v  rule on S: k -> v  rule on T: k -> v";
    let script = "CREATE TABLE R (k, v); CREATE TABLE S (k, v); CREATE TABLE T (k, v);
                  INSERT INTO R VALUES ('x', 1); INSERT INTO S VALUES ('s', 1); INSERT INTO T VALUES ('t', 1);";
    let query = "Q(k) :- R(k, v), S(_, v), T(_, v).";
    assert_eq!(Case::new(rules, script).certain(query), lines(&["x"]));

    // The two rows without a key stand alone, and together they cover both winners of the tie.
    let gappy = Case::new(
        rules,
        &format!(
            "{script} INSERT INTO R VALUES (NULL, 1), (NULL, 2); INSERT INTO S VALUES ('s', 2); INSERT INTO T VALUES ('u', 2);"
        ),
    );
    assert_eq!(set_of(&gappy.run(query, AnswerKind::Certain, Closure::Auto).unwrap()), lines(&["NULL"]));
    let failure = try_rows(&database(&gappy.script), &gappy.compile(query).unwrap().sql).unwrap_err();
    assert!(failure.to_string().contains("R.k has a missing value"), "{failure}");
}

#[test]
fn a_hard_part_blocks_only_the_queries_that_read_it() {
    let rules = "rule on t: a -> b  rule on t: b -> c  rule on t: d -> e";
    let case =
        Case::new(rules, "CREATE TABLE t (a, b, c, d, e); INSERT INTO t VALUES (1, 1, 1, 1, NULL), (1, 2, 2, 1, 'e');");
    assert_eq!(case.certain("SELECT a, e FROM t"), lines(&["1|e"]));
    assert_eq!(case.run("SELECT c FROM t", AnswerKind::Certain, Closure::Auto).unwrap_err().kind(), ErrorKind::Inexact);
}

/// The one group is tied between x and y in `v`, and between 5 and 6 in `w`.
#[test]
fn grouping_loses_no_certain_row_and_invents_no_possible_one() {
    let script = "CREATE TABLE t (id, k, v, w); INSERT INTO t VALUES (1, 'a', 'x', 5), (2, 'a', 'y', 6);";
    let case = Case::new("rule on t: k -> v, w", script);
    let both = "COUNT(*) FILTER (WHERE v = 'x') > 0 AND COUNT(*) FILTER (WHERE v = 'y') > 0";
    for (query, all) in [
        ("SELECT k FROM t GROUP BY k, v", &["a|certain"][..]),
        ("SELECT k FROM t GROUP BY k, v HAVING COUNT(*) > 1", &["a|certain"]),
        ("SELECT COUNT(*) FROM t GROUP BY v", &["0|2|certain"]),
        (&format!("SELECT k FROM t GROUP BY k HAVING {both}"), &[]),
        ("SELECT a.k FROM t a JOIN t b ON a.v = b.v GROUP BY a.k HAVING COUNT(*) >= 4", &["a|certain"]),
        ("SELECT a.k, MAX(a.w) FROM t a JOIN t b ON a.id = b.id AND b.v > '' GROUP BY a.k", &["a|5|6|certain"]),
    ] {
        assert_eq!(set_of(&case.run(query, AnswerKind::All, Closure::Native).unwrap()), lines(all), "{query}");
        assert_eq!(case.certain(query).len(), all.len(), "{query}");
    }
    assert!(case.compile("SELECT k FROM t GROUP BY k, v").unwrap().exact);
}

#[test]
fn a_left_join_may_hang_on_a_subquery_that_ignores_its_right_side() {
    let case = Case::new("rule on s: a -> c", "CREATE TABLE s (a, c); INSERT INTO s VALUES (1, 3), (1, 1), (2, 5);");
    let query = "SELECT l.a, r.a FROM s l LEFT JOIN s r ON r.a = 2 AND EXISTS (SELECT 1 FROM s WHERE c = l.a)";
    let all = set_of(&case.run(query, AnswerKind::All, Closure::Native).unwrap());
    assert_eq!(all, lines(&["1|2|possible", "1|NULL|possible", "2|NULL|certain"]));
}
