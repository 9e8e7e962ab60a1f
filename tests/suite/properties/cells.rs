//! Answers with undecided cells against the exhaustive solvers.

use std::collections::{BTreeMap, BTreeSet};

use resolq::{Closure, Data, Rules, RunOptions, Value};

use crate::oracle::queries::Writer;
use crate::oracle::{Solved, scenes, worlds};
use crate::support::{Case, Random, assert_reached, line, rows, seeds};

/// The possible values of each cell.
type Row = Vec<BTreeSet<String>>;

fn cells(case: &Case, query: &str, closure: Closure) -> BTreeSet<Row> {
    let mut options = RunOptions::default();
    (options.cells, options.closure) = (true, closure);
    let answers = Data::new().script(&case.script).run(&Rules::parse(&case.rules).unwrap(), query, &options);
    let answers = answers.unwrap_or_else(|error| panic!("{error}\n{case}\n{query}"));
    let read = |row: &Vec<Value>| {
        let (undecided, values) = row.split_last().unwrap();
        let open: BTreeMap<String, Vec<serde_json::Value>> = if *undecided == Value::Null {
            BTreeMap::new()
        } else {
            serde_json::from_str(&undecided.to_string()).unwrap()
        };
        let cell = |(name, value): (&String, &Value)| match open.get(name) {
            None => BTreeSet::from([line(std::slice::from_ref(value))]),
            Some(all) => {
                assert!(*value == Value::Null && all.len() > 1, "{row:?}");
                all.iter().map(|one| one.to_string().trim_matches('"').replace("null", "NULL")).collect()
            }
        };
        answers.columns.iter().zip(values).map(cell).collect()
    };
    answers.rows.iter().map(read).collect()
}

fn answers_in_each(solved: &Solved, query: &str) -> Vec<Vec<Vec<String>>> {
    let spelled = |row: Vec<Value>| row.into_iter().map(|value| line(&[value])).collect();
    solved.0.iter().map(|instance| rows(instance, query).into_iter().map(spelled).collect()).collect()
}

fn any_case(random: &mut Random) -> Option<(Case, Solved, bool)> {
    if random.one_in(2) {
        let scene = scenes::any(random);
        return Some((scene.case(), scene.solved()?, false));
    }
    let world = worlds::tied(random);
    Some((world.case(), Solved::new(&world)?, true))
}

#[test]
fn each_row_is_in_every_cleaning_each_value_is_possible_and_no_certain_answer_is_lost() {
    let mut undecided = 0;
    for mut random in seeds(200) {
        let Some((case, solved, has_sql_closure)) = any_case(&mut random) else { continue };
        let query = Writer { random: &mut random, aliases: 0 }.query(3, 2, &[]);
        let (found, each) = (cells(&case, &query, Closure::Native), answers_in_each(&solved, &query));
        assert!(!has_sql_closure || found == cells(&case, &query, Closure::Sql), "{case}\n{query}");
        for row in &found {
            let fits = |answer: &&Vec<String>| answer.iter().zip(row).all(|(value, values)| values.contains(value));
            assert!(each.iter().all(|answers| answers.iter().any(|answer| fits(&answer))), "{row:?}\n{case}\n{query}");
            let seen =
                |column: usize| BTreeSet::from_iter(each.iter().flatten().filter(fits).map(|own| own[column].clone()));
            assert_eq!(*row, Vec::from_iter((0..3).map(seen)), "{case}\n{query}");
            undecided += usize::from(row.iter().any(|values| values.len() > 1));
        }
        for certain in each[0].iter().filter(|answer| each.iter().all(|answers| answers.contains(answer))) {
            let decided: Row = certain.iter().map(|value| BTreeSet::from([value.clone()])).collect();
            assert!(found.contains(&decided), "{certain:?}\n{case}\n{query}");
        }
    }
    assert_reached!(undecided > 20, "{undecided}");
}

#[test]
fn a_row_with_a_key_comes_once_with_just_the_values_that_it_can_have() {
    const QUERIES: [&str; 5] = [
        "SELECT K, A, B, C, D FROM R",
        "SELECT K, A || B AS AB, C % 2 AS odd, D FROM R WHERE B IS NOT '2' AND C IS NOT '3'",
        "SELECT K, C, coalesce(B, D) AS either FROM R WHERE B <> C OR D IS NULL",
        "SELECT R.K, R.C, T.B FROM R JOIN (SELECT x AS A, x * 7 AS B FROM (SELECT 1 AS x UNION SELECT 2)) T ON T.A = R.B + 0",
        "SELECT R.K, T.B FROM R LEFT JOIN (SELECT x AS A, x * 7 AS B FROM (SELECT 1 AS x UNION SELECT 2)) T ON T.A = R.C + 0",
    ];
    let mut undecided = 0;
    for mut random in seeds(50) {
        let scene = scenes::any(&mut random);
        let (Some(solved), case) = (scene.solved(), scene.case()) else { continue };
        for query in QUERIES {
            let each = answers_in_each(&solved, query);
            let row = |key: &Vec<String>| {
                let versions = each.iter().map(|answers| answers.iter().find(|answer| answer[0] == key[0]));
                let versions: Vec<&Vec<String>> = versions.collect::<Option<_>>()?;
                Some((0..key.len()).map(|column| versions.iter().map(|own| own[column].clone()).collect()).collect())
            };
            let expected: BTreeSet<Row> = each[0].iter().filter_map(row).collect();
            let mut found = cells(&case, query, Closure::Native);
            // Two rows can also take turns at being there.
            found.retain(|row| row[0].len() == 1);
            assert_eq!(found, expected, "{case}\n{query}");
            undecided += expected.iter().flatten().filter(|values| values.len() > 1).count();
        }
    }
    assert_reached!(undecided > 100, "{undecided}");
}
