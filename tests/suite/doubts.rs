//! Notices about values that make a rule match too much or too little, or a merged record misleading.

use crate::support::Folder;

/// What counting the entity `e` says on stderr.
fn said(rules: &str, files: &[(&str, &str)]) -> String {
    said_by("run", rules, files, &["SELECT COUNT(*) FROM e"])
}

fn said_by(command: &str, rules: &str, files: &[(&str, &str)], last: &[&str]) -> String {
    let folder = Folder::new();
    let mut words = format!("{command} -r r");
    for (table, rows) in files {
        folder.write(&format!("{table}.csv"), rows);
        words += &format!(" -d {table}.csv");
    }
    let outcome = folder.write("r", rules).call(&words, last);
    assert_eq!(outcome.status, 0, "{}", outcome.stderr);
    outcome.stderr
}

#[test]
fn dates_in_two_forms_are_named_unless_they_are_compared_as_dates() {
    for other in ["14/03/1980", "March 14, 1980", "19800314", "1980-03-14 00:00:00", "1980/03/14"] {
        let rows = format!("born\n\"{other}\"\n");
        let files = [("a", "born\n1980-03-14\n1975-11-23\n"), ("b", rows.as_str())];
        for condition in ["born", "born ~levenshtein(1)"] {
            let notice = said(&format!("entity e across a, b: {condition}"), &files);
            assert!(
                notice.contains("different forms") && notice.contains(other) && notice.contains("~days(0)"),
                "{notice}"
            );
        }
        assert_eq!(said("entity e across a, b: born ~days(0)", &files), "");
    }
    assert!(said("entity e on t: born", &[("t", "born\n1980-03-14\n14.03.1980\n")]).contains("different forms"));
    assert_eq!(said("entity e on t: born ~digits", &[("t", "born\n1980-03-14\n1980/03/14\n")]), "");
    assert_eq!(said("entity e on t: born", &[("t", "born\n3/14/1980\n11/2/1975\n")]), "");
}

#[test]
fn a_date_in_the_other_order_is_named_however_rare() {
    let rows = format!("born\n{}12/25/1970\n", "25/12/1970\n".repeat(50));
    let notice = said("entity e on t: born ~days(0, dmy)", &[("t", &rows)]);
    assert!(notice.contains("\"12/25/1970\" in t.born, which is a date only with the month first (mdy)"), "{notice}");
}

#[test]
fn a_filler_that_strangers_share_gets_a_line_that_makes_it_missing() {
    for filler in ["noemail@example.com", "None@none.com", "000-000-0000", "9999999999", "123-45-6789", "1900-01-01"] {
        let rows = format!("contact\n{filler}\n{filler}\n");
        let line = format!("missing \"{filler}\"");
        let notice = said("entity e on t: contact", &[("t", &rows)]);
        assert!(notice.contains("2 cells of t.contact") && notice.trim_end().ends_with(&line), "{notice}");
        assert_eq!(said(&format!("entity e on t: contact {line}"), &[("t", &rows)]), "");
        assert_eq!(said("entity e on t: contact", &[("t", &format!("contact\n{filler}\n"))]), "");
    }
}

#[test]
fn names_that_are_no_longer_than_the_edits_are_named() {
    let names = [("t", "name\n王芳\n李明\n张伟\n")];
    for measure in ["levenshtein(2)", "trim | damerau(3)"] {
        let notice = said(&format!("entity e on t: name ~{measure}"), &names);
        assert!(notice.contains("characters or fewer match") && notice.contains("levenshtein_ratio"), "{notice}");
    }
    assert_eq!(said("entity e on t: name ~levenshtein(1)", &names), "");
    let few_initials = format!("name\nA\nB\n{}", "Annabel\n".repeat(50));
    assert_eq!(said("entity e on t: name ~levenshtein(2)", &[("t", &few_initials)]), "");
}

#[test]
fn a_list_that_loses_pairs_to_its_header_or_its_width_says_so() {
    let with_list =
        |list: &str| said("entity e on t: first ~lower | table(nick)", &[("t", "first\nabby\nBob\n"), ("nick", list)]);
    assert!(
        with_list("Abigail,Abby\nRobert,Bob\n").contains("\"Abigail\" and \"Abby\" are the header of the list nick")
    );
    assert!(
        with_list("name,nick1,nick2\nRobert,Rob,Bob\n")
            .contains("first two columns of the list nick are read, and not `nick2`")
    );
    assert_eq!(with_list("name,alias\nRobert,Bob\n"), "");
}

#[test]
fn a_space_that_trim_leaves_is_named_with_a_cure_that_works() {
    for space in ['\u{2009}', '\u{3000}', '\u{200b}', '\u{202f}'] {
        let rows = format!("name\nBo{space}\nBo\n");
        for similarity in ["trim", "lower"] {
            let notice = said(&format!("entity e on t: name ~{similarity}"), &[("t", &rows)]);
            assert!(
                notice.contains(&space.escape_unicode().to_string()) && notice.contains("~fold | trim"),
                "{notice}"
            );
        }
        assert_eq!(said("entity e on t: name ~fold | trim", &[("t", &rows)]), "");
    }
}

const MOVED: &str = "id,email,street,unit,updated\n1,a,12 Alder Rd,Apt 4,2021-01-01\n2,a,98 Birch Ave,,2025-01-01\n";
const NEWEST: &str =
    "entity e on t(id): email -> street, unit, updated vote on t: street, unit, updated by max(updated)";

#[test]
fn a_merged_record_that_mixes_rows_is_named() {
    let mixture = "no row holds street \"98 Birch Ave\" together with unit \"Apt 4\"";
    for (command, last) in [
        ("run", ["SELECT street, unit FROM e"].as_slice()),
        ("run", &["SELECT street, unit FROM t"]),
        ("run --one-instance", &["SELECT * FROM e"]),
        ("resolve --merge", &[]),
    ] {
        let notice = said_by(command, NEWEST, &[("t", MOVED)], last);
        assert!(notice.contains(mixture), "{command}: {notice}");
    }
    let swapped = [("t", "id,email,first,last\n1,a,Ana,Ruiz\n2,a,Ruiz,Ana\n")];
    for rules in
        ["entity e on t(id): email -> first, last", "entity e on t(id): email", "rule on t: email -> first, last"]
    {
        let notice = said_by("resolve --merge", rules, &swapped, &[]);
        assert!(
            notice.contains("first \"Ana\" together with last \"Ana\"") || notice.contains("last \"Ana\" together"),
            "{notice}"
        );
    }
}

#[test]
fn filling_a_gap_or_mending_a_typing_error_is_no_mixture() {
    for rows in [MOVED.replace("12 Alder Rd", "98 Birch Ave"), MOVED.replace("12 Alder Rd", "98 Brich Ave")] {
        assert_eq!(said_by("run", NEWEST, &[("t", &rows)], &["SELECT * FROM e"]), "");
    }
    assert!(!said_by("run", NEWEST, &[("t", MOVED)], &["SELECT street FROM e"]).contains("mixes"));
}

#[test]
fn the_number_of_one_row_beside_the_name_of_another_is_no_mixture() {
    let rows = [("t", "id,email,name\nA1,a,Zoe\nB2,a,Ann\n")];
    assert!(!said_by("resolve --merge", "rule on t: email -> name", &rows, &[]).contains("mixes"));
}

#[test]
fn a_merged_record_with_the_date_of_a_losing_row_says_how_to_keep_the_winners() {
    let rules = "entity e on t(id): email -> street vote on t: street by max(updated)";
    let notice = said_by("resolve --merge", rules, &[("t", MOVED)], &[]);
    assert!(notice.contains("\"2021-01-01\"") && notice.contains("vote on t: updated by max(updated)"), "{notice}");
    let rules = format!("{rules} vote on t: updated by max(updated)");
    assert!(!said_by("resolve --merge", &rules, &[("t", MOVED)], &[]).contains("vote on t: updated"));
}
