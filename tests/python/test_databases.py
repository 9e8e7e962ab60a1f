"""Python's SQLite and resolq's are two copies in one process, and must not harm each other."""

import os
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
import resolq
from support import python

QUERY = "SELECT v FROM t"


def database(mode):
    with closing(sqlite3.connect("t.db")) as connection:
        connection.executescript(f"PRAGMA journal_mode = {mode}; CREATE TABLE t (k, v); INSERT INTO t VALUES (1, 'a')")
    return resolq.Session("rule on t: k -> v", "t.db")


@pytest.mark.parametrize("mode", ["delete", "truncate", "wal"])
def test_a_session_sees_what_python_has_written_since(mode):
    session = database(mode)
    for value in "bcd":
        with closing(sqlite3.connect("t.db")) as connection, connection:
            connection.execute("UPDATE t SET v = ?", [value])
        assert session.run(QUERY).rows() == [(value,)]


@pytest.mark.parametrize("mode", ["delete", "truncate"])
def test_no_job_starts_during_a_write_of_pythons(mode):
    session = database(mode)
    with closing(sqlite3.connect("t.db")) as connection:
        connection.execute("PRAGMA synchronous = off")
        connection.execute("UPDATE t SET v = 'b'")
        for job in (lambda: session.run(QUERY), session.store, lambda: resolq.Session("", t={"v": []}).verify("t.db")):
            with pytest.raises(resolq.InputError, match="commit that connection's transaction"):
                job()
        connection.commit()
        assert session.run(QUERY).rows() == [("b",)]


def test_no_job_starts_while_python_has_a_log_open():
    session = database("wal")
    with closing(sqlite3.connect("t.db")) as connection:
        connection.execute(QUERY).fetchall()
        with pytest.raises(resolq.InputError, match="close that connection"):
            session.store()
    assert session.store().outcome == "built"


def test_sessions_share_a_log_with_each_other():
    session = database("wal")
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda _: session.with_rules("").run(QUERY).rows(), range(20))
        assert list(answers) == [[("a",)]] * 20


def write_elsewhere():
    """Whether another process could commit a row."""
    script = """
import sqlite3
connection = sqlite3.connect("t.db", isolation_level=None, timeout=0)
try:
    connection.execute("INSERT INTO t VALUES (2, 'other')")
    print("written")
except sqlite3.OperationalError:
    pass
connection.close()
"""
    return python(script) == "written\n"


def misuse(path):
    """Gives the file in every place that takes a path."""
    session = resolq.Session("rule on t: k -> v", t={"k": [1], "v": [1]})
    os.makedirs("project", exist_ok=True)
    for artifact in ["project/manifest.json", "project/catalog.json"]:
        Path(artifact).unlink(missing_ok=True)
        os.symlink(os.path.abspath(path), artifact)
    for job in [
        lambda: session.with_rules(path).run(QUERY),
        lambda: session.run(Path(path)),
        lambda: session.check(truth_pairs=path, id="k"),
        lambda: session.verify(path),
        lambda: session.resolve_to(path),
        lambda: session.resolve_to("out.csv", changes=path, format="csv"),
        lambda: resolq.Session("", path).run(QUERY),
        lambda: resolq.Session("", t=f"[{path[0]}]{path[1:]}").run(QUERY),
        lambda: resolq.Session("").compile(QUERY, dbt="project"),
    ]:
        with pytest.raises(resolq.InputError):
            job()


def test_a_database_in_the_wrong_place_loses_no_commit():
    database("wal")
    os.link("t.db", "linked.csv")
    with closing(sqlite3.connect("t.db", isolation_level=None)) as connection:
        connection.execute("INSERT INTO t VALUES (3, 'host')")
        for path in ["t.db", "t.db-shm", "t.db-wal", "linked.csv"]:
            misuse(path)
        assert write_elsewhere()
        connection.execute("INSERT INTO t VALUES (4, 'host')")
        assert write_elsewhere()
    with closing(sqlite3.connect("t.db")) as connection:
        assert [k for (k,) in connection.execute("SELECT k FROM t")] == [1, 3, 2, 4, 2]


def test_pythons_write_lock_outlasts_our_mistakes_and_our_sessions():
    session = database("delete")
    session.run(QUERY)
    with closing(sqlite3.connect("t.db", isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        misuse("t.db")
        del session
        assert not write_elsewhere()
        connection.execute("COMMIT")
        assert write_elsewhere()


def test_an_address_is_named_without_its_password():
    address = "postgresql://ann:hunter2@localhost"
    for session in [resolq.Session("", address), resolq.Session("", t=address), resolq.Session(address)]:
        with pytest.raises(resolq.InputError, match="PostgreSQL") as raised:
            session.run(QUERY)
        assert "hunter2" not in str(raised.value) + repr(session)
