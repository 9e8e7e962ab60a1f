import pickle

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import resolq
from support import command, typed

SCRIPT = """CREATE TABLE t (id, long, real, text, bytes, mixed, wide, blank);
INSERT INTO t VALUES (1, 1152921504606846977, 1, 'é', x'00', 1, 1152921504606846977, NULL),
                     (2, NULL, 2.5, NULL, 'b', 'two', 0.5, NULL);"""
QUERY = "SELECT * FROM t ORDER BY id"
UNIFORM = [
    (1, 2**60 + 1, 1.0, "é", b"\x00", "1", str(2**60 + 1), None),
    (2, None, 2.5, None, b"b", "two", "0.5", None),
]


@pytest.fixture
def answers():
    return resolq.Session("", script=SCRIPT).run(QUERY)


def test_rows_keep_each_values_type(answers):
    own = [(1, 2**60 + 1, 1, "é", b"\x00", 1, 2**60 + 1, None), (2, None, 2.5, None, "b", "two", 0.5, None)]
    assert typed(answers.rows()) == typed(answers) == typed(pickle.loads(pickle.dumps(answers))) == typed(own)


def test_every_library_gets_the_types_that_parquet_does(answers, tmp_path):
    (tmp_path / "t.sql").write_text(SCRIPT)
    (tmp_path / "none.rules").touch()
    command("run", "-r", "none.rules", "-d", "t.sql", "-o", "t.parquet", QUERY)
    for table in (answers.to_arrow(), pa.table(answers), pq.read_table("t.parquet")):
        table.validate(full=True)
        assert typed(row.values() for row in table.to_pylist()) == typed(UNIFORM)
    assert typed(answers.to_polars().rows()) == typed(UNIFORM)
    assert typed(duckdb.sql("SELECT * FROM answers").fetchall()) == typed(UNIFORM)


def test_pandas_does_not_round_long_integers_among_nulls(answers):
    frame = answers.to_pandas()
    assert (list(frame.columns), frame["long"].tolist()) == (answers.columns, [2**60 + 1, pd.NA])
    frame.loc[0, "id"] = 5
    assert answers.to_pandas()["id"].tolist() == [1, 2]


@pytest.mark.parametrize("index", [[2, 0, 1], ["c", "a", "a"], pd.Index([2, 0, 1], name="n"), [[1, 0, 0], [*"xyz"]]])
def test_a_cleaned_frame_has_its_index_and_so_can_be_assigned_back(index):
    frame = pd.DataFrame({"id": [10, 11, 12], "k": [*"abb"], "v": ["x", "y", None]}, index=index)
    session = resolq.Session("entity e on t(id): k -> v", t=frame)
    cleaned = session.resolve(entity_id=True)
    for table in (cleaned, pickle.loads(pickle.dumps(cleaned))):
        pd.testing.assert_frame_equal(table.to_pandas(), frame.assign(v=[*"xyy"], e_id=[10, 11, 11]))
    assert (len(cleaned), cleaned.columns[-1], list(cleaned)) == (3, "e_id", cleaned.rows())
    assert "faults" not in str(session.verify(t=session.resolve().to_pandas(), strict=True))


def test_an_index_that_the_rules_change_stays_among_the_columns():
    frame = pd.DataFrame({"k": 1}, index=pd.Index([*"aab"], name="v"))
    cleaned = resolq.Session("rule on t: k -> v", t=frame).resolve().to_pandas()
    assert (cleaned.index.tolist(), cleaned["v"].tolist(), cleaned.index.name) == ([*"aab"], [*"aaa"], None)


@pytest.mark.filterwarnings("ignore")
def test_rows_that_are_not_certain_say_so_with_warnings_off(people):
    answers = people.run("SELECT phone FROM people", one_instance=True)
    assert "not certain" in repr(answers)
    assert "not certain" in answers._repr_html_()


def test_a_result_is_a_table_for_another_session(answers):
    assert resolq.Session("", again=answers).run("SELECT long FROM again WHERE id = 1").rows() == [(2**60 + 1,)]


def test_undecided_cells_are_data_and_are_shown_in_place(contacts):
    cells = contacts.run("SELECT person_id, phone FROM person WHERE person_id > 1 ORDER BY 1", answers="cells")
    assert cells.rows() == [(4, "555-0177", None), (6, None, {"phone": ["555-0123", "555-0132"]})]
    assert cells.to_polars()["undecided"].to_list() == [None, '{"phone":["555-0123","555-0132"]}']
    assert "6  {555-0123 | 555-0132}" in repr(cells)
    assert "<td><mark>{555-0123 | 555-0132}</mark></td>" in cells._repr_html_()


def test_undecided_cells_of_columns_with_one_name_are_shown_apart(contacts):
    cells = contacts.run("SELECT zip AS x, phone AS x FROM person WHERE person_id = 6", answers="cells")
    assert "94110  {555-0123 | 555-0132}" in repr(cells)


def test_a_long_table_shows_its_first_rows_and_says_so():
    answers = resolq.Session("", t={"n": range(1500)}).run("SELECT n FROM t ORDER BY n")
    assert repr(answers).endswith("19\n(the first 20 of 1,500 rows)")
    assert answers._repr_html_().count("<td>") == 20


def test_no_value_can_put_markup_in_a_notebook():
    session = resolq.Session("rule on t: k -> v", t={"k": [1, 1], "v": ['"><img>'] * 2, "<img>": [1, 2]})
    query = "SELECT * FROM t"
    explained = session.explain("t", "v", where='k = 1 AND "<img>" = 1')
    for result in (session.run(query), session.compile(query), session.resolve(), explained, session.report()):
        assert "img" in result._repr_html_()
        assert "<img" not in result._repr_html_()


def test_a_no_cannot_pass_for_true(people):
    for result in (people.run('Q() :- people(phone: "none").'), people.check()):
        with pytest.raises(TypeError, match="neither true nor false"):
            bool(result)
