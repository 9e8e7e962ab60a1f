use super::*;

#[test]
fn the_first_bytes_outrank_the_extension() {
    let kind = |name: &str, bytes: &str| kind_of(&file(name, bytes).path);
    let database = csv("");
    rusqlite::Connection::open(&database.path).unwrap().execute_batch("CREATE TABLE t (a)").unwrap();
    assert_eq!(kind_of(&database.path).unwrap(), Kind::Sqlite);
    assert_eq!(kind("a.db", "").unwrap(), Kind::Sqlite);
    assert_eq!(kind("a.SQL", "CREATE TABLE t(a);").unwrap(), Kind::Script);
    assert_eq!(kind("a.txt", "a,b\n").unwrap(), Kind::Table);
    assert!(kind("a.sqlite", "a,b\n").unwrap_err().message().contains("not a SQLite database"));
    assert_eq!(kind_of(csv("").folder.path()).unwrap(), Kind::Table);
    csv("{\"a\": 1}\n").reads("a\n1");
    csv("PAR1,PAR2\n1,2\n").reads("PAR1|PAR2\n1|2");
    csv(b"\xd0\xcf\x11\xe0\xa1\xb1").fails(&["workbook", ".xlsx"]);
    file("t.json", "a\n1\n").with(|options| options.format = "csv".parse().ok()).reads("a\n1");
}

#[test]
fn a_table_is_named_after_its_file() {
    let names = ["in/people.csv", "people.csv.GZ", "people", "a.b.tsv", "-"].map(|path| table_name(Path::new(path)));
    assert_eq!(names, ["people", "people", "people", "a.b", "stdin"]);
}

#[test]
fn gzip_is_unpacked_to_its_last_member() {
    file("t.csv.gz", [gzip(b"a,b\n1,2\n"), gzip(b"3,4\n")].concat()).reads("a|b\n1|2\n3|4");
    let packed = gzip(b"a,b\n1,2\n");
    file("t.csv.gz", &packed[..packed.len() - 3]).fails(&["cannot unpack"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_pipe_is_read_once_and_can_be_loaded_twice() {
    use std::os::fd::AsRawFd;
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(b"a,b\n1,2\n").unwrap();
    drop(writer);
    let sample = Sample { path: format!("/dev/fd/{}", reader.as_raw_fd()).into(), ..csv("") };
    assert_eq!(kind_of(&sample.path).unwrap(), Kind::Table);
    let table = sample.open().unwrap();
    let cell = |column| sample.load(&table, [column]).unwrap().columns[0].cells.raw(0).into_owned();
    assert_eq!([cell(0), cell(1)], ["1", "2"]);
}

#[test]
fn a_file_that_changes_between_loads_is_refused() {
    let sample = csv("a,b\n1,2\n");
    let table = sample.open().unwrap();
    std::fs::write(&sample.path, "a,b\n3,4\n5,6\n").unwrap();
    assert!(sample.load(&table, [1]).unwrap_err().message().contains("changed while"));
}
