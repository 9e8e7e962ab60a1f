use proptest::prelude::*;
use proptest::sample::select;
use rusqlite::StatementStatus;

use super::*;
use crate::base::column::Column;
use crate::base::seeded::seeded;
use crate::base::value::Value;

const AFFINITIES: &[Affinity] = &[Affinity::Text, Affinity::Integer, Affinity::Real, Affinity::Numeric, Affinity::Any];

#[rustfmt::skip]
const LITERALS: &[&str] = &[
    "NULL", "1", "1.0", "'1'", "'1.0'", "' 1 '", "'+01'", "'1e0'", "2", "'2'", "0", "-0.0", "'-0'", "''", "'a'", "'A'",
    "'a '", "x'31'", "1.5", "'1.5'", "'1.50'", "0.1 + 0.2", "'0.3'", "'0.30000000000000004'", "1.0 / 3", "9e999",
    "'Inf'", "'9e999'", "9007199254740993", "'9007199254740993'", "9007199254740992.0", "'9007199254740993.0'",
    "1e20", "'100000000000000000000'", "'1.0e+20'", "'1' || char(0)", "1234567890123456789.0",
];

#[rustfmt::skip]
const CONDITIONS: &[&str] = &[
    "t.a = u.a", "t.a IS u.a", "t.a = +u.a", "t.a = u.a AND t.b IS u.b", "t.a = u.a AND t.a = u.b",
    "t.a = u.a OR t.b = u.b", "t.a = u.a COLLATE NOCASE", "t.a COLLATE RTRIM = u.a", "t.a = CAST(u.a AS TEXT)",
    "t.a = CAST(u.a AS REAL)", "t.a = u.a + 0", "t.rowid = u.a", "t.rowid = u.a AND t.b = u.b", "t.a IN (u.a, u.b)",
    "t.a IN (SELECT a FROM real_u)", "t.rowid IN (SELECT a FROM real_u)", "(t.a, t.b) = (u.a, u.b)",
    "t.a = '1'", "t.a = 1", "t.a IS NULL",
];

/// Exact only where each of `t`'s columns is numeric or has the affinity of its partner.
const ROW_IN: &str = "(t.a, t.b) IN (SELECT a, b FROM real_u)";

fn rows(connection: &Connection, query: &str) -> Vec<Vec<Value>> {
    let mut statement = connection.prepare(query).unwrap();
    let width = statement.column_count();
    let row = |row: &rusqlite::Row| Ok((0..width).map(|at| ValueRef::from(row.get_ref_unwrap(at)).owned()).collect());
    statement.query_map([], row).unwrap().map(Result::unwrap).collect()
}

fn column(name: &str, affinity: Affinity, cells: Column) -> MemoryColumn {
    MemoryColumn { name: name.to_owned(), affinity, cells: Arc::new(cells) }
}

/// Makes the table `real_NAME`, and the same rows in memory as `NAME`.
fn twins(connection: &Connection, name: &str, affinities: [Affinity; 2], literals: &[[&str; 2]]) {
    let [a, b] = affinities.map(Affinity::declared);
    let inserts: String = literals.iter().map(|[a, b]| format!("INSERT INTO real_{name} VALUES ({a}, {b});")).collect();
    connection.execute_batch(&format!("CREATE TABLE real_{name}(a {a}, b {b}); {inserts}")).unwrap();
    let stored = rows(connection, &format!("SELECT * FROM real_{name}"));
    let copy =
        |at: usize| column(["a", "b"][at], affinities[at], stored.iter().map(|row| row[at].borrowed()).collect());
    expose(connection, name, MemoryTable { rows: stored.len(), columns: vec![copy(0), copy(1)] }).unwrap();
}

fn check_lookups(affinities: [Affinity; 4], t: &[[&str; 2]], u: &[[&str; 2]]) {
    let connection = Connection::open_in_memory().unwrap();
    connection.pragma_update(None, "automatic_index", false).unwrap();
    twins(&connection, "t", [affinities[0], affinities[1]], t);
    twins(&connection, "u", [affinities[2], affinities[3]], u);
    let alike = (0..2).all(|at| affinities[at].is_numeric() || affinities[at] == affinities[at + 2]);
    for condition in CONDITIONS.iter().chain(alike.then_some(&ROW_IN)) {
        let [found, expected] = ["", "real_"].map(|kind| {
            let from = format!("{kind}u AS u CROSS JOIN {kind}t AS t");
            rows(&connection, &format!("SELECT u.rowid, t.rowid, t.a FROM {from} WHERE {condition} ORDER BY 1, 2"))
        });
        let absent =
            |these: &[Vec<Value>], those: &[Vec<Value>]| these.iter().find(|row| !those.contains(row)).cloned();
        let odd = (absent(&found, &expected), absent(&expected, &found));
        assert!(found == expected, "{condition} with {affinities:?}: extra and lost rows {odd:?}");
    }
}

#[test]
fn every_pair_of_values_and_affinities_compares_as_in_a_real_table() {
    let all: Vec<[&str; 2]> = LITERALS.iter().map(|literal| [*literal; 2]).collect();
    for &ours in AFFINITIES {
        AFFINITIES.iter().for_each(|&theirs| check_lookups([ours, ours, theirs, theirs], &all, &all));
    }
}

fn literal_rows() -> impl Strategy<Value = Vec<[&'static str; 2]>> {
    prop::collection::vec(prop::array::uniform2(prop_oneof![select(&LITERALS[..10]), select(LITERALS)]), 0..12)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn lookups_find_what_a_real_table_would(
        affinities in prop::array::uniform4(select(AFFINITIES)),
        t in literal_rows(),
        u in literal_rows(),
    ) {
        check_lookups(affinities, &t, &u);
    }
}

#[test]
fn joins_and_subqueries_take_steps_in_proportion_to_the_rows() {
    const ROWS: i64 = 3000;
    let connection = Connection::open_in_memory().unwrap();
    let codes: Vec<String> = (0..ROWS).map(|row| format!("8944000000000000{row:04}")).collect();
    let columns = vec![
        column("id", Affinity::Integer, (1..=ROWS).map(ValueRef::Integer).collect()),
        column("code", Affinity::Text, codes.iter().map(|code| ValueRef::text(code)).collect()),
        column("same", Affinity::Text, codes.iter().map(|_| ValueRef::text("x")).collect()),
        column("none", Affinity::Text, codes.iter().map(|_| ValueRef::Null).collect()),
    ];
    expose(&connection, "t", MemoryTable { rows: ROWS as usize, columns }).unwrap();
    for from in [
        "t a JOIN t b ON a.code = b.code",
        "t a JOIN t b ON a.id = b.rowid",
        "t a LEFT JOIN t b ON a.none = b.none",
        "t a, t b, t c WHERE a.same = b.same AND a.id = c.id AND c.code = b.code AND b.same = 'x'",
        "t a WHERE EXISTS (SELECT 1 FROM t b WHERE b.same = a.same AND b.id IS a.id)",
    ] {
        let mut statement = connection.prepare(&format!("SELECT count(*) FROM {from}")).unwrap();
        assert_eq!(statement.query_one([], |row| row.get(0)), Ok(ROWS), "{from}");
        assert!(i64::from(statement.get_status(StatementStatus::VmStep)) < 60 * ROWS, "{from}");
    }
}

#[test]
fn any_name_works_and_a_table_can_be_replaced_but_not_written() {
    let connection = Connection::open_in_memory().unwrap();
    for name in ["select", "a \"b\"'); --\n", "é", "rowid"] {
        for number in [1, 2] {
            let columns = vec![column(name, Affinity::Integer, [ValueRef::Integer(number)].into_iter().collect())];
            expose(&connection, name, MemoryTable { rows: 1, columns }).unwrap();
            let query = format!("SELECT {0} FROM temp.{0}", identifier(name));
            assert_eq!(rows(&connection, &query), [[Value::Integer(number)]]);
        }
        assert!(connection.execute(&format!("DELETE FROM {}", identifier(name)), []).is_err());
    }
    expose(&connection, "bare", MemoryTable { rows: 3, columns: Vec::new() }).unwrap();
    assert_eq!(rows(&connection, "SELECT sum(rowid) FROM bare"), [[Value::Integer(6)]]);
}
