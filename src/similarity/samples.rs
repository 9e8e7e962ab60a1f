//! Random values and measures for property tests, drawn so that near misses are common.

use proptest::prelude::*;
use proptest::sample::select;

use super::{DateOrder, Measure};
use crate::base::value::Value;

/// `é` and `ũ` agree in their low byte, and so do `a` and `š`.
const ALPHABET: [char; 12] = ['a', 'b', 'c', 'a', 'b', ' ', 'A', '-', 'é', 'ũ', 'š', '😀'];

/// Variants of a few texts, each some edits away from its original.
pub fn texts(count: std::ops::Range<usize>) -> impl Strategy<Value = Vec<String>> {
    let length = prop_oneof![4 => 0..16usize, 1 => 44..70usize];
    (select(vec![5, 8, ALPHABET.len()]), length).prop_flat_map(move |(letters, length)| {
        let letter = || select(ALPHABET[..letters].to_vec());
        let originals = prop::collection::vec(prop::collection::vec(letter(), length), 1..3);
        let edits = prop::collection::vec((0..4u8, any::<usize>(), letter()), 0..5);
        (originals, prop::collection::vec(edits, count.clone())).prop_map(|(originals, variants)| {
            originals.iter().cycle().zip(variants).map(|(text, edits)| edited(text.clone(), &edits)).collect()
        })
    })
}

fn edited(mut text: Vec<char>, edits: &[(u8, usize, char)]) -> String {
    for &(kind, place, letter) in edits {
        let place = place % (text.len() + 1);
        match kind {
            0 if place < text.len() => text[place] = letter,
            1 if place < text.len() => _ = text.remove(place),
            2 if place + 1 < text.len() => text.swap(place, place + 1),
            _ => text.insert(place, letter),
        }
    }
    text.into_iter().collect()
}

pub fn measure() -> impl Strategy<Value = Measure> {
    let threshold = || select(&[0.01, 0.3, 0.5, 0.6, 0.75, 0.8, 0.9, 0.95, 1.0]);
    let edits = || select(&[0, 1, 1, 1, 2, 2, 3, 5, 12, u32::MAX as usize]);
    prop_oneof![
        1 => Just(Measure::Equal),
        3 => edits().prop_map(Measure::Levenshtein),
        3 => edits().prop_map(Measure::Damerau),
        3 => threshold().prop_map(Measure::LevenshteinRatio),
        2 => threshold().prop_map(Measure::JaroWinkler),
        2 => threshold().prop_map(Measure::Jaccard),
        2 => threshold().prop_map(Measure::Trigram),
        2 => select(&[0.0, 0.1, 0.3, 1.0, 2.5, 1e-300, 1e300]).prop_map(Measure::Within),
        1 => (0..4u32, select(&[DateOrder::DayFirst, DateOrder::MonthFirst]))
            .prop_map(|(days, order)| Measure::Days(days, Some(order))),
        1 => Just(Measure::Table("pairs".into())),
    ]
}

/// Values that suit the measure, among a few that do not.
pub fn values(measure: &Measure, count: usize) -> BoxedStrategy<Vec<Value>> {
    let several = |value: BoxedStrategy<Value>| prop::collection::vec(value, count).boxed();
    let suited = match measure {
        Measure::Within(_) => several(number().boxed()),
        Measure::Days(..) => several(date().boxed()),
        _ => texts(count..count + 1).prop_map(|texts| texts.into_iter().map(Value::Text).collect()).boxed(),
    };
    let text = |text: &str| Value::Text(text.into());
    let mut odd = vec![Value::Null, Value::Blob(b"ab".into()), Value::Integer(12), Value::Real(12.0), Value::Real(1.5)];
    odd.extend(["", "12", "ab", "--", "-", "N/A"].map(text));
    let strays = prop::collection::vec(prop::option::weighted(0.2, select(odd)), count);
    let mingle = |(suited, strays): (Vec<Value>, Vec<Option<Value>>)| {
        suited.into_iter().zip(strays).map(|(suited, stray)| stray.unwrap_or(suited)).collect()
    };
    (suited, strays).prop_map(mingle).boxed()
}

fn number() -> impl Strategy<Value = Value> {
    prop_oneof![
        (-30..30).prop_map(|tenths| Value::Real(f64::from(tenths) / 10.0)),
        (-30..30).prop_map(|tenths| Value::Text(format!("{tenths}0e-2"))),
        (-4..4i64).prop_map(Value::Integer),
        (0..4i64).prop_map(|less| Value::Integer(i64::MAX - less)),
        select(&[1e300, -1e300, 2e300, 1e-300, -1e-300, f64::INFINITY]).prop_map(Value::Real),
    ]
}

fn date() -> impl Strategy<Value = Value> {
    (0..3, 2..4i64, 1..32i64).prop_map(|(spelling, month, day)| match spelling {
        0 => Value::Text(format!("2024-{month:02}-{day:02}")),
        1 => Value::Text(format!("{day}/{month}/2024")),
        _ => Value::Integer(20_240_000 + 100 * month + day),
    })
}
