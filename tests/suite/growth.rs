//! Compiled SQL does work in step with the rows. It is counted in SQLite's instructions, so the machine plays no part.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::support::{Case, database, rows};

const RULES: &str = "rule on customers: id -> city, score\nrule on orders: id -> customer, price";

/// Every fifth customer and order has a twin with which it ties in each column.
fn shop(size: usize) -> Case {
    let script = format!(
        "CREATE TABLE n AS WITH RECURSIVE n(v) AS (SELECT 1 UNION ALL SELECT v + 1 FROM n LIMIT {size}) SELECT v FROM n;
         CREATE TABLE customers (id INTEGER, city TEXT, score INTEGER);
         INSERT INTO customers SELECT v, 'c' || v, v % 9 FROM n UNION ALL SELECT v, 'd' || v, 9 FROM n WHERE v % 5 = 0;
         CREATE TABLE orders (id INTEGER, customer INTEGER, price INTEGER);
         INSERT INTO orders SELECT v, v, v % 7 FROM n UNION ALL SELECT v, v - 1, 7 FROM n WHERE v % 5 = 0;
         CREATE TABLE cities (name TEXT, country TEXT); INSERT INTO cities SELECT 'c' || v, v % 3 FROM n;"
    );
    Case::new(RULES, &script)
}

fn instructions(case: &Case, query: &str) -> u64 {
    let (connection, counted) = (database(&case.script), Arc::new(AtomicU64::new(0)));
    let counter = counted.clone();
    connection.progress_handler(100, Some(move || counter.fetch_add(100, Relaxed) == u64::MAX)).unwrap();
    assert!(!rows(&connection, &case.compile(query).unwrap().sql).is_empty(), "{query}");
    counted.load(Relaxed)
}

fn assert_linear(make: impl Fn(usize) -> Case, query: &str) {
    let [small, large] = [300, 1200].map(|size| instructions(&make(size), query));
    assert!(large < small * 9 / 2, "four times the rows take {large} instructions, against {small}: {query}");
}

#[test]
fn joins_and_filters_on_tied_columns_are_not_quadratic() {
    for query in [
        "SELECT count(*) FROM customers c, orders o WHERE c.id = customer",
        "SELECT count(*) FROM orders WHERE price > 3",
        "SELECT country, sum(price) FROM orders, customers c, cities WHERE c.id = customer AND city = name GROUP BY 1",
        "SELECT sum(price) FROM customers c, orders WHERE (c.id = customer AND score < 2) OR (c.id = customer AND price = 3)",
        "SELECT c.id, o.id FROM customers c JOIN orders o ON c.id = customer WHERE score > 4",
        "SELECT id FROM customers c WHERE EXISTS (SELECT 1 FROM orders WHERE customer = c.id AND price > 2)",
        "SELECT o.id FROM orders o, customers c WHERE c.id = customer AND score > 4",
    ] {
        assert_linear(shop, query);
    }
}

#[test]
fn nor_is_a_filter_on_one_large_tie() {
    let one_tie = |size| {
        let rows = format!("WITH RECURSIVE n(v) AS (SELECT 1 UNION ALL SELECT v + 1 FROM n LIMIT {size})");
        Case::new("rule on t: k -> v", &format!("CREATE TABLE t AS {rows} SELECT 1 AS k, v FROM n"))
    };
    assert_linear(one_tie, "SELECT count(*) FROM t WHERE v > 100");
}
