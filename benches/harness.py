"""Time jobs, check that their answers agree, and print the figures as Markdown."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR") or HERE.parent / "target").resolve()
SCRATCH = TARGET / "bench"
RESOLQ = TARGET / "release" / "resolq"

Command = Sequence[str | Path]
Job = Command | Callable[[], object]


@dataclass(frozen=True)
class Cost:
    """A server's work shows only in `seconds`, and `megabytes` is at least the peak of this process."""

    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def scratch(name: str) -> Path:
    SCRATCH.mkdir(parents=True, exist_ok=True)
    return SCRATCH / name


def failure(command: Command, errors: str) -> SystemExit:
    return SystemExit(f"{' '.join(map(str, command))} failed:\n{errors}")


def output(command: Command) -> str:
    """Run a command without timing it, and return what it prints."""
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != 0:
        raise failure(command, done.stderr)
    return done.stdout


def measure_process(command: Command) -> Cost:
    with scratch("stderr.txt").open("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            errors.seek(0)
            raise failure(command, errors.read())
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def measure_call(call: Callable[[], object]) -> Cost:
    start, cpu_start = time.perf_counter(), time.process_time()
    call()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(time.perf_counter() - start, time.process_time() - cpu_start, peak / 1024)


def measure(job: Job) -> Cost:
    return measure_call(job) if callable(job) else measure_process(job)


def alternate(jobs: Mapping[str, Job], repeats: int) -> dict[str, Cost]:
    """Run the jobs in turn, so that a busy moment hits them alike, and take the medians."""
    rounds = [{name: measure(job) for name, job in jobs.items()} for _ in range(repeats)]
    return {
        name: Cost(
            median(costs[name].seconds for costs in rounds),
            median(costs[name].cpu_seconds for costs in rounds),
            median(costs[name].megabytes for costs in rounds),
        )
        for name in jobs
    }


def answer_files(*names: str) -> dict[str, Path]:
    """Return a file for each job's answer. An old one is removed, so that it cannot pass for the new."""
    paths = {name: scratch(f"answer-{name}.csv") for name in names}
    for path in paths.values():
        path.unlink(missing_ok=True)
    return paths


def require_same_lines(paths: Iterable[Path]) -> None:
    """Stop unless the files hold the same lines in any order. `sort` keeps this process small."""
    digest = 'set -o pipefail; LC_ALL=C sort "$0" | cksum'
    sums = {str(path): output(["bash", "-c", digest, path]) for path in paths}
    if len(set(sums.values())) > 1:
        sys.exit(f"the answers differ: {', '.join(sums)}")


def print_row(*cells: object) -> None:
    shown = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
