"""Gives a result's columns the very dtypes and objects of the frames that they came from.

The native module tells for each cell which cell of the input it is a copy of. So a column is taken from the original
by position, and keeps even a type that Arrow does not have.
"""

from __future__ import annotations

import array
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from . import _native
from ._frames import Original

# The position of a NULL that is no cell of the input.
NOWHERE = -1


class Restored(NamedTuple):
    """What the original frames give to the columns of a result, by position."""

    columns: dict[int, Any]
    # For a column that took winners from a table of another kind: the pandas dtype that it had.
    dtypes: dict[int, Any]


def is_series(value: object, library: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(library), "Series", ()))


def restore(rows: _native.Rows, originals: Mapping[str, Original]) -> Restored:
    restored = Restored({}, {})
    for position in range(len(rows.names()) if originals else 0):
        origins = rows.origins(position)
        if origins is None:
            continue
        places, packed_rows = origins
        sources: list[Any] = [
            originals[table].columns[index] if table in originals else None for table, index in places
        ]
        first = sources[0]
        if first is not None and all(type(other) is type(first) and other.dtype == first.dtype for other in sources):
            take = _take_from_pandas if is_series(first, "pandas") else _take_from_polars
            restored.columns[position] = take(sources, packed_rows)
        elif is_series(first, "pandas"):
            restored.dtypes[position] = getattr(first, "dtype", None)
    return restored


def _take_from_pandas(sources: list[Any], packed_rows: bytes) -> Any:
    import numpy
    import pandas

    rows = numpy.frombuffer(packed_rows, dtype=numpy.int64)
    whole = sources[0] if len(sources) == 1 else pandas.concat(sources, ignore_index=True)
    if isinstance(whole.dtype, numpy.dtype) and whole.dtype.kind in "biu" and (rows == NOWHERE).any():
        # NumPy's integers and booleans have no NULL, and would become floats and objects.
        whole = whole.convert_dtypes()
    taken = whole.array.take(rows, allow_fill=True)
    return pandas.Series(taken, dtype=object if whole.dtype == object else None, copy=False)


def _take_from_polars(sources: list[Any], packed_rows: bytes) -> Any:
    import polars

    rows = polars.Series(array.array("q", packed_rows), dtype=polars.Int64)
    whole = sources[0] if len(sources) == 1 else polars.concat(sources)
    return whole.gather(rows.set(rows == NOWHERE, None))


def in_dtype(series: Any, dtype: Any) -> Any:
    """The pandas column with that dtype, if it holds the same values. Categories come from Arrow as they should be."""
    import pandas

    if isinstance(dtype, pandas.CategoricalDtype):
        return series
    try:
        cast = series.astype(dtype)
        return cast if cast.astype(series.dtype).equals(series) else series
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        return series
