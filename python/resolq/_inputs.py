"""The arguments that name data, as the native module takes them."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Protocol, TypeAlias

from . import _native
from ._diagnostics import UsageError
from ._frames import Original, take_in


class ArrowStream(Protocol):
    """A table of pandas, Polars, PyArrow, DuckDB or any other library that speaks Arrow."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


PathLike: TypeAlias = str | os.PathLike[str]
TableLike: TypeAlias = ArrowStream | Mapping[str, Any] | PathLike
Data: TypeAlias = PathLike | Mapping[str, TableLike] | Sequence[PathLike | Mapping[str, TableLike]]
Input: TypeAlias = _native.Source | str | tuple[str | None, str]


def is_address(path: str) -> bool:
    """Whether it is a URL or a connection string, which may hold a password. The first job says what to do instead."""
    found = re.search(r"\w\w:/(/|.*@)|^jdbc:|(^|[ ;?&])(password|pwd)=", path, re.IGNORECASE)
    return bool(found) and not os.path.exists(path)


def absolute(path: PathLike) -> str:
    """Files are read when a job needs them, and by then the current folder may be another."""
    given = os.path.expanduser(os.fsdecode(path))
    if is_address(given):
        return given
    is_pattern = glob.has_magic(given) and not os.path.exists(given)
    return os.path.join(glob.escape(os.getcwd()) if is_pattern else os.getcwd(), given)


def inputs(keyword: str, data: Data, tables: Mapping[str, TableLike]) -> tuple[list[Input], dict[str, Original]]:
    """The inputs, and each frame as it was given. `data` is the argument `keyword`, and `tables` came by name."""
    found: list[Input] = []
    originals = {}
    for part in [*data, tables] if isinstance(data, list | tuple) else [data, tables]:
        if isinstance(part, str | os.PathLike):
            found.append((None, absolute(part)))
        elif isinstance(part, Mapping):
            for name, table in part.items():
                given, original = _named(str(name), table)
                found.append(given)
                if original is not None:
                    originals[str(name)] = original
        else:
            raise UsageError(
                f"`{keyword}` takes paths and dicts of tables, not {type(part).__name__}: "
                f'a table needs a name, as in `people=frame` or `{keyword}={{"people": frame}}`'
            )
    return found, originals


def refuse_misspellings(tables: Mapping[str, object], keywords: Sequence[str]) -> None:
    """Any unknown keyword names a table, so a misspelled setting would pass for one."""
    for name, table in tables.items():
        is_file = isinstance(table, str) and (
            os.path.exists(absolute(table)) or glob.has_magic(table) or is_address(table)
        )
        is_types = isinstance(table, Mapping) and any(isinstance(own, str) for own in table.values())
        if is_types or (isinstance(table, str | int) and not is_file):
            for meant in get_close_matches(name, keywords, n=1, cutoff=0.8):
                raise UsageError(f"`{name}` is no setting, and {table!r} is no table: did you mean `{meant}`?")


def _named(name: str, table: TableLike) -> tuple[Input, Original | None]:
    return ((name, absolute(table)), None) if isinstance(table, str | os.PathLike) else take_in(name, table)


@contextmanager
def pairs_file(pairs: TableLike | None) -> Iterator[PathLike | None]:
    """The library reads true pairs from a file, so a table of them is written to one."""
    if pairs is None or isinstance(pairs, str | os.PathLike):
        yield None if pairs is None else absolute(pairs)
        return
    from tempfile import TemporaryDirectory

    engine = _native.Engine([take_in("truth_pairs", pairs)[0]], {"header": True})
    rows, _ = engine.run(
        {"query": "SELECT * FROM truth_pairs", "one_instance": False, "exact": False, "keep_types": False}
    )
    with TemporaryDirectory() as folder:
        path = Path(folder, "truth_pairs.csv")
        path.write_bytes(rows.text(aligned=False).encode())
        yield path
