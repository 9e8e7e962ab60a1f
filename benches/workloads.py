"""What the timed benchmarks run on: rules, generated data, and the flags that choose among them."""

import argparse
import csv
import sqlite3
import sys
from collections.abc import Callable, Collection
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from random import Random

from harness import HERE, RESOLQ, Command, output, scratch

QUERY = "SELECT id, phone FROM people WHERE phone IS NOT NULL"
WORKLOADS = {
    "key": "rule on people: email -> phone",
    "multi": "rule on people: email -> phone\nrule on people: name, zip -> phone",
    "fuzzy": "rule on people: zip, name ~levenshtein(2) -> phone",
    "unblocked": "rule on people: name ~levenshtein(1) -> phone",
}
COMPARED = {"key": ["email"], "multi": ["email", "name", "zip"], "fuzzy": ["name", "zip"], "unblocked": ["name"]}
GRAPH_SHAPES = ("chain", "one key", "dense")

# Customers come in fours. One group in a hundred is split evenly between two cities.
ORDERS = """
    CREATE TABLE customers (id INTEGER PRIMARY KEY, email TEXT, city TEXT, home TEXT);
    INSERT INTO customers
    WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {rows}),
    placed AS (
        SELECT i, i / 4 AS person, CASE WHEN i / 4 % 100 = 0 THEN i % 2 ELSE i % 16 = 1 END AS moved
        FROM n ORDER BY i * 7919 % 1000003)
    SELECT NULL, 'mail' || person, 'city' || ((person + moved) % 5003), 'city' || (person % 5003)
    FROM placed;
    CREATE TABLE cities (name TEXT, country TEXT);
    INSERT INTO cities SELECT DISTINCT home, 'country' || (length(home) % 3) FROM customers;
    INSERT INTO cities SELECT name, 'elsewhere' FROM cities WHERE rowid % 100 = 0;
"""
# One order in fifty has a twin for another customer. All readings are of one sensor, and no two agree.
TIED = """
    CREATE TEMP TABLE n AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT {rows}) SELECT i FROM n;
    CREATE TABLE customers (id INTEGER);
    INSERT INTO customers SELECT i FROM n WHERE i % 10 = 0;
    CREATE TABLE orders (id INTEGER, customer INTEGER);
    INSERT INTO orders SELECT i, i / 10 * 10 FROM n UNION ALL SELECT i, i + 5 FROM n WHERE i % 50 = 0;
    CREATE TABLE readings (sensor INTEGER, level INTEGER);
    INSERT INTO readings SELECT 1, i FROM n;
"""


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def argument_parser(
    description: str | None, repeats: int = 3, names: Collection[str] = WORKLOADS
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--workload", nargs="+", choices=names, default=list(names), help="the workloads to run")
    parser.add_argument("--rows", type=positive, default=1_000_000, metavar="N", help="the size of the data")
    parser.add_argument("--repeats", "--runs", type=positive, default=repeats, metavar="N", help="runs of each job")
    return parser


def rule_file(name: str, text: str) -> Path:
    path = scratch(f"{name}.rules")
    path.write_text(text)
    return path


def rules_of(workload: str) -> Path:
    return rule_file(workload, WORKLOADS[workload])


def idle_rules() -> Path:
    """Return rules about a column that no query reads, under which resolq only reads and writes."""
    return rule_file("idle", "rule on people: id -> entity")


def run_query(rules: Path, data: Path, answer: Path, *flags: str, query: str = QUERY) -> Command:
    """Return the command that writes resolq's answer to a query."""
    source = f"people={data}" if data.suffix == ".csv" else data
    return [RESOLQ, "run", "-r", rules, "-d", source, "-o", answer, *flags, query]


def cached(name: str, make: Callable[[Path], object]) -> Path:
    """Return a scratch file, made under another name first so that it is never half there."""
    path, partial = scratch(name), scratch(f"{name}.partial")
    if not path.exists():
        partial.unlink(missing_ok=True)
        make(partial)
        partial.rename(path)
    return path


def people_csv(rows: int) -> Path:
    # Another process makes them, because this one's peak memory would count towards every job's.
    return cached(f"people-{rows}.csv", lambda path: output([sys.executable, HERE / "people.py", str(rows), path]))


def people_database(rows: int) -> Path:
    def make(path: Path) -> None:
        with closing(sqlite3.connect(path)) as db, db, people_csv(rows).open(newline="") as source:
            db.execute(
                "CREATE TABLE people (id INTEGER PRIMARY KEY, entity INTEGER,"
                " name TEXT, email TEXT, zip TEXT, phone TEXT, city TEXT)"
            )
            records = csv.reader(source)
            next(records)
            cells = ([cell or None for cell in record] for record in records)
            db.executemany("INSERT INTO people VALUES (?, ?, ?, ?, ?, ?, ?)", cells)

    return cached(f"people-{rows}.db", make)


def scripted_database(name: str, script: str, rows: int) -> Path:
    def make(path: Path) -> None:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(script.format(rows=rows))

    return cached(f"{name}-{rows}.db", make)


def orders_database(rows: int) -> Path:
    return scripted_database("orders", ORDERS, rows)


def tied_database(rows: int) -> Path:
    return scripted_database("tied", TIED, rows)


def graph_database(shape: str, rows: int) -> Path:
    """Return people whose names are the vertices of a graph, with its edges in the table `near`."""

    def make(path: Path) -> None:
        rng = Random(1)
        keys = [f"k{0 if shape == 'one key' else number}" for number in rng.sample(range(rows), rows)]
        chain = list(pairwise(keys)) if shape == "chain" else []
        dense = [(key, rng.choice(keys)) for key in keys for _ in range(4)] if shape == "dense" else []
        rng.shuffle(keys)
        people = [(number, key, f"p{int(rng.random() ** 3 * 9)}") for number, key in enumerate(keys)]
        with closing(sqlite3.connect(path)) as db, db:
            db.executescript(
                "CREATE TABLE people (id INTEGER, name TEXT, phone TEXT); CREATE TABLE near (a TEXT, b TEXT)"
            )
            db.executemany("INSERT INTO people VALUES (?, ?, ?)", people)
            db.executemany("INSERT INTO near VALUES (?, ?)", chain + dense)

    return cached(f"{shape.replace(' ', '-')}-{rows}.db", make)
