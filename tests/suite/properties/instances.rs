//! `resolve` and `verify` against the solver.

use std::collections::BTreeSet;

use serde_json::json;

use crate::oracle::{COLUMNS, Instance, MISSING, TABLES, World, worlds};
use crate::support::{Random, assert_reached, seeds};

fn any_world(random: &mut Random) -> World {
    let length = 1 + random.below(3);
    let rules = match random.below(5) {
        0 => worlds::non_interacting(random),
        1 => worlds::cycle(random, length),
        2 => worlds::other_cycles(random),
        _ => worlds::anything(random),
    };
    let has_missing = random.one_in(2);
    worlds::world(random, rules, 3, has_missing)
}

#[test]
fn resolve_counts_lists_and_writes_the_minimal_instances() {
    let mut answered = 0;
    for mut random in seeds(60) {
        let world = any_world(&mut random);
        let (Some(minimal), folder) = (world.minimal(), world.case().folder()) else { continue };
        let count = folder.on_case("resolve --count --format json", &[]);
        if count.status == 3 {
            assert!(count.stderr.contains("--one-instance"), "{}", count.stderr);
            continue;
        }
        answered += 1;
        assert_eq!(
            count.json(),
            json!({ "instances": minimal.len().to_string(), "changes": world.changes(&minimal[0]) }),
            "{}",
            world.case()
        );

        folder.on_case("resolve -o clean.db --changes changes.csv", &[]).ok();
        assert!(minimal.contains(&world.read(&folder.connect("clean.db"))), "{}", world.case());
        assert_eq!(folder.read("changes.csv").lines().count() - 1, world.changes(&minimal[0]));

        let listed = folder.on_case("resolve --all --table R --format json", &[]).json();
        let cells =
            listed.as_array().unwrap().iter().flat_map(|row| {
                COLUMNS.map(|column| row[column].to_string().trim_matches('"').parse().unwrap_or(MISSING))
            });
        let (cells, size): (Instance, usize) = (cells.collect(), world.rows[0] * TABLES[0].1);
        assert_eq!(cells.len(), size * minimal.len());
        assert_eq!(
            cells.chunks(size).collect::<BTreeSet<_>>(),
            minimal.iter().map(|instance| &instance[..size]).collect(),
            "{}",
            world.case()
        );
    }
    assert_reached!(answered > 25, "{answered}");
}

#[test]
fn one_instance_always_ends_in_a_resolved_instance() {
    let mut stepped = 0;
    for mut random in seeds(100) {
        let rules = worlds::anything(&mut random);
        let (most_rows, has_missing) = (random.pick(&[3, 4, 12]), random.one_in(2));
        let world = worlds::world(&mut random, rules, most_rows, has_missing);
        let folder = world.case().folder();
        let outcome = folder.on_case("resolve --one-instance -o clean.db", &[]);
        stepped += usize::from(outcome.stderr.contains("perhaps not minimal"));
        outcome.ok();
        let cleaned = world.read(&folder.connect("clean.db"));
        assert!(world.is_stable(&cleaned), "{}", world.case());
        assert!(
            most_rows > 3 || world.resolved().is_none_or(|resolved| resolved.contains(&cleaned)),
            "{}",
            world.case()
        );

        let sorted = "SELECT C, A FROM R ORDER BY 1, 2";
        let from_clean = folder.call("run -r case.rules -d clean.db", &[sorted]).ok();
        assert_eq!(folder.on_case("run --one-instance", &[sorted]).ok(), from_clean, "{}", world.case());
    }
    assert_reached!(stepped > 20, "{stepped}");
}

#[test]
fn verify_follows_the_definitions() {
    let mut verdicts = BTreeSet::new();
    for mut random in seeds(100) {
        let world = any_world(&mut random);
        let (Some(resolved), Some(minimal)) = (world.resolved(), world.minimal()) else { continue };
        let pool = if random.one_in(2) { &minimal } else { &resolved };
        let mut after = random.pick(pool);
        if random.one_in(3) {
            let cell = random.below(after.len());
            after[cell] = random.below(4) as u8;
        }
        let folder = world.case().folder();
        let judged = folder
            .write("after.sql", world.script(&after))
            .on_case("verify --after after.sql --format json", &[])
            .json();
        let expected = [
            ("fan", world.satisfies_fan(&world.data, &after)),
            ("paper", world.satisfies(&world.data, &after)),
            ("stable", world.is_stable(&after)),
            ("minimal", minimal.contains(&after)),
        ];
        for (question, holds) in
            expected.into_iter().filter(|(question, _)| *question != "minimal" || !judged[question]["holds"].is_null())
        {
            assert_eq!(
                judged[question]["holds"],
                holds,
                "{question}\n{}\n{}\n{judged:#}",
                world.case(),
                world.script(&after)
            );
            assert_eq!(judged[question]["examples"].as_array().unwrap().is_empty(), holds);
            verdicts.insert((question, holds));
        }
    }
    assert_reached!(verdicts.len() == 8, "{verdicts:?}");
}
