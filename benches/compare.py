"""Run resolq and the tuned peers side by side, check that they agree, and print the ratios."""

import sys

import harness
import workloads
from harness import HERE, Command
from peers import MAX_EDITS


def peers_of(workload: str, with_splink: bool) -> list[str]:
    edits = ["symscan"] if workload in MAX_EDITS else []
    return ["duckdb", *edits, *(["splink"] if with_splink else [])]


def compare(workload: str, rows: int, repeats: int, with_splink: bool) -> None:
    rules, source = workloads.rules_of(workload), workloads.people_csv(rows)
    peers = peers_of(workload, with_splink)
    answers = harness.answer_files("csv", "sqlite", *peers)
    commands: dict[str, Command] = {
        "csv": workloads.run_query(rules, source, answers["csv"]),
        "sqlite": workloads.run_query(rules, workloads.people_database(rows), answers["sqlite"]),
        **{peer: [sys.executable, HERE / "peers.py", peer, workload, source, answers[peer]] for peer in peers},
    }
    unchanged = " AND ".join([workloads.QUERY, *(f"{name} IS NOT '?'" for name in workloads.COMPARED[workload])])
    commands["floor"] = workloads.run_query(workloads.idle_rules(), source, harness.scratch("floor.csv"), query=unchanged)
    costs = harness.alternate(commands, repeats)
    harness.require_same_lines(answers.values())

    fastest = min(peers, key=lambda peer: costs[peer].seconds)
    peer, ours = costs[fastest], [costs["csv"], costs["sqlite"]]
    harness.print_row(
        workload,
        f"{fastest}: {peer}",
        *ours,
        *(f"{cost.seconds / peer.seconds:.2f}" for cost in ours),
        f"{ours[0].megabytes / peer.megabytes:.2f}",
        f"{costs['floor'].seconds:.2f} s",
    )


def main() -> None:
    parser = workloads.argument_parser(__doc__, repeats=5)
    parser.add_argument("--splink", action="store_true", help="run the slowest peer too")
    args = parser.parse_args()
    harness.print_header(
        "Workload",
        "Fastest peer, from CSV",
        "resolq from CSV",
        "resolq from SQLite",
        "Ratio from CSV",
        "Ratio from SQLite",
        "Memory ratio",
        "Floor, from CSV",
    )
    for workload in args.workload:
        compare(workload, args.rows, args.repeats, args.splink)


if __name__ == "__main__":
    main()
