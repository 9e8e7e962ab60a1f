"""Time a wide select, a grouped count and a join over Parquet, beside hand-tuned DuckDB and beside plain copying."""

import sys
from pathlib import Path

import harness
import workloads
from analytics_peer import QUERIES, RULES
from harness import HERE, RESOLQ, Command

PEER: Command = [sys.executable, HERE / "analytics_peer.py"]
# Each reads the columns that its workload needs and writes about as much, but cleans, joins and groups nothing.
FLOORS = {
    "wide": "SELECT id, name, zip, phone, city FROM people WHERE email IS NOT '?'",
    "group": "SELECT count(email), count(city) FROM people",
    "join": "SELECT id, email, city FROM people WHERE id < 0 UNION SELECT person, amount, '' FROM orders WHERE person < 0",
}


def tables(rows: int) -> Path:
    def make(folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        harness.output([*PEER, "data", workloads.people_csv(rows), folder])

    return workloads.cached(f"parquet-{rows}", make)


def compare(name: str, folder: Path, repeats: int) -> None:
    answers = harness.answer_files("resolq", "duckdb", "floor")

    def run(rules: Path, answer: str, query: str, *flags: str) -> Command:
        data: Command = ["-d", folder / "people.parquet", "-d", folder / "orders.parquet"]
        return [RESOLQ, "run", "-r", rules, *data, "-o", answers[answer], *flags, query]

    rules = workloads.rule_file("analytics", RULES)
    jobs = {
        "duckdb": [*PEER, name, folder, answers["duckdb"]],
        "resolq": run(rules, "resolq", QUERIES[name], *(["--answers", "possible"] if name != "wide" else [])),
        "floor": run(workloads.idle_rules(), "floor", FLOORS[name]),
    }
    peer, ours, floor = harness.alternate(jobs, repeats).values()
    harness.require_same_lines([answers["resolq"], answers["duckdb"]])
    ratios = (f"{ours.seconds / peer.seconds:.2f}", f"{ours.megabytes / peer.megabytes:.2f}")
    harness.print_row(name, peer, ours, *ratios, f"{floor.seconds:.2f} s")


def main() -> None:
    args = workloads.argument_parser(__doc__, repeats=5, names=QUERIES).parse_args()
    harness.print_header("Workload", "DuckDB", "resolq", "Ratio", "Memory ratio", "Floor")
    for name in args.workload:
        compare(name, tables(args.rows), args.repeats)


if __name__ == "__main__":
    main()
