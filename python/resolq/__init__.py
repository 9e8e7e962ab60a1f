"""Answers queries over dirty data without cleaning it first.

>>> people = {"email": ["ann@x.org"] * 3, "phone": ["555-01", "555-01", "555-10"]}
>>> Session("rule on people: email -> phone", people=people).run("SELECT phone FROM people").rows()
[('555-01',)]
"""

from . import _native
from ._diagnostics import Error, InexactNotice, InputError, NoExactAnswer, Notice, Span, TiesNotice, UsageError
from ._results import Cleaned, CleaningCount, Compiled, Findings, Report, ScoredPair, Stored, Suggested, Summary
from ._session import Session
from ._table import Table

__version__: str = _native.version
__all__ = [
    "Cleaned",
    "CleaningCount",
    "Compiled",
    "Error",
    "Findings",
    "InexactNotice",
    "InputError",
    "NoExactAnswer",
    "Notice",
    "Report",
    "ScoredPair",
    "Session",
    "Span",
    "Stored",
    "Suggested",
    "Summary",
    "Table",
    "TiesNotice",
    "UsageError",
]

# Tracebacks then show the names that a program would use.
for _class in (Error, InputError, NoExactAnswer, UsageError, Notice, InexactNotice, TiesNotice):
    _class.__module__ = __name__
