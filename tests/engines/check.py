"""Runs the cases on the real engines, and compares their rows with the certain answers."""

import argparse
import functools
import json
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from decimal import Decimal
from pathlib import Path

from cases import Case, all_cases
from drivers import ENGINES, Engine, PythonSqlite, QueryFailed, Row
from scenarios import SCENARIOS

DECLINED = 3


def cell(value: object) -> str:
    if isinstance(value, float | Decimal):
        # Sums of reals depend on the order of the rows in their last digits.
        return str(int(value)) if value == int(value) else f"{float(value):.14g}"
    return "NULL" if value is None else str(value)


def lines(rows: Iterable[Row], query: str) -> list[str]:
    found = ["|".join(map(cell, row)) for row in rows]
    return found if "ORDER BY" in query else sorted(found)


def difference(expected: list[str], got: list[str]) -> str:
    missing, extra = sorted(set(expected) - set(got)), sorted(set(got) - set(expected))
    return (
        f"missing {missing[:5]}, extra {extra[:5]}" if missing or extra else f"expected {expected[:9]}, got {got[:9]}"
    )


class Trial:
    """One case, with its files."""

    def __init__(self, case: Case, build: Path, folder: Path) -> None:
        self.case, self.build = case, build
        self.database, self.rules = folder / "data.db", folder / "case.rules"
        self.rules.write_text(case.rules)
        with closing(sqlite3.connect(self.database)) as db:
            db.executescript(f"PRAGMA synchronous = OFF; {case.data}")
        self.expected = functools.cache(self.find_expected)

    def resolq(self, command: str, data: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
        words = [str(self.build / "resolq"), command, "-r", str(self.rules), "-d", str(data), *arguments]
        return subprocess.run(words, capture_output=True, text=True, check=False)

    def find_expected(self, query: str) -> list[str] | None:
        """The rows that every engine must give. None if it must fail, as SQLite does on a broken guard."""
        if self.case.certain is None:
            done = self.resolq("run", self.database, "--format", "json", query)
            if done.returncode:
                raise SystemExit(f"{self.case.name}: {done.stderr}")
            return lines(json.loads(done.stdout, object_pairs_hook=lambda row: [value for _, value in row]), query)
        if self.case.compiles:
            return self.case.certain
        sql = self.resolq("compile", self.database, query).stdout
        sqlite = PythonSqlite(self.build, self.database.parent)
        sqlite.load(self.database)
        try:
            rows = sorted(lines(sqlite.query(sql), query))
        except QueryFailed:
            return None
        is_sound = "NOT EXACT" in sql and (set(rows) <= set(self.case.certain) or rows == ["no"])
        return rows if is_sound else self.case.certain

    def faults(self, engine: Engine) -> Iterator[str]:
        schema = engine.load(self.database)
        for query in self.case.queries:
            if fault := self.fault(engine, schema, query):
                yield f"{self.case.name}: {query[:150]}\n    {fault}"

    def fault(self, engine: Engine, schema: Path, query: str) -> str | None:
        compiled = self.resolq("compile", schema, "--dialect", engine.dialect, query)
        if named := self.case.refused.get(engine.dialect):
            is_refused = compiled.returncode == DECLINED and named in compiled.stderr.splitlines()[0]
            return None if is_refused else f"should be refused for {named}, but: {compiled.stderr}"
        if compiled.returncode == DECLINED and not self.case.compiles:
            return None if self.resolq("compile", self.database, query).returncode else compiled.stderr
        if compiled.returncode:
            return compiled.stderr
        failure = self.case.fails.get(engine.dialect)
        expected = None if failure else self.expected(query)
        try:
            got = lines(engine.query(compiled.stdout), query if self.case.certain is None else "")
        except QueryFailed as error:
            return None if expected is None and (failure or "resolq: ") in str(error) else str(error)[:600]
        if expected is None:
            return f"should fail, but gave {got[:5]}"
        return None if got == expected else difference(expected, got)


def check(name: str, build: Path, trials: list[Trial], match: str) -> int:
    started, count = time.monotonic(), 0
    with tempfile.TemporaryDirectory() as folder, closing(ENGINES[name](build, Path(folder))) as engine:
        scenarios = [scenario for scenario in SCENARIOS.get(name, []) if match in scenario.__name__]
        for faults in [*(trial.faults(engine) for trial in trials), *(scenario(engine) for scenario in scenarios)]:
            for fault in faults:
                count += 1
                print(f"{name}: {fault}", flush=True)
    seconds = time.monotonic() - started
    print(f"{name}: {len(trials) + len(scenarios)} cases, {count} faults, {seconds:.0f} s", flush=True)
    return count


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder with resolq and libresolq")
    parser.add_argument("--engine", nargs="+", choices=ENGINES, default=list(ENGINES))
    parser.add_argument("--match", default="", help="only the cases with this in their names")
    parser.add_argument("--all", action="store_true", help="every case on Spark too")
    args = parser.parse_args()
    # Leave through the `with` blocks, which stop the servers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    build, faults = args.build.resolve(), 0
    with tempfile.TemporaryDirectory() as folder:
        cases = [case for case in all_cases() if args.match in case.name]
        trials = [Trial(case, build, Path(tempfile.mkdtemp(dir=folder))) for case in cases]
        for name in args.engine:
            chosen = [trial for trial in trials if name != "spark" or args.all or trial.case.spark]
            faults += check(name, build, chosen, args.match)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
