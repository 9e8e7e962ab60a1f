"""Rules over some data, with a method for each command.

Most methods hand their arguments to the native module by name, which checks them.
"""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Literal, TypeAlias

from . import _native
from ._diagnostics import Notice, UsageError, warn
from ._frames import Labels, Original
from ._inputs import Data, PathLike, TableLike, absolute, inputs, is_address, pairs_file, refuse_misspellings
from ._results import Cleaned, CleaningCount, Compiled, Findings, Report, ScoredPair, Stored, Suggested, Summary
from ._table import Table
from ._values import plain

# A string is the text itself, and a path names its file.
Text: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]


class Session:
    """Rules over some data, for any number of jobs. Later jobs reuse the columns, matches and votes of earlier ones.

    `rules` is their text, a path, or what `suggest` gave. Each further keyword names a table: a data frame, any Arrow
    stream, a dict of lists, or a path. `data` takes files that name their own tables, and dicts of tables with any
    names. `script` is SQL that creates tables. The other arguments are the command's flags.

    Every job takes a `timeout` in seconds, after which it raises `NoExactAnswer`.
    """

    def __init__(
        self,
        rules: Text | Suggested | None = None,
        data: Data = (),
        *,
        script: str | None = None,
        cleaning: Literal["minimal", "voted"] | None = None,
        threads: int | None = None,
        types: Mapping[str, Literal["text", "number"]] | None = None,
        input_format: Literal["csv", "jsonl", "xlsx", "parquet"] | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        quoting: Literal["double", "backslash", "none"] | None = None,
        header: bool = True,
        header_row: int | None = None,
        decimal: Literal["point", "comma"] | None = None,
        sheet: str | None = None,
        **tables: TableLike,
    ) -> None:
        self._settings = {
            "rules": _rule_text(rules),
            "cleaning": cleaning,
            "threads": threads,
            "types": dict(types) if isinstance(types, Mapping) else types,
            "input_format": input_format,
            "encoding": encoding,
            "delimiter": delimiter,
            "quoting": quoting,
            "header": header,
            "header_row": header_row,
            "decimal": decimal,
            "sheet": sheet,
        }
        refuse_misspellings(tables, [*self._settings, "data", "script"])
        # The settings are checked before any stream is used up.
        _native.Engine([], self._settings)
        if not isinstance(script, str | None):
            raise UsageError("`script` must be a string of SQL: give the path of a .sql file with `data=`")
        self._inputs, self._originals = inputs("data", data, tables)
        self._inputs += [] if script is None else [script]
        self._engine = _native.Engine(self._inputs, self._settings)

    def with_rules(self, rules: Text | Suggested) -> Session:
        """A new session over the same data, which need not be given again."""
        other = copy.copy(self)
        other._settings = {**self._settings, "rules": _rule_text(rules)}
        other._engine = _native.Engine(self._inputs, other._settings)
        return other

    @property
    def _ruled(self) -> _native.Engine:
        """The engine, for a job that would take the data for clean if the rules were forgotten."""
        if self._settings["rules"] is None:
            raise UsageError("the session has no rules: give them to Session(), or use with_rules(session.suggest())")
        return self._engine

    def __repr__(self) -> str:
        names = (own.name() if isinstance(own, _native.Source) else _file_label(own) for own in self._inputs)
        return f"<resolq.Session over {', '.join(names) or 'no data'}>"

    def run(
        self,
        query: Text,
        *,
        answers: Literal["certain", "cells", "possible", "all"] = "certain",
        closure: Literal["auto", "sql", "native", "stored"] = "auto",
        one_instance: bool = False,
        exact: bool = False,
        keep_types: bool = False,
        timeout: float | None = None,
    ) -> Table:
        """The answers to a query in SQL or Datalog that hold however the duplicates are merged.

        `answers="cells"` keeps the rows that have undecided cells, and `"all"` adds the possible answers with a column
        `certainty`. `one_instance` answers from one cleaning, which is not certain. `exact` raises `NoExactAnswer`
        rather than give too few answers or too wide ranges. So does a `timeout`, in seconds. With `keep_types`, a
        column that is passed through from a frame or from Parquet has its own type in Arrow, pandas and Polars.
        """
        return Table(*self._ruled.run(locals()), has_undecided=answers == "cells", originals=self._originals)

    def strategy(
        self,
        query: Text,
        *,
        answers: Literal["certain", "cells", "possible", "all"] = "certain",
        closure: Literal["auto", "sql", "native", "stored"] = "auto",
        one_instance: bool = False,
        exact: bool = False,
        timeout: float | None = None,
    ) -> str:
        """Runs the query as `run` does, but drops the answers, and says which methods found them."""
        return self._ruled.strategy({**locals(), "keep_types": False})[0]

    def compile(
        self,
        query: Text,
        *,
        dialect: Literal["sqlite", "duckdb", "postgres", "spark"] = "sqlite",
        exact: bool = False,
        into: str | None = None,
        stored: bool = False,
        short: bool = False,
        dbt: PathLike | None = None,
        timeout: float | None = None,
    ) -> Compiled:
        """The query rewritten into one SQL statement, which depends on the schema only.

        `exact` refuses SQL that may miss answers, `into` names the table for Spark's answers, and `stored` reads the
        stored closure. `short` is the plain form for reading. With `dbt`, it is a model of the project in that folder.
        """
        (sql, is_exact), notices = self._ruled.compile(locals())
        return Compiled(sql, is_exact, notices)

    def check(
        self,
        query: Text | None = None,
        *,
        strict: bool = False,
        truth: str | None = None,
        truth_pairs: TableLike | None = None,
        id: Names = (),
        timeout: float | None = None,
    ) -> Findings:
        """What kind of rules and query these are, and what in the data violates the rules.

        `strict` raises `InputError` if anything does. Precision and recall are measured against the column `truth`, or
        against `truth_pairs`: two columns of values from the column `id`, or from each of two.
        """
        with pairs_file(truth_pairs) as path:
            return _findings(self._ruled.check({**locals(), "truth_pairs": path}))

    def graph(self, *, timeout: float | None = None) -> str:
        """Which rule changes what another reads, in Graphviz's DOT language."""
        return self._ruled.graph(locals())[0]

    def suggest(
        self,
        name: str = "thing",
        *,
        table: Names = (),
        across: bool = False,
        truth: str | None = None,
        truth_pairs: TableLike | None = None,
        id: Names = (),
        timeout: float | None = None,
    ) -> Suggested:
        """Rules for an entity of this name, learned from the data. The session needs no rules of its own.

        `table` chooses among the tables, and `across` compares only rows of different ones. The truth is as in `check`.
        """
        with pairs_file(truth_pairs) as path:
            (rules, matches, near_misses), notices = self._engine.suggest({**locals(), "truth_pairs": path})
        return Suggested(rules, _scored(matches), _scored(near_misses), notices)

    def resolve(
        self,
        *,
        table: str | None = None,
        entity_id: bool = False,
        merge: bool = False,
        entity_rule: Names = (),
        one_instance: bool = False,
        timeout: float | None = None,
    ) -> Cleaned:
        """One cleaning of the tables that the rules change, or of `table`, with each changed cell.

        `entity_id` adds an id that duplicates share, and `merge` leaves one record of each entity. `entity_rule` names
        the entities or the rules that make duplicates. `one_instance` works under any rules, perhaps not minimally.
        """
        (tables, changes, counts), notices = self._ruled.resolve(locals())
        summary = Summary(*counts)
        notices += _warn_of_choices(summary)
        cleaned = {}
        for name, rows in tables:
            labels = None if merge else _cleaned_labels(name, rows, self._originals.get(name), changes)
            cleaned[name] = Table(rows, labels=labels, originals=self._originals)
        return Cleaned(cleaned, Table(changes), summary, notices)

    def resolve_to(
        self,
        output: PathLike,
        *,
        changes: PathLike | None = None,
        format: Literal["table", "csv", "json", "jsonl", "parquet"] | None = None,
        escape_formulas: bool = False,
        table: str | None = None,
        entity_id: bool = False,
        merge: bool = False,
        entity_rule: Names = (),
        one_instance: bool = False,
        timeout: float | None = None,
    ) -> Summary:
        """Write what `resolve` gives to a file, a folder or a new database, whole or not at all."""
        output, changes = absolute(output), None if changes is None else absolute(changes)
        summary = Summary(*self._ruled.resolve_to(locals())[0])
        _warn_of_choices(summary)
        return summary

    def resolve_all(self, *, table: str | None = None, limit: int = 100, timeout: float | None = None) -> Table:
        """The first `limit` cleanings, numbered in a first column. A notice says if there are more."""
        return Table(*self._ruled.resolve_all(locals()), originals=self._originals)

    def count_cleanings(self, *, timeout: float | None = None) -> CleaningCount:
        """How many ways there are to clean the data."""
        (digits, changes), _ = self._ruled.count_cleanings(locals())
        # `int` refuses a text of thousands of digits.
        return CleaningCount(int(Decimal(digits)), changes)

    def verify(
        self, after: Data | Cleaned = (), *, strict: bool = False, timeout: float | None = None, **tables: TableLike
    ) -> Findings:
        """Judge somebody's cleaning, whose tables are given as to `Session`, with the rows in the same order.

        `strict` raises an error unless it is shown to be one of the cleanings that count.
        """
        refuse_misspellings(tables, ["after", "strict", "timeout"])
        cleaned, _ = inputs("after", after.tables if isinstance(after, Cleaned) else after, tables)
        return _findings(self._ruled.verify(cleaned, {**self._settings, "strict": strict, "timeout": timeout}))

    def store(self, *, timeout: float | None = None) -> Stored:
        """Keep the groups and winners in the first SQLite file, or bring them up to date."""
        return Stored(*self._ruled.store(locals())[0])

    def drop_store(self, *, timeout: float | None = None) -> bool:
        """Remove the stored closure, and say whether there was one."""
        return self._engine.drop_store(locals())[0]

    def explain(
        self,
        table: str | None = None,
        column: str | None = None,
        *,
        where: str | None = None,
        and_where: str | None = None,
        and_table: str | None = None,
        query: Text | None = None,
        answer: Sequence[object] = (),
        limit: int = 8,
        timeout: float | None = None,
    ) -> Findings:
        """Why a cell resolves as it does, why two rows are joined or not, or why a row is an answer.

        explain("people", "phone", where="id = 3")
        explain("people", where="id = 1", and_where="id = 6")
        explain(query="SELECT id, phone FROM people", answer=(3, "555-0101"))

        `and_table` is the second row's table, if it is another. `limit` is the most items shown of each list.
        """
        given = dict(locals())
        subject = {name for name in ("table", "column", "where", "and_where", "query") if given[name] is not None}
        if isinstance(answer, str | bytes) or not isinstance(answer, Sequence):
            answer = (answer,)
        if subject == {"query"} and and_table is None:
            return _findings(self._ruled.explain_answer({**given, "answer": [plain(value) for value in answer]}))
        if subject == {"table", "where", "and_where"} and not answer:
            return _findings(self._ruled.explain_pair({**given, "and_table": and_table or table}))
        if subject == {"table", "column", "where"} and not answer and and_table is None:
            return _findings(self._ruled.explain_cell(given))
        raise UsageError(
            "explain takes a table and a column with `where=`, a table with `where=` and `and_where=`, "
            "or `query=` with `answer=`"
        )

    def report(self, *, timeout: float | None = None) -> Report:
        """One HTML page about the rules, the ties and the largest groups."""
        return Report(*self._ruled.report(locals()))


def _rule_text(rules: Text | Suggested | None) -> Text | None:
    if isinstance(rules, Suggested):
        return rules.rules
    # No rule is a single word or the name of a file, so such a string can only be meant as a path.
    if isinstance(rules, os.PathLike) or (
        isinstance(rules, str) and (re.fullmatch(r"\S+\.rules", rules) or os.path.isfile(rules) or _is_url(rules))
    ):
        return Path(absolute(rules))
    if isinstance(rules, str | None):
        return rules
    raise UsageError(
        f"the rules must be a string or a path, not {type(rules).__name__}: a table needs a name, as in `people=frame`"
    )


def _is_url(text: str) -> bool:
    """A syntax error in it as a rule would show its password."""
    return bool(re.fullmatch(r"[\w+:]+://\S*", text))


def _cleaned_labels(name: str, rows: _native.Rows, original: Original | None, changes: _native.Rows) -> Labels | None:
    """pandas aligns by index, so a cleaned column without its frame's index would be assigned to the wrong rows."""
    labels = original.labels if original else None
    if labels and labels.columns:
        levels = {(name, rows.names()[position]) for position in labels.columns}
        if any((table, column) in levels for table, _, column, *_ in changes.tuples(len(changes))):
            # The cleaned levels stay among the columns, whose names the index must not repeat.
            labels = Labels(labels.labels.set_names([None] * labels.labels.nlevels), range(0))
    return labels


def _file_label(given: str | tuple[str | None, str]) -> str:
    if isinstance(given, str):
        return "a script"
    name, path = given
    return name or ("an address" if is_address(path) else os.path.basename(path))


def _scored(pairs: list[tuple[float, list[str]]]) -> list[ScoredPair]:
    return [ScoredPair(score, *rows) for score, rows in pairs]


def _findings(found: tuple[tuple[str, str], list[Notice]]) -> Findings:
    (text, as_json), notices = found
    return Findings(text, as_json, notices)


def _warn_of_choices(summary: Summary) -> list[Notice]:
    """A cleaning that goes straight into a data frame would not show that it is one among several."""
    if not summary.is_minimal and not summary.is_voted:
        return [warn("inexact", summary.text)]
    return [warn("ties", summary.text)] if summary.ties or summary.merging_ties else []
