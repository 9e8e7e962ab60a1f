//! Top tens, inner aggregates, windows and the other forms that no rewriting follows.

use std::collections::{BTreeMap, BTreeSet};

use resolq::{AnswerKind, Answers, Closure, Data, ErrorKind, Rules, RunOptions, Value};

use super::{Did, agrees};
use crate::oracle::{Solved, worlds};
use crate::support::{Case, Lines, Random, assert_reached, database, line, rows, seeds, select};

/// Each order is total, so that SQLite's own answer is the only right one.
const FORMS: &[&str] = &[
    "SELECT DISTINCT A, B FROM R ORDER BY B DESC, A LIMIT 1",
    "SELECT DISTINCT B, C FROM R WHERE C <> 2 ORDER BY B NULLS LAST, C LIMIT 2 OFFSET 1",
    "SELECT DISTINCT r.A, s.B FROM R r JOIN S s ON r.B = s.A ORDER BY 2, 1 LIMIT 2",
    "SELECT B FROM R UNION SELECT B FROM S ORDER BY 1 DESC LIMIT 2",
    "SELECT A FROM R ORDER BY C DESC, A LIMIT 1",
    "SELECT A FROM R ORDER BY C",
    "SELECT B FROM R GROUP BY B ORDER BY COUNT(*) DESC, B LIMIT 1",
    "SELECT B FROM R GROUP BY B HAVING AVG(C) >= 2 OR COUNT(DISTINCT C) = 1",
    "SELECT B FROM R GROUP BY B HAVING COUNT(*) IN (SELECT B + 0 FROM S)",
    "SELECT A FROM R WHERE B = (SELECT MAX(B) FROM S)",
    "SELECT A, (SELECT COUNT(*) FROM S WHERE S.B = R.B) FROM R",
    "SELECT n FROM (SELECT COUNT(*) AS n FROM R GROUP BY B)",
    "SELECT A, RANK() OVER (PARTITION BY B ORDER BY C) FROM R",
    "SELECT r.A, s.A FROM R r FULL JOIN S s ON r.B = s.B",
    "SELECT B, t.A FROM R r JOIN T t USING (B) RIGHT JOIN (SELECT B FROM S) USING (B)",
    "SELECT * FROM (SELECT B FROM R ORDER BY B LIMIT 2)",
    "SELECT group_concat(B, '-' ORDER BY B) FROM R",
    "WITH RECURSIVE w(x) AS (SELECT B FROM S UNION SELECT C FROM R JOIN w ON B = x) SELECT x FROM w",
];

#[test]
fn every_form_is_exact_when_ties_are_few() {
    let (mut outcomes, mut varying) = (Vec::new(), 0);
    for (mut random, sql) in seeds(6 * FORMS.len() as u64).zip(FORMS.iter().cycle()) {
        let world = worlds::tied(&mut random);
        let Some(solved) = Solved::new(&world) else { continue };
        let (certain, possible) = solved.answers(sql);
        varying += usize::from(certain != possible);
        outcomes.push(agrees(&world.case(), &solved, sql, sql));
    }
    assert!(!outcomes.contains(&Did::Declined));
    assert_reached!(outcomes.contains(&Did::CompiledSound) && varying > 10, "{varying}");
}

/// Too many to try all their choices at once.
const TIES: usize = 11;

/// A table `t(id, g, k, v)` with ties, and a script for each of its cleanings. Only `k` is never changed.
struct Crowded {
    case: Case,
    ties: Vec<[String; 2]>,
}

impl Crowded {
    fn new(random: &mut Random) -> Self {
        let (mut script, mut ties) =
            ("CREATE TABLE t (id INTEGER, g INTEGER, k INTEGER, v INTEGER);".to_owned(), Vec::new());
        for id in 0..TIES + 3 {
            let (g, k, v) = (random.below(3), id % 4, random.below(12) as i64 - 3);
            if id >= TIES {
                let v = if random.one_in(3) { "NULL".to_owned() } else { v.to_string() };
                script += &format!("INSERT INTO t VALUES ({id}, {g}, {k}, {v});");
                continue;
            }
            let (other_g, other_v) = if random.one_in(3) { (g + 1, v) } else { (g, v + 1 + random.below(5) as i64) };
            script += &format!("INSERT INTO t VALUES ({id}, {g}, {k}, {v}), ({id}, {other_g}, {k}, {other_v});");
            ties.push(
                [(g, v), (other_g, other_v)].map(|(g, v)| format!("UPDATE t SET g = {g}, v = {v} WHERE id = {id};")),
            );
        }
        Self { case: Case::new("rule on t: id -> g, v", &script), ties }
    }

    /// For each query, its rows in each cleaning.
    fn results(&self, queries: &[&str]) -> Vec<Vec<Vec<Vec<Value>>>> {
        let (connection, mut results) = (database(&self.case.script), vec![Vec::new(); queries.len()]);
        self.ties.iter().for_each(|tie| connection.execute_batch(&tie[0]).unwrap());
        for number in 1..=1usize << TIES {
            results.iter_mut().zip(queries).for_each(|(all, sql)| all.push(rows(&connection, sql)));
            // A Gray code changes one tie at a time.
            let tie = (number.trailing_zeros() as usize).min(TIES - 1);
            connection.execute_batch(&self.ties[tie][(number ^ number >> 1) >> tie & 1]).unwrap();
        }
        results
    }

    fn all(&self, sql: &str) -> Answers {
        let answers =
            self.case.run(sql, AnswerKind::All, Closure::Native).unwrap_or_else(|error| panic!("{error}\n{sql}"));
        assert!(!says(&answers, "may not be certain"), "{sql}");
        answers
    }
}

fn says(answers: &Answers, words: &str) -> bool {
    answers.notices.iter().any(|notice| notice.contains(words))
}

fn is_certain(row: &[Value]) -> bool {
    row.last().unwrap().to_string() == "certain"
}

#[test]
fn rows_are_exact_or_labelled_when_ties_are_many() {
    let exact = [
        "SELECT DISTINCT id, v FROM t ORDER BY v DESC, id LIMIT 4",
        "SELECT DISTINCT id, g, v FROM t ORDER BY id DESC LIMIT 5 OFFSET 2",
        "SELECT id FROM t GROUP BY id ORDER BY MAX(v + g) DESC, id LIMIT 5",
        "SELECT k FROM t GROUP BY k HAVING AVG(v) > 3 AND MAX(g) < 3",
        "SELECT id FROM t a WHERE v + g > (SELECT AVG(v) FROM t b WHERE b.k = a.k)",
        "SELECT k, n FROM (SELECT k, SUM(v + g) AS n FROM t GROUP BY k)",
        "SELECT id, (SELECT MAX(v + g) FROM t b WHERE b.k = a.k) FROM t a",
        "SELECT id, (SELECT v + g FROM t b WHERE b.id = a.id + 1) FROM t a",
        "SELECT id FROM (SELECT id, ROW_NUMBER() OVER (PARTITION BY k ORDER BY v + g, id) AS n FROM t) WHERE n = 1",
    ];
    let bounded = [
        "SELECT id FROM t WHERE NOT v <= 1.5 * (SELECT AVG(v + g) FROM t)",
        "SELECT id FROM t WHERE v + g = (SELECT MAX(v + g) FROM t)",
        "SELECT k FROM t GROUP BY k HAVING SUM(v) > (SELECT SUM(v + g) / 5 FROM t)",
        "SELECT id > 11 FROM t GROUP BY 1 ORDER BY SUM(v - 3 * g), 1 LIMIT 1",
        "SELECT id > 11 FROM t GROUP BY 1 HAVING SUM(v + g) / COUNT(*) > 4",
    ];
    let (queries, mut labelled) = ([&exact[..], &bounded].concat(), 0);
    for mut random in seeds(3) {
        let crowded = Crowded::new(&mut random);
        for (sql, results) in queries.iter().zip(crowded.results(&queries)) {
            let each: Vec<Lines> = results.iter().map(|rows| rows.iter().map(|row| line(row)).collect()).collect();
            let possible: Lines = each.iter().flatten().cloned().collect();
            let certain: Lines =
                possible.iter().filter(|row| each.iter().all(|all| all.contains(*row))).cloned().collect();
            let (answers, context) = (crowded.all(sql), format!("\n{}\n{sql}", crowded.case));
            let values = |row: &Vec<Value>| line(&row[..row.len() - 1]);
            let sure: Lines = answers.rows.iter().filter(|row| is_certain(row)).map(values).collect();
            let all: Lines = answers.rows.iter().map(values).collect();
            if says(&answers, "may be too few") {
                assert!(bounded.contains(sql) && sure.is_subset(&certain) && all.is_superset(&possible), "{context}");
                labelled += 1;
            } else {
                assert_eq!((sure, all), (certain.clone(), possible), "{context}");
            }
            if let Ok(compiled) = crowded.case.compile(sql) {
                assert!(select(&database(&crowded.case.script), &compiled.sql).is_subset(&certain), "{context}");
            }
        }
    }
    assert_reached!(labelled > 0);
}

#[test]
fn ranges_are_valid_and_tight_unless_labelled_when_ties_are_many() {
    let tight = [
        "SELECT 0, AVG(v) FROM t WHERE g <> 1",
        "SELECT 0, ROUND(100.0 * SUM(v + g) / COUNT(*), 1) FROM t",
        "SELECT 0, -SUM(v + g) / 7 FROM t",
        "SELECT k, AVG(DISTINCT v + g) FROM t GROUP BY k",
        "SELECT 0, MAX(a.v + b.g) FROM t a JOIN t b ON a.id = b.id WHERE a.g < 3",
    ];
    let others = [
        "SELECT 0, COUNT(DISTINCT 5 * v + g) FROM t",
        "SELECT 0, COUNT(*) FROM (SELECT DISTINCT g, v FROM t)",
        "SELECT 0, SUM(DISTINCT v + g) FROM t",
        "SELECT 0, SUM(v) / COUNT(NULLIF(g, 1)) FROM t",
        "SELECT 0, ABS(MIN(v) - AVG(g)) + COALESCE(MAX(v), 0) FROM t",
        "SELECT 0, CASE WHEN AVG(v) > 4 THEN MAX(g) ELSE -1 END FROM t",
        "SELECT 0, AVG(n) FROM (SELECT SUM(v + g) AS n FROM t GROUP BY k)",
        "SELECT 0, SUM(a.v) FROM t a JOIN t b ON a.g = b.v",
    ];
    let (queries, mut labelled) = ([&tight[..], &others].concat(), 0);
    let number = |value: &Value| value.to_string().parse::<f64>().ok();
    for mut random in seeds(3) {
        let crowded = Crowded::new(&mut random);
        for (sql, results) in queries.iter().zip(crowded.results(&queries)) {
            let mut seen: BTreeMap<String, Vec<f64>> = BTreeMap::new();
            results.iter().flatten().for_each(|row| seen.entry(line(&row[..1])).or_default().extend(number(&row[1])));
            let (answers, context) = (crowded.all(sql), format!("\n{}\n{sql}", crowded.case));
            let is_loose = says(&answers, "may not be tight");
            assert!(answers.rows.len() == seen.len() && !(is_loose && tight.contains(sql)), "{context}");
            labelled += usize::from(is_loose);
            for row in &answers.rows {
                let values = || seen[&line(&row[..1])].iter().copied();
                let below = values().fold(f64::MAX, f64::min) - number(&row[1]).unwrap();
                let above = number(&row[2]).unwrap() - values().fold(f64::MIN, f64::max);
                let is_right = |slack: f64| slack > -1e-9 && (is_loose || slack < 1e-9);
                assert!(is_right(below) && is_right(above), "{row:?} is off by {below} and {above}{context}");
            }
        }
    }
    assert_reached!(labelled > 0);
}

#[test]
fn compiled_top_groups_are_certain() {
    let queries = [
        "SELECT g, COUNT(*) AS n FROM t GROUP BY g ORDER BY n DESC, g LIMIT 2",
        "SELECT k, SUM(v) AS n FROM t WHERE g < 3 GROUP BY k ORDER BY n, k LIMIT 2",
        "SELECT id FROM t GROUP BY id ORDER BY MAX(v) DESC NULLS FIRST, id LIMIT 5",
    ];
    let mut found = 0;
    for mut random in seeds(4) {
        let crowded = Crowded::new(&mut random);
        for (sql, results) in queries.iter().zip(crowded.results(&queries)) {
            let compiled = crowded.case.compile(sql).unwrap();
            let keys = |rows: &[Vec<Value>]| rows.iter().map(|row| line(&row[..1])).collect::<BTreeSet<_>>();
            let kept = keys(&rows(&database(&crowded.case.script), &compiled.sql));
            assert!(
                !compiled.exact && results.iter().all(|rows| kept.is_subset(&keys(rows))),
                "{}\n{sql}",
                crowded.case
            );
            found += kept.len();
        }
    }
    assert_reached!(found > 8, "{found}");
}

#[test]
fn what_is_too_hard_is_declined_and_what_is_inexact_is_refused_on_request() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 80)
        SELECT i / 2 AS id, i * i % 83 AS v FROM n;";
    let run = |sql: &str, change: fn(&mut RunOptions)| {
        let mut options = RunOptions::default();
        change(&mut options);
        Data::new().script(script).run(&Rules::parse("rule on t: id -> v")?, sql, &options)
    };
    let (window, above) =
        ("SELECT id, RANK() OVER (ORDER BY v) FROM t", "SELECT id FROM t WHERE v > (SELECT AVG(v) FROM t)");
    let declined = run(window, |_| {}).unwrap_err();
    assert!(declined.kind() == ErrorKind::Inexact && declined.to_string().contains("one_instance"), "{declined}");
    assert_eq!(run(window, |options| options.one_instance = true).unwrap().rows.len(), 40);
    assert_eq!(run(&format!("{window} WHERE id = 1"), |options| options.exact = true).unwrap().rows.len(), 1);
    assert!(says(&run(above, |_| {}).unwrap(), "may be too few"));
    assert_eq!(run(above, |options| options.exact = true).unwrap_err().kind(), ErrorKind::Inexact);
}
