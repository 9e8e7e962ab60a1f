import subprocess
import sys
from pathlib import Path

import resolq

PROJECT = Path(__file__).resolve().parents[2]
COMMAND = Path(sys.executable).with_name("resolq")
PEOPLE = ["-r", "fixtures/people.rules", "-d", "fixtures/people.csv"]
# It counts for hours, in SQLite.
ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1e12) SELECT count(*) FROM n"


def command(*arguments, **options):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False, timeout=60, **options)


def python(script):
    """What a script prints in a process of its own."""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False, timeout=60)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def typed(rows):
    """Python takes 1 for 1.0, and these tests must not."""
    return [[(type(value), value) for value in row] for row in rows]


def read(table, **options):
    """Every row of a table as resolq reads it, in order."""
    return resolq.Session("", t=table, **options).resolve(table="t").rows()


def column(table):
    return [value for (value,) in read(table)]
