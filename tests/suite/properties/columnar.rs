//! The columnar path against SQLite, which runs the same queries on a stored closure.

use resolq::{AnswerKind, Closure, Data, Rules, RunOptions, Session};

use crate::support::{Case, Random, seeds, set_of};

const RULES: &str = "entity person on p(id): k -> name, n, r, u";

/// Every kind of column, with NULLs, outvoted values and ties. `o` refers to `p` by a number and by text.
fn case(random: &mut Random, rows: usize) -> Case {
    let (names, any) = (["'ann'", "'Ann'", "'bo'", "'bo '", "'7'", "NULL"], ["1", "2", "'1'", "'x'", "2.5", "NULL"]);
    let people = (0..rows).map(|id| {
        let (n, r) = (random.pick(&["1", "2", "3", "-4", "NULL"]), random.pick(&["0.5", "2.0", "-1.25", "NULL"]));
        // The ids are in no order, so that it takes a search to see that they differ.
        let (id, k) = (id * 7919 % 100_003, random.below(rows * 2 / 3));
        format!("({id}, {k}, {}, {n}, {r}, {}, {})", random.pick(&names), random.pick(&any), random.below(5))
    });
    let people = people.collect::<Vec<_>>().join(", ");
    let orders = (0..rows).map(|_| {
        let (id, amount) = (random.below(rows) * 7919 % 100_003, random.pick(&["1", "5", "-2", "NULL"]));
        format!("({id}, '{id}', {amount})")
    });
    let script = format!(
        "CREATE TABLE p (id INT, k INT, name TEXT COLLATE NOCASE, n INT, r REAL, u, g INT); INSERT INTO p VALUES {people};
         CREATE TABLE o (who INT, spelled TEXT, amount INT); INSERT INTO o VALUES {};
         CREATE TABLE s (m INT, word TEXT); INSERT INTO s VALUES (1, 'ANN'), (2, 'bo'), (2, 'x'), (NULL, NULL);",
        orders.collect::<Vec<_>>().join(", ")
    );
    Case::new(RULES, &script)
}

fn query(random: &mut Random) -> String {
    let (tables, more) = random.pick(&[
        ("p", "g"),
        ("p", "g + 1"),
        ("person", "records"),
        ("p JOIN o ON who = id", "amount"),
        ("o JOIN p ON spelled = id", "amount"),
        ("p JOIN s ON m = n", "word"),
        ("p JOIN s ON word = name", "m"),
        ("p JOIN s ON name = word", "m"),
        ("p, s, o", "amount * m"),
    ]);
    let (id, joins) = (if tables == "person" { "person_id" } else { "id" }, "who = id AND m = g AND ");
    let filters =
        ["1", "n > 1", "n IS NULL", "name = 'ANN'", "name LIKE 'b%' AND r < 1", "u IN (1, 'x')", "n > r", "abs(n) = 4"];
    let filter = format!("{}({})", if tables == "p, s, o" { joins } else { "" }, random.pick(&filters));
    let columns = ["name", "n", "r", "u", "upper(name)", "coalesce(n, 0) % 2", more];
    let aggregates = [
        "count(*)",
        "count(r)",
        "sum(n)",
        "sum(r * 2)",
        "min(name)",
        "max(n)",
        "min(r)",
        "avg(n)",
        "count(DISTINCT n)",
    ];
    let [column, aggregate, other] = [&columns[..], &aggregates, &aggregates].map(|choices| random.pick(choices));
    match random.below(6) {
        0 => format!("SELECT {id}, {column} FROM {tables} WHERE {filter}"),
        1 => format!("SELECT {id} FROM {tables} WHERE {filter}"),
        2 => format!("SELECT {aggregate} AS a, {other} AS b FROM {tables} WHERE {filter}"),
        3 => format!(
            "SELECT {id} % 50 AS part, {aggregate} AS a FROM {tables} WHERE {filter} GROUP BY 1 HAVING count(*) > 1"
        ),
        _ => format!("SELECT {column}, {aggregate} AS a FROM {tables} WHERE {filter} GROUP BY 1"),
    }
}

/// The rows and what the notices are about, or the kind of error.
fn outcome(session: &mut Session, query: &str, options: &RunOptions, closure: Closure) -> String {
    let mut options = options.clone();
    options.closure = closure;
    let answers = session.run(query, &options).map(|answers| set_of(&answers)).map_err(|error| error.kind());
    // Only a job that counts the votes itself can see that a merged record mixes rows.
    let notices = session.notices().iter().filter(|notice| !notice.to_string().contains("mixes different rows"));
    format!("{answers:?} {:?}", notices.map(|notice| notice.kind()).collect::<Vec<_>>())
}

fn compare(random: &mut Random, rows: usize, queries: impl Iterator<Item = String>) {
    let folder = case(random, rows).folder();
    folder.on_case("store", &[]).ok();
    let mut session = Session::new(Data::new().file(folder.path("data.db")), &Rules::parse(RULES).unwrap());
    for query in queries {
        let mut options = RunOptions::default();
        (options.answers, options.cells) =
            random.pick(&[(AnswerKind::Certain, false), (AnswerKind::All, false), (AnswerKind::Certain, true)]);
        let [ours, sqlites] =
            [Closure::Native, Closure::Stored].map(|how| outcome(&mut session, &query, &options, how));
        assert!(ours.starts_with("Ok"), "{ours}: {query}");
        assert!(ours == sqlites, "{query} with {options:?} on {rows} rows:\n{ours:.2000}\n{sqlites:.2000}");
    }
}

#[test]
fn columns_in_memory_give_what_sqlite_gives() {
    for mut random in seeds(8) {
        let (queries, rows) = (Vec::from_iter((0..40).map(|_| query(&mut random))), 6 + random.below(60));
        compare(&mut random, rows, queries.into_iter());
    }
}

#[test]
fn so_do_many_batches_on_several_threads() {
    let queries = [
        "SELECT id, name, upper(u) FROM p WHERE n > 1",
        "SELECT name, count(*) AS c, sum(amount) AS a, max(r) AS b FROM o JOIN p ON who = id GROUP BY name",
        "SELECT k, count(DISTINCT g) AS c, avg(amount) AS a FROM p JOIN o ON who = id GROUP BY k",
    ];
    compare(&mut Random(1), 18_000, queries.into_iter().map(String::from));
}

#[test]
fn a_filter_on_one_large_tie_is_not_tried_for_each_row() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(v) AS (SELECT 1 UNION ALL SELECT v + 1 FROM n LIMIT 20000) \
                  SELECT 1 AS k, v FROM n";
    let counted = Case::new("rule on t: k -> v", script).certain("SELECT count(*) FROM t WHERE v > 100");
    assert_eq!(counted, crate::support::lines(&["0|20000"]));
}
