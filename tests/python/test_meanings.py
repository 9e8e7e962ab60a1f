"""Values that their storage alone would misrepresent are read rightly, or their column is refused by name."""

import json
from datetime import date, datetime
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import resolq
from support import column, read

FREQUENCIES = [
    "Y",
    "Y-JUN",
    "Q",
    "Q-MAR",
    "M",
    "2M",
    "W",
    "W-WED",
    "B",
    "D",
    "h",
    "min",
    "15min",
    "s",
    "ms",
    "us",
    "ns",
]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_a_period_is_the_text_that_pandas_shows(frequency):
    moments = pd.date_range("1968-11-03 01:02:03.004005", periods=60, freq="8761h")
    frame = pd.DataFrame({"x": pd.PeriodIndex([*moments, None], freq=frequency)})
    frame.to_parquet("t.parquet")
    shown = [*map(str, frame["x"][:-1]), None]
    assert column("t.parquet") == column(frame) == column(pa.Table.from_pandas(frame)) == shown


def test_an_unknown_frequency_is_refused():
    about = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": json.dumps({"freq": "C"})}
    pq.write_table(pa.table([[1]], schema=pa.schema([pa.field("x", pa.int64(), metadata=about)])), "t.parquet")
    with pytest.raises(resolq.InputError, match="column `x` of .* unknown frequency `C`"):
        read("t.parquet")


@pytest.mark.parametrize("index", [range(1, 4), range(10, 3, -3), range(3)])
def test_a_named_range_index_is_a_column(index):
    frame = pd.DataFrame({"v": [*"abc"]}, index=pd.RangeIndex.from_range(index, name="id"))
    frame.to_parquet("t.parquet")
    assert read("t.parquet") == read(frame) == list(zip("abc", index, strict=True))
    assert resolq.Session("", t="t.parquet").run("SELECT max(id) FROM t").rows()[0][0] == max(index)


def test_a_range_that_has_no_name_or_no_longer_fits_is_no_column():
    frame = pd.DataFrame({"v": [*"abc"]})
    for table in (pa.Table.from_pandas(frame), pa.Table.from_pandas(frame.rename_axis("id")).slice(1)):
        pq.write_table(table, "t.parquet")
        assert resolq.Session("", t="t.parquet").run("SELECT * FROM t").columns == ["v"]


@pytest.mark.parametrize("value", ["{'a': 1}::VARIANT", "5::VARIANT"])
def test_a_variant_is_refused_by_name_and_the_other_columns_are_read(value):
    relation = duckdb.sql(f"SELECT {value} AS anything, 7 AS id")
    relation.write_parquet("t.parquet")
    for table in ("t.parquet", relation):
        session = resolq.Session("", t=table)
        with pytest.raises(resolq.InputError, match="column `anything` of .* has the type VARIANT"):
            session.run("SELECT * FROM t")
        assert session.run("SELECT id FROM t").rows() == [(7,)]


def test_integers_of_128_bits():
    columns = [
        pl.Series("small", [-5, None], pl.Int128),
        pl.Series("large", [-(2**127), 1], pl.Int128),
        pl.Series("unsigned", [2**128 - 1, 2], pl.UInt128),
        pl.Series("nested", [[-3], []], pl.List(pl.Int128)),
    ]
    pl.DataFrame(columns).write_parquet("t.parquet")
    expected = [(-5, str(-(2**127)), str(2**128 - 1), "[-3]"), (None, "1", "2", "[]")]
    assert read("t.parquet") == read(pl.DataFrame(columns)) == expected
    cleaned = resolq.Session("", t="t.parquet").resolve(table="t").to_arrow()
    assert cleaned.to_pydict() == pl.DataFrame(columns).to_dict(as_series=False)


@pytest.mark.parametrize("is_lossless", [False, True])
def test_the_long_integers_of_duckdb(is_lossless):
    connection = duckdb.connect(config={"arrow_lossless_conversion": is_lossless})
    relation = connection.sql(f"SELECT {2**128 - 1}::UHUGEINT, -300::BIGNUM, '{10**50}'::BIGNUM")
    assert read(relation) == [(str(2**128 - 1), -300, str(10**50))]


BORN = datetime.fromisoformat("1990-02-03")
TIMED = datetime.fromisoformat("1999-05-06 10:30:00")


def parquet(name, values):
    pq.write_table(pa.table({"id": range(len(values)), "born": values}), name)
    return name


def ways_to_hold_a_midnight():
    Path("folder").mkdir()
    parquet("folder/dates.parquet", [BORN.date()])
    pq.write_table(pa.table({"id": [5], "born": [TIMED]}), "folder/timestamps.parquet")
    return [
        pd.DataFrame({"id": [0], "born": [BORN]}),
        pd.DataFrame({"id": [0, 1], "born": [BORN, TIMED]}),
        pl.DataFrame({"id": [0], "born": [BORN]}),
        {"id": [0], "born": [BORN]},
        {"id": [0], "born": [BORN.date()]},
        parquet("dates.parquet", [BORN.date()]),
        parquet("timestamps.parquet", [BORN, TIMED]),
        "folder",
    ]


def test_one_midnight_is_one_value_however_it_is_held():
    tables = ways_to_hold_a_midnight()
    for first in tables:
        for second in tables:
            linked = resolq.Session("entity p across a(id), b(id): born", a=first, b=second)
            assert linked.run("SELECT records FROM p WHERE p_id = 'a:0'").rows() == [(2,)]
            unruled = linked.with_rules("")
            for query in ("FROM a JOIN b USING (born) WHERE", "FROM a WHERE born IN (SELECT born FROM b) AND"):
                assert unruled.run(f"SELECT a.id {query} a.id = 0").rows() == [(0,)]


@pytest.mark.parametrize(
    "constant", ["1990-02-03", "1990-02-03 00:00:00", "1990-02-03T00:00", "1990-02-03 00:00:00.000"]
)
def test_a_constant_finds_its_midnight_however_it_is_held(constant):
    for table in ways_to_hold_a_midnight():
        session = resolq.Session("", t=table)
        for test, is_met in [("=", True), (">=", True), ("<=", True), (">", False), ("<", False), ("IN", True)]:
            rows = session.run(f"SELECT id FROM t WHERE id = 0 AND born {test} ('{constant}')").rows()
            assert rows == [(0,)] * is_met, (table, test)


def test_compiled_sql_finds_the_same_midnights():
    a, b = ways_to_hold_a_midnight()[:2]
    compiled = resolq.Session("", a=a, b=b).compile("SELECT a.id FROM a JOIN b USING (born)", dialect="duckdb")
    assert duckdb.sql(compiled.sql).fetchall() == [(0,)]
    for constant in (f"{BORN:%Y-%m-%d}", f"{BORN:%Y-%m-%d} 00:00:00"):
        compiled = resolq.Session("", a=a).compile(f"SELECT id FROM a WHERE born = '{constant}'", dialect="duckdb")
        assert duckdb.sql(compiled.sql).fetchall() == [(0,)]


def test_a_date_that_comes_back_as_its_midnight_is_no_change():
    session = resolq.Session("rule on t: k -> born", t=pd.DataFrame({"k": [1, 1], "born": [BORN, None]}))
    session.resolve_to("out.parquet")
    for cleaned in (session.resolve()["t"], session.resolve().to_polars(), "out.parquet"):
        assert "changed 1 cell" in str(session.verify(t=cleaned, strict=True))


def test_local_midnights_get_a_notice():
    days = pd.to_datetime(["1980-03-14", "1995-07-23"])
    session = resolq.Session("", t=pd.DataFrame({"born": days.tz_localize("Europe/Berlin")}))
    with pytest.warns(resolq.Notice, match="t.born has the time zone Europe/Berlin and is read in UTC"):
        assert session.run("SELECT min(born) FROM t").rows()[0][0] == "1980-03-13 23:00:00"
    for quiet in (days.tz_localize("UTC"), (days + pd.Timedelta("7min")).tz_localize("Europe/Berlin")):
        resolq.Session("", t=pd.DataFrame({"born": quiet})).run("SELECT born FROM t")


def test_a_rule_that_compares_a_zone_with_none_gets_a_notice():
    zoned = pd.DataFrame({"id": [1], "born": pd.to_datetime([TIMED]).tz_localize("Asia/Tokyo")})
    rules = "entity p across a(id), b(id): born ~days(0)"
    with pytest.warns(
        resolq.Notice, match="a.born has the time zone Asia/Tokyo and is read in UTC, but b.born has none"
    ):
        resolq.Session(rules, a=zoned, b={"id": [1], "born": [date(1999, 5, 6)]}).run("SELECT count(*) FROM p")
    assert resolq.Session(rules, a=zoned, b=zoned).run("SELECT records FROM p").rows() == [(2,)]


ORDER = ["silver", "gold", "bronze"]


def ways_to_hold_an_order():
    frame = pd.DataFrame({"id": [1, 2, 3, 4], "k": "a", "tier": pd.Categorical([*ORDER, None], ORDER, ordered=True)})
    enum = pl.DataFrame({"id": [1, 2, 3], "k": "a", "tier": pl.Series(ORDER[::-1], dtype=pl.Enum(ORDER))})
    frame.iloc[::-1].to_parquet("pandas.parquet", index=False, row_group_size=1)
    enum.write_parquet("polars.parquet")
    relation = duckdb.sql(f"SELECT id, k, tier::TEXT::ENUM{tuple(ORDER)} AS tier FROM 'polars.parquet'")
    return [frame, enum, "pandas.parquet", "polars.parquet", relation]


@pytest.mark.parametrize(("criterion", "winner"), [("max", "bronze"), ("min", "silver")])
@pytest.mark.parametrize("closure", ["native", "sql"])
def test_a_vote_follows_the_order_of_categories(criterion, winner, closure):
    for table in ways_to_hold_an_order():
        session = resolq.Session(f"entity e on t(id): k -> tier\nvote on t: tier by {criterion}(tier)", t=table)
        assert session.run("SELECT tier FROM e", closure=closure).rows() == [(winner,)]
        assert {row[2] for row in session.resolve().rows()} == {winner}


def test_a_vote_says_when_it_cannot_follow_the_order():
    rules = "entity e on a(id), b(id): k -> tier\nvote on a: tier by max(tier)"
    session = resolq.Session(rules, a=ways_to_hold_an_order()[0], b={"id": [1], "k": ["a"], "tier": ["tin"]})
    with pytest.warns(resolq.Notice, match="not by the order of the categories of a.tier"):
        assert session.run("SELECT tier FROM e").rows() == [("tin",)]


@pytest.mark.parametrize("query", ["max(tier) FROM t", "id FROM t WHERE tier > 'gold'", "id FROM t ORDER BY tier"])
def test_a_query_says_that_it_does_not_follow_the_order(query):
    session = resolq.Session("", t=ways_to_hold_an_order()[0])
    session.run("SELECT id FROM t WHERE tier = 'gold'")
    with pytest.warns(resolq.Notice, match="not by the order of the categories of t.tier"):
        session.run(f"SELECT {query}")
