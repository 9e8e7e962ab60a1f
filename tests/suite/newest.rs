//! "The newest wins": dates under `max` and `min` are ordered as instants, and a notice names each that cannot be.

use resolq::{AnswerKind, Closure};

use crate::support::{Case, Lines, Random, database, lines, seeds, set_of, try_rows};

const QUERY: &str = "SELECT phone FROM t";

/// One person, with the phone `p0` as of the first date, `p1` as of the second, and so on.
fn person(criterion: &str, dates: &[&str]) -> Case {
    let row = |(number, date): (usize, &&str)| format!("({number}, 'a', 'p{number}', '{date}')");
    let rows = dates.iter().enumerate().map(row).collect::<Vec<_>>().join(", ");
    Case::new(
        &format!("entity person on t(id): email -> phone vote on t: phone by {criterion}"),
        &format!("CREATE TABLE t (id INTEGER PRIMARY KEY, email, phone, updated); INSERT INTO t VALUES {rows};"),
    )
}

/// The phones that may win and the notices, on which both closures must agree.
#[track_caller]
fn winners(case: &Case) -> (Lines, String) {
    let [native, sql] = [Closure::Native, Closure::Sql].map(|closure| {
        let answers = case.run(QUERY, AnswerKind::Possible, closure).unwrap();
        (set_of(&answers), answers.notices.concat())
    });
    assert_eq!(native, sql, "{case}");
    native
}

/// The certain phones by compiled SQL, or its error.
fn compiled(case: &Case) -> Result<Lines, String> {
    let rows =
        try_rows(&database(&case.script), &case.compile(QUERY).unwrap().sql).map_err(|error| error.to_string())?;
    Ok(rows.iter().map(|row| row[0].to_string()).collect())
}

#[test]
fn isos_forms_are_in_order_on_every_route() {
    for [older, newer] in [
        ["2025-03-11T08:00:00", "2025-03-11 17:00:00"],
        ["2025-03-11T08:00:00+09:00", "2025-03-10T20:00:00-05:00"],
        ["2025-03-11T08:00:00Z", "2025-03-11T08:00:00.000001Z"],
        ["2025-03-11", "2025-03-11T00:01"],
        ["1969-12-31", "1970-01-01"],
    ] {
        for (criterion, winner) in [("max(updated)", "p1"), ("min(updated)", "p0"), ("max(trim(updated))", "p1")] {
            let case = person(criterion, &[older, newer]);
            assert_eq!(winners(&case), (lines(&[winner]), String::new()), "{case}");
            assert_eq!(compiled(&case), Ok(lines(&[winner])), "{case}");
        }
    }
    let simultaneous = person("max(updated)", &["2025-03-11 09:00+01:00", "2025-03-11T08:00:00.000Z"]);
    assert_eq!(winners(&simultaneous).0, lines(&["p0", "p1"]));
    assert_eq!(compiled(&simultaneous), Ok(lines(&[])));
}

#[test]
fn other_forms_are_in_order_in_a_run_and_stop_compiled_sql() {
    for dates in [
        ["2025-10-01 9:15:00", "2025-10-01 13:40:00"].as_slice(),
        &["12/30/2023", "01/02/2025", "03/04/2024"],
        &["30.12.2023", "01.02.2025", "03.01.2025"],
        &["2023-01-15", "03/20/2025"],
        &["9 Mar 2025 11:00 AM", "March 9, 2025 1:00 PM"],
    ] {
        let case = person("max(updated)", dates);
        assert_eq!(winners(&case), (lines(&["p1"]), String::new()), "{case}");
        assert!(compiled(&case).unwrap_err().contains("meets dates that this SQL cannot put in order"), "{case}");
    }
}

#[test]
fn compiled_sql_takes_texts_that_sort_rightly_as_they_are() {
    for texts in [
        ["2024/01/31", "2024/11/02"],
        ["2024-01-31 09:00:00.5+00", "2024-01-31 10:00:00+00"],
        ["2024-01-31 09:00:00 UTC", "2024-02-01 08:00:00 UTC"],
        ["0000-00-00", "2024-01-31"],
        ["0171-555-1234", "555-01-2024"],
        ["01.23.45.67.89", "10.0.0.1"],
        ["12 Main St", "20240131"],
        ["2024-01-31-0007", "2024-01-31-0123"],
    ] {
        assert_eq!(compiled(&person("max(updated)", &texts)), Ok(lines(&["p1"])), "{texts:?}");
    }
}

#[test]
fn a_placeholder_is_never_the_newest_date_nor_the_oldest() {
    for criterion in ["max(updated)", "min(updated)"] {
        for word in ["unknown", "-", "to be asked"] {
            let case = person(criterion, &[word, "2025-01-15"]);
            let (phones, said) = winners(&case);
            assert_eq!(phones, lines(&["p1"]));
            assert!(said.contains("it is no date") && said.ends_with(&format!("missing \"{word}\"")), "{said}");
            assert_eq!(compiled(&case), Ok(phones));
        }
    }
    let among_others = person("max(updated)", &["unknown", "2025/01/15", "2024/01/15"]);
    assert_eq!(winners(&among_others).0, lines(&["p1"]));
    assert!(compiled(&among_others).is_err());
}

#[test]
fn a_value_that_cannot_be_put_in_order_is_named_with_its_cure() {
    for (criterion, dates, finding, cure) in [
        ("max(updated)", ["01/02/2024", "03/01/2024"], "\"01/02/2024\"", "max(resolq_instant(updated, 'dmy'))"),
        ("max(updated)", ["12/30/23", "01/15/25"], "\"12/30/23\", since its year has no century", "four-digit"),
        ("max(updated)", ["2024-01-31 10:00 CST", "2024-01-31"], "its zone", "+01:00"),
        ("max(updated)", ["2024-01-31 10:00", "2024-01-31 09:00Z"], "to be in UTC", "add the offset"),
        ("max(updated)", ["unknown", "20250115"], "the placeholder \"unknown\"", "missing \"unknown\""),
        ("max(updated)", ["9:15", "13:40"], "\"13:40\" comes before \"9:15\"", "09:15"),
        ("max(updated)", ["9", "10"], "\"10\" comes before \"9\"", "max(CAST(updated AS REAL))"),
        ("max(updated)", ["false", "TRUE"], "\"TRUE\" comes before \"false\"", "max(lower(updated))"),
        ("max(date(updated))", ["2023-01-15", "03/20/2025"], "is NULL in 1 row", "vote by the column itself"),
        ("min(julianday(updated))", ["2023-01-15", "03/20/2025"], "\"03/20/2025\"", "resolq_instant"),
    ] {
        let said = winners(&person(criterion, &dates)).1;
        assert!(said.contains(finding) && said.contains(cure), "{dates:?}: {said}");
    }
    let cured = person("max(resolq_instant(updated, 'dmy'))", &["03/01/2024", "01/02/2024"]);
    assert_eq!(winners(&cured), (lines(&["p1"]), String::new()));
    assert_eq!(winners(&person("max(updated)", &["Ann", "bo"])), (lines(&["p1"]), String::new()));
}

#[test]
fn explain_shows_a_date_as_it_is_written() {
    let folder = person("max(updated)", &["12/30/2023", "01/15/2025"]).folder();
    let story = folder.on_case("explain t phone --where id=0", &[]).ok();
    assert!(story.contains("01/15/2025"), "{story}");
}

#[test]
fn a_stored_closure_follows_what_a_new_date_says_about_the_others() {
    let mut case = person("max(updated)", &["02/01/2024", "01/02/2024"]);
    for other in 10..100 {
        case.script += &format!("INSERT INTO t VALUES ({other}, {other}, 'q', '2024-01-01');");
    }
    let folder = case.folder();
    let winner_after = |write: &str| {
        folder.connect("data.db").execute_batch(write).unwrap();
        folder.on_case("store", &[]).ok();
        folder.on_case("run --closure stored", &["SELECT phone FROM t WHERE id = 0"]).ok()
    };
    assert_eq!(winner_after("UPDATE t SET updated = '12/25/2024' WHERE id = 10"), "phone\np0\n");
    assert_eq!(winner_after("UPDATE t SET updated = '25/12/2024' WHERE id = 10"), "phone\np1\n");
    assert_eq!(winner_after("DELETE FROM t WHERE id = 10"), "phone\np0\n");
}

#[test]
fn a_closure_that_ordered_dates_as_text_is_stale_only_if_that_was_wrong() {
    for (newer, is_stale) in [("2025-03-11T17:00:00", false), ("2025-03-11 17:00:00", true)] {
        let folder = person("max(updated)", &["2025-03-11T08:00:00", newer]).folder();
        folder.on_case("store", &[]).ok();
        folder.connect("data.db").execute_batch("DELETE FROM resolq_store WHERE fingerprint = 'revision 3'").unwrap();
        let outcome = folder.on_case("run", &[QUERY]);
        assert_eq!(outcome.stderr.contains("ordered some of its dates as text"), is_stale, "{}", outcome.stderr);
        assert_eq!(outcome.ok(), "phone\np1\n");
    }
}

/// An instant in March 2024, by its minutes since that month began, in one of `forms` ways to write it.
fn spelled(minutes: usize, forms: usize, random: &mut Random) -> String {
    let form = random.below(forms);
    let local = if form == 2 { minutes + 330 } else { minutes };
    let day = local / (24 * 60) + 1;
    let hour = local / 60 % 24;
    let minute = local % 60;
    match form {
        0 => format!("2024-03-{day:02} {hour:02}:{minute:02}Z"),
        1 => format!("2024-03-{day:02}T{hour:02}:{minute:02}:00.000Z"),
        2 => format!("2024-03-{day:02}T{hour:02}:{minute:02}:00+05:30"),
        3 => format!("2024/3/{day} {hour}:{minute:02} UTC"),
        4 => format!("{day} March 2024, {}:{minute:02} {} GMT", (hour + 11) % 12 + 1, ["AM", "PM"][hour / 12]),
        _ => format!("Mar {day}, 2024 {hour}:{minute:02}:00 +0000"),
    }
}

#[test]
fn the_latest_instant_wins_however_each_is_written() {
    let mut compiled_count = 0;
    for mut random in seeds(40) {
        let forms = random.pick(&[3, 6]);
        let instants = random.some(4, |random| 470 * random.below(8));
        let dates: Vec<String> = instants.iter().map(|minutes| spelled(*minutes, forms, &mut random)).collect();
        let case = person("max(updated)", &dates.iter().map(String::as_str).collect::<Vec<_>>());
        let latest = (0..instants.len()).filter(|row| Some(&instants[*row]) == instants.iter().max());
        let expected: Lines = latest.map(|row| format!("p{row}")).collect();
        assert_eq!(winners(&case).0, expected, "{case}");
        match compiled(&case) {
            Ok(certain) => {
                assert_eq!(certain, if expected.len() == 1 { expected } else { Lines::new() }, "{case}");
                compiled_count += 1;
            }
            Err(error) => assert!(forms > 3, "{error}\n{case}"),
        }
    }
    assert!(compiled_count > 0);
}
