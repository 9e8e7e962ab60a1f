"""Times compiled SQL on the real engines, and checks its answers against `resolq run`.

Start it through benches/engines, which installs the engines and builds in release mode.
"""

from __future__ import annotations

import argparse
import csv
import hashlib
import random
import resource
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import peers
from harness import QUERY, WORKLOADS

sys.path.append(str(Path(__file__).parents[1] / "tests" / "engines"))
import drivers

COLUMNS = "id INTEGER, entity TEXT, name TEXT, email TEXT, zip TEXT, phone TEXT, city TEXT"
SHAPES = ["chain", "one key", "dense"]


@dataclass
class Timing:
    wall: float
    cpu: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s (CPU {self.cpu:.2f} s)"

    def against(self, other: Timing) -> str:
        return f"{self.wall / other.wall:.1f}x (CPU {self.cpu / other.cpu:.1f}x)"


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def digest(rows: Iterable[Sequence[object]]) -> str:
    return hashlib.sha256("\n".join(sorted(f"{row[0]},{row[1]}" for row in rows)).encode()).hexdigest()


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder, self.build = options, folder, options.build.resolve()
        self.answers = folder / "answers.csv"
        self.schema = folder / "schema.sql"
        self.schema.write_text(f"CREATE TABLE people ({COLUMNS});")

    def resolq(self, command: str, rules: str, data: Path, *flags: str) -> str:
        words = [str(self.build / "resolq"), command, "-r", "-", "-d", str(data), *flags, QUERY]
        done = subprocess.run(words, input=rules, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout

    def run(self, rules: str, data: Path, closure: str = "native") -> None:
        self.resolq("run", rules, data, "--closure", closure, "-o", str(self.answers))

    def written(self) -> str:
        with self.answers.open(newline="") as file:
            return digest(list(csv.reader(file))[1:])

    def people(self, rows: int) -> Path:
        path = self.build / "bench" / str(rows) / "people.csv"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            generator = [sys.executable, str(Path(__file__).with_name("people.py"))]
            subprocess.run([*generator, str(rows), str(path.with_suffix(".part")), "--seed", "1"], check=True)
            path.with_suffix(".part").rename(path)
        return path

    def race(self, *jobs: Callable[[], object]) -> list[Timing]:
        """Each job's median time, taking turns. All must write the same answers."""
        timings: list[list[Timing]] = [[] for _ in jobs]
        digests = set()
        for _ in range(self.options.runs):
            for job, own in zip(jobs, timings, strict=True):
                wall, cpu = time.perf_counter(), cpu_seconds()
                job()
                own.append(Timing(time.perf_counter() - wall, cpu_seconds() - cpu))
                digests.add(self.written())
                self.answers.unlink()
        if len(digests) > 1:
            raise SystemExit("the answers differ")
        return [
            Timing(*map(statistics.median, zip(*((one.wall, one.cpu) for one in own), strict=True))) for own in timings
        ]

    def duckdb(self) -> None:
        source, target = str(self.people(self.options.rows)), str(self.answers)

        def compiled(sql: str) -> None:
            peers.load(source).sql(sql).write_csv(target)

        for workload in self.options.workload:
            sql = self.resolq("compile", WORKLOADS[workload], self.schema, "--dialect", "duckdb")
            tuned, ours = self.race(partial(peers.run_duckdb, workload, source, target), partial(compiled, sql))
            print(f"duckdb {workload}: hand-tuned {tuned}, compiled {ours}, {ours.against(tuned)}", flush=True)

    def serve(self, engine: drivers.Engine, execute: Callable[[str], object], *flags: str) -> None:
        """Times each workload from the table `people` into the table `answers`."""
        for workload in self.options.workload:
            sql = self.resolq("compile", WORKLOADS[workload], self.schema, "--dialect", engine.dialect, *flags)
            start = time.perf_counter()
            execute(sql)
            seconds = time.perf_counter() - start
            self.run(WORKLOADS[workload], self.people(self.options.rows))
            if digest(engine.query("SELECT id, phone FROM answers")) != self.written():
                raise SystemExit("the answers differ")
            engine.query("DROP TABLE answers")
            print(f"{engine.dialect} {workload}: {seconds:.1f} s", flush=True)

    def postgres(self) -> None:
        with tempfile.TemporaryDirectory() as folder, closing(drivers.Postgres(self.build, Path(folder))) as engine:
            engine.query(f"CREATE EXTENSION fuzzystrmatch; CREATE TABLE people ({COLUMNS})")
            with engine.db.cursor().copy("COPY people FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(self.people(self.options.rows).read_bytes())
            engine.query("ANALYZE people; SET work_mem = '256MB'")
            self.serve(engine, lambda sql: engine.query(f"CREATE UNLOGGED TABLE answers AS {sql}"))

    def spark(self) -> None:
        with closing(drivers.Spark(self.build, self.folder, {"spark.sql.shuffle.partitions": "8"})) as engine:
            rows = engine.spark.read.csv(
                str(self.people(self.options.rows)), COLUMNS.replace("TEXT", "STRING"), header=True
            )
            rows.write.saveAsTable("people")
            self.serve(engine, engine.query, "--into", "answers")

    def sqlite(self) -> None:
        for workload in self.options.workload:
            rules, small, large = (
                WORKLOADS[workload],
                self.people(self.options.rows // 10),
                self.people(self.options.rows),
            )
            native, tenth = self.race(partial(self.run, rules, small), partial(self.run, rules, small, "sql"))
            [whole] = self.race(partial(self.run, rules, large, "sql"))
            print(
                f"sqlite {workload}: a tenth of the rows: native {native}, sql {tenth}, {tenth.against(native)}; ",
                end="",
            )
            print(f"all rows: sql {whole}, {whole.against(tenth)}", flush=True)

    def graph(self, shape: str, rows: int) -> Path:
        rng, path = random.Random(1), self.folder / f"{shape}-{rows}.db"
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
        return path

    def shell(self, sql: str, database: Path) -> None:
        with self.answers.open("w") as out:
            subprocess.run(
                ["sqlite3", "-bail", "-csv", "-header", database], input=sql, text=True, stdout=out, check=True
            )

    def shapes(self) -> None:
        rules = "rule on people: name ~table(near) -> phone"
        for shape in SHAPES:
            timings = []
            for rows in (self.options.rows // 50, self.options.rows // 5):
                data = self.graph(shape, rows)
                shell = partial(self.shell, self.resolq("compile", rules, data), data)
                timings.append(self.race(shell, partial(self.run, rules, data, "sql"), partial(self.run, rules, data)))
            for way, small, large in zip(["shell", "run --closure sql"], *timings, strict=False):
                print(f"{shape}, {way}: {small}, ten times the rows {large}, {large.against(small)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder with resolq")
    parser.add_argument("suite", nargs="+", choices=["duckdb", "postgres", "spark", "sqlite", "shapes"])
    parser.add_argument("--workload", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--rows", type=int, default=1_000_000, help="the shapes take a fiftieth and a fifth of this")
    parser.add_argument("--runs", type=int, default=3, help="PostgreSQL and Spark run once")
    options = parser.parse_args()
    for suite in options.suite:
        with tempfile.TemporaryDirectory() as folder:
            getattr(Bench(options, Path(folder)), suite)()


if __name__ == "__main__":
    main()
