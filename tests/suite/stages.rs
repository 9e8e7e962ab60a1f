//! Voted cleanings: what each command says of stages, and of ties that are too many to follow.

use std::collections::BTreeSet;

use resolq::{AnswerKind, Closure};

use crate::oracle::{Rule, World};
use crate::support::{Case, Folder, database, lines, select, set_of};

const CHAIN: &str = "cleaning voted rule by_email on t: email -> zip rule by_zip on t: zip -> city";

fn table(rows: impl IntoIterator<Item = String>) -> String {
    let rows: Vec<String> = rows.into_iter().zip(1..).map(|(row, id)| format!("({id}, {row})")).collect();
    format!("CREATE TABLE t (id INTEGER, email TEXT, zip TEXT, city TEXT); INSERT INTO t VALUES {};", rows.join(", "))
}

fn small() -> String {
    let rows =
        ["'a', 1, 'x'", "'a', 1, 'x'", "'a', 2, 'w'", "'b', 2, 'y'", "'c', 2, 'y'", "'d', 1, NULL", "'d', 2, NULL"];
    table(rows.map(String::from))
}

#[test]
fn a_city_follows_its_tied_zip() {
    let case = Case::new(CHAIN, &small());
    let possible =
        case.run("SELECT zip, city FROM t WHERE email = 'd'", AnswerKind::Possible, Closure::Native).unwrap();
    assert_eq!(set_of(&possible), lines(&["1|x", "2|y"]));
    let compiled = case.compile("SELECT id, city FROM t").unwrap();
    assert!(!compiled.exact && compiled.sql.contains("NOT EXACT"));
    assert_eq!(select(&database(&case.script), &compiled.sql), lines(&["1|x", "2|x", "3|x", "4|y", "5|y"]));
    insta::assert_snapshot!(compiled.sql);
}

#[test]
fn the_commands_tell_of_the_stages() {
    let folder = Case::new(CHAIN, &small()).folder();
    let said = [
        folder.on_case("check", &["SELECT city FROM t"]).ok(),
        folder.on_case("explain t city --where id=6", &[]).ok(),
        folder.on_case("explain t --where id=6 --and id=1", &[]).ok(),
        folder.on_case("explain --answer x", &["--query", "SELECT city FROM t WHERE id = 6"]).ok(),
        folder.on_case("resolve -o clean.csv --changes changes.csv", &[]).stderr,
        folder.read("changes.csv"),
        folder.on_case("verify --after clean.csv", &[]).ok(),
        folder.on_case("run --closure sql", &["SELECT city FROM t"]).fails(3),
    ];
    insta::assert_snapshot!(said.join("\n"));
}

#[test]
fn the_flag_selects_the_cleaning_and_a_cycle_compiles_only_through_the_store() {
    let folder = Case::new("rule on t: email -> zip, city rule on t: zip, city -> email", &small()).folder();
    let query = "SELECT id, email FROM t WHERE id < 5";
    folder.on_case("run", &[query]).fails(3);
    let answers = folder.on_case("run --cleaning voted", &[query]).ok();
    assert_eq!(answers, "id,email\n1,a\n2,a\n3,a\n");
    assert!(folder.on_case("compile --cleaning voted", &[query]).fails(3).contains("store"));
    folder.on_case("store --cleaning voted", &[]).ok();
    let compiled = folder.on_case("compile --stored --cleaning voted", &[query]).ok();
    assert_eq!(select(&folder.connect("data.db"), &compiled), lines(&["1|a", "2|a", "3|a"]));
}

/// Each of 300 people is tied between two zips, whose votes for a city are even.
fn hard() -> Folder {
    let tied = (0..600).map(|row| format!("'p{}', {}, 'c{}'", row / 2, row % 2, row / 2 % 2));
    Case::new(CHAIN, &table(tied.chain(["'q', 7, 'x'", "'r', 7, 'x'", "'s', 7, 'y'"].map(String::from)))).folder()
}

#[test]
fn ties_past_the_budget_are_counted_and_cost_no_other_row_its_answer() {
    let (folder, query) = (hard(), "SELECT id, city FROM t ORDER BY id");
    folder.on_case("store", &[]).ok();
    let outcome = folder.on_case("run", &[query]);
    assert!(outcome.stderr.contains("may be too few") && outcome.stderr.contains("600 cells of t.city"), "{outcome:?}");
    assert_eq!(outcome.ok(), "id,city\n601,x\n602,x\n603,x\n");
    folder.on_case("run --exact", &[query]).fails(3);
    assert!(folder.on_case("run --exact", &["SELECT zip FROM t"]).ok().contains('7'));
    assert!(folder.on_case("resolve --count", &[]).fails(3).contains("cannot be listed or counted"));
}

#[test]
fn a_tie_too_wide_for_a_rule_across_columns_points_to_a_placeholder() {
    let strangers = table((0..4600).map(|row| format!("'none', {row}, 'c{row}'")));
    let rules = "cleaning voted  rule on t: email -> zip  rule: t[zip] = t[id] -> t[city] <=> t[city]";
    let (folder, query) = (Case::new(rules, &strangers).folder(), "SELECT city FROM t WHERE id = 4600");
    let error = folder.on_case("run", &[query]).fails(3);
    assert!(error.contains("tied among 4600 values") && error.contains("under `missing`"), "{error}");
}

#[test]
fn the_manuals_example_differs_from_the_minimal_instances() {
    let rule = |read: usize| Rule {
        tables: [0, 0],
        conditions: vec![(read, read, false)],
        outputs: vec![(read + 1, read + 1)],
    };
    let data = vec![1, 1, 1, 1, 1, 2, 1, 1, 2, 2, 2, 1];
    let world =
        World { rows: [3, 0, 0], data, close: Vec::new(), rules: vec![rule(0), rule(1)], types: [["TEXT"; 4]; 3] };
    assert_eq!(BTreeSet::from_iter(world.minimal().unwrap()), [vec![1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 1]].into());
    let listed = world.case().folder().on_case("resolve --all --cleaning voted", &[]).ok();
    assert_eq!(listed, "instance,A,B,C,D\n1,1,1,1,1\n1,1,1,1,1\n1,2,2,2,1\n2,1,2,1,1\n2,1,2,1,1\n2,2,2,1,1\n");
}
