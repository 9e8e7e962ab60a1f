//! Entities, views, votes and undecided cells: their output, their errors, and how they meet each command.

use serde_json::json;

use crate::support::{Case, Folder, lines, select};

const DATA: &str = "
    CREATE TABLE crm (id INTEGER, name TEXT, phone TEXT, trust REAL, seen TEXT);
    INSERT INTO crm VALUES (10, 'Ann', '1', 0.1, '2024-01-01'), (9, 'Ann', '1', 0.2, ''), (11, 'Ann', '2', 0.3, '2025-01-01'),
        (12, 'Bo', NULL, 1, NULL);
    CREATE TABLE shop (code TEXT, name TEXT, phone TEXT, city TEXT);
    INSERT INTO shop VALUES ('a', 'Bo', '3', 'Oslo'), ('b', 'Cy', '4', 'Rome');";
const PERSON: &str = "entity person on crm(id): name -> phone\n";
const BOTH: &str = "entity person on crm(id), shop(code): name -> phone\n";

#[test]
fn each_criterion_picks_its_winner() {
    for (by, phones) in [
        ("count", &["1"][..]),
        ("max(seen)", &["2"]),
        ("min(seen)", &["1"]),
        ("sum(trust)", &[]),
        ("sum(trust), max(id)", &["2"]),
        ("any", &[]),
    ] {
        let case = Case::new(&format!("{PERSON} vote on crm: phone by {by}"), DATA);
        assert_eq!(case.certain("SELECT phone FROM person WHERE person_id = 9"), lines(phones), "{by}");
    }
}

#[test]
fn undecided_cells_are_an_object_in_json_text_in_csv_and_values_in_a_table() {
    let folder = Case::new(&format!("{PERSON} vote on crm: phone by any"), DATA).folder();
    let query = "SELECT person_id AS undecided, phone, phone + 1 AS next FROM person ORDER BY 1 DESC";
    let run = |format: &str| folder.on_case(&format!("run --answers cells --format {format}"), &[query]);
    assert_eq!(
        run("json").json()[1],
        json!({ "undecided": 9, "phone": null, "next": null, "undecided_2": { "phone": ["1", "2"], "next": [2, 3] } })
    );
    insta::assert_snapshot!([run("csv").ok(), run("table").ok(), folder.on_case("run", &[query]).stderr].join("\n"));
    let counted = folder.on_case("run --answers cells", &["SELECT COUNT(*) AS n FROM person"]).ok();
    assert_eq!(counted, "n_min,n_max,undecided\n2,2,\n");
    folder.on_case("run --answers cells --one-instance", &[query]).fails(2);
}

/// Two winners in each of sixty columns would be more combinations than could ever be listed.
#[test]
fn undecided_cells_do_not_multiply() {
    let columns: Vec<String> = (0..60).map(|number| format!("c{number}")).collect();
    let row = |id: u8| format!("{id},x,{}\n", vec![id.to_string(); 60].join(","));
    let folder = Folder::new();
    folder.write("t.csv", format!("id,k,{}\n{}{}", columns.join(","), row(1), row(2)));
    folder.write("t.rules", "entity e on t(id): k -> *");
    let each =
        |form: &str, between: &str| Vec::from_iter(columns.iter().map(|own| form.replace('#', own))).join(between);
    for query in [
        "SELECT * FROM t".to_owned(),
        format!("SELECT id, {} FROM t", each("# + 1 AS #", ", ")),
        format!("SELECT * FROM t WHERE {}", each("# > 0", " AND ")),
    ] {
        let rows = folder.call("run -r t.rules -d t.csv --answers cells --format json", &[&query]).json();
        assert_eq!(rows[1]["undecided"].as_object().unwrap().len(), 60, "{query}");
    }
}

#[test]
fn merging_gives_one_record_across_tables() {
    let folder = Case::new(&format!("{BOTH} vote on crm: seen by max(seen)"), DATA).folder();
    let merged = "person_id,records,name,phone,trust,seen,city\n\
                  crm:9,3,Ann,1,0.1,2025-01-01,\ncrm:12,2,Bo,3,1.0,,Oslo\nshop:b,1,Cy,4,,,Rome\n";
    assert_eq!(folder.on_case("resolve --merge", &[]).ok(), merged);
    assert_eq!(folder.on_case("resolve --table person", &[]).ok(), merged);
    assert_eq!(
        folder.on_case("resolve --entity-id --table shop", &[]).ok(),
        "code,name,phone,city,person_id\na,Bo,3,Oslo,crm:12\nb,Cy,4,Rome,shop:b\n"
    );
    folder.on_case("resolve --merge -o out.db", &[]).ok();
    let joined = "SELECT id, crm.phone, records FROM crm JOIN person USING (person_id)";
    assert_eq!(select(&folder.connect("out.db"), joined), lines(&["9|1|3", "10|1|3", "11|1|3", "12|3|2"]));
}

#[test]
fn a_view_is_a_table_to_every_command() {
    let view = "view everyone = (SELECT 'c' || id AS ref, upper(name) AS name, phone FROM crm UNION ALL SELECT code, upper(name), phone FROM shop)";
    let case = Case::new(&format!("{view} entity person on everyone(ref): name -> phone"), DATA);
    let (query, people) = ("SELECT * FROM person", lines(&["c10|3|1", "a|2|3", "b|1|4"]));
    assert_eq!(case.certain(query), people);
    assert_eq!(case.certain("SELECT phone FROM crm WHERE id = 11"), lines(&["2"]));

    let folder = case.folder();
    let client = folder.connect("data.db");
    folder.on_case("resolve -o out.db", &[]).ok();
    assert_eq!(select(&folder.connect("out.db"), "SELECT phone FROM everyone WHERE name = 'ANN'"), lines(&["1"]));
    assert!(folder.on_case("explain everyone phone --where ref='c11'", &[]).ok().contains("It becomes \"1\""));
    folder.on_case("report -o page.html", &[]).ok();
    folder.on_case("resolve -o clean.csv", &[]).ok();
    assert_eq!(folder.on_case("verify --after clean.csv --format json", &[]).json()["voted"]["holds"], true);
    folder.on_case("store", &[]).ok();
    assert_eq!(select(&client, "SELECT * FROM resolq_certain_person"), people);
    assert_eq!(select(&client, &folder.on_case("compile --stored", &[query]).ok()), people);
    assert_eq!(select(&client, "SELECT DISTINCT format FROM resolq_store"), lines(&["2"]));
    client.execute_batch("UPDATE shop SET name = 'ann' WHERE code = 'b'").unwrap();
    assert!(folder.on_case("run", &[query]).stderr.contains("stale"));
    folder.on_case("store", &[]).ok();
    let stored = folder.on_case("run --closure stored", &["SELECT * FROM person ORDER BY 1"]);
    assert_eq!((stored.stderr.as_str(), stored.stdout.as_str()), ("", "person_id,records,phone\na,2,3\nb,4,1\n"));
    folder.call("store --drop -d data.db", &[]).ok();
    assert_eq!(select(&client, "SELECT name FROM sqlite_master"), lines(&["crm", "shop"]));
}

#[test]
fn a_store_is_stale_under_another_vote_and_refuses_a_key_that_repeats() {
    let folder = Case::new(PERSON, DATA).folder();
    folder.on_case("store", &[]).ok();
    folder.write("newest.rules", format!("{PERSON} vote on crm: phone by max(seen)"));
    let outcome = folder.call("run -r newest.rules -d data.db", &["SELECT phone FROM crm WHERE id = 9"]);
    assert!(outcome.stderr.contains("stale") && outcome.stdout == "phone\n2\n", "{outcome:?}");
    folder.connect("data.db").execute_batch("INSERT INTO crm (id, name) VALUES (12, 'Dee')").unwrap();
    assert!(folder.on_case("store", &[]).fails(1).contains("both have 12"));
}

#[test]
fn the_new_words_can_still_name_columns() {
    let data = "CREATE TABLE entity (view, vote, \"not\", \"or\", cleaning, score, maybe);
        INSERT INTO entity VALUES (1, 1, 1, 5, 5, 5, 1), (1, 1, 1, NULL, NULL, NULL, 1);";
    for rules in [
        "rule on entity: view, vote, not -> or, cleaning, score",
        "entity e on entity: not, maybe, view or vote -> or, cleaning, score",
    ] {
        assert_eq!(
            Case::new(rules, data).certain("SELECT \"or\", cleaning, score FROM entity"),
            lines(&["5|5|5"]),
            "{rules}"
        );
    }
}

#[test]
fn explaining_names_the_criterion_and_why_a_winner_is_in_its_group() {
    let folder = Case::new(&format!("{PERSON} vote on crm: phone by sum(trust), max(seen)"), DATA).folder();
    let told = ["crm phone --where id=9", "crm phone --where id=11", "crm --where id=9 --and id=11"];
    insta::assert_snapshot!(told.map(|words| folder.on_case(&format!("explain {words}"), &[]).ok()).join("\n"));
}

#[test]
fn mistakes_say_where_and_what_to_do() {
    let said = [
        "entity person on crm(id): maybe name, not phone",
        "entity person on crm(name): phone",
        "entity person on crm(seen): phone",
        "entity person across crm(id): name",
        "entity crm on crm(id): name",
        "entity person on crm(id): name -> id",
        "entity person on crm(id), shop(code): city",
        "cleaning minimal entity person on crm(id): name",
        "cleaning fair",
        "entity person on crm(id): name -> phone vote on crm: phone by newest",
        "entity person on crm(id): name -> phone vote on crm: phone by sum(name)",
        "entity person on crm(id): name -> phone vote on crm: phone by max(updated)",
        "entity person on crm(id): name -> phone vote on crm: phone by from(shop)",
        "view v = (SELECT nme FROM crm)",
        "view crm = (SELECT 1)",
    ];
    let said = said.map(|rules| Case::new(rules, DATA).folder().on_case("run", &["SELECT * FROM person"]).fails(1));
    insta::assert_snapshot!(said.join("\n"));
}

#[test]
fn rules_that_read_like_an_entity_are_offered_as_one() {
    let folder = Case::new("rule on crm: name -> phone, seen rule on crm: phone, trust -> name, seen", DATA).folder();
    let refusal = folder.on_case("run", &["SELECT name, phone FROM crm"]).fails(3);
    let offered = refusal.split("write instead:").nth(1).unwrap().split("= help").next().unwrap();
    assert_eq!(Case::new(offered, DATA).certain("SELECT COUNT(*) FROM thing"), lines(&["2|2"]), "{refusal}");
    assert!(refusal.split("= help").nth(1).unwrap().contains("cleaning voted"), "{refusal}");
}
