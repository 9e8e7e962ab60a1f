"""What the benchmarks share: data, rules, and whole-process measurement."""

import csv
import os
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
SCRATCH = HERE.parent / "target" / "bench"
RESOLQ = HERE.parent / "target" / "release" / "resolq"
QUERY = "SELECT id, phone FROM people WHERE phone IS NOT NULL"
WORKLOADS = {
    "key": "rule on people: email -> phone",
    "multi": "rule on people: email -> phone\nrule on people: name, zip -> phone",
    "fuzzy": "rule on people: zip, name ~levenshtein(2) -> phone",
    "unblocked": "rule on people: name ~levenshtein(1) -> phone",
}

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def scratch(name: str) -> Path:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    return SCRATCH / name


def cached(name: str, make: Callable[[Path], object]) -> Path:
    """Return a scratch file, made under another name first so that it is never half there."""
    path, partial = scratch(name), scratch(f"{name}.partial")
    if not path.exists():
        partial.unlink(missing_ok=True)
        make(partial)
        partial.rename(path)
    return path


def rules(name: str, text: str) -> Path:
    path = scratch(f"{name}.rules")
    path.write_text(text)
    return path


def people_csv(rows: int) -> Path:
    generate = [sys.executable, str(HERE / "people.py"), str(rows)]
    return cached(f"people-{rows}.csv", lambda path: subprocess.run([*generate, path], check=True))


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


def measure(command: Command) -> Cost:
    """Run a command to its end. Its peak memory is at least that of this process."""
    with scratch("stderr.txt").open("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            errors.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{errors.read()}")
    return Cost(seconds, usage.ru_maxrss / 1024)


def alternate(commands: Mapping[str, Command], repeats: int) -> dict[str, Cost]:
    """Run the commands in turn, so that a busy moment hits them alike, and take the medians."""
    rounds = [{name: measure(command) for name, command in commands.items()} for _ in range(repeats)]
    return {
        name: Cost(
            median(costs[name].seconds for costs in rounds),
            median(costs[name].megabytes for costs in rounds),
        )
        for name in commands
    }


def same_lines(paths: Sequence[Path]) -> bool:
    """Whether the files hold the same lines in any order. `sort` keeps this process small."""
    digest = 'LC_ALL=C sort "$0" | cksum'
    sums = {subprocess.check_output(["sh", "-c", digest, path]) for path in paths}
    return len(sums) == 1


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print_row(*["---"] * len(names))
