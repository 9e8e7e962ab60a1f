"""What the jobs give besides rows. Each shows itself at a prompt and in a notebook."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from typing import Any, NamedTuple

from ._diagnostics import Notice, UsageError
from ._table import Table, Tabular


class _Text:
    """A result that shows as its text."""

    def __repr__(self) -> str:
        return str(self).rstrip("\n")

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


@dataclass(frozen=True, repr=False)
class Compiled(_Text):
    """A query rewritten into SQL. Unless it is `exact`, it may miss answers or give ranges that are too wide."""

    sql: str
    exact: bool
    notices: list[Notice]

    def __str__(self) -> str:
        return self.sql


@dataclass(frozen=True, repr=False)
class Findings(_Text):
    """What `check`, `verify` or `explain` found. `findings["key"]` is a member of its JSON."""

    text: str
    json: str
    notices: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        """The same facts as the command gives in JSON."""
        return dict(json.loads(self.json))

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.to_dict())

    def __bool__(self) -> bool:
        raise TypeError("findings are neither true nor false: look at to_dict(), or pass strict=True to get an error")

    def __str__(self) -> str:
        return self.text


class ScoredPair(NamedTuple):
    """Two rows with their compared values, and the sum of the weights that they earn."""

    score: float
    first: str
    second: str


@dataclass(frozen=True, repr=False)
class Suggested(_Text):
    """A rule file, with a few pairs by which to judge it. It can be given wherever rules can."""

    rules: str
    matches: list[ScoredPair]
    near_misses: list[ScoredPair]
    notices: list[Notice]

    def __str__(self) -> str:
        return self.rules

    def __repr__(self) -> str:
        titled = [("a match", pair) for pair in self.matches] + [("a near miss", pair) for pair in self.near_misses]
        pairs = (f"{title}, with score {pair.score:g}\n  {pair.first}\n  {pair.second}" for title, pair in titled)
        return "\n".join([self.rules, *pairs]).rstrip("\n")


@dataclass(frozen=True, repr=False)
class Summary(_Text):
    """How many cells a cleaning changed and how many ties it broke. The last two count only for ids and merging."""

    text: str
    changes: int
    ties: int
    is_minimal: bool
    is_voted: bool
    entities: int | None
    merging_ties: int | None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, repr=False)
class Cleaned(Tabular):
    """One cleaning. `cleaned["people"]` is one of its tables, and if there is only one, this stands for it."""

    tables: dict[str, Table]
    changes: Table
    summary: Summary
    notices: list[Notice]

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def __bool__(self) -> bool:
        return True

    def _table(self) -> Table:
        if len(self.tables) != 1:
            advice = f"choose one of {list(self.tables)} with [name]" if self.tables else "name one with `table=`"
            raise UsageError(f"the cleaning has {len(self.tables)} tables: {advice}")
        return next(iter(self.tables.values()))

    def __repr__(self) -> str:
        return "\n\n".join([*(f"{name}\n{table!r}" for name, table in self.tables.items()), self.summary.text])

    def _repr_html_(self) -> str:
        tables = "".join(f"<h4>{escape(name)}</h4>{table._repr_html_()}" for name, table in self.tables.items())
        return f"{tables}<p>{escape(self.summary.text)}</p>"


class CleaningCount(NamedTuple):
    """How many cleanings there are, and the fewest cells that one changes."""

    instances: int
    changes: int

    def __repr__(self) -> str:
        # Python refuses to print an integer of thousands of digits.
        instances = self.instances if self.instances < 10**30 else f"about {Decimal(self.instances):.3e}"
        return f"CleaningCount(instances={instances}, changes={self.changes})"


class Stored(NamedTuple):
    """The closure was `built`, with these views; or `updated` for so many written rows; or it was `fresh`."""

    outcome: str
    views: list[str]
    changed_rows: int


@dataclass(frozen=True, repr=False)
class Report:
    """One HTML page about the rules, the ties and the largest groups."""

    html: str
    notices: list[Notice]

    def __repr__(self) -> str:
        return f"<resolq report: write the {len(self.html):,} characters of its `html` to a file, and open that>"

    def _repr_html_(self) -> str:
        # Without a base of its own, a link within the page would load the notebook into the frame.
        page = escape(self.html.replace("<head>", '<head><base href="about:srcdoc">', 1))
        style = "width: 100%; height: 40em; border: 0"
        return f'<iframe title="resolq report" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
