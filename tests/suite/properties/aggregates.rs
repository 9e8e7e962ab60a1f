//! Ranges: always valid, and tight wherever resolq does not say otherwise.

use std::collections::BTreeMap;

use resolq::{AnswerKind, Closure, Value};

use super::{Did, agrees, mostly};
use crate::oracle::queries::{Writer, grouped};
use crate::oracle::{Solved, worlds};
use crate::support::{Lines, Random, assert_reached, database, line, rows, seeds, set_of};

fn number(value: &Value) -> Option<f64> {
    value.to_string().parse().ok()
}

/// The query, its aggregate, and whether it is grouped.
fn aggregate_query(random: &mut Random, is_simple: bool) -> (String, &'static str, bool) {
    let (body, columns) = match is_simple {
        true => (
            random.pick(&["FROM R", "FROM R WHERE B <> 1", "FROM R WHERE A > 1"]).to_owned(),
            ["A", "B", "B", "D"].map(String::from).into(),
        ),
        false => Writer { random, aliases: 0 }.body(1, &[]),
    };
    let (function, argument) = random.pick(&[
        ("COUNT", ""),
        ("COUNT", "*"),
        ("COUNT", "DISTINCT "),
        ("SUM", "2 - "),
        ("MIN", "0 + "),
        ("MAX", "0 + "),
    ]);
    let argument = if argument == "*" { argument.to_owned() } else { format!("{argument}{}", random.pick(&columns)) };
    let key = (!random.one_in(3)).then(|| random.pick(&columns));
    let sql = match &key {
        Some(key) => format!("SELECT {key}, {function}({argument}) {body} GROUP BY {key}"),
        None => format!("SELECT 'all', {function}({argument}) {body}"),
    };
    (sql, function, key.is_some())
}

#[test]
fn ranges_hold_every_instance_and_are_tight_unless_labelled() {
    let (mut tight, mut wide) = (0, 0);
    for mut random in seeds(70) {
        let world = worlds::tied(&mut random);
        let (Some(solved), case) = (Solved::new(&world), world.case()) else { continue };
        for is_simple in [true, false] {
            let (sql, function, is_grouped) = aggregate_query(&mut random, is_simple);
            let context = format!("\n{case}\n{sql}");
            let mut seen: BTreeMap<String, Vec<Option<f64>>> = BTreeMap::new();
            for row in solved.0.iter().flat_map(|instance| rows(instance, &sql)) {
                seen.entry(line(&row[..1])).or_default().push(number(&row[1]));
            }
            let all =
                case.run(&sql, AnswerKind::All, Closure::Native).unwrap_or_else(|error| panic!("{error}{context}"));
            assert_eq!(set_of(&all), set_of(&case.run(&sql, AnswerKind::All, Closure::Sql).unwrap()), "{context}");
            assert_eq!(
                all.rows.iter().map(|row| line(&row[..1])).collect::<Lines>(),
                seen.keys().cloned().collect(),
                "{context}"
            );
            let is_loose = all.notices.iter().any(|notice| notice.contains("may not be tight"));
            assert!(!(is_loose && is_simple) || sql.contains("DISTINCT"), "{context}");
            for row in &all.rows {
                let mut values = seen[&line(&row[..1])].clone();
                assert_eq!(row[3].to_string() == "certain", values.len() == solved.0.len(), "{row:?}{context}");
                // Where a group is absent or has only NULLs, it counts and sums to 0.
                if function == "COUNT" || function == "SUM" && values.iter().any(Option::is_some) {
                    values.resize(solved.0.len(), None);
                    values.iter_mut().for_each(|value| *value = value.or(Some(0.0)));
                }
                let (least, greatest) = (
                    values.iter().flatten().copied().reduce(f64::min),
                    values.iter().flatten().copied().reduce(f64::max),
                );
                let (low, high) = (number(&row[1]), number(&row[2]));
                if is_loose {
                    assert!(
                        least.is_none() || (low.is_some() && low <= least && high >= greatest),
                        "{row:?} against {values:?}{context}"
                    );
                } else {
                    assert_eq!((low, high), (least, greatest), "{row:?}{context}");
                    (tight, wide) = (tight + 1, wide + usize::from(low != high));
                }
            }
            let certain = set_of(&case.run(&sql, AnswerKind::Certain, Closure::Native).unwrap());
            if let Ok(compiled) = case.compile(&sql) {
                let compiled_rows = rows(&database(&case.script), &compiled.sql);
                let keys =
                    |rows: &Lines| rows.iter().map(|row| row.split('|').next().unwrap().to_owned()).collect::<Lines>();
                let found: Lines = compiled_rows.iter().map(|row| line(row)).collect();
                assert!(
                    if compiled.exact { found == certain } else { keys(&found).is_subset(&keys(&certain)) },
                    "{found:?}{context}"
                );
                assert!(is_grouped || found.len() == 1, "{context}");
            } else {
                assert!(!is_simple, "{context}");
            }
        }
    }
    assert_reached!(tight > 40 && wide > 4, "{tight} tight ranges, {wide} of them wide");
}

#[test]
fn having_a_least_count_is_exact() {
    for mut random in seeds(20) {
        let world = worlds::tied(&mut random);
        let sql = "SELECT C FROM R GROUP BY C HAVING COUNT(*) > 1";
        if let Some(solved) = Solved::new(&world) {
            assert_eq!(agrees(&world.case(), &solved, sql, sql), Did::CompiledExact);
        }
    }
}

#[test]
fn rows_are_certain_and_possible_whichever_groups_give_them() {
    let mut outcomes = Vec::new();
    for mut random in seeds(80) {
        let world = worlds::tied(&mut random);
        let (sql, Some(solved)) = (grouped(&mut random), Solved::new(&world)) else { continue };
        outcomes.push(agrees(&world.case(), &solved, &sql, &sql));
    }
    mostly(&outcomes, Did::Ran, 1.0);
    mostly(&outcomes, Did::CompiledSound, 0.5);
}
