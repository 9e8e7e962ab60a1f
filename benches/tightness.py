"""Set the undecided cells of voted cleanings against ten cleanings with ties broken at random.

The cleanings are made here, from the definition. Every cell of each must be among the values that resolq gives it.
"""

import argparse
import csv
import json
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from random import Random

import harness
import workloads
from quality import Rows, read

SAMPLES = 10


@dataclass(frozen=True)
class Rule:
    """Rows match if they are equal in `keys`, and at most one edit apart in `close`."""

    keys: str
    outputs: str
    close: str = ""

    def __str__(self) -> str:
        conditions = [*self.keys.split(), *(f"{column} ~levenshtein(1)" for column in self.close.split())]
        return f"rule on t: {', '.join(conditions)} -> {', '.join(self.outputs.split())}"


Stages = list[list[Rule]]
HOSPITAL = "name address_1 city state zip county"
CASES: dict[str, dict[str, Stages]] = {
    "hospital/dirty.csv": {
        "chain": [[Rule("provider_number", "zip")], [Rule("zip", "city state")], [Rule("city", "county")]],
        "cycle": [[Rule("provider_number", f"phone {HOSPITAL}"), Rule("phone zip", f"provider_number {HOSPITAL}")]],
    },
    "febrl3/dataset3.csv": {
        "chain": [[Rule("soc_sec_id", "postcode surname")], [Rule("postcode", "state")]],
        "cycle": [
            [
                Rule("soc_sec_id", "given_name surname date_of_birth postcode"),
                Rule("date_of_birth", "soc_sec_id given_name postcode", close="surname"),
            ]
        ],
    },
    "fake_1000/fake_1000.csv": {
        "chain": [[Rule("email", "dob surname")], [Rule("dob", "city first_name")]],
        "cycle": [[Rule("email", "first_name surname dob city"), Rule("dob", "email first_name city", close="surname")]],
    },
    "people": {
        "chain": [[Rule("email", "zip phone")], [Rule("zip", "city")]],
        "cycle": [[Rule("email", "name zip phone city"), Rule("zip", "email phone city", close="name")]],
    },
}


def is_one_edit_apart(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    at = next((at for at, (a, b) in enumerate(zip(short, long, strict=False)) if a != b), len(short))
    return short[at + (len(short) == len(long)) :] == long[at + 1 :]


def matches(rule: Rule, rows: Rows) -> Iterator[tuple[int, int]]:
    """Yield enough pairs of rows to connect all that match."""
    blocks: defaultdict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
    keys = rule.keys.split()
    for number, row in enumerate(rows):
        key, text = tuple(row[column] for column in keys), row[rule.close] if rule.close else "same"
        if all(key) and text:
            yield blocks[key].setdefault(text, number), number
    for block in blocks.values():
        yield from ((block[a], block[b]) for a, b in combinations(block, 2) if is_one_edit_apart(a, b))


def clean(stages: Stages, given: Rows, rng: Random) -> Rows:
    """Return one voted cleaning."""
    rows = [dict(row) for row in given]
    groups = {column: [[number] for number in range(len(rows))] for column in given[0]}
    for stage in stages:
        while True:
            grown = set()
            for rule, pairs in [(rule, list(matches(rule, rows))) for rule in stage]:
                for column in rule.outputs.split():
                    for one, other in pairs:
                        small, large = sorted((groups[column][one], groups[column][other]), key=len)
                        if small is not large:
                            large.extend(small)
                            grown.add((column, large[0]))
                            for number in small:
                                groups[column][number] = large
            if not grown:
                break
            for column, first in sorted({(column, groups[column][number][0]) for column, number in grown}):
                members = groups[column][first]
                if votes := Counter(given[number][column] for number in members if given[number][column]):
                    most = max(votes.values())
                    winner = rng.choice(sorted(value for value, count in votes.items() if count == most))
                    for number in members:
                        rows[number][column] = winner
    return rows


def compare(binary: str, name: str, kind: str, stages: Stages, given: Rows) -> None:
    rules = [rule for stage in stages for rule in stage]
    columns = sorted({column for rule in rules for column in rule.outputs.split()})
    data = harness.scratch("tightness.csv")
    with data.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["n", *given[0]], *([number, *row.values()] for number, row in enumerate(given))])
    file_of_rules = workloads.rule_file("tightness", "\n".join(["cleaning voted", *map(str, rules)]))
    flags = ["-r", str(file_of_rules), "-d", f"t={data}", *(f"--type={column}=text" for column in given[0])]
    command = [binary, "run", *flags, "--answers", "cells", "--format", "json", f"SELECT n, {', '.join(columns)} FROM t"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    samples = [clean(stages, given, Random(seed)) for seed in range(SAMPLES)]
    undecided = differing = 0
    answers = json.loads(done.stdout)
    for answer in answers:
        for column in columns:
            told = {value or "" for value in (answer["undecided"] or {}).get(column, [answer[column]])}
            seen = {sample[answer["n"]][column] for sample in samples}
            if not seen <= told:
                sys.exit(f"{name}, {kind}: row {answer['n']} has {column} {seen}, but resolq gives {told}")
            undecided, differing = undecided + (len(told) > 1), differing + (len(seen) > 1)
    if len(answers) != len(given):
        sys.exit(f"{name}, {kind}: resolq gives {len(answers)} of {len(given)} rows")
    ratio = f"{undecided / differing:.2f}" if differing else "none"
    is_exact = "no" if "too many to follow" in done.stderr else "yes"
    harness.print_row(name, kind, len(given) * len(columns), undecided, differing, ratio, is_exact)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="laid out as docs/quality.md says")
    parser.add_argument("--rows", type=workloads.positive, default=50_000, metavar="N", help="of generated people")
    parser.add_argument("--resolq", default=str(harness.RESOLQ), help="the binary")
    args = parser.parse_args()
    harness.print_header("Data", "Rules", "Cells", "Undecided", "Differ in the samples", "Ratio", "Exact")
    for file, shapes in CASES.items():
        rows = read(workloads.people_csv(args.rows) if file == "people" else args.data / file)
        given = [{column: value.strip() for column, value in row.items()} for row in rows]
        for kind, stages in shapes.items():
            compare(args.resolq, file.split("/")[0], kind, stages, given)


if __name__ == "__main__":
    main()
