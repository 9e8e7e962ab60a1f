"""Cleaned data has the types and the very values that went in. PyArrow, pandas, Polars and DuckDB are the judges."""

import json
import pickle
import uuid
from datetime import UTC, date, datetime, time, timedelta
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
from support import command

NOON = datetime.fromisoformat("2024-02-29 12:00:00")
LATER = datetime.fromisoformat("2025-07-01 18:30:15")
DAYS = [NOON.date(), LATER.date()]
UUIDS = [uuid.UUID(int=7), uuid.UUID(int=2**127)]
UNITS = ["s", "ms", "us", "ns"]
TIERS = ["low", "mid", "high", "unused"]


def tiers(values, order=TIERS):
    keys = pa.array([None if value is None else order.index(value) for value in values], pa.int8())
    return pa.DictionaryArray.from_arrays(keys, order, ordered=True)


# Each holds a winner, a loser and NULL.
SAMPLES = [
    pa.array([*values, None], kind)
    for kind, values in [
        (pa.null(), [None, None]),
        (pa.int16(), [None, None]),
        (pa.bool_(), [True, False]),
        *((kind, [-128, 127]) for kind in (pa.int8(), pa.int16(), pa.int32(), pa.int64())),
        *((kind, [2**kind.bit_width - 1, 0]) for kind in (pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64())),
        (pa.float16(), [np.float16(1.5), np.float16(0.1)]),
        (pa.float32(), [0.1, float("inf")]),
        (pa.float64(), [2.0, 1e-300]),
        (pa.decimal128(12, 2), [Decimal("12.50"), Decimal("-0.01")]),
        (pa.decimal128(38, 0), [Decimal(10**30 + 1), Decimal(7)]),
        (pa.decimal256(50, 2), [Decimal("12.50"), Decimal("3.00")]),
        *((kind, ["02139", "José"]) for kind in (pa.string(), pa.large_string(), pa.string_view())),
        *((kind, [b"\x00\xff", b"ab"]) for kind in (pa.binary(), pa.large_binary(), pa.binary(2))),
        *((kind, DAYS) for kind in (pa.date32(), pa.date64())),
        *((pa.timestamp(unit, zone), [NOON, LATER]) for unit in UNITS for zone in (None, "UTC", "Asia/Tokyo")),
        *((kind, [time(1, 2, 3), time(23)]) for kind in [*map(pa.time32, UNITS[:2]), *map(pa.time64, UNITS[2:])]),
        *((pa.duration(unit), [timedelta(hours=25), timedelta(seconds=-1)]) for unit in UNITS),
        (pa.uuid(), [own.bytes for own in UUIDS]),
        (pa.json_(), ['{"b": 1,  "a": 2}', "[2]"]),
        *((kind(pa.date32()), [[DAYS[0], None], DAYS]) for kind in (pa.list_, pa.large_list)),
        (pa.list_(pa.timestamp("s", "Asia/Tokyo")), [[NOON], [LATER]]),
        (pa.struct({"z": pa.list_(pa.int8()), "a": pa.bool_()}), [{"z": [1], "a": True}, {"z": None, "a": None}]),
        (pa.map_(pa.string(), pa.decimal128(4, 2)), [[("z", Decimal("1.50")), ("a", None)], [("b", None)]]),
        (pa.dictionary(pa.int32(), pa.string()), ["b", "a"]),
    ]
] + [tiers(["high", "low", None])]
each_type = pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: str(sample.type)[:40])
# Four rows of one thing, of which the second and third win, and two things by themselves.
DIRTY, CLEAN, MERGED = [1, 0, 0, 2, 1, 2], [0, 0, 0, 0, 1, 2], [0, 1, 2]
ENTITY = "entity e on t(id): k -> x"


def dirty_table(sample):
    values = pa.concat_arrays([sample.slice(row, 1) for row in DIRTY])
    return pa.table({"id": pa.array(range(6), pa.int32()), "k": [*"aaaabc"], "x": values, "untouched": values})


def assert_rows(column, given, rows):
    """The column has these rows of `given`, in its type and with its categories."""
    assert column.type == given.type
    assert column.to_pylist() == [given[row].as_py() for row in rows]
    if pa.types.is_dictionary(given.type):
        assert column.chunk(0).dictionary.equals(given.chunk(0).dictionary)


def through_parquet(session, **options):
    session.resolve_to("out.parquet", **options)
    return pq.read_table("out.parquet")


@each_type
@pytest.mark.parametrize("way", ["memory to memory", "memory to file", "file to memory", "file to file"])
def test_cleaning_keeps_the_type(sample, way):
    given = dirty_table(sample)
    pq.write_table(given, "t.parquet", row_group_size=4)
    expected = given if way == "memory to memory" else pq.read_table("t.parquet")
    if way == "file to memory" and pa.types.is_date(sample.type):
        expected = given
    source = given if way.startswith("memory") else "t.parquet"

    def cleaned(rules, **options):
        session = resolq.Session(rules, t=source)
        return through_parquet(session, **options) if way.endswith("file") else session.resolve(**options).to_arrow()

    def rows(samples):
        return [DIRTY.index(row) for row in samples]

    labelled = cleaned(ENTITY, entity_id=True)
    assert_rows(labelled["x"], expected["x"], rows(CLEAN))
    assert_rows(labelled["untouched"], expected["x"], range(6))
    assert_rows(labelled["e_id"], given["id"], [0, 0, 0, 0, 4, 5])
    with pytest.warns(resolq.TiesNotice):
        merged_by_rule = cleaned("rule on t: k -> x", merge=True)
    for merged in (cleaned(ENTITY, merge=True), merged_by_rule):
        assert_rows(merged["x"], expected["x"], rows(MERGED))
        assert_rows(merged["untouched"], expected["x"], rows(MERGED))


@each_type
def test_a_query_keeps_the_type_when_asked(sample):
    given = dirty_table(sample)
    session = resolq.Session(ENTITY, t=given)
    winners = [DIRTY.index(row) for row in MERGED]
    for query in (
        "SELECT x, e_id FROM e ORDER BY e_id",
        "SELECT y, k FROM (SELECT DISTINCT x AS y, k FROM t) ORDER BY k",
    ):
        assert_rows(session.run(query, keep_types=True).to_arrow().column(0), given["x"], winners)
    assert session.run("SELECT x FROM t WHERE id < 0", keep_types=True).to_arrow().schema.types == [sample.type]


def test_untouched_cells_keep_what_queries_cannot_see():
    long = [Decimal("0.12345678901234567891"), Decimal("0.12345678901234567892"), None]
    given = pa.table({"k": [1, 2, 3], "v": ["", " ", "N/A"], "real": [float("nan"), -0.0, None], "long": long})
    pq.write_table(given, "t.parquet")
    cleaned = through_parquet(resolq.Session("missing 'N/A'\nrule on t: k -> v, real", t="t.parquet"))
    assert repr(cleaned.to_pylist()) == repr(given.to_pylist())


def test_decimals_that_a_query_cannot_tell_apart_are_not_guessed():
    given = pa.table({"id": [1, 2], "x": [Decimal("0.12345678901234567891"), Decimal("0.12345678901234567892")]})
    with pytest.warns(resolq.Notice) as notices:
        answers = resolq.Session("", t=given).run("SELECT x FROM t WHERE id = 2", keep_types=True)
    assert answers.to_arrow().schema.types == [pa.float64()]
    assert "several of its decimals round to" in str(notices[-1].message)


def lend(own, lent):
    """The column `own` of one row and a second, after the first has taken a winner from another table."""
    rules = "rule: a[k] = b[k] -> a[x] <=> b[x]\nvote on a: x by from(b)"
    session = resolq.Session(rules, a=pa.table({"k": [1, 2], "x": own}), b=lent)
    return session.resolve(table="a").to_arrow()["x"]


@pytest.mark.parametrize(
    ("own", "lent", "winner"),
    [
        (pa.array([1, 2], pa.int8()), pa.array([100, 10**9]), 100),
        (pa.array([1, 2], pa.uint8()), pa.array([7.0, 0.5]), 7),
        (pa.array([1, 2], pa.float32()), pa.array([0.5, 1e-300]), 0.5),
        (pa.array([Decimal("1.50")] * 2), pa.array([2.5, 0.001]), Decimal("2.50")),
        (pa.array([False, False]), pa.array([1, 5]), True),
        (pa.array(DAYS), pa.array(["1999-01-02", "soon"]), date(1999, 1, 2)),
        (pa.array([NOON] * 2, pa.timestamp("ms")), pa.array([LATER] * 2, pa.timestamp("ns")), LATER),
        (pa.array([NOON] * 2), pa.array([DAYS[1]] * 2), datetime.fromisoformat("2025-07-01")),
        (pa.array([timedelta(1)] * 2), pa.array([timedelta(-2)] * 2, pa.duration("s")), timedelta(-2)),
        (pa.array([UUIDS[0].bytes] * 2, pa.uuid()), pa.array([str(UUIDS[1]), "odd"]), UUIDS[1]),
        (pa.array(["a", ""]), pa.array(DAYS), "2024-02-29"),
        (pa.array([[1], [2]], pa.list_(pa.int8())), pa.array([[5, 6], [999]], pa.large_list(pa.int64())), [5, 6]),
        (pa.array([{"p": 1, "q": "a"}] * 2), pa.array([{"q": "b", "p": 2}] * 2), {"p": 2, "q": "b"}),
        (tiers(["low", "mid"]), pa.array(["high", "other"]), "high"),
    ],
    ids=lambda own: str(getattr(own, "type", ""))[:30],
)
def test_a_winner_of_another_type_takes_the_columns_own(own, lent, winner):
    column = lend(own, pa.table({"k": [1, 3], "x": lent}))
    assert (column.type, column.to_pylist()) == (own.type, [winner, own[1].as_py()])


@pytest.mark.parametrize(
    ("own", "lent", "kind", "values"),
    [
        (pa.array([1, 2], pa.int8()), pa.array([300], pa.int32()), pa.int32(), [300, 2]),
        (pa.array([1, 2]), pa.array([0.5]), pa.float64(), [0.5, 2.0]),
        (pa.array([1, 2], pa.int8()), pa.array(["007"]), pa.string(), ["007", "2"]),
        (pa.array(DAYS), pa.array([NOON]), pa.timestamp("us"), [NOON, datetime.fromisoformat("2025-07-01")]),
        (pa.array(DAYS), pa.array(["soon"]), pa.string(), ["soon", "2025-07-01"]),
        (
            pa.array([Decimal("100.5")] * 2),
            pa.array([Decimal("0.125")]),
            pa.decimal128(38, 3),
            [Decimal("0.125"), Decimal("100.5")],
        ),
    ],
)
def test_a_winner_that_does_not_fit_widens_the_column_and_says_so(own, lent, kind, values):
    with pytest.warns(resolq.Notice, match="column `x` becomes .* cannot hold"):
        column = lend(own, pa.table({"k": [1], "x": lent}))
    assert (column.type, column.to_pylist()) == (kind, values)


def test_a_winner_from_a_csv_file():
    Path("b.csv").write_text("k,x\n1,1999-01-02T10:00:00+01:00\n3,never\n")
    column = lend(pa.array([NOON] * 2, pa.timestamp("us", "UTC")), "b.csv")
    assert column[0].as_py() == datetime(1999, 1, 2, 9, tzinfo=UTC)


def test_a_new_category_has_no_place_in_the_order():
    with pytest.warns(resolq.Notice, match="no longer ordered"):
        column = lend(tiers(["low", "mid"]), pa.table({"k": [1], "x": ["top"]}))
    assert (column.type.ordered, column.chunk(0).dictionary.to_pylist()) == (False, [*TIERS, "top"])
    assert column.to_pylist() == ["top", "mid"]


def test_merged_records_of_two_tables():
    first = pa.table({"id": [1], "k": ["a"], "n": pa.array([None], pa.int8()), "born": DAYS[:1]})
    second = pa.table({"id": [1, 2], "k": ["a", "b"], "n": pa.array([5, 6], pa.int32()), "vip": [True, False]})
    merged = resolq.Session("entity e on a(id), b(id): k", a=first, b=second).resolve(merge=True).to_arrow()
    assert merged.select(["n", "born", "vip"]).equals(
        pa.table({"n": pa.array([5, 6], pa.int32()), "born": [DAYS[0], None], "vip": [True, False]})
    )


def test_a_folder_whose_files_differ():
    parts = {
        "live=true": {"k": [1], "n": pa.array([1], pa.int32()), "day": pa.nulls(1), "tier": tiers(["low"], TIERS[:2])},
        "live=false": {"k": [1], "n": [1], "day": DAYS[:1], "tier": tiers(["high"]), "late": [time(1)]},
    }
    for folder, columns in parts.items():
        Path("t", folder).mkdir(parents=True)
        pq.write_table(pa.table(columns), f"t/{folder}/part.parquet")
    with pytest.warns(resolq.Notice, match="has no column `late`"):
        cleaned = through_parquet(resolq.Session("rule on t: k -> day", t="t"))
    expected = {"k": [1, 1], "n": [1, 1], "day": DAYS[:1] * 2, "tier": tiers(["high", "low"]), "late": [time(1), None]}
    assert cleaned.equals(pa.table({**expected, "live": [False, True]}))


def test_a_view_and_every_cleaning_keep_types():
    given = pa.table({"k": [1, 1], "day": DAYS, "n": pa.array([1, 2], pa.int8())})
    session = resolq.Session("view v = (SELECT k, day, n + 1 AS m FROM t)\nrule on v: k -> day", t=given)
    assert session.resolve_all().to_arrow().schema.types == [pa.int64(), pa.int64(), pa.date32(), pa.int64()]
    with pytest.warns(resolq.TiesNotice):
        assert through_parquet(session)["day"].to_pylist() == DAYS[:1] * 2


def test_a_type_that_was_asked_for_is_not_undone():
    cleaned = resolq.Session("", t=pa.table({"zip": [2139]}), types={"zip": "text"}).resolve(table="t")
    assert cleaned.to_arrow()["zip"].to_pylist() == ["2139"]


def test_the_types_that_only_duckdb_and_spark_write():
    relation = duckdb.sql("""SELECT 1 AS k, INTERVAL '1 month 2 days 3 hours' AS span, {'a': 1}::VARIANT AS any_value,
        [INTERVAL '5 months'] AS spans, uuid() AS id, TIMESTAMPTZ '2024-02-29 12:00:00+00' AS seen, '[1]'::JSON AS doc""")
    relation.write_parquet("t.parquet")
    resolq.Session("rule on t: k -> span", t="t.parquet").resolve_to("out.parquet")
    assert duckdb.sql("FROM 'out.parquet'").types == duckdb.sql("FROM 't.parquet'").types
    as_text = "SELECT COLUMNS(*)::TEXT FROM '{}.parquet'"
    assert duckdb.sql(as_text.format("out")).fetchall() == duckdb.sql(as_text.format("t")).fetchall()

    far = datetime.fromisoformat("9999-12-31 23:59:59")
    pq.write_table(pa.table({"x": [far, NOON]}), "t.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert through_parquet(resolq.Session("", t="t.parquet"))["x"].to_pylist() == [far, NOON]


def test_a_type_that_parquet_lacks_is_named():
    given = pa.table({"x": pa.array([(0, 0, -1000)], pa.month_day_nano_interval())})
    with pytest.warns(resolq.Notice, match="column `x` loses its type: Parquet has no type for Interval"):
        assert through_parquet(resolq.Session("", t=given))["x"].to_pylist() == ["-00:00:00.000001"]


def pandas_frame():
    """The first two rows are one thing, and so is the third, whose `x` loses."""
    columns = {
        "truth": [True, True, False],
        "maybe": pd.array([True, None, False], dtype="boolean"),
        "small": np.array([1, 1, 2], dtype="uint8"),
        "nullable": pd.array([1, 1, 2], dtype="Int32"),
        "narrow": np.array([0.1, 0.1, np.nan], dtype="float32"),
        "text": ["", " ", None],
        "objects": pd.Series(["a", "a", np.nan], dtype=object),
        "mixed": pd.Series([1, 1, "many"], dtype=object),
        "midnights": pd.to_datetime(["2024-02-29", "2024-02-29", None]).as_unit("s"),
        "zoned": pd.to_datetime([1, 1, 5], unit="ns", utc=True).tz_convert("Asia/Tokyo"),
        "duration": pd.to_timedelta(["25h", "25h", None]),
        "day": [DAYS[0], DAYS[0], None],
        "decimal": [Decimal("1.50"), Decimal("1.50"), Decimal("2.25")],
        "uuid": [UUIDS[0], UUIDS[0], None],
        "list": [[1], [1], [2, 3]],
        "tier": pd.Categorical(["high", "high", "low"], TIERS, ordered=True),
        "month": pd.PeriodIndex(["2024-02", "2024-02", None], freq="M"),
        "band": pd.cut([3, 3, 7], [0, 5, 10]),
    }
    return pd.DataFrame({"k": 1, **columns}).set_axis(pd.RangeIndex(5, 11, 2, name="id"))


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_a_pandas_frame_comes_back_as_it_was(has_pyarrow, monkeypatch):
    if not has_pyarrow:
        monkeypatch.setattr("resolq._frames.optional_pyarrow", lambda: None)
        monkeypatch.setattr("resolq._to_pandas.optional_pyarrow", lambda: None)
    frame = pandas_frame()
    cleaned = resolq.Session("", t=frame).resolve(table="t")
    for table in (cleaned, pickle.loads(pickle.dumps(cleaned))):
        pd.testing.assert_frame_equal(table.to_pandas(), frame)

    voted = frame.drop(columns=["maybe", "text"])
    winners = voted.iloc[[0, 0, 0]].set_axis(frame.index)
    session = resolq.Session("entity e on t(id): k -> *", t=voted)
    pd.testing.assert_frame_equal(session.resolve().to_pandas(), winners)
    record = session.run("SELECT * FROM e", keep_types=True).to_pandas().drop(columns=["e_id", "records"])
    pd.testing.assert_frame_equal(record, winners.iloc[:1].reset_index(drop=True))


def test_pandas_reads_its_own_types_and_index_from_cleaned_parquet():
    frame = pandas_frame().drop(columns=["mixed", "band"])
    frame.to_parquet("t.parquet")
    given = pd.read_parquet("t.parquet")
    session = resolq.Session("entity e on t(id): k -> truth", t="t.parquet")
    assert through_parquet(session).schema.types == pq.read_table("t.parquet").schema.types
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), given.assign(truth=True))
    assert session.resolve().to_pandas()["month"].dtype == frame["month"].dtype

    resolq.Session("rule on t: k -> id\nvote on t: id by max(id)", t="t.parquet").resolve_to("out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), given.set_axis(pd.Index([9] * 3, name="id")))


def test_pandas_objects_have_their_arrow_types():
    frame = pandas_frame()[["midnights", "day", "decimal", "uuid", "list"]].reset_index(drop=True)
    kinds = [pa.timestamp("s"), pa.date32(), pa.decimal128(3, 2), pa.uuid(), pa.list_(pa.int64())]
    assert resolq.Session("", t=frame).resolve(table="t").to_arrow().schema.types == kinds


def test_a_dict_of_lists_keeps_its_objects():
    aware = NOON.replace(tzinfo=UTC)
    values = [True, DAYS[0], NOON, aware, time(1, 2), timedelta(-1), Decimal("1.50"), UUIDS[0], "", b"\x00"]
    given = {f"c{position}": [value, None] for position, value in enumerate(values)}
    assert resolq.Session("", t=given).resolve(table="t").to_arrow().to_pydict() == given


def test_a_pandas_column_keeps_its_dtype_with_a_winner_from_a_file():
    Path("b.csv").write_text("k,x\n1,7\n")
    frame = pd.DataFrame({"k": [1, 2], "x": pd.array([None, 2], dtype="Int16")})
    cleaned = resolq.Session("rule: a[k] = b[k] -> a[x] <=> b[x]", a=frame, b="b.csv").resolve(table="a")
    pd.testing.assert_series_equal(cleaned.to_pandas()["x"], pd.Series([7, 2], dtype="Int16", name="x"))


def test_a_row_without_a_partner_does_not_make_objects_of_booleans():
    session = resolq.Session("", a={"k": [1, 2]}, b=pd.DataFrame({"k": [1], "live": [True]}))
    answers = session.run("SELECT live FROM a LEFT JOIN b USING (k) ORDER BY a.k", keep_types=True)
    pd.testing.assert_series_equal(answers.to_pandas()["live"], pd.Series([True, None], dtype="boolean", name="live"))


def test_a_polars_frame_comes_back_as_it_was():
    frame = pl.DataFrame(
        [
            pl.Series("k", [1, 1]),
            pl.Series("tier", [None, "high"], pl.Enum(TIERS)),
            pl.Series("category", ["b", "a"], pl.Categorical),
            pl.Series("wide", [2**100, -1], pl.Int128),
            pl.Series("nothing", [None, None]),
            pl.Series("array", [[1, 2], [3, 4]], pl.Array(pl.Int8, 2)),
            pl.Series("zoned", [NOON, None]).dt.replace_time_zone("Asia/Kolkata"),
        ]
    )
    expected = frame.with_columns(pl.col("tier").fill_null("high"))
    cleaned = resolq.Session("rule on t: k -> tier", t=frame).resolve().to_polars()
    assert (cleaned.schema, cleaned.rows()) == (expected.schema, expected.rows())

    frame.write_parquet("t.parquet")
    resolq.Session("rule on t: k -> tier", t="t.parquet").resolve_to("out.parquet")
    expected = expected.with_columns(pl.col("wide").cast(pl.Decimal(38, 0)))
    assert (pl.read_parquet("out.parquet").schema, pl.read_parquet("out.parquet").rows()) == (
        expected.schema,
        expected.rows(),
    )


def test_a_query_gives_plain_types_unless_asked():
    pq.write_table(pa.table({"day": DAYS, "live": [True, False], "n": pa.array([1, 2], pa.int8())}), "t.parquet")
    Path("t.rules").write_text("rule on t: n -> day")
    query = "SELECT day, live, n, n + 1 AS computed FROM t"

    def types(*arguments):
        done = command("run", "-r", "t.rules", "-d", "t.parquet", "-o", "out.parquet", *arguments)
        assert (done.returncode, done.stderr) == (0, "")
        return pq.read_table("out.parquet").schema.types

    for condition in ("", " WHERE n < 0"):
        assert types(query + condition) == [pa.string(), pa.int64(), pa.int64(), pa.int64()]
        assert types("--keep-types", query + condition) == [pa.date32(), pa.bool_(), pa.int8(), pa.int64()]


def test_undecided_cells_keep_their_columns_types():
    session = resolq.Session("rule on t: k -> day", t={"k": [1, 1, 2], "day": [*DAYS, DAYS[0]]})
    cells = session.run("SELECT k, day FROM t ORDER BY k", answers="cells", keep_types=True).to_arrow()
    assert cells["day"].to_pylist() == [None, DAYS[0]]
    assert json.loads(cells["undecided"][0].as_py()) == {"day": ["2024-02-29", "2025-07-01"]}
    ranges = session.run("SELECT max(day) AS last FROM t", keep_types=True).to_arrow()
    assert ranges.to_pylist() == [{"last_min": DAYS[0], "last_max": DAYS[1]}]
