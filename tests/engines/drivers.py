"""Starts the real engines, each in a scratch folder, and runs SQL on them."""

import json
import multiprocessing
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

Row = Sequence[Any]


class QueryFailed(Exception):
    """The engine stopped a query with an error."""


@dataclass
class Table:
    name: str
    columns: list[tuple[str, str]]
    rows: Sequence[Row]


def quoted(name: str, quote: str = '"') -> str:
    return quote + name.replace(quote, quote * 2) + quote


def json_rows(text: str) -> list[Row]:
    """The values of an array of objects, whose keys may repeat."""
    rows: list[Row] = json.loads(text, object_pairs_hook=lambda row: [value for _, value in row])
    return rows


def sqlite_tables(database: Path) -> list[Table]:
    with closing(sqlite3.connect(database)) as db:
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_schema WHERE type = 'table'")]
        return [
            Table(
                name,
                db.execute("SELECT name, type FROM pragma_table_info(?)", [name]).fetchall(),
                db.execute(f"SELECT * FROM {quoted(name)}").fetchall(),
            )
            for name in names
        ]


class Engine(ABC):
    """`build` is the folder with the binary and the extension."""

    dialect: str
    quote = '"'
    # The engine's names for the types that it does not know by the fixtures' names.
    types: ClassVar[dict[str, str]] = {}

    def __init__(self, build: Path, folder: Path) -> None:
        self.build, self.folder = build, folder

    @classmethod
    @contextmanager
    def started(cls, build: Path, **options: Any) -> Iterator[Self]:
        """The engine in a scratch folder of its own. Both are gone afterwards."""
        # By default SIGTERM skips the `with` blocks, and a server would outlive us.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
        with tempfile.TemporaryDirectory() as folder, closing(cls(build, Path(folder), **options)) as engine:
            yield engine

    @abstractmethod
    def load(self, database: Path) -> Path:
        """Replace all tables by those of a SQLite file, and return the schema to compile against."""

    @abstractmethod
    def query(self, sql: str) -> Sequence[Row]: ...

    @abstractmethod
    def close(self) -> None: ...

    def definition(self, table: Table) -> str:
        columns = (f"{quoted(name, self.quote)} {self.types.get(kind, kind)}" for name, kind in table.columns)
        return f"CREATE TABLE {quoted(table.name, self.quote)} ({', '.join(columns)});\n"

    def write_schema(self, tables: list[Table]) -> Path:
        schema = self.folder / "schema.sql"
        schema.write_text("".join(map(self.definition, tables)))
        return schema


class PythonSqlite(Engine):
    dialect = "sqlite"

    def load(self, database: Path) -> Path:
        self.database = database
        return database

    def query(self, sql: str) -> Sequence[Row]:
        with closing(sqlite3.connect(self.database, isolation_level=None)) as db:
            db.enable_load_extension(True)
            db.load_extension(str(self.build / "libresolq"))
            try:
                return db.execute(sql).fetchall()
            except sqlite3.Error as error:
                raise QueryFailed(error) from error

    def close(self) -> None:
        """No connection outlives its query."""


class SqliteShell(PythonSqlite):
    """The system's shell, which loads the extension only for SQL that names one of its functions."""

    def query(self, sql: str) -> Sequence[Row]:
        load = f".load '{self.build / 'libresolq'}'\n" if "resolq_" in sql else ""
        command = ["sqlite3", "-bail", "-json", "-init", os.devnull, str(self.database)]
        done = subprocess.run(command, input=f"{load}{sql};\n", capture_output=True, text=True, check=False)
        if done.returncode:
            raise QueryFailed(done.stderr)
        return json_rows(done.stdout or "[]")


def as_texts(table: Table) -> list[list[str | None]]:
    """Every engine can cast a value from its text."""
    return [[None if value is None else str(value) for value in row] for row in table.rows]


class DuckDb(Engine):
    dialect = "duckdb"

    def __init__(self, build: Path, folder: Path) -> None:
        import duckdb

        super().__init__(build, folder)
        self.duckdb, self.db = duckdb, duckdb.connect()

    def load(self, database: Path) -> Path:
        self.db.close()
        self.db = self.duckdb.connect(config={"temp_directory": str(self.folder), "threads": 1})
        tables = sqlite_tables(database)
        for table in tables:
            self.db.execute(self.definition(table))
            cells = ", ".join(f"cells[{place + 1}]" for place in range(len(table.columns)))
            rows = "SELECT unnest(CAST(CAST(? AS JSON) AS TEXT[][])) AS cells"
            insert = f"INSERT INTO {quoted(table.name)} SELECT {cells} FROM ({rows})"
            self.db.execute(insert, [json.dumps(as_texts(table))])
        schema = self.folder / "schema.sql"
        schema.write_text("\n".join(sql for (sql,) in self.query("SELECT sql FROM duckdb_tables()")))
        return schema

    def query(self, sql: str) -> Sequence[Row]:
        try:
            rows: list[Row] = list(self.db.execute(sql).fetchall())
        except self.duckdb.Error as error:
            raise QueryFailed(str(error)) from error
        return rows

    def close(self) -> None:
        self.db.close()


class OldDuckDb(Engine):
    """An earlier release, which setup.sh has installed. One process can load only one, so it gets its own."""

    dialect = "duckdb"
    inner: ClassVar[DuckDb]  # In that process.

    def __init__(self, build: Path, folder: Path, release: str = "1.4.0") -> None:
        super().__init__(build, folder)
        self.worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        self.worker.submit(self.start, build, folder, release).result()

    @classmethod
    def start(cls, build: Path, folder: Path, release: str) -> None:
        sys.path.insert(0, f"{sys.prefix}/duckdb-{release}")
        OldDuckDb.inner = DuckDb(build, folder)
        if OldDuckDb.inner.duckdb.__version__ != release:
            raise SystemExit(f"DuckDB {release} is not installed")

    @staticmethod
    def call(method: str, argument: object) -> Any:
        return getattr(OldDuckDb.inner, method)(argument)

    def load(self, database: Path) -> Path:
        return Path(self.worker.submit(self.call, "load", database).result())

    def query(self, sql: str) -> Sequence[Row]:
        return list(self.worker.submit(self.call, "query", sql).result())

    def close(self) -> None:
        self.worker.shutdown(cancel_futures=True)


def postgres_programs() -> Path:
    """Debian keeps the server's programs off the PATH."""
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = installed[-1] if installed else shutil.which("initdb")
    if not initdb:
        raise SystemExit("PostgreSQL is not installed")
    return Path(initdb).resolve().parent


class Postgres(Engine):
    """A server of our own on a Unix socket. Its locale and date style are unlike SQLite's on purpose."""

    dialect = "postgres"
    types: ClassVar = {"DOUBLE": "DOUBLE PRECISION"}

    def __init__(self, build: Path, folder: Path) -> None:
        import psycopg

        super().__init__(build, folder)
        self.psycopg, self.programs = psycopg, postgres_programs()
        # The server refuses to run as root.
        user = "nobody" if os.geteuid() == 0 else None
        if user:
            shutil.chown(folder, user)
        data = folder / "data"
        locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=tr-TR"]
        initdb = [str(self.programs / "initdb"), "--no-sync", "--auth=trust", "--username=resolq", *locale, str(data)]
        subprocess.run(initdb, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        settings = [
            "listen_addresses=",
            f"unix_socket_directories={folder}",
            "fsync=off",
            "jit=off",
            "DateStyle=German",
        ]
        command = [str(self.programs / "postgres"), "-D", str(data), "-p", "5432", *(f"--{one}" for one in settings)]
        with (folder / "server.log").open("w") as log:
            self.server = subprocess.Popen(command, user=user, cwd=folder, stderr=log)
        self.address = f"host={folder} port=5432 user=resolq dbname=postgres"
        try:
            self.db = self.connect()
        except BaseException:
            self.close()
            raise

    def connect(self) -> Any:
        deadline = time.monotonic() + 60
        while self.server.poll() is None and time.monotonic() < deadline:
            try:
                return self.psycopg.connect(self.address, autocommit=True)
            except self.psycopg.OperationalError:
                time.sleep(0.1)
        raise SystemExit(f"PostgreSQL did not start:\n{(self.folder / 'server.log').read_text()}")

    def reset(self) -> None:
        """Leave only the extension that edit distances need in the schema `public`."""
        self.query("DROP SCHEMA public CASCADE; CREATE SCHEMA public; CREATE EXTENSION fuzzystrmatch")

    def load(self, database: Path) -> Path:
        self.reset()
        tables = sqlite_tables(database)
        for table in tables:
            self.query(self.definition(table))
            with self.db.cursor().copy(f"COPY {quoted(table.name)} FROM STDIN") as copy:
                for row in as_texts(table):
                    copy.write_row(row)
        return self.write_schema(tables)

    def dump(self) -> Path:
        schema = self.folder / "dump.sql"
        subprocess.run([self.programs / "pg_dump", "--schema-only", "--file", schema, self.address], check=True)
        return schema

    def query(self, sql: str) -> Sequence[Row]:
        try:
            cursor = self.db.execute(sql)
        except self.psycopg.Error as error:
            raise QueryFailed(error) from error
        return list(cursor.fetchall()) if cursor.description else []

    def close(self) -> None:
        self.server.send_signal(signal.SIGINT)
        self.server.wait()


class Spark(Engine):
    dialect = "spark"
    quote = "`"
    types: ClassVar = {"TEXT": "STRING", "UUID": "STRING", "TIMESTAMP": "TIMESTAMP_NTZ"}
    # Generating code for each step costs far more than it saves on a few rows.
    FOR_SMALL_DATA: ClassVar = {
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.autoBroadcastJoinThreshold": "-1",
        "spark.sql.codegen.wholeStage": "false",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }

    def __init__(self, build: Path, folder: Path, settings: dict[str, str] = FOR_SMALL_DATA) -> None:
        import logging

        from pyspark.logger import PySparkLogger
        from pyspark.sql import SparkSession

        super().__init__(build, folder)
        os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
        own = {
            "spark.master": "local[*]",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.memory": "4g",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "OFF",
            "spark.local.dir": str(folder),
            "spark.sql.warehouse.dir": str(folder / "warehouse"),
        }
        self.spark = SparkSession.builder.config(map={**own, **settings}).getOrCreate()
        PySparkLogger.getLogger("SQLQueryContextLogger").setLevel(logging.CRITICAL)
        self.views: list[str] = []

    def load(self, database: Path) -> Path:
        for view in self.views:
            self.query(f"DROP VIEW {view}")
        tables = sqlite_tables(database)
        self.views = [quoted(table.name, self.quote) for table in tables]
        for view, table in zip(self.views, tables, strict=True):
            cells = ", ".join(
                f"CAST(cells[{place}] AS {re.sub('^VARCHAR.*', 'STRING', self.types.get(kind, kind))})"
                f" AS {quoted(name, self.quote)}"
                for place, (name, kind) in enumerate(table.columns)
            )
            text = f"CAST(X'{json.dumps(as_texts(table)).encode().hex()}' AS STRING)"
            rows = f"SELECT explode(from_json({text}, 'ARRAY<ARRAY<STRING>>')) AS cells"
            self.query(f"CREATE TEMPORARY VIEW {view} AS SELECT {cells} FROM ({rows})")
        return self.write_schema(tables)

    def query(self, sql: str) -> Sequence[Row]:
        from py4j.protocol import Py4JJavaError
        from pyspark.errors import PySparkException

        try:
            return list(self.spark.sql(sql).collect())
        except (PySparkException, Py4JJavaError) as error:
            raise QueryFailed(str(error)[:2000]) from error

    def close(self) -> None:
        self.spark.stop()


ENGINES: dict[str, type[Engine]] = {
    "shell": SqliteShell,
    "python": PythonSqlite,
    "duckdb": DuckDb,
    "duckdb-1.4": OldDuckDb,
    "postgres": Postgres,
    "spark": Spark,
}
