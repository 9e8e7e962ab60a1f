"""Measure resolq's other jobs, each against the simpler job that it should stay close to."""

import argparse
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path
from statistics import median

import harness
from harness import RESOLQ, WORKLOADS, Command, scratch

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
KEY_RULES = "rule on customers: email -> city\nrule on cities: name -> country"
JOIN = "SELECT c.id, t.country FROM customers c JOIN cities t ON c.city = t.name"
EITHER = (
    "SELECT id FROM customers WHERE city < 'city3' UNION SELECT id FROM customers WHERE city >= 'city3'"
)


def report(job: str, seconds: float, against: str, base: float) -> None:
    harness.print_row(job, f"{seconds:.3f} s", against, f"{base:.3f} s", f"{seconds / base:.2f}")


def resolve(rows: int, repeats: int) -> None:
    rules = harness.rules("fuzzy", WORKLOADS["fuzzy"])
    sources = [
        ("CSV", f"people={harness.people_csv(rows)}", "clean.csv"),
        ("SQLite", str(harness.people_database(rows)), "clean.db"),
    ]
    for kind, source, output in sources:
        inputs: Command = ["-r", rules, "-d", source, "-o"]
        commands = {
            "resolve": [RESOLQ, "resolve", *inputs, scratch(output)],
            "run": [RESOLQ, "run", *inputs, scratch("all.csv"), "SELECT * FROM people"],
        }
        ours, base = harness.alternate(commands, repeats).values()
        report(f"`resolve`, {kind} to {kind}", ours.seconds, "`run` of `SELECT *`", base.seconds)


def orders_database(rows: int) -> Path:
    def make(path: Path) -> None:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(ORDERS.format(rows=rows))

    return harness.cached(f"orders-{rows}.db", make)


def joins(rows: int, repeats: int) -> None:
    database, rules = orders_database(rows), harness.rules("keys", KEY_RULES)
    inputs: Command = ["-d", database, "-o", scratch("answer.csv")]
    run: Command = [RESOLQ, "run", "-r", rules, *inputs]
    sound = scratch("sound.sql")
    subprocess.run([RESOLQ, "compile", "-r", rules, "-d", database, "-o", sound, EITHER], check=True)
    costs = harness.alternate(
        {
            "keys": [*run, JOIN],
            "plain": [RESOLQ, "run", "-r", harness.rules("none", ""), *inputs, JOIN],
            "closure": [RESOLQ, "resolve", "--count", "-r", rules, *inputs],
            "search": [*run, "--closure", "sql", EITHER],
            "sound": ["sqlite3", database, f".read '{sound}'"],
        },
        repeats,
    )
    base = costs["plain"].seconds + costs["closure"].seconds
    report("a key-rewritten join", costs["keys"].seconds, "the plain join plus the closure", base)
    report("a searched query, SQL closure", costs["search"].seconds, "its sound SQL", costs["sound"].seconds)


def store(workload: str, rows: int, repeats: int) -> None:
    database = scratch("stored.db")
    inputs: Command = ["-r", harness.rules(workload, WORKLOADS[workload]), "-d", database]
    builds, updates = [], []
    for _ in range(repeats):
        shutil.copy(harness.people_database(rows), database)
        subprocess.run(["sync", database], check=True)
        builds.append(harness.measure([RESOLQ, "store", *inputs]).seconds)
        with closing(sqlite3.connect(database)) as db, db:
            db.execute(
                "UPDATE people SET (name, email, zip) = (SELECT name, email, zip FROM people other"
                " WHERE other.id = people.id + 1) WHERE id % ? = 1",
                [rows // 100],
            )
        updates.append(harness.measure([RESOLQ, "store", *inputs]).seconds)
    report(f"`store` after 100 writes, `{workload}`", median(updates), "a full build", median(builds))
    if workload == "fuzzy":
        point: Command = [RESOLQ, "run", *inputs, f"SELECT phone FROM people WHERE id = {rows // 2}"]
        commands = {"stored": point, "native": [*point, "--closure", "native"]}
        stored, native = harness.alternate(commands, repeats).values()
        report("a point query, stored", stored.seconds, "the same, native", native.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    harness.print_header("Job", "Time", "Against", "Its time", "Ratio")
    resolve(args.rows, args.repeats)
    joins(args.rows, args.repeats)
    for workload in WORKLOADS:
        store(workload, args.rows, args.repeats)


if __name__ == "__main__":
    main()
