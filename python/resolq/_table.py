"""Rows that a job gives, for any data frame library and for the eye."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

from . import _native
from ._diagnostics import InexactNotice, Notice
from ._frames import Labels, Original
from ._originals import Restored, is_series, restore
from ._to_pandas import pandas_columns

SHOWN_ROWS = 20


class Tabular(ABC):
    """The ways out of anything that is one table."""

    @abstractmethod
    def _table(self) -> Table: ...

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._table()._rows.names()

    def __len__(self) -> int:
        return len(self._table()._rows)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return iter(self.rows())

    def rows(self) -> list[tuple[Any, ...]]:
        """A tuple for each row, with the values that SQL sees: a date is text. `undecided` is a dict or `None`."""
        return self._table()._head(len(self._table()))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A new Arrow stream of the rows. Their own schema is kept, which the protocol allows."""
        return self._table()._rows.stream()

    def to_arrow(self) -> Any:
        """The rows as a `pyarrow.Table`."""
        import pyarrow

        return pyarrow.table(self)

    def to_polars(self) -> Any:
        """The rows as a `polars.DataFrame`."""
        import polars

        frame = polars.DataFrame(self)
        for position, series in self._table()._restored().columns.items():
            if is_series(series, "polars"):
                frame.replace_column(position, series.alias(frame.columns[position]))
        return frame

    def to_pandas(self) -> Any:
        """The rows as a `pandas.DataFrame`, which for a cleaned frame has that frame's index.

        Integers among NULLs are `Int64`, since floats would round long ids.
        """
        import pandas

        table = self._table()
        columns = pandas_columns(table, table._rows, table._restored())
        frame = pandas.DataFrame(dict(enumerate(columns))).set_axis(table.columns, axis=1)
        if table._labels is None:
            return frame
        return frame.drop(columns=[table.columns[at] for at in table._labels.columns]).set_axis(table._labels.labels)


class Table(Tabular):
    """Answers, or a table of cleaned data. They are in no particular order unless the query gives one."""

    def __init__(
        self,
        rows: _native.Rows,
        notices: Sequence[Notice] = (),
        has_undecided: bool = False,
        labels: Labels | None = None,
        originals: Mapping[str, Original] | Restored | None = None,
    ) -> None:
        self._rows = rows
        self._labels = labels
        self._originals = originals or {}
        self._has_undecided = has_undecided
        self.notices: list[Notice] = list(notices)

    def _table(self) -> Table:
        return self

    def _restored(self) -> Restored:
        if not isinstance(self._originals, Restored):
            self._originals = restore(self._rows, self._originals)
        return self._originals

    def _head(self, count: int) -> list[tuple[Any, ...]]:
        rows = self._rows.tuples(count)
        return [(*row[:-1], row[-1] and json.loads(row[-1])) for row in rows] if self._has_undecided else rows

    def __bool__(self) -> bool:
        # The answer "no" is a row too.
        raise TypeError("a table is neither true nor false: look at len() or rows()")

    def __reduce__(self) -> tuple[Any, ...]:
        rows = (self.columns, self._rows.tuples(len(self)))
        return _unpickled, (*rows, self.notices, self._has_undecided, self._labels, self._restored(), self._rows.ipc())

    def _shown(self) -> tuple[list[str], list[tuple[Any, ...]]]:
        """The names and the first rows, with the possible values of each undecided cell in its place."""
        names, rows = self.columns, self._head(SHOWN_ROWS)
        if not self._has_undecided:
            return names, rows
        shown = [{**dict(zip(names[:-1], row, strict=False)), **_possible(row[-1] or {})} for row in rows]
        return names[:-1], [tuple(row.values()) for row in shown]

    def _size(self) -> str:
        if len(self) > SHOWN_ROWS:
            return f"the first {SHOWN_ROWS} of {len(self):,} rows"
        return "1 row" if len(self) == 1 else f"{len(self)} rows"

    def _caveats(self) -> list[str]:
        """Notebooks often silence all warnings, and the rows would then pass for exact answers."""
        return [f"note: {notice.message}" for notice in self.notices if isinstance(notice, InexactNotice)]

    def __repr__(self) -> str:
        return "\n".join([f"{_native.Rows(*self._shown()).text(aligned=True)}({self._size()})", *self._caveats()])

    def _repr_html_(self) -> str:
        names, rows = self._shown()
        head = "".join(f"<th>{escape(name)}</th>" for name in names)
        body = "".join(f"<tr>{''.join(map(_html_cell, row))}</tr>" for row in rows)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        footer = "<br>".join(map(escape, [self._size(), *self._caveats()]))
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<small>{footer}</small></div>'


class _Possible(str):
    """The values of an undecided cell, as in `{555-0101 | 555-0199}`."""


def _possible(undecided: dict[str, list[object]]) -> dict[str, _Possible]:
    def spelled(value: object) -> str:
        is_clear = isinstance(value, str) and value and "|" not in value
        return "NULL" if value is None else str(value) if is_clear else json.dumps(value, ensure_ascii=False)

    return {name: _Possible(f"{{{' | '.join(map(spelled, values))}}}") for name, values in undecided.items()}


def _html_cell(value: object) -> str:
    if value is None:
        return "<td><i>NULL</i></td>"
    text = escape(f"x'{value.hex()}'" if isinstance(value, bytes) else str(value))
    return f"<td><mark>{text}</mark></td>" if isinstance(value, _Possible) else f"<td>{text}</td>"


def _unpickled(
    names: list[str],
    rows: list[tuple[Any, ...]],
    notices: list[Notice],
    has_undecided: bool,
    labels: Labels | None,
    restored: Restored | None = None,
    ipc: bytes | None = None,
) -> Table:
    """The last two are absent from what an earlier release pickled."""
    return Table(_native.Rows(names, rows, ipc), notices, has_undecided, labels, restored)
