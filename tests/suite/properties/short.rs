//! The short form against the default form, on the same rules, data and query.

use std::collections::BTreeSet;

use resolq::{CompileOptions, Data, Rules};

use super::larger::under_similarities;
use crate::oracle::queries::{conjunctive, grouped};
use crate::oracle::{scenes, worlds};
use crate::support::{Case, assert_reached, database, seeds, try_rows};

/// Whether the short form had a closure, and gave rows.
fn agrees(case: &Case, query: &str) -> bool {
    let (rules, connection) = (Rules::parse(&case.rules).unwrap(), database(&case.script));
    let [default, short] = [false, true].map(|short| {
        let mut options = CompileOptions::default();
        options.short = short;
        Data::new().script(&case.script).compile(&rules, query, &options).map_err(|error| error.to_string())
    });
    let (default, short) = match (default, short) {
        (Ok(default), Ok(short)) => (default, short),
        (default, short) => {
            assert_eq!(default.err(), short.err(), "{case}\n{query}");
            return false;
        }
    };
    let [expected, got] = [&default, &short].map(|compiled| {
        let rows = try_rows(&connection, &compiled.sql).map_err(|failure| failure.to_string())?;
        Ok::<_, String>(rows.iter().map(|row| format!("{row:?}")).collect::<BTreeSet<_>>())
    });
    assert_eq!((short.exact, &got), (default.exact, &expected), "{case}\n{query}\n{}", short.sql);
    short.sql.contains("closure_paths") && got.is_ok_and(|rows| !rows.is_empty())
}

#[test]
fn it_agrees_under_rules_of_each_kind() {
    let mut closed = 0;
    for mut random in seeds(40) {
        let rules = match random.below(5) {
            0 | 1 => worlds::non_interacting(&mut random),
            2 => worlds::cycle(&mut random, 2),
            3 => worlds::cycle_feeding_another(&mut random),
            _ => worlds::anything(&mut random),
        };
        let has_missing = random.one_in(2);
        let case = worlds::world(&mut random, rules, 8, has_missing).case();
        let other = if random.one_in(2) { grouped(&mut random) } else { conjunctive(&mut random, &[0, 1], true).0 };
        closed += ["SELECT * FROM R", &other].iter().filter(|query| agrees(&case, query)).count();
    }
    assert_reached!(closed >= 15, "{closed}");
}

#[test]
fn it_agrees_under_entities_votes_and_stages() {
    let mut closed = 0;
    for mut random in seeds(30) {
        let scene = if random.one_in(2) { scenes::entity_alone(&mut random) } else { scenes::chain(&mut random) };
        let query = if scene.entity.is_some() { "SELECT * FROM thing" } else { "SELECT K, B, C FROM R" };
        closed += usize::from(agrees(&scene.case(), query));
    }
    assert_reached!(closed >= 8, "{closed}");
}

#[test]
fn it_agrees_under_every_similarity_and_score() {
    let mut closed = 0;
    for (number, case) in under_similarities().enumerate().filter(|(number, _)| number % 2 == 0) {
        let query = "SELECT id, min(v) FROM p GROUP BY id";
        closed += usize::from(agrees(&case, query));
        if number % 10 == 0 {
            let similarities = case.rules.split("rule").next().unwrap();
            let entity = "entity e on p(id): score(2 x ~s, 2 y ~t, 1 block, -1 not maybe y) >= 2 -> v";
            closed += usize::from(agrees(&Case::new(&format!("{similarities}{entity}"), &case.script), query));
        }
    }
    assert_reached!(closed >= 30, "{closed}");
}
