"""Measure how well the rules in benches/rules do on six public data sets with known truth."""

import argparse
import csv
import io
import json
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

RULES = Path(__file__).parent / "rules"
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


def with_truth(path: Path, rows: Rows, labels: list[str]) -> list[str]:
    """Write the rows with a last column `truth`, and return the flags that read them as text."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*rows[0], "truth"])
        writer.writerows([*row.values(), label] for row, label in zip(rows, labels, strict=True))
    return ["-d", f"{path.stem.split('.')[0]}={path}", *(f"--type={name}=text" for name in rows[0])]


def tasks(data: Path, scratch: Path) -> Iterator[Task]:
    """Yield every task. Data whose truth is elsewhere is copied into `scratch` with a column of it."""

    def cleaned(rules: str, table: str, dirty: Rows, clean: Rows, labels: list[str]) -> Task:
        flags = with_truth(scratch / f"{table}.{rules}.csv", dirty, labels)
        return Task(rules, flags, [] if rules == "hospital_keys" else ["--truth", "truth"], (table, dirty, clean))

    dirty = read(data / "hospital/dirty.csv")
    clean = [dict(zip(dirty[0], row.values(), strict=True)) for row in read(data / "hospital/clean.csv")]
    keys = {"hospital_keys": "index", "hospital": "provider_number", "hospital_measures": "measure_code"}
    for rules, key in keys.items():
        yield cleaned(rules, "hospital", dirty, clean, [row[key] for row in clean])

    dirty, clean = read(data / "flights/dirty.csv"), read(data / "flights/clean.csv")
    yield cleaned("flights", "flights", dirty, clean, [row["flight"] for row in clean])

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
    words = [binary, command, "-r", str(RULES / f"{task.rules}.rules"), *task.data, *flags]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != 0:
        raise SystemExit(f"{task.rules}: {done.stderr}")
    return done.stdout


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


def print_table(header: str, rows: list[list[object]]) -> None:
    """Print a Markdown table."""
    print(f"| {header} |\n|---{'|---:' * header.count('|')}|")
    for row in rows:
        print("| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row) + " |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="laid out as docs/quality.md says")
    parser.add_argument("--resolq", default=str(RULES.parent.parent / "target/release/resolq"), help="the binary")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        every = list(tasks(options.data, Path(scratch)))
        pairs = [pair_figures(options.resolq, task) for task in every if task.truth]
        cells = {task.rules: count_cells(options.resolq, task, *task.cells) for task in every if task.cells}
    print_table("Rules | True pairs | Found pairs | Precision | Recall | F1", pairs)
    print_table(
        "Rules | Cells | Wrong before | Certain but wrong | Undecided"
        " | Certain values right | Certain changes right | Tie-breaks right",
        [cell_figures(rules, counts) for rules, counts in cells.items()],
    )
    _, _, before, after, undecided, *_ = cell_figures("hospital_keys", cells["hospital_keys"])
    print(f"hospital_keys: wrong cells fall from {before} to {after}, with {undecided} undecided")


if __name__ == "__main__":
    main()
