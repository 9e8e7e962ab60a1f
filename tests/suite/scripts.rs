//! Text in any script: blanks, digits, letters and invisible characters.

use crate::support::{Case, lines};

fn pair(similarity: &str, first: &str, second: &str) -> Case {
    let rows = format!("CREATE TABLE t (id, k, v); INSERT INTO t VALUES (1, '{first}', 'x'), (2, '{second}', NULL);");
    Case::new(&format!("rule on t: k ~{similarity} -> v"), &rows)
}

#[test]
fn every_route_matches_the_same_pairs() {
    for (similarity, first, second, is_match) in [
        ("equal", "\u{3000}\u{200b}", "\u{3000}\u{200b}", false),
        ("equal", "\u{c}", "\u{c}", false),
        ("equal", "\u{3000}é", "\u{3000}é", true),
        ("digits", "+98 ۹۱۲", "98912", true),
        ("digits", "+98 ۹۱۲", "+98 ۹۳۵", false),
        ("soundex", "Đặng", "Dang", true),
        ("metaphone", "Ромашка Ltd", "Берёзка Ltd", false),
        ("fold", "ΝΙΚΟΣ", "Νίκος", true),
        ("digits | suffix(3)", "+44 123", "0123", true),
        (r#"replace("|", ', ') | replace('.', "") | levenshtein(1)"#, "a|b...", "a, c", true),
    ] {
        let filled = pair(similarity, first, second).certain("SELECT id FROM t WHERE v = 'x'");
        assert_eq!(filled, lines(if is_match { &["1", "2"] } else { &["1"] }), "{similarity} on {first}");
    }
}

#[test]
fn a_query_can_call_the_similarity_functions() {
    let query = "SELECT resolq_normalise(k, 'lower'), resolq_fold(k), resolq_suffix(k, 2), resolq_replace(k, 'n', 'm'), \
                 resolq_tokens(k, 'jaccard(0.5)'), resolq_index_keys(k, 'equal') = resolq_probe_keys(k, 'equal') FROM t";
    assert_eq!(pair("equal", "Änn", "Änn").certain(query), lines(&[r#"änn|ann|nn|Ämm|["Änn"]|1"#]));
}

#[test]
fn a_carriage_return_ends_a_comment_but_stays_in_a_constant() {
    let query = "-- it's\rSELECT length('--\r') -- é\r, id FROM t /* -- */ WHERE id = 1";
    assert_eq!(pair("equal", "a", "b").certain(query), lines(&["3|1"]));
}

#[test]
fn messages_spell_out_what_a_table_leaves_alone() {
    let folder = pair("equal", "می\u{200c}رود", "a\u{a0}b").folder();
    let explained = folder.on_case("explain t --where id=1 --and id=2", &[]).ok();
    assert!(explained.contains(r"می\u{200c}رود") && explained.contains(r"a\u{a0}b"), "{explained}");
    assert!(folder.on_case("run", &["SELECT \"k\u{200b}\" FROM t"]).fails(1).contains(r"k\u{200b}"));
    assert!(folder.on_case("run --format table", &["SELECT k FROM t"]).ok().contains("می\u{200c}رود"));
}
