"""Finds the one Arrow type of a list of Python objects, so that a cleaned column can have it too."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

from ._values import Value, is_null, plain, plain_column

MICROSECOND = timedelta(microseconds=1)
EPOCH = date(1970, 1, 1)
MIDNIGHT_IN_UTC = datetime(1970, 1, 1, tzinfo=timezone.utc)
# More places than this would leave a decimal of 64 bits no room for its whole part.
MOST_PLACES = 18


class Listed(NamedTuple):
    """Plain values, and the mark that tells the native module which type they encode."""

    values: list[Value]
    mark: str | None


class _Encoding(NamedTuple):
    mark: str
    encode: Callable[[Any], int | bytes]


def listed_column(values: Iterable[object], table: str, column: str) -> Listed:
    objects = list(values)
    encoding = _encoding(objects)
    if encoding is not None:
        encoded: list[Value] = [None if is_null(value) else encoding.encode(value) for value in objects]
        if all(not isinstance(value, int) or -(2**63) <= value < 2**63 for value in encoded):
            return Listed(encoded, encoding.mark)
    return Listed(plain_column(objects, table, column), None)


def _encoding(objects: list[Any]) -> _Encoding | None:
    """`None` unless all the objects are of one type that is not plain already."""
    first = next((value for value in objects if not is_null(value)), None)
    if not isinstance(first, date | time | timedelta | Decimal | UUID):
        return None
    present = [value for value in objects if not is_null(value)]
    if any(type(value) is not type(first) for value in present):
        return None
    if isinstance(first, UUID):
        return _Encoding("uuid", lambda value: value.bytes)
    if isinstance(first, Decimal):
        return _decimal_encoding(present)
    # pandas has subclasses that count nanoseconds.
    if any(getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0) for value in present):
        return None
    if isinstance(first, timedelta):
        return _Encoding("duration", lambda value: value // MICROSECOND)
    if not isinstance(first, datetime | time):
        return _Encoding("date", lambda value: (value - EPOCH).days)
    have_zones = {value.utcoffset() is not None for value in present}
    if isinstance(first, time):
        return _Encoding("time", _since_midnight) if have_zones == {False} else None
    if have_zones == {True}:
        return _Encoding("timestamp in UTC", lambda value: (value - MIDNIGHT_IN_UTC) // MICROSECOND)
    if have_zones == {False}:
        return _Encoding("timestamp", lambda value: (value - MIDNIGHT_IN_UTC.replace(tzinfo=None)) // MICROSECOND)
    return None


def _since_midnight(value: time) -> int:
    return ((value.hour * 60 + value.minute) * 60 + value.second) * 10**6 + value.microsecond


def _decimal_encoding(decimals: list[Decimal]) -> _Encoding | None:
    """Decimals that a number would round are read as their digits, and so are left as they are."""
    if any(not value.is_finite() or isinstance(plain(value), str) for value in decimals):
        return None
    scale = max(0, *(-int(value.as_tuple().exponent) for value in decimals))
    if scale > MOST_PLACES:
        return None

    def unscaled(value: Decimal) -> int:
        numerator, denominator = value.as_integer_ratio()
        return int(numerator * 10**scale // denominator)

    return _Encoding(f"decimal of scale {scale}", unscaled)
