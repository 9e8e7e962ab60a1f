use proptest::prelude::*;

use super::*;
use crate::base::seeded::seeded;

/// A line for each table that was read, and then one for each that was not.
fn tables(dialect: Dialect, script: &str) -> Vec<String> {
    let mut declared = Declared::new(dialect);
    declared.read(&Source::new("schema.sql", script)).unwrap();
    let column = |field: &Field| {
        let collation = field.collation.as_ref().map(|name| format!(" [{name}]")).unwrap_or_default();
        format!("{} {}{collation}", field.name, field.declared)
    };
    let table =
        |table: &Table| format!("{}: {}", table.name, table.columns.iter().map(column).collect::<Vec<_>>().join("; "));
    declared
        .schema
        .tables
        .iter()
        .map(table)
        .chain(declared.schema.unreadable.iter().map(|(name, _)| format!("no {name}")))
        .collect()
}

#[test]
fn a_dump_gives_its_tables_and_nothing_else() {
    let dump = r#"
\restrict abc'
SET standard_conforming_strings = on;
CREATE DOMAIN crm.code AS integer CONSTRAINT positive CHECK ((VALUE > 0));
CREATE FUNCTION public.f() RETURNS void AS $_$ BEGIN; CREATE TABLE ghost (a int); $$ ' $_$;
CREATE TABLE crm."People" (
    Id crm.code NOT NULL, -- it's; the key
    "Full ""name""" character varying(20) DEFAULT E'\';' COLLATE pg_catalog."C",
    tags text[] DEFAULT ARRAY['a', 'b'], seen timestamp(3) with time zone,
    CONSTRAINT sane CHECK (id < 5), EXCLUDE USING gist (id WITH =)
);
CREATE UNLOGGED TABLE crm.staff (pay numeric(8,2)) INHERITS (crm."People");
COPY crm.staff (pay) FROM stdin;
it's; CREATE TABLE ghost (a int);
\.
ALTER TABLE ONLY crm.staff ADD CONSTRAINT k PRIMARY KEY (id), ALTER COLUMN pay SET DEFAULT 1, ADD born date;
CREATE VIEW crm.pays AS SELECT staff.pay AS "Pay", staff.id AS Who FROM crm.staff;
CREATE VIEW totals AS SELECT sum(pay) FROM crm.staff;
"#;
    let people =
        r#"id integer; Full "name" character varying(20) [BINARY]; tags text[]; seen timestamp(3) with time zone"#;
    let expected = [
        format!("crm.People: {people}"),
        format!("crm.staff: {people}; pay numeric(8,2); born date"),
        "crm.pays: Pay numeric(8,2); who integer".to_owned(),
        "no totals".to_owned(),
    ];
    assert_eq!(tables(Dialect::Postgres, dump), expected);
}

#[test]
fn spark_has_nested_types_escapes_and_partition_columns() {
    let script = r"CREATE TABLE IF NOT EXISTS db.T (`a b` STRING COMMENT 'it\'s', m MAP<STRING, ARRAY<INT>>, n INT)
                   USING parquet PARTITIONED BY (n, day DATE) DEFAULT COLLATION UTF8_LCASE";
    let expected = "db.T: a b STRING [BINARY]; m MAP<STRING, ARRAY<INT>> [BINARY]; n INT [BINARY]; day DATE [BINARY]";
    assert_eq!(tables(Dialect::Spark, script), [expected]);
}

#[test]
fn a_table_whose_columns_change_is_set_aside() {
    let created = "CREATE TABLE t ([a b] TEXT COLLATE NOCASE, type INT); ALTER TABLE T ";
    for change in
        ["DROP COLUMN type", "RENAME type TO b", "ALTER type TYPE TEXT", "ALTER COLUMN type SET DATA TYPE TEXT"]
    {
        assert_eq!(tables(Dialect::DuckDb, &format!("{created}{change}")), ["no t"], "{change}");
    }
    for harmless in ["DROP CONSTRAINT c", "ALTER COLUMN type SET NOT NULL", "OWNER TO me"] {
        assert_eq!(tables(Dialect::DuckDb, &format!("{created}{harmless}")), ["t: a b TEXT [NOCASE]; type INT"]);
    }
}

#[test]
fn a_non_breaking_space_parts_words() {
    assert_eq!(tables(Dialect::DuckDb, "CREATE\u{a0}TABLE t (né\u{a0}int)"), ["t: né int"]);
}

#[test]
fn one_statement_drops_several_tables() {
    let script =
        "CREATE TABLE a (x int); CREATE TABLE b (x int); CREATE TABLE s.c (x int); CREATE TABLE cascade (x int);
                  DROP TABLE IF EXISTS a, s.c CASCADE";
    assert_eq!(tables(Dialect::Postgres, script), ["b: x int", "cascade: x int"]);
}

#[test]
fn a_table_in_the_default_schema_is_dropped_by_either_name() {
    let script = "CREATE TABLE a (x int); CREATE TABLE public.b (x int); CREATE TABLE crm.c (x int);
                  DROP TABLE IF EXISTS public.a, b, c; CREATE TABLE IF NOT EXISTS a (x text)";
    assert_eq!(tables(Dialect::Postgres, script), ["crm.c: x int", "a: x text"]);
}

#[test]
fn heirs_follow_their_parent_and_no_column_is_added_twice() {
    let created =
        "CREATE TABLE p (k int); CREATE TABLE t (v text) INHERITS (p); CREATE TABLE u PARTITION OF t; ALTER TABLE p";
    let after = |change: &str| tables(Dialect::Postgres, &format!("{created} {change}"));
    let added = ["p: k int; v text; w date", "t: k int; v text; w date", "u: k int; v text; w date"];
    assert_eq!(after("ADD v text, ADD COLUMN IF NOT EXISTS k text, ADD w date"), added);
    assert_eq!(after("ALTER COLUMN k TYPE text"), ["no u", "no t", "no p"]);
    assert_eq!(after("RENAME TO q"), ["t: k int; v text", "u: k int; v text", "no p"]);
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn no_script_panics(pieces in prop::collection::vec(prop::sample::select(PIECES), 0..14)) {
        let script = format!("CREATE TABLE t (a int); {}", pieces.concat());
        _ = Declared::new(Dialect::Postgres).read(&Source::new("schema.sql", &script));
    }
}

const PIECES: &[&str] = &[
    "CREATE TABLE t ",
    "ALTER TABLE t ",
    "CREATE VIEW ",
    "CREATE DOMAIN ",
    "ADD ",
    "DROP ",
    "AS ",
    "LIKE ",
    "t ",
    "é",
    "(",
    ")",
    ",",
    ";",
    "'",
    "\"",
    "$",
    "$é$",
    "[",
    "]",
    ".",
    "\\",
    "/*",
    "*/",
    "array<",
    ">",
    "COPY stdin;",
    "\n",
];
