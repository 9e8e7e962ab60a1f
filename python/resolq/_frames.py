"""Takes in a table of any library. Columns go as one Arrow stream, but for those that Arrow cannot hold.

No library is imported unless the table comes from it.
"""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator, Mapping, Sequence, Sized
from types import ModuleType
from typing import Any, NamedTuple

from . import _native
from ._diagnostics import UsageError, warn
from ._typed_lists import listed_column
from ._values import is_nested, is_null, plain


def optional_pyarrow() -> ModuleType | None:
    try:
        import pyarrow
    except ImportError:
        return None
    return pyarrow


class Labels(NamedTuple):
    """A pandas index, and the positions of the columns that its levels became."""

    labels: Any
    columns: range


class Original(NamedTuple):
    """A frame of pandas or Polars as it was given: its columns, and for pandas its index."""

    columns: list[Any]
    labels: Labels | None = None


def take_in(name: str, table: Any) -> tuple[_native.Source, Original | None]:
    """Read the table now, so that later changes to it, or its end as a stream, make no difference."""
    if _is_instance(table, "pandas", "DataFrame"):
        # Arrow shares memory with the copy, which nobody else can change.
        frame = table.copy()
        columns = list(_pandas_columns(frame))
        labels = Labels(frame.index.copy(), range(frame.shape[1], len(columns)))
        return _from_pandas(name, columns), Original([series for _, series in columns], labels)
    if _is_instance(table, "polars", "DataFrame"):
        return _from_polars(name, table), Original(table.clone().get_columns())
    return _from_other(name, table), None


def _from_other(name: str, table: Any) -> _native.Source:
    if hasattr(table, "__arrow_c_stream__"):
        return _from_stream(name, table)
    if isinstance(table, Mapping):
        return _from_lists(name, table)
    advice = "call its collect() first" if hasattr(table, "collect") else "give a data frame, a dict of lists or a path"
    raise UsageError(f"`{name}` is of type {type(table).__name__}, which is no table: {advice}")


def _is_instance(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _assembled(
    name: str, arrow: Any, listed: list[tuple[int, str, Any]], marks: Sequence[tuple[int, str]] = ()
) -> _native.Source:
    """`listed` are the columns that are not in `arrow`, and `marks` say more of those that are. Both go by position."""
    columns = []
    all_marks = list(marks)
    for position, column, objects in listed:
        values, mark = listed_column(objects, name, column)
        columns.append((position, column, values))
        if mark is not None:
            all_marks.append((position, mark))
    # Polars 1.3 has no default for the requested schema.
    return _native.Source(name, None if arrow is None else arrow.__arrow_c_stream__(None), columns, all_marks)


def _duckdb_marks(relation: Any) -> list[tuple[int, str]]:
    """DuckDB's stream does not say that an enum is ordered, or that an integer of 128 bits is unsigned."""
    if not _is_instance(relation, "duckdb", "DuckDBPyRelation"):
        return []
    marks = {"enum": "ordered", "uhugeint": "unsigned"}
    return [(position, marks[kind.id]) for position, kind in enumerate(relation.types) if kind.id in marks]


def _from_stream(name: str, stream: Any) -> _native.Source:
    drained = _assembled(name, stream, [], _duckdb_marks(stream))
    if len(drained) == 0 and not isinstance(stream, Sized):
        warn("reading", f"table `{name}` has no rows; a stream that was read before is empty")
    return drained


def _from_lists(name: str, columns: Mapping[object, object]) -> _native.Source:
    for column, values in columns.items():
        if isinstance(values, str | bytes | Mapping | set | frozenset) or not isinstance(values, Collection):
            raise UsageError(f"column `{column}` of table `{name}` must be a list, not {type(values).__name__}")
    return _assembled(name, None, [(at, str(column), values) for at, (column, values) in enumerate(columns.items())])


def _from_polars(name: str, frame: Any) -> _native.Source:
    import polars

    kept, listed = [], []
    for position, series in enumerate(frame.get_columns()):
        if _is_only_polars(series.dtype):
            listed.append((position, series.name, series.to_list()))
        else:
            kept.append(series)
    return _assembled(name, polars.DataFrame(kept) if kept else None, listed)


def _is_only_polars(kind: Any) -> bool:
    """Whether Polars exports the type, or one within it, in a form that is not Arrow's."""
    within = [kind.inner] if hasattr(kind, "inner") else [field.dtype for field in getattr(kind, "fields", ())]
    return str(kind) in ("Null", "Object", "Int128", "UInt128") or any(map(_is_only_polars, within))


def _from_pandas(name: str, columns: list[tuple[str, Any]]) -> _native.Source:
    """pandas' own export needs PyArrow, and fails on a mixed column."""
    pyarrow = optional_pyarrow()
    names, arrays, listed, marks = [], [], [], []
    for position, (column, series) in enumerate(columns):
        array = _arrow_array(series, pyarrow) if pyarrow else None
        has_dates = _holds_dates(series)
        if array is not None:
            names.append(column)
            arrays.append(array)
            if has_dates:
                marks.append((position, "midnights"))
        elif str(series.dtype).lower() in ("float16", "float32"):
            listed.append((position, column, series.array))
        else:
            listed.append((position, column, (series.dt.date if has_dates else series).tolist()))
    return _assembled(name, pyarrow.Table.from_arrays(arrays, names) if pyarrow and arrays else None, listed, marks)


def _pandas_columns(frame: Any) -> Iterator[tuple[str, Any]]:
    """The columns, and then the levels of the index that say more than where a row once stood."""
    columns = [(str(column), series) for column, series in frame.items()]
    yield from columns
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if name is None and frame.index.nlevels == 1 and (labels.empty or labels.dtype.kind in "iu"):
            continue
        column = str(name) if name is not None else "index" if frame.index.nlevels == 1 else f"level_{level}"
        if not any(own == column and series.array.equals(labels.array) for own, series in columns):
            yield column, labels.to_series()


def _holds_dates(series: Any) -> bool:
    """pandas keeps a date as its midnight and shows it without a time, so a query will compare it with '2024-02-29'."""
    import pandas

    return bool(pandas.api.types.is_datetime64_dtype(series) and series.dt.normalize().equals(series))


def _arrow_array(series: Any, pyarrow: ModuleType) -> Any:
    """The column as Arrow, or `None` if that would fail or change a value."""
    import pandas

    is_categorical = isinstance(series.dtype, pandas.CategoricalDtype)
    values = series.cat.categories if is_categorical else series
    # An interval is read as pandas shows it. So is a period among categories, which Arrow would hold as a bare count.
    if isinstance(values.dtype, pandas.IntervalDtype) or (
        is_categorical and isinstance(values.dtype, pandas.PeriodDtype)
    ):
        return None
    try:
        if values.dtype != object or pandas.api.types.infer_dtype(values, skipna=True) in ("string", "decimal"):
            return pyarrow.array(series, from_pandas=True)
        return None if is_categorical else _nested_array(series, pyarrow)
    except (pyarrow.ArrowException, TypeError, ValueError, OverflowError, RecursionError):
        return None


def _nested_array(series: Any, pyarrow: ModuleType) -> Any:
    """A column of lists or dicts as Arrow, if every value comes back the same.

    PyArrow fits later objects to the type of the first: after a date, a timestamp loses its time.
    """
    if not is_nested(next((value for value in series if not is_null(value)), None)):
        return None
    array = pyarrow.array(series, from_pandas=True)
    return array if list(map(plain, array.to_pylist())) == list(map(plain, series)) else None
