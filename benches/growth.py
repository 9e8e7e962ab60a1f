"""Measure how resolq's time grows from --rows to ten times as many."""

import harness
import workloads


def main() -> None:
    args = workloads.argument_parser(__doc__).parse_args()
    sources = {f"{rows:,} rows": workloads.people_csv(rows) for rows in (args.rows, 10 * args.rows)}
    harness.print_header("Workload", *sources, "Growth")
    for workload in args.workload:
        rules = workloads.rules_of(workload)
        commands = {
            size: workloads.run_query(rules, source, harness.scratch(f"answer-{source.name}"))
            for size, source in sources.items()
        }
        small, large = harness.alternate(commands, args.repeats).values()
        harness.print_row(workload, small, large, f"{large.seconds / small.seconds:.1f}")


if __name__ == "__main__":
    main()
