"""Time a query on data frames against the same rows in a CSV file, from a new session to the answer as Arrow."""

import sys
import warnings
from functools import partial
from typing import Any

import duckdb
import harness
import pandas
import polars
import resolq
import workloads


def sources(rows: int) -> dict[str, Any]:
    """Return the same people in each form, with the types that resolq gives their file."""
    path = workloads.people_csv(rows)
    table = resolq.Session("", people=path).resolve(table="people").to_arrow()
    frame = table.to_pandas()
    connection = duckdb.connect()
    connection.from_arrow(table).create("people")
    return {
        "CSV": path,
        "PyArrow": table,
        "Polars": polars.DataFrame(table),
        "pandas": frame,
        "pandas, Python strings": frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), object)),
        "DuckDB": connection.table("people"),
    }


def answer(rules: str, people: Any) -> Any:
    return resolq.Session(rules, people=people).run(workloads.QUERY).to_arrow()


def main() -> None:
    args = workloads.argument_parser(__doc__, repeats=5).parse_args()
    warnings.simplefilter("ignore", resolq.TiesNotice)
    forms = sources(args.rows)
    print(f"pandas {pandas.__version__}, Polars {polars.__version__}, DuckDB {duckdb.__version__}")
    harness.print_header("Workload", "From", "Seconds", "Against CSV", "CPU seconds", "Against CSV")
    for workload in args.workload:
        jobs = {name: partial(answer, workloads.WORKLOADS[workload], people) for name, people in forms.items()}
        expected = jobs["CSV"]().sort_by("id")
        for name, job in jobs.items():
            if not job().sort_by("id").equals(expected):
                sys.exit(f"the answers from {name} and from CSV differ")
        costs = harness.alternate(jobs, args.repeats)
        for name, cost in costs.items():
            wall, cpu = cost.seconds / costs["CSV"].seconds, cost.cpu_seconds / costs["CSV"].cpu_seconds
            figures = (cost.seconds, wall, cost.cpu_seconds, cpu)
            harness.print_row(f"`{workload}`", name, *(f"{figure:.2f}" for figure in figures))


if __name__ == "__main__":
    main()
