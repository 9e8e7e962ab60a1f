//! `score(...) >= t` and `at least k of (...)`, against adding up the weights of every pair of rows.

use crate::support::{Case, Lines, Random, assert_reached, lines, seeds, select};

const COLUMNS: [&str; 3] = ["a", "b", "c"];
const WORDS: [&str; 7] = ["ann", "anne", "anna", "bob", "rob", "ann bob", "cyril"];
const PAIRS: &str = "CREATE TABLE pairs (x TEXT, y TEXT); INSERT INTO pairs VALUES ('ann', 'cyril');";
const MEASURES: [&str; 6] = ["equal", "equal", "levenshtein(1)", "levenshtein(2)", "jaccard(0.5)", "table(pairs)"];
const IDS: &str = "SELECT id, thing_id FROM t";

type Row = [Option<&'static str>; 3];

struct Term {
    tenths: i64,
    prefix: &'static str,
    columns: [usize; 2],
    measure: &'static str,
}

impl Term {
    fn random(random: &mut Random) -> Self {
        let (prefix, column) = (random.pick(&["", "", "", "", "maybe ", "not ", "not maybe "]), random.below(3));
        let tenths = (1 + random.below(4) as i64) * if prefix.starts_with("not") != random.one_in(8) { -1 } else { 1 };
        let other = if random.one_in(10) { random.below(3) } else { column };
        Self { tenths, prefix, columns: [column, other], measure: random.pick(&MEASURES) }
    }

    fn test(&self) -> String {
        let [left, right] = self.columns.map(|column| COLUMNS[column]);
        format!("{}t[{left}] ~{} t[{right}]", self.prefix, self.measure)
    }

    fn holds(&self, left: &Row, right: &Row) -> bool {
        let is_similar = left[self.columns[0]].zip(right[self.columns[1]]).map(|(a, b)| {
            a == b
                || match self.measure {
                    "levenshtein(1)" => strsim::levenshtein(a, b) <= 1,
                    "levenshtein(2)" => strsim::levenshtein(a, b) <= 2,
                    "jaccard(0.5)" => a.split(' ').any(|word| b.split(' ').any(|other| word == other)),
                    "table(pairs)" => [a.min(b), a.max(b)] == ["ann", "cyril"],
                    _ => false,
                }
        });
        is_similar.unwrap_or(self.prefix.contains("maybe")) != self.prefix.starts_with("not")
    }
}

/// An alternative's text, and which rows it matches.
fn alternative(random: &mut Random) -> (String, impl Fn(&Row, &Row) -> bool + use<>) {
    let score = |random: &mut Random| {
        (Vec::from_iter((0..2 + random.below(4)).map(|_| Term::random(random))), 2 + random.below(4) as i64)
    };
    let scores = Vec::from_iter((0..1 + usize::from(random.one_in(6))).map(|_| score(random)));
    let beside = random.one_in(3).then(|| Term::random(random));
    let spelled = scores.iter().map(|(terms, tenths)| {
        let terms = terms.iter().map(|term| format!("{} {}", term.tenths as f64 / 10.0, term.test()));
        format!("score({}) >= 0.{tenths}", Vec::from_iter(terms).join(", "))
    });
    (Vec::from_iter(spelled.chain(beside.iter().map(Term::test))).join(", "), move |left: &Row, right: &Row| {
        let sum =
            |terms: &[Term]| terms.iter().filter(|term| term.holds(left, right)).map(|term| term.tenths).sum::<i64>();
        scores.iter().all(|(terms, tenths)| sum(terms) >= *tenths) && beside.iter().all(|test| test.holds(left, right))
    })
}

fn insert(id: usize, row: &Row) -> String {
    let cells = row.map(|cell| cell.map_or("NULL".to_owned(), |word| format!("'{word}'")));
    format!("INSERT INTO t VALUES ({id}, {}, {id});", cells.join(", "))
}

fn expected_ids(rows: &[Row], matches: impl Fn(&Row, &Row) -> bool) -> Lines {
    let mut ids = Vec::from_iter(0..rows.len());
    for (a, b) in (0..rows.len()).flat_map(|a| (0..rows.len()).map(move |b| (a, b))) {
        let (least, other) = (ids[a].min(ids[b]), ids[a].max(ids[b]));
        ids.iter_mut().filter(|id| **id == other && matches(&rows[a], &rows[b])).for_each(|id| *id = least);
    }
    ids.iter().enumerate().map(|(row, id)| format!("{row}|{id}")).collect()
}

#[test]
fn every_way_to_compute_entities_agrees_with_all_pairs() {
    let (mut tried, mut partly_joined) = (0, 0);
    for mut random in seeds(50) {
        let rows: Vec<Row> =
            (0..9).map(|_| [(); 3].map(|()| (!random.one_in(5)).then(|| random.pick(&WORDS)))).collect();
        let (text, matches) = alternative(&mut random);
        let inserts: String = rows.iter().enumerate().map(|(id, row)| insert(id, row)).collect();
        let script =
            format!("{PAIRS} CREATE TABLE t (id INTEGER PRIMARY KEY, a TEXT, b TEXT, c TEXT, v INTEGER); {inserts}");
        let case = Case::new(&format!("entity thing on t(id): {text} -> v\nvote on t: v by min(id)"), &script);
        if case.compile(IDS).is_err_and(|error| error.message().contains("nothing in common")) {
            continue;
        }
        let expected = expected_ids(&rows, &matches);
        assert_eq!(case.certain(IDS), expected, "{case}");
        tried += 1;
        partly_joined +=
            usize::from(expected != expected_ids(&rows, |_, _| false) && expected != expected_ids(&rows, |_, _| true));
        if tried % 8 == 0 {
            let folder = case.folder();
            let client = folder.connect("data.db");
            client.execute_batch("DELETE FROM t WHERE id = 8").unwrap();
            folder.on_case("store", &[]).ok();
            client.execute_batch(&insert(8, &rows[8])).unwrap();
            folder.on_case("store", &[]).ok();
            assert_eq!(
                select(&client, &folder.on_case("compile --stored", &["SELECT id, v FROM t"]).ok()),
                expected,
                "{case}"
            );
        }
    }
    assert_reached!(partly_joined > 12, "{partly_joined} of {tried}");
}

const PEOPLE: &str = "
    CREATE TABLE t (id INTEGER PRIMARY KEY, surname TEXT, born TEXT, sex TEXT, score TEXT, at TEXT);
    INSERT INTO t VALUES (1, 'Smith', '1980', 'f', 'x', 'p'), (2, 'Smyth', '1980', NULL, 'x', 'q'),
        (3, 'Smith', '1975', 'm', 'y', 'q');";
const WEIGHED: &str =
    "entity thing on t(id): score(4 surname ~levenshtein(1), 2 surname, 3 born, -5 not maybe sex) >= 6.5";

#[test]
fn at_least_counts_and_the_new_words_can_still_name_columns() {
    let ids = |body: &str| Case::new(&format!("entity thing on t(id): {body}"), PEOPLE).certain(IDS);
    assert_eq!(ids("at least 2 of (score, at, born)"), lines(&["1|1", "2|1", "3|3"]));
    assert_eq!(ids("at"), lines(&["1|1", "2|2", "3|2"]));
    assert_eq!(ids("score or at"), lines(&["1|1", "2|1", "3|1"]));
    assert_eq!(ids("score(0.1 born, 0.7 score) >= 0.8"), lines(&["1|1", "2|1", "3|3"]));
}

#[test]
fn faulty_scores_are_refused() {
    for (body, message) in [
        ("score(2 maybe born, 1 sex) >= 2", "nothing in common"),
        ("score(2 born, -1 not maybe sex) >= 0", "nothing in common"),
        ("at least 3 of (born, sex)", "asks for 3 of 2 conditions"),
        ("at least 1.5 of (born, sex)", "asks for 1.5 of 2 conditions"),
        ("score(1e7 born) >= 1", "too many digits"),
        ("score(1 t[born, sex] = t[born, sex]) >= 1", "one pair of columns"),
        ("score(born) >= 1", "a number"),
        ("score(1 born)", "`>=`"),
    ] {
        let folder = Case::new("", PEOPLE).folder();
        let error = folder.write("case.rules", format!("entity thing on t(id): {body}")).on_case("check", &[]).fails(1);
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn explain_shows_what_each_term_adds() {
    let folder = Case::new(WEIGHED, PEOPLE).folder();
    let explain =
        |flags: &str, other: &str| folder.on_case(&format!("explain {flags} t --where id=1 --and {other}"), &[]);
    insta::assert_snapshot!(explain("", "id=2").ok() + &explain("", "id=3").ok());
    let last = &explain("--format json", "id=3").json()["failed_rules"][0]["conditions"][3]["term"];
    let total = serde_json::json!({ "sum": 1.0, "threshold": 6.5, "holds": false });
    assert_eq!(*last, serde_json::json!({ "weight": -5.0, "points": -5.0, "total": total }));
}
