"""Measure what entities, undecided cells and stages cost, each against the simpler job that it should stay close to."""

from pathlib import Path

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


def run(rules: Path, rows: int, query: str, *flags: str) -> Command:
    source = f"people={workloads.people_csv(rows)}"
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
    for name, (text, workload, column) in STAGES.items():
        rules = workloads.rule_file(name, f"cleaning voted\n{text}")
        query = workloads.QUERY.replace("phone", column)
        base = run(workloads.rules_of(workload), rows, workloads.QUERY)
        report(f"the {name}", run(rules, rows, query), f"`{workload}`", base, repeats)
        if args.growth:
            report(f"the {name}, ten times the rows", run(rules, 10 * rows, query), "itself", run(rules, rows, query), 1)


if __name__ == "__main__":
    main()
