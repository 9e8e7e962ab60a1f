"""Judges one case on one engine, by the rows that its compiled SQL gives."""

import functools
import json
import sqlite3
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any

from cases import Case
from drivers import Engine, PythonSqlite, QueryFailed, Row, json_rows

DECLINED = 3  # The exit status for what resolq understands but cannot compile.
WIDTH = 120


def cell(value: object) -> str:
    if isinstance(value, float | Decimal):
        # Sums of reals depend on the order of the rows in their last digits.
        return str(int(value)) if value == int(value) else f"{float(value):.14g}"
    return "NULL" if value is None else str(value)


def lines(rows: Iterable[Row], keep_order: bool = False) -> list[str]:
    found = ["|".join(map(cell, row)) for row in rows]
    return found if keep_order else sorted(found)


def difference(expected: list[str], got: list[str]) -> str:
    missing, extra = sorted(set(expected) - set(got)), sorted(set(got) - set(expected))
    if missing or extra:
        return f"missing {missing[:5]}, extra {extra[:5]}"
    return f"expected {expected[:9]}, got {got[:9]}"


def encloses(row: Row, tight: list[tuple[str, Any]]) -> bool:
    """Whether a row has the values of one that `run` gave, but for ranges that are wider."""
    return all(
        cell(own) == cell(value) or (name.endswith("_min") and own < value) or (name.endswith("_max") and own > value)
        for own, (name, value) in zip(row, tight, strict=True)
    )


class Trial:
    """One case, with its files."""

    def __init__(self, case: Case, build: Path, folder: Path, flags: Sequence[str] = ()) -> None:
        self.case, self.build, self.flags = case, build, flags
        self.database, self.rules = folder / "data.db", folder / "case.rules"
        self.rules.write_text(case.rules)
        with closing(sqlite3.connect(self.database)) as db:
            db.executescript(f"PRAGMA synchronous = OFF; {case.data}")
        self.expected = functools.cache(self.find_expected)

    def resolq(self, command: str, data: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
        words = [str(self.build / "resolq"), command, "-r", str(self.rules), "-d", str(data), *arguments]
        return subprocess.run(words, capture_output=True, text=True, check=False)

    def is_ordered(self, query: str) -> bool:
        """A fixture lists its answers sorted, so only those of `resolq run` show an order."""
        return self.case.certain is None and "ORDER BY" in query

    def find_expected(self, query: str) -> list[str] | None:
        """The rows that every engine must give. None if it must fail, as SQLite does on a broken guard."""
        certain = self.case.certain
        if certain is None:
            done = self.resolq("run", self.database, "--format", "json", query)
            if done.returncode:
                raise SystemExit(f"{self.case.name}: {done.stderr}")
            certain = lines(json_rows(done.stdout), keep_order=self.is_ordered(query))
            if self.is_ordered(query) and (loose := self.loose_ranges(query, done.stdout)):
                return loose
        if self.case.compiles:
            return certain
        # No SQL is exact here. The engines must agree with SQLite, provided that its rows are sound.
        sql = self.resolq("compile", self.database, query).stdout
        try:
            rows = lines(self.on_sqlite(sql))
        except QueryFailed:
            return None
        is_sound = "NOT EXACT" in sql and (set(rows) <= set(certain) or rows == ["no"])
        return rows if is_sound else certain

    def on_sqlite(self, sql: str) -> Sequence[Row]:
        sqlite = PythonSqlite(self.build, self.database.parent)
        sqlite.load(self.database)
        return sqlite.query(sql)

    def loose_ranges(self, query: str, answer: str) -> list[str] | None:
        """SQLite's rows, if their ranges are labelled loose and enclose those of `run`, which tries the ties."""
        sql = self.resolq("compile", self.database, query).stdout
        if "ranges may not be tight" not in sql:
            return None
        rows, tight = self.on_sqlite(sql), json.loads(answer, object_pairs_hook=list)
        is_valid = len(rows) == len(tight) and all(map(encloses, rows, tight))
        return lines(rows, keep_order=True) if is_valid else None

    def faults(self, engine: Engine) -> Iterator[str]:
        schema = engine.load(self.database)
        for query in self.case.queries:
            if fault := self.fault(engine, schema, query):
                yield f"{self.case.name}: {query[:150]}\n    {fault}"

    def fault(self, engine: Engine, schema: Path, query: str) -> str | None:
        compiled = self.resolq("compile", schema, "--dialect", engine.dialect, *self.flags, query)
        if named := self.case.refused.get(engine.dialect):
            is_refused = compiled.returncode == DECLINED and named in compiled.stderr.splitlines()[0]
            return None if is_refused else f"should be refused for {named}, but: {compiled.stderr}"
        if compiled.returncode == DECLINED and not self.case.compiles:
            return None if self.resolq("compile", self.database, query).returncode else compiled.stderr
        if compiled.returncode:
            return compiled.stderr
        if len(widest := max(compiled.stdout.split("\n"), key=len)) > WIDTH:
            return f"a line has {len(widest)} characters: {widest[:200]}"
        failure = self.case.fails.get(engine.dialect)
        expected = None if failure else self.expected(query)
        try:
            got = lines(engine.query(compiled.stdout), keep_order=self.is_ordered(query))
        except QueryFailed as error:
            return None if expected is None and (failure or "resolq: ") in str(error) else str(error)[:600]
        if expected is None:
            return f"should fail, but gave {got[:5]}"
        return None if got == expected else difference(expected, got)
