"""Errors as exceptions, and notices as warnings. The native module makes them through this one."""

from __future__ import annotations

import sys
import warnings
from typing import NamedTuple


class Span(NamedTuple):
    """A stretch of the rules, the query or a script. `start` and `end` index that text, and `line` counts from 1."""

    source: str
    line: int
    start: int
    end: int
    text: str


class Error(Exception):
    """Any failure of resolq's. Its text marks the place and says what to try, and its attributes hold the same.

    `others` are independent errors that were found in the same pass.
    """

    def __init__(
        self,
        report: str,
        message: str | None = None,
        span: Span | None = None,
        hints: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        others: tuple[Error, ...] = (),
    ) -> None:
        super().__init__(report)
        self.message = report if message is None else message
        self.span = span
        self.hints = hints
        self.notes = notes
        self.others = others


class InputError(Error):
    """Bad rules, a bad query, bad data, or a fault of the machine."""


class UsageError(Error, ValueError):
    """An argument is wrong, or does not go with another."""


class NoExactAnswer(Error):
    """The input is fine, but no exact answer can be given, or not in the time allowed."""


class Notice(UserWarning):
    """Something to know about a job that goes on.

    `kind` is `reading`, `data`, `meaning`, `ties`, `inexact`, `cost`, `store` or `outcome`.
    """

    def __init__(
        self, text: str, kind: str = "", message: str = "", span: Span | None = None, hints: tuple[str, ...] = ()
    ) -> None:
        super().__init__(text)
        self.kind = kind
        self.message = message or text
        self.span = span
        self.hints = hints


class TiesNotice(Notice):
    """Ties kept rows out of an answer, or were broken to make a cleaning."""


class InexactNotice(Notice):
    """The result is not certain, or may not be complete or tight."""


def warn(kind: str, text: str, message: str = "", span: Span | None = None, hints: tuple[str, ...] = ()) -> Notice:
    """Issue a notice from the line that called the package."""
    notice = {"ties": TiesNotice, "inexact": InexactNotice}.get(kind, Notice)(text, kind, message, span, hints)
    caller = sys._getframe()
    while caller.f_back and caller.f_globals.get("__package__") == __package__:
        caller = caller.f_back
    # `warnings.warn` speaks once for each line, so a later answer from that line would seem to be complete.
    module = caller.f_globals.get("__name__", "<unknown>")
    warnings.warn_explicit(notice, type(notice), caller.f_code.co_filename, caller.f_lineno, module)
    return notice
