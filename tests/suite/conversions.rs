//! What the rules do to the types of columns, and what they leave alone.

use crate::support::{Case, Folder, database, lines, select};

const CRM: &str = "id,email,paid,due\n1,a,9,10\n2,b,100,25\n3,c,25,100\n";
const CRM_IN_DECIMALS: &str = "id,email,paid,due\n1,a,9.50,10.5\n2,b,100.5,25.5\n3,c,25.5,100.5\n";
const WEB_IN_WORDS: &str = "id,email,paid,due\n7,z,open,open\n";
const SHARED: &str = "entity e on crm(id), web(id): email -> paid, due";
const OWING: &str = "SELECT id FROM crm WHERE paid < due ORDER BY id";

fn files(rules: &str, crm: &str, web: &str) -> Folder {
    let folder = Folder::new();
    folder.write("r", rules).write("crm.csv", crm).write("web.csv", web);
    folder
}

/// The answers and the notices, on which both closures must agree.
#[track_caller]
fn run(folder: &Folder, query: &str) -> (String, String) {
    let [native, sql] = ["native", "sql"].map(|closure| {
        let outcome = folder.call(&format!("run -r r -d crm.csv -d web.csv --closure {closure}"), &[query]);
        let notices = outcome.stderr.clone();
        (outcome.ok(), notices)
    });
    assert_eq!(native, sql);
    native
}

fn quietly(answers: &str) -> (String, String) {
    (answers.to_owned(), String::new())
}

#[test]
fn a_column_without_a_value_takes_its_partners_type() {
    for web in ["id,email,paid,due\n7,z,,\n", "id,email,paid,due\n", "id,email,paid,due\n7,z,n/a, \n"] {
        for tables in ["crm(id), web(id)", "web(id), crm(id)", "crm(id), leads(id)"] {
            let rules =
                format!("missing \"n/a\" view leads = (SELECT * FROM web) entity e on {tables}: email -> paid, due");
            let folder = files(&rules, CRM, web);
            assert_eq!(run(&folder, OWING), quietly("id\n1\n3\n"), "{rules}");
            assert_eq!(run(&folder, "SELECT SUM(paid) AS s FROM e WHERE due > 20"), quietly("s_min,s_max\n125,125\n"));
        }
    }
    let folder = files(&format!("missing \"n/a\" {SHARED}"), CRM, "id,email,paid,due\n7,z,n/a,\n8,a,,\n");
    assert_eq!(run(&folder, "SELECT id, paid FROM web WHERE paid > 5"), quietly("id,paid\n8,9\n"));
}

#[test]
fn a_column_without_a_declared_type_takes_its_partners_type() {
    let script =
        "CREATE TABLE crm (id INTEGER, email TEXT, paid INTEGER, due REAL); CREATE TABLE web (id, email, paid, due);
        INSERT INTO crm VALUES (1, 'a', 9, 10), (2, 'b', 100, 25);
        INSERT INTO web VALUES (7, 'a', '9', 10), (8, 'y', '25', 100);";
    let case = Case::new(SHARED, script);
    assert_eq!(case.certain(OWING), lines(&["1"]));
    assert_eq!(case.certain("SELECT id, paid + 1 FROM web WHERE paid < due"), lines(&["7|10", "8|26"]));
    let folder = case.folder();
    folder.on_case("store", &[]).ok();
    assert_eq!(folder.on_case("run --closure stored", &[OWING]).ok(), "id\n1\n");

    let with_code = Case::new(SHARED, &script.replace("'25'", "'025'")).folder();
    let said = with_code.on_case("run", &[OWING]).stderr;
    assert!(said.contains("web.paid has no type") && said.contains("\"025\" is read as a number"), "{said}");
}

#[test]
fn a_column_that_a_rule_only_compares_keeps_its_type_and_matches_as_it_is_spelled() {
    let web = "id,email,paid,due\n7,z,open,open\n8,y,9.50,x\n9,x,9.5,x\n";
    for condition in ["paid", "paid ~levenshtein(0)", "score(2 paid, 1 email) >= 2"] {
        let folder = files(&format!("entity e across crm(id), web(id): {condition}"), CRM_IN_DECIMALS, web);
        assert_eq!(run(&folder, OWING), quietly("id\n1\n3\n"));
        assert_eq!(run(&folder, "SELECT id FROM web WHERE e_id = 'crm:1'").0, "id\n8\n");
        let both = "SELECT paid * 2 AS twice FROM crm JOIN web USING (e_id)".replace("paid", "crm.paid");
        assert_eq!(run(&folder, &both).0, "twice\n19.0\n");
        let on_files = |words: &str| folder.call(&format!("{words} -r r -d crm.csv -d web.csv"), &[]).ok();
        assert!(on_files("resolve --table crm --format json").contains("\"paid\":9.5,"));
        assert!(on_files("explain crm --where id=1 --and-table web --and id=8").contains("Shortest chain: 1 link"));
    }
}

#[test]
fn a_rule_on_cleaned_values_matches_decimals_as_they_are_spelled_too() {
    let rules = "cleaning voted
        rule on crm: id -> email
        rule: crm[email] = web[email], crm[paid] = web[paid] -> crm[due] <=> web[due]";
    let folder = files(rules, CRM_IN_DECIMALS, "id,email,paid,due\n7,z,open,1.5\n8,a,9.50,\n");
    assert_eq!(run(&folder, "SELECT due FROM web WHERE id = 8"), quietly("due\n10.5\n"));
    assert!(run(&folder, "SELECT id FROM crm ORDER BY paid").1.contains("a rule compares crm.paid with the text in"));
}

#[test]
fn a_view_reads_a_column_as_given_though_the_rules_make_it_text() {
    let rules = format!("view owing = (SELECT id FROM crm WHERE paid < due) {SHARED}");
    for crm in [CRM, CRM_IN_DECIMALS] {
        let folder = files(&rules, crm, WEB_IN_WORDS);
        assert_eq!(run(&folder, "SELECT id FROM owing ORDER BY id"), quietly("id\n1\n3\n"));
        assert_eq!(
            run(&folder, "SELECT id FROM owing JOIN crm USING (id) WHERE due <> 'open' ORDER BY 1").0,
            "id\n1\n3\n"
        );
        folder.write("v.sql", "CREATE VIEW late AS SELECT * FROM crm WHERE paid < due;");
        let on_script = folder.call("run -r r -d crm.csv -d web.csv -d v.sql", &["SELECT COUNT(*) AS n FROM web"]);
        assert_eq!(on_script.ok(), "n_min,n_max\n1,1\n");
    }
    let folder = files(&rules, CRM_IN_DECIMALS, WEB_IN_WORDS);
    assert_eq!(run(&folder, "SELECT paid FROM crm WHERE id = 1").0, "paid\n9.50\n");
}

#[test]
fn compiled_sql_names_no_column_that_only_a_file_has() {
    let folder = files(SHARED, CRM_IN_DECIMALS, WEB_IN_WORDS);
    let sql = folder.call("compile -r r -d crm.csv -d web.csv", &["SELECT paid FROM crm WHERE id = 2"]).ok();
    let loaded = database(
        "CREATE TABLE crm (id, email, paid REAL, due REAL); INSERT INTO crm VALUES (2, 'b', 100.5, 25.5);
         CREATE TABLE web (id, email, paid, due);",
    );
    assert_eq!(select(&loaded, &sql), lines(&["100.5"]));
    folder.write("r", "entity e across crm(id), web(id): paid");
    folder.call("compile --dialect duckdb -r r -d crm.csv -d web.csv", &["SELECT e_id FROM crm"]).ok();
}

#[test]
fn every_comparison_that_a_shared_text_changes_gets_a_notice() {
    let folder = files(SHARED, CRM_IN_DECIMALS, WEB_IN_WORDS);
    for query in [
        OWING,
        "SELECT id FROM crm WHERE paid BETWEEN due AND due",
        "SELECT id FROM crm WHERE paid >= 'a'",
        "SELECT max(paid, due) FROM crm",
        "SELECT MAX(paid) FROM crm",
        "SELECT id FROM crm ORDER BY paid",
        "SELECT id FROM (SELECT id, coalesce(paid, due) AS amount, due FROM crm) WHERE amount > due",
        "SELECT id FROM crm WHERE paid = due",
        "SELECT id FROM crm WHERE paid IN ('9.5')",
        "SELECT id FROM crm WHERE paid IN (SELECT due FROM crm)",
        "SELECT a.id FROM crm a JOIN crm b USING (paid)",
        "SELECT paid, COUNT(*) FROM crm GROUP BY paid",
        "Q(i) :- crm(i, _, p, d), p < d.",
    ] {
        let said = run(&folder, query).1;
        assert!(
            said.contains("as text") && said.contains("the rules equate crm.paid with web.paid"),
            "{query}: {said}"
        );
    }
    assert_eq!(run(&files(SHARED, CRM, WEB_IN_WORDS), "SELECT id FROM crm WHERE paid = due").1, "");
}

#[test]
fn a_column_that_has_not_been_read_causes_no_error() {
    let over_view = "view v = (SELECT id, email, paid FROM crm) entity e on v(id), web(id): email -> paid";
    let folder = files(over_view, CRM, "id,email,paid\n7,z,20\n");
    assert_eq!(run(&folder, "SELECT SUM(paid) AS s FROM v"), quietly("s_min,s_max\n134,134\n"));
    folder.write("r", "entity e on crm(id): email -> email, paid vote on crm: email by sum(due)");
    assert_eq!(run(&folder, "SELECT paid FROM crm WHERE id = 1"), quietly("paid\n9\n"));
}

#[test]
fn a_cast_to_a_type_that_sqlite_lacks_says_what_it_gives() {
    let case = Case::new("", "CREATE TABLE t (day TEXT, n INTEGER);");
    let said = |expression: &str| case.compile(&format!("SELECT {expression} FROM t")).unwrap().notices.concat();
    assert!(said("CAST(day AS DATE)").contains("of a date only the year is left; write date(...)"));
    assert!(said("CAST(day AS timestamp with time zone)").contains("write datetime(...)"));
    assert!(said("CAST(day AS BOOLEAN)").contains("'true' becomes 0"));
    assert!(said("CAST(day AS STRING)").contains("cast to TEXT"));
    assert_eq!(said("CAST(day AS DECIMAL(5, 2)), CAST(n AS BOOLEAN), CAST(n AS VARCHAR), CAST(day AS NUMERIC)"), "");
    for rules in
        ["view v = (SELECT CAST(day AS DATE) FROM t)", "rule on t: n -> day vote on t: day by max(CAST(day AS DATE))"]
    {
        let compiled = Case::new(rules, &case.script).compile("SELECT day FROM t").unwrap();
        assert!(compiled.notices.concat().contains("only the year is left"), "{rules}");
    }
}

#[test]
fn a_timestamp_in_another_form_than_the_files_gets_a_notice() {
    let folder = files("rule on crm: id -> seen", "id,seen\n1,2024-01-02 18:00:00\n", WEB_IN_WORDS);
    let said = run(&folder, "SELECT id FROM crm WHERE seen >= '2024-01-02T12:00:00'").1;
    assert!(said.contains("write '2024-01-02 12:00:00'"), "{said}");
    let query = "SELECT id FROM crm WHERE seen BETWEEN '2024-01-02 12:00:00' AND '2024-01-03'";
    assert_eq!(run(&folder, query), quietly("id\n1\n"));
}
