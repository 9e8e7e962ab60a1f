import pickle
import warnings
from pathlib import Path

import pytest
import resolq
from support import PEOPLE, command

TIED = "SELECT id, phone FROM people"
FEEDING = "rule on addresses: email -> zip\nrule on addresses: zip -> city"


def test_an_error_marks_the_place_as_the_command_does(people):
    query = "SELECT 'é',\n  fone FROM people"
    with pytest.raises(resolq.InputError) as raised:
        people.run(query)
    assert f"error: {raised.value}\n" == command("run", *PEOPLE, query).stderr
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert error.span == ("query", 2, query.index("fone"), query.index("fone") + 4, "fone")
        assert "phone" in error.hints[0]
        assert error.message in str(error)


def test_independent_errors_come_together():
    with pytest.raises(resolq.InputError) as raised:
        resolq.Session("rule on t: x -> v\nrule on t: y -> v", t={"k": [1], "v": [1]}).check()
    assert [error.span.text for error in (raised.value, *raised.value.others)] == ["x", "y"]


def test_no_exact_answer_has_its_own_class_and_advice_that_works():
    query = "SELECT city FROM addresses"
    with pytest.raises(resolq.NoExactAnswer, match='`cleaning="voted"`') as raised:
        resolq.Session(FEEDING, "fixtures/addresses.csv").run(query)
    assert "`one_instance=True`" in str(raised.value)
    assert not isinstance(raised.value, resolq.InputError)
    assert len(resolq.Session(FEEDING, "fixtures/addresses.csv", cleaning="voted").run(query, answers="possible")) > 0


def test_a_notice_is_a_warning_from_the_callers_line_each_time(people):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        results = [people.run(TIED) for _ in range(2)]
    assert [(own.category, own.filename) for own in caught] == [(resolq.TiesNotice, __file__)] * 2
    notice = results[0].notices[0]
    assert (notice, notice.kind) == (caught[0].message, "ties")
    assert '`answers="possible"`' in notice.hints[0]


def test_a_notice_can_be_an_error_or_be_silent(people):
    with pytest.raises(resolq.TiesNotice):
        people.run(TIED)
    warnings.simplefilter("ignore", resolq.TiesNotice)
    assert len(people.run(TIED).notices) == 1


def test_hints_are_python():
    Path("t.csv").write_text('a,b\n"1,234",x\n')
    with pytest.raises(resolq.InputError, match='`decimal="point"` or `decimal="comma"`, or `types={"a": "text"}`'):
        resolq.Session("", "t.csv").run("SELECT a FROM t")
    table = {"id": [1], "k": [1], "v": [1]}
    with pytest.raises(resolq.UsageError, match=r'`id=\["a.id", "b.id"\]`'):
        resolq.Session("entity e on a(id), b(id): k -> v", a=table, b=table).check(truth_pairs="t.csv", id="id")


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (
            lambda session: session.run(TIED, answers="cell"),
            "`answers` must be one of 'certain', 'cells'.*, not 'cell'",
        ),
        (lambda session: session.run(TIED, timeout=-1), "`timeout` must be a number of seconds"),
        (lambda session: session.run(TIED, exact="no"), "`exact` must be True or False"),
        (lambda session: session.run(None), "`query` must be"),
        (lambda session: session.compile(TIED, dialect="oracle"), "there is no dialect `oracle`"),
        (lambda session: session.check(truth_pairs="pairs.csv"), "`truth_pairs=` with `id=`"),
        (lambda session: session.resolve(entity_rule="same_person"), "needs `merge=True`"),
        (lambda session: session.explain("people", "phone"), "explain takes a table and a column with `where=`"),
        (lambda session: session.explain("people", "phone", where="1", limit=0), "`limit` must be"),
        (lambda session: resolq.Session(session.run("SELECT 1")), "a table needs a name"),
        (lambda session: resolq.Session("", session.run("SELECT 1")), "a table needs a name"),
        (lambda _: resolq.Session("", threads=0), "from 1 to 1024"),
        (lambda _: resolq.Session("", types=["zip"]), "`types` must be a dict"),
        (lambda _: resolq.Session("", type={"zip": "text"}), "`type`.*`types`"),
        (lambda _: resolq.Session("", delimeter=";"), "`delimeter`.*`delimiter`"),
    ],
)
def test_a_wrong_argument_is_named(people, call, says):
    with pytest.raises(resolq.UsageError, match=says):
        call(people)


def test_a_damaged_file_is_an_error_and_prints_nothing(capfd):
    Path("t.parquet").write_bytes(b"PAR1" + bytes(40) + b"PAR1")
    with pytest.raises(resolq.InputError, match="as Parquet"):
        resolq.Session("", "t.parquet").run("SELECT * FROM t")
    assert capfd.readouterr() == ("", "")
