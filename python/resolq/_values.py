"""Turns Python objects that Arrow cannot hold into values, spelled as those from Arrow are."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum
from typing import Any, TypeAlias

from ._diagnostics import InputError

Value: TypeAlias = int | float | str | bytes | None


def plain_column(values: Iterable[object], table: str, column: str) -> list[Value]:
    """The values of one column, or an error that names the first with no meaning."""
    converted: list[Value] = []
    try:
        for value in values:
            converted.append(plain(value))
    except (TypeError, ValueError, OverflowError, RecursionError) as cause:
        place = f"row {len(converted) + 1} of column `{column}` of table `{table}`"
        raise InputError(f"cannot read {place}: {cause}; convert the column to text, or leave it out") from None
    return converted


def is_null(value: object) -> bool:
    """Whether it is one of the ways in which Python, NumPy and pandas leave a cell empty."""
    if isinstance(value, float):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def plain(value: Any) -> Value:
    """`None`, a truth value, a number of 64 bits, a text or bytes."""
    if isinstance(value, str):
        # Encoding refuses a lone surrogate.
        return value if value.isascii() else value.encode().decode()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return value if -(2**63) <= value < 2**63 else str(value)
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if is_null(value):
        return None
    if isinstance(value, Decimal):
        return _decimal(value)
    if isinstance(value, date | time | timedelta):
        return _moment(value)
    if isinstance(value, Enum):
        return plain(value.value)
    if is_nested(value):
        return json.dumps(_nested(value), ensure_ascii=False, separators=(",", ":"), sort_keys=True)
    if type(value).__module__ == "numpy":
        return _from_numpy(value)
    if type(value).__str__ is object.__str__:
        raise TypeError(f"an object of type {type(value).__name__} has no value as text")
    return str(value)


def _decimal(value: Decimal) -> Value:
    """A number, or its digits if a number would lose some."""
    if not value.is_finite():
        return None if value.is_nan() else float(value)
    digits = f"{value:f}"
    if "." not in digits:
        return plain(int(digits))
    return float(value) if Decimal(repr(float(value))) == value else digits


def _moment(value: date | time | timedelta) -> str:
    if isinstance(value, timedelta):
        size = abs(value)
        sign = "-" if value < timedelta(0) else ""
        return sign + _clock(size.days * 86_400 + size.seconds, size.microseconds, getattr(size, "nanoseconds", 0))
    if isinstance(value, datetime):
        utc = value if value.utcoffset() is None else value.astimezone(timezone.utc)
        return f"{utc.date().isoformat()} {_time_of_day(utc)}"
    return _time_of_day(value) if isinstance(value, time) else value.isoformat()


def _time_of_day(value: datetime | time) -> str:
    seconds = value.hour * 3600 + value.minute * 60 + value.second
    return _clock(seconds, value.microsecond, getattr(value, "nanosecond", 0))


def _clock(seconds: int, micros: int, nanos: int) -> str:
    fraction = f".{micros:06}{nanos:03}".rstrip("0").rstrip(".")
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{fraction}"


def _from_numpy(value: Any) -> Value:
    if value.dtype.kind == "f":
        # By way of its digits, or 0.1 in 32 bits would become 0.10000000149.
        return plain(float(str(value)))
    if value.dtype.kind in "mM" and isinstance(value.item(), int):
        # NumPy gives a bare count for a unit that Python's own types are too coarse for.
        micros, nanos = divmod(int(value.astype(f"{value.dtype.kind}8[ns]").item()), 1000)
        if value.dtype.kind == "M":
            moment = datetime(1970, 1, 1, tzinfo=timezone.utc) + timedelta(microseconds=micros)
            return f"{moment.date().isoformat()} {_clock(micros // 10**6 % 86_400, moment.microsecond, nanos)}"
        seconds, fraction = divmod(abs(micros * 1000 + nanos), 10**9)
        return ("-" if micros < 0 else "") + _clock(seconds, *divmod(fraction, 1000))
    item = value.item()
    return str(value) if type(item) is type(value) else plain(item)


def is_nested(value: object) -> bool:
    is_array = hasattr(value, "tolist") and getattr(value, "ndim", 0) > 0
    return is_array or isinstance(value, Mapping | list | tuple | set | frozenset)


def _nested(value: Any) -> object:
    if isinstance(value, Mapping):
        return {str(_nested(key)): _nested(member) for key, member in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_nested, value), key=repr)
    if is_nested(value):
        return [_nested(item) for item in value]
    single = plain(value)
    if isinstance(single, float) and math.isinf(single):
        return None
    return f"x'{single.hex()}'" if isinstance(single, bytes) else single
