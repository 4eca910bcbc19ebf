"""The values that a sweep takes a param through, and the range that a search may move it in."""

import math
import re
from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import NamedTuple

from qdsl.errors import UsageError
from qdsl.ir import Param
from qdsl.ir.describe import dimension_words
from qdsl.language import parse_quantity
from qdsl.limits import SWEEP_POINTS
from qdsl.units import NUMBER

_INTERVALS = 20


class Range(NamedTuple):
    param: Param
    low: float
    high: float
    whole: bool


def sweep_values(param: Param, given: object) -> list[float | str]:
    """Read `1,2,4`, `1..100` or `10/s..90/s:10/s`, or take any iterable of numbers and strings.

    What is no plain quantity, such as a distribution, stays text.
    """
    items = _split(given) if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    if isinstance(given, str):
        _check_units_agree(given)
    values: list[float | str] = []
    for item in islice(items, SWEEP_POINTS + 1):
        if isinstance(item, str) and ".." in item and '"' not in item:
            values += _stepped(param, item)
        elif isinstance(item, str) and not _is_quantity(item):
            values.append(item.strip())
        else:
            values.append(_number(param, item))
        check_point_count(len(values))
    if not values:
        raise UsageError(f"there are no values to sweep '{param.name}' through")
    return values


def check_point_count(count: float) -> None:
    if count > SWEEP_POINTS:
        raise UsageError(f"a sweep has at most {SWEEP_POINTS:,} points; take a larger step")


def search_range(param: Param, given: object) -> Range:
    """Read `LOW..HIGH`, a pair, or a `range`."""
    ends: object = given
    if isinstance(given, str):
        _check_units_agree(given)
        ends = given.split("..") if ":" not in given else ()
    elif isinstance(given, range) and given.step == 1 and given:
        ends = (given[0], given[-1])
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise UsageError(f"the range of '{param.name}' must be LOW..HIGH, with no step, not {given!r}")
    low, high = (_number(param, end) for end in ends)
    if not -math.inf < low <= high < math.inf:
        raise UsageError(
            f"the range of '{param.name}' must be finite and rise from LOW to HIGH, not {given!r}"
        )
    whole = param.whole or isinstance(given, range)
    if whole and math.ceil(low) > high:
        raise UsageError(f"'{param.name}' must be whole, and {given!r} holds no whole number")
    return Range(param, math.ceil(low), math.floor(high), True) if whole else Range(param, low, high, False)


def _stepped(param: Param, text: str) -> list[float]:
    """Without a step, whole numbers go by 1, and anything else in equal intervals."""
    span, colon, step_text = text.partition(":")
    first, last = (_number(param, end) for end in span.split("..", 1))
    length = abs(last - first)
    if colon:
        step = abs(_number(param, step_text))
    elif not any(_has_units(span)) and float(first).is_integer() and float(last).is_integer():
        step = 1
    else:
        step = length / _INTERVALS or 1
    if not (math.isfinite(length) and 0 < step < math.inf):
        raise UsageError(f"{text!r} needs finite ends and a step above 0")
    intervals = length / step + 1e-9
    check_point_count(intervals)
    step = math.copysign(step, last - first)
    # Rounding at the size of the step makes 0.1..0.5:0.1 hold 0.3, as it would have been typed.
    decimals = 13 - math.floor(math.log10(max(abs(first), abs(last), abs(step))))
    return [_tidy(round(first + count * step, decimals)) for count in range(int(intervals) + 1)]


def _has_units(text: str) -> set[bool]:
    """For each quantity in a list or a range that could need a unit, whether it has one."""
    parts = [part for item in _split(text) for part in re.split(r"\.\.|:", item)]
    quantities = [parse_quantity(part) for part in parts if _is_quantity(part)]
    return {dimension != NUMBER for value, dimension in quantities if value not in (0, math.inf)}


def _check_units_agree(text: str) -> None:
    """A bare number is in base units, so `1..10ms` would start at a second."""
    if len(_has_units(text)) > 1:
        raise UsageError(f"{text!r} mixes bare numbers with units; put a unit on each, as in 1ms..10ms:1ms")


def _number(param: Param, given: object) -> float:
    if isinstance(given, str):
        value, dimension = parse_quantity(given)
        if dimension not in (param.dimension, NUMBER):
            found, wanted = dimension_words(dimension), dimension_words(param.dimension)
            raise UsageError(f"{given.strip()!r} is {found}, and the param '{param.name}' is {wanted}")
        return _tidy(value)
    if not isinstance(given, Real) or math.isnan(given):
        raise UsageError(f"the values of '{param.name}' must be numbers or strings, not {given!r}")
    return _tidy(float(given))


def _tidy(value: float) -> float:
    return int(value) if abs(value) < 2**53 and value == int(value) else value


def _is_quantity(text: str) -> bool:
    if "(" in text:  # `fixed(1)` has the value 1, and means something else as a time
        return False
    try:
        parse_quantity(text)
    except UsageError:
        return False
    return True


def _split(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and strings."""
    items, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == '"'
        depth += 0 if quoted else (character in "([") - (character in ")]")
        if character == "," and not depth and not quoted:
            items.append("")
        else:
            items[-1] += character
    return [item for item in items if item.strip()]
