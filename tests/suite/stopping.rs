//! Timeouts and cancelling bound all work, and no notice costs more than its answer.
//! The jobs here would take hours if they were not stopped.

use std::process::Stdio;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use resolq::{Canceller, Closure, Data, ErrorKind, Observer, RunOptions, Session};

use crate::support::{Case, Folder};

fn numbers(table: &str, rows: usize, columns: &str) -> String {
    format!(
        "CREATE TABLE {table} AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {rows}) SELECT {columns} FROM n;"
    )
}

#[test]
fn a_timeout_stops_every_route_and_every_closure() {
    let tables = ["r", "s"].map(|table| numbers(table, 16_000, "i / 2 AS k, i % 2 AS v, i AS n")).concat();
    let keys = "rule on r: k -> v  rule on s: k -> v";
    let names = numbers("t", 60_000, "printf('%.200c', 'a') || (i * 7919) AS name, i AS v");
    let endless_script = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n) SELECT i AS k, i AS v FROM n WHERE i < 0;";
    for (rules, script, query) in [
        (keys, tables.as_str(), "SELECT a.n FROM r a, r b, s c WHERE a.n + b.n + c.n < 0"),
        (keys, &tables, "SELECT a.n FROM r a, r b, r c WHERE a.v < 5 AND a.n + b.n + c.n < 0"),
        (keys, &tables, "SELECT r.k FROM r, s, r b WHERE r.v = s.v AND r.n + s.n + b.n < 0"),
        (keys, &tables, "SELECT sum(a.v) FROM r a, r b, s c WHERE a.n + b.n + c.n < 0"),
        ("rule on t: name ~jaro_winkler(0.9999) -> v", &names, "SELECT v FROM t"),
        ("rule on t: k -> v", endless_script, "SELECT v FROM t"),
    ] {
        for closure in [Closure::Native, Closure::Sql] {
            let mut options = RunOptions::default();
            (options.timeout, options.closure) = (Some(Duration::from_millis(400)), closure);
            let error = Session::new(Data::new().script(script), rules).run(query, &options).unwrap_err();
            assert!(error.kind() == ErrorKind::Inexact && error.message().contains("ran out of time"), "{error}");
        }
    }
}

#[test]
fn a_timeout_stops_a_command_that_waits_for_its_input() {
    let folder = Folder::new();
    folder.write("r", "rule on t: k -> v");
    let mut command = folder.command("run -r r -d t=- --timeout 0.1 -o out.csv", &["SELECT v FROM t"]);
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let _never_closed = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), folder.names().len()), (Some(3), 1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("raise --timeout"));
}

/// Cancels once the query has begun.
#[derive(Default)]
struct Impatient(OnceLock<Canceller>);

impl Observer for Impatient {
    fn stage(&self, name: &str, _: u64) {
        self.0.get().filter(|_| name == "running the query").inspect(|canceller| canceller.cancel());
    }
}

#[test]
fn a_cancelled_job_fails_and_the_session_goes_on() {
    let observer = Arc::new(Impatient::default());
    let data = Data::new().script(&numbers("t", 16_000, "i / 2 AS k, i AS v"));
    let mut session = Session::new(data, "rule on t: k -> v").observed_by(observer.clone());
    observer.0.set(session.canceller()).unwrap();
    let endless = session.run("SELECT a.k FROM t a, t b, t c WHERE a.k + b.k + c.k < 0", &RunOptions::default());
    assert_eq!(endless.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(session.count_cleanings().unwrap().changes, 8_000);
    session.canceller().cancel();
    assert_eq!(session.count_cleanings().unwrap_err().kind(), ErrorKind::Cancelled);
}

fn wide(columns: usize) -> (Folder, Vec<String>) {
    let names: Vec<String> = (0..columns).map(|column| format!("c{column}")).collect();
    let row = |value: &str| format!("(1, {})", vec![value; columns].join(", "));
    let script = format!("CREATE TABLE t (k, {}); INSERT INTO t VALUES {}, {};", names.join(", "), row("1"), row("2"));
    (Case::new(&format!("rule on t: k -> {}", names.join(", ")), &script).folder(), names)
}

#[test]
fn many_tied_columns_do_not_multiply_the_cost_of_the_notice() {
    for columns in [7, 24, 25, 70] {
        let (folder, _) = wide(columns);
        for query in ["SELECT * FROM t", "SELECT b.* FROM t a JOIN t b USING (k)"] {
            let outcome = folder.on_case("run", &[query]);
            assert!(outcome.stderr.contains("ties kept rows out") && outcome.stderr.len() < 300, "{}", outcome.stderr);
            assert_eq!(outcome.ok().lines().count(), 1);
        }
    }
}

#[test]
fn a_notice_that_would_cost_too_much_says_that_it_is_unsure() {
    let (folder, names) = wide(40);
    let filters: Vec<String> = names.iter().map(|name| format!("{name} > 0")).collect();
    let outcome = folder.on_case("run", &[&format!("SELECT k FROM t WHERE {}", filters.join(" AND "))]);
    assert!(outcome.stderr.contains("ties may have kept rows out"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "k\n1\n");
}

const ENDLESS_SCRIPT: &str = "CREATE TABLE t AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n) SELECT i AS k, i AS v FROM n WHERE i < 0;";

#[test]
fn every_command_takes_a_timeout() {
    let folder = Folder::new();
    folder.write("r", "rule on t: k -> v").write("t.sql", ENDLESS_SCRIPT).write("q", "SELECT v FROM t");
    for command in [
        "run -r r -f q",
        "compile -r r -f q",
        "check -r r",
        "suggest",
        "resolve -r r -o out.csv",
        "verify -r r --after t.sql",
        "explain -r r t v --where k=1",
        "report -r r -o out.html",
    ] {
        let message = folder.call(command, &["-d", "t.sql", "--timeout", "0.05"]).fails(3);
        assert!(message.contains("raise --timeout"), "{command}: {message}");
    }
    assert_eq!(folder.names().len(), 3);
}

#[test]
fn a_store_that_runs_out_of_time_leaves_the_database_as_it_was() {
    let names = numbers("t", 60_000, "printf('%.200c', 'a') || (i * 7919) AS name, i AS v");
    let folder = Case::new("rule on t: name ~jaro_winkler(0.9999) -> v", &names).folder();
    folder.on_case("store --timeout 0.3", &[]).fails(3);
    assert!(!folder.connect("data.db").table_exists(None, "resolq_objects").unwrap());
}

#[test]
fn a_sessions_timeout_bounds_each_job() {
    let session = Session::new(Data::new().script(ENDLESS_SCRIPT), "rule on t: k -> v");
    let mut session = session.with_timeout(Some(Duration::from_millis(50)));
    let mut patient = RunOptions::default();
    patient.timeout = Some(Duration::from_secs(86_400));
    let errors = [session.report().err(), session.count_cleanings().err(), session.run("SELECT 1", &patient).err()];
    assert!(errors.iter().all(|error| error.as_ref().is_some_and(|error| error.message().contains("ran out of time"))));
}
