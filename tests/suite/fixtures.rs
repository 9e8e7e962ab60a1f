//! Each case in `fixtures/` gives its known answers on every route, and a snapshot of its SQL.

use std::path::Path;

use resolq::{AnswerKind, Closure, ErrorKind};
use serde_json::json;
use toml::{Table, Value};

use crate::support::{Case, Lines, QUICK_SHARE, effort, set_of};

fn cases(file: &str) -> Vec<Table> {
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap();
    let cases = text.parse::<Table>().unwrap().remove("case").unwrap();
    cases.as_array().unwrap().iter().map(|case| case.as_table().unwrap().clone()).collect()
}

fn text<'t>(fixture: &'t Table, key: &str) -> &'t str {
    fixture[key].as_str().unwrap()
}

fn case(fixture: &Table) -> Case {
    Case::new(text(fixture, "rules"), text(fixture, "data"))
}

fn check(fixture: &Table) {
    let (case, name, sql) = (case(fixture), text(fixture, "name"), text(fixture, "sql"));
    let rows = |key: &str| {
        fixture[key].as_array().unwrap().iter().map(|row| row.as_str().unwrap().to_owned()).collect::<Lines>()
    };
    let may_decline = fixture.contains_key("may_decline");
    match case.run(sql, AnswerKind::Possible, Closure::Auto) {
        Err(error) if may_decline && error.kind() == ErrorKind::Inexact => return,
        possible => assert_eq!(set_of(&possible.unwrap()), rows("possible"), "{name}"),
    }
    for query in ["sql", "datalog"].iter().filter_map(|form| fixture.get(*form)).filter_map(Value::as_str) {
        assert_eq!(case.certain(query), rows("certain"), "{name}");
        assert!(!fixture.contains_key("compiles") || case.compile(query).unwrap().exact, "{name}");
    }
    let count = case.folder().on_case("resolve --count --format json", &[]);
    if !(may_decline && count.status == 3) {
        assert_eq!(
            count.json(),
            json!({ "instances": fixture["instances"].to_string(), "changes": fixture["changes"].as_integer() }),
            "{name}"
        );
    }
}

#[test]
fn the_papers_examples_give_their_answers() {
    cases("fixtures/paper.toml").iter().for_each(check);
}

#[test]
fn the_generated_cases_give_their_answers() {
    let step = if effort().is_some() { 1 } else { QUICK_SHARE as usize };
    cases("tests/cases/random.toml").iter().step_by(step).for_each(check);
}

#[test]
fn the_papers_examples_compile_as_reviewed() {
    for fixture in cases("fixtures/paper.toml") {
        let compiled = case(&fixture).compile(text(&fixture, "sql"));
        insta::assert_snapshot!(
            text(&fixture, "name"),
            compiled.map_or_else(|error| error.to_string(), |compiled| compiled.sql)
        );
    }
}

#[test]
fn check_says_what_the_papers_examples_are() {
    let report = |fixture: &Table| {
        let said = case(fixture).folder().on_case("check", &[text(fixture, "sql")]).ok();
        format!("# {}\n{}", text(fixture, "name"), said.split("Data\n").next().unwrap())
    };
    insta::assert_snapshot!(cases("fixtures/paper.toml").iter().map(report).collect::<Vec<_>>().join("\n"));
}

fn named(name: &str) -> Case {
    case(cases("fixtures/paper.toml").iter().find(|fixture| text(fixture, "name") == name).unwrap())
}

#[test]
fn the_graph_of_figure_1_is_printed_as_dot() {
    insta::assert_snapshot!(named("paper-graph").folder().on_case("check --graph", &[]).ok());
}

#[test]
fn one_instance_of_the_chain_is_the_papers_d2() {
    let outcome = named("paper-chain").folder().on_case("resolve --one-instance", &[]);
    assert!(outcome.stderr.contains("perhaps not minimal"));
    assert_eq!(outcome.ok(), "A,B,C\na,b,e\na,b,e\na,b,e\n");
}

/// The examples with which the paper argues against Fan's semantics, and D1 of its chain.
#[test]
fn verify_tells_the_two_semantics_apart() {
    let judged = |(name, cleaning): (&str, &str)| {
        let (case, folder) = (named(name), named(name).folder());
        let verdict = folder.write("after.sql", case.script + cleaning).on_case("verify --after after.sql", &[]).ok();
        format!("# {name}: {cleaning}\n{verdict}")
    };
    let cleanings = [
        ("paper-lost-similarity", "UPDATE R SET C = 'g';"),
        ("paper-already-stable", "UPDATE R SET B = 'new';"),
        ("paper-modifiable", "UPDATE S SET E = 'b' WHERE C <> 'a4';"),
        ("paper-modifiable", "UPDATE S SET E = 'b';"),
        ("paper-count", "UPDATE R SET B = 'b1';"),
        ("paper-chain", "UPDATE R SET B = 'b', C = 'd';"),
    ];
    insta::assert_snapshot!(cleanings.map(judged).join("\n"));
}
