//! Certain and possible answers, for each kind of query and each kind of rules.

use super::{Did, agrees, mostly};
use crate::oracle::queries::{Writer, conjunctive};
use crate::oracle::{Rule, Solved, worlds};
use crate::support::{Random, seeds};

/// Tries `queries` on random worlds. A query comes as SQL and as the text to give resolq.
fn try_worlds(
    count: u64,
    most_rows: usize,
    has_missing: bool,
    rules: impl Fn(&mut Random) -> Vec<Rule>,
    queries: impl Fn(&mut Random) -> Vec<(String, String)>,
) -> Vec<Did> {
    let mut outcomes = Vec::new();
    for mut random in seeds(count) {
        let rules = rules(&mut random);
        let world = worlds::world(&mut random, rules, most_rows, has_missing);
        if let Some(solved) = Solved::new(&world) {
            outcomes.extend(queries(&mut random).iter().map(|(sql, query)| agrees(&world.case(), &solved, sql, query)));
        }
    }
    outcomes
}

fn both_forms((sql, datalog): (String, String)) -> Vec<(String, String)> {
    vec![(sql.clone(), sql.clone()), (sql, datalog)]
}

/// Queries that show every cell, and one more.
fn whole_tables(random: &mut Random) -> Vec<(String, String)> {
    let sql = ["SELECT * FROM R".to_owned(), "SELECT * FROM S".to_owned(), conjunctive(random, &[0, 0], true).0];
    sql.map(|sql| (sql.clone(), sql)).into()
}

#[test]
fn conjunctive_queries_under_non_interacting_rules() {
    let outcomes = try_worlds(40, 5, true, worlds::non_interacting, |random| {
        let tables = random.some(3, |random| random.pick(&[0, 0, 1, 2]));
        both_forms(conjunctive(random, &tables, true))
    });
    mostly(&outcomes, Did::Ran, 1.0);
    mostly(&outcomes, Did::CompiledSound, 0.9);
    mostly(&outcomes, Did::CompiledExact, 0.6);
}

#[test]
fn self_join_free_queries_under_keys() {
    for has_missing in [false, true] {
        let outcomes = try_worlds(28, 4, has_missing, worlds::keys, |random| {
            let tables = random.pick(&[&[0, 1][..], &[1, 2], &[2, 1, 0], &[0, 1, 2]]);
            (0..2).map(|_| conjunctive(random, tables, false)).collect()
        });
        mostly(&outcomes, Did::Ran, 1.0);
        mostly(&outcomes, Did::CompiledExact, 0.6);
    }
}

#[test]
fn negation_set_operations_and_outer_joins() {
    let query = |random: &mut Random| {
        let width = 1 + random.below(2);
        let sql = Writer { random, aliases: 0 }.query(width, 2, &[]);
        (sql.clone(), sql)
    };
    let rules =
        |random: &mut Random| if random.one_in(2) { worlds::keys(random) } else { worlds::non_interacting(random) };
    mostly(&try_worlds(32, 4, true, rules, |random| (0..3).map(|_| query(random)).collect()), Did::Ran, 1.0);
}

#[test]
fn simple_cycles_without_missing_values_compile_exactly() {
    for length in 1..=3 {
        let outcomes = try_worlds(12, 4, false, |random| worlds::cycle(random, length), whole_tables);
        mostly(&outcomes, Did::CompiledSound, 0.9);
        mostly(&outcomes, Did::Ran, 1.0);
    }
}

#[test]
fn cycles_of_one_or_two_rules_are_exact_with_missing_values() {
    for length in 1..=2 {
        mostly(&try_worlds(16, 4, true, |random| worlds::cycle(random, length), whole_tables), Did::Ran, 1.0);
    }
    mostly(&try_worlds(12, 3, true, worlds::all_feeding_all, whole_tables), Did::Ran, 1.0);
}

#[test]
fn cycles_that_feed_one_another_are_exact_without_missing_values() {
    mostly(&try_worlds(12, 3, false, worlds::cycle_feeding_another, whole_tables), Did::Ran, 1.0);
}

#[test]
fn missing_values_in_longer_cycles_never_give_a_wrong_answer() {
    mostly(&try_worlds(12, 3, true, worlds::cycle_feeding_another, whole_tables), Did::Ran, 0.4);
    mostly(&try_worlds(12, 3, true, |random| worlds::cycle(random, 3), whole_tables), Did::Ran, 0.4);
}

#[test]
fn other_cycles_are_answered_where_the_data_allows() {
    mostly(&try_worlds(24, 4, false, worlds::other_cycles, whole_tables), Did::Ran, 0.7);
    mostly(&try_worlds(16, 4, true, worlds::other_cycles, whole_tables), Did::Ran, 0.5);
}

#[test]
fn no_rules_give_a_wrong_answer() {
    for has_missing in [false, true] {
        mostly(&try_worlds(24, 3, has_missing, worlds::anything, whole_tables), Did::Ran, 0.5);
    }
}

#[test]
fn any_rules_are_exact_on_data_that_satisfies_them() {
    let mut outcomes = Vec::new();
    for mut random in seeds(30) {
        let rules = worlds::anything(&mut random);
        let mut world = worlds::world(&mut random, rules, 3, true);
        let Some(resolved) = world.resolved() else { continue };
        world.data = random.pick(&resolved);
        outcomes.push(agrees(&world.case(), &Solved::new(&world).unwrap(), "SELECT * FROM R", "SELECT * FROM R"));
    }
    mostly(&outcomes, Did::Ran, 1.0);
}
