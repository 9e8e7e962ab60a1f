//! The examples in the README, the manual and the help are run as they stand.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Folder;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// A scratch copy of what the examples need from the project's root.
fn workspace() -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("fixtures")).unwrap();
    for file in root().join("fixtures").read_dir().unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), folder.path("fixtures").join(file.file_name())).unwrap();
    }
    folder
}

/// Whether a shell line succeeded, and its stdout followed by its stderr.
fn shell(folder: &Folder, line: &str) -> (bool, String) {
    let binaries = Path::new(env!("CARGO_BIN_EXE_resolq")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let line = line.replace("cargo run -q --", "resolq");
    let output =
        Command::new("sh").args(["-c", &line]).env("PATH", path).current_dir(folder.path("")).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn pages() -> Vec<PathBuf> {
    let docs = root().join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([root().join("README.md")])
        .collect()
}

#[test]
fn every_console_example_prints_what_it_shows() {
    let mut examples = 0;
    for page in pages() {
        let (folder, text) = (workspace(), std::fs::read_to_string(&page).unwrap());
        let blocks = text.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
        for example in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
            let example = example.replace("\\\n", "");
            let (line, shown) = example.split_once('\n').unwrap_or((&example, ""));
            assert_eq!(shell(&folder, line).1.trim_end(), shown.trim_end(), "{}: {line}", page.display());
            examples += 1;
        }
    }
    assert!(examples > 20, "{examples}");
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| target.ends_with(".md") || target.ends_with(".png")) {
            assert!(page.with_file_name(target).exists(), "{}: {target}", page.display());
        }
    }
}

fn commands() -> Vec<String> {
    let help = Folder::new().call("--help", &[]).ok();
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let names = listed
        .lines()
        .filter(|line| !line.starts_with("   "))
        .map(|line| line.split_whitespace().next().unwrap().to_owned());
    names.filter(|name| name != "help").collect()
}

#[test]
fn every_command_has_an_example_that_works_and_every_flag_is_in_the_manual() {
    let manual = std::fs::read_to_string(root().join("docs/commands.md")).unwrap();
    assert!(commands().len() >= 8);
    for command in commands() {
        let folder = workspace();
        let help = folder.call(&format!("{command} --help"), &[]).ok();
        let (flags, examples) = help.split_once("\nExample").expect(&command);
        // The help wraps long lines.
        let examples = examples
            .split("\n  resolq ")
            .skip(1)
            .map(|example| example.split_whitespace().collect::<Vec<_>>().join(" "));
        let outcomes: Vec<(bool, String)> =
            examples.map(|example| shell(&folder, &format!("resolq {example}"))).collect();
        assert!(!outcomes.is_empty() && outcomes.iter().all(|(succeeded, _)| *succeeded), "{command}: {outcomes:?}");
        for flag in flags.split([' ', '\n', ',', ']']).filter(|word| word.starts_with("--") && *word != "--help") {
            assert!(manual.contains(flag), "docs/commands.md lacks {flag} of {command}");
        }
    }
}

#[test]
fn completions_and_the_man_page_cover_every_command() {
    let folder = Folder::new();
    for words in ["completions bash", "completions zsh", "completions fish", "man"] {
        let text = folder.call(words, &[]).ok().replace("\\-", "-");
        assert!(commands().iter().all(|command| text.contains(command)) && text.contains("one-instance"), "{words}");
    }
}
