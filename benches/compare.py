"""Run resolq and the tuned peers side by side, check that they agree, and print the ratios."""

import argparse
import sys

import harness
from harness import HERE, QUERY, RESOLQ, WORKLOADS, Command, scratch


def peers_of(workload: str, with_splink: bool) -> list[str]:
    edits = ["symscan"] if workload in ("fuzzy", "unblocked") else []
    return ["duckdb", *edits, *(["splink"] if with_splink else [])]


def compare(workload: str, rows: int, repeats: int, with_splink: bool) -> None:
    source, peers = harness.people_csv(rows), peers_of(workload, with_splink)
    run: Command = [RESOLQ, "run", "-r", harness.rules(workload, WORKLOADS[workload]), QUERY]
    commands: dict[str, Command] = {
        "csv": [*run, "-d", f"people={source}", "-o"],
        "sqlite": [*run, "-d", harness.people_database(rows), "-o"],
        **{peer: [sys.executable, HERE / "peers.py", peer, workload, source] for peer in peers},
    }
    answers = {name: scratch(f"answer-{name}.csv") for name in commands}
    costs = harness.alternate({name: [*commands[name], answers[name]] for name in commands}, repeats)
    if not harness.same_lines(list(answers.values())):
        sys.exit(f"{workload}: the answers differ; see {answers['csv'].parent}")

    fastest = min(peers, key=lambda peer: costs[peer].seconds)
    peer, ours = costs[fastest], [costs["csv"], costs["sqlite"]]
    harness.print_row(
        workload,
        f"{fastest}: {peer.seconds:.2f} s, {peer.megabytes:.0f} MB",
        *(f"{cost.seconds:.2f} s, {cost.megabytes:.0f} MB" for cost in ours),
        *(f"{cost.seconds / peer.seconds:.2f}" for cost in ours),
        f"{ours[0].megabytes / peer.megabytes:.2f}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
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
    )
    for workload in WORKLOADS:
        compare(workload, args.rows, args.repeats, args.splink)


if __name__ == "__main__":
    main()
