"""Follows docs/dbt.md on the example project, and then on models of the kinds that it lacks."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
from dbt.cli.main import dbtRunner

RESOLQ = Path(sys.argv[1]).resolve()
COMPILE = ["compile", "--dbt", ".", "-r", "shop.rules"]
FOLDERS = ["-f", "queries", "-o", "models/certain"]
GREETING = "{% dear %} {{ name }} {# of #} Cambridge"
PHONES = [(1, "555-0101"), (2, "555-0101"), (3, "555-0101"), (4, "555-0177"), (5, "555-0177")]
ANSWERS = {
    "person": [(1, 3, "Cambridge"), (4, 2, "New York"), (6, 2, "San Francisco")],
    "phones": PHONES,
    "letters": [(1, GREETING), (2, GREETING)],
}
MORE_MODELS = {
    "bare": "select * from main.raw_people",
    "fleeting": "{{ config(materialized='ephemeral') }} select * from {{ ref('people') }}",
    "renamed": "{{ config(alias='other') }} select id, phone as tel from {{ ref('fleeting') }}",
    "nameless": "select * exclude (city) from {{ ref('people') }}",
    "copied": "{{ config(materialized='table') }} select * from {{ ref('people') }}",
}


def dbt(*words: str) -> None:
    done = dbtRunner().invoke([*words, "--quiet"])
    if not done.success:
        raise SystemExit(f"dbt {' '.join(words)} failed: {done.exception or ''}")


def resolq(*words: str, status: int = 0) -> subprocess.CompletedProcess[str]:
    done = subprocess.run([RESOLQ, *COMPILE, *words], capture_output=True, text=True, check=False)
    assert done.returncode == status, f"{words}: status {done.returncode}\n{done.stdout}{done.stderr}"
    return done


def expect(model: str, answers: object) -> None:
    with duckdb.connect("shop.duckdb") as db:
        rows = sorted(db.execute(f"SELECT * FROM {model}").fetchall())
    assert rows == answers, f"{model}: {rows}"


def example() -> None:
    dbt("build")
    dbt("docs", "generate")
    said = resolq(*FOLDERS).stderr
    assert "letters.sql: '02139' is compared with a column of numbers" in said, said
    assert "{{ source('till', 'orders') }}" in Path("models/certain/letters.sql").read_text()

    # With the seed gone, only the models' own dependencies can bring it back.
    with duckdb.connect("shop.duckdb") as db:
        db.execute("DROP VIEW people; DROP TABLE raw_people")
    dbt("build", "--select", "+certain")
    for model, answers in ANSWERS.items():
        expect(model, answers)


def other_models() -> None:
    for name, sql in MORE_MODELS.items():
        Path(f"models/staging/{name}.sql").write_text(sql)
    dbt("run")
    dbt("docs", "generate")
    resolq(*FOLDERS, "--check")

    resolq("SELECT id, phone FROM bare", "-o", "models/certain/of_bare.sql")
    resolq("SELECT id, tel FROM renamed", "--short", "-o", "models/certain/of_renamed.sql")
    assert "cannot be followed" in resolq("SELECT id, phone FROM nameless", status=3).stderr
    assert "dbt builds the table copied from raw_people" in resolq("SELECT id, phone FROM copied").stderr
    dbt("run", "--select", "of_bare", "of_renamed")
    expect("of_bare", PHONES)
    expect("of_renamed", PHONES)
    # That run has left the other views' SQL out of the manifest.
    assert "dbt docs generate" in resolq("SELECT id, phone FROM people", status=3).stderr


with tempfile.TemporaryDirectory() as scratch:
    leftovers = shutil.ignore_patterns("target", "logs", "certain", "*.duckdb")
    project = shutil.copytree(Path(__file__).with_name("example"), Path(scratch, "shop"), ignore=leftovers)
    with contextlib.chdir(project):
        example()
        other_models()
print("dbt: passed")
