"""Measure how well the rules in benches/rules do on six public data sets with known truth."""

import argparse
import csv
import io
import json
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import harness

RULES = harness.HERE / "rules"
Rows = list[dict[str, str]]


@dataclass(frozen=True)
class Task:
    """A rule file, with the flags that name its data and its true pairs."""

    rules: str
    data: list[str]
    truth: list[str]
    # Where the true values are known: the table's name, and its rows before and after cleaning.
    cells: tuple[str, Rows, Rows] | None = None


def read(path: Path) -> Rows:
    """Return the rows of a CSV file, without the blanks after its commas."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, skipinitialspace=True))


def write_with_truth(path: Path, rows: Rows, labels: list[str]) -> None:
    """Write the rows with a last column `truth`."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*rows[0], "truth"])
        writer.writerows([*row.values(), label] for row, label in zip(rows, labels, strict=True))


def tasks(data: Path, scratch: Path) -> Iterator[Task]:
    """Yield every task. Data whose truth is elsewhere is copied into `scratch` with a column of it."""

    def cleaned(rules: str, table: str, dirty: Rows, clean: Rows, labels: list[str] | None) -> Task:
        path = scratch / f"{rules}.csv"
        write_with_truth(path, dirty, labels or [""] * len(dirty))
        flags = ["-d", f"{table}={path}", *(f"--type={name}=text" for name in dirty[0])]
        return Task(rules, flags, ["--truth", "truth"] if labels else [], (table, dirty, clean))

    dirty = read(data / "hospital/dirty.csv")
    clean = [dict(zip(dirty[0], row.values(), strict=True)) for row in read(data / "hospital/clean.csv")]
    # These rules match both hospitals and measures, so no one set of pairs is true.
    yield cleaned("hospital_keys", "hospital", dirty, clean, None)
    yield cleaned("hospital", "hospital", dirty, clean, [row["provider_number"] for row in clean])
    yield cleaned("hospital_measures", "hospital", dirty, clean, [row["measure_code"] for row in clean])

    dirty, clean = read(data / "flights/dirty.csv"), read(data / "flights/clean.csv")
    yield cleaned("flights", "flights", dirty, clean, [row["flight"] for row in clean])
    yield cleaned("flights_weighted", "flights", dirty, clean, None)

    dirty = read(data / "febrl3/dataset3.csv")
    people = [row["rec_id"].split("-")[1] for row in dirty]
    originals = {row["rec_id"]: row for row in dirty}
    yield cleaned("febrl3", "febrl3", dirty, [originals[f"rec-{person}-org"] for person in people], people)

    guides = data / "restaurants"
    pairs = ["--truth-pairs", f"{guides}/matches_fodors_zagats.csv", "--id", "fodors.id", "--id", "zagats.id"]
    yield Task("restaurants", ["-d", f"{guides}/fodors.csv", "-d", f"{guides}/zagats.csv"], pairs)
    yield Task("fake_1000", ["-d", f"{data}/fake_1000/fake_1000.csv"], ["--truth", "cluster"])
    pairs = ["--truth-pairs", f"{data}/cora/cora_gt.csv", "--id", "Entity Id"]
    yield Task("cora", ["-d", f"{data}/cora/cora.csv"], pairs)


def call(binary: str, task: Task, command: str, *flags: str) -> str:
    """Return what a command prints for the task."""
    return harness.output([binary, command, "-r", RULES / f"{task.rules}.rules", *task.data, *flags])


def pair_figures(binary: str, task: Task) -> list[object]:
    """Return the true and the found pairs, then precision, recall and F1."""
    quality = json.loads(call(binary, task, "check", "--format", "json", *task.truth))["quality"]
    together = quality["together"]
    shares = [f"{together[name]:.4f}" for name in ("precision", "recall", "f1")]
    return [task.rules, quality["true_pairs"], together["found_pairs"], *shares]


def count_cells(binary: str, task: Task, table: str, dirty: Rows, clean: Rows) -> Counter[str]:
    """Sort the cells of the changeable columns by how they were decided, and whether rightly."""
    counts: Counter[str] = Counter()
    key = next(iter(dirty[0]))

    def values(column: str, *flags: str) -> dict[str, str]:
        printed = call(binary, task, "run", f'SELECT "{key}", "{column}" FROM {table}', "--format", "csv", *flags)
        return {row[key]: row[column] for row in csv.DictReader(io.StringIO(printed))}

    for label in json.loads(call(binary, task, "check", "--format", "json"))["changeable"]:
        column = label.removeprefix(f"{table}.")
        certain, picked = values(column), values(column, "--one-instance")
        for before, truth in zip(dirty, clean, strict=True):
            value = certain.get(before[key], picked[before[key]])
            kinds = ["certain" if before[key] in certain else "tied"]
            if kinds == ["certain"] and value != before[column]:
                kinds.append("changed")
            counts.update(["cells", *kinds])
            counts.update(f"{kind} right" for kind in kinds if value == truth[column])
            counts["wrong before"] += before[column] != truth[column]
    return counts


def cell_figures(rules: str, counts: Counter[str]) -> list[object]:
    """Return how many cells are wrong before and after, and how often each kind of value is right."""

    def right(kind: str) -> str:
        return f"{counts[f'{kind} right'] / counts[kind]:.2%} of {counts[kind]:,}" if counts[kind] else "none"

    wrong = counts["certain"] - counts["certain right"]
    shares = [right(kind) for kind in ("certain", "changed", "tied")]
    return [rules, counts["cells"], counts["wrong before"], wrong, counts["tied"], *shares]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="laid out as docs/quality.md says")
    parser.add_argument("--resolq", default=str(harness.RESOLQ), help="the binary")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            every = list(tasks(args.data, Path(scratch)))
        except FileNotFoundError as error:
            parser.error(f"{error.filename} is missing; docs/quality.md lists the files")
        harness.print_header("Rules", "True pairs", "Found pairs", "Precision", "Recall", "F1")
        for task in every:
            if task.truth:
                harness.print_row(*pair_figures(args.resolq, task))
        shares = ["Certain values right", "Certain changes right", "Tie-breaks right"]
        harness.print_header("Rules", "Cells", "Wrong before", "Certain but wrong", "Undecided", *shares)
        for task in every:
            if task.cells:
                harness.print_row(*cell_figures(task.rules, count_cells(args.resolq, task, *task.cells)))


if __name__ == "__main__":
    main()
