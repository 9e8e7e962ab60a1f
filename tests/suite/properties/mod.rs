//! Seeded comparisons of resolq with the exhaustive solver, and of its routes with each other.

mod aggregates;
mod answers;
mod attacks;
mod cells;
mod columnar;
mod explained;
mod expressions;
mod instances;
mod larger;
mod short;
mod stored;
mod strategy;
mod views;
mod voted;
mod whole_sql;

use resolq::{AnswerKind, Closure, ErrorKind, Value};

use crate::oracle::Solved;
use crate::support::{Case, Lines, assert_reached, database, line, set_of, try_rows};

/// What resolq did with a query.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Did {
    Declined,
    Ran,
    CompiledSound,
    CompiledExact,
}

/// Holds every way to answer `query` against the solver's answers to `sql`, which means the same.
fn agrees(case: &Case, solved: &Solved, sql: &str, query: &str) -> Did {
    agrees_when_run(case, solved, sql, query).max(agrees_when_compiled(case, solved, sql, query))
}

fn agrees_when_run(case: &Case, solved: &Solved, sql: &str, query: &str) -> Did {
    let (certain, possible) = solved.answers(sql);
    let context = format!("\n{case}\n{query}");
    let mut did = Did::Ran;
    for closure in [Closure::Native, Closure::Sql] {
        let answers = match case.run(query, AnswerKind::Certain, closure) {
            Err(error) if error.kind() == ErrorKind::Inexact => {
                did = Did::Declined;
                continue;
            }
            answers => answers.unwrap_or_else(|error| panic!("{error}{context}")),
        };
        assert_eq!(set_of(&answers), certain, "certain answers by {closure:?}{context}");
        let mentions_ties = answers.notices.iter().any(|notice| notice.starts_with("ties kept rows out"));
        assert!(mentions_ties || certain == possible, "no notice of ties by {closure:?}{context}");
        let all = case.run(query, AnswerKind::All, closure).unwrap();
        let is_certain = |row: &&Vec<Value>| row.last().unwrap().to_string() == "certain";
        assert_eq!(mentions_ties, !all.rows.iter().all(|row| is_certain(&row)), "a needless notice{context}");
        let unlabelled = |row: &Vec<Value>| line(&row[..row.len() - 1]);
        assert_eq!(all.rows.iter().map(unlabelled).collect::<Lines>(), possible, "possible answers{context}");
        assert_eq!(all.rows.iter().filter(is_certain).map(unlabelled).collect::<Lines>(), certain, "labels{context}");
    }
    did
}

fn agrees_when_compiled(case: &Case, solved: &Solved, sql: &str, query: &str) -> Did {
    let (certain, context, mut did) = (solved.answers(sql).0, format!("\n{case}\n{query}"), Did::Declined);
    let compiled = match case.compile(query) {
        Err(error) if error.kind() == ErrorKind::Inexact => return did,
        compiled => compiled.unwrap(),
    };
    match try_rows(&database(&case.script), &compiled.sql) {
        Err(guard) if guard.to_string().contains("has a missing value") => {
            assert!(case.script.contains("NULL"), "{guard}{context}")
        }
        Err(error) => panic!("{error}{context}\n{}", compiled.sql),
        Ok(rows) => {
            let rows = rows.iter().map(|row| line(row)).collect();
            assert!(
                if compiled.exact { certain == rows } else { certain.is_superset(&rows) },
                "compiled {rows:?}, not {certain:?}{context}\n{}",
                compiled.sql
            );
            did = if compiled.exact { Did::CompiledExact } else { Did::CompiledSound };
        }
    }
    did
}

/// Guards against a generator that has stopped reaching what it is meant to.
#[track_caller]
fn mostly(outcomes: &[Did], least: Did, share: f64) {
    let reached = outcomes.iter().filter(|did| **did >= least).count();
    // Where every case must get that far, a few cases show it too.
    assert!(share < 1.0 || reached == outcomes.len(), "{reached} of {} were {least:?}", outcomes.len());
    assert_reached!(
        outcomes.len() >= 20 && reached as f64 >= share * outcomes.len() as f64,
        "{reached} of {} were {least:?}",
        outcomes.len()
    );
}
