"""What only one engine can show. Each scenario yields its faults."""

import json
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from drivers import DuckDb, Engine, OldDuckDb, Postgres, QueryFailed, Spark, SqliteShell

ANSWERS = [(1, "x"), (2, "x"), (3, "x"), (4, "z")]
RULE = "rule on people: name ~levenshtein(1) -> phone"
QUERY = "SELECT id, phone FROM people"


def people(outvoted: str = "y") -> str:
    """The rows behind ANSWERS. A phone that a collation takes for `x` shows whether it is switched off."""
    return f"VALUES (1, 'Ann', 'x'), (2, 'Anne', 'x'), (3, 'Anna', '{outvoted}'), (4, 'Bob', 'z')"


def compiled(engine: Engine, schema: Path, rules: str, query: str, *flags: str) -> str:
    command = [str(engine.build / "resolq"), "compile", "--dialect", engine.dialect, "-r", "-", "-d", str(schema)]
    return subprocess.run([*command, *flags, query], input=rules, stdout=subprocess.PIPE, text=True, check=True).stdout


def expect(engine: Engine, sql: str, expected: list[Any]) -> Iterator[str]:
    got = sorted(map(tuple, engine.query(sql)))
    if got != expected:
        yield f"{sql[:200]}: expected {expected}, got {got}"


def expect_failure(engine: Engine, sql: str, message: str) -> Iterator[str]:
    try:
        yield f"{sql[:200]}: should fail, but gave {engine.query(sql)}"
    except QueryFailed as error:
        if message not in str(error):
            yield f"{sql[:200]}: should say {message}, but said {error}"


def compiler_function(engine: Engine) -> Iterator[str]:
    engine.load(engine.folder / "people.db")
    engine.query("CREATE TABLE people (id INTEGER, name TEXT, phone TEXT)")
    engine.query(f"INSERT INTO people {people()}")
    [(sql,)] = engine.query(f"SELECT resolq_compile('{RULE}', '{QUERY}')")
    yield from expect(engine, sql, ANSWERS)
    yield from expect(
        engine, f"SELECT resolq_compile('{RULE}', '{QUERY}', 'spark') LIKE '%BEGIN%' AS is_script", [(1,)]
    )
    yield from expect_failure(engine, f"SELECT resolq_compile('{RULE}', 'SELECT fone FROM people')", "`phone`")
    if isinstance(engine, SqliteShell):
        engine.query(f"CREATE VIEW certain AS {sql}")
        yield from expect(engine, "SELECT id, resolq_trim(phone) FROM certain", ANSWERS)


def real_dump(engine: Postgres) -> Iterator[str]:
    engine.reset()
    engine.query(f"""
        CREATE SCHEMA "CRM";
        CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE DOMAIN "CRM".serial_number AS integer CHECK (VALUE > 0);
        CREATE TYPE mood AS ENUM ('sad', 'glad');
        CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN CREATE TABLE IF NOT EXISTS ghost (id int); RETURN NEW; END $$;
        CREATE TABLE people (
            id "CRM".serial_number PRIMARY KEY, name varchar(9) DEFAULT 'it''s; fine', phone text COLLATE caseless,
            mood mood DEFAULT 'sad', tags jsonb DEFAULT '{{}}', seen timestamptz, n serial
        ) PARTITION BY RANGE (id);
        CREATE TABLE early PARTITION OF people FOR VALUES FROM (1) TO (3);
        CREATE TABLE late PARTITION OF people DEFAULT;
        COMMENT ON TABLE people IS 'CREATE TABLE; no';
        INSERT INTO people (id, name, phone) {people("X")};
        CREATE TRIGGER touched BEFORE UPDATE ON people FOR EACH ROW EXECUTE FUNCTION touch();
        CREATE TABLE "CRM".late ("Id" bigint, "Name" char(8), "Phone" text);
        INSERT INTO "CRM".late {people()};
        CREATE VIEW contacts AS SELECT id, name, phone FROM people""")
    dump = engine.dump()
    for table in ["people", "public.people", '"public.people"', "contacts", "crm.late"]:
        sql = compiled(engine, dump, RULE.replace("people", table), QUERY.replace("people", table))
        engine.query(f"CREATE TEMPORARY VIEW certain AS {sql}")
        yield from expect(engine, "SELECT * FROM certain", ANSWERS)
        engine.query("DROP VIEW certain")
    query = "SELECT people.mood, tags, seen FROM public.people WHERE id > 1 AND phone = 'x'"
    yield from expect(engine, compiled(engine, dump, RULE, query), [("sad", "{}", None)])


EDGES = """
    CREATE TABLE t (
        id int, k text, v text, seen timestamptz, local timestamp, until date, code char(2), small smallint,
        whole numeric(38, 0), cents numeric(10, 2), big numeric(20, 0), tiny double precision
    );"""
EDGE_ROWS = """
    INSERT INTO t VALUES
    (1, 'k', 'a', '2024-01-31 09:30:00', '2024-01-31 09:30:00', 'infinity', 'x', -32768, NULL, 1.5, 3, 1e-10),
    (2, 'K', NULL, NULL, NULL, 'infinity', 'x', 32767, 2, 2.25, 1234567890123456789, 1.2345678901e-5),
    (3, 'abc', NULL, NULL, NULL, '2024-01-01', 'y', 2, NULL, NULL, NULL, 5)"""
EDGE_ANSWERS: dict[str, list[Any]] = {
    "SELECT id FROM t WHERE seen = '2024-01-31 09:30:00' AND seen = local": [(1,)],
    "SELECT id FROM t WHERE seen = '2024-01-31 09:30:00+00' AND seen IN ('2024-01-31 11:30:00+02')": [(1,)],
    "SELECT id FROM t WHERE local >= '2024-01-31T09:00:00' AND seen >= '2024-01-31T09:00'": [(1,)],
    "SELECT id FROM t WHERE local IN ('2024-01-31T09:30', '2024-01-31 9:31') AND local = '2024-01-31T09:30:00.0Z'": [(1,)],
    "SELECT id FROM t WHERE until BETWEEN '2024-01-01T00:00:00' AND '2024-01-01 00:00'": [(3,)],
    "SELECT id FROM t WHERE until > '2024-06-01'": [(1,), (2,)],
    "SELECT coalesce(whole, cents) FROM t WHERE id < 3": [(1.5,), (2,)],
    "SELECT id FROM t WHERE whole IN (SELECT cents FROM t)": [],
        "SELECT id FROM t WHERE big IN (3, 0.1, 'x', NULL)": [(1,)],
    "SELECT big * 2 + cents FROM t WHERE id = 1": [(7.5,)],
    "SELECT code, (SELECT count(*) FROM t AS b WHERE b.code = t.code) FROM t WHERE id = 3 GROUP BY code": [("y", 1)],
    "SELECT FALSE AS flag, code FROM t GROUP BY 1, 2": [(0, "x"), (0, "y")],
    "SELECT abs(small), substr(k, 1, small), substr(k, -2, 2147483647), substr(k, 10000000000) FROM t": [
        (2, "ab", "bc", ""),
        (32767, "K", "K", ""),
        (32768, "", "k", ""),
    ],
}


def edges_of_types(engine: Engine) -> Iterator[str]:
    schema = engine.folder / "edges.sql"
    schema.write_text(EDGES)
    for statement in ["SET TimeZone = 'UTC'", "DROP TABLE IF EXISTS t", EDGES, EDGE_ROWS]:
        engine.query(statement)
    for query, answers in EDGE_ANSWERS.items():
        yield from expect(engine, compiled(engine, schema, "rule on t: k -> v", query), answers)
    filled = "SELECT id FROM t WHERE v = 'a'"
    for condition in ["until ~days(1)", "tiny ~within(1)"]:
        yield from expect(engine, compiled(engine, schema, f"rule on t: {condition} -> v", filled), [(1,), (2,)])
    yield from expect_failure(engine, compiled(engine, schema, "rule on t: k -> v", "SELECT big + 0 FROM t"), "too large")


def settings(engine: DuckDb) -> Iterator[str]:
    schema = engine.folder / "pairs.sql"
    schema.write_text("CREATE OR REPLACE TABLE pairs (k text, v text, n decimal(4, 2) DEFAULT 1);")
    engine.query(f"{schema.read_text()} INSERT INTO pairs (k, v) VALUES ('k', 'a'), ('K', NULL)")
    engine.query("SET default_order = 'desc'")
    sql = compiled(engine, schema, "rule on pairs: k -> v", "SELECT k, v FROM pairs ORDER BY k LIMIT 1")
    yield from expect(engine, sql, [("K", None)])
    typed = compiled(engine, schema, "rule on pairs: k -> v", "SELECT n FROM pairs")
    yield from expect(engine, f"SELECT typeof(n) FROM ({typed})", [("DECIMAL(4,2)",)])
    engine.query("SET default_collation = 'nocase'")
    yield from expect_failure(engine, sql, "default_collation")
    engine.query("RESET default_collation; RESET default_order")


def view_in_a_schema(engine: DuckDb) -> Iterator[str]:
    ddl = "CREATE SCHEMA crm; CREATE TABLE crm.people (id UTINYINT, name TEXT, phone TEXT COLLATE noaccent);"
    engine.query(f"{ddl} INSERT INTO crm.people {people('ẋ')}")
    (engine.folder / "crm.sql").write_text(ddl)
    engine.query(f"CREATE VIEW certain AS {compiled(engine, engine.folder / 'crm.sql', RULE, QUERY)}")
    yield from expect(engine, "SELECT * FROM certain", ANSWERS)


def csv_as_schema(engine: DuckDb) -> Iterator[str]:
    file = engine.folder / "visits.csv"
    file.write_text("Name,Day,Fee\nAnn,2024-01-31,1.5\nAnn,2024-01-31,2\nAnn,2024-02-01,2\n")
    engine.query(f"CREATE VIEW visits AS FROM '{file}'")
    sql = compiled(engine, file, "rule on visits: name -> day", "SELECT day, sum(fee) FROM visits GROUP BY day")
    yield from expect(engine, sql, [("2024-01-31", 5.5, 5.5)])


def into_a_table(engine: Spark) -> Iterator[str]:
    engine.query("CREATE DATABASE crm")
    engine.query("CREATE TABLE crm.people (id INT, name VARCHAR(9), phone STRING COLLATE UTF8_LCASE) USING parquet")
    engine.query(f"INSERT INTO crm.people {people('X')}")
    [(ddl,)] = engine.query("SHOW CREATE TABLE crm.people")
    (engine.folder / "crm.sql").write_text(ddl)
    engine.query(compiled(engine, engine.folder / "crm.sql", RULE, QUERY, "--into", "crm.certain"))
    yield from expect(engine, "SELECT * FROM crm.certain", ANSWERS)
    # No script so far has left a scratch table, not even those whose guards failed.
    yield from expect(engine, "SHOW TABLES LIKE 'resolq*'", [])


def made(engine: Engine, name: str, columns: str, rows: str) -> Path:
    """A new table, and the file with its definition."""
    schema = engine.folder / f"{name}.sql"
    schema.write_text(f"CREATE TABLE {name} ({columns})")
    engine.query(schema.read_text())
    engine.query(f"INSERT INTO {name} VALUES {rows}")
    return schema


def untrusted_schema(engine: SqliteShell) -> Iterator[str]:
    database = engine.folder / "untrusted.db"
    engine.load(database)
    made(engine, "kept", "k, v", "(1, 'x'), (1, NULL)")
    store = [str(engine.build / "resolq"), "store", "-r", "-", "-d", str(database)]
    subprocess.run(store, input="rule on kept: k -> v", capture_output=True, text=True, check=True)
    read = "PRAGMA trusted_schema = OFF; SELECT v FROM resolq_certain_kept"
    yield from expect(engine, read, [("x",), ("x",)])
    engine.query("DELETE FROM kept")
    yield from expect_failure(engine, read, "stale")


def postgres_settings(engine: Postgres) -> Iterator[str]:
    rows = "(1, 123456.7, 'tnr', '01'), (2, 123456.8, NULL, '10')"
    schema = made(engine, "reals", "id int, k real, v text, bits bit varying(4)", rows)
    sql = compiled(engine, schema, "rule on reals: k -> v", "SELECT id, v FROM reals")
    engine.query("SET standard_conforming_strings = off; SET transform_null_equals = on")
    yield from expect(engine, sql, [(1, "tnr"), (2, None)])
    query = r"SELECT 'a\b''\', length(bits), id = NULL FROM reals WHERE bits = '10'"
    yield from expect(engine, compiled(engine, schema, "rule on reals: bits -> v", query), [("a\\b'\\", 2, None)])
    engine.query("SET extra_float_digits = 0")
    yield from expect_failure(engine, sql, "extra_float_digits")
    engine.query("RESET ALL")


def long_names(engine: Postgres) -> Iterator[str]:
    name = "é" * 31
    schema = made(engine, "wordy", f"k int, {name} int", "(1, 1), (1, 2)")
    sql = compiled(engine, schema, f"rule on wordy: k -> {name}", f"SELECT sum({name}) AS {name} FROM wordy")
    engine.query(f"CREATE TEMPORARY VIEW wordy_sums AS {sql}")
    yield from expect(engine, "SELECT * FROM wordy_sums", [(2, 4)])


def type_aliases(engine: DuckDb) -> Iterator[str]:
    schema = made(engine, "aliased", "a uint8, b uint32, c uint64, d logical", "(9, 9, 9, false), (10, 10, 10, true)")
    query = "SELECT a - 11, b - 11, c, d FROM aliased WHERE a > 9 AND b > 9 AND c > 9"
    yield from expect(engine, compiled(engine, schema, "", query), [(-1, -1, 10, 1)])


def short_form(engine: Engine) -> Iterator[str]:
    schema = made(engine, "few", "id int, name text, phone text", people().removeprefix("VALUES"))
    sql = compiled(engine, schema, RULE.replace("people", "few"), QUERY.replace("people", "few"), "--short")
    yield from expect(engine, sql, ANSWERS)


def edits_count_characters(engine: Engine) -> Iterator[str]:
    """The columns bear the names of the variables in the SQL's own loops."""
    schema = made(engine, "spelled", "c text, i text, code text", "('語é', 'x', 'a'), ('語e', 'x', NULL)")
    query = "SELECT c, resolq_levenshtein(c, i), code FROM spelled"
    for similarity in ["levenshtein(1)", "fold", "trigram(0.1)"]:
        sql = compiled(engine, schema, f"rule on spelled: c ~{similarity} -> code", query)
        yield from expect(engine, sql, [("語e", 2, "a"), ("語é", 2, "a")])


def too_many_characters(engine: OldDuckDb) -> Iterator[str]:
    rich = "".join(map(chr, range(0x4E00, 0x4E80)))
    schema = made(engine, "rich", "k text, v text", f"('{rich}', 'x'), ('{rich}語', NULL)")
    sql = compiled(engine, schema, "rule on rich: k ~levenshtein(1) -> v", "SELECT v FROM rich")
    yield from expect_failure(engine, sql, "need DuckDB 2.0")


def too_old(engine: OldDuckDb) -> Iterator[str]:
    similarities = ["equal", "lower | unaccent | levenshtein(2)", "fold | damerau(1)", "jaccard(0.5)", "trigram(0.5)"]
    for release in ["1.3.2", "1.1.3"]:
        with OldDuckDb.started(engine.build, release=release) as old:
            schema = made(old, "people", "id int, name text, phone text", people().removeprefix("VALUES"))
            for similarity in similarities:
                sql = compiled(old, schema, f"rule on people: name ~{similarity} -> phone", QUERY)
                yield from expect_failure(old, sql, "resolq: this SQL needs DuckDB 1.4 or later")


def spark_settings(engine: Spark) -> Iterator[str]:
    schema = made(engine, "words", "id BIGINT, k STRING, v STRING", "(1, 'tnr', 'x'), (2, 'tnr', '\u3000')")
    sql = compiled(engine, schema, "rule on words: k -> v", r"SELECT id, v || '\''${a}' AS v FROM words")
    for value in ["true", "false"]:
        engine.query(f"SET spark.sql.parser.escapedStringLiterals = {value}")
        yield from expect(engine, sql, [(1, "x\\'${a}"), (2, "x\\'${a}")])
    engine.query("SET spark.sql.ansi.enabled = false")
    yield from expect_failure(engine, compiled(engine, schema, "", "SELECT id + 1 FROM words"), "ansi.enabled")
    engine.query("SET spark.sql.ansi.enabled = true")


NEWEST = "entity e on dated(id): k -> v vote on dated: v by max(updated)"


def dated(engine: Engine, pairs: list[tuple[str, str]], declared: str = "varchar(40)") -> Path:
    """An entity of two rows for each pair of marks. `v` says which of the two a row is."""
    rows = [
        f"({2 * key + place}, {key}, '{word}', '{pair[place]}')"
        for key, pair in enumerate(pairs)
        for place, word in enumerate(["old", "new"])
    ]
    engine.query("DROP TABLE IF EXISTS dated")
    return made(engine, "dated", f"id int, k int, v varchar(3), updated {declared}", ", ".join(rows))


def newest_dates(engine: Engine) -> Iterator[str]:
    """Dates that are held as text are ordered as instants, or the SQL fails."""
    query = "SELECT k, v FROM dated"
    pairs = [
        ("2025-03-11T08:00:00", "2025-03-11 17:00:00"),
        ("2025-03-11T08:00:00+09:00", "2025-03-10T20:00:00-05:00"),
        ("2025-03-11 03:29-00:30", "2025-03-11 09:30+05:30"),
        ("2025-03-11T08:00:00Z", "2025-03-11T08:00:00.0000001Z"),
        ("2025-03-11", "2025-03-11T00:01"),
        ("unknown", "1969-12-31"),
    ]
    simultaneous = ("2025-03-11 09:00+01:00", "2025-03-11T08:00:00.000Z")
    sql = compiled(engine, dated(engine, [*pairs, simultaneous]), NEWEST, query)
    yield from expect(engine, sql, [(key, "new") for key in range(len(pairs))])
    dated(engine, [("12/30/2023", "15 Jan 2025")])
    yield from expect_failure(engine, sql, "meets dates that this SQL cannot put in order")
    if not isinstance(engine, Spark):
        for sorted_as_text in [("2024/01/31 09:00:00 UTC", "2024/11/02 08:00:00 UTC"), ("0171-555-1234", "12 Main St")]:
            dated(engine, [sorted_as_text])
            yield from expect(engine, sql, [(0, "new")])


def domains_under_dbt(engine: Postgres) -> Iterator[str]:
    """dbt's catalog gives a domain only by its name."""
    engine.query("DROP DOMAIN IF EXISTS points CASCADE; CREATE DOMAIN points AS numeric")
    dated(engine, [("9", "10"), ("-10", "-9.5")], "points")
    types = {"id": "integer", "k": "integer", "v": "text", "updated": "points"}
    columns = {name: {"name": name, "type": types[name], "index": index} for index, name in enumerate(types)}
    place = {"database": "db", "schema": "public", "name": "dated"}
    catalog = {"nodes": {"seed.p.dated": {"metadata": place, "columns": columns}}}
    (engine.folder / "catalog.json").write_text(json.dumps(catalog))

    def model(query: str, documented: dict[str, Any]) -> str:
        node = {"resource_type": "seed", "package_name": "p", "alias": "dated", "columns": documented, **place}
        manifest = {"metadata": {"adapter_type": "postgres", "project_name": "p"}, "nodes": {"seed.p.dated": node}}
        (engine.folder / "manifest.json").write_text(json.dumps(manifest))
        command = [str(engine.build / "resolq"), "compile", "--dbt", str(engine.folder), "-r", "-", query]
        done = subprocess.run(command, input=NEWEST, capture_output=True, text=True, check=True)
        return done.stdout.replace("{{ ref('dated') }}", "dated")

    yield from expect(engine, model("SELECT k, v FROM dated", {}), [(0, "new"), (1, "new")])
    greatest = "SELECT id FROM dated ORDER BY updated DESC LIMIT 1"
    yield from expect_failure(engine, model(greatest, {}), "dated.updated holds numbers")
    yield from expect(engine, model(greatest, {"updated": {"data_type": "numeric"}}), [(1,)])


ON_DUCKDB: list[Callable[[Any], Iterator[str]]] = [
    view_in_a_schema,
    csv_as_schema,
    edges_of_types,
    settings,
    type_aliases,
    short_form,
    edits_count_characters,
    newest_dates,
]
SCENARIOS: dict[str, list[Callable[[Any], Iterator[str]]]] = {
    "shell": [untrusted_schema, compiler_function, newest_dates],
    "python": [compiler_function],
    "duckdb": ON_DUCKDB,
    "duckdb-1.4": [*ON_DUCKDB, too_many_characters, too_old],
    "postgres": [real_dump, edges_of_types, postgres_settings, long_names, short_form, newest_dates, domains_under_dbt],
    "spark": [spark_settings, into_a_table, newest_dates],
}
