"""The range of a value, and the weight of its tail."""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from qdsl.ir.algebra import atoms, cases
from qdsl.ir.arithmetic import apply
from qdsl.ir.families import weibull_shape
from qdsl.ir.values import Const, Draw, Empirical, Mix, NodeState, Operation, Pick, Value

_ANY = (-math.inf, math.inf)
_RISING = ("+", "min", "max", "exp", "floor", "ceil")
_TESTS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")


def lowest(value: Value) -> float:
    """No outcome is below this. It is minus infinity where nothing is known."""
    return _range(value)[0]


def highest(value: Value) -> float:
    """No outcome is above this."""
    return _range(value)[1]


def _possible_arms(mix: Mix) -> list[Value]:
    return [arm for chance, arm in zip(mix.chances, mix.arms, strict=True) if highest(chance) > 0]


def _hull(ranges: list[tuple[float, float]]) -> tuple[float, float]:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _range(value: Value) -> tuple[float, float]:
    match value:
        case Const():
            return value.value, value.value
        case Empirical():
            return min(value.samples), max(value.samples)
        case Mix():
            return _hull([_range(arm) for arm in _possible_arms(value)])
        case Draw():
            return _draw_range(value)
        case Operation():
            if outcomes := atoms(value):
                return min(outcomes), max(outcomes)
            low, high = _operation_range(value.operator, [_range(operand) for operand in value.operands])
            return -math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high
        case Pick():
            return 1.0, math.inf
        case NodeState():
            return 0.0, math.inf
    return _ANY


def _draw_range(draw: Draw) -> tuple[float, float]:
    (low, high), (second_low, second_high) = _range(draw.arguments[0]), _range(draw.arguments[-1])
    if draw.family == "uniform":
        return low, second_high
    if draw.family == "geometric":
        return 1.0, math.inf if high > 1 else 1.0
    if high == 0 or second_high == 0:
        return low, high
    if draw.family == "pareto" and low > 0 and second_low > 1:
        return low * (1 - 1 / second_low), math.inf
    return 0.0, math.inf


def _operation_range(operator: str, ranges: list[tuple[float, float]]) -> tuple[float, float]:
    lows, highs = zip(*ranges, strict=True)
    if operator in _TESTS:
        return 0.0, 1.0
    if operator == "table":
        return _hull(ranges[1:])
    if operator in _RISING:
        return float(apply(operator, *lows)), float(apply(operator, *highs))
    if operator in ("sqrt", "log"):
        return float(apply(operator, max(lows[0], 0.0))), float(apply(operator, highs[0]))
    if operator == "negate":
        return -highs[0], -lows[0]
    if operator == "-":
        return lows[0] - highs[1], highs[0] - lows[1]
    if (operator == "/" and lows[1] < 0 <= highs[1]) or (operator == "^" and lows[0] < 0):
        return _ANY
    # Zero times infinity is a limit that the other corners enclose, once it counts as zero.
    corners = np.array([apply(operator, *corner) for corner in product(*ranges)])
    corners[np.isnan(corners)] = 0.0
    return float(corners.min()), float(corners.max())


def tail_index(value: Value) -> float:
    """Moments of this order and above are certainly infinite. Infinity for a light or unknown tail."""
    if not isinstance(value, Draw | Mix | Operation) or highest(value) < math.inf:
        return math.inf
    if isinstance(value, Mix):
        return min(map(tail_index, _possible_arms(value)))
    if isinstance(value, Draw):
        if value.family == "uniform":
            return tail_index(value.arguments[1])
        shape = lowest(value.arguments[1]) if value.family == "pareto" else math.inf
        return min(tail_index(value.arguments[0]), shape if shape > 0 else math.inf)
    first, last = value.operands[0], value.operands[-1]
    match value.operator:
        case "+" | "*" | "max" | "floor" | "ceil":
            return min(map(tail_index, value.operands))
        case "-":
            return tail_index(first)
        case "min":
            return sum(map(tail_index, value.operands))
        case "/":
            return min(tail_index(first), _zero_index(last))
        case "sqrt":
            return 2 * tail_index(first)
        case "^" if isinstance(last, Const) and last.value:
            return (tail_index(first) if last.value > 0 else _zero_index(first)) / abs(last.value)
        case "table" if rows := cases(value):
            return min(tail_index(row) for _, row in rows)
        case "exp":
            return _exponent_index(first)
    return math.inf


def _zero_index(value: Value) -> float:
    """The tail index of 1 / value."""
    if lowest(value) != 0:
        return math.inf
    match value:
        case Const() | Empirical():
            return 0.0
        case Mix():
            return min(map(_zero_index, _possible_arms(value)))
        case Draw("exponential" | "hyperexp" | "uniform"):
            return 1.0
        case Draw("erlang", (_, Const(stages))):
            return stages
        case Draw("gamma", (_, Const(cv))) if cv:
            return 1 / cv**2
        case Draw("weibull", (_, Const(cv))) if cv:
            return 1.0 if cv == 1 else weibull_shape(cv)
        case Operation("*" | "min"):
            return min(map(_zero_index, value.operands))
        case Operation("+" | "max"):
            return sum(map(_zero_index, value.operands))
        case Operation("/", (above, below)):
            return min(_zero_index(above), tail_index(below))
    return math.inf


def _exponent_index(value: Value) -> float:
    """The tail index of exp(value)."""
    match value:
        case Draw("exponential", (Const(mean),)):
            return 1 / mean
        case Draw("erlang", (Const(mean), Const(stages))):
            return stages / mean
        case Draw("gamma", (Const(mean), Const(cv))):
            return 1 / (mean * cv**2)
        case Draw("lognormal"):
            return 0.0
    return 0.0 if tail_index(value) < math.inf else math.inf
