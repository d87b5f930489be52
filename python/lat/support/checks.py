"""Turn what users type into numbers and names, or refuse it with the cause."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from ..errors import InputError, suggest


def _to_float(name: str, value: Any, mend: str) -> float:
    try:
        if isinstance(value, str):
            top, slash, bottom = value.replace("−", "-").partition("/")
            return float(top) / float(bottom) if slash else float(top)
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return float(value)
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    raise InputError(f"{name} = {value!r} is not a number; {mend}")


def number(name: str, value: Any, low: float, high: float) -> float:
    """``value`` as a float from ``low`` to ``high``, ends included. Text such as 1/500 is read."""
    result = _to_float(name, value, "write it like 0.002, 1/500 or 1e6")
    if math.isnan(result):
        raise InputError(f"{name} is NaN; give a number from {low:g} to {high:g}")
    if not low <= result <= high:
        raise InputError(f"{name} = {value} is out of range; give {low:g} to {high:g}")
    return result


def whole(name: str, value: Any, low: int, high: int) -> int:
    """``value`` as an int from ``low`` to ``high``, ends included. 1e6 and 300.0 are whole."""
    wanted = f"a whole number from {low:,} to {high:,}"
    result = _to_float(name, value, f"give {wanted}")
    if not (result.is_integer() and low <= result <= high):
        raise InputError(f"{name} = {value} must be {wanted}")
    return int(result)


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """``value`` as one of ``choices``, whatever its letter case."""
    names = list(choices)
    word = str(value).strip().lower()
    if word not in names:
        raise InputError(f"{name} = {value!r} is unknown; {suggest(word, names)}")
    return word


def seed(value: Any) -> int:
    """A seed for the random processes."""
    return whole("seed", value, 0, 2**53 - 1)


def flag(name: str, value: Any) -> bool:
    """``value`` as a bool. Text is refused, since "no" would count as true."""
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{name} = {value!r} must be true or false")
    return bool(value)
