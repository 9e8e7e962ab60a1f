"""What a case is, and the cases that the fixture files hold."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Spark takes seconds for each closure, so by default it runs only these and a few marked elsewhere.
FOR_SPARK = {"paper-tie-disjunction", "keys-1-1", "cycles-1-1"}


@dataclass
class Case:
    name: str
    data: str
    rules: str
    queries: list[str]
    # The certain answers. Without them, `resolq run` is asked.
    certain: list[str] | None = None
    compiles: bool = True
    # For a dialect that must exit with status 3, what its message names.
    refused: dict[str, str] = field(default_factory=dict)
    # For a dialect whose SQL must stop with an error, what that says.
    fails: dict[str, str] = field(default_factory=dict)
    spark: bool = False  # Whether Spark runs it without --all.


def fixtures() -> Iterator[Case]:
    for path in [ROOT / "fixtures/engines.toml", ROOT / "fixtures/paper.toml", ROOT / "tests/cases/random.toml"]:
        file = tomllib.loads(path.read_text())
        for case in file["case"]:
            known = {key: case[key] for key in ("name", "data", "rules", "certain")}
            yield Case(
                **known, queries=[case["sql"]], compiles=case.get("compiles", False), spark=case["name"] in FOR_SPARK
            )
        for case in file.get("comparison", []):
            yield Case(**{**case, "data": file["data"][case["data"]]})
