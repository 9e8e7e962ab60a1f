"""Measure `suggest` without labels, on public and on generated sets, and perhaps Splink beside it."""

import argparse
import csv
import io
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random
from statistics import mean

import harness
import noisy


@dataclass(frozen=True)
class Bare:
    """Files with shuffled rows and fresh ids, and each id's file and true entity."""

    files: list[Path]
    truth: dict[str, tuple[int, int]]


def read(path: Path, delimiter: str = ",") -> list[noisy.Row]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter, skipinitialspace=True))


def public_sets(data: Path) -> Iterator[tuple[str, list[noisy.Labelled]]]:
    """Yield each set's tables, without their ids and truth columns."""
    yield "febrl3", [[(int(row.pop("rec_id").split("-")[1]), row) for row in read(data / "febrl3/dataset3.csv")]]

    same = {row["zagats_id"]: row["fodors_id"] for row in read(data / "restaurants/matches_fodors_zagats.csv")}
    fodors = [(int(row.pop("id")), row) for row in read(data / "restaurants/fodors.csv")]
    zagats = [(int(same.get(key := row.pop("id"), key)), row) for row in read(data / "restaurants/zagats.csv")]
    yield "restaurants", [fodors, zagats]

    rows = read(data / "fake_1000/fake_1000.csv")
    for row in rows:
        del row["unique_id"]
    yield "fake_1000", [[(int(row.pop("cluster")), row) for row in rows]]

    least: dict[int, int] = {}
    for line in (data / "cora/cora_gt.csv").read_text().split():
        low, high = sorted(map(int, line.split("|")))
        least[high] = min(low, least.get(high, high))
    rows = read(data / "cora/cora.csv", "|")
    for row in rows:
        del row[""]
    yield "cora", [[(least.get(number := int(row.pop("Entity Id")), number), row) for row in rows]]


def write_bare(name: str, tables: list[noisy.Labelled]) -> Bare:
    bare = Bare([harness.scratch(f"{name}_{side}.csv") for side in range(len(tables))], {})
    for side, (path, table) in enumerate(zip(bare.files, tables, strict=True)):
        Random(1).shuffle(table)
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["id", *table[0][1]])
            for entity, row in table:
                writer.writerow([len(bare.truth), *row.values()])
                bare.truth[str(len(bare.truth))] = (side, entity)
    return bare


def shares(bare: Bare, printed: str) -> tuple[float, float, float]:
    """Return the pairwise precision, recall and F1 of lines with an id and its group."""
    group = {row[0]: row[1] for row in csv.reader(io.StringIO(printed))}

    def pairs(found: bool, true: bool) -> int:
        keys = [
            (side, group[key] if found else "", entity if true else 0) for key, (side, entity) in bare.truth.items()
        ]
        sizes = Counter(keys)
        if len(bare.files) == 1:
            return sum(size * (size - 1) // 2 for size in sizes.values())
        return sum(size * sizes[1, one, other] for (side, one, other), size in sizes.items() if side == 0)

    found, true, correct = pairs(True, False), pairs(False, True), pairs(True, True)
    return correct / max(found, 1), correct / true, 2 * correct / (found + true)


def with_resolq(binary: str, bare: Bare) -> str:
    data, rules = [f"--data={path}" for path in bare.files], bare.files[0].with_suffix(".rules")
    across = ["--across"] if len(bare.files) > 1 else []
    harness.output([binary, "suggest", *data, *across, "--name", "thing", "-o", rules])
    query = " UNION ALL ".join(f"SELECT id, thing_id FROM {path.stem}" for path in bare.files)
    return harness.output([binary, "run", "-r", rules, *data, "--format", "csv", query])


def with_splink(bare: Bare) -> str:
    return harness.output([sys.executable, harness.HERE / "splink_model.py", *bare.files])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA_DIR", help="laid out as docs/quality.md says")
    parser.add_argument("--resolq", default=str(harness.RESOLQ), help="the binary")
    parser.add_argument("--splink", action="store_true", help="run an unsupervised Splink model too")
    parser.add_argument("--seed", type=int, default=1, help="for the generated sets")
    args = parser.parse_args()
    try:
        sets = list(public_sets(args.data)) if args.data else []
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing; docs/quality.md lists the files")
    sets += [(name, [noisy.generate(name, args.seed)]) for name in noisy.SETS]

    peer = ["Splink's F1", "Splink's time"] if args.splink else []
    harness.print_header("Set", "Rows", "Precision", "Recall", "F1", "Time", *peer)
    ours, theirs = [], []
    for name, tables in sets:
        bare, start = write_bare(name, tables), time.perf_counter()
        printed, seconds = with_resolq(args.resolq, bare), time.perf_counter() - start
        figures = shares(bare, printed)
        ours.append(figures[2])
        cells = [*(f"{share:.4f}" for share in figures), f"{seconds:.2f} s"]
        if args.splink:
            start = time.perf_counter()
            printed, seconds = with_splink(bare), time.perf_counter() - start
            theirs.append(shares(bare, printed)[2])
            cells += [f"{theirs[-1]:.4f}", f"{seconds:.2f} s"]
        harness.print_row(name, len(bare.truth), *cells)
    harness.print_row("mean", "", "", "", f"{mean(ours):.4f}", "", *([f"{mean(theirs):.4f}", ""] if theirs else []))


if __name__ == "__main__":
    main()
