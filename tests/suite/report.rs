//! The facts in the report's page. tests/browser checks how they are shown.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};

use crate::support::{Folder, assert_reached, seeds};

fn page(rules: &str, csv: &str) -> String {
    let folder = Folder::new();
    folder.write("t.rules", rules).write("t.csv", csv).call("report -r t.rules -d t.csv -o page.html", &[]).ok();
    folder.read("page.html")
}

fn facts(page: &str) -> Json {
    let (_, rest) = page.split_once("type=\"application/json\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn it_counts_rows_groups_and_ties() {
    let facts = facts(&page("rule on t: k -> x", "id,k,x\n1,a,p\n2,a,q\n3,b,p\n4,b,p\n5,b,\n6,c,p\n"));
    let sizes: Json = facts["groups"]["sizes"].as_array().unwrap().iter().map(|bar| bar["count"].clone()).collect();
    assert_eq!(json!([facts["rows"], facts["groups"]["list"]["count"], sizes]), json!([6, 2, [1, 1, 1]]));
    assert_eq!(
        json!([facts["votes"]["changes"], facts["votes"]["ties"]["count"], facts["inexact"]]),
        json!([2, 1, null])
    );
    assert_eq!(facts["votes"]["ties"]["shown"][0]["votes"][1]["holder"], "row 2 of t (id 2, k \"a\")");
    assert_eq!(facts["rules"]["list"]["shown"][0]["matches"], 4);
}

#[test]
fn bridges_are_the_links_whose_removal_splits_a_group() {
    let (mut bridges, mut others) = (0, 0);
    for mut random in seeds(40) {
        let rows: Vec<[usize; 4]> = (0..24).map(|_| [70, 30, 30, 30].map(|bound| random.below(bound))).collect();
        let lines = rows.iter().enumerate().map(|(id, [a, b, c, d])| format!("{id},{a},{b},{c},{d},{id}\n"));
        let rules = "rule on t: a ~within(1) -> x\nrule on t: b -> x\nrule: t[c] = t[d] -> t[x] <=> t[x]";
        let facts = facts(&page(rules, &format!("id,a,b,c,d,x\n{}", lines.collect::<String>())));
        for group in facts["groups"]["list"]["shown"].as_array().unwrap() {
            let number = |json: &Json| json.as_u64().unwrap() as usize;
            let own: Vec<_> =
                group["vertices"].as_array().unwrap().iter().map(|one| rows[number(&one["row"]) - 1]).collect();
            let is_match = |&[i, j]: &[usize; 2]| {
                let (a, b) = (own[i], own[j]);
                a[0].abs_diff(b[0]) <= 1 || a[1] == b[1] || a[2] == b[3] || a[3] == b[2]
            };
            let links: BTreeSet<[usize; 2]> =
                (0..own.len()).flat_map(|j| (0..j).map(move |i| [i, j])).filter(is_match).collect();
            let ends = |link: &Json| [number(&link[0]), number(&link[1])];
            assert_eq!(group["links"].as_array().unwrap().iter().map(ends).collect::<BTreeSet<_>>(), links);

            let side = |start: usize, cut: [usize; 2]| {
                let mut reached = BTreeSet::from([start]);
                while let Some(link) =
                    links.iter().find(|link| **link != cut && reached.contains(&link[0]) != reached.contains(&link[1]))
                {
                    reached.extend(link);
                }
                reached.len()
            };
            let cuts = links.iter().flat_map(|link| link.map(|end| (*link, end, side(end, *link))));
            let told = group["bridges"].as_array().unwrap().iter().flat_map(|bridge| {
                let [a, b] = ends(&bridge["ends"]);
                [(a, 0), (b, 1)].map(|(end, side)| ([a.min(b), a.max(b)], end, number(&bridge["sides"][side])))
            });
            let told: BTreeSet<_> = told.collect();
            assert_eq!(told, cuts.filter(|(.., size)| *size < own.len()).collect());
            (bridges, others) = (bridges + told.len() / 2, others + links.len() - told.len() / 2);
        }
    }
    assert_reached!(bridges > 100 && others > 100, "{bridges} {others}");
}

#[test]
fn data_cannot_become_markup() {
    let hostile = "</script><!--<script>\u{1b}\u{202e}";
    let page = page(&format!("rule on t: k -> \"{}\"", "<img>"), &format!("k,<img>\n1,{hostile}\n1,b\n"));
    assert_eq!(page.matches("</script>").count(), 2);
    assert!(["<!--", "<img", "\u{1b}", "\u{202e}"].iter().all(|bad| !page.contains(bad)));
    assert_eq!(facts(&page)["votes"]["ties"]["shown"][0]["votes"][0]["value"], "</script><!--<script>\\u{1b}\\u{202e}");
}

#[test]
fn long_values_and_many_columns_fit_in_five_megabytes() {
    for (width, rows, length) in [(1_000, 12, 100), (8, 3_000, 200)] {
        let names = Vec::from_iter((0..width).map(|column| format!("c{column}"))).join(",");
        let line = |row: usize| format!("{}{}\n", row / 4, format!(",{row}{}", "<".repeat(length)).repeat(width));
        let page = page(
            &format!("rule on t: k -> {names}"),
            &format!("k,{names}\n{}", String::from_iter((0..rows).map(line))),
        );
        let ties = &facts(&page)["votes"]["ties"];
        assert!(page.len() < 5_000_000, "{}", page.len());
        assert_eq!(ties["count"], width * rows / 4);
        assert!((100..2_000).contains(&ties["shown"].as_array().unwrap().len()));
    }
}

#[test]
fn a_long_chain_is_drawn_around_its_middle() {
    let csv = format!("id,x\n{}", String::from_iter((0..10_000).map(|id| format!("{id},p\n"))));
    let group = facts(&page("rule on t: id ~within(1) -> x", &csv))["groups"]["list"]["shown"][0].take();
    assert_eq!(json!([group["bridge_count"], group["bridges"][0]["sides"]]), json!([9_999, [5_000, 5_000]]));
    assert_eq!(group["vertices"].as_array().unwrap().len(), 40);
}

#[test]
fn rules_that_are_not_exact_are_flagged() {
    let rules = "rule ab on t: a -> b\nrule bc on t: b -> c\nrule ad on t: id -> d";
    let facts = facts(&page(rules, "id,a,b,c,d\n1,1,x,p,p\n2,1,y,q,p\n3,2,y,r,p\n"));
    let exact: Json =
        facts["votes"]["columns"]["shown"].as_array().unwrap().iter().map(|one| one["exact"].clone()).collect();
    assert_eq!(json!([facts["inexact"], exact]), json!(["rules ab and bc", [false, false, true]]));
}

#[test]
fn rules_that_cannot_affect_each_other_make_separate_groups() {
    let facts = facts(&page("rule on t: a -> x\nrule on t: b -> y", "a,b,x,y\n1,1,p,p\n1,2,p,p\n2,1,p,p\n2,2,p,p\n"));
    assert_eq!(json!([facts["groups"]["list"]["count"], facts["groups"]["largest"]]), json!([4, 2]));
}
