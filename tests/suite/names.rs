//! Text stays text: no name or constant can change what a generated statement does.

use crate::support::{Case, Folder, database, lines, select};

const ODD: [&str; 16] = [
    "select",
    "two words",
    "a\"b",
    "it's",
    "rowid",
    "line\nbreak",
    "*/ x /*",
    "-- x",
    "t",
    "value",
    "grp",
    "true",
    "v_tie",
    "rule_1_rows",
    "row_id",
    "名前\u{1b}[2J",
];

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

#[test]
fn any_name_works_as_a_table_a_column_and_a_constant() {
    for (position, odd) in ODD.into_iter().enumerate() {
        let [table, key] = [odd, ODD[(position + 1) % ODD.len()]].map(quoted);
        let (column, constant) = (quoted(odd), format!("'{}'", odd.replace('\'', "''")));
        let script = format!(
            "CREATE TABLE {table} ({key}, {column}, v);
             INSERT INTO {table} VALUES ('k', {constant}, 1), ('k', {constant}, 2), ('k', 'other', NULL), ('far away', 'other', 3);"
        );
        let case = Case::new(
            &format!("rule on {table}: {key} -> {column}, v  rule {table} on {table}: {key} ~levenshtein(1) -> v"),
            &script,
        );
        let query = format!("SELECT {column} AS {key} FROM {table} WHERE {column} = {constant} AND v < 3 ORDER BY 1");
        assert_eq!(case.certain(&query), lines(&[odd]));
        assert_eq!(
            case.certain(&format!("SELECT {column}, SUM(v) FROM {table} GROUP BY 1")),
            lines(&[&format!("{odd}|3|6"), "other|3|3"])
        );
        assert_eq!(
            case.certain(&format!("SELECT {key} FROM {table} EXCEPT SELECT 'k' FROM {table} WHERE v = 1")),
            lines(&["far away"])
        );

        let numbered = Case::new(
            &format!("rule on seen: {key} -> {column}"),
            &format!(
                "{script} CREATE TABLE seen ({key}, {column}, id PRIMARY KEY) WITHOUT ROWID; INSERT INTO seen SELECT {key}, {column}, {table}._rowid_ FROM {table};"
            ),
        );
        assert_eq!(numbered.certain(&format!("SELECT {column} FROM seen WHERE {key} = 'k'")), lines(&[odd]));

        let connection = database(&script);
        connection.execute_batch(&format!("CREATE VIEW answers AS {}", case.compile(&query).unwrap().sql)).unwrap();
        assert_eq!(select(&connection, "SELECT * FROM answers"), lines(&[odd]));

        let folder = case.folder();
        folder.on_case("resolve -o clean.db --entity-id", &[]).ok();
        assert_eq!(
            select(&folder.connect("clean.db"), &format!("SELECT {column} FROM {table} WHERE {key} = 'k'")),
            lines(&[odd])
        );
        folder.on_case("store", &[]).ok();
        folder.connect("data.db").execute_batch(&format!("UPDATE {table} SET v = 2 WHERE v IS NULL")).unwrap();
        assert!(folder.on_case("store", &[]).stderr.contains("updated"));
        let view = format!("SELECT {column}, v FROM {}", quoted(&format!("resolq_certain_{odd}")));
        // SQLite lets no view have a column named `true`.
        let view = view.replacen("\"true\",", "column2,", 1);
        assert_eq!(select(&folder.connect("data.db"), &view), lines(&[&format!("{odd}|2"), "other|3"]));
        assert!(!folder.on_case("check", &[]).ok().contains('\u{1b}'));
    }
}

#[test]
fn rules_that_go_by_one_name_keep_their_own_matches() {
    let script =
        "CREATE TABLE t (a, b, x, y); INSERT INTO t VALUES ('k', 'p', 1, 7), ('k', 'q', 1, 8), ('k', 'r', 2, 8);";
    let like_a_number = "rule \"2\" on t: a -> x  rule on t: b -> y";
    let like_merged_rules = "rule m on t: a -> x  rule n on t: a -> x  rule \"m+n\" on t: b -> y";
    for rules in [like_a_number, like_merged_rules] {
        assert_eq!(Case::new(rules, script).certain("SELECT b, x, y FROM t"), lines(&["p|1|7", "q|1|8", "r|1|8"]));
    }
}

#[test]
fn a_data_script_cannot_touch_other_files() {
    let folder = Folder::new();
    folder.write("r", "").connect("private.db").execute_batch("CREATE TABLE secret (x)").unwrap();
    let attempts = [
        "ATTACH 'private.db' AS p; DROP TABLE p.secret;",
        "ATTACH 'priv' || 'ate.db' AS p;",
        "ATTACH 'new.db' AS p; CREATE TABLE p.t (x);",
        "CREATE TABLE t (x);\nVACUUM INTO 'copy.db';",
        "SELECT load_extension('./private.db');",
        "SELECT writefile('out', 'x');",
    ];
    for attempt in attempts {
        let refusal = folder.write("data.sql", attempt).call("run -r r -d data.sql", &["SELECT 1"]).fails(1);
        assert!(refusal.contains(&format!("data.sql:{}:1", attempt.lines().count())), "{refusal}");
    }
    assert_eq!(folder.names(), lines(&["r", "private.db", "data.sql"]));
    assert_eq!(select(&folder.connect("private.db"), "SELECT name FROM sqlite_master"), lines(&["secret"]));
}

#[test]
fn csv_is_faithful_unless_formulas_are_to_be_escaped() {
    let folder = Case::new("rule on t: k -> v", "CREATE TABLE t (k, v); INSERT INTO t VALUES (-1, '=1+1');").folder();
    assert_eq!(folder.on_case("run", &["SELECT * FROM t"]).ok(), "k,v\n-1,=1+1\n");
    assert_eq!(folder.on_case("run --escape-formulas", &["SELECT * FROM t"]).ok(), "k,v\n-1,'=1+1\n");
}
