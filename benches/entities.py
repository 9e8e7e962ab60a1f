"""Measure what entities, undecided cells and stages cost, each against the simpler job that it should stay close to."""

import csv
from pathlib import Path
from random import Random

import harness
import workloads
from harness import RESOLQ, Command, scratch

ENTITIES = {
    "multi": "entity person on people(id): email or name, zip -> phone",
    "fuzzy": "entity person on people(id): zip, name ~levenshtein(2) -> phone",
}
EVERY_COLUMN = "entity person on people(id): email or name, zip -> name, email, zip, phone, city"
CYCLE = """rule on people: email -> name, zip, phone, city
rule on people: name ~levenshtein(1), zip -> email, phone, city"""
# Each with the workload that it is set against, and the column that its last rule changes.
STAGES = {
    "chain": ("rule on people: email -> zip, phone\nrule on people: zip -> city", "multi", "city"),
    "cycle": (CYCLE, "fuzzy", "phone"),
}
# Each row of a ladder gets a value from the one before it, and so matches the next in the following round.
LADDER = "rule on people: email, city -> zip\nrule on people: zip, phone -> email"
LADDER_ROUNDS = 1_000
STRANGERS = 300


def people_and(name: str, rows: int, more: list[list[str]]) -> Path:
    """Return a file of the people and these further rows, each of which lacks its id and its entity."""
    path = scratch(f"people-{rows}-{name}.csv")
    path.write_bytes(workloads.people_csv(rows).read_bytes())
    with path.open("a", newline="", encoding="ascii") as out:
        csv.writer(out, lineterminator="\n").writerows([rows + nth, 0, *row] for nth, row in enumerate(more, 1))
    return path


def ladder() -> list[list[str]]:
    rows = []
    for step in range(LADDER_ROUNDS // 2):
        rows.append(["", "top@example.com", "" if step else "00001", f"phone {step}", f"city {step}"])
        rows.append(["", "", "00001", f"phone {step}", f"city {step + 1}"])
    return rows


def strangers(rows: int) -> list[list[str]]:
    """Return rows that share a placeholder for an email, and so are tied in every other column."""
    with workloads.people_csv(rows).open(encoding="ascii") as people:
        zips = sorted({row["zip"] for row in csv.DictReader(people)})
    rng = Random(1)
    chosen = rng.sample(zips, min(STRANGERS, len(zips)))
    return [[rng.randbytes(6).hex(), "none@example.com", own, f"phone {own}", f"city {own}"] for own in chosen]


def run(rules: Path, rows: int | Path, query: str, *flags: str) -> Command:
    source = f"people={rows if isinstance(rows, Path) else workloads.people_csv(rows)}"
    return [RESOLQ, "run", "-r", rules, "-d", source, "-o", scratch("answer.csv"), *flags, query]


def report(job: str, ours: Command, against: str, base: Command, repeats: int) -> None:
    cost, its_cost = harness.alternate({"ours": ours, "base": base}, repeats).values()
    harness.print_row(job, cost, against, its_cost, f"{cost.seconds / its_cost.seconds:.2f}")


def main() -> None:
    parser = workloads.argument_parser(__doc__, repeats=5)
    parser.add_argument("--growth", action="store_true", help="run the stages on ten times the rows too")
    args = parser.parse_args()
    rows, repeats = args.rows, args.repeats
    harness.print_header("Job", "Cost", "Against", "Its cost", "Ratio")
    for workload, text in ENTITIES.items():
        entity, rules = workloads.rule_file(f"entity-{workload}", text), workloads.rules_of(workload)
        ours, base = (run(file, rows, workloads.QUERY) for file in (entity, rules))
        report(f"`{workload}` as an entity", ours, "its rules", base, repeats)
    for name, rules, query in [
        ("`fuzzy`", workloads.rules_of("fuzzy"), workloads.QUERY),
        ("`SELECT *` with five columns cleaned", workloads.rule_file("whole", EVERY_COLUMN), "SELECT * FROM people"),
    ]:
        cells = run(rules, rows, query, "--answers", "cells")
        report(f"cells, {name}", cells, "its certain answers", run(rules, rows, query), repeats)
    with_strangers = people_and("strangers", rows, strangers(rows))
    for name, (text, workload, column) in STAGES.items():
        rules = workloads.rule_file(name, f"cleaning voted\n{text}")
        query = workloads.QUERY.replace("phone", column)
        base = run(workloads.rules_of(workload), rows, workloads.QUERY)
        report(f"the {name}", run(rules, rows, query), f"`{workload}`", base, repeats)
        alone = run(rules, rows, query)
        report(f"the {name}, with {STRANGERS} strangers", run(rules, with_strangers, query), "without", alone, repeats)
        if args.growth:
            report(f"the {name}, ten times the rows", run(rules, 10 * rows, query), "a tenth", alone, repeats)
    rules, query = workloads.rule_file("ladder", f"cleaning voted\n{LADDER}"), workloads.QUERY.replace("phone", "zip")
    climbing = run(rules, people_and("ladder", rows, ladder()), query)
    report(f"a ladder of {LADDER_ROUNDS:,} rounds", climbing, "without", run(rules, rows, query), repeats)


if __name__ == "__main__":
    main()
