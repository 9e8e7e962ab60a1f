"""Signals, timeouts, threads and processes."""

import os
import signal
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import resolq
from support import ENDLESS, python


@pytest.fixture(autouse=True)
def listening():
    """A shell starts a background job with Ctrl-C ignored, and Python then leaves it so."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def interrupted(job):
    """The signal comes from a Python thread, which can send it only if the job has let go of the GIL."""
    timer, start = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]), time.monotonic()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        job()
    timer.join()
    assert time.monotonic() - start < 10


def test_ctrl_c_stops_a_job_and_the_session_goes_on(people):
    interrupted(lambda: people.run(ENDLESS, timeout=30))
    assert len(people.run("SELECT id FROM people", timeout=10)) == 7


def test_a_job_that_waits_for_input_yields_to_ctrl_c_and_to_a_timeout():
    os.mkfifo("pipe.csv")
    writer = os.open("pipe.csv", os.O_RDWR)
    interrupted(lambda: resolq.Session("", "pipe.csv").run("SELECT * FROM pipe", timeout=30))
    with pytest.raises(resolq.NoExactAnswer, match="ran out of time"):
        resolq.Session("", "pipe.csv").run("SELECT * FROM pipe", timeout=0.1)
    os.close(writer)


def test_a_timeout(people):
    with pytest.raises(resolq.NoExactAnswer, match="raise `timeout=`"):
        people.run(ENDLESS, timeout=0.2)
    assert len(people.run("SELECT id FROM people")) == 7


def test_threads_take_turns_with_a_session(people):
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda id: people.run(f"SELECT id FROM people WHERE id = {id}").rows(), range(1, 8))
        assert list(found) == [[(id,)] for id in range(1, 8)]


def test_a_forked_process_can_run_jobs():
    script = """
import multiprocessing, resolq
def count(_):
    return resolq.Session("fixtures/person.rules", "fixtures/contacts.csv").run("SELECT count(*) FROM person")
count(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print([answers.rows() for answers in pool.map(count, range(2))])
"""
    assert (
        python(f"import warnings; warnings.simplefilter('ignore', DeprecationWarning){script}")
        == "[[(3, 3)], [(3, 3)]]\n"
    )


def test_importing_leaves_the_process_alone():
    script = """
import os, signal, sys, time, resolq
resolq.Session("", t={"a": [1]}).run("SELECT a FROM t")
print(sorted({"numpy", "pandas", "polars", "pyarrow"} & set(sys.modules)))
try:
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(10)
except KeyboardInterrupt:
    print("caught")
"""
    assert python(script) == "[]\ncaught\n"


def test_every_job_takes_a_timeout():
    session = resolq.Session("rule on t: k -> v", script=f"CREATE TABLE t AS SELECT ({ENDLESS}) AS k, 1 AS v")
    jobs = ["check", "graph", "suggest", "resolve", "resolve_all", "count_cleanings", "report"]
    arguments = {"compile": ["SELECT v FROM t"], "resolve_to": ["out.csv"], "verify": [{"t": {"k": [1], "v": [1]}}]}
    for job in [*jobs, *arguments]:
        with pytest.raises(resolq.NoExactAnswer, match="raise `timeout=`"):
            getattr(session, job)(*arguments.get(job, []), timeout=0.05)
    sqlite3.connect("t.db").executescript("CREATE TABLE t (k, v)").connection.close()
    for job in ["store", "drop_store"]:
        with pytest.raises(resolq.NoExactAnswer):
            getattr(resolq.Session("rule on t: k -> v", "t.db"), job)(timeout=0)


FORK_WHILE_BUSY = """
import os, signal, sqlite3, threading, time, warnings, resolq
warnings.simplefilter("ignore", DeprecationWarning)
sqlite3.connect("t.db").executescript("CREATE TABLE t (a); INSERT INTO t VALUES (7)").connection.close()
session = resolq.Session("", {data})
# It allocates in SQLite all the time, which takes a process-wide mutex.
endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(printf('%.2000c', 'a') || i) FROM n"
threading.Thread(target=session.run, args=[endless], daemon=True).start()
while True:
    try:
        session.run("SELECT a FROM t", timeout=0.1)
    except resolq.NoExactAnswer:
        break
for _ in range(20):
    if os.fork() == 0:
        signal.alarm(20)
        try:
            print(session.run("SELECT a FROM t").rows(), flush=True)
        except resolq.InputError as error:
            print(error.message, flush=True)
        os._exit(0)
    assert os.wait()[1] == 0
os._exit(0)
"""


def test_a_forked_child_can_use_a_session_that_was_busy_in_its_parent():
    assert python(FORK_WHILE_BUSY.format(data='{"t": {"a": [7]}}')) == "[(7,)]\n" * 20


def test_a_forked_child_refuses_a_database_whose_locks_stayed_with_its_parent():
    assert python(FORK_WHILE_BUSY.format(data='"t.db"')).count("when this process was forked") == 20
