//! Entities, votes and voted cleanings against their own exhaustive solver, in every command.

use std::collections::BTreeSet;

use resolq::{AnswerKind, Closure};
use serde_json::json;

use super::{Did, agrees_when_compiled, agrees_when_run, mostly};
use crate::oracle::queries::{Writer, conjunctive, grouped};
use crate::oracle::voted::Scene;
use crate::oracle::{COLUMNS, Instance, MISSING, Solved, TABLES, scenes, worlds};
use crate::support::{Lines, Random, assert_reached, database, rows, seeds, select, set_of};

fn queries(scene: &Scene, random: &mut Random) -> Vec<String> {
    let column = COLUMNS[random.below(4)];
    let mut queries =
        vec!["SELECT K, A, B, C, D FROM R".to_owned(), format!("SELECT K FROM R WHERE {column} IS NOT '1'")];
    queries.push(match random.below(3) {
        0 => conjunctive(random, &[0, 0], true).0,
        1 => grouped(random),
        _ => Writer { random, aliases: 0 }.query(2, 1, &[]),
    });
    if let Some(entity) = &scene.entity {
        queries.extend(["SELECT * FROM thing".to_owned(), "SELECT K, thing_id FROM R".to_owned()]);
        let shown = entity.columns.first().map_or("records", |column| COLUMNS[*column]);
        queries.push(format!("SELECT t.{shown}, R.D FROM thing t JOIN R USING (thing_id) WHERE t.{shown} IS NOT R.B"));
    }
    queries
}

/// What became of running every query, and of compiling one for each scene, which SQLite is slow to parse.
fn try_scenes(count: u64, make: impl Fn(&mut Random) -> Scene) -> [Vec<Did>; 2] {
    let (mut ran, mut compiled) = (Vec::new(), Vec::new());
    for mut random in seeds(count) {
        let scene = make(&mut random);
        let (Some(solved), case) = (scene.solved(), scene.case()) else { continue };
        let queries = queries(&scene, &mut random);
        for query in &queries {
            let answers = case.run(query, AnswerKind::Certain, Closure::Native);
            let notices = answers.unwrap_or_else(|error| panic!("{error}\n{case}\n{query}")).notices;
            assert!(notices.iter().all(|notice| !notice.contains("too few")), "{case}");
            ran.push(agrees_when_run(&case, &solved, query, query));
        }
        let query = random.pick(&queries);
        compiled.push(agrees_when_compiled(&case, &solved, &query, &query));
    }
    [ran, compiled]
}

#[test]
fn entities_and_votes_are_exact_on_every_closure_and_compiled() {
    let [ran, compiled] = try_scenes(22, scenes::entity_alone);
    mostly(&ran, Did::Ran, 1.0);
    mostly(&compiled, Did::CompiledExact, 0.7);
}

#[test]
fn chains_of_equalities_are_exact_and_compile_soundly() {
    let [ran, compiled] = try_scenes(24, scenes::chain);
    mostly(&ran, Did::Ran, 0.4);
    mostly(&compiled, Did::CompiledSound, 0.7);
}

#[test]
fn any_rules_are_exact() {
    let tried = try_scenes(30, scenes::any)[0].len();
    assert_reached!(tried > 60, "{tried}");
}

/// Sound SQL could be sound by giving nothing.
#[test]
fn compiled_chains_find_most_certain_cells_and_valid_ranges() {
    let (mut found, mut certain) = (0, 0);
    for mut random in seeds(25) {
        let scene = scenes::chain(&mut random);
        let (Some(solved), case) = (scene.solved(), scene.case()) else { continue };
        let (query, dirty) = ("SELECT K, C FROM R", database(&case.script));
        // Several closures, each on top of the last, are more than SQLite can parse.
        let Ok(compiled) = case.compile(query) else { continue };
        let (compiled, exact) = (select(&dirty, &compiled.sql), solved.answers(query).0);
        assert!(compiled.is_subset(&exact), "{case}");
        (found, certain) = (found + compiled.len(), certain + exact.len());

        let query = "SELECT SUM(CASE WHEN C IS NULL THEN K - 100 ELSE C * (K % 3 - 1) END) FROM R WHERE B IS NOT A";
        let number = |value: &resolq::Value| value.to_string().parse::<f64>().unwrap_or(0.0);
        let ran = case.run(query, AnswerKind::Certain, Closure::Native).unwrap().rows;
        for range in case.compile(query).map(|compiled| rows(&dirty, &compiled.sql)).into_iter().chain([ran]) {
            let is_within = |sum: f64| number(&range[0][0]) <= sum && sum <= number(&range[0][1]);
            assert!(solved.0.iter().all(|one| is_within(number(&rows(one, query)[0][0]))), "{range:?}\n{case}");
        }
    }
    assert_reached!(found * 10 >= certain * 8 && certain > 50, "{found} of {certain}");
}

#[test]
fn voted_and_minimal_agree_on_non_interacting_rules_and_simple_cycles() {
    let mut compared = 0;
    for mut random in seeds(60) {
        let length = 1 + random.below(3);
        let (rules, has_missing) = match random.one_in(2) {
            true => (worlds::non_interacting(&mut random), true),
            false => (worlds::cycle(&mut random, length), false),
        };
        let world = worlds::world(&mut random, rules, 4, has_missing);
        let (Some(solved), mut case) = (Solved::new(&world), world.case()) else { continue };
        case.rules += "cleaning voted";
        let query = "SELECT * FROM R";
        let [certain, possible] = [AnswerKind::Certain, AnswerKind::Possible]
            .map(|kind| set_of(&case.run(query, kind, Closure::Native).unwrap()));
        assert_eq!((certain, possible), solved.answers(query), "{case}");
        compared += 1;
    }
    assert_reached!(compared > 40, "{compared}");
}

fn value_in(json: &serde_json::Value) -> u8 {
    json.to_string().trim_matches('"').parse().unwrap_or(MISSING)
}

#[test]
fn resolve_verify_and_explain_know_the_voted_cleanings() {
    let mut verdicts = BTreeSet::new();
    for mut random in seeds(50) {
        let scene = scenes::any(&mut random);
        let (Some(all), case, world) = (scene.cleanings().filter(|all| all.len() <= 200), scene.case(), &scene.world)
        else {
            continue;
        };
        let (folder, fewest) = (case.folder(), all.iter().map(|one| world.changes(one)).min());
        let count = folder.on_case("resolve --count --format json", &[]).json();
        assert_eq!(count, json!({ "instances": all.len().to_string(), "changes": fewest }), "{case}");

        let listed = folder.on_case("resolve --all --table R --format json", &[]).json();
        let cells: Instance =
            listed.as_array().unwrap().iter().flat_map(|row| COLUMNS.map(|own| value_in(&row[own]))).collect();
        let size = world.rows[0] * TABLES[0].1;
        assert_eq!(BTreeSet::from_iter(cells.chunks(size)), all.iter().map(|one| &one[..size]).collect(), "{case}");

        folder.on_case("resolve -o clean.db --changes changes.csv", &[]).ok();
        let clean = folder.connect("clean.db");
        let read = |(name, width): (&str, usize)| {
            rows(&clean, &format!("SELECT {} FROM {name} ORDER BY rowid", COLUMNS[..width].join(", ")))
        };
        let one: Instance = TABLES
            .into_iter()
            .flat_map(read)
            .flatten()
            .map(|value| value.to_string().parse().unwrap_or(MISSING))
            .collect();
        assert!(all.contains(&one), "{case}");
        for change in folder.read("changes.csv").lines().skip(1).map(|line| Vec::from_iter(line.split(','))) {
            let table = TABLES.iter().position(|(name, _)| *name == change[0]).unwrap();
            let cell = world.cell(
                table,
                change[1].parse::<usize>().unwrap() - 1,
                COLUMNS.iter().position(|own| *own == change[2]).unwrap(),
            );
            assert_eq!(
                change.last() == Some(&"yes"),
                all.iter().any(|other| other[cell] != one[cell]),
                "{change:?}\n{case}"
            );
        }

        // Each column by itself is that of a cleaning, which the whole need not be.
        let (mut after, other, column) = (random.pick(&all), random.pick(&all), random.below(4));
        (0..world.rows[0]).map(|row| world.cell(0, row, column)).for_each(|cell| after[cell] = other[cell]);
        if random.one_in(5) {
            after[random.below(size)] = 1;
        }
        let judged = folder
            .write("after.sql", scene.script(&after))
            .on_case("verify --after after.sql --format json", &[])
            .json();
        assert_eq!(judged["voted"]["holds"], all.contains(&after), "{judged:#}\n{case}\n{}", scene.script(&after));
        verdicts.insert(all.contains(&after));

        let row = random.below(world.rows[0]);
        let story = folder
            .on_case(&format!("explain R {} --where rowid={} --format json", COLUMNS[column], row + 1), &[])
            .json();
        let winners: BTreeSet<u8> = story["winners"]["shown"].as_array().unwrap().iter().map(value_in).collect();
        assert_eq!(winners, all.iter().map(|one| one[world.cell(0, row, column)]).collect(), "{story}\n{case}");
        folder.on_case("explain R --where rowid=1 --and rowid=2", &[]).ok();
        let told = folder.on_case("explain --answer 1 --format json", &["--query", "SELECT C FROM R"]).json();
        let holds =
            BTreeSet::from_iter(all.iter().map(|one| (0..world.rows[0]).any(|row| one[world.cell(0, row, 2)] == 1)));
        let verdict = if holds.len() == 2 {
            "possible"
        } else if holds.contains(&true) {
            "certain"
        } else {
            "none"
        };
        assert_eq!(told["verdict"], verdict, "{case}");
        folder.on_case("report -o page.html", &[]).ok();
    }
    assert_eq!(verdicts.len(), 2);
}

#[test]
fn the_store_gives_what_computing_afresh_gives_through_writes() {
    let mut updates = 0;
    for mut random in seeds(16) {
        let scene = if random.one_in(2) { scenes::entity_alone(&mut random) } else { scenes::any(&mut random) };
        let (folder, mut history, queries) =
            (scene.case().folder(), scene.case().to_string(), queries(&scene, &mut random));
        let client = folder.connect("data.db");
        for step in 0..3 {
            let stored = folder.on_case("store", &[]);
            updates += usize::from(stored.stderr.contains("updated"));
            stored.ok();
            for query in &queries {
                let [native, stored] = ["native", "stored"].map(|closure| {
                    let outcome = folder.on_case(&format!("run --answers all --closure {closure}"), &[query]);
                    assert!(!outcome.stderr.contains("stale"), "{history}");
                    outcome.ok().lines().map(String::from).collect::<Lines>()
                });
                assert_eq!(stored, native, "{query}\n{history}");
            }
            let columns = scene.entity.as_ref().map_or("K, A, B, C, D FROM #R", |_| "* FROM #thing");
            if client.table_exists(None, "resolq_ids_1_1").unwrap()
                || scene.world.rules.iter().any(|rule| rule.tables.contains(&0))
            {
                let cells = folder
                    .on_case("run --answers cells --format json", &[&format!("SELECT {}", columns.replace('#', ""))])
                    .json();
                let shown = |row: &serde_json::Value| {
                    let values = row.as_object().unwrap().iter().filter(|(name, _)| *name != "undecided");
                    Vec::from_iter(values.map(|(_, value)| value.to_string().trim_matches('"').replace("null", "NULL")))
                        .join("|")
                };
                let view = select(&client, &format!("SELECT {}", columns.replace('#', "resolq_certain_")));
                assert_eq!(view, cells.as_array().unwrap().iter().map(shown).collect(), "{history}");
            }
            let (table, row, value) = (random.pick(&["R", "R", "S"]), 1 + random.below(4), 1 + random.below(3));
            let writes = match random.below(4) {
                0 => format!("DELETE FROM {table} WHERE rowid = {row};"),
                1 => format!("INSERT INTO {table} (A, B, C, K, W) VALUES ({value}, 1, 2, {}, 0.3);", 20 - step),
                _ => format!(
                    "UPDATE {table} SET {} = {value}, K = K + 200 * {step} WHERE rowid = {row};",
                    random.pick(&["A", "B", "C", "W"])
                ),
            };
            client.execute_batch(&writes).unwrap();
            history += &format!("\nthen {writes}");
        }
    }
    assert_reached!(updates > 6, "{updates}");
}

#[test]
fn a_top_ten_and_a_range_follow_ties_that_hang_on_others() {
    let (mut ran, mut wide) = (0, 0);
    for mut random in seeds(14) {
        let scene = scenes::chain(&mut random);
        let (Some(solved), case) = (scene.solved(), scene.case()) else { continue };
        let top = "SELECT K, C FROM R ORDER BY B DESC, C, K LIMIT 2";
        ran += usize::from(agrees_when_run(&case, &solved, top, top) == Did::Ran);
        let sum = "SELECT SUM(COALESCE(B, 7) - 2 * COALESCE(C, 5)) FROM R";
        let number = |value: &resolq::Value| value.to_string().parse::<i64>().unwrap();
        let sums: BTreeSet<i64> = solved.0.iter().map(|instance| number(&rows(instance, sum)[0][0])).collect();
        let range = case.run(sum, AnswerKind::Certain, Closure::Native).unwrap().rows.remove(0);
        assert_eq!([sums.first(), sums.last()], [Some(&number(&range[0])), Some(&number(&range[1]))], "{case}");
        wide += usize::from(sums.len() > 1);
    }
    assert_reached!(ran > 0 && wide > 2, "{ran} ran, and {wide} ranges were wide");
}
