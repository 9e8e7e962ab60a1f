"""Each method gives what its command does."""

import inspect
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import pandas as pd
import pytest
import resolq
from support import PEOPLE, command

QUERY = "SELECT id, phone FROM people ORDER BY id, phone"
ignoring_ties = pytest.mark.filterwarnings("ignore::resolq.TiesNotice")


def printed(*arguments):
    return json.loads(command(*arguments, "--format", "json").stdout)


def records(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows()]


def test_every_command_is_a_method_and_every_flag_an_argument():
    spelled_otherwise = {
        "help",
        "file",
        "output",
        "type",
        "no_header",
        "and",
        "answer_json",
        "graph",
        "strategy",
        "drop",
        "count",
        "all",
    }
    methods = inspect.getmembers(resolq.Session, inspect.isfunction)
    listed = command("--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    names = set(re.findall(r"^  (\w+)", listed, re.MULTILINE)) - {"help", "man", "completions"}
    assert len(names) >= 9
    for name in names:
        own = [method for called, method in methods if called == "__init__" or called.startswith(name)]
        arguments = {argument for method in own for argument in inspect.signature(method).parameters}
        flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", command(name, "-h").stdout, re.MULTILINE)
        about_printing = {"format", "escape_formulas", "check"}
        assert hasattr(resolq.Session, name)
        assert {flag.replace("-", "_") for flag in flags} - arguments - spelled_otherwise - about_printing == set()


@ignoring_ties
@pytest.mark.parametrize("answers", ["certain", "cells", "possible", "all"])
@pytest.mark.parametrize("closure", ["native", "sql"])
def test_run_on_a_frame(answers, closure):
    session = resolq.Session(
        Path("fixtures/people.rules"), people=pd.read_csv("fixtures/people.csv", dtype={"zip": str})
    )
    expected = printed("run", *PEOPLE, "--answers", answers, QUERY)
    assert records(session.run(QUERY, answers=answers, closure=closure)) == expected


def test_strategy(people):
    assert people.strategy(QUERY).splitlines() == command("run", *PEOPLE, "--strategy", QUERY).stdout.splitlines()


def test_run_on_one_instance_says_that_it_is_not_certain(people):
    Path("query.sql").write_text(QUERY)
    with pytest.warns(resolq.InexactNotice):
        answers = people.run(Path("query.sql"), one_instance=True)
    assert records(answers) == printed("run", *PEOPLE, "--one-instance", QUERY)


@pytest.mark.parametrize("dialect", ["sqlite", "duckdb", "postgres"])
def test_compile(people, dialect):
    compiled = people.compile(QUERY, dialect=dialect)
    assert compiled.exact
    assert compiled.sql + "\n" == command("compile", *PEOPLE, "--dialect", dialect, QUERY).stdout


def test_compile_in_short_and_for_dbt(people):
    assert people.compile(QUERY, short=True).sql + "\n" == command("compile", *PEOPLE, "--short", QUERY).stdout
    with pytest.raises(resolq.InputError, match="manifest"):
        resolq.Session("rule on t: k -> v").compile("SELECT v FROM t", dbt=Path("fixtures"))


def test_compile_from_another_engines_schema():
    session = resolq.Session("rule on t: k -> v", script="CREATE TABLE t (k STRING, v BIGINT) USING parquet")
    assert "best" in session.compile("SELECT v FROM t", dialect="spark", into="best").sql


def test_compiled_sql_runs_on_the_same_frame_in_duckdb():
    contacts = pd.read_csv("fixtures/contacts.csv", dtype={"zip": str})
    session, query = resolq.Session("fixtures/person.rules", contacts=contacts), "SELECT email, zip FROM person"
    assert sorted(duckdb.sql(session.compile(query, dialect="duckdb").sql).fetchall()) == sorted(session.run(query))


def test_check(people):
    checked = people.check(QUERY)
    assert checked.to_dict() == printed("check", *PEOPLE, QUERY)
    assert "rules" in checked
    assert checked["rules"][0]["conflicts"] > 0
    assert str(checked) == command("check", *PEOPLE, QUERY).stdout
    assert people.graph() == command("check", *PEOPLE, "--graph").stdout
    with pytest.raises(resolq.InputError, match="the data violates 1 rule"):
        people.check(strict=True)


def test_check_against_the_truth_in_a_column_a_frame_or_a_file():
    customers = pd.read_csv("fixtures/customers.csv", dtype={"zip": str})
    pairs = customers.merge(customers, on="person").query("id_x < id_y")[["id_x", "id_y"]]
    pairs.to_csv("pairs.csv", index=False)
    session = resolq.Session("fixtures/customers.rules", customers=customers)
    quality = session.check(truth="person")["quality"]
    assert quality["true_pairs"] == len(pairs)
    for given in (pairs, "pairs.csv"):
        assert session.check(truth_pairs=given, id="id")["quality"] == quality


def test_suggest_needs_no_rules_and_gives_some():
    session = resolq.Session(members=pd.read_csv("fixtures/members.csv", dtype={"zip": str}))
    with pytest.raises(resolq.UsageError, match="the session has no rules"):
        session.run("SELECT * FROM members")
    suggested = session.suggest("person")
    assert suggested.rules == command("suggest", "-d", "fixtures/members.csv", "--name", "person").stdout
    assert suggested.matches[0].first in repr(suggested)
    assert (
        1
        < len(session.with_rules(suggested).run("SELECT person_id FROM person"))
        < len(pd.read_csv("fixtures/members.csv"))
    )


@pytest.mark.parametrize(
    ("options", "flags"), [({}, []), ({"merge": True}, ["--merge"]), ({"entity_id": True}, ["--entity-id"])]
)
def test_resolve_says_that_it_broke_ties(people, options, flags):
    with pytest.warns(resolq.TiesNotice, match="broke 1 tie"):
        cleaned = people.resolve(**options)
    assert records(cleaned["people"]) == printed("resolve", *PEOPLE, *flags)
    assert cleaned.to_polars().rows() == cleaned["people"].rows()
    assert len(cleaned.changes) == cleaned.summary.changes == 4


def test_a_cleaning_of_two_tables_is_not_one_table():
    rules = "rule on a: k -> v\nrule on b: k -> v"
    cleaned = resolq.Session(rules, {"a": {"k": [1], "v": [2]}, "b": {"k": [3], "v": [4]}}).resolve()
    assert cleaned["b"].rows() == [(3, 4)]
    with pytest.raises(resolq.UsageError, match=r"choose one of \['a', 'b'\]"):
        cleaned.to_pandas()


@ignoring_ties
def test_resolve_to_writes_files_but_never_an_input(people):
    assert people.resolve_to("clean.csv", changes="changes.jsonl").changes == 4
    assert Path("clean.csv").read_text() == command("resolve", *PEOPLE).stdout
    assert len(Path("changes.jsonl").read_text().splitlines()) == 4
    with pytest.raises(resolq.InputError, match="would replace the input"):
        people.resolve_to("fixtures/people.csv")


def test_cleanings_are_listed_and_counted(people):
    assert records(people.resolve_all()) == printed("resolve", *PEOPLE, "--all")
    assert people.count_cleanings() == (2, 4)
    with pytest.warns(resolq.Notice, match=r"there are more; `count_cleanings\(\)` says how many"):
        people.resolve_all(limit=1)


def test_a_count_of_thousands_of_digits():
    count = resolq.Session("rule on t: k -> v", t={"k": [*range(20_000)] * 2, "v": range(40_000)}).count_cleanings()
    assert count.instances == 2**20_000
    assert repr(count) == "CleaningCount(instances=about 3.980e+6020, changes=20000)"


@ignoring_ties
def test_verify(people):
    cleaned = people.resolve()
    for judged in (people.verify(cleaned, strict=True), people.verify(people=cleaned.to_pandas())):
        assert judged["minimal"]["holds"]
    assert people.verify("fixtures/people.csv").to_dict() == printed(
        "verify", *PEOPLE, "--after", "fixtures/people.csv"
    )
    with pytest.raises(resolq.InputError, match="not a minimally resolved instance"):
        people.verify("fixtures/people.csv", strict=True)


@ignoring_ties
def test_store(people):
    people.resolve_to("people.db")
    session = resolq.Session("fixtures/people.rules", "people.db")
    stored = session.store()
    assert (stored.outcome, session.store().outcome) == ("built", "fresh")
    with closing(sqlite3.connect("people.db")) as connection:
        assert connection.execute(f"SELECT phone FROM {stored.views[0]} WHERE id = 3").fetchall() == [("555-0101",)]
        compiled = connection.execute(session.compile(QUERY, stored=True).sql).fetchall()
        assert compiled == session.run(QUERY, closure="stored").rows()
        connection.execute("DELETE FROM people WHERE id = 3")
        connection.commit()
    with pytest.warns(resolq.Notice, match=r"stale.*`store\(\)` renews it"):
        assert 3 not in dict(session.run(QUERY).rows())
    assert session.store().outcome != "fresh"
    assert (session.drop_store(), session.drop_store()) == (True, False)


def test_explain(people):
    cell = people.explain("people", "phone", where="id = 3")
    assert cell.to_dict() == printed("explain", *PEOPLE, "people", "phone", "--where", "id = 3")
    pair = people.explain("people", where="id = 1", and_where="id = 6", limit=1)
    assert (
        pair.text == command("explain", *PEOPLE, "people", "--where", "id = 1", "--and", "id = 6", "--limit=1").stdout
    )
    answer = people.explain(query=QUERY, answer=(6, "555-0123"))
    assert answer.to_dict() == printed("explain", *PEOPLE, "--query", QUERY, "--answer-json", '[6, "555-0123"]')


def test_report(people):
    report = people.report()
    assert "Cambrige" in report.html
    assert report._repr_html_().startswith('<iframe title="resolq report" sandbox="allow-scripts"')


def test_options_for_reading_files():
    Path("t.txt").write_bytes("title\nn;price\nJosé;1.234\n".encode("latin1"))
    options = {"input_format": "csv", "encoding": "latin1", "delimiter": ";", "quoting": "none", "header_row": 2}
    assert resolq.Session("", "t.txt", decimal="comma", **options).run("SELECT * FROM t").rows() == [("José", 1234)]
    assert resolq.Session("", "t.txt", types={"price": "text"}, **options).run("SELECT price FROM t").rows() == [
        ("1.234",)
    ]
    assert resolq.Session("", "fixtures/orders.csv", header=False).run("SELECT * FROM orders").columns[0] == "column1"


def test_a_string_that_names_a_file_is_the_path_of_the_rules():
    Path("my rules.txt").write_text("rule on t: k -> v")
    assert resolq.Session("my rules.txt", t={"k": [1, 1], "v": [2, None]}).run("SELECT v FROM t").rows() == [(2,)]


def test_paths_and_patterns_are_from_the_folder_in_which_the_session_was_made(monkeypatch, tmp_path):
    (tmp_path / "[odd]").mkdir()
    monkeypatch.chdir(tmp_path / "[odd]")
    Path("t1.csv").write_text("a\n1\n")
    session = resolq.Session("", one="t1.csv", every="t*.csv")
    monkeypatch.chdir(tmp_path)
    assert session.run("SELECT one.a + every.a FROM one, every").rows() == [(2,)]
