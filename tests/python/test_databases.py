"""Python's SQLite and resolq's are two copies in one process, and must not harm each other."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import resolq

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
