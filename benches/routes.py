"""Measure resolq's other jobs, each against the simpler job that it should stay close to."""

import shutil
import sqlite3
from contextlib import closing
from statistics import median

import harness
import workloads
from harness import RESOLQ, Command, scratch

KEY_RULES = "rule on customers: email -> city\nrule on cities: name -> country"
JOIN = "SELECT c.id, t.country FROM customers c JOIN cities t ON c.city = t.name"
# A tied customer is in one half or the other, whichever city wins. Only a search finds that.
EITHER = "SELECT id FROM customers WHERE city < 'city3' UNION SELECT id FROM customers WHERE city >= 'city3'"
TIED_RULES = "rule on orders: id -> customer\nrule on readings: sensor -> level"
TIED_QUERIES = {
    "a count over a join on a tied column": "SELECT count(*) FROM customers c, orders WHERE c.id = customer",
    "a filtered count over one fully tied group": "SELECT count(*) FROM readings WHERE level > 100",
}


def report(job: str, seconds: float, against: str, base: float) -> None:
    harness.print_row(job, f"{seconds:.3f} s", against, f"{base:.3f} s", f"{seconds / base:.2f}")


def resolve(rows: int, repeats: int) -> None:
    rules = workloads.rules_of("fuzzy")
    sources = [
        ("CSV", f"people={workloads.people_csv(rows)}", "clean.csv"),
        ("SQLite", str(workloads.people_database(rows)), "clean.db"),
    ]
    for kind, source, output in sources:
        inputs: Command = ["-r", rules, "-d", source, "-o"]
        commands = {
            "resolve": [RESOLQ, "resolve", *inputs, scratch(output)],
            "run": [RESOLQ, "run", *inputs, scratch("all.csv"), "SELECT * FROM people"],
        }
        ours, base = harness.alternate(commands, repeats).values()
        report(f"`resolve`, {kind} to {kind}", ours.seconds, "`run` of `SELECT *`", base.seconds)


def queries(rows: int, repeats: int) -> None:
    database, rules = workloads.orders_database(rows), workloads.rule_file("keys", KEY_RULES)
    inputs: Command = ["-d", database, "-o", scratch("answer.csv")]
    run: Command = [RESOLQ, "run", "-r", rules, *inputs]
    sound = scratch("sound.sql")
    harness.output([RESOLQ, "compile", "-r", rules, "-d", database, "-o", sound, EITHER])
    costs = harness.alternate(
        {
            "keys": [*run, JOIN],
            "plain": [RESOLQ, "run", "-r", workloads.rule_file("none", ""), *inputs, JOIN],
            "closure": [RESOLQ, "resolve", "--count", "-r", rules, *inputs],
            "search": [*run, "--closure", "sql", EITHER],
            "sound": ["sqlite3", database, f".read '{sound}'"],
        },
        repeats,
    )
    base = costs["plain"].seconds + costs["closure"].seconds
    report("a key-rewritten join", costs["keys"].seconds, "the plain join plus the closure", base)
    report("a searched query, SQL closure", costs["search"].seconds, "its sound SQL", costs["sound"].seconds)


def ties(rows: int, repeats: int) -> None:
    """The shapes in which ties could make the work quadratic, run and compiled, each against a tenth of its rows."""
    rules = workloads.rule_file("tied", TIED_RULES)
    for shape, query in TIED_QUERIES.items():
        jobs: dict[str, Command] = {}
        for size in rows // 10, rows // 100:
            database, compiled = workloads.tied_database(size), scratch(f"tied-{size}.sql")
            inputs: Command = ["-r", rules, "-d", database]
            harness.output([RESOLQ, "compile", *inputs, "-o", compiled, query])
            jobs[f"run {size}"] = [RESOLQ, "run", *inputs, query]
            jobs[f"compiled {size}"] = ["sqlite3", database, f".read '{compiled}'"]
        run, sql, small_run, small_sql = harness.alternate(jobs, repeats).values()
        report(f"{shape}, {rows // 10:,} rows", run.seconds, "a tenth of the rows", small_run.seconds)
        report("the same, compiled", sql.seconds, "a tenth of the rows", small_sql.seconds)


def point_query(stored_inputs: Command, rows: int, repeats: int) -> None:
    point: Command = [RESOLQ, "run", *stored_inputs, f"SELECT phone FROM people WHERE id = {rows // 2}"]
    stored, native = harness.alternate({"stored": point, "native": [*point, "--closure", "native"]}, repeats).values()
    report("a point query, stored", stored.seconds, "the same, native", native.seconds)


def store(workload: str, rows: int, repeats: int) -> None:
    database = scratch("stored.db")
    inputs: Command = ["-r", workloads.rules_of(workload), "-d", database]
    builds, updates = [], []
    for _ in range(repeats):
        shutil.copy(workloads.people_database(rows), database)
        harness.output(["sync", database])  # Or the build's commit would pay for writing the copy.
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
        point_query(inputs, rows, repeats)


def main() -> None:
    args = workloads.argument_parser(__doc__).parse_args()
    harness.print_header("Job", "Time", "Against", "Its time", "Ratio")
    resolve(args.rows, args.repeats)
    queries(args.rows, args.repeats)
    ties(args.rows, args.repeats)
    for workload in args.workload:
        store(workload, args.rows, args.repeats)


if __name__ == "__main__":
    main()
