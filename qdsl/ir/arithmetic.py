"""The language's operators and functions, on numbers and on arrays alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qdsl.ir.values import Const, NodeState, Operation, Value

Floats: TypeAlias = NDArray[np.float64]

# Values that differ by no more than this share are equal: 0.1 + 0.2 == 0.3, and floor(0.3 / 0.1) is 3.
ROUNDING = 1e-14


def _equal(left: Any, right: Any) -> Any:
    return (left == right) | (abs(left - right) < ROUNDING * np.minimum(abs(left), abs(right)))


def _less(left: Any, right: Any) -> Any:
    return np.logical_and(left < right, np.logical_not(_equal(left, right)))


def _snapped(number: Any) -> Any:
    nearest = np.rint(number)
    return np.where(_equal(number, nearest), nearest, number)


def _table(position: Any, *entries: Any) -> Any:
    position, *columns = np.broadcast_arrays(position, *entries)
    row = np.clip(np.floor(_snapped(np.nan_to_num(position))), 1, len(entries)).astype(np.intp) - 1
    return np.take_along_axis(np.stack(columns), row[np.newaxis], axis=0)[0]


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
    "<": _less,
    "<=": lambda left, right: np.logical_not(_less(right, left)),
    ">": lambda left, right: _less(right, left),
    ">=": lambda left, right: np.logical_not(_less(left, right)),
    "==": _equal,
    "!=": lambda left, right: np.logical_not(_equal(left, right)),
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "min": lambda *numbers: reduce(np.minimum, numbers),
    "max": lambda *numbers: reduce(np.maximum, numbers),
    "sqrt": np.sqrt,
    "log": np.log,
    "exp": np.exp,
    "floor": lambda number: np.floor(_snapped(number)),
    "ceil": lambda number: np.ceil(_snapped(number)),
    "table": _table,
}


def apply(operator: str, *operands: float | Floats) -> Floats:
    """Apply an operator. What is undefined comes back as NaN or infinity, for the caller to report."""
    with np.errstate(all="ignore"):
        return np.asarray(OPERATIONS[operator](*operands), dtype=np.float64)


def at_node_state(value: Value, state: Floats) -> Floats:
    """A speed at each number of jobs, or a power at each speed. The value holds no draws."""
    match value:
        case Const():
            return np.full(np.shape(state), value.value)
        case NodeState():
            return np.asarray(state, dtype=np.float64)
        case Operation():
            return apply(value.operator, *(at_node_state(operand, state) for operand in value.operands))
    raise TypeError(f"{value} is not a function of a node's state")
