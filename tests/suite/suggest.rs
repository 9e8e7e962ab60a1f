//! `suggest` on generated people, and what `check` says about tuning an entity.

use crate::support::{Folder, Random};

fn word(random: &mut Random, length: usize) -> String {
    (0..length).map(|_| (b'a' + random.below(26) as u8) as char).collect()
}

/// A header, and up to `most_copies` rows for each person. The last column is the truth.
fn people(count: usize, most_copies: usize) -> Vec<Vec<String>> {
    let random = &mut Random(7);
    let names = Vec::from_iter((0..150).map(|_| word(random, 7)));
    let mut rows = vec![Vec::from(["id", "not", "Last \"name\"", "phone", "zip", "city", "who"].map(String::from))];
    for person in 0..count {
        let (zip, phone) = (random.below(30), format!("555-{:07}", random.below(10_000_000)));
        let own =
            [random.pick(&names), random.pick(&names), phone, (10_007 + 997 * zip).to_string(), names[zip / 2].clone()];
        for _ in 0..=random.below(most_copies) {
            let mut row = own.to_vec();
            match random.below(8) {
                at @ (0 | 1) => row[at].replace_range(3..4, &word(random, 1)),
                2 => row[2] = "000-0000000".to_owned(),
                3 => row[4] = "N/A".to_owned(),
                _ => {}
            }
            rows.push([vec![rows.len().to_string()], row, vec![person.to_string()]].concat());
        }
    }
    rows
}

fn csv(rows: &[Vec<String>], columns: usize) -> String {
    let line = |row: &Vec<String>| {
        Vec::from_iter(row[..columns].iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\"")))).join(",") + "\n"
    };
    rows.iter().map(line).collect()
}

fn f1(folder: &Folder, rules: &str, data: &str) -> f64 {
    let checked = folder
        .write("my.rules", rules)
        .call(&format!("check -r my.rules {data} --truth who --format json"), &[])
        .json();
    checked["quality"]["together"]["f1"].as_f64().unwrap()
}

#[test]
fn rules_learned_without_labels_find_the_duplicates_on_any_number_of_threads() {
    let (folder, rows) = (Folder::new(), people(150, 4));
    folder.write("people.csv", csv(&rows, 6)).write("labelled.csv", csv(&rows, 7));
    let outcome = folder.call("suggest -d people.csv --name person", &[]);
    assert!(outcome.stderr.contains("a match, with score") && outcome.stderr.contains("a near miss"), "{outcome:?}");
    let rules = outcome.ok();
    for part in
        ["missing \"000-0000000\", \"N/A\"", "entity person on people(id): score(", "# rule on people: zip -> city"]
    {
        assert!(rules.contains(part), "{rules}");
    }
    assert!(f1(&folder, &rules, "-d people=labelled.csv") > 0.97, "{rules}");
    assert_eq!(folder.call("suggest -d people.csv --name person --threads 1", &[]).ok(), rules);

    let tuned = folder.call("suggest -d labelled.csv --truth who", &[]).ok();
    assert!(tuned.contains("-> * except who") && !tuned.contains("who holds"), "{tuned}");
    let reached = f1(&folder, &tuned, "-d labelled.csv");
    assert!(reached > 0.97 && tuned.contains(&format!("F1 of {reached:.4}")), "{tuned}");
}

#[test]
fn rows_are_matched_across_tables() {
    let (folder, rows) = (Folder::new(), people(200, 2));
    for (name, side) in [("a", 0), ("b", 1)] {
        let own = [vec![rows[0].clone()], rows[1..].iter().skip(side).step_by(2).cloned().collect()].concat();
        folder.write(&format!("{name}.csv"), csv(&own, 6)).write(&format!("{name}_truth.csv"), csv(&own, 7));
    }
    let rules = folder.call("suggest -d a.csv -d b.csv --across", &[]).ok();
    assert!(rules.contains("entity thing across a(id), b(id)"), "{rules}");
    assert!(f1(&folder, &rules, "-d a=a_truth.csv -d b=b_truth.csv") > 0.95, "{rules}");
    assert!(folder.call("suggest -d a.csv --across", &[]).fails(2).contains("two or more"));
}

#[test]
fn without_duplicates_no_rule_is_invented() {
    let rows = people(400, 1);
    for data in [csv(&rows, 6), csv(&rows, 2), csv(&rows[..1], 6), csv(&rows[..3], 6)] {
        let outcome = Folder::new().write("people.csv", data).call("suggest -d people.csv", &[]);
        assert_eq!(outcome.stdout, "");
        assert!(outcome.fails(1).contains("no sign of duplicates"));
    }
}

#[test]
fn check_shows_what_each_alternative_adds_and_which_makes_a_giant() {
    let folder = Folder::new();
    let rules = "entity person on people(id): \"not\", zip or phone or \"not\", zip, city";
    folder.write("people.csv", csv(&people(150, 3), 7)).write("my.rules", rules);
    let check = |flags: &str| folder.call(&format!("check -r my.rules -d people.csv {flags}"), &[]);
    let entity = &check("--format json").json()["entities"][0];
    assert_eq!(entity["oversized"]["alternative"], "person.2");
    assert_eq!(entity["without"][2]["pairs"], entity["pairs"]);
    let text = check("--truth who").ok();
    insta::assert_snapshot!(text[text.find("Entity person").unwrap()..]);
    folder.write("my.rules", format!("missing '000-0000000'\n{rules}"));
    assert!(check("--format json").json()["entities"][0]["oversized"].is_null());
}

#[test]
fn the_views_of_a_stored_closure_are_not_taken_for_data() {
    let folder = Folder::new();
    folder.write("people.csv", csv(&people(150, 4), 6)).write("none.rules", "");
    folder.call("resolve -r none.rules -d people.csv -o people.db", &[]).ok();
    let before = folder.call("suggest -d people.db", &[]).ok();
    folder.write("my.rules", &before).call("store -r my.rules -d people.db", &[]).ok();
    assert_eq!(folder.call("suggest -d people.db", &[]).ok(), before);
}

#[test]
fn a_tables_name_cannot_steer_the_terminal() {
    let folder = Folder::new();
    folder.write("people.csv", csv(&people(150, 4), 6));
    let outcome = folder.call("suggest -d", &["red\u{1b}[31m=people.csv"]);
    assert!(outcome.stderr.contains(r"of red\u{1b}[31m: ") && !outcome.stderr.contains('\u{1b}'), "{outcome:?}");
}
