"""Values with their dimensions, and the rules by which operators combine them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from qdsl.ir.arithmetic import apply
from qdsl.ir.describe import dimension_words
from qdsl.ir.values import Const, Draw, Operation, Schedule, Value
from qdsl.language.report import Report
from qdsl.language.syntax import Number, Place
from qdsl.limits import LARGEST_NUMBER, NESTING, VALUE_PARTS
from qdsl.units import NUMBER, UNITS, Dimension

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_OF_NUMBERS = ("and", "or", "not", "log", "exp", "floor", "ceil")


class Quantity(NamedTuple):
    """A value, and what the language needs to know of it.

    `origin` is where to point if it lacks a unit. It is `plain` if it holds no distribution and no
    per-job value, and `free` if it stems from a bare 0 or `inf`, which suit any dimension.
    """

    value: Value | Schedule
    dimension: Dimension
    origin: Place
    plain: bool = True
    free: bool = False
    size: int = 1
    depth: int = 0


@lru_cache(maxsize=1024)  # a sweep meets the same ones at every point
def literal(number: Number) -> Quantity:
    scale, dimension = UNITS[number.unit.text] if number.unit else (1.0, NUMBER)
    # Dividing by 1000 rounds once; multiplying by 0.001 rounds twice, and misses 0.009 for 9 ms.
    value = number.value * scale if scale >= 1 else number.value / round(1 / scale)
    if number.per is not None:
        value /= UNITS[number.per.text].scale
        dimension = dimension._replace(time=dimension.time - 1)
    free = dimension == NUMBER and abs(value) in (0, math.inf)
    return Quantity(Const(value + 0.0), dimension, number.place, free=free)


def check_magnitude(report: Report, number: float, place: Place) -> None:
    if LARGEST_NUMBER < abs(number) < math.inf:
        raise report.out_of_range("this number is too large", place, f"the limit is {LARGEST_NUMBER:g}")


def compound(
    report: Report, value: Value | Schedule, shape: Quantity, parts: Sequence[Quantity], place: Place
) -> Quantity:
    """A value made of `parts`, with the dimension of `shape`. Params could make it grow without bound."""
    if isinstance(value, Const):
        return shape._replace(value=value, size=1, depth=0)
    size = 1 + sum(part.size for part in parts)
    depth = 1 + max(part.depth for part in parts)
    if size > VALUE_PARTS or depth > NESTING:
        hint = f"the limits are {VALUE_PARTS:,} parts and {NESTING} levels, with its params written out"
        raise report.error("this value is too complex", place, hint)
    return shape._replace(value=value, size=size, depth=depth)


def unscheduled(report: Report, quantity: Quantity, place: Place) -> Value:
    if isinstance(quantity.value, Schedule):
        raise report.error("a schedule cannot stand here", place, "only 'arrivals' and 'speed' take one")
    return quantity.value


def alike(report: Report, quantities: Sequence[Quantity], place: Place) -> Quantity:
    """One of several quantities that must have the same dimension, to stand for them all."""
    bound = [each for each in quantities if not each.free] or quantities[:1]
    first = next((each for each in bound if each.dimension != NUMBER), bound[0])
    words = dimension_words(first.dimension) if len(bound) > 1 else ""
    for each in bound:
        if each.dimension == first.dimension or (each.dimension == NUMBER and each.value == Const(0.0)):
            continue
        if each.dimension == NUMBER:
            raise report.error(f"this has no unit, but it goes with {words}", each.origin, "give it a unit")
        raise report.error(f"this mixes {words} with {dimension_words(each.dimension)}", place)
    return first


def check_plain_number(report: Report, quantity: Quantity, place: Place, what: str) -> None:
    if quantity.dimension != NUMBER and not quantity.free:
        found = dimension_words(quantity.dimension)
        raise report.error(f"{what} must be a number with no unit, not {found}", place)


def operate(report: Report, operator: str, operands: Sequence[Quantity], place: Place) -> Quantity:
    """Apply an operator or function: check the dimensions, and fold what is constant."""
    shape = _shape(report, operator, operands, place)._replace(plain=all(each.plain for each in operands))
    values = [each.value for each in operands if not isinstance(each.value, Schedule)]
    if len(values) == len(operands):
        value = fold(report, operator, values, place)
        if isinstance(value, Operation) and value.operands == tuple(values):
            value = Operation(operator, value.operands, tuple(each.dimension for each in operands))
        return compound(report, value, shape, operands, place)
    from qdsl.language.schedules import operate_on_schedules

    return operate_on_schedules(report, operator, operands, shape, place)


def _shape(report: Report, operator: str, operands: Sequence[Quantity], place: Place) -> Quantity:
    """A quantity with the dimension and origin of the result."""
    first, last = operands[0], operands[-1]
    if operator in ("*", "/"):
        sign = 1 if operator == "*" else -1
        powers = (left + sign * right for left, right in zip(first.dimension, last.dimension, strict=True))
        return Quantity(first.value, Dimension(*powers), place, free=first.free or last.free)
    if operator in ("^", "sqrt"):
        exponent = Const(0.5) if operator == "sqrt" else last.value
        if operator == "^":
            check_plain_number(report, last, place, "an exponent")
        if first.dimension == NUMBER:
            return Quantity(first.value, NUMBER, place)
        if not isinstance(exponent, Const) or math.isinf(exponent.value):
            raise report.error("a value with a unit needs a constant exponent", place)
        return Quantity(
            first.value, Dimension(*(round(p * exponent.value, 9) for p in first.dimension)), place
        )
    if operator in _OF_NUMBERS:
        for each in operands:
            check_plain_number(report, each, place, f"what '{operator}' takes")
        return Quantity(first.value, NUMBER, place)
    if operator == "table":
        check_plain_number(report, first, place, "the position in a table")
        return alike(report, operands[1:], place)
    shape = alike(report, operands, place)
    return Quantity(first.value, NUMBER, place) if operator in _COMPARISONS else shape


def fold(report: Report, operator: str, values: Sequence[Value], place: Place) -> Value:
    first, last = values[0], values[-1]
    if operator == "/" and last == Const(0.0):
        raise report.out_of_range("this divides by zero", place)
    if operator == "table" and isinstance(first, Const):
        if float(apply("floor", first.value)) < 1:
            raise report.out_of_range(f"a table has no position {first.value:g}", place, "it counts from 1")
        return values[int(apply("table", first.value, *range(1, len(values))))]
    numbers = [value.value for value in values if isinstance(value, Const)]
    if len(numbers) == len(values):
        return Const(_folded(report, operator, numbers, place))
    if operator == "*" and isinstance(first, Const):
        first, last = last, first
    if operator in ("*", "/") and isinstance(first, Draw) and isinstance(last, Const):
        from qdsl.ir.algebra import scaled

        # A scaled draw keeps its family, which is what the exact methods look for.
        if 0 < last.value < math.inf:
            result = scaled(first, last.value if operator == "*" else 1 / last.value)
            if isinstance(result, Draw) and isinstance(mean := result.arguments[0], Const):
                check_magnitude(report, mean.value, place)
                return result
    return Operation(operator, tuple(values))


def _folded(report: Report, operator: str, numbers: list[float], place: Place) -> float:
    result = float(apply(operator, *numbers))
    if math.isnan(result) or (operator in ("log", "^") and numbers[0] == 0 and math.isinf(result)):
        raise report.out_of_range(
            "this has no value", place, f"'{operator}' is not defined for these numbers"
        )
    if abs(result) > LARGEST_NUMBER and all(map(math.isfinite, numbers)):
        raise report.out_of_range("this number is too large", place, f"the limit is {LARGEST_NUMBER:g}")
    return result + 0.0  # no negative zero
