//! The join against its obvious twin: all pairs of rows, then a graph search.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::base::seeded::seeded;
use crate::base::value::{Value, ValueRef};
use crate::base::watch::Observer;
use crate::similarity::hash::mix;
use crate::similarity::samples::{measure, values};
use crate::similarity::score::{Qualifier, Score, Term, Weight};
use crate::similarity::{Measure, Normaliser, normalise};

/// Sends even the smallest block through the filters, and builds every index that can be built.
const EAGER: Tuning = Tuning { few_pairs: 0, scanned_per_lookup: 0, most_parts: usize::MAX, alarming_work: u64::MAX };
const ROWS: usize = 24;
const LISTED: usize = 6;

#[derive(Debug, Clone)]
struct Case {
    similarity: Similarity,
    /// The left column, the right one, and the two of the table of pairs.
    columns: [Vec<Value>; 4],
}

fn case() -> impl Strategy<Value = Case> {
    let steps = select(vec![vec![], vec![], vec![], vec![Normaliser::Lower], vec![Normaliser::Alnum]]);
    (measure(), steps).prop_flat_map(|(measure, normalisers)| {
        values(&measure, 2 * ROWS).prop_map(move |values| {
            let listed = |step: usize| values.iter().step_by(step).take(LISTED).cloned().collect();
            let columns = [values[..ROWS].to_vec(), values[ROWS..].to_vec(), listed(7), listed(5)];
            Case { similarity: Similarity { normalisers: normalisers.clone(), measure: measure.clone() }, columns }
        })
    })
}

fn block() -> impl Strategy<Value = Case> {
    let value = || select(vec![Value::Integer(1), Value::Real(1.0), Value::Text("1".into()), Value::Integer(2)]);
    let column = || prop::collection::vec(value(), ROWS);
    (column(), column())
        .prop_map(|(left, right)| Case { similarity: Similarity::default(), columns: [left, right, vec![], vec![]] })
}

impl Case {
    fn compared(&self, column: usize, missing: &Missing) -> Vec<Option<Value>> {
        let compared = |value: &Value| {
            (!missing.covers(value.borrowed()))
                .then(|| normalise(&self.similarity.normalisers, value.borrowed()).value().owned())
        };
        self.columns[column].iter().map(compared).collect()
    }

    fn matching_rows(&self, symmetric: bool, missing: &Missing) -> BTreeSet<(usize, usize)> {
        let [left, right, firsts, seconds] = [0, usize::from(!symmetric), 2, 3].map(|n| self.compared(n, missing));
        let measure = &self.similarity.measure;
        let is = |entry: &Option<Value>, value| entry.as_ref().is_some_and(|entry| entry.borrowed() == value);
        let listed = |a, b| firsts.iter().zip(&seconds).any(|(first, second)| is(first, a) && is(second, b));
        let similar = |a, b| {
            measure.holds(a, b).unwrap() || (matches!(measure, Measure::Table(_)) && (listed(a, b) || listed(b, a)))
        };
        let pairs = (0..ROWS).flat_map(|a| (0..ROWS).map(move |b| (a, b)));
        let values = |(a, b): (usize, usize)| left[a].as_ref().zip(right[b].as_ref());
        pairs.filter(|pair| values(*pair).is_some_and(|(a, b)| similar(a.borrowed(), b.borrowed()))).collect()
    }
}

fn components(matches: &BTreeSet<(usize, usize)>, symmetric: bool) -> Links {
    let offset = if symmetric { 0 } else { ROWS };
    let edges: Vec<(usize, usize)> = matches.iter().flat_map(|&(a, b)| [(a, b + offset), (b + offset, a)]).collect();
    let (mut labels, mut count) = (vec![UNLINKED; ROWS + offset], 0);
    for start in 0..labels.len() {
        let mut waiting = vec![start];
        if labels[start] == UNLINKED && edges.iter().any(|edge| edge.0 == start) {
            while let Some(row) = waiting.pop() {
                if std::mem::replace(&mut labels[row], count) == UNLINKED {
                    waiting.extend(edges.iter().filter(|edge| edge.0 == row).map(|edge| edge.1));
                }
            }
            count += 1;
        }
    }
    Links { right: labels.split_off(ROWS), left: labels, count }
}

fn visited(matcher: &Matcher<'_>, nodes: &Nodes, tuning: Tuning) -> Vec<(u32, u32)> {
    let pairs = Mutex::new(Vec::new());
    Join {
        name: "",
        operands: &matcher.operands().unwrap(),
        scores: &matcher.scores,
        nodes,
        watch: &Watch::default(),
        tuning,
    }
    .each_match(&|a, b| pairs.lock().unwrap().push((a, b)));
    let mut pairs = pairs.into_inner().unwrap();
    pairs.sort_unstable();
    pairs
}

fn check(cases: &[Case], symmetric: bool) {
    let missing = &Missing::new(vec!["N/A".into()]);
    let stored = |case: &Case| case.columns.each_ref().map(|values| values.iter().map(Value::borrowed).collect());
    let columns: Vec<[Column; 4]> = cases.iter().map(stored).collect();
    let comparisons = cases.iter().zip(&columns).map(|(Case { similarity, .. }, [left, right, a, b])| {
        let listed = matches!(similarity.measure, Measure::Table(_)).then_some((a, b));
        Comparison { left, right: if symmetric { left } else { right }, similarity, listed, demand: Demand::default() }
    });
    let matcher = Matcher { name: "rule", comparisons: comparisons.collect(), scores: Vec::new(), symmetric, missing };
    let matches = cases.iter().map(|case| case.matching_rows(symmetric, missing)).reduce(|a, b| &a & &b).unwrap();
    check_matcher(&matcher, &matches);
}

/// The first `required` cases must hold. The others earn their points, and so does equality of their values.
fn check_score(cases: &[(Case, [[i64; 3]; 2])], required: usize, threshold: i64, symmetric: bool) {
    let missing = &Missing::new(vec!["N/A".into()]);
    let exact = |case: &Case| Case {
        similarity: Similarity { measure: Measure::Equal, ..case.similarity.clone() },
        ..case.clone()
    };
    let levels: Vec<(usize, Case, [i64; 3])> = (cases.iter().enumerate())
        .flat_map(|(at, (case, points))| {
            [(at, case.clone(), points[0]), (at, exact(case), points[1])].into_iter().take(if at < required {
                1
            } else {
                2
            })
        })
        .collect();
    let stored = |case: &Case| case.columns.each_ref().map(|values| values.iter().map(Value::borrowed).collect());
    let columns: Vec<[Column; 4]> = cases.iter().map(|(case, _)| stored(case)).collect();
    let comparisons = levels.iter().map(|(at, Case { similarity, .. }, _)| {
        let [left, right, a, b] = &columns[*at];
        let listed = matches!(similarity.measure, Measure::Table(_)).then_some((a, b));
        let demand = Demand { or_missing: *at >= required, negated: false };
        Comparison { left, right: if symmetric { left } else { right }, similarity, listed, demand }
    });
    let terms =
        levels.iter().enumerate().skip(required).flat_map(|(condition, &(_, _, [similar, different, missing]))| {
            let weights =
                [(similar - missing, Qualifier::Plain), (different, Qualifier::NotMaybe), (missing, Qualifier::Maybe)];
            weights.map(|(weight, qualifier)| Term { weight: Weight(weight), qualifier, condition })
        });
    let score = Score { terms: terms.collect(), threshold: Weight(threshold) };
    let is_its_equality = |strict: usize, loose: usize| strict == loose + 1 && levels[strict].0 == levels[loose].0;
    let scores = vec![(required, ScoreBounds::new(&score, is_its_equality))];
    let matcher = Matcher { name: "rule", comparisons: comparisons.collect(), scores, symmetric, missing };

    let mut sums: Vec<Option<i64>> = vec![Some(0); ROWS * ROWS];
    for (at, case, [similar, different, absent]) in &levels {
        let holding = case.matching_rows(symmetric, missing);
        let [left, right] = [0, usize::from(!symmetric)].map(|side| case.compared(side, missing));
        for (a, b) in (0..ROWS).flat_map(|a| (0..ROWS).map(move |b| (a, b))) {
            let (holds, sum) = (holding.contains(&(a, b)), &mut sums[a * ROWS + b]);
            let otherwise = if left[a].is_some() && right[b].is_some() { different } else { absent };
            *sum = if *at < required {
                sum.filter(|_| holds)
            } else {
                sum.map(|sum| sum + if holds { similar } else { otherwise })
            };
        }
    }
    let reaching = (0..ROWS * ROWS).filter(|pair| sums[*pair] >= Some(threshold));
    check_matcher(&matcher, &reaching.map(|pair| (pair / ROWS, pair % ROWS)).collect());
}

fn check_matcher(matcher: &Matcher<'_>, matches: &BTreeSet<(usize, usize)>) {
    let symmetric = matcher.symmetric;
    let nodes = matcher.nodes().unwrap();
    let right = if symmetric { &nodes.left } else { &nodes.right };
    let pairs: BTreeSet<_> = matches.iter().map(|&(a, b)| (nodes.left[a], right[b])).filter(|(a, b)| a < b).collect();
    for tuning in [EAGER, Tuning { most_parts: 0, ..EAGER }, Tuning::default()] {
        assert_eq!(matcher.link_tuned(&Watch::default(), tuning).unwrap(), components(matches, symmetric));
        assert_eq!(visited(matcher, &nodes, tuning), Vec::from_iter(pairs.clone()));
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn each_filter_agrees_with_all_pairs(case in case(), symmetric: bool) {
        check(&[case], symmetric);
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn several_comparisons_agree_with_all_pairs(
        cases in prop::collection::vec(prop_oneof![case(), block()], 2..4),
        symmetric: bool,
    ) {
        check(&cases, symmetric);
    }

    #[test]
    fn a_score_agrees_with_all_pairs(
        cases in prop::collection::vec((prop_oneof![case(), block()], prop::array::uniform2([-1..5i64, -2..1i64, -1..2i64])), 2..5),
        required in 0..2usize,
        threshold in -1..9i64,
        symmetric: bool,
    ) {
        check_score(&cases, required, threshold, symmetric);
    }
}

fn column(texts: impl Iterator<Item = String>) -> Column {
    texts.collect::<Vec<_>>().iter().map(|text| ValueRef::text(text)).collect()
}

fn link(columns: &[(&Column, &str)], watch: &Watch, tuning: Tuning) -> Result<Links> {
    let similarities: Vec<Similarity> = columns.iter().map(|(_, similarity)| similarity.parse().unwrap()).collect();
    let comparisons = columns.iter().zip(&similarities);
    let comparisons = comparisons.map(|(&(left, _), similarity)| Comparison {
        left,
        right: left,
        similarity,
        listed: None,
        demand: Demand::default(),
    });
    Matcher {
        name: "rule r",
        comparisons: comparisons.collect(),
        scores: Vec::new(),
        symmetric: true,
        missing: &Missing::default(),
    }
    .link_tuned(watch, tuning)
}

/// Twins, each pair one edit apart and far from all others, with a long part that all have in common.
fn addresses(count: u64) -> Column {
    let name = |row: u64| format!("{:016x}", mix(0, row / 2));
    column((0..count).map(|row| format!("{}{}@a.long.shared.domain", name(row), row % 2)))
}

#[test]
fn filters_keep_a_large_join_far_from_all_pairs_on_any_number_of_threads() {
    const COUNT: u32 = 6_000;
    let (addresses, same) = (addresses(COUNT.into()), column((0..COUNT).map(|row| format!("{}", row % 3))));
    let numbers = column((0..COUNT).map(|row| format!("{}", row / 2 * 10 + row % 2)));
    let twins = Links { left: (0..COUNT).map(|row| row / 2).collect(), right: vec![], count: COUNT / 2 };
    for (threads, columns) in [
        (1, &[(&addresses, "lower | levenshtein(2)")][..]),
        (4, &[(&addresses, "damerau(1)")]),
        (3, &[(&addresses, "levenshtein_ratio(0.95)")]),
        (2, &[(&addresses, "trigram(0.8)")]),
        (4, &[(&same, "levenshtein(1)"), (&numbers, "within(1)")]),
    ] {
        let watch = Watch::default();
        let tuning = Tuning { alarming_work: 1000 * u64::from(COUNT), ..Tuning::default() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert!(pool.install(|| link(columns, &watch, tuning)).unwrap() == twins);
        assert_eq!(watch.take_notices(), [], "{}", columns[0].1);
    }
}

/// Texts of about so many words, in families of five that are up to `edits` apart.
fn families(count: u64, words: u64, edits: u64) -> Vec<String> {
    let text = |row: u64| {
        let word = |nth: u64| {
            let hash = mix(7, mix(row / 5, nth) % if nth == 0 { 12 } else { 400 });
            (0..3 + hash % 5).map(move |at| b"aaeeiostnrlbcdkm"[(hash >> (8 + 4 * at)) as usize % 16]).chain([b' '])
        };
        let mut text: Vec<u8> = (0..words).flat_map(word).collect();
        for hash in (0..mix(1, row) % (edits + 1)).map(|edit| mix(row, 100 + edit)) {
            let (at, letter) = ((hash >> 16) as usize % (text.len() - 1), b'a' + (hash >> 8) as u8 % 26);
            match hash % 4 {
                0 => text[at] = letter,
                1 => text.insert(at, letter),
                2 => text.swap(at, at + 1),
                _ => _ = text.remove(at),
            }
        }
        String::from_utf8(text).unwrap()
    };
    BTreeSet::from_iter((0..count).map(text)).into_iter().collect()
}

#[test]
fn the_indexes_of_many_names_and_of_long_texts_find_every_pair() {
    let (names, titles) = (families(600, 2, 3), families(50, 40, 40));
    let of_names = ["jaro_winkler(0.95)", "jaro_winkler(0.88)"].map(|own| (&names, own));
    let of_titles = ["levenshtein_ratio(0.9)", "levenshtein(25)", "damerau(24)", "trigram(0.6)", "jaccard(0.35)"];
    for (texts, name) in
        of_names.into_iter().chain(of_titles.into_iter().chain(["jaro_winkler(0.9)"]).map(|own| (&titles, own)))
    {
        let (left, similarity): (_, &Similarity) = (&column(texts.iter().cloned()), &name.parse().unwrap());
        let comparison = Comparison { left, right: left, similarity, listed: None, demand: Demand::default() };
        let missing = &Missing::default();
        let matcher = Matcher { name, comparisons: vec![comparison], scores: Vec::new(), symmetric: true, missing };
        let pairs = (0..texts.len() as u32).flat_map(|a| (a + 1..texts.len() as u32).map(move |b| (a, b)));
        let holds =
            |(a, b): &(u32, u32)| similarity.measure.holds(left.get(*a as usize), left.get(*b as usize)).unwrap();
        let matches = Vec::from_iter(pairs.filter(holds));
        assert!(matches.len() > 10, "{name} has {} matches", matches.len());
        for tuning in [EAGER, Tuning::default()] {
            assert_eq!(visited(&matcher, &matcher.nodes().unwrap(), tuning), matches, "{name}");
        }
    }
}

#[test]
fn long_texts_are_filtered_where_they_can_be_and_otherwise_warned_of() {
    // All pairs of 300 texts would take over 80 million.
    for (count, similarity, alarming_work, notices) in [
        (300, "trigram(0.8)", 32_000_000, 0),
        (300, "levenshtein_ratio(0.9)", 4_000_000, 0),
        (30, "levenshtein_ratio(0.5)", 1_000_000, 1),
    ] {
        let tuning = Tuning { alarming_work, ..Tuning::default() };
        let watch = Watch::default();
        link(&[(&column(families(count, 100, 10).into_iter()), similarity)], &watch, tuning).unwrap();
        assert_eq!(watch.take_notices().len(), notices, "{similarity}");
    }
}

#[derive(Default)]
struct Log(Mutex<(Vec<String>, u64)>);

impl Observer for Log {
    fn notice(&self, message: &crate::Notice) {
        let (lines, steps) = &mut *self.0.lock().unwrap();
        lines.push(format!("after {steps}: {message}"));
    }

    fn stage(&self, name: &str, steps: u64) {
        self.0.lock().unwrap().0.push(format!("{name}: {steps}"));
    }

    fn advance(&self, steps: u64) {
        self.0.lock().unwrap().1 += steps;
    }
}

#[test]
fn a_heavy_rule_is_named_once_before_the_work_and_progress_adds_up() {
    let log = Arc::new(Log::default());
    let tuning = Tuning { alarming_work: 100_000, ..Tuning::default() };
    link(&[(&addresses(600), "jaro_winkler(0.9)")], &Watch::new(Some(log.clone()), Default::default()), tuning)
        .unwrap();
    let (lines, steps) = &*log.0.lock().unwrap();
    assert_eq!((lines.len(), lines[0].as_str(), *steps), (2, "matching rule r: 600", 600));
    assert!(lines[1].starts_with("after 0: rule r is going to") && lines[1].contains("@a.long"), "{}", lines[1]);
}

#[test]
fn an_ambiguous_date_is_refused_even_if_it_is_compared_with_nothing() {
    let dates = column(["2024-01-01", "03/04/2024", "01/02/2024"].map(String::from).into_iter());
    let error = link(&[(&addresses(3), "equal"), (&dates, "days(1)")], &Watch::default(), EAGER).unwrap_err();
    assert!(error.message().contains("03/04/2024"), "{error}");
}
