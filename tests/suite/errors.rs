//! What users are told when their rules, queries or flags are wrong, and that nothing panics.

use resolq::{AnswerKind, Closure};

use crate::support::{Case, Random, assert_reached, seeds};

const SCRIPT: &str = "CREATE TABLE people (id INTEGER, name TEXT, zip TEXT, phone TEXT, city TEXT);
                      CREATE TABLE cities (name TEXT); CREATE TABLE nicknames (a TEXT, b TEXT);
                      INSERT INTO people VALUES (1, 'Ann', '1', '5', 'X'), (2, 'Ann', '1', '6', 'Y'), (3, 'Bo', '2', '6', NULL);";
const RULES: &str = "rule same on people: name, zip -> phone, city";

fn message(rules: &str, query: &str) -> String {
    let error =
        Case::new(rules, SCRIPT).run(query, AnswerKind::Certain, Closure::Auto).expect_err(&format!("{rules} {query}"));
    format!("[{:?}] {error}\n", error.kind())
}

const BAD_RULES: &[&str] = &[
    "rule on people: nmae -> phone",
    "rule on poeple: name -> phone\nrule on people: name -> fax",
    "rule on people name -> phone",
    "rule on people: name zip -> phone",
    "rule on people: name ->",
    "rule on people: name –> phone",
    "rule on people: \"name -> phone",
    "people: name -> phone",
    "rule on people: name ~levenstein(1) -> phone",
    "rule on people: name ~levenshtein -> phone",
    "rule on people: name ~jaccard(80) -> phone",
    "similarity s = levenshtein(1) | lower",
    "similarity s = lower\nsimilarity S = trim",
    "rule a on people: name -> phone\nrule a on people: zip -> city",
    "rule: people[name] ~ people[name] -> people[zip] <=> people[zip]",
    "rule: people[name, zip] = people[name] -> people[city] <=> people[city]",
    "rule: people[city] = cities[name] -> people[zip] <=> people[zip]",
    "rule on people: name ~table(cities) -> phone",
    "rule on people: name ~table(nicknames) -> phone\nrule on nicknames: a -> b",
    "rule first on people: name -> phone, zip\nrule second on people: phone -> city",
    "rule on people: name -> phone\nrule on people: phone -> city\nrule on people: city -> name",
];

const BAD_QUERIES: &[&str] = &[
    "",
    "SELEC name FROM people",
    "SELECT name FROM people WHERE",
    "SELECT nmae\nFROM people",
    "SELECT name FROM poeple",
    "SELECT p.name FROM people",
    "SELECT name FROM people, cities",
    "SELECT id FROM people, people",
    "SELECT \"Ann\" FROM people",
    "SELECT id FROM people WHERE name = ‘Ann’",
    "SELECT id\u{a0}FROM people",
    "SELECT id FROM people WHERE name = 'Ann",
    "DELETE FROM people",
    "SELECT id FROM people; DROP TABLE people",
    "SELECT load_extension('x')",
    "SELECT random() FROM people",
    "SELECT id FROM people WHERE rank() OVER (ORDER BY id) = 1",
    "WITH n AS (SELECT * FROM n) SELECT * FROM n",
    "SELECT id FROM people WHERE (id, zip) IN (SELECT 1, 2)",
    "SELECT name FROM people ORDER BY COUNT(*)",
    "SELECT id FROM people WHERE COUNT(*) > 1",
    "SELECT id FROM people UNION SELECT id, name FROM people",
    "SELECT id FROM people WHERE id = ?",
    "SELECT 2 * 3 || 4",
    "Q(x) :- people(x, y).",
    "Q(x) :- people(nmae: x).",
    "Q(y) :- people(name: x).",
    "Q(x) :- people(name: x), not cities(y).",
    "Q(x) :- people(name: x) cities(x).",
    "Q(x) :- people(name: x). P(x) :- cities(x).",
    "Q(x) :- people(name: x), Q(x).",
];

#[test]
fn bad_rules() {
    insta::assert_snapshot!(
        BAD_RULES.iter().map(|rules| message(rules, "SELECT city FROM people")).collect::<Vec<_>>().join("\n")
    );
}

#[test]
fn bad_queries() {
    insta::assert_snapshot!(BAD_QUERIES.iter().map(|query| message(RULES, query)).collect::<Vec<_>>().join("\n"));
}

#[test]
fn what_is_past_a_limit_is_refused_at_once() {
    let repeated = |count: usize, part: &dyn Fn(usize) -> String| (0..count).map(part).collect::<String>();
    let doubling = repeated(40, &|level| format!(", w{} AS (SELECT a.id FROM w{level} a, w{level} b)", level + 1));
    let queries = [
        (format!("SELECT {}1{}", "(".repeat(2000), ")".repeat(2000)), "nests more than"),
        (format!("SELECT 1{}", " + 1".repeat(5000)), "operators deep"),
        (format!("SELECT 1{}", "+1".repeat(400_000)), "operators and keywords"),
        (format!("SELECT 1 FROM people{}", repeated(70, &|n| format!(", people p{n}"))), "too many tables"),
        (format!("WITH w0 AS (SELECT id FROM people){doubling} SELECT * FROM w40"), "too many tables"),
        (format!("Q() :- cities(x){}.", ", cities(x)".repeat(70)), "too many tables"),
        (format!("SELECT '{}'", "x".repeat(2 << 20)), "1 MiB"),
    ];
    for (query, expected) in queries {
        assert!(message(RULES, &query).contains(expected), "{expected}");
    }
    assert!(message(&"rule on people: name -> phone\n".repeat(1001), "SELECT 1").contains("at most 1000 rules"));
}

#[test]
fn large_but_ordinary_queries_are_within_the_limits() {
    let case = Case::new(RULES, SCRIPT);
    let ids: Vec<String> = (3..2000).map(|id| id.to_string()).collect();
    assert_eq!(case.certain(&format!("SELECT phone FROM people WHERE id = {}", ids.join(" OR id = "))).len(), 1);
    assert_eq!(case.certain(&format!("SELECT phone FROM people WHERE id IN ({})", ids.join(", "))).len(), 1);
}

const GOOD_QUERIES: &[&str] = &[
    "SELECT id FROM people WHERE name <> 'a text that can take some damage' ORDER BY city LIMIT 2",
    "SELECT name, AVG(id) AS a FROM people GROUP BY city HAVING a > 1 ORDER BY phone LIMIT 2",
    "SELECT rank() OVER (PARTITION BY city ORDER BY id), (SELECT name FROM cities) FROM people",
    "SELECT * FROM (SELECT id, city AS name FROM people LIMIT 1) FULL JOIN cities USING (name)",
    "SELECT group_concat(phone ORDER BY 1) FROM people JOIN (VALUES (1), (2)) ON id = column1",
];

fn mangled(random: &mut Random, texts: &[&str]) -> String {
    let mut characters: Vec<char> = random.pick(texts).chars().collect();
    for _ in 0..=random.below(3) {
        let other: Vec<char> = random.pick(texts).chars().chain("\0\u{1b}é“\r\n".chars()).collect();
        let (at, from) = (random.below(characters.len() + 1), random.below(other.len()));
        let end = characters.len().min(at + random.below(6));
        characters.splice(at..end, other[from..].iter().copied().take(random.below(12)));
    }
    characters.into_iter().collect()
}

#[test]
fn mangled_rules_and_queries_never_panic_or_leak_control_characters() {
    let mut answered = 0;
    for mut random in seeds(600) {
        let (rules, query) = match random.one_in(3) {
            true => (mangled(&mut random, BAD_RULES), "SELECT * FROM people".to_owned()),
            false => {
                let queries = random.pick(&[BAD_QUERIES, GOOD_QUERIES]);
                (RULES.to_owned(), mangled(&mut random, queries))
            }
        };
        match Case::new(&rules, SCRIPT).run(&query, AnswerKind::All, Closure::Auto) {
            Ok(_) => answered += 1,
            Err(error) => {
                assert!(!error.to_string().contains(|one: char| one.is_control() && one != '\n'), "{error:?}")
            }
        }
    }
    assert_reached!(answered > 0);
}
