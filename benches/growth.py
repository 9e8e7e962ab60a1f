"""Measure how resolq's time grows with ten times the rows."""

import argparse

import harness
from harness import QUERY, RESOLQ, WORKLOADS, Command, scratch


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="the smaller size")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    sizes = [args.rows, 10 * args.rows]
    harness.print_header("Workload", *(f"{rows:,} rows" for rows in sizes), "Growth")
    for workload, text in WORKLOADS.items():
        run: Command = [RESOLQ, "run", "-r", harness.rules(workload, text), QUERY]
        commands = {
            str(rows): [*run, "-d", f"people={harness.people_csv(rows)}", "-o", scratch(f"{rows}.csv")]
            for rows in sizes
        }
        small, large = harness.alternate(commands, args.repeats).values()
        shown = (f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB" for cost in (small, large))
        harness.print_row(workload, *shown, f"{large.seconds / small.seconds:.1f}")


if __name__ == "__main__":
    main()
