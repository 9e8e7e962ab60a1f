//! Expressions against SQLite itself, over every affinity and collation, on data with one cleaning.

use resolq::{AnswerKind, Closure, ErrorKind};

use crate::support::{Case, Random, assert_reached, database, seeds, select, set_of};

const COLUMNS: [&str; 7] = ["t", "nocase", "padded", "i", "r", "n", "u"];
const RULES: &str = "rule on p: k -> t, nocase, padded, i, r, n, u";
/// The last row takes every value from the first.
const DIRTY: &str = "
    CREATE TABLE p (id, k, t TEXT, nocase TEXT COLLATE NOCASE, padded TEXT COLLATE RTRIM, i INT, r REAL, n NUMERIC, u);
    INSERT INTO p VALUES (1, 1, 'Ann', 'ann', 'Ann ', 5, 2.5, '1x', 'ANN'), (2, 2, '1', 'B', '1 ', 0, 1, 1, 1),
        (3, 3, 'b', 'b', 'b', 1, -2, 2.5, x'62'), (4, 4, NULL, '1', NULL, NULL, NULL, 'b', '1'),
        (5, 1, NULL, NULL, NULL, NULL, NULL, NULL, NULL);";
const CLEANING: &str =
    "DELETE FROM p WHERE id = 5; INSERT INTO p SELECT 5, k, t, nocase, padded, i, r, n, u FROM p WHERE id = 1;";

fn expression(random: &mut Random, depth: usize) -> String {
    if depth == 0 || random.one_in(5) {
        let constants = ["'ann'", "'b'", "'B'", "'1'", "1", "0", "2.5", "NULL", "TRUE", "FALSE"];
        return if random.one_in(3) { random.pick(&constants) } else { random.pick(&COLUMNS) }.to_owned();
    }
    let [a, b, c] = [(); 3].map(|()| expression(random, depth - 1));
    let [one, other] = [(); 2].map(|()| random.pick(&COLUMNS));
    match random.below(16) {
        0..=3 => format!("({a} {} {b})", random.pick(&["=", "=", "<", ">=", "<>", "IS NOT DISTINCT FROM"])),
        4 => format!("({a} {} {b})", random.pick(&["AND", "OR", "||", "||", "+", "/", "LIKE"])),
        5 => format!("({a} COLLATE {})", random.pick(&["NOCASE", "NOCASE", "RTRIM", "BINARY"])),
        6 => format!("(CASE WHEN {a} THEN {b} ELSE {c} END)"),
        7 => format!("(CASE {a} WHEN {b} THEN {c} END)"),
        8 | 9 => format!("{}({a}, {b})", random.pick(&["coalesce", "nullif", "min", "max"])),
        10 => format!("CAST({a} AS {})", random.pick(&["TEXT", "TEXT", "INTEGER", "REAL"])),
        11 => format!("({a} IN ({}))", random.pick(&[b.clone(), format!("{b}, {c}")])),
        12 => format!("({a} IN (SELECT x.{one} FROM p AS x))"),
        13 => format!("({a} IN (SELECT x.t FROM p AS x UNION SELECT y.{} FROM p AS y))", random.pick(&COLUMNS[..3])),
        14 => format!("({a} BETWEEN {b} AND {other})"),
        _ => format!("{}({a})", random.pick(&["lower", "+", "trim"])),
    }
}

#[test]
fn an_expression_means_what_it_means_in_sqlite() {
    let (case, clean) = (Case::new(RULES, DIRTY), database(&format!("{DIRTY} {CLEANING}")));
    let (mut wrong, mut compared, mut refused) = (Vec::new(), 0, 0);
    for mut random in seeds(600) {
        let (outer, inner) = (expression(&mut random, 3), expression(&mut random, 2));
        let query = match random.below(3) {
            0 => format!("SELECT id, {outer} FROM (SELECT id, t, nocase, padded, i, r, n, {inner} AS u FROM p)"),
            _ => format!("SELECT id, {outer} FROM p"),
        };
        match case.run(&query, AnswerKind::Certain, Closure::Native) {
            Ok(answers) => wrong.extend((set_of(&answers) != select(&clean, &query)).then_some(query)),
            Err(error) if error.kind() == ErrorKind::Input && error.to_string().contains("add parentheses") => {
                refused += 1
            }
            Err(error) => panic!("{error}\n{query}"),
        }
        compared += 1;
    }
    wrong.sort_by_key(String::len);
    assert!(wrong.is_empty(), "{} differ:\n{}", wrong.len(), wrong.join("\n"));
    assert_reached!(refused * 20 < compared, "{refused} of {compared} were refused");
}
