//! The routes and the closures against each other, on inputs too large for the solver.

use resolq::{AnswerKind, Closure};

use crate::oracle::queries::conjunctive;
use crate::oracle::worlds;
use crate::support::{Case, Lines, Random, assert_reached, seeds};

fn table(name: &str, columns: &str, rows: impl Iterator<Item = String>) -> String {
    let rows: Vec<String> = rows.map(|row| format!("({row})")).collect();
    format!("CREATE TABLE {name} ({columns}); INSERT INTO {name} VALUES {};\n", rows.join(", "))
}

#[test]
fn the_key_rewriting_agrees_with_the_search() {
    let mut compared = 0;
    for mut random in seeds(40) {
        let rules = worlds::keys(&mut random);
        let mut case = worlds::world(&mut random, rules, 2, false).case();
        let mut rows = |width: usize| {
            (0..40)
                .map(|_| (0..width).map(|_| (1 + random.below(12)).to_string()).collect::<Vec<_>>().join(", "))
                .collect::<Vec<_>>()
                .into_iter()
        };
        case.script = [
            table("R", "A TEXT, B TEXT, C TEXT, D TEXT", rows(4)),
            table("S", "A TEXT, B TEXT, C TEXT", rows(3)),
            table("T", "A TEXT, B TEXT", rows(2)),
        ]
        .concat();
        case.rules = case.rules.replace("table(close)", "equal");
        let tables = random.pick(&[&[2, 1][..], &[1, 2], &[2, 1, 0]]);
        let sql = conjunctive(&mut random, tables, false).0;
        compared += usize::from(case.compile(&sql).unwrap().sql.contains("for_all_"));
        // `--answers all` always searches.
        let all = case.run(&sql, AnswerKind::All, Closure::Native).unwrap();
        let searched: Lines = all
            .rows
            .iter()
            .filter_map(|row| crate::support::line(row).strip_suffix("|certain").map(String::from))
            .collect();
        assert_eq!(case.certain(&sql), searched, "{case}\n{sql}");
    }
    assert_reached!(compared >= 10, "{compared}");
}

fn dirty_text(random: &mut Random) -> String {
    let word = |random: &mut Random| {
        random.some(5, |random| random.pick(&['a', 'b', 'B', 'é', 'e', '1', '語'])).into_iter().collect::<String>()
    };
    if random.one_in(12) { random.pick(&["", " ", "n/a", "--"]).to_owned() } else { random.some(3, word).join(" ") }
}

/// Each similarity, with a random second one, in rules of several shapes that change `p.v`.
pub fn under_similarities() -> impl Iterator<Item = Case> {
    let similarities = [
        "lower",
        "unaccent | trim",
        "digits",
        "alnum | prefix(2)",
        "fingerprint",
        "soundex",
        "metaphone",
        "levenshtein(1)",
        "lower | levenshtein(2)",
        "damerau(1)",
        "levenshtein_ratio(0.7)",
        "jaro_winkler(0.9)",
        "jaccard(0.5)",
        "trigram(0.4)",
        "digits | within(1)",
        "lower | table(pairs)",
    ];
    seeds(similarities.len() as u64).flat_map(move |mut random| {
        let [first, second] =
            [random.0 as usize % similarities.len(), random.below(similarities.len())].map(|index| similarities[index]);
        let mut rows = |name: &str| {
            let row = |id| {
                format!(
                    "{id}, '{}', '{}', {}, {}",
                    dirty_text(&mut random),
                    dirty_text(&mut random),
                    random.below(3),
                    random.below(4)
                )
            };
            table(name, "id, x TEXT, y TEXT, block INTEGER, v", (0..50).map(row))
        };
        let mut script = rows("p") + &rows("q");
        script += "CREATE TABLE pairs AS SELECT x, y FROM p WHERE id % 2; UPDATE q SET x = (SELECT y FROM p WHERE p.id = q.id) WHERE id % 3;";
        let rules = [
            "rule on p: x ~s -> v",
            "rule on p: x ~s, block -> v",
            "rule on p: x ~s, y ~t -> v",
            "rule: p[x] ~s q[x] -> p[v] <=> q[v]",
            "rule: p[x] ~s p[y], p[block] = p[block] -> p[v] <=> p[v]  rule on p: y ~t, block -> v",
        ];
        let similarities = format!("missing \"n/a\"\nsimilarity s = {first}\nsimilarity t = {second}");
        rules.map(|rule| Case::new(&format!("{similarities}\n{rule}"), &script))
    })
}

#[test]
fn the_closures_agree_under_every_similarity() {
    for case in under_similarities() {
        assert!(!case.certain("SELECT id, v FROM p UNION SELECT -1, -1").is_empty());
    }
}

#[test]
fn long_chains_close_completely() {
    for mut random in seeds(3) {
        let mut order: Vec<usize> = (0..3000).collect();
        (1..order.len()).for_each(|last| order.swap(last, random.below(last + 1)));
        // Two chains, each with one value at its far end.
        let value = |link: usize| if link.is_multiple_of(1500) { format!("'from {link}'") } else { "NULL".to_owned() };
        let script = table("t", "k TEXT, v TEXT", order.iter().map(|link| format!("{link}, {}", value(*link))))
            + &table(
                "next",
                "a TEXT, b TEXT",
                (1..3000).filter(|link| *link != 1500).map(|link| format!("{}, {link}", link - 1)),
            );
        let counts =
            Case::new("rule on t: k ~table(next) -> v", &script).certain("SELECT v, COUNT(*) FROM t GROUP BY v");
        assert_eq!(counts, crate::support::lines(&["from 0|1500|1500", "from 1500|1500|1500"]));
    }
}

/// Each node has three tied colours, so "some edge joins equal colours" is certain just if the
/// graph has no three-colouring.
#[test]
fn three_colouring_is_decided_for_thousands_of_nodes() {
    let mut random = Random(7);
    let nodes = 3000;
    let mut edges: Vec<(usize, usize)> =
        (0..2 * nodes).map(|_| (random.below(nodes), random.below(nodes))).filter(|(a, b)| a % 3 != b % 3).collect();
    let is_uncolourable = |edges: &[(usize, usize)]| {
        let script = table("colour", "node, c", (0..3 * nodes).map(|row| format!("{}, {}", row / 3, row % 3)))
            + &table("edge", "a, b", edges.iter().map(|(a, b)| format!("{a}, {b}")));
        let query = "Q() :- edge(a, b), colour(a, c), colour(b, c).";
        Case::new("rule on colour: node -> c", &script).run(query, AnswerKind::Certain, Closure::Native).unwrap().rows
            [0][0]
            .to_string()
    };
    assert_eq!(is_uncolourable(&edges), "no");
    // A wheel with an odd rim needs four colours, though it holds no four nodes that are all joined.
    edges.extend((1..=101).flat_map(|rim| [(0, rim), (rim, rim % 101 + 1)]));
    assert_eq!(is_uncolourable(&edges), "yes");
}
