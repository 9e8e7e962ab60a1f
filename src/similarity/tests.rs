use std::collections::BTreeSet;

use proptest::prelude::*;
use rphonetic::{Encoder, Soundex};

use super::samples::{measure, texts, values};
use super::{KeySide, Measure, Similarity, normalise};
use crate::base::seeded::seeded;
use crate::base::value::ValueRef::{self, Blob, Integer, Real, Text};

fn parsed(similarity: &str) -> Similarity {
    similarity.parse().unwrap()
}

fn holds(measure: &str, a: ValueRef<'_>, b: ValueRef<'_>) -> bool {
    parsed(measure).measure.holds(a, b).unwrap()
}

fn score(measure: &str, a: &str, b: &str) -> Option<f64> {
    parsed(measure).measure.score(ValueRef::text(a), ValueRef::text(b))
}

fn normalised(steps: &str, text: &str) -> String {
    normalise(&parsed(steps).normalisers, ValueRef::text(text)).value().spelled().into_owned()
}

#[test]
fn normalisers_give_the_documented_text() {
    for (steps, text, expected) in [
        ("lower", "ÉÄ ΟΔΟΣ İ", "éä οδοσ i"),
        ("trim", "\u{a0}\t a b\r\n", "a b"),
        ("trim", "\u{2003}a", "\u{2003}a"),
        ("unaccent", "José Jose\u{301} Łø ß 한 हिंदी", "Jose Jose Łø ß 한 हिंदी"),
        ("digits", "+1 (555) ٣01", "1555301"),
        ("digits", "۹ ९ ９ 𝟡 ² ½ Ⅸ", "9999"),
        (
            "fold",
            "Νίκος ΝΙΚΟΣ İı Straße ẞ Øre Łódź Ｆﬁ A\u{200b}n\u{ad}n 한",
            "νικοσ νικοσ ii strasse ss ore lodz ffi ann 한",
        ),
        ("suffix(2)", "xé😀", "é😀"),
        ("suffix(9)", "abc", "abc"),
        (r#"replace('|', ",") | replace("'", 'x''), (')"#, "a|b'", "a,bx'), ("),
        ("soundex", "Đặng", "D520"),
        ("soundex", "Łukasz™", "L220"),
        ("alnum", "O'Neil-Smith, é ⓐ 3", "ONeilSmithé3"),
        ("fingerprint", "Smith, John  john Smith", "John Smith john"),
        ("prefix(2)", "é😀x", "é😀"),
        ("prefix(9)", "abc", "abc"),
        ("lower | unaccent | prefix(3)", "ÉMILE", "emi"),
        ("soundex", "Émile", "E540"),
        ("metaphone", "José", "JS"),
        ("metaphone", "Knight", "NT"),
        ("metaphone", "Smith", "SM0"),
        ("metaphone", "Stephenson", "STFNSN"),
    ] {
        assert_eq!(normalised(steps, text), expected, "{steps} of {text}");
    }
}

#[test]
fn a_value_that_normalises_to_nothing_is_a_blob_of_its_text() {
    for (code, name) in [("soundex", "Ромашка Ltd"), ("metaphone", "東京 Ltd")] {
        assert_eq!(normalise(&parsed(code).normalisers, ValueRef::text(name)).value(), Blob(name.as_bytes()));
    }
    let steps = parsed("lower | digits").normalisers;
    assert_eq!(normalise(&steps, Text(b"None")).value(), Blob(b"None"));
    assert_eq!(normalise(&steps, Real(12.0)).value(), Text(b"12"));
    assert_eq!(normalise(&steps, Text(b"1\xff")).value(), Text(b"1\xff"));
    assert!(!holds("levenshtein(9)", Blob(b"None"), Blob(b"Nona")));
    assert!(!holds("levenshtein(9)", Text(b"1\xff"), Text(b"1")));
}

#[test]
fn pairs_exactly_on_a_threshold_are_similar() {
    let text = ValueRef::text;
    for (on, past, a, b) in [
        ("levenshtein_ratio(0.8)", "levenshtein_ratio(0.8000000001)", text("abcde"), text("abcdé")),
        ("levenshtein_ratio(0.3)", "levenshtein_ratio(0.3000000001)", text("abcdefghij"), text("abc")),
        ("jaccard(0.8)", "jaccard(0.8000000001)", text("a b c d e"), text("d, c, b, a")),
        ("trigram(0.25)", "trigram(0.2500000001)", text("ab"), text("abcdef")),
        ("jaro_winkler(0.84)", "jaro_winkler(0.8400000001)", text("DWAYNE"), text("DUANE")),
        ("damerau(2)", "damerau(1)", text("ca"), text("abc")),
        ("within(0.1)", "within(0.09999999999999999)", Real(0.3), Real(0.4)),
        ("within(0.1)", "within(0.09999999999999999)", text(" -.05"), text("+5e-2")),
        ("within(1)", "within(0.5)", Integer(i64::MAX), Integer(i64::MAX - 1)),
        ("within(1)", "within(0.5)", text("100000000000000000000000000001"), Real(1e29)),
        ("within(2e300)", "within(1e300)", Real(1e300), Real(-1e-300)),
        ("days(2)", "days(1)", text("28 Feb 2024"), Integer(20_240_301)),
    ] {
        assert!(holds(on, a, b) && !holds(past, a, b), "{on} on {a:?} and {b:?}");
    }
}

#[test]
fn what_is_no_number_is_similar_only_to_itself() {
    for text in ["nan", "inf", "1,5", "0x1", ".", "1e", "--1", "1e99999"] {
        assert!(!holds("within(1e300)", ValueRef::text(text), Integer(1)), "{text}");
    }
    assert_eq!(score("within(1)", "0.3", "0.4"), Some(0.1));
}

#[test]
fn dates_are_read_in_their_usual_spellings() {
    let spellings = "2024-03-13|2024-03-13T23:59:59+02:00|2024-03-13 9:30|20240313|20240313T101500|2024/3/13|\
        13 March 2024|Mar 13, 2024|13-MAR-2024|13.03.2024|13/03/2024 10:15 PM|3/13/2024|March 13th, 2024|\
        Wed, 13 Mar 2024 10:15:00 GMT|13Mar2024|2024-Mar-13| 13. 3. 2024 ";
    for text in spellings.split('|') {
        assert_eq!(score("days(0)", text, "2024-03-01"), Some(12.0), "{text}");
    }
    for text in "2023-02-29|2024-13-01|2024-00-10|13/03/24|March 2024|2024-03-13 or so|2024-03-131|é|".split('|') {
        assert_eq!(score("days(0)", text, "2024-03-01"), None, "{text}");
    }
}

#[test]
fn the_order_of_day_and_month_is_never_guessed() {
    let date = ValueRef::text("01/02/2024");
    let measure = parsed("days(3)").measure;
    let expected = r#"cannot tell the day from the month in "01/02/2024": write `days(3, dmy)` or `days(3, mdy)`"#;
    assert_eq!(measure.holds(date, date).unwrap_err().message(), expected);
    assert_eq!(measure.keys(date, KeySide::Index, None).unwrap_err().message(), expected);
    assert_eq!(score("days(3, dmy)", "01/02/2024", "2024-01-01"), Some(31.0));
    assert_eq!(score("days(3, mdy)", "01/02/2024", "2024-01-01"), Some(1.0));
    assert_eq!(score("days(3)", "02/02/2024", "2024-01-01"), Some(32.0));
}

#[test]
fn megabyte_values_are_compared_and_have_few_keys() {
    let middle: String = (0..170_000).map(|number| format!("{number} ")).collect();
    let (a, b) = (format!("ab{middle}cd"), format!("ba{middle}dc"));
    assert_eq!(score("levenshtein(1)", &a, &b), Some(4.0));
    assert_eq!(score("damerau(1)", &a, &b), Some(2.0));
    for measure in ["levenshtein(4)", "damerau(2)", "damerau(100)", "levenshtein_ratio(0.9)", "jaro_winkler(0.99)"] {
        assert!(holds(measure, ValueRef::text(&a), ValueRef::text(&b)), "{measure}");
        assert!(parsed(measure).measure.keys(ValueRef::text(&a), KeySide::Probe, None).unwrap().len() < 100);
    }
}

#[test]
fn keys_tell_unlike_values_and_unlike_blocks_apart() {
    let keys = |measure: &str, text: &str, block: Option<u64>| -> BTreeSet<u64> {
        parsed(measure).measure.keys(ValueRef::text(text), KeySide::Probe, block).unwrap().into_iter().collect()
    };
    for measure in ["levenshtein(1)", "levenshtein(2)", "damerau(2)", "levenshtein_ratio(0.8)", "within(1)", "days(3)"]
    {
        let (a, b) = ("19991231", "20240506");
        assert!(keys(measure, a, None).is_disjoint(&keys(measure, b, None)), "{measure}");
        assert!(keys(measure, a, Some(1)).is_disjoint(&keys(measure, a, Some(2))), "{measure}");
    }
}

#[test]
fn keys_meet_across_the_lengths_at_which_their_scheme_changes() {
    let text: String = ('!'..='~').collect();
    for measure in ["levenshtein(1)", "damerau(1)", "levenshtein_ratio(0.8)"].map(|measure| parsed(measure).measure) {
        for length in 5..text.len() {
            let keys = |length: usize, side| measure.keys(ValueRef::text(&text[..length]), side, None).unwrap();
            let (index, probe) = (keys(length, KeySide::Index), keys(length + 1, KeySide::Probe));
            assert!(index.iter().any(|key| probe.contains(key)), "{measure} at {length}");
        }
    }
}

fn strsim_distances(a: &str, b: &str) -> [(&'static str, usize); 2] {
    [("levenshtein", strsim::levenshtein(a, b)), ("damerau", strsim::damerau_levenshtein(a, b))]
}

fn shared<T: Ord>(a: &BTreeSet<T>, b: &BTreeSet<T>) -> Option<f64> {
    (!a.is_empty() && !b.is_empty()).then(|| a.intersection(b).count() as f64 / a.union(b).count() as f64)
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn edit_distances_agree_with_strsim(texts in texts(2..3), limit in prop_oneof![0..6usize, 60..70usize]) {
        let (a, b) = (&texts[0], &texts[1]);
        for (name, distance) in strsim_distances(a, b) {
            let measure = format!("{name}({limit})");
            prop_assert_eq!(score(&measure, a, b), Some(distance as f64));
            prop_assert_eq!(holds(&measure, ValueRef::text(a), ValueRef::text(b)), distance <= limit);
        }
        let ratio = score("levenshtein_ratio(1)", a, b).unwrap();
        prop_assert!((ratio - strsim::normalized_levenshtein(a, b)).abs() < 1e-12);
    }

    #[test]
    fn jaro_winkler_agrees_with_strsim(texts in texts(2..3)) {
        let (a, b) = (&texts[0], &texts[1]);
        // Exactly at 0.7, rounding decides whether strsim adds the bonus.
        prop_assume!((strsim::jaro(a, b) - 0.7).abs() > 1e-12);
        prop_assert!((score("jaro_winkler(1)", a, b).unwrap() - strsim::jaro_winkler(a, b)).abs() < 1e-12);
    }

    #[test]
    fn set_measures_agree_with_plain_sets(texts in texts(2..3)) {
        let words = |text: &str| text.split([' ', '-', '😀']).filter(|w| !w.is_empty()).map(String::from).collect();
        let trigrams = |text: &str| Vec::from_iter(format!("  {text} ").chars()).windows(3).map(Vec::from).collect();
        let (a, b) = (&texts[0], &texts[1]);
        prop_assert_eq!(score("jaccard(1)", a, b), shared(&words(a), &words(b)));
        prop_assert_eq!(score("trigram(1)", a, b), shared(&trigrams(a), &trigrams(b)));
    }

    #[test]
    fn within_agrees_with_whole_hundredths(a in -300..300i32, b in -300..300i32, step in 0..3i32) {
        let distance = ((a - b).abs() + step - 1).max(0);
        let real = |hundredths: i32| f64::from(hundredths) / 100.0;
        let similar = Measure::Within(real(distance)).holds(Real(real(a)), ValueRef::text(&format!("{:.2}", real(b))));
        prop_assert_eq!(similar.unwrap(), (a - b).abs() <= distance);
    }

    #[test]
    fn soundex_agrees_with_rphonetic(name in "[a-zA-Z][a-zhwhw]{0,8}") {
        prop_assert_eq!(normalised("soundex", &name), Soundex::default().encode(&name));
    }

    #[test]
    fn folding_a_text_is_folding_each_character_and_composing(text in "[ -ɏ\u{300}-ԯᄀ-ᇿḀ-⅏ｦ-ﾟ]{0,8}") {
        use unicode_normalization::UnicodeNormalization;
        let parts: String = text.chars().map(|one| super::fold::fold(&one.to_string())).collect();
        prop_assert_eq!(super::fold::fold(&text), parts.nfc().collect::<String>());
    }

    #[test]
    fn a_replacement_reads_back_as_it_is_written(old in "[a'\",|() ]{1,5}", new in "[a'\",|() ]{0,5}") {
        let similarity = Similarity { normalisers: vec![super::Normaliser::Replace(old, new)], measure: Measure::Damerau(1) };
        prop_assert_eq!(parsed(&similarity.to_string()), similarity);
    }

    #[test]
    fn no_text_makes_a_normaliser_panic_or_come_back_empty(text in ".{1,12}|[a-z]{1,4}") {
        for steps in "lower trim unaccent digits alnum fingerprint prefix(2) suffix(2) fold replace(a,'') soundex metaphone".split(' ') {
            prop_assert_ne!(normalised(steps, &text), "");
        }
    }

    #[test]
    fn a_measure_is_read_back_as_it_is_written(measure in measure()) {
        prop_assert_eq!(parsed(&format!("trim | {measure}")).measure, measure);
    }

    #[test]
    fn measures_are_symmetric_and_reflexive_and_their_keys_lose_nothing(
        (measure, values) in measure().prop_flat_map(|measure| (Just(measure.clone()), values(&measure, 6))),
        block in prop::option::of(Just(7)),
    ) {
        let keys = |side| values.iter().map(|value| measure.keys(value.borrowed(), side, block).unwrap()).collect();
        let (index, probe): (Vec<_>, Vec<_>) = (keys(KeySide::Index), keys(KeySide::Probe));
        prop_assert!(!measure.keys_are_symmetric(block.is_some()) || index == probe);
        let meet = |a: usize, b: usize| index[a].iter().any(|key| probe[b].contains(key));
        for (i, j) in (0..values.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let (a, b) = (values[i].borrowed(), values[j].borrowed());
            let similar = measure.holds(a, b).unwrap();
            prop_assert_eq!((similar, measure.score(a, b)), (measure.holds(b, a).unwrap(), measure.score(b, a)));
            prop_assert!(similar || a != b);
            prop_assert!(!similar || meet(i, j) || meet(j, i), "{:?} and {:?} share no key", a, b);
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn distances_between_long_unrelated_texts_agree_with_strsim(a in "[abcé]{150,260}", b in "[abcé]{150,260}") {
        for (name, distance) in strsim_distances(&a, &b) {
            let within = |limit: usize| holds(&format!("{name}({limit})"), ValueRef::text(&a), ValueRef::text(&b));
            prop_assert!(within(distance) && !within(distance - 1));
        }
    }

    #[test]
    fn days_are_counted_as_sqlite_counts_them(offset in 0..3_000_000) {
        let sqlite = rusqlite::Connection::open_in_memory().unwrap();
        let later = "SELECT date('1000-01-01', ?1 || ' days')";
        let date: String = sqlite.query_row(later, [offset], |row| row.get(0)).unwrap();
        prop_assert_eq!(score("days(0)", "1000-01-01", &date), Some(f64::from(offset)));
    }
}
