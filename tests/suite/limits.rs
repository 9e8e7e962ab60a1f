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
    for output in ["-o out.csv --format table", "-o out.parquet"] {
        let words = format!("run -r case.rules -d data.db {output}");
        let message = refusal_under_a_cap(&folder, &words, "SELECT v FROM t");
        assert!(message.contains("memory"), "{message}");
        assert_eq!(folder.names().len(), 2);
    }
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

/// An ods file with one sheet of these rows.
fn ods(rows: &str) -> Vec<u8> {
    let content = format!(r#"<d><table:table table:name="S">{rows}</table:table></d>"#);
    let kind = "application/vnd.oasis.opendocument.spreadsheet";
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in [("mimetype", kind), ("META-INF/manifest.xml", "<m/>"), ("content.xml", &content)] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut archive, text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn repeated_row(times: usize, cells: &str) -> String {
    format!(r#"<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>"#)
}

fn repeated_cell(times: usize, content: &str) -> String {
    format!(r#"<table:table-cell table:number-columns-repeated="{times}" {content}</table:table-cell>"#)
}

#[test]
fn a_small_ods_file_that_stands_for_a_huge_table_is_named() {
    let number = r#"office:value-type="float" office:value="1">"#;
    let long_text = format!(r#"office:value-type="string"><text:p>{}</text:p>"#, "x".repeat(10_000));
    let wide_row = repeated_row(1, &repeated_cell(90, number));
    for rows in [
        repeated_row(1_000_000, &repeated_cell(90, number)),
        repeated_row(100_000, &repeated_cell(2, &long_text)),
        [wide_row.clone(), repeated_row(1_000_000, &repeated_cell(90, ">")), wide_row].concat(),
    ] {
        let folder = Folder::new();
        folder.write("r", "").write("t.ods", ods(&rows));
        let message = refusal_under_a_cap(&folder, "run -r r -d t.ods", "SELECT * FROM t LIMIT 1");
        assert!(message.contains("t.ods is too large"), "{message}");
    }
}

#[test]
fn the_padding_of_an_ods_sheet_takes_no_room() {
    let name = repeated_cell(1, r#"office:string-value="a">"#);
    let number = repeated_cell(1, r#"office:value="7">"#);
    let padding = repeated_cell(16_383, ">");
    let rows = [(1, name + &padding), (3, number + &padding), (1_048_572, padding)];
    let folder = Folder::new();
    folder.write("r", "").write("t.ods", ods(&rows.map(|(times, cells)| repeated_row(times, &cells)).concat()));
    assert!(folder.call("run -r r -d t.ods", &["SELECT sum(a) FROM t"]).ok().ends_with("\n21,21\n"));
}
