//! `explain` against obvious twins and the exhaustive solver.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};

use crate::oracle::queries::grouped;
use crate::oracle::{COLUMNS, Instance, MISSING, Rule, TABLES, World, worlds};
use crate::support::{Random, assert_reached, database, seeds, select};

type Row = (usize, usize);

fn random_world(random: &mut Random) -> World {
    let rules = match random.below(6) {
        0 | 1 => worlds::non_interacting(random),
        2 | 3 => worlds::cycle(random, 2),
        4 => worlds::cycle_feeding_another(random),
        _ => worlds::other_cycles(random),
    };
    let has_missing = random.one_in(2);
    worlds::world(random, rules, 5, has_missing)
}

fn rows_of(world: &World) -> Vec<Row> {
    (0..3).flat_map(|table| (0..world.rows[table]).map(move |row| (table, row))).collect()
}

fn matches(world: &World, rule: &Rule, left: Row, right: Row) -> bool {
    let holds = |&(x, y, listed): &(usize, usize, bool)| {
        let (a, b) = (world.data[world.cell(left.0, left.1, x)], world.data[world.cell(right.0, right.1, y)]);
        a != MISSING && (a == b || listed && (world.close.contains(&(a, b)) || world.close.contains(&(b, a))))
    };
    rule.tables == [left.0, right.0] && rule.conditions.iter().all(holds)
}

/// The length of a shortest path to each thing that can be reached.
fn distances<T: Ord + Copy>(start: T, all: &[T], linked: impl Fn(T, T) -> bool) -> BTreeMap<T, usize> {
    let mut known = BTreeMap::from([(start, 0)]);
    for distance in 1..all.len() {
        let is_next =
            |to: &&T| !known.contains_key(to) && known.keys().any(|from| linked(*from, **to) || linked(**to, *from));
        let next: Vec<T> = all.iter().filter(is_next).copied().collect();
        known.extend(next.into_iter().map(|to| (to, distance)));
    }
    known
}

fn row_in(json: &Json) -> Row {
    (TABLES.iter().position(|(name, _)| json["table"] == *name).unwrap(), json["row"].as_u64().unwrap() as usize - 1)
}

fn value_in(json: &Json) -> u8 {
    json.to_string().trim_matches('"').parse().unwrap_or(MISSING)
}

/// Checks that each link is a match of the rule that it names, and returns where the chain ends.
fn follow(world: &World, start: Row, chain: &Json) -> Row {
    chain["shown"].as_array().unwrap().iter().fold(start, |from, link| {
        let to = row_in(&link["to"]);
        let number: usize = link["rule"].as_str().unwrap().split('+').next().unwrap().parse().unwrap();
        let rule = &world.rules[number - 1];
        assert_eq!(row_in(&link["from"]), from);
        assert!(matches(world, rule, from, to) || matches(world, rule, to, from), "{link}\n{}", world.case());
        assert!(link["conditions"].as_array().unwrap().iter().all(|condition| condition["holds"] == true), "{link}");
        to
    })
}

#[test]
fn a_cell_has_the_solvers_values_and_true_chains_to_them() {
    let (mut chains, mut carried, mut shortest) = (0, 0, 0);
    for mut random in seeds(150) {
        let world = random_world(&mut random);
        let Some(minimal) = world.minimal() else { continue };
        let (case, rule) = (world.case(), random.pick(&world.rules));
        let (folder, table, column) = (case.folder(), rule.tables[0], random.pick(&rule.outputs).0);
        for row in 0..world.rows[table] {
            let (name, field) = (TABLES[table].0, COLUMNS[column]);
            let outcome =
                folder.on_case(&format!("explain {name} {field} --where rowid={} --format json", row + 1), &[]);
            if outcome.status == 3 {
                folder.on_case("run", &[&format!("SELECT {field} FROM {name}")]).fails(3);
                break;
            }
            let (story, cell) = (outcome.json(), world.cell(table, row, column));
            let winners: BTreeSet<u8> = story["winners"]["shown"].as_array().unwrap().iter().map(value_in).collect();
            assert_eq!(winners, minimal.iter().map(|instance| instance[cell]).collect(), "{story}\n{case}");
            let told = story["chains"].as_array().unwrap();
            assert_eq!(told.len(), winners.iter().filter(|winner| **winner != world.data[cell]).count());
            for chain in told {
                let (end, winner) = (follow(&world, (table, row), &chain["links"]), value_in(&chain["winner"]));
                assert!((0..TABLES[end.0].1).any(|column| world.data[world.cell(end.0, end.1, column)] == winner));
                chains += 1;
                if chain.to_string().contains("\"carried\":true") {
                    carried += 1;
                } else if let Some(length) = direct_distance(&world, ((table, row), column), winner) {
                    let told = chain["links"]["count"].as_u64().unwrap() as usize;
                    assert_eq!(told, length, "{story}\n{case}");
                    shortest += 1;
                }
            }
        }
    }
    assert_reached!(chains > 100 && carried > 10 && shortest > 50, "{chains} {carried} {shortest}");
}

/// From a cell to the nearest with this value, through rules that write both cells of each link.
fn direct_distance(world: &World, start: (Row, usize), value: u8) -> Option<usize> {
    let cells = rows_of(world).into_iter().flat_map(|row| (0..TABLES[row.0].1).map(move |column| (row, column)));
    let linked = |(a, x): (Row, usize), (b, y): (Row, usize)| {
        world.rules.iter().any(|rule| rule.outputs.contains(&(x, y)) && matches(world, rule, a, b))
    };
    let reached = distances(start, &cells.collect::<Vec<_>>(), linked).into_iter();
    reached
        .filter(|((row, column), _)| world.data[world.cell(row.0, row.1, *column)] == value)
        .map(|(_, far)| far)
        .min()
}

#[test]
fn two_rows_get_a_shortest_chain_or_a_failed_condition_of_each_rule() {
    let (mut long, mut apart) = (0, 0);
    for mut random in seeds(120) {
        let rules = worlds::anything(&mut random);
        let world = worlds::world(&mut random, rules, 8, true);
        let (folder, rows) = (world.case().folder(), rows_of(&world));
        let start = rows.iter().copied().find(|row| row.0 == world.rules[0].tables[0]).unwrap_or(rows[0]);
        let known = distances(start, &rows, |a, b| world.rules.iter().any(|rule| matches(&world, rule, a, b)));
        let farthest = known.iter().max_by_key(|(_, distance)| **distance).map(|(row, _)| *row);
        for end in farthest.into_iter().chain([random.pick(&rows)]).filter(|end| *end != start) {
            let (first, second, rowid) = (TABLES[start.0].0, TABLES[end.0].0, end.1 + 1);
            let words =
                format!("explain {first} --where rowid=1 --and-table {second} --and rowid={rowid} --format json");
            let story = folder.on_case(&words, &[]).json();
            assert_eq!(story["links"]["count"], json!(known.get(&end)), "{story}\n{}", world.case());
            match known.get(&end) {
                Some(length) => {
                    assert_eq!(follow(&world, start, &story["links"]), end);
                    long += usize::from(*length > 1);
                }
                None => apart += story["failed_rules"].as_array().unwrap().len(),
            }
            for rule in story["failed_rules"].as_array().unwrap() {
                assert!(rule["conditions"].as_array().unwrap().iter().any(|one| one["holds"] == false), "{story}");
            }
        }
    }
    assert_reached!(long > 20 && apart > 20, "{long} {apart}");
}

#[test]
fn an_answer_disappears_and_holds_under_the_winners_that_are_named() {
    const QUERIES: [&str; 5] = [
        "SELECT B FROM R",
        "SELECT x.A FROM R x, R y WHERE x.B = y.C",
        "SELECT R.A FROM R, S WHERE R.B <> S.B",
        "SELECT B FROM R EXCEPT SELECT C FROM R WHERE A <> D",
        "SELECT B FROM R WHERE C = '1' UNION SELECT A FROM R WHERE B <> '2'",
    ];
    let mut seen: BTreeMap<(bool, String, bool), usize> = BTreeMap::new();
    for mut random in seeds(300) {
        let is_grouped = !random.one_in(3);
        let world = if is_grouped { worlds::tied(&mut random) } else { random_world(&mut random) };
        let world = World { types: [["TEXT"; 4]; 3], ..world };
        let Some(minimal) = world.minimal().filter(|minimal| minimal.len() <= 64) else { continue };
        let (folder, query) =
            (world.case().folder(), if is_grouped { &grouped(&mut random) } else { random.pick(&QUERIES) });
        let answers: Vec<_> =
            minimal.iter().map(|instance| select(&database(&world.script(instance)), query)).collect();
        for value in ["1", "2", "3"] {
            let outcome =
                folder.on_case(&format!("explain --format json --limit 99 --answer {value}"), &["--query", query]);
            if outcome.status == 3 {
                folder.on_case("run", &[query]).fails(3);
                break;
            }
            let (story, holds) = (outcome.json(), Vec::from_iter(answers.iter().map(|rows| rows.contains(value))));
            let verdict = match (holds.contains(&true), holds.contains(&false)) {
                (true, false) => "certain",
                (true, true) => "possible",
                (false, _) => "none",
            };
            assert_eq!(story["verdict"], verdict, "{story}\n{query}\n{}", world.case());
            *seen.entry((is_grouped, verdict.to_owned(), story["ties"]["count"].as_u64() > Some(0))).or_default() += 1;
            for (key, expected) in
                [("disappears_with", false), ("holds_with", true)].iter().filter(|_| verdict == "possible")
            {
                let is_chosen = |instance: &Instance| {
                    story["ties"]["shown"].as_array().unwrap().iter().all(|tie| {
                        let ((table, row), column) =
                            (row_in(&tie["row"]), COLUMNS.iter().position(|name| tie["column"] == *name));
                        instance[world.cell(table, row, column.unwrap())] == value_in(&tie[key])
                    })
                };
                let chosen: BTreeSet<bool> =
                    minimal.iter().zip(&holds).filter(|(one, _)| is_chosen(one)).map(|(_, holds)| *holds).collect();
                assert_eq!(chosen, [*expected].into(), "{story}\n{query}\n{}", world.case());
            }
        }
    }
    assert_reached!(seen.len() == 8 && seen.values().all(|count| *count >= 4), "{seen:?}");
}
