//! Trouble from the machine ends cleanly, and leaves no half-written output.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::support::{Case, Folder, lines};

const QUERY: &[&str] = &["SELECT id, v FROM t"];

/// Enough rows that the output overflows every buffer.
fn large() -> Folder {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n LIMIT 30000)
                  SELECT id, id / 2 AS k, 'value ' || (id / 2) AS v FROM n;";
    Case::new("rule on t: k -> v", script).folder()
}

#[test]
fn a_locked_database_is_named() {
    let folder = large();
    let writer = folder.connect("data.db");
    writer.execute_batch("BEGIN EXCLUSIVE").unwrap();
    let message = folder.on_case("run -o out.csv", QUERY).fails(1);
    assert!(message.contains("data.db") && message.contains("locked"), "{message}");
    assert!(!folder.path("out.csv").exists());
}

#[test]
fn a_damaged_file_and_a_file_that_is_no_database_are_errors() {
    let folder = large();
    let mut bytes = std::fs::read(folder.path("data.db")).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle..middle + 8192].fill(0xa5);
    assert!(folder.write("data.db", bytes).on_case("run -o out.csv", QUERY).fails(1).contains("malformed"));
    assert!(folder.write("data.db", "id,v\n1,2\n").on_case("run -o out.csv", QUERY).fails(1).contains("data.db"));
    assert!(folder.call("run -r case.rules -d absent.db", QUERY).fails(1).contains("absent.db"));
    assert_eq!(folder.names(), lines(&["case.rules", "data.db"]));
}

#[test]
fn a_write_that_crashed_is_rolled_back_first() {
    let folder = large();
    let writer = folder.connect("data.db");
    writer.execute_batch("PRAGMA cache_size = 1; BEGIN; UPDATE t SET v = 'never committed'").unwrap();
    for suffix in ["", "-journal"] {
        std::fs::copy(folder.path(&format!("data.db{suffix}")), folder.path(&format!("crashed.db{suffix}"))).unwrap();
    }
    let outcome = folder.call("run -r case.rules -d crashed.db", &["SELECT v FROM t WHERE id = 2"]);
    assert!(outcome.stderr.contains("rolled back"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "v\nvalue 1\n");
}

#[test]
fn a_read_only_file_can_be_queried() {
    let folder = large();
    let mut permissions = folder.path("data.db").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(folder.path("data.db"), permissions).unwrap();
    assert_eq!(folder.on_case("run", QUERY).ok().lines().count(), 30_001);
}

#[test]
fn an_output_never_replaces_an_input() {
    let folder = large();
    for words in ["run -o case.rules", "compile -o ./case.rules"] {
        assert!(folder.on_case(words, QUERY).stderr.contains("input"), "{words}");
    }
    assert_ne!(folder.on_case("run -o data.db", QUERY).status, 0);
    assert_ne!(folder.on_case("resolve -o data.db", &[]).status, 0);
    assert_eq!(folder.on_case("run", QUERY).ok().lines().count(), 30_001);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = large();
    let mut child = folder
        .command("run -r case.rules -d data.db", QUERY)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[cfg(unix)]
#[test]
fn running_out_of_room_keeps_the_old_output() {
    let folder = large();
    for name in ["out.csv", "out.db"] {
        // With the signal ignored, a write past the size limit fails as on a full disk.
        let script = format!("trap '' XFSZ; ulimit -f 20; exec \"$0\" resolve -r case.rules -d data.db -o {name}");
        folder.write(name, "old");
        let output = Command::new("sh")
            .current_dir(folder.path(""))
            .args(["-c", &script, env!("CARGO_BIN_EXE_resolq")])
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(1), "{output:?}");
        assert_eq!(folder.read(name), "old");
    }
    assert_eq!(folder.names(), lines(&["case.rules", "data.db", "out.csv", "out.db"]));
}

/// The run has opened the database and waits for its other table when the write is committed.
#[test]
fn a_run_sees_one_snapshot_while_another_process_writes() {
    let folder = Case::new("rule on t: k -> v", "PRAGMA journal_mode = WAL; CREATE TABLE t (k, v);").folder();
    let writer = folder.connect("data.db");
    writer.execute_batch("INSERT INTO t VALUES (1, 'in the log only')").unwrap();
    let mut command = folder.command("run -r case.rules -d data.db -d late=-", &["SELECT v FROM t, late"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // More than a pipe holds, so this returns only once the run is reading it.
    stdin.write_all("row\n".repeat(100_000).as_bytes()).unwrap();
    writer.execute_batch("UPDATE t SET v = 'newer'").unwrap();
    drop(stdin);
    assert_eq!(child.wait_with_output().unwrap().stdout, b"v\nin the log only\n");
}

#[cfg(unix)]
#[test]
fn an_interrupt_stops_the_work_and_removes_the_pending_output() {
    let folder = large();
    let endless = "SELECT a.id FROM t a, t b, t c WHERE a.id + b.id + c.id < 0";
    let mut child = folder.command("run -r case.rules -d data.db -o out.csv", &[endless]).spawn().unwrap();
    while folder.names().len() < 3 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.names(), lines(&["case.rules", "data.db"]));
}
