"""The moments of a value: in closed form where there is one, else from a grid of points.

Values here hold no per-job values and no node state; `marginal` puts the `let`s in.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from qdsl.ir.algebra import (
    atoms,
    cases,
    constants,
    marginal,
    mixture,
    scaled,
    scaling,
    service_time,
    speed_levels,
    total,
)
from qdsl.ir.arithmetic import ROUNDING, Floats, apply
from qdsl.ir.bounds import lowest, tail_index
from qdsl.ir.families import Gamma, components
from qdsl.ir.grids import grid
from qdsl.ir.values import ONE, Const, Draw, Empirical, Mix, Operation, Value

__all__ = [
    "atoms",
    "count_moment2",
    "exponential_mean",
    "has_exact_moments",
    "marginal",
    "mean",
    "mean_count",
    "mixture",
    "moment",
    "scaled",
    "scv",
    "service_time",
    "speed_levels",
    "total",
    "variance",
]


def mean(value: Value) -> float:
    match value:
        case Const(number) | Draw("exponential", (Const(number),)):
            return number
    return moment(value, 1)


def moment(value: Value, order: float) -> float:
    """The mean of value ^ order, which may be infinite."""
    return _moment(value, order)[0]


def variance(value: Value) -> float:
    second = moment(value, 2)
    if math.isinf(second):
        return second
    difference = second - mean(value) ** 2
    return difference if difference > ROUNDING * second else 0.0


def scv(value: Value) -> float:
    """The squared coefficient of variation: 0 for a constant, 1 for an exponential."""
    spread = variance(value)
    if spread == 0 or math.isinf(spread):
        return spread
    return 1.0 if exponential_mean(value) else spread / mean(value) ** 2 if mean(value) else 0.0


def has_exact_moments(value: Value) -> bool:
    """False when some moment comes from the numerical fallback, good to about three digits."""
    return all(_moment(value, order)[1] for order in (1, 2, 3))


def mean_count(count: Value) -> float:
    """The mean of `times` or `repeat`. Rounding at random keeps it."""
    return mean(count)


def count_moment2(count: Value) -> float:
    """The mean square of a count, after it is rounded up or down at random."""
    if isinstance(count, Draw) and count.family == "geometric":
        return moment(count, 2)
    points, chances = grid(count)
    fraction = points - np.floor(points)
    return moment(count, 2) + float(chances @ (fraction * (1 - fraction)))


def exponential_mean(value: Value) -> float | None:
    """The mean, if the value is exponentially distributed, however it is written."""
    match value:
        case Draw("exponential", (Const(number),)):
            return number if 0 < number < math.inf else None
        case Draw() if (numbers := constants(value.arguments)) is not None:
            (_, law), *others = components(value.family, numbers)
            return law.scale if isinstance(law, Gamma) and law.shape == 1 and not others else None
        case Operation("min"):
            rates = [1 / each for operand in value.operands if (each := exponential_mean(operand))]
            return 1 / sum(rates) if len(rates) == len(value.operands) else None
        case Operation("+", (inner, Const(0)) | (Const(0), inner)) | Operation("-", (inner, Const(0))):
            return exponential_mean(inner)
    if scaled_by := scaling(value):
        inner_mean = exponential_mean(scaled_by[0])
        return inner_mean * scaled_by[1] if inner_mean and scaled_by[1] > 0 else None
    means = [exponential_mean(choice) for _, choice in cases(value) or ()]
    if (
        means
        and (first := means[0])
        and all(each and math.isclose(each, first, rel_tol=1e-12) for each in means)
    ):
        return first
    return None


@lru_cache(maxsize=4096)
def _moment(value: Value, order: float) -> tuple[float, bool]:
    """The moment, and whether it is exact."""
    if order == 0:
        return 1.0, True
    match value:
        case Const():
            return _weighted_power(np.array([value.value]), np.ones(1), order), True
        case Empirical():
            return _weighted_power(np.array(value.samples), np.ones(len(value.samples)), order), True
        case Draw() if (numbers := constants(value.arguments)) is not None:
            if order == 1 and value.family != "uniform":
                return numbers[0], True
            terms = [
                chance * known
                for chance, law in components(value.family, numbers)
                if (known := moment(Const(law), order) if isinstance(law, float | int) else law.moment(order))
                is not None
            ]
            if terms:
                return sum(terms), True
        case Operation() if (found := _operation_moment(value, order)) is not None:
            return found
        case Draw() | Mix() | Operation():
            pass
        case _:
            raise TypeError(f"{value} has no distribution of its own")
    if (choices := cases(value)) is not None:
        each = [(chance, *_moment(choice, order)) for chance, choice in choices]
        return sum(chance * part for chance, part, _ in each), all(exact for *_, exact in each)
    if outcomes := atoms(value):
        return _weighted_power(np.array(list(outcomes)), np.array(list(outcomes.values())), order), True
    if abs(order) >= tail_index(value if order > 0 else Operation("/", (ONE, value))):
        return math.inf, True
    return _weighted_power(*grid(value), order), False


def _weighted_power(points: Floats, weights: Floats, order: float) -> float:
    return float(weights @ apply("^", points, order) / weights.sum())


def _times(left: tuple[float, bool], right: tuple[float, bool]) -> tuple[float, bool]:
    """The product of two moments, in which nothing times infinity is nothing."""
    return left[0] * right[0] if left[0] and right[0] else 0.0, left[1] and right[1]


def _operation_moment(operation: Operation, order: float) -> tuple[float, bool] | None:
    first, last = operation.operands[0], operation.operands[-1]
    whole = order > 0 and order == int(order)
    signs_are_safe = whole or all(lowest(operand) >= 0 for operand in operation.operands)
    match operation.operator:
        case "*" if signs_are_safe:
            return _times(_moment(first, order), _moment(last, order))
        case "/" if signs_are_safe:
            return _times(_moment(first, order), _moment(last, -order))
        case "negate" if whole:
            return _times((math.pow(-1, order), True), _moment(first, order))
        case "+" | "-" if whole:
            sign, top = 1 if operation.operator == "+" else -1, int(order)
            terms = [_times(_moment(first, top - power), _moment(last, power)) for power in range(top + 1)]
            if any(math.isinf(term) for term, _ in terms):
                return math.inf, True
            value = sum(math.comb(top, power) * sign**power * term for power, (term, _) in enumerate(terms))
            return value, all(exact for _, exact in terms)
        case "sqrt" if lowest(first) >= 0:
            return _moment(first, order / 2)
        case "^" if isinstance(last, Const) and lowest(first) >= 0 and abs(order * last.value) <= 64:
            return _moment(first, order * last.value)
        case "min" if (scale := exponential_mean(operation)) is not None:
            return Gamma(1.0, scale).moment(order), True
    return None
