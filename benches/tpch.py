"""Answer the 22 TPC-H queries on data with duplicates, check them against sampled cleanings, and time them."""

import argparse
import csv
import json
import random
import sqlite3
import subprocess
import sys
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import duckdb
import harness
import sqlglot
from harness import Command, scratch
from sqlglot import exp

KEYS = {
    "part": ["p_partkey"],
    "partsupp": ["ps_partkey", "ps_suppkey"],
    "customer": ["c_custkey"],
    "orders": ["o_orderkey"],
    "lineitem": ["l_orderkey", "l_linenumber"],
}
CLEAN_TABLES = ["supplier", "nation", "region"]
REPEATED_SHARE = 0.02
CHANGED_COLUMNS = 2
INTEGERS = ("key", "size", "availqty", "linenumber", "shippriority")
REALS = ("price", "acctbal", "supplycost", "quantity", "discount", "tax")
TOLERANCE = 1e-9

Row = list[Any]


@dataclass(frozen=True)
class Tie:
    """The cells of one column in two rows, and their two values."""

    table: str
    column: str
    rowids: tuple[int, int]
    values: tuple[str, str]


@dataclass(frozen=True)
class Answer:
    """A row, with each column as its least and greatest value."""

    ranges: list[tuple[Any, Any]]
    is_certain: bool

    def holds(self, row: Row) -> bool:
        return all(is_within(value, *bounds) for value, bounds in zip(row, self.ranges, strict=True))


def is_within(value: Any, low: Any, high: Any) -> bool:
    if isinstance(value, float) and low is not None:
        return bool(low - TOLERANCE * abs(low) <= value <= high + TOLERANCE * abs(high))
    return value == low if value is None or low is None else bool(low <= value <= high)


def queries() -> dict[int, exp.Query]:
    """The queries of DuckDB's tpch extension, in SQLite's words."""
    extension = next(Path(str(files("duckdb_extension_tpch"))).rglob("tpch.duckdb_extension"))
    with duckdb.connect() as engine:
        engine.load_extension(str(extension))
        texts = engine.sql("SELECT query_nr, query FROM tpch_queries()").fetchall()
    return {number: for_sqlite(text) for number, text in texts}


def for_sqlite(text: str) -> exp.Query:
    query = sqlglot.parse_one(text, read="duckdb", into=exp.Select)
    for year in list(query.find_all(exp.Extract)):
        year.replace(sqlglot.parse_one(f"CAST(substr({year.expression.sql()}, 1, 4) AS INTEGER)"))
    for subquery in query.find_all(exp.Subquery):
        if names := subquery.alias_column_names:
            outputs = zip(subquery.this.selects, names, strict=True)
            subquery.this.set("expressions", [output.as_(name) for output, name in outputs])
            subquery.args["alias"].set("columns", None)
    return query


def create(database: sqlite3.Connection, table: str, columns: list[str], rows: list[Row]) -> None:
    kinds = ["INTEGER" if name.endswith(INTEGERS) else "REAL" if name.endswith(REALS) else "TEXT" for name in columns]
    database.execute(f"CREATE TABLE {table} ({', '.join(map(' '.join, zip(columns, kinds, strict=True)))})")
    database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", rows)
    for column in columns:
        if column.endswith("key"):
            database.execute(f"CREATE INDEX by_{column} ON {table} ({column})")


def repeat(table: str, columns: list[str], rows: list[Row], chance: random.Random) -> tuple[list[Row], list[Tie]]:
    """Add copies to `rows`, with the outvoted values already put right. Return the dirty rows, and their ties."""
    free = [index for index, column in enumerate(columns) if column not in KEYS[table]]
    dirty, ties, count = list(rows), [], len(rows)
    for turn, position in enumerate(chance.sample(range(count), round(count * REPEATED_SHARE))):
        row, variant = rows[position], list(rows[position])
        for index in chance.sample(free, CHANGED_COLUMNS):
            variant[index] = rows[chance.randrange(count)][index]
            if turn % 2 == 0:
                ties.append(Tie(table, columns[index], (position + 1, len(dirty) + 1), (row[index], variant[index])))
        added = [variant] if turn % 2 == 0 else [variant, row]
        dirty += added
        rows += [row] * len(added)
    return dirty, ties


def rules_for(columns: set[str], name: str) -> Path:
    """A file in which each table's key decides those of these columns that the table has."""
    rules = []
    for table, keys in KEYS.items():
        prefix = keys[0].split("_")[0] + "_"
        if decided := sorted(column for column in columns if column.startswith(prefix) and column not in keys):
            rules.append(f"rule on {table}: {', '.join(keys)} -> {', '.join(decided)}")
    path = scratch(name)
    path.write_text("\n".join(rules))
    return path


@dataclass(frozen=True)
class Tables:
    """The dirty database, one cleaning of it, its ties, and the names of all its columns."""

    dirty: Path
    cleaned: sqlite3.Connection
    ties: list[Tie]
    columns: set[str]


def generate(scale: float, chance: random.Random) -> Tables:
    folder = scratch(f"tpch-{scale}")
    harness.output([Path(sys.executable).with_name("tpchgen-cli"), "csv", "-s", str(scale), "--output-dir", folder])
    tables = Tables(scratch(f"tpch-{scale}.db"), sqlite3.connect(":memory:"), [], set())
    tables.dirty.unlink(missing_ok=True)
    with closing(sqlite3.connect(tables.dirty)) as dirty:
        for table in [*KEYS, *CLEAN_TABLES]:
            with (folder / f"{table}.csv").open(newline="") as file:
                columns, *rows = csv.reader(file)
            dirty_rows, ties = repeat(table, columns, rows, chance) if table in KEYS else (rows, [])
            tables.ties.extend(ties)
            tables.columns.update(columns)
            create(dirty, table, columns, dirty_rows)
            create(tables.cleaned, table, columns, rows)
        for database in dirty, tables.cleaned:
            database.execute("ANALYZE")
            database.commit()
    return tables


def sample(cleaned: sqlite3.Connection, ties: list[Tie], chance: random.Random) -> None:
    for tie in ties:
        update = f"UPDATE {tie.table} SET {tie.column} = ? WHERE rowid IN (?, ?)"
        cleaned.execute(update, (chance.choice(tie.values), *tie.rowids))


def answers_in(printed: str, is_range: list[bool]) -> list[Answer]:
    answers = []
    for line in printed.splitlines():
        *values, certainty = json.loads(line).values()
        cells = iter(values)
        ranges = [(low := next(cells), next(cells) if wide else low) for wide in is_range]
        answers.append(Answer(ranges, certainty == "certain"))
    return answers


def fault(answers: list[Answer], rows: list[Row], is_range: list[bool]) -> str | None:
    """What is wrong with the answers, given the rows of one cleaning."""

    def name(values: Row) -> tuple[Any, ...]:
        return tuple(v for v, wide in zip(values, is_range, strict=True) if not wide and not isinstance(v, float))

    by_name = defaultdict(list)
    for position, answer in enumerate(answers):
        by_name[name([low for low, _ in answer.ranges])].append(position)
    unmet = {position for position, answer in enumerate(answers) if answer.is_certain}
    for row in rows:
        holding = {position for position in by_name[name(row)] if answers[position].holds(row)}
        if not holding:
            return f"no answer covers {row}"
        unmet -= holding
    return f"a cleaning lacks {answers[min(unmet)]}" if unmet else None


def run(binary: Path, tables: Tables, query: exp.Query) -> Command:
    return [binary, "run", "-r", rules_for(tables.columns, "tpch.rules"), "-d", tables.dirty, query.sql("sqlite")]


def check(number: int, query: exp.Query, tables: Tables, args: argparse.Namespace) -> tuple[int, int, str]:
    """Stop if a sampled cleaning refutes the answers. Count the certain and the possible, and say if they are exact."""
    command = [*run(args.binary, tables, query), "--answers", "all", "--format", "jsonl"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != 0:
        sys.exit(f"query {number} failed:\n{done.stderr}")
    is_range = [output.find(exp.AggFunc) is not None for output in query.selects]
    answers, chance = answers_in(done.stdout, is_range), random.Random(number)
    # Equal sort keys fall by the returned columns.
    settled = query.order_by(*(str(position + 1) for position in range(len(is_range)))).sql("sqlite")
    for _ in range(args.samples):
        sample(tables.cleaned, tables.ties, chance)
        if found := fault(answers, tables.cleaned.execute(settled).fetchall(), is_range):
            sys.exit(f"query {number} is wrong: {found}")
    certain = sum(answer.is_certain for answer in answers)
    doubts = [word for word, sign in [("ranges", "tight"), ("rows", "too few")] if sign in done.stderr]
    return certain, len(answers) - certain, f"not its {' or '.join(doubts)}" if doubts else "yes"


def seconds(query: exp.Query, tables: Tables, tenth: Tables, args: argparse.Namespace) -> list[float]:
    """Of resolq, of the same on a tenth of the data, of the plain query, and of closing the columns that it reads."""

    def plain() -> None:
        with closing(sqlite3.connect(tables.dirty)) as database:
            database.execute(query.sql("sqlite")).fetchall()

    read = rules_for({column.name for column in query.find_all(exp.Column)} & tables.columns, "tpch-read.rules")
    jobs: dict[str, harness.Job] = {
        "resolq": run(args.binary, tables, query),
        "tenth": run(args.binary, tenth, query),
        "plain": plain,
        "closure": [args.binary, "resolve", "--count", "-r", read, "-d", tables.dirty],
    }
    return [cost.seconds for cost in harness.alternate(jobs, args.repeats).values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=0.1, help="TPC-H's scale factor")
    parser.add_argument("--samples", type=int, default=5, help="how many cleanings to check against")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each job")
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of some queries")
    parser.add_argument("--binary", type=Path, default=harness.RESOLQ)
    args = parser.parse_args()
    tables, tenth = (generate(scale, random.Random(0)) for scale in (args.scale, args.scale / 10))
    harness.print_header("Query", "Certain", "Only possible", "Exact", "resolq", "SQLite", "Closure", "Ratio", "Growth")
    ratios = []
    for number, query in queries().items():
        if args.only and number not in args.only:
            continue
        findings = check(number, query, tables, args)
        ours, smaller, plain, closure = seconds(query, tables, tenth, args)
        ratios.append(ours / (plain + closure))
        times = (f"{taken:.2f} s" for taken in (ours, plain, closure))
        harness.print_row(number, *findings, *times, f"{ratios[-1]:.1f}", f"{ours / smaller:.1f}")
    print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.2f}.")


if __name__ == "__main__":
    main()
