//! What only a terminal gets: tables, progress, and no control character from the data.

use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::process::{Child, Command};
use std::ptr::null_mut;

use crate::support::{Case, Folder};

/// Starts the command on a new pseudo-terminal, and returns the end that a person would see.
fn start(mut command: Command) -> (Child, File) {
    let (mut screen, mut line) = (0, 0);
    let mut size = libc::winsize { ws_row: 24, ws_col: 100, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the call fills in two new descriptors, which nothing else owns.
    let (screen, line) = unsafe {
        assert_eq!(libc::openpty(&mut screen, &mut line, null_mut(), null_mut(), &raw mut size), 0);
        // Or the processes of other tests would inherit them, and keep the terminal open.
        [screen, line].into_iter().for_each(|end| _ = libc::fcntl(end, libc::F_SETFD, libc::FD_CLOEXEC));
        (File::from_raw_fd(screen), File::from_raw_fd(line))
    };
    (command.env("TERM", "xterm").stdout(line.try_clone().unwrap()).stderr(line).spawn().unwrap(), screen)
}

/// What the screen gets, until it holds `wanted` or the command has ended.
fn read_until(screen: &mut File, wanted: Option<&str>) -> String {
    let (mut shown, mut buffer) = (String::new(), [0; 4096]);
    while wanted.is_none_or(|wanted| !shown.contains(wanted))
        && let Ok(count @ 1..) = screen.read(&mut buffer)
    {
        shown += &String::from_utf8_lossy(&buffer[..count]);
    }
    shown.replace("\r\n", "\n")
}

fn shown(folder: &Folder, words: &str, last: &[&str]) -> String {
    let (mut child, mut screen) = start(folder.command(&format!("{words} -r case.rules -d data.db"), last));
    let shown = read_until(&mut screen, None);
    assert!(child.wait().unwrap().success(), "{shown}");
    shown
}

#[test]
fn rows_are_a_table_and_nothing_from_the_data_steers_the_terminal() {
    // This sequence would set the window's title.
    const HOSTILE: &str = "\u{1b}]0;x\u{7}";
    let script =
        format!("CREATE TABLE t (k, v, \"{HOSTILE}\"); INSERT INTO t VALUES (1, '{HOSTILE}', 2), (1, NULL, 2);");
    let (folder, query) = (Case::new("rule on t: k -> v", &script).folder(), ["SELECT * FROM t"]);
    assert!(shown(&folder, "run", &["SELECT k FROM t"]).contains("k\n-\n1\n"));
    let commands = [
        ("run", 1),
        ("run --format csv", 1),
        ("run -o -", 1),
        ("compile", 1),
        ("resolve", 0),
        ("explain t v --where k=1", 0),
    ];
    for (words, arguments) in commands {
        let shown = shown(&folder, words, &query[..arguments]);
        assert!(shown.contains("]0;x") && !shown.contains("\u{1b}]") && !shown.contains('\u{7}'), "{words}: {shown:?}");
    }
}

#[test]
fn long_work_shows_its_stage() {
    let script = "CREATE TABLE t AS WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n LIMIT 1000) SELECT k, k AS v FROM n;";
    let (folder, long) =
        (Case::new("rule on t: k -> v", script).folder(), "SELECT 1 FROM t a, t b, t c WHERE a.k + b.k + c.k < 0");
    let (mut child, mut screen) = start(folder.command("run -r case.rules -d data.db", &[long]));
    let shown = read_until(&mut screen, Some("running the query"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(shown.contains("running the query"), "{shown:?}");
}
