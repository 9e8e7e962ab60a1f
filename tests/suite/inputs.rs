//! Inputs that could be misread without a word, or exhaust memory.

use crate::support::{Folder, Outcome};

fn ask(rules: &str, rows: &str, flags: &str, query: &str) -> Outcome {
    Folder::new().write("r", rules).write("t.csv", rows).call(&format!("run -r r -d t.csv {flags}"), &[query])
}

#[test]
fn text_is_not_used_as_a_number() {
    let rows = "k,x\n1,\"$1,200.50\"\n2,0.04%\n3,(0.50)\n";
    for use_of_x in ["x * 2", "-x", "abs(x)", "coalesce(x, 0) + 1", "x = 1200.5", "x IN (1)"] {
        assert!(ask("", rows, "", &format!("SELECT {use_of_x} FROM t")).fails(1).contains("--type x=number"));
    }
    let told = ask("", rows, "--type x=number", "SELECT SUM(x) AS s FROM t");
    assert!(told.stderr.contains("line 3 holds \"0.04%\""), "{}", told.stderr);
    assert_eq!(told.ok(), "s_min,s_max\n1200.0,1200.0\n");
}

#[test]
fn codes_that_were_read_as_numbers_are_reported() {
    let said = |rows| ask("rule on t: k -> v", rows, "", "SELECT v FROM t").stderr;
    assert!(said("k,v\n345.10,a\n345.1,a\n").contains("345.10 and 345.1"));
    assert!(said("k,v\n4.00123E+15,a\n12,a\n").contains("4.00123E+15"));
    assert_eq!(said("k,v\n9.50,a\n9.50,a\n1e-5,a\n"), "");
    assert_eq!(ask("", "k\n2653830\n7.73E+016\n", "", "SELECT k FROM t WHERE k < 1e9").ok(), "k\n2653830\n");
}

#[test]
fn a_view_over_a_file_is_typed_and_cleaned() {
    let folder = Folder::new();
    folder.write("t.csv", "k,v\na,9\na,9\na,10\n").write("v.sql", "CREATE VIEW w AS SELECT * FROM t");
    for rules in ["rule on t: k -> v", "rule on w: k -> v"] {
        let outcome = folder.write("r", rules).call("run -r r -d t.csv -d v.sql", &["SELECT v FROM w WHERE v < 11"]);
        assert_eq!(outcome.ok(), "v\n9\n");
    }
}

#[test]
fn the_shells_scripts_load_and_other_dumps_are_named() {
    let folder = Folder::new();
    folder.connect("wide.db").execute_batch("PRAGMA encoding = 'UTF-16'; CREATE TABLE u (a)").unwrap();
    let script = "CREATE TABLE t (a); CREATE TABLE sqlite_sequence(name,seq); INSERT INTO t VALUES ('é');
        PRAGMA writable_schema=ON; INSERT INTO sqlite_schema VALUES ('view', 'w', 'w', 0, 'CREATE VIEW w AS SELECT a FROM t');";
    let ask = |script| {
        folder.write("r", "").write("s.sql", script).call("run -r r -d wide.db -d s.sql", &["SELECT a FROM w"])
    };
    assert_eq!(ask(script).ok(), "a\né\n");
    let with_index = "PRAGMA writable_schema=ON; CREATE TABLE w (a); INSERT INTO w VALUES (1);
        INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql) VALUES ('table','f','f',0,'CREATE VIRTUAL TABLE f USING fts5(x)');
        CREATE TABLE IF NOT EXISTS 'f_config'(k PRIMARY KEY, v) WITHOUT ROWID; INSERT INTO f_config VALUES ('version',4);
        CREATE TABLE IF NOT EXISTS 'f_data'(id INTEGER PRIMARY KEY, block BLOB); PRAGMA writable_schema=OFF;";
    assert_eq!(ask(with_index).ok(), "a\n1\n");
    let refusal = ask("--\n-- PostgreSQL database dump\n--\nSET statement_timeout = 0;\n").fails(1);
    assert!(refusal.contains("written for PostgreSQL") && refusal.contains("s.sql:4"), "{refusal}");
}

#[cfg(target_os = "linux")]
#[test]
fn wide_inputs_are_read_or_refused_under_a_cap_on_memory() {
    let folder = Folder::new();
    let sparse: String = (0..150_000).map(|row| format!("{{\"k{}\":1}}\n", row % 2000)).collect();
    folder.write("r", "").write("t.jsonl", sparse).write("t.csv", format!("a,b\n{}\n", ",".repeat(100_000)));
    // Each member holds 8 MiB of rows, and all together a gigabyte.
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut packer, format!("{}\n", "x".repeat(4095)).repeat(2048).as_bytes()).unwrap();
    folder.write("t.csv.gz", packer.finish().unwrap().repeat(128));
    let capped = |file: &str, query: &str| {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", "ulimit -v 2000000; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_resolq"), "--threads=2"]);
        let output = shell.args(["run", "-r", "r", "-d", file, query]).current_dir(folder.path("")).output().unwrap();
        (output.status.code(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
    };
    assert!(capped("t.jsonl", "SELECT SUM(k7) FROM t").1.contains("\n75,75\n"));
    for file in ["t.jsonl", "t.csv", "t.csv.gz"] {
        let (status, said) = capped(file, "SELECT * FROM t");
        assert!(status == Some(1) && said.contains("limit"), "{said}");
    }
}
