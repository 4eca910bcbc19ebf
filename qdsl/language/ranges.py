"""Checks that a value lies in its range, as far as that can be known before a run."""

import math

from qdsl.ir.arithmetic import apply
from qdsl.ir.values import (
    Const,
    Draw,
    Empirical,
    JobValue,
    Mix,
    NodeState,
    Operation,
    Pick,
    Value,
    is_random,
    parts,
)
from qdsl.language.report import Report
from qdsl.language.syntax import Place
from qdsl.limits import LARGEST_NUMBER

CHANCE_TOLERANCE = 1e-9
_WHOLE_TOLERANCE = 1e-12
_FROM_ZERO = ("exponential", "erlang", "gamma", "lognormal", "weibull", "hyperexp")
_ROUNDINGS = ("floor", "ceil")


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10g}%"


def reached(value: Value) -> tuple[float, float]:
    """A low and a high such that outcomes certainly come as low, and as high.

    For independent draws these are the ends of the range. Otherwise the bounds of the range need not be
    reached (`x - x / 2` is never negative), and all that is certain is the opposite bound.
    """
    if isinstance(value, Const):
        return value.value, value.value
    if isinstance(value, Operation) and value.operator in _ROUNDINGS:
        # The ends of a continuous range are never drawn: floor(uniform(1, 5)) is at most 4.
        low, high = reached(value.operands[0])
        low, high = float(apply("floor", low)), float(apply("ceil", high))
        return (low, high - 1) if value.operator == "floor" else (low + 1, high)
    if isinstance(value, Draw) and value.family in _FROM_ZERO and _has_positive_mean(value):
        return 0.0, math.inf
    from qdsl.ir.bounds import highest, lowest

    for part in parts(value):
        if isinstance(part, JobValue | Pick | NodeState) or (
            isinstance(part, Operation) and part.operator in ("^", "table", *_ROUNDINGS)
        ):
            return highest(value), lowest(value)
    return lowest(value), highest(value)


def _has_positive_mean(draw: Draw) -> bool:
    return isinstance(draw.arguments[0], Const) and draw.arguments[0].value > 0


def is_always_zero(value: Value) -> bool:
    if isinstance(value, Const):
        return value.value == 0
    if isinstance(value, Draw) and _has_positive_mean(value):
        return False
    from qdsl.ir.bounds import highest

    return highest(value) <= 0


def is_always_whole(value: Value) -> bool:
    match value:
        case Const(number):
            return is_whole(number)
        case Mix(_, values) | Operation("+" | "-" | "*" | "min" | "max", values):
            return all(map(is_always_whole, values))
        case Operation("table", (_, *entries)):
            return all(map(is_always_whole, entries))
        case Empirical(samples):
            return all(map(is_whole, samples))
        case Operation("floor" | "ceil") | Draw("geometric") | Pick():
            return True
    return False


def check_range(
    report: Report,
    value: Value,
    place: Place,
    what: str,
    least: float,
    most: float = LARGEST_NUMBER,
    *,
    above: bool = False,
    hint: str = "",
) -> None:
    """The value lies from `least` (or `above` it) to `most`. An unbounded draw may pass the large limits."""
    low, high = reached(value)
    is_constant = isinstance(value, Const)
    if low < least or (above and low == least and is_constant):
        if above or least:
            rule = f"must be {'above' if above else 'at least'} {least:g}"
            found = f", not {low:g}" if is_constant else ", but this can be less"
        else:
            rule, found = "cannot be negative", "" if is_constant else ", but this one can be"
        if not (is_constant or hint or above):
            hint = f"to cut it off, write max({least:g}, ...)"
        raise report.out_of_range(f"{what} {rule}{found}", place, hint)
    if high > most and (high < math.inf or is_constant or low == math.inf):
        limit = f"{most:,.0f}" if most < 1e15 else f"{most:g}"
        rule = "cannot be infinite" if high == math.inf else f"can be at most {limit}"
        raise report.out_of_range(f"{what} {rule}", place)


def check_chance(report: Report, chance: Value, place: Place) -> None:
    if is_random(chance):
        raise report.error("a chance cannot be a fresh draw", place, "draw it once with 'let'")
    low, high = reached(chance)
    if low < -CHANCE_TOLERANCE or high > 1 + CHANCE_TOLERANCE:
        hint = (
            f"did you mean {high:g}%?"
            if 1 < high <= 100 and "%" not in report.document.written(place)
            else ""
        )
        raise report.out_of_range("a chance must lie between 0 and 100%", place, hint)


def is_whole(number: float) -> bool:
    return math.isinf(number) or abs(number - round(number)) <= _WHOLE_TOLERANCE * abs(number)


def snapped(number: float) -> float:
    """A whole number without its rounding error: 0.07 * 100 is 7."""
    return float(round(number)) if math.isfinite(number) and is_whole(number) else number


def whole_number(report: Report, number: float, place: Place, what: str) -> float:
    if not is_whole(number):
        raise report.out_of_range(
            f"{what} must be a whole number, not {number:.12g}", place, "round it with ceil()"
        )
    return snapped(number)
