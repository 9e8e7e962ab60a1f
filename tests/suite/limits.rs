//! Work that is too large ends with a message and status 1, and never with an abort.

use std::process::Command;

use crate::support::{Case, Folder};

/// What the command says as it fails under a cap of about 600 MB on its memory.
fn refusal_under_a_cap(folder: &Folder, words: &str, query: &str) -> String {
    let mut shell = Command::new("sh");
    shell.args(["-c", "ulimit -v 600000; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_resolq"), "--threads=1"]);
    let output = shell.args(words.split(' ')).arg(query).current_dir(folder.path("")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(1), "{message}");
    message
}

/// A table whose column `v` stands for two gigabytes, though its file is small.
const LARGE_TABLE: &str = "CREATE TABLE t (k INTEGER, v TEXT AS (k || printf('%.100000c', 'v')));
    WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 20000) INSERT INTO t SELECT i FROM n;";

#[test]
fn a_sqlite_table_that_is_too_large_is_named() {
    let folder = Case::new("rule on t: k -> v", LARGE_TABLE).folder();
    let message = refusal_under_a_cap(&folder, "run -r case.rules -d data.db", "SELECT v FROM t");
    assert!(message.contains("table `t` is too large"), "{message}");
}

#[test]
fn a_step_that_exhausts_memory_leaves_no_file_behind() {
    let folder = Case::new("", LARGE_TABLE).folder();
    let message =
        refusal_under_a_cap(&folder, "run -r case.rules -d data.db -o out.csv --format table", "SELECT v FROM t");
    assert!(message.contains("memory"), "{message}");
    assert_eq!(folder.names().len(), 2);
}

#[test]
fn too_many_tied_columns_name_the_limit() {
    let columns = Vec::from_iter((0..1001).map(|column| format!("c{column}"))).join(",");
    let folder = Folder::new();
    folder.write("t.csv", format!("k,{columns}\n1{}\n1{}\n", ",a".repeat(1001), ",b".repeat(1001)));
    let message = folder
        .write("r", format!("rule on t: k -> {columns}"))
        .call("run -r r -d t.csv", &["SELECT * FROM t"])
        .fails(1);
    assert!(message.contains("limit is 2000 columns"), "{message}");
}
