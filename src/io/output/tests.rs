use std::fs;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use tempfile::TempDir;

use super::*;
use crate::base::error::ErrorKind;
use crate::base::seeded::seeded;
use crate::base::value::ValueRef;
use ValueRef::{Blob, Integer, Null, Real, Text};
use std::io::{self, Write};

const PLAIN: Style = Style { terminal: false, escape_formulas: false, ends_in_undecided: false };
const TERMINAL: Style = Style { terminal: true, ..PLAIN };

fn written<const N: usize>(format: Format, style: Style, names: [&str; N], rows: &[[ValueRef; N]]) -> String {
    let mut writer = RowWriter::new(Vec::new(), format, &names.map(String::from), style);
    rows.iter().for_each(|row| writer.write(row).unwrap());
    String::from_utf8(writer.finish().unwrap()).unwrap()
}

#[test]
fn each_kind_of_value_has_its_form() {
    let rows =
        [[Integer(-1), Text(b"a,\"b")], [Real(2.0), Text(b"")], [Real(f64::INFINITY), Null], [Null, Blob(b"\xff")]];
    let shown = |format| written(format, PLAIN, ["n", "t"], &rows);
    assert_eq!(shown(Format::Csv), "n,t\n-1,\"a,\"\"b\"\n2.0,\"\"\ninf,\n,x'ff'\n");
    let objects =
        [r#"{"n":-1,"t":"a,\"b"}"#, r#"{"n":2.0,"t":""}"#, r#"{"n":"inf","t":null}"#, r#"{"n":null,"t":"x'ff'"}"#];
    assert_eq!(shown(Format::Jsonl), objects.join("\n") + "\n");
    assert_eq!(shown(Format::Json), format!("[\n{}\n]\n", objects.join(",\n")));
}

#[test]
fn no_rows_and_a_lone_null_are_still_written() {
    let shown = [Format::Csv, Format::Json, Format::Jsonl, Format::Table].map(|it| written(it, PLAIN, ["a"], &[]));
    assert_eq!(shown, ["a\n", "[]\n", "", "a\n-\n"]);
    assert_eq!(written(Format::Csv, PLAIN, ["a"], &[[Null]]), "a\n\"\"\n");
}

#[test]
fn a_table_is_aligned_by_display_width() {
    let rows = [[ValueRef::text("東京都"), Integer(5), Null], [ValueRef::text("e\u{301}\n"), Real(10.5), Text(b"x")]];
    let expected = "city       n  note\n------  ----  ----\n東京都     5  NULL\ne\u{301}\\n     10.5  x\n";
    assert_eq!(written(Format::Table, PLAIN, ["city", "n", "note"], &rows), expected);
    assert_eq!(written(Format::Table, PLAIN, ["n"], &vec![[Integer(1)]; 40_000]).lines().count(), 40_002);
}

#[test]
fn control_characters_never_reach_a_terminal() {
    let hostile = "\x1b[2J\r\x7f\u{9b}\u{202e}";
    for format in [Format::Table, Format::Csv, Format::Json, Format::Jsonl] {
        let shown = written(format, TERMINAL, [hostile], &[[ValueRef::text(hostile)]]);
        assert!(shown.contains("[2J") && shown.bytes().all(|byte| matches!(byte, b'\n' | b' '..=b'~')), "{shown:?}");
    }
}

#[test]
fn formulas_are_escaped_only_on_request() {
    let rows = [[Text(b"=1+1"), Integer(-1)], [Text(b" @x"), Text(b"a;=b")]];
    assert_eq!(written(Format::Csv, PLAIN, ["+a", "b"], &rows), "+a,b\n=1+1,-1\n @x,a;=b\n");
    let escaping = Style { escape_formulas: true, ..PLAIN };
    assert_eq!(written(Format::Csv, escaping, ["+a", "b"], &rows), "'+a,b\n'=1+1,-1\n' @x,\"a;=b\"\n");
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn reals_are_spelled_as_everywhere_else(digits in -99_999_999..99_999_999, power in -14..14) {
        let value = Real(format!("{digits}e{power}").parse().unwrap());
        prop_assert_eq!(written(Format::Csv, PLAIN, ["a"], &[[value]]), format!("a\n{}\n", value.spelled()));
    }

    #[test]
    fn other_readers_get_the_text_back(text in "(\\PC|[\\x00-\\x20\",\\\\\\x7f-\\x9f]){0,12}") {
        let rows = [[ValueRef::text(&text)]];
        let csv = written(Format::Csv, PLAIN, ["a"], &rows);
        prop_assert_eq!(&::csv::Reader::from_reader(csv.as_bytes()).records().next().unwrap().unwrap()[0], &text);
        for style in [PLAIN, TERMINAL] {
            let json: serde_json::Value = written(Format::Json, style, [&text], &rows).parse().unwrap();
            prop_assert_eq!(json[0][&text].as_str(), Some(&*text));
        }
    }
}

#[test]
fn a_closed_pipe_is_told_from_other_faults() {
    let (_, writer) = io::pipe().unwrap();
    let error = RowWriter::new(writer, Format::Json, &[], PLAIN).finish().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ClosedOutput);
}

fn folder_with_file() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("old.csv");
    fs::write(&path, "old").unwrap();
    (folder, path)
}

fn started(path: &Path) -> PendingFile {
    let mut pending = PendingFile::create(path, &[]).unwrap();
    pending.write_all(b"new").unwrap();
    pending
}

#[test]
fn a_file_appears_whole_or_not_at_all() {
    let (folder, path) = folder_with_file();
    let state = || (fs::read_to_string(&path).unwrap(), fs::read_dir(&folder).unwrap().count());
    let abandoned = started(&path);
    assert_eq!(state(), ("old".into(), 2));
    drop(abandoned);
    assert_eq!(state(), ("old".into(), 1));
    started(&path).commit().unwrap();
    assert_eq!(state(), ("new".into(), 1));
    assert!(PendingFile::create(folder.path(), &[]).is_err());
    assert!(PendingFile::create(&folder.path().join("absent/out.csv"), &[]).is_err());
}

#[cfg(unix)]
#[test]
fn an_input_is_never_replaced_under_any_name() {
    let (folder, input) = folder_with_file();
    let [soft, hard, dotted] = ["soft", "hard", "./old.csv"].map(|name| folder.path().join(name));
    std::os::unix::fs::symlink(&input, &soft).unwrap();
    fs::hard_link(&input, &hard).unwrap();
    for output in [soft, hard, dotted] {
        let refusal = PendingFile::create(&output, std::slice::from_ref(&input)).err().unwrap();
        assert!(refusal.message().contains("would replace the input"));
    }
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_those_of_a_plain_write() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (folder, old) = folder_with_file();
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let [new, link] = ["new.csv", "link"].map(|name| folder.path().join(name));
    started(&new).commit().unwrap();
    assert_eq!(mode(&new), mode(&old));

    fs::set_permissions(&old, PermissionsExt::from_mode(0o640)).unwrap();
    symlink("old.csv", &link).unwrap();
    started(&link).commit().unwrap();
    assert_eq!((link.is_symlink(), mode(&old), fs::read(&old).unwrap()), (true, 0o640, b"new".to_vec()));
}

#[cfg(target_os = "linux")]
#[test]
fn descriptors_and_pipes_are_written_through() {
    use std::os::fd::{AsRawFd, RawFd};
    let path_of = |descriptor: RawFd| PathBuf::from(format!("/dev/fd/{descriptor}"));
    let (_folder, log) = folder_with_file();
    let appending = fs::OpenOptions::new().append(true).open(&log).unwrap();
    started(&path_of(appending.as_raw_fd())).commit().unwrap();
    assert_eq!(fs::read_to_string(&log).unwrap(), "oldnew");

    let (reader, writer) = io::pipe().unwrap();
    let pending = PendingFile::create(&path_of(writer.as_raw_fd()), &[]).unwrap();
    fs::write(pending.path(), "by path").unwrap();
    pending.commit().unwrap();
    drop(writer);
    assert_eq!(io::read_to_string(reader).unwrap(), "by path");
}

#[cfg(unix)]
#[test]
fn a_named_pipe_is_not_replaced() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
    let reading = std::thread::spawn({
        let path = path.clone();
        || fs::read(path).unwrap()
    });
    started(&path).commit().unwrap();
    assert!(!path.is_file());
    assert_eq!(reading.join().unwrap(), b"new");
}
