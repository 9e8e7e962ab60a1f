//! A job leaves the locks of the process's other connections alone, so no other process's commit is lost.

use std::process::Command;

use resolq::rusqlite::Connection;
use resolq::{CheckOptions, CompileOptions, Data, Destination, Rules, RunOptions, Session, Text, Truth};

use crate::support::{Folder, lines, select};

const PATH: &str = "RESOLQ_TEST_DATABASE";

/// Another process inserts a row and closes the database. It says whether that succeeded.
fn insert_elsewhere(folder: &Folder) -> bool {
    let mut other = Command::new(std::env::current_exe().unwrap());
    other.args(["--exact", "--ignored", "locks::the_other_process"]).env(PATH, folder.path("data.db"));
    other.output().unwrap().status.success()
}

#[test]
#[ignore = "it is the second process of the other tests here"]
fn the_other_process() {
    let Some(path) = std::env::var_os(PATH) else { return };
    let connection = Connection::open(path).unwrap();
    connection.busy_timeout(std::time::Duration::ZERO).unwrap();
    connection.execute("INSERT INTO t VALUES ((SELECT count(*) FROM t), 'other')", []).unwrap();
}

/// Every way in which the library can come to touch the file, mistakes included.
fn touch_in_every_way(folder: &Folder) {
    let (rules, options) = (Rules::parse("rule on t: k -> v").unwrap(), RunOptions::default());
    let data = Data::new().file(folder.path("data.db"));
    assert!(!data.run(&rules, "SELECT k FROM t", &options).unwrap().rows.is_empty());
    std::fs::hard_link(folder.path("data.db"), folder.path("linked.csv")).unwrap();
    assert!(Data::new().table("t", folder.path("linked.csv")).run(&rules, "SELECT k FROM t", &options).is_err());
    let names = ["data.db", "data.db-wal", "data.db-shm", "linked.csv"];
    for name in names.into_iter().filter(|name| folder.path(name).exists()) {
        assert!(Session::new(data.clone(), Text::file(folder.path(name))).run("SELECT 1", &options).is_err());
        assert!(Data::new().table("t", folder.path(name)).run(&rules, "SELECT k FROM t", &options).is_err());
        let mut session = Session::new(data.clone(), &rules);
        assert!(session.run(Text::file(folder.path(name)), &options).is_err());
        let mut judged = CheckOptions::default();
        judged.truth = Some(Truth::Pairs { path: folder.path(name), ids: vec!["k".to_owned()] });
        assert!(session.check(None, &judged).is_err());
        let compiled = session.compile_files("SELECT k FROM t", folder.path(name), &CompileOptions::default()).unwrap();
        assert!(compiled.differences().is_err());
        assert!(Session::new(Data::new(), "").write_text("text", Destination::path(folder.path(name))).is_err());
    }
}

fn host(folder: &Folder, mode: &str) -> Connection {
    let host = folder.connect("data.db");
    let script = format!("PRAGMA journal_mode = {mode}; CREATE TABLE t (k, v); INSERT INTO t VALUES (0, 'host');");
    host.execute_batch(&script).unwrap();
    host
}

#[test]
fn an_idle_connection_in_wal_mode_keeps_seeing_other_commits() {
    let folder = Folder::new();
    let host = host(&folder, "WAL");
    touch_in_every_way(&folder);
    // A process that takes itself for the last one deletes the log that the host still uses.
    assert!(insert_elsewhere(&folder) && folder.path("data.db-wal").exists());
    assert!(insert_elsewhere(&folder));
    host.execute("INSERT INTO t VALUES (9, 'host')", []).unwrap();
    drop(host);
    assert_eq!(
        select(&folder.connect("data.db"), "SELECT * FROM t"),
        lines(&["0|host", "1|other", "2|other", "9|host"])
    );
}

#[test]
fn an_open_write_in_rollback_mode_keeps_other_writers_out() {
    let folder = Folder::new();
    let host = host(&folder, "DELETE");
    host.execute_batch("BEGIN IMMEDIATE; INSERT INTO t VALUES (9, 'host')").unwrap();
    touch_in_every_way(&folder);
    assert!(!insert_elsewhere(&folder));
    host.execute_batch("COMMIT").unwrap();
    assert!(insert_elsewhere(&folder));
    assert_eq!(select(&host, "SELECT * FROM t"), lines(&["0|host", "2|other", "9|host"]));
}

#[test]
fn a_session_holds_no_lock_between_jobs_and_sees_new_commits() {
    for mode in ["WAL", "DELETE"] {
        let folder = Folder::new();
        drop(host(&folder, mode));
        let mut session = Session::new(Data::new().file(folder.path("data.db")), "rule on t: k -> v");
        for rows in 1..=3 {
            assert_eq!(session.run("SELECT k, v FROM t", &RunOptions::default()).unwrap().rows.len(), rows);
            assert!(insert_elsewhere(&folder));
        }
    }
}
