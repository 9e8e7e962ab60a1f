//! 3 and 3.0 are one value to the vote, but a query can tell them apart. Every closure gives each cell the same form.

use crate::support::{Case, Folder, Lines, lines, select};

/// The certain answers by every closure, the stored one too.
fn certain(case: &Case, query: &str) -> Lines {
    let (answers, folder) = (case.certain(query), case.folder());
    folder.on_case("store", &[]).ok();
    let stored = folder.on_case("compile --stored", &[query]).ok();
    assert_eq!(select(&folder.connect("data.db"), &stored), answers, "{query}");
    answers
}

#[test]
fn a_winner_takes_the_form_of_the_column_that_it_goes_to() {
    let script = "CREATE TABLE a (k TEXT, v INTEGER); INSERT INTO a VALUES ('x', 3), ('x', 3), ('y', 1), ('z', 3);
                  CREATE TABLE b (k TEXT, w REAL); INSERT INTO b VALUES ('x', 8), ('y', 5), ('y', 5), ('z', 7);";
    let case = Case::new("rule: a[k] = b[k] -> a[v] <=> b[w]", script);
    assert_eq!(certain(&case, "SELECT k, w / 2 FROM b"), lines(&["x|1.5", "y|2.5"]));
    assert_eq!(certain(&case, "SELECT k, v / 2 FROM a"), lines(&["x|1", "y|2"]));
    // The group z is tied between 3 and 7.0.
    assert_eq!(certain(&case, "SELECT k FROM a WHERE v LIKE '_'"), lines(&["x", "y", "z"]));
    assert_eq!(certain(&case, "SELECT SUM(w / 2) FROM b WHERE k = 'z'"), lines(&["1.5|3.5"]));
}

#[test]
fn a_cell_that_equals_its_winner_stays_and_the_others_take_the_integer() {
    for rows in ["(1, 3), (2, 3.0), (3, 7)", "(2, 3.0), (1, 3), (3, 7)"] {
        let case = Case::new(
            "rule on a: k -> v",
            &format!("CREATE TABLE a (id, v, k DEFAULT 0); INSERT INTO a (id, v) VALUES {rows};"),
        );
        assert_eq!(certain(&case, "SELECT id, v / 2 FROM a"), lines(&["1|1", "2|1.5", "3|1"]));
    }
}

#[test]
fn a_database_keeps_spellings_only_where_the_rules_mean_the_same_by_them() {
    let folder = Folder::new();
    folder.write("p.rules", "rule on p: k -> v, w").write("p.csv", "k,v,w\na,9.50,1.50\na,9.5,1.50\na,7.25,2.50\n");
    folder.call("resolve -r p.rules -d p.csv -o clean.db", &[]).ok();
    assert_eq!(select(&folder.connect("clean.db"), "SELECT v, w FROM p"), lines(&["9.5|1.50"]));
    folder.call("verify --strict -r p.rules -d p.csv --after clean.db", &[]).ok();
}
