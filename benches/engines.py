"""Time compiled SQL on the real engines, and check its answers.

PostgreSQL and Spark run once. `sqlite` also runs on a tenth of --rows, and `shapes` on a fiftieth and a fifth.
"""

import csv
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness
import peers
import workloads
from harness import HERE, RESOLQ, Command, Cost, Job, scratch
from workloads import people_csv, rules_of, run_query

sys.path.append(str(HERE.parent / "tests" / "engines"))
from drivers import Engine, Postgres, Spark

COLUMNS = "id INTEGER, entity TEXT, name TEXT, email TEXT, zip TEXT, phone TEXT, city TEXT"
CREATE_PEOPLE = f"CREATE TABLE people ({COLUMNS});"


def times(cost: Cost) -> str:
    return f"{cost.seconds:.2f} s (CPU {cost.cpu_seconds:.2f} s)"


def ratio(cost: Cost, base: Cost) -> str:
    return f"{cost.seconds / base.seconds:.1f} (CPU {cost.cpu_seconds / base.cpu_seconds:.1f})"


def compile_for(dialect: str, workload: str, *flags: str) -> str:
    schema = scratch("people.sql")
    schema.write_text(CREATE_PEOPLE)
    inputs: Command = ["-r", rules_of(workload), "-d", schema]
    return harness.output([RESOLQ, "compile", *inputs, "--dialect", dialect, *flags, workloads.QUERY])


def run_on_duckdb(sql: str, source: str, target: str) -> None:
    peers.load(source).sql(sql).write_csv(target)


def duckdb(args: Namespace) -> None:
    """Both sides run in this process, so neither pays for starting Python or for loading DuckDB."""
    source = str(people_csv(args.rows))
    peers.load(source)
    harness.print_header("DuckDB", "Hand-tuned", "Compiled", "Ratio")
    for workload in args.workload:
        answers = harness.answer_files("tuned", "compiled")
        jobs: dict[str, Job] = {
            "tuned": partial(peers.run_duckdb, workload, source, str(answers["tuned"])),
            "compiled": partial(run_on_duckdb, compile_for("duckdb", workload), source, str(answers["compiled"])),
        }
        tuned, compiled = harness.alternate(jobs, args.repeats).values()
        harness.require_same_lines(answers.values())
        harness.print_row(workload, times(tuned), times(compiled), ratio(compiled, tuned))


def table_to_table(args: Namespace, engine: Engine, statement_for: Callable[[str], str]) -> None:
    """Time each workload's statement, which reads the table `people` and creates the table `answers`."""
    for workload in args.workload:
        cost = harness.measure(partial(engine.query, statement_for(workload)))
        answers = harness.answer_files("native", engine.dialect)
        harness.output(run_query(rules_of(workload), people_csv(args.rows), answers["native"]))
        with answers[engine.dialect].open("w", newline="") as file:
            rows = engine.query("SELECT id, phone FROM answers")
            csv.writer(file, lineterminator="\n").writerows([("id", "phone"), *rows])
        harness.require_same_lines(answers.values())
        engine.query("DROP TABLE answers")
        harness.print_row(workload, f"{cost.seconds:.1f} s")


def postgres(args: Namespace) -> None:
    with Postgres.started(RESOLQ.parent) as engine:
        engine.reset()
        engine.query(CREATE_PEOPLE)
        with engine.db.cursor().copy("COPY people FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write(people_csv(args.rows).read_bytes())
        engine.query("ANALYZE people; SET work_mem = '256MB'")
        harness.print_header("PostgreSQL", "Compiled")
        table_to_table(args, engine, lambda name: f"CREATE UNLOGGED TABLE answers AS {compile_for('postgres', name)}")


def spark(args: Namespace) -> None:
    with Spark.started(RESOLQ.parent, settings={"spark.sql.shuffle.partitions": "8"}) as engine:
        people = engine.spark.read.csv(str(people_csv(args.rows)), COLUMNS.replace("TEXT", "STRING"), header=True)
        people.write.saveAsTable("people")
        harness.print_header("Spark", "Compiled")
        table_to_table(args, engine, lambda name: compile_for("spark", name, "--into", "answers"))


def closures(rules: Path, data: Path, repeats: int, with_shell: bool = False) -> dict[str, Cost]:
    """Time `run` with each closure, and perhaps the compiled SQL in the sqlite3 shell."""
    answers = harness.answer_files("native", "sql")
    jobs = {closure: run_query(rules, data, answer, "--closure", closure) for closure, answer in answers.items()}
    if with_shell:
        answers |= harness.answer_files("shell")
        sql = scratch("compiled.sql")
        harness.output([RESOLQ, "compile", "-r", rules, "-d", data, "-o", sql, workloads.QUERY])
        as_csv = ["-csv", "-header", "-newline", "\n"]
        jobs["shell"] = ["sqlite3", "-bail", *as_csv, data, f".output '{answers['shell']}'", f".read '{sql}'"]
    costs = harness.alternate(jobs, repeats)
    harness.require_same_lines(answers.values())
    return costs


def sqlite(args: Namespace) -> None:
    sizes = few, many = args.rows // 10, args.rows
    harness.print_header(
        "SQLite", f"Native, {few:,} rows", f"SQL, {few:,} rows", "Ratio", f"SQL, {many:,} rows", "Growth"
    )
    for workload in args.workload:
        small, large = (closures(rules_of(workload), people_csv(rows), args.repeats) for rows in sizes)
        against_native = times(small["native"]), times(small["sql"]), ratio(small["sql"], small["native"])
        harness.print_row(workload, *against_native, times(large["sql"]), ratio(large["sql"], small["sql"]))


def shapes(args: Namespace) -> None:
    rules = workloads.rule_file("near", "rule on people: name ~table(near) -> phone")
    sizes = args.rows // 50, args.rows // 5
    harness.print_header("Graph", "Run by", *(f"{rows:,} rows" for rows in sizes), "Growth")
    for shape in workloads.GRAPH_SHAPES:
        graphs = [workloads.graph_database(shape, rows) for rows in sizes]
        small, large = (closures(rules, graph, args.repeats, with_shell=True) for graph in graphs)
        for job, label in [("shell", "the `sqlite3` shell"), ("sql", "`run --closure sql`")]:
            harness.print_row(shape, label, times(small[job]), times(large[job]), ratio(large[job], small[job]))


def main() -> None:
    suites = {suite.__name__: suite for suite in (duckdb, postgres, spark, sqlite, shapes)}
    parser = workloads.argument_parser(__doc__)
    parser.add_argument("suite", nargs="+", choices=suites)
    args = parser.parse_args()
    for name in args.suite:
        suites[name](args)


if __name__ == "__main__":
    main()
