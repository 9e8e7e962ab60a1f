"""Runs the cases on the real engines, and compares their rows with the certain answers."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from cases import fixtures
from drivers import ENGINES
from generated import generated
from scenarios import SCENARIOS
from trial import Trial


def check(name: str, build: Path, trials: list[Trial], match: str) -> int:
    """Print the faults of one engine, and return their number."""
    started, count = time.monotonic(), 0
    with ENGINES[name].started(build) as engine:
        scenarios = [scenario for scenario in SCENARIOS.get(name, []) if match in scenario.__name__]
        for faults in [*(trial.faults(engine) for trial in trials), *(scenario(engine) for scenario in scenarios)]:
            for fault in faults:
                count += 1
                print(f"{name}: {fault}", flush=True)
    seconds = time.monotonic() - started
    print(f"{name}: {len(trials) + len(scenarios)} cases, {count} faults, {seconds:.0f} s", flush=True)
    return count


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the folder with resolq and libresolq")
    parser.add_argument("--engine", nargs="+", choices=ENGINES, default=list(ENGINES))
    parser.add_argument("--match", default="", help="only the cases with this in their names")
    parser.add_argument("--all", action="store_true", help="every case on Spark too")
    parser.add_argument("--short", action="store_true", help="the short form, which Spark does not have")
    args = parser.parse_args()
    build, faults = args.build.resolve(), 0
    with tempfile.TemporaryDirectory() as folder:
        cases = [case for case in [*fixtures(), *generated()] if args.match in case.name]
        flags = ["--short"] if args.short else []
        trials = [Trial(case, build, Path(tempfile.mkdtemp(dir=folder)), flags) for case in cases]
        for name in (name for name in args.engine if name != "spark" or not args.short):
            chosen = [trial for trial in trials if name != "spark" or args.all or trial.case.spark]
            faults += check(name, build, chosen, args.match)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
