//! Paths that lead to something other than a plain file: databases in use, other engines' databases, and addresses.

use std::os::unix::fs::symlink;

use crate::support::{Folder, lines, select};

/// A checksum, DuckDB's mark, and a version.
const DUCKDB_HEADER: &[u8] = b"\x91\x07\x33\xfa\x10\x5c\x01\x02DUCK\x40\0\0\0\0\0\0\0\0\0\0\0";

fn with_table() -> Folder {
    let folder = Folder::new();
    folder.write("t.csv", "k,v\n1,a\n").write("t.rules", "rule on t: k -> v");
    folder
}

/// Each command that writes a file, up to the flag that names it.
const WRITERS: [&str; 5] = [
    "resolve -r t.rules -d t.csv -o",
    "resolve -r t.rules -d t.csv -o clean.csv --changes",
    "run -r t.rules -d t.csv -f t.sql -o",
    "compile -r t.rules -d t.csv -f t.sql -o",
    "report -r t.rules -d t.csv -o",
];

#[test]
fn no_output_replaces_a_database_in_use_under_any_of_its_names() {
    for holding in ["PRAGMA journal_mode = WAL; SELECT * FROM old", "BEGIN IMMEDIATE", "BEGIN; DELETE FROM old WHERE 0"]
    {
        let folder = with_table();
        folder.write("t.sql", "SELECT k FROM t");
        let host = folder.connect("live");
        host.execute_batch(&format!("CREATE TABLE old (x); INSERT INTO old VALUES (1); {holding}")).unwrap();
        symlink("live", folder.path("soft")).unwrap();
        symlink("soft", folder.path("soft.db")).unwrap();
        std::fs::hard_link(folder.path("live"), folder.path("hard")).unwrap();
        std::fs::hard_link(folder.path("live"), folder.path("hard.db")).unwrap();
        let plain_names =
            WRITERS.iter().flat_map(|writer| ["live", "soft", "hard", "live-wal"].map(|name| (*writer, name)));
        for (writer, name) in plain_names.chain([(WRITERS[0], "soft.db"), (WRITERS[0], "hard.db")]) {
            let message = folder.call(writer, &[name]).fails(1);
            assert!(message.contains(&format!("{name} is in use")), "{holding}, {writer}: {message}");
        }
        assert_eq!(select(&host, "SELECT x FROM old"), lines(&["1"]));
        drop(host);
        folder.call(WRITERS[0], &["soft.db"]).ok();
        assert_eq!(select(&folder.connect("live"), "SELECT * FROM t"), lines(&["1|a"]));
    }
}

#[test]
fn a_duckdb_file_is_named_for_what_it_is() {
    let folder = with_table();
    for name in ["shop.duckdb", "shop.db", "shop.csv", "shop"] {
        let message = folder.write(name, DUCKDB_HEADER).call("run -r t.rules -d", &[name, "SELECT 1"]).fails(1);
        assert!(message.contains("is a DuckDB database") && message.contains("COPY people TO"), "{message}");
        assert!(message.contains("--dialect duckdb"), "{message}");
    }
    folder.write("t.csv", "k,v,name,DUCK\n1,a,b,c\n");
    assert_eq!(folder.call("run -r t.rules -d t.csv", &["SELECT k FROM t"]).ok(), "k\n1\n");
}

#[test]
fn no_text_is_written_under_the_name_of_another_format() {
    let folder = with_table();
    folder.write("t.sql", "SELECT k FROM t");
    for writer in WRITERS {
        assert!(folder.call(writer, &["out.duckdb"]).fails(2).contains("a DuckDB database"), "{writer}");
        folder.call(writer, &["out.xlsx"]).fails(2);
    }
    folder.call(WRITERS[2], &["out.db"]).fails(2);
    assert_eq!(folder.names(), lines(&["t.csv", "t.rules", "t.sql"]));
    folder.call(WRITERS[2], &["out.db", "--format", "csv"]).ok();
    assert_eq!(folder.read("out.db"), "k\n1\n");
}

#[test]
fn an_address_is_named_without_its_password() {
    let addresses = [
        ("postgresql://ann:hunter2@localhost/shop", "PostgreSQL"),
        ("t=postgres://ann:hunter2@localhost/shop?sslmode=require", "PostgreSQL"),
        ("postgresql+psycopg://ann:hunter2@localhost/shop?sslmode=require", "PostgreSQL"),
        ("mysql:/ann:hunter2@localhost/shop", "MySQL"),
        ("jdbc:sqlserver://localhost;user=ann;password=hunter2", "SQL Server"),
        ("jdbc:oracle:thin:ann/hunter2@localhost:1521:shop", "Oracle"),
        ("host=localhost user=ann password=hunter2", "connection string"),
        ("password=hunter2 host=localhost", "connection string"),
        ("https://localhost/people.csv?signature=hunter2", "download the file"),
    ];
    let readers = [
        "check -r t.rules -d",
        "check -d t.csv -r",
        "check -r t.rules -d t.csv -f",
        "check -r t.rules -d t.csv --id k --truth-pairs",
        "verify -r t.rules -d t.csv --after",
        "compile -r t.rules -f t.sql --dbt",
        "compile -r t.rules -d t.csv -f t.sql --check -o",
        "store -r t.rules -d",
        "suggest -d",
    ];
    let folder = with_table();
    folder.write("t.sql", "SELECT k FROM t");
    for (address, named) in addresses {
        for command in readers.iter().chain(&WRITERS) {
            let message = folder.call(command, &[address]).fails(1);
            assert!(message.contains(named) && !message.contains("hunter2"), "{command} {address}: {message}");
        }
    }
}

#[test]
fn a_partition_of_truth_values_is_a_condition_and_no_text() {
    let folder = Folder::new();
    for (partition, rows) in [("t/active=true", "id\n1\n"), ("t/active=false", "id\n2\n")] {
        std::fs::create_dir_all(folder.path(partition)).unwrap();
        folder.write(&format!("{partition}/part.csv"), rows);
    }
    let run = |query: &str| folder.write("r", "rule on t: id -> active").call("run -r r -d t", &[query]);
    assert_eq!(run("SELECT id FROM t WHERE active").ok(), "id\n1\n");
    assert!(run("SELECT id FROM t WHERE active = 'true'").stderr.contains("write TRUE without quotes"));
}
