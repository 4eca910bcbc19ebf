"""A per-job value with many outcomes, as a few dozen that take each branch as often as it does."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from qdsl.ir.arithmetic import Floats, apply
from qdsl.ir.grids import Grid, grid, paired
from qdsl.ir.steps import Let, Steps, step_values, walk
from qdsl.ir.values import Const, JobValue, Operation, Value, parts

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def slices(
    slot: int, value: Value, scope: Steps, known: Mapping[int, float], about: int
) -> dict[float, float]:
    """Outcomes and their chances. They keep three moments between any two changes of a test in `scope`.

    `known` holds the per-job values that are constants here.
    """
    whole = grid(value)
    sides = _sides(scope, {**known, slot: whole.points}, len(whole.points))
    size = max(4, math.ceil(about / math.sqrt(1 + sides[-1])))
    outcomes: dict[float, float] = {}
    for side in np.unique(sides):
        chances = whole.chances[sides == side]
        points, shares = paired(Grid(whole.points[sides == side], chances / chances.sum()), size)
        outcomes.update(zip(points.tolist(), (shares * chances.sum()).tolist(), strict=True))
    return outcomes


def _sides(scope: Steps, given: dict[int, float | Floats], points: int) -> Floats:
    """For each point, at how many points up to it some test changes its verdict."""
    changes = np.zeros(points - 1, dtype=bool)
    for step in walk(scope):
        for part in (part for value in step_values(step) for part in parts(value)):
            if isinstance(part, Operation) and part.operator in _COMPARISONS:
                verdicts = _evaluated(part, given)
                if verdicts is not None and np.ndim(verdicts):
                    changes |= np.diff(verdicts) != 0
        if isinstance(step, Let) and (derived := _evaluated(step.value, given)) is not None:
            given[step.slot] = derived
    return np.append(0.0, np.cumsum(changes))


def _evaluated(value: Value, given: Mapping[int, float | Floats]) -> float | Floats | None:
    """None where the value depends on some other draw."""
    if isinstance(value, Const):
        return value.value
    if isinstance(value, JobValue):
        return given.get(value.slot)
    if not isinstance(value, Operation):
        return None
    operands = [each for operand in value.operands if (each := _evaluated(operand, given)) is not None]
    return apply(value.operator, *operands) if len(operands) == len(value.operands) else None
