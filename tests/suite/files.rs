//! Files from end to end. The readers' own tests cover each format and dialect.

use std::io::Write;
use std::process::Stdio;

use crate::support::Folder;

fn folder(rules: &str, files: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    files.iter().fold(folder.write("r", rules), |folder, (name, text)| folder.write(name, text));
    folder
}

/// The answers, on which both closures must agree.
fn run(folder: &Folder, flags: &str, query: &str) -> String {
    let [native, sql] =
        ["native", "sql"].map(|closure| folder.call(&format!("run -r r {flags} --closure {closure}"), &[query]).ok());
    assert_eq!(native, sql);
    native
}

#[test]
fn numbers_compare_as_numbers_and_codes_keep_their_digits() {
    let rows =
        "zip;card;price\n01234;12345678901234567890;9,50\n01234;12345678901234567891;9,5\n01234;1;10,50\n99;2;10,50\n";
    let folder = folder("rule on t: zip -> price", &[("t.csv", rows)]);
    let cheap = run(&folder, "-d t.csv", "SELECT zip, card, price FROM t WHERE price < 10 ORDER BY card");
    assert_eq!(cheap, "zip,card,price\n01234,1,9.5\n01234,12345678901234567890,9.5\n01234,12345678901234567891,9.5\n");
}

#[test]
fn a_column_that_is_almost_numeric_is_not_silently_compared_as_text() {
    let folder = folder("rule on t: k -> price", &[("t.csv", "k,price\n1,9.50\n2,10.50\n3,n/a\n")]);
    let query = "SELECT k FROM t WHERE price > 10";
    let refusal = folder.call("run -r r -d t.csv", &[query]).fails(1);
    assert!(refusal.contains("line 4") && refusal.contains("--type price=number"), "{refusal}");
    assert!(
        folder.call("run -r r -d t.csv", &["SELECT price FROM t ORDER BY price"]).stderr.contains("ordered as text")
    );
    folder.write("r", "missing \"n/a\" rule on t: k -> price");
    assert_eq!(run(&folder, "-d t.csv", query), "k\n2\n");
}

#[test]
fn files_match_when_only_one_column_looks_numeric() {
    let files =
        [("a.csv", "code,price,size\n7,9.50,1.10\n8,1.25,2.5\n"), ("b.csv", "code,price,size\n7,9.50,\nx9,free,big\n")];
    for condition in ["code", "price"] {
        let folder = folder(&format!("rule: a[{condition}] = b[{condition}] -> a[size] <=> b[size]"), &files);
        assert_eq!(
            run(&folder, "-d a.csv -d b.csv", "SELECT code, size FROM b ORDER BY 1"),
            "code,size\n7,1.10\nx9,big\n"
        );
        assert_eq!(
            run(&folder, "-d a.csv -d b.csv", &format!("SELECT b.code FROM a JOIN b USING ({condition})")),
            "code\n7\n"
        );
    }
}

#[test]
fn being_text_spreads_through_every_rule() {
    let files = [("a.csv", "k,v\n1,1.50\n1,1.50\n"), ("b.csv", "k,v,w\n1,1.5,x\n"), ("c.csv", "v,w\nnone,x\n")];
    let folder = folder("rule: a[k] = b[k] -> a[v] <=> b[v]  rule: b[v] = c[v] -> b[w] <=> c[w]", &files);
    let outcome =
        folder.call("run -r r -d a.csv -d b.csv -d c.csv --one-instance", &["SELECT v FROM a UNION SELECT v FROM b"]);
    assert_eq!(outcome.ok(), "v\n1.50\n");
}

#[test]
fn rule_and_query_files_may_be_utf_16() {
    let utf16 = |text: &str| {
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect::<Vec<u8>>()
    };
    let folder = folder("", &[("t.csv", "clé,v\né,x\né,\n")]);
    folder
        .write("r", utf16("# règles\r\nrule on t: clé -> v\r\n"))
        .write("q", utf16("-- q\r\nSELECT clé, v\r\nFROM t;\r\n"));
    assert_eq!(folder.call("run -r r -d t.csv -f q", &[]).ok(), "clé,v\né,x\n");
    let legacy = folder.write("q", b"SELECT v FROM t WHERE cl\xe9 = '\xe9'").call("run -r r -d t.csv -f q", &[]);
    assert!(legacy.stderr.contains("q is not UTF-8 and was read as windows-1252"), "{}", legacy.stderr);
    assert_eq!(legacy.ok(), "v\nx\n");
}

#[test]
fn standard_input_is_a_table() {
    let folder = folder("rule on t: k -> v", &[]);
    let mut child = folder
        .command("run -r r -d t=-", &["SELECT v FROM t"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"k,v\n1,x\n1,\n").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"v\nx\n");
}

#[test]
fn an_ambiguous_date_is_refused_on_every_route() {
    let folder = folder("rule on t: born ~days(1) -> v", &[("t.csv", "born,v\n01/02/2024,x\n2024-01-31,\n")]);
    for closure in ["native", "sql"] {
        assert!(
            folder
                .call(&format!("run -r r -d t.csv --closure {closure}"), &["SELECT v FROM t"])
                .fails(1)
                .contains("dmy")
        );
    }
    folder.write("r", "rule on t: born ~days(1, dmy) -> v");
    assert_eq!(run(&folder, "-d t.csv", "SELECT v FROM t"), "v\nx\n");
}

#[test]
fn a_megabyte_value_works() {
    let long = "abcdefghij".repeat(100_000);
    let folder =
        folder("rule on t: k ~levenshtein(2) -> v", &[("t.csv", &format!("k,v\n{long},{long}\nx{long}y,\nother,z\n"))]);
    assert_eq!(
        run(&folder, "-d t.csv", "SELECT length(k) AS k, length(v) AS v FROM t ORDER BY 1"),
        "k,v\n5,1\n1000000,1000000\n1000002,1000000\n"
    );
}

#[test]
fn a_thousand_columns_work() {
    let names: Vec<String> = (1..1000).map(|column| format!("c{column}")).collect();
    let row = |key: &str, value: &str| format!("{key},{}\n", [value; 999].join(","));
    let header = format!("k,{}\n", names.join(","));
    // Every column has a tie, in the group that the query leaves out.
    let rows = [row("1", "x"), row("1", ""), row("2", "y"), row("2", "z")].concat();
    let folder = folder(&format!("rule on t: k -> {}", names.join(", ")), &[("t.csv", &format!("{header}{rows}"))]);
    assert_eq!(run(&folder, "-d t.csv", "SELECT * FROM t"), header.clone() + &row("1", "x"));
    assert_eq!(
        folder.call("resolve -r r -d t.csv", &[]).ok(),
        header + &row("1", "x").repeat(2) + &row("2", "y").repeat(2)
    );
    folder.call("resolve -r r -d t.csv -o t.db", &[]).ok();
    folder.call("compile -r r -d t.db", &["SELECT * FROM t"]).ok();
    // SQLite takes a minute to parse that, so we run just enough columns to need several batches.
    let compiled = folder.call("compile -r r -d t.db", &[&format!("SELECT {} FROM t", names[..100].join(", "))]).ok();
    assert_eq!(crate::support::rows(&folder.connect("t.db"), &compiled).len(), 2);
}

#[test]
fn parquet_is_written_with_the_narrowest_type_that_loses_nothing() {
    let script = "CREATE TABLE t (k, whole, real, wide, mixed, bytes, none);
        INSERT INTO t VALUES (1, 7, 1, 9007199254740993, '007', x'ff', NULL), (2, NULL, 2.5, 0.5, 8, x'00', NULL);";
    let folder = folder("", &[("d.sql", script)]);
    folder.call("run -r r -d d.sql -o t.parquet", &["SELECT * FROM t"]).ok();
    let read = "SELECT k, whole, real, typeof(wide), wide, mixed, hex(bytes), none FROM t ORDER BY k";
    let written = folder.call("run -r r -d t.parquet", &[read]).ok();
    assert_eq!(
        written.lines().skip(1).collect::<Vec<_>>(),
        ["1,7,1.0,text,9007199254740993,007,FF,", "2,,2.5,text,0.5,8,00,"]
    );
    folder.call("run -r r -d d.sql -o empty.parquet", &["SELECT k FROM t WHERE k > 2"]).ok();
    assert_eq!(folder.call("run -r r -d empty.parquet", &["SELECT k FROM empty"]).ok(), "k\n");
}

#[test]
fn resolve_writes_parquet_with_the_same_rows_as_csv() {
    let rows: String = (0..300).map(|row| format!("{},{:03},{}\n", row / 3, row % 7, row % 3 / 2)).collect();
    let folder = folder("rule on t: k -> v", &[("t.csv", &format!("k,zip,v\n{rows}"))]);
    let [parquet, csv] = ["clean.parquet", "clean.csv"].map(|name| {
        folder.call(&format!("resolve -r r -d t.csv -o {name}"), &[]).ok();
        folder.call(&format!("run -r r -d t={name}"), &["SELECT * FROM t ORDER BY 1, 2"]).ok()
    });
    assert_eq!(parquet, csv);
    assert!(parquet.starts_with("k,zip,v\n0,000,0\n0,001,0\n0,002,0\n"), "{parquet}");
}

#[test]
fn whole_numbers_with_a_point_do_not_silently_miss_their_text() {
    let notices = |theirs: &str| {
        let files =
            [("a.csv", "id,zip\n1,10001.0\n2,\n3,94110.0\n"), ("b.csv", &format!("id,zip\n1,{theirs}\n2,K1A\n"))];
        let folder = folder("entity e across a(id), b(id): zip", &files);
        folder.call("run -r r -d a.csv -d b.csv", &["SELECT * FROM e"]).stderr
    };
    assert!(notices("10001").contains("a.zip is compared as text with b.zip, so its 10001.0 is not their 10001"));
    assert_eq!(notices("10001.0"), "");
}
