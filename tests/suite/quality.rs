//! `check --truth` and `check --truth-pairs`.

use serde_json::{Value as Json, json};

use crate::support::{Folder, Outcome, seeds};

fn check(folder: &Folder, words: &str) -> Outcome {
    folder.call(&format!("check -r t.rules {words}"), &[])
}

/// The true pairs, the found ones, and those that are both.
fn counts(outcome: Outcome) -> Json {
    let quality = &outcome.json()["quality"];
    json!([quality["true_pairs"], quality["together"]["found_pairs"], quality["together"]["correct_pairs"]])
}

#[test]
fn pairs_are_counted_as_listing_them_would() {
    for mut random in seeds(25) {
        let rows: Vec<[usize; 3]> = (0..30).map(|_| [random.below(40), random.below(40), random.below(9)]).collect();
        let truth = |label: usize| if label == 0 { String::new() } else { format!("e{label}") };
        let lines = rows.iter().map(|[a, b, label]| format!("{a},{b},{},x\n", truth(*label)));
        let folder = Folder::new();
        folder.write("t.csv", format!("a,b,truth,x\n{}", lines.collect::<String>()));
        folder.write("t.rules", "rule on t: a -> x\nrule on t: b -> x");
        let quality = check(&folder, "-d t.csv --truth truth --format json").json()["quality"].take();

        let pairs = || (0..30).flat_map(|i| (0..i).map(move |j| (i, j)));
        let judged = || pairs().filter(|(i, j)| rows[*i][2] != 0 && rows[*j][2] != 0);
        let is_true = |(i, j): &(usize, usize)| rows[*i][2] == rows[*j][2];
        for (score, keys) in [(&quality["together"], 0..2), (&quality["rules"][0], 0..1), (&quality["rules"][1], 1..2)]
        {
            let mut entities: Vec<usize> = (0..30).collect();
            for (i, j) in pairs().filter(|(i, j)| keys.clone().any(|key| rows[*i][key] == rows[*j][key])) {
                let (old, new) = (entities[i], entities[j]);
                entities.iter_mut().filter(|entity| **entity == old).for_each(|entity| *entity = new);
            }
            let found = || judged().filter(|(i, j)| entities[*i] == entities[*j]);
            let expected = [judged().filter(is_true).count(), found().count(), found().filter(is_true).count()];
            assert_eq!(json!([quality["true_pairs"], score["found_pairs"], score["correct_pairs"]]), json!(expected));
        }
    }
}

#[test]
fn the_figures_read_well() {
    let folder = Folder::new();
    folder.write("t.rules", "rule by_a on t: a -> x\nrule by_id on t: id -> x");
    folder.write("t.csv", "id,a,who,x\n1,p,1,x\n2,p,1,x\n3,p,2,x\n4,q,2,x\n");
    let text = check(&folder, "-d t.csv --truth WHO").ok();
    insta::assert_snapshot!(&text[text.find("Quality").unwrap()..]);
    assert!(check(&folder, "-d t.csv --truth woh").fails(1).contains("`who`"));
}

#[test]
fn a_large_group_is_counted_without_listing_its_pairs() {
    let folder = Folder::new();
    folder
        .write("t.rules", "rule on t: a -> x")
        .write("t.csv", format!("a,who,x\n{}", "p,1,x\np,2,x\n".repeat(50_000)));
    let expected = json!([2_499_950_000u64, 4_999_950_000u64, 2_499_950_000u64]);
    assert_eq!(counts(check(&folder, "-d t.csv --truth who --format json")), expected);
}

#[test]
fn a_file_of_pairs_has_its_own_header_and_delimiter() {
    let folder = Folder::new();
    folder.write("t.rules", "rule on t: a -> x").write("t.csv", "id;a;x\n1;p;x\n2;p;x\n3;q;x\n4;q;x\n");
    let judge = |name: &str, pairs: &str| {
        check(folder.write(name, pairs), &format!("-d t.csv --delimiter ; --truth-pairs {name} --id id --format json"))
    };
    for pairs in ["1|2\n2|3\n", "left,right\n1,2\n3,2\n2,1\n", "1.0,2.0\n2.0,3.0\n"] {
        assert_eq!(counts(judge("pairs.csv", pairs)), json!([3, 2, 1]), "{pairs}");
    }
    assert_eq!(counts(judge("pairs.jsonl", "{\"a\":1,\"b\":2}\n")), json!([1, 2, 1]));
    assert!(judge("pairs.csv", "1,2\n3,9\n").stderr.contains("left out 1 pair"));
    assert!(judge("pairs.csv", "a,b\n8,9\n").fails(1).contains("no row has t.id \"8\""));
    assert!(judge("pairs.csv", "1,2,0\n").fails(1).contains("3 columns"));
    assert!(
        check(folder.write("pairs.csv", "p,q\n"), "-d t.csv --truth-pairs pairs.csv --id a")
            .fails(1)
            .contains("more than one row")
    );
}

#[test]
fn across_tables_only_pairs_across_them_count() {
    let folder = Folder::new();
    folder.write("t.rules", "rule: l[a] = r[a] -> l[x] <=> r[x]").write("pairs.csv", "r,l\n1,2\n2,3\n");
    folder.write("l.csv", "id,a,x,who\n1,p,x,7\n2,p,x,8\n3,q,x,9\n").write("r.csv", "id,a,x,who\n1,p,x,8\n2,z,x,9\n");
    let judge = |words: &str| check(&folder, &format!("-d l.csv -d r.csv --format json {words}"));
    assert_eq!(counts(judge("--truth-pairs pairs.csv --id r.id --id l.id")), json!([2, 2, 1]));
    assert_eq!(counts(judge("--truth who")), json!([2, 2, 1]));
    assert!(judge("--truth-pairs pairs.csv --id id").fails(2).contains("--id l.id --id r.id"));
}
