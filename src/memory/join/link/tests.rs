//! The join and the scorer against their obvious twin: all pairs of rows, then a graph search.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::base::column::Column;
use crate::base::missing::Missing;
use crate::base::seeded::seeded;
use crate::base::value::{Value, ValueRef};
use crate::base::watch::Observer;
use crate::memory::join::Sides;
use crate::similarity::hash::mix;
use crate::similarity::samples::{measure, values};
use crate::similarity::score::{Qualifier, Role, Score, Term};
use crate::similarity::score_bounds::ScoreBounds;
use crate::similarity::{Measure, Normaliser, Similarity, normalise};

/// Sends even the smallest block through the filters, and builds every index that can be built.
const EAGER: Tuning = Tuning { few_pairs: 0, scanned_per_lookup: 0, most_parts: usize::MAX, alarming_work: u64::MAX };
const ROWS: usize = 24;
const LISTED_PAIRS: usize = 6;
const QUALIFIERS: [Qualifier; 4] = [Qualifier::Plain, Qualifier::Maybe, Qualifier::Not, Qualifier::NotMaybe];

fn missing() -> Missing {
    Missing::new(vec!["N/A".into()])
}

/// A condition, with the columns that it compares.
#[derive(Debug, Clone)]
struct Case {
    similarity: Similarity,
    role: Role,
    /// The left column, the right one, and the two of the table of pairs.
    columns: [Arc<Column>; 4],
}

fn column_of(values: &[Value]) -> Arc<Column> {
    Arc::new(values.iter().map(Value::borrowed).collect())
}

fn any_measure() -> impl Strategy<Value = Case> {
    let normalisers = select(vec![vec![], vec![], vec![], vec![Normaliser::Lower], vec![Normaliser::Alnum]]);
    (measure(), normalisers).prop_flat_map(|(measure, normalisers)| {
        values(&measure, 2 * ROWS).prop_map(move |values| {
            let listed = |step: usize| Vec::from_iter(values.iter().step_by(step).take(LISTED_PAIRS).cloned());
            let columns = [&values[..ROWS], &values[ROWS..], &listed(7), &listed(5)].map(column_of);
            let similarity = Similarity { normalisers: normalisers.clone(), measure: measure.clone() };
            Case { similarity, role: Role::Required, columns }
        })
    })
}

/// An equality on so few values that its blocks are large.
fn blocking_key() -> impl Strategy<Value = Case> {
    let value = || select(vec![Value::Integer(1), Value::Real(1.0), Value::Text("1".into()), Value::Integer(2)]);
    let column = || prop::collection::vec(value(), ROWS);
    (column(), column()).prop_map(|(left, right)| Case {
        similarity: Similarity::default(),
        role: Role::Required,
        columns: [&left[..], &right[..], &[], &[]].map(column_of),
    })
}

fn any_case() -> impl Strategy<Value = Case> {
    prop_oneof![any_measure(), blocking_key()]
}

/// A condition outside a score. Every second one is required.
fn unscored_case() -> impl Strategy<Value = Case> {
    let qualifier = prop_oneof![Just(Qualifier::Plain), select(&QUALIFIERS[1..])];
    (any_case(), qualifier).prop_map(|(case, qualifier)| Case { role: Role::under(qualifier), ..case })
}

/// The weights of some terms on one condition.
type TermWeights = Vec<(i64, Qualifier)>;

fn weights() -> impl Strategy<Value = TermWeights> {
    let any_term = (-2..3i64, select(&QUALIFIERS[..]));
    (0..5i64, prop::collection::vec(any_term, 0..3))
        .prop_map(|(reward, others)| [vec![(reward, Qualifier::Plain)], others].concat())
}

impl Case {
    /// Normalised, and `None` where they are missing.
    fn values(&self, column: usize) -> Vec<Option<Value>> {
        let missing = missing();
        let compared =
            |value| (!missing.covers(value)).then(|| normalise(&self.similarity.normalisers, value).value().owned());
        self.columns[column].iter().map(compared).collect()
    }

    /// For each left row and each right row, whether they are similar. `None` if a value is missing.
    fn all_pairs(&self, is_self_join: bool) -> Vec<Vec<Option<bool>>> {
        let [left, right, firsts, seconds] = [0, usize::from(!is_self_join), 2, 3].map(|column| self.values(column));
        let measure = &self.similarity.measure;
        let is = |entry: &Option<Value>, value| entry.as_ref().is_some_and(|entry| entry.borrowed() == value);
        let listed = |a, b| firsts.iter().zip(&seconds).any(|(first, second)| is(first, a) && is(second, b));
        let similar = |a, b| {
            measure.holds(a, b).unwrap() || (matches!(measure, Measure::Table(_)) && (listed(a, b) || listed(b, a)))
        };
        let compare = |a: usize, b: usize| Some(similar(left[a].as_ref()?.borrowed(), right[b].as_ref()?.borrowed()));
        (0..ROWS).map(|a| (0..ROWS).map(|b| compare(a, b)).collect()).collect()
    }
}

fn is_met(qualifier: Qualifier, are_similar: Option<bool>) -> bool {
    are_similar.unwrap_or(qualifier.has_maybe()) != qualifier.has_not()
}

/// Pairs of a left row and a right row, each with its first score.
type Matches = BTreeMap<(usize, usize), Weight>;

struct TestRule {
    cases: Vec<Case>,
    scores: Vec<Score>,
    is_self_join: bool,
}

impl TestRule {
    /// Adds a score that weighs each case's own measure, and also the equality of its values.
    fn add_score(&mut self, weighed: Vec<(Case, [TermWeights; 2])>, threshold: i64) {
        let mut terms = Vec::new();
        for (case, weights) in weighed {
            for (measure, weights) in [case.similarity.measure.clone(), Measure::Equal].into_iter().zip(weights) {
                let condition = self.cases.len();
                let similarity = Similarity { measure, ..case.similarity.clone() };
                self.cases.push(Case { similarity, role: Role::Scored, columns: case.columns.clone() });
                for (weight, qualifier) in weights {
                    terms.push(Term { weight: Weight(weight), qualifier, condition });
                }
            }
        }
        self.scores.push(Score { terms, threshold: Weight(threshold) });
    }

    fn matches_by_all_pairs(&self) -> Matches {
        let similar: Vec<_> = self.cases.iter().map(|case| case.all_pairs(self.is_self_join)).collect();
        let mut matches = Matches::new();
        for (a, b) in (0..ROWS).flat_map(|a| (0..ROWS).map(move |b| (a, b))) {
            let passes = |(case, similar): (&Case, &Vec<Vec<Option<bool>>>)| match case.role {
                Role::Required => similar[a][b] == Some(true),
                Role::Checked(qualifier) => is_met(qualifier, similar[a][b]),
                Role::Scored => true,
            };
            let total = |score: &Score| {
                let met = score.terms.iter().filter(|term| is_met(term.qualifier, similar[term.condition][a][b]));
                Weight(met.map(|term| term.weight.0).sum())
            };
            if self.cases.iter().zip(&similar).all(passes)
                && self.scores.iter().all(|score| total(score) >= score.threshold)
            {
                matches.insert((a, b), self.scores.first().map_or(Weight::ZERO, total));
            }
        }
        matches
    }

    fn scorer(&self) -> Scorer {
        let implies = |strict: usize, loose: usize| {
            let [strict, loose] = [&self.cases[strict], &self.cases[loose]];
            Arc::ptr_eq(&strict.columns[0], &loose.columns[0]) && strict.similarity.implies(&loose.similarity)
        };
        let mut scorer =
            Scorer::new(self.scores.iter().map(|score| ScoreBounds::new(score, implies)).collect(), &missing());
        for Case { similarity, role, columns } in &self.cases {
            let [left, right, firsts, seconds] = columns.clone();
            let sides = if self.is_self_join { Sides::one(left) } else { Sides::two(left, right) };
            let listed = matches!(similarity.measure, Measure::Table(_)).then_some([firsts, seconds]);
            scorer.add(similarity, *role, sides, listed);
        }
        scorer
    }

    fn components_by_search(&self, matches: &Matches) -> Components {
        let offset = if self.is_self_join { 0 } else { ROWS };
        let edges = Vec::from_iter(matches.keys().flat_map(|&(a, b)| [(a, b + offset), (b + offset, a)]));
        let mut labels = vec![UNLINKED; ROWS + offset];
        let mut count = 0;
        for start in 0..labels.len() {
            if labels[start] != UNLINKED || !edges.iter().any(|edge| edge.0 == start) {
                continue;
            }
            let mut waiting = vec![start];
            while let Some(row) = waiting.pop() {
                if labels[row] == UNLINKED {
                    labels[row] = count;
                    waiting.extend(edges.iter().filter(|edge| edge.0 == row).map(|edge| edge.1));
                }
            }
            count += 1;
        }
        Components { right: labels.split_off(ROWS), left: labels, count }
    }

    /// The pairs of rows that the join's scored links stand for. No pair may come twice.
    fn matches_by_links(&self, join: &Join<'_>) -> Matches {
        let nodes = &join.nodes;
        let right_nodes = if self.is_self_join { &nodes.left } else { &nodes.right };
        let mut matches = Matches::new();
        for ScoredLink { nodes: ends, score } in join.scored_links().unwrap() {
            let pairs = (0..ROWS).flat_map(|a| (0..ROWS).map(move |b| (a, b)));
            let linked = pairs.filter(|&(a, b)| [nodes.left[a], right_nodes[b]] == ends);
            for (a, b) in linked.filter(|(a, b)| ends[0] != ends[1] || a < b) {
                let pair = if self.is_self_join { (a.min(b), a.max(b)) } else { (a, b) };
                assert_eq!(matches.insert(pair, score), None);
            }
        }
        matches
    }

    fn check(&self) {
        let matches = self.matches_by_all_pairs();
        let scorer = self.scorer();
        for (a, b) in (0..ROWS).flat_map(|a| (0..ROWS).map(move |b| (a, b))) {
            assert_eq!(scorer.matches(a, b), matches.contains_key(&(a, b)), "rows {a} and {b}");
        }
        let mut each_once = matches.clone();
        each_once.retain(|(a, b), _| !self.is_self_join || a < b);
        let watch = Watch::default();
        for tuning in [EAGER, Tuning { most_parts: 0, ..EAGER }, Tuning::default()] {
            let join = Join { tuning, ..Join::new(String::new(), self.scorer(), &watch).unwrap() };
            assert_eq!(self.matches_by_links(&join), each_once);
            assert_eq!(join.components().unwrap(), self.components_by_search(&matches));
        }
        let join = Join::new(String::new(), scorer, &watch).unwrap();
        assert_eq!(join.count_matches().unwrap(), each_once.len() as u64);
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn each_filter_agrees_with_all_pairs(case in any_measure(), is_self_join: bool) {
        TestRule { cases: vec![case], scores: Vec::new(), is_self_join }.check();
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn several_comparisons_agree_with_all_pairs(cases in prop::collection::vec(any_case(), 2..4), is_self_join: bool) {
        TestRule { cases, scores: Vec::new(), is_self_join }.check();
    }

    #[test]
    fn maybe_and_not_agree_with_all_pairs(cases in prop::collection::vec(unscored_case(), 1..4), is_self_join: bool) {
        TestRule { cases, scores: Vec::new(), is_self_join }.check();
    }

    #[test]
    fn scored_links_agree_with_all_pairs(
        cases in prop::collection::vec(unscored_case(), 0..2),
        first_score in (prop::collection::vec((any_case(), [weights(), weights()]), 1..4), -1..9i64),
        second_score in prop::option::weighted(0.2, (any_case(), [weights(), weights()], -1..3i64)),
        is_self_join: bool,
    ) {
        let mut rule = TestRule { cases, scores: Vec::new(), is_self_join };
        rule.add_score(first_score.0, first_score.1);
        if let Some((case, weights, threshold)) = second_score {
            rule.add_score(vec![(case, weights)], threshold);
        }
        rule.check();
    }
}

fn column(texts: impl Iterator<Item = String>) -> Column {
    texts.collect::<Vec<_>>().iter().map(|text| ValueRef::text(text)).collect()
}

/// The self-join that requires each column to be similar.
fn join<'a>(columns: &[(&Column, &str)], watch: &'a Watch, tuning: Tuning) -> Result<Join<'a>> {
    let mut scorer = Scorer::new(Vec::new(), &Missing::default());
    for &(column, similarity) in columns {
        scorer.add(&similarity.parse().unwrap(), Role::Required, Sides::one(Arc::new(column.clone())), None);
    }
    Ok(Join { tuning, ..Join::new("rule r".to_owned(), scorer, watch)? })
}

fn link(columns: &[(&Column, &str)], watch: &Watch, tuning: Tuning) -> Result<Components> {
    join(columns, watch, tuning)?.components()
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
    let twins = Components { left: (0..COUNT).map(|row| row / 2).collect(), right: vec![], count: COUNT / 2 };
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
                _ => {
                    text.remove(at);
                }
            }
        }
        String::from_utf8(text).unwrap()
    };
    BTreeSet::from_iter((0..count).map(text)).into_iter().collect()
}

#[test]
fn the_indexes_of_many_names_and_of_long_texts_find_every_pair() {
    let (names, titles) = (families(600, 2, 3), families(50, 40, 40));
    let of_names = ["jaro_winkler(0.95)", "jaro_winkler(0.88)"].map(|name| (&names, name));
    let of_titles = ["levenshtein_ratio(0.9)", "levenshtein(25)", "damerau(24)", "trigram(0.6)", "jaccard(0.35)"];
    for (texts, name) in
        of_names.into_iter().chain(of_titles.into_iter().chain(["jaro_winkler(0.9)"]).map(|name| (&titles, name)))
    {
        let left = column(texts.iter().cloned());
        let similarity: Similarity = name.parse().unwrap();
        let pairs = (0..texts.len() as u32).flat_map(|a| (a + 1..texts.len() as u32).map(move |b| (a, b)));
        let holds =
            |(a, b): &(u32, u32)| similarity.measure.holds(left.get(*a as usize), left.get(*b as usize)).unwrap();
        let matches = Vec::from_iter(pairs.filter(holds));
        assert!(matches.len() > 10, "{name} has {} matches", matches.len());
        for tuning in [EAGER, Tuning::default()] {
            assert_eq!(join(&[(&left, name)], &Watch::default(), tuning).unwrap().links().unwrap(), matches, "{name}");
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
