"""Every type keeps its meaning, and reads as it does from Parquet."""

import uuid
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import resolq
from support import column, python, read, typed

NOON = datetime.fromisoformat("2024-02-29 12:00:00")
NOON_IN_INDIA = NOON.replace(tzinfo=timezone(timedelta(hours=5, minutes=30)))
UUID = uuid.UUID("00112233-4455-6677-8899-aabbccddeeff")
LONG = "a text that is too long to lie within its view"
INTEGERS = [pa.int8(), pa.int16(), pa.int32(), pa.int64()]
TEXTS = [pa.string(), pa.large_string(), pa.string_view()]
BINARIES = [pa.binary(), pa.large_binary(), pa.binary_view(), pa.binary(2)]
DECIMALS = [pa.decimal32(5, 2), pa.decimal64(12, 2), pa.decimal128(20, 2), pa.decimal256(50, 2)]
LISTS = [pa.list_, pa.large_list, pa.list_view, pa.large_list_view]
UNITS = ["s", "ms", "us", "ns"]

# A type, some values, and what they mean.
IN_PARQUET = [
    (pa.null(), [None], [None]),
    (pa.bool_(), [True, False], [1, 0]),
    *((kind, [-128, 127], [-128, 127]) for kind in INTEGERS),
    (pa.int64(), [-(2**63), 2**63 - 1], [-(2**63), 2**63 - 1]),
    *((kind, [2**kind.bit_width - 1], [2**kind.bit_width - 1]) for kind in (pa.uint8(), pa.uint16(), pa.uint32())),
    (pa.uint64(), [1, 2**63 - 1], [1, 2**63 - 1]),
    (pa.uint64(), [1, 2**64 - 1], ["1", str(2**64 - 1)]),
    (pa.float16(), [np.float16(1.5), np.float16("nan")], [1.5, None]),
    (pa.float32(), [0.1, float("nan")], [0.1, None]),
    (pa.float64(), [2.0, float("nan"), float("-inf")], [2.0, None, float("-inf")]),
    *((kind, [Decimal("-9.50"), Decimal("0.01")], [-9.5, 0.01]) for kind in DECIMALS),
    (pa.decimal128(38, 0), [Decimal(7)], [7]),
    (pa.decimal128(38, 0), [Decimal(10**30 + 1)], [str(10**30 + 1)]),
    *((kind, ["02139", "José", LONG, "", " "], ["02139", "José", LONG, None, None]) for kind in TEXTS),
    (pa.string(), ["12", "13"], ["12", "13"]),
    *((kind, [b"\x00\xff"], [b"\x00\xff"]) for kind in BINARIES),
    *(
        (kind, [date(2024, 2, 29), date(1969, 12, 31)], ["2024-02-29", "1969-12-31"])
        for kind in (pa.date32(), pa.date64())
    ),
    *((pa.timestamp(unit), [NOON], ["2024-02-29 12:00:00"]) for unit in UNITS),
    *((pa.timestamp(unit, "Asia/Kolkata"), [NOON_IN_INDIA], ["2024-02-29 06:30:00"]) for unit in UNITS),
    (pa.timestamp("ns"), [-1], ["1969-12-31 23:59:59.999999999"]),
    *((kind, [time(1, 2, 3)], ["01:02:03"]) for kind in [*map(pa.time32, UNITS[:2]), *map(pa.time64, UNITS[2:])]),
    *((pa.duration(unit), [timedelta(hours=25), timedelta(seconds=-1)], ["25:00:00", "-00:00:01"]) for unit in UNITS),
    (pa.dictionary(pa.int8(), pa.string()), ["b", "a", "b"], ["b", "a", "b"]),
    (pa.dictionary(pa.uint32(), pa.int64()), [5, 9, 5], [5, 9, 5]),
    *((kind(pa.int32()), [[1, None], []], ["[1,null]", "[]"]) for kind in LISTS),
    (pa.list_(pa.float64()), [[0.5, float("nan")]], ["[0.5,null]"]),
    (pa.list_(pa.duration("s")), [[timedelta(minutes=1)]], ['["00:01:00"]']),
    (
        pa.struct({"z": pa.list_(pa.date32()), "a": pa.struct({"t": pa.string(), "b": pa.bool_()})}),
        [{"z": [date(2024, 2, 29)], "a": {"t": 'é"', "b": True}}],
        ['{"a":{"b":true,"t":"é\\""},"z":["2024-02-29"]}'],
    ),
    (pa.map_(pa.int32(), pa.decimal128(4, 2)), [[(2, Decimal("1.50")), (1, None)]], ['{"1":null,"2":1.5}']),
    (pa.uuid(), [UUID.bytes], [str(UUID)]),
    (pa.json_(), ['{"b": 1, "a": [2]}'], ['{"a":[2],"b":1}']),
]
ONLY_IN_ARROW = [
    (pa.decimal128(5, -2), [Decimal(1200), Decimal(0)], [1200, 0]),
    (
        pa.month_day_nano_interval(),
        [(1, 2, 3 * 3600 * 10**9), (0, 0, -1000)],
        ["1 month 2 days 03:00:00", "-00:00:00.000001"],
    ),
    (pa.list_(pa.int32(), 2), [[1, 2], [3, 4]], ["[1,2]", "[3,4]"]),
    (pa.run_end_encoded(pa.int32(), pa.string()), ["a", "a", "b"], ["a", "a", "b"]),
    (pa.bool8(), [2, 0], [1, 0]),
]


def in_pieces(kind, values):
    """A NULL and then the values, twice: in a slice of a longer array, and in a batch of their own."""
    padded = pa.array([values[-1], None, *values, values[0]], kind).slice(1, len(values) + 1)
    return pa.table({"x": pa.chunked_array([padded, pa.array([], kind), pa.array([None, *values], kind)])})


@pytest.mark.parametrize(("kind", "values", "meant"), IN_PARQUET + ONLY_IN_ARROW, ids=lambda own: str(own)[:30])
def test_an_arrow_type_keeps_its_meaning(kind, values, meant):
    assert typed([column(in_pieces(kind, values))]) == typed([[None, *meant] * 2])


@pytest.mark.parametrize(("kind", "values", "meant"), IN_PARQUET, ids=lambda own: str(own)[:30])
def test_an_arrow_type_reads_as_from_parquet(kind, values, meant):
    table = pa.table({"x": pa.array([None, *values], kind)})
    pq.write_table(table, "t.parquet")
    assert typed(read(table)) == typed(read("t.parquet"))


def test_each_batch_has_a_dictionary_of_its_own_which_may_hold_null():
    batches = [pa.DictionaryArray.from_arrays([0, 1, 0], words) for words in (["a", "b"], [None, "c"])]
    assert column(pa.table({"x": pa.chunked_array(batches)})) == ["a", "b", "a", None, "c", None]


@pytest.mark.parametrize("is_dense", [True, False])
def test_a_union_gives_its_members_value(is_dense):
    kinds, members = pa.array([0, 1, 0, 1], pa.int8()), [pa.array([1, 2, 3, 4]), pa.array(["a", "b", None, "d"])]
    offsets = pa.array(range(4), pa.int32())
    union = pa.UnionArray.from_dense(kinds, offsets, members) if is_dense else pa.UnionArray.from_sparse(kinds, members)
    assert column(pa.table({"x": union})) == ["1", "b", "3", "d"]
    assert column(pa.table({"x": union.slice(1)})) == ["b", "3", "d"]


def test_a_rounded_decimal_gets_a_notice_whose_advice_works():
    table = pa.table({"x": [Decimal("0.12345678901234567891")]})
    with pytest.warns(resolq.Notice, match='rounded to a real.*`types={"x": "text"}`'):
        read(table)
    assert read(table, types={"x": "text"}) == [("0.12345678901234567891",)]


def pandas_frame():
    return pd.DataFrame(
        {
            "text": ["02139", None],
            "objects": pd.Series(["a", np.nan], dtype=object),
            "nullable": pd.array([2**60 + 1, None], dtype="Int64"),
            "real": [0.5, np.nan],
            "narrow": np.array([0.1, np.nan], dtype="float32"),
            "truth": [True, False],
            "maybe": pd.Series([True, None], dtype=object),
            "category": pd.Categorical(["b", None]),
            "zoned": pd.to_datetime(["2024-02-29 12:00:00.000000001", None]).tz_localize("Asia/Kolkata"),
            "duration": pd.to_timedelta(["-25h 1ns", None]),
            "date": [date(2024, 2, 29), None],
            "time": [time(1, 2, 3, 500_000), None],
            "stamp": pd.Series([NOON_IN_INDIA, pd.NaT], dtype=object),
            "decimal": [Decimal("9.50"), None],
            "bytes": [b"\x00", None],
            "list": [np.array([1, 2]), None],
            "dict": [{"b": date(2024, 2, 29), "a": ["é"]}, None],
            "uuid": [UUID, None],
        },
    ).set_axis(pd.Index(["k1", "k2"], name="key"))


def test_a_pandas_frame_reads_as_from_parquet_with_and_without_pyarrow(monkeypatch):
    frame = pandas_frame()
    frame.to_parquet("t.parquet")
    assert typed(read(frame)) == typed(read("t.parquet"))
    monkeypatch.setattr("resolq._frames.optional_pyarrow", lambda: None)
    assert typed(read(frame)) == typed(read("t.parquet"))


def test_pandas_and_polars_need_no_pyarrow():
    script = """
import sys
class WithoutPyArrow:
    def find_spec(self, name, *_):
        if name == "pyarrow":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, WithoutPyArrow())
import pandas, polars, resolq
for frame in (pandas.DataFrame({"a": ["x", "y"], "b": [1, 2]}), polars.DataFrame({"a": ["x", "y"], "b": [1, 2]})):
    answers = resolq.Session("", t=frame).run("SELECT a, nullif(b, 2) AS b FROM t ORDER BY a")
    print(answers.to_pandas().b.tolist(), answers.to_polars().rows())
"""
    assert python(script) == "[1, <NA>] [('x', 1), ('y', None)]\n" * 2


def test_a_polars_frame_reads_as_from_parquet():
    series = [
        pl.Series("text", [LONG, None]),
        pl.Series("category", ["b", None], pl.Categorical),
        pl.Series("enum", ["b", None], pl.Enum(["a", "b"])),
        pl.Series("nothing", [None, None]),
        pl.Series("real", [float("nan"), 0.1], pl.Float32),
        pl.Series("decimal", [Decimal("9.50"), None]),
        pl.Series("zoned", [NOON, None]).dt.replace_time_zone("Asia/Kolkata"),
        pl.Series("duration", [timedelta(hours=25), None]),
        pl.Series("time", [time(1, 2, 3), None]),
        pl.Series("array", [[1, 2], None], pl.Array(pl.Int8, 2)),
        pl.Series("empty lists", [[], None]),
        pl.Series("nested", [{"b": ["x"], "a": date(2024, 2, 29)}, None]),
    ]
    for frame in (pl.DataFrame(series), pl.concat([pl.DataFrame(series)] * 3, rechunk=False).slice(1, 4)):
        frame.write_parquet("t.parquet")
        assert typed(read(frame)) == typed(read("t.parquet"))


def test_the_types_that_only_polars_has():
    frame = pl.DataFrame([pl.Series("a", [2**100], pl.Int128), pl.Series("b", [1]), pl.Series("c", [UUID], pl.Object)])
    assert read(frame) == [(str(2**100), 1, str(UUID))]


@pytest.mark.parametrize("is_lossless", [False, True])
def test_a_duckdb_relation_reads_as_from_parquet(is_lossless):
    connection = duckdb.connect(config={"arrow_lossless_conversion": is_lossless})
    relation = connection.sql(f"""
        SELECT true AS a, 9.50 AS b, 0.1::FLOAT AS c, DATE '2024-02-29' AS d, TIMESTAMPTZ '2024-02-29 12:00:00+05:30' AS e,
            INTERVAL '1 month 2 days 3 hours' AS f, UUID '{UUID}' AS g, 'b'::ENUM('a', 'b') AS h, [1, NULL] AS i,
            {{'z': 1, 'a': 'x'}} AS j, MAP {{'k': 1}} AS k, 'x'::BLOB AS l, NULL AS m, TIME '01:02:03' AS n""")
    relation.write_parquet("t.parquet")
    assert typed(read(relation)) == typed(read("t.parquet"))
    huge = f"SELECT -5::HUGEINT, {10**30}::HUGEINT, 7::UHUGEINT, union_value(n := 2)::UNION(t TEXT, n INT)"
    assert read(connection.sql(huge)) == [(-5, str(10**30), 7, 2)]


MIXED = [
    ([1, 2.5, "3", None], [1, 2.5, 3, None]),
    ([2139, "02139", "n/a", True], ["2139", "02139", "n/a", "true"]),
    ([2139, "02139"], ["2139", "02139"]),
    ([2**60 + 1, 0.5], [2**60 + 1, 0.5]),
    ([2**70, 1], [str(2**70), "1"]),
    (["a", b"b"], ["a", b"b"]),
    ([date(2024, 2, 29), NOON, pd.NaT, pd.NA], ["2024-02-29", "2024-02-29 12:00:00", None, None]),
    ([np.int64(1), np.float32(0.1), np.bool_(True), Decimal("NaN"), Decimal("2.50")], [1, 0.1, 1, None, 2.5]),
    ([np.datetime64("1969-12-31T23:59:59.000000001"), "?"], ["1969-12-31 23:59:59.000000001", "?"]),
    ([np.timedelta64(-1, "ns"), np.datetime64("NaT"), "?"], ["-00:00:00.000000001", None, "?"]),
    ([[date(2024, 2, 29)], [NOON]], ['["2024-02-29"]', '["2024-02-29 12:00:00"]']),
    ([10001.0, "02139", 0.5], ["10001", "02139", "0.5"]),
    ([[1, "a"], {"b": 1, "a": None}, "c"], ['[1,"a"]', '{"a":null,"b":1}', "c"]),
]


@pytest.mark.parametrize(("values", "meant"), MIXED)
def test_a_column_of_mixed_types(values, meant):
    frame = pd.DataFrame({"before": 0, "x": pd.Series(values, dtype=object), "after": "z"})
    assert typed(read(frame)) == typed((0, value, "z") for value in meant)
    assert typed([column({"x": values})]) == typed([meant])


def test_a_mixed_column_lines_up_with_columns_of_several_batches():
    texts = pd.arrays.ArrowExtensionArray(pa.chunked_array([["a"], ["b", "c"]]))
    assert read(pd.DataFrame({"x": [1, "n/a", 3], "y": texts})) == [("1", "a"), ("n/a", "b"), ("3", "c")]


def test_a_mixed_column_is_refused_in_a_sum_until_its_words_are_missing():
    frame = pd.DataFrame({"x": [1, "n/a", 3]})
    with pytest.raises(resolq.InputError, match='row 2 holds the text "n/a"'):
        resolq.Session("", t=frame).run("SELECT sum(x) FROM t")
    assert resolq.Session("missing 'n/a'", t=frame).run("SELECT sum(x) FROM t").rows()[0][0] == 4


def test_integers_that_gaps_made_floats_still_equal_their_text():
    floats = pd.DataFrame({"id": [1, 2, 3], "zip": [10001, 10001, None], "k": "a"})
    texts = {"id": [1, 2], "zip": ["10001", "02139"], "k": ["a", "b"]}
    session = resolq.Session("entity e on a(id), b(id): zip -> k", a=floats, b=texts)
    assert session.run("SELECT count(*) FROM e").rows() == [(3, 3)]
    assert read(floats[["zip"]], types={"zip": "text"}) == [("10001",), ("10001",), (None,)]
    assert typed(read(floats[["zip"]])) == typed([(10001.0,), (10001.0,), (None,)])
    resolq.Session("rule on a: k -> zip", a=floats, types={"zip": "text"}).resolve_to("a.csv")
    assert Path("a.csv").read_text() == "id,zip,k\n1,10001,a\n2,10001,a\n3,10001,a\n"


def test_long_ids_that_gaps_made_floats_get_a_notice():
    frame = pd.DataFrame({"k": [2**60 + 1, 2**60 + 2, None], "v": "a"})
    with pytest.warns(resolq.Notice, match="t.k holds .* an id that was rounded to a real"):
        resolq.Session("rule on t: k -> v", t=frame).run("SELECT v FROM t")


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_a_pandas_column_of_midnights_holds_dates(has_pyarrow, monkeypatch):
    if not has_pyarrow:
        monkeypatch.setattr("resolq._frames.optional_pyarrow", lambda: None)
    days = pd.to_datetime(["1969-12-31", None])
    frame = pd.DataFrame({"day": days, "zoned": days.tz_localize("UTC"), "moment": days.fillna(pd.Timestamp(NOON))})
    assert read(frame) == [("1969-12-31", *["1969-12-31 00:00:00"] * 2), (None, None, "2024-02-29 12:00:00")]


def test_periods_and_intervals_are_text():
    frame = pd.DataFrame({"month": pd.period_range("2024-02", periods=1, freq="M"), "band": pd.cut([3], [0, 5])})
    assert read(frame) == [("2024-02", "(0, 5]")]


@pytest.mark.parametrize("value", [object(), "\ud800"], ids=["object", "surrogate"])
def test_a_value_without_meaning_is_named(value):
    with pytest.raises(resolq.InputError, match="row 2 of column `x` of table `t`"):
        read(pd.DataFrame({"x": pd.Series(["a", value], dtype=object)}))


def test_an_index_is_kept_unless_it_only_numbers_the_rows():
    def names(frame):
        return resolq.Session("", t=frame).run("SELECT * FROM t").columns

    frame = pd.DataFrame({"id": [0, 1, 2], 7: ["a", "b", "c"]})
    assert names(frame) == names(frame.iloc[[2, 0, 1]]) == names(frame.set_index("id", drop=False)) == ["id", "7"]
    assert names(frame.set_index("id")) == names(frame.set_index([7, "id"])) == ["7", "id"]
    assert names(frame.set_axis(["x", "y", "z"])) == ["id", "7", "index"]
    assert read(frame.set_index("id")) == [("a", 0), ("b", 1), ("c", 2)]


def test_repeated_names_are_renamed_with_a_notice():
    with pytest.warns(resolq.Notice, match='column 2 is called "a_2"'):
        assert read(pd.DataFrame([[1, 2]], columns=["a", "a"])) == [(1, 2)]


def test_a_later_change_to_a_frame_is_not_seen():
    frame = pd.DataFrame({"a": [1, 2], "b": [0.5, 1.5], "c": pd.Categorical(["x", "y"]), "d": ["x", "y"]})
    session = resolq.Session("", t=frame)
    frame.loc[0] = [9, 9.0, "y", "y"]
    assert session.run("SELECT * FROM t ORDER BY a").rows() == [(1, 0.5, "x", "x"), (2, 1.5, "y", "y")]


def test_a_stream_that_can_be_read_once_serves_every_job():
    stream = pa.table({"k": [1, 1, 1], "v": ["a", "a", "b"], "w": [1, 2, 3]}).to_reader(max_chunksize=2)
    session = resolq.Session("rule on t: k -> v", t=stream)
    assert session.run("SELECT v FROM t").rows() == [("a",)]
    assert len(session.run("SELECT w FROM t")) == 3
    assert len(session.with_rules("").run("SELECT v FROM t")) == 2
    with pytest.warns(resolq.Notice, match="a stream that was read before is empty"):
        resolq.Session("", t=stream)


def test_a_stream_that_fails_midway_is_an_error_and_not_a_short_table():
    def batches():
        yield pa.record_batch({"a": [1]})
        raise OSError("the disk is gone")

    with pytest.raises(resolq.InputError, match="the disk is gone"):
        read(pa.RecordBatchReader.from_batches(pa.schema({"a": pa.int64()}), batches()))


def test_tables_without_rows_keep_their_columns():
    for table in (pd.DataFrame({"a": []}), pl.DataFrame({"a": []}), pa.table({"a": []}), {"a": []}):
        answers = resolq.Session("", t=table).run("SELECT * FROM t")
        assert (answers.columns, answers.rows(), answers.to_pandas().shape) == (["a"], [], (0, 1))


@pytest.mark.parametrize(
    ("table", "says"),
    [
        (pd.Series([1]), "not one column"),
        (pl.Series([1]), "not one column"),
        ([(1, 2)], "is of type list, which is no table"),
        ({"a": "xy"}, "must be a list"),
        ({"a": [1], "b": [1, 2]}, "has length 2, not 1"),
        (pd.DataFrame(), "is empty"),
    ],
)
def test_what_is_no_table_is_refused(table, says):
    with pytest.raises(resolq.Error, match=says):
        read(table)
