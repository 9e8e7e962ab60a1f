//! Views and generated columns follow the cleaning of what they are computed from.

use resolq::{AnswerKind, Closure, CompileOptions, Data, Dialect, ErrorKind, Rules};

use crate::support::{Case, database, lines, select, set_of};

const RULE: &str = "rule on p: k -> v";
const SCRIPT: &str = "
    CREATE TABLE p (id INTEGER, k, v TEXT, loud TEXT GENERATED ALWAYS AS (upper(v)) STORED, -- why, not
                    size REAL AS (length(loud)), twice AS (id * 2), bits AS (length(v) << 1), CHECK (id > 0));
    INSERT INTO p (id, k, v) VALUES (1, 1, 'x'), (2, 1, 'yy'), (3, 1, 'yy'), (4, 2, 'z');
    CREATE TABLE q (id, t TEXT); INSERT INTO q VALUES (1, '1'), (9, '9');
    CREATE VIEW picked (who, what) AS SELECT id, v FROM p ORDER BY v;
    CREATE VIEW \"above it\" AS SELECT * FROM picked WHERE what <> 'x';
    CREATE VIEW totals AS SELECT loud, count(*) AS n FROM p GROUP BY loud;
    CREATE VIEW ranked AS SELECT id, rank() OVER (ORDER BY v) AS place FROM p;
    CREATE VIEW apart AS SELECT id + 0 AS m, rank() OVER (ORDER BY id) AS place FROM p;
    CREATE VIEW computed AS SELECT id + 0 AS m FROM p;
    CREATE VIEW counted AS SELECT count(*) AS n FROM \"above it\";
    CREATE VIEW doubled AS SELECT id * 2 AS d, row_number() OVER (ORDER BY id) AS place FROM p;
    CREATE VIEW listed AS SELECT k, group_concat(id) ids, max(v) AS top FROM p GROUP BY k;
    CREATE VIEW over_listed AS SELECT ids, rank() OVER (ORDER BY k) AS place FROM listed;";

#[test]
fn queries_see_them_as_they_are_on_the_cleaned_data() {
    let (case, clean) = (Case::new(RULE, SCRIPT), database(&format!("{SCRIPT} UPDATE p SET v = 'yy' WHERE id = 1;")));
    for query in [
        "SELECT id, loud, size, twice FROM p",
        "SELECT id FROM p WHERE size = '2' AND loud = 'YY'",
        "SELECT * FROM picked",
        "SELECT * FROM \"above it\"",
        "SELECT * FROM totals",
        "SELECT q.id, coalesce(p.loud, 'none') FROM q LEFT JOIN p USING (id)",
        "SELECT id FROM q WHERE EXISTS (SELECT 1 FROM picked WHERE who = q.id AND what = 'yy')",
        "SELECT m, place FROM apart",
        "SELECT n FROM counted",
        "SELECT * FROM doubled",
        "SELECT k, ids FROM listed",
        "SELECT * FROM over_listed",
        "SELECT id FROM ranked",
        "SELECT m FROM computed JOIN q ON t = m",
    ] {
        assert_eq!(case.certain(query), select(&clean, query), "{query}");
    }
    assert_eq!(case.certain("Q(w, l) :- picked(1, w), p(id: 1, loud: l)."), lines(&["yy|YY"]));
}

#[test]
fn ties_reach_them_too() {
    let case = Case::new(RULE, &format!("{SCRIPT} DELETE FROM p WHERE id = 3;"));
    let all = case.run("SELECT loud FROM p WHERE id IN (SELECT who FROM picked)", AnswerKind::All, Closure::Native);
    assert_eq!(set_of(&all.unwrap()), lines(&["X|possible", "YY|possible", "Z|certain"]));
}

#[test]
fn a_definition_that_cannot_be_followed_is_refused() {
    for (query, cause) in [("SELECT * FROM ranked", "a window function"), ("SELECT bits FROM p", "cannot be followed")]
    {
        let error = Case::new(RULE, SCRIPT).compile(query).unwrap_err();
        assert!(error.kind() == ErrorKind::Inexact && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn another_engines_view_is_followed_only_if_it_computes_nothing() {
    let data = Data::new().script(
        "CREATE TABLE public.p (id int, k int, v text, loud text GENERATED ALWAYS AS (upper(v)) STORED);
         CREATE VIEW picked AS SELECT id, v FROM public.p; CREATE MATERIALIZED VIEW kept AS SELECT id, v FROM public.p;
         CREATE VIEW filtered AS SELECT id FROM public.p WHERE v LIKE 'x%';",
    );
    let mut options = CompileOptions::default();
    options.dialect = Dialect::Postgres;
    let is_resolved = |query: &str| {
        let compiled = data.compile(&Rules::parse(RULE).unwrap(), query, &options);
        compiled.map(|compiled| compiled.sql.contains("p_resolved")).map_err(|error| error.kind())
    };
    let queries = ["SELECT v FROM picked", "SELECT v FROM kept", "SELECT id FROM filtered", "SELECT loud FROM p"];
    assert_eq!(queries.map(is_resolved), [Ok(true), Ok(false), Err(ErrorKind::Inexact), Err(ErrorKind::Inexact)]);
}

#[test]
fn a_partition_is_not_read_dirty_beside_its_cleaned_parent() {
    let data = Data::new().script(
        "CREATE TABLE whole (id int, k int, v text); CREATE TABLE p PARTITION OF whole DEFAULT;
         CREATE TABLE sibling PARTITION OF whole FOR VALUES IN (1); CREATE TABLE heir () INHERITS (p);
         CREATE TABLE public.late (LIKE p); ALTER TABLE ONLY heir ATTACH PARTITION public.late DEFAULT;
         CREATE TABLE adopted (LIKE p); ALTER TABLE adopted INHERIT p; CREATE TABLE copy (LIKE p);",
    );
    let mut options = CompileOptions::default();
    options.dialect = Dialect::Postgres;
    let fault = |rules: &str, query: &str| {
        data.compile(&Rules::parse(rules).unwrap(), query, &options).err().map(|error| error.kind())
    };
    for table in ["whole", "heir", "late", "adopted"] {
        assert_eq!(fault(RULE, &format!("SELECT v FROM {table}")), Some(ErrorKind::Inexact), "{table}");
        assert_eq!(fault(RULE, &format!("SELECT k FROM {table}")), None, "{table}");
    }
    for table in ["p", "sibling", "copy"] {
        assert_eq!(fault(RULE, &format!("SELECT v FROM {table}")), None, "{table}");
    }
    assert_eq!(fault(&format!("{RULE} rule on whole: id -> v"), "SELECT v FROM p"), Some(ErrorKind::Inexact));
}

#[test]
fn no_other_command_passes_off_their_dirty_values() {
    let folder = Case::new(RULE, SCRIPT).folder();
    folder.on_case("resolve -o clean.db", &[]).ok();
    assert_eq!(select(&folder.connect("clean.db"), "SELECT loud FROM p WHERE id = 1"), lines(&["YY"]));
    folder.on_case("verify --strict --after clean.db", &[]).ok();
    assert!(folder.on_case("resolve", &[]).stderr.contains("p.loud is written as it was before cleaning"));
    assert!(folder.on_case("explain p loud --where id=1", &[]).fails(3).contains("computed from"));
    assert!(folder.on_case("store", &[]).stderr.contains("has NULL for the generated column p.loud"));
    let certain = "SELECT v, loud, twice FROM resolq_certain_p WHERE id = 1";
    assert_eq!(select(&folder.connect("data.db"), certain), lines(&["yy|NULL|2"]));
    assert_eq!(folder.on_case("run", &[certain]).ok(), "v,loud,twice\nyy,,2\n");
}

#[test]
fn one_that_a_rule_names_is_data_of_its_own_and_the_user_is_told() {
    let case = Case::new(&format!("{RULE} rule on picked: who -> what"), SCRIPT);
    let answers = case.run("SELECT what FROM picked WHERE who = 1", AnswerKind::Certain, Closure::Native).unwrap();
    assert_eq!(set_of(&answers), lines(&["x"]));
    assert!(answers.notices[0].contains("the view picked counts as data of its own"), "{:?}", answers.notices);
}

#[test]
fn a_file_that_votes_in_a_view_is_loaded() {
    let folder = Case::new("rule: p[k] = more[k] -> p[v] <=> more[v]", SCRIPT).folder();
    let outcome = folder
        .write("more.csv", "k,v\n2,w\n2,w\n")
        .on_case("run -d more.csv", &["SELECT what FROM picked WHERE who = 4"]);
    assert_eq!(outcome.ok(), "what\nw\n");
}

#[test]
fn no_column_of_a_view_is_read_dirty() {
    let table = "CREATE TABLE p (id INTEGER, k, v TEXT, city TEXT COLLATE NOCASE, same AS (length(v) + id), word AS (CAST(length(v) AS TEXT)));
                 INSERT INTO p VALUES (1, 1, 'zzz', 'Rome'), (2, 1, 'b', 'ROME'), (3, 1, 'b', 'rome'), (4, 2, 'c', 'Oslo');";
    // Each has something that cannot be followed, so its column `a` is right or refused.
    let refused = [
        "SELECT id AS a, hex(zeroblob(length(v))) AS b FROM p WHERE b = '00'",
        "SELECT id AS a, hex(zeroblob(length(v))) \"b c\" FROM p ORDER BY \"b c\", a LIMIT 1",
        "SELECT count(*) AS a, json_remove(v) FROM p GROUP BY 2",
        "SELECT id AS a, json_remove(max(v)) FROM p",
        "SELECT max(id, 0) AS a, json_remove(max(v)) FROM p",
        "SELECT count(*) + id AS a, json_remove(max(v)) FROM p",
        "SELECT k AS a, json_remove(max(v)) FROM p GROUP BY k HAVING id = 1",
        "SELECT count(*) AS a FROM (SELECT DISTINCT k, json_remove(v) FROM p)",
        "SELECT id AS a, json_remove(v) FROM p EXCEPT SELECT 1, json_remove('b')",
        "SELECT (SELECT count(*) FROM p WHERE json_remove(v) = '[\"b\"]') AS a, 1 FROM (SELECT 1)",
        "SELECT count(v = 'b' OR NULL) AS a FROM p GROUP BY city",
        "SELECT count(DISTINCT city) AS a FROM p WHERE v = 'b'",
        "SELECT max(city) AS a FROM p WHERE v = 'b'",
        "SELECT DISTINCT city AS a FROM p WHERE v = 'b'",
        "SELECT city AS a FROM p WHERE v = 'b' UNION SELECT 'x'",
    ];
    for view in refused {
        let outcome = Case::new(RULE, &format!("{table} CREATE VIEW w AS {view};")).compile("SELECT a FROM w");
        assert_eq!(outcome.err().map(|error| error.kind()), Some(ErrorKind::Inexact), "{view}");
    }
    let script = format!("{table} CREATE VIEW w AS SELECT sum(id * 2) AS a, count(v) FROM p GROUP BY city;");
    let (case, clean) = (Case::new(RULE, &script), database(&format!("{script} UPDATE p SET v = 'b' WHERE id = 1")));
    for query in ["SELECT a FROM w", "SELECT id FROM p WHERE same = '2' OR word = 1 OR same = 4"] {
        assert_eq!(case.certain(query), select(&clean, query), "{query}");
    }
    let grouped = case.run("SELECT count(*) FROM p GROUP BY city", AnswerKind::Certain, Closure::Native).unwrap();
    assert!(grouped.notices[0].contains("GROUP BY compares text exactly"), "{:?}", grouped.notices);
}

#[test]
fn a_merged_row_has_its_generated_columns_recomputed() {
    let folder = Case::new(RULE, SCRIPT).folder();
    folder.on_case("resolve --merge -o merged.db", &[]).ok();
    assert_eq!(select(&folder.connect("merged.db"), "SELECT v, loud, size FROM p"), lines(&["yy|YY|2.0", "z|Z|1.0"]));
}
