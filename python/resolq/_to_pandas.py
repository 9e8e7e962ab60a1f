"""Turns a result into the columns of a pandas frame, with PyArrow or without."""

from __future__ import annotations

from types import ModuleType
from typing import Any

from . import _native
from ._diagnostics import warn
from ._frames import optional_pyarrow
from ._originals import Restored, in_dtype, is_series

# The Arrow types whose values are the same in `rows()`.
PLAIN_TYPES = {"Null", "Int64", "Float64", "Utf8", "LargeUtf8", "Utf8View", "Binary", "LargeBinary", "BinaryView"}
# For each of these Arrow types, the dtype that has no NULL and the one that has.
NULLABLE_DTYPES = {
    "Boolean": ("bool", "boolean"),
    **{
        f"{kind}{bits}": (f"{kind.lower()}{bits}", f"{kind}{bits}")
        for kind in ("Int", "UInt")
        for bits in (8, 16, 32, 64)
    },
}


def pandas_columns(table: Any, rows: _native.Rows, restored: Restored) -> list[Any]:
    """`table` is the Arrow stream of `rows`."""
    columns = {position: series for position, series in restored.columns.items() if is_series(series, "pandas")}
    positions = range(len(rows.names()))
    others = [position for position in positions if position not in columns]
    if others:
        pyarrow = optional_pyarrow()
        converted = _through_arrow(table, others, pyarrow) if pyarrow else _through_tuples(rows, others)
        for position, series in zip(others, converted, strict=True):
            columns[position] = in_dtype(series, restored.dtypes[position]) if position in restored.dtypes else series
    return [columns[position] for position in positions]


def _through_arrow(table: Any, positions: list[int], pyarrow: ModuleType) -> list[Any]:
    import pandas

    # pandas tells PyArrow of its periods and intervals only when it first converts one.
    pyarrow.array(pandas.array([], dtype="period[D]"))
    nullable = {
        pyarrow.type_for_alias(plain): pandas.api.types.pandas_dtype(with_nulls)
        for plain, with_nulls in NULLABLE_DTYPES.values()
    }
    arrow = pyarrow.table(table)
    columns = []
    for column in map(arrow.column, positions):
        needs_nullable = column.null_count and any(column.type == kind for kind in nullable)
        columns.append(column.to_pandas(types_mapper=nullable.get if needs_nullable else None))
    return columns


def _through_tuples(rows: _native.Rows, positions: list[int]) -> list[Any]:
    import pandas

    tuples = rows.tuples(len(rows))
    arrow_types = rows.types()
    columns = []
    for position in positions:
        values = [row[position] for row in tuples]
        kinds = set(map(type, values))
        arrow_type = arrow_types[position]
        dtype: str | None = "object" if int in kinds and len(kinds) > 1 else None
        if arrow_type in NULLABLE_DTYPES and kinds <= {int, type(None)}:
            dtype = NULLABLE_DTYPES[arrow_type][type(None) in kinds]
        elif arrow_type not in PLAIN_TYPES:
            name = rows.names()[position]
            warn("outcome", f"column `{name}` loses its type {arrow_type}; install PyArrow to keep it in pandas")
        columns.append(pandas.Series(values, dtype=dtype))
    return columns
