"""Any value as a few thousand weighted points: the fallback where no closed form is known.

A family is cut at chances evenly spaced in log-odds, so that its far tail is seen. An operation
combines every pair of points, and neighbours then merge, keeping their mean. Nothing is random.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdsl.ir.algebra import cases, constants
from qdsl.ir.arithmetic import Floats, apply
from qdsl.ir.families import components
from qdsl.ir.values import Const, Draw, Empirical, Mix, Operation, Value

_LOG_ODDS = np.linspace(-46, 22, 4096)
_POINTS = 4096
_COMBINATIONS = 150_000
_ARGUMENT_POINTS = 24


class Grid(NamedTuple):
    """Points in rising order, with chances that add up to 1."""

    points: Floats
    chances: Floats


@lru_cache(maxsize=256)
def grid(value: Value) -> Grid:
    if isinstance(value, Const):
        return Grid(np.array([value.value]), np.ones(1))
    if isinstance(value, Empirical):
        return _tidy(np.array(value.samples), np.ones(len(value.samples)))
    if (choices := cases(value)) is not None:
        return _joined([(chance, grid(choice)) for chance, choice in choices])
    if isinstance(value, Mix):
        chances = [float(np.dot(*grid(chance))) for chance in value.chances]
        return _joined([(chance, grid(arm)) for chance, arm in zip(chances, value.arms, strict=True)])
    if isinstance(value, Draw):
        return _draw(value)
    if isinstance(value, Operation):
        return _operation(value)
    raise TypeError(f"{value} has no distribution of its own")


def _draw(draw: Draw) -> Grid:
    numbers = constants(draw.arguments)
    if numbers is None:
        each = [zip(*coarser(grid(argument), _ARGUMENT_POINTS), strict=True) for argument in draw.arguments]
        return _joined(
            [
                (float(np.prod(chances)), _draw(Draw(draw.family, tuple(Const(float(x)) for x in points))))
                for points, chances in (zip(*case, strict=True) for case in product(*each))
            ]
        )
    beyond = 1 / (1 + np.exp(-_LOG_ODDS))
    weights = beyond * (1 - beyond)
    return _joined(
        [
            (chance, grid(Const(law)))
            if isinstance(law, float | int)
            else (chance, Grid(law.exceeded(beyond), weights / weights.sum()))
            for chance, law in components(draw.family, numbers)
        ]
    )


def _operation(operation: Operation) -> Grid:
    operator, inner = operation.operator, operation.operands
    if operator in ("min", "max") and len(inner) > 2:
        half = len(inner) // 2
        inner = (Operation(operator, inner[:half]), Operation(operator, inner[half:]))
    if operator == "table":
        position = grid(inner[0])
        rows = apply("table", position.points, *range(1, len(inner))).astype(np.intp)
        chances = np.bincount(rows, position.chances, len(inner))
        return _joined([(chances[row], grid(inner[row])) for row in range(1, len(inner))])
    grids = [grid(operand) for operand in inner]
    if len(grids) == 1:
        return _tidy(apply(operator, grids[0].points), grids[0].chances)
    left, right = grids
    if len(left.points) * len(right.points) > _COMBINATIONS:
        left, right = (coarser(side, int(_COMBINATIONS**0.5)) for side in grids)
    points = apply(operator, left.points[:, np.newaxis], right.points)
    return _tidy(points.ravel(), np.outer(left.chances, right.chances).ravel())


def _joined(weighted: list[tuple[float, Grid]]) -> Grid:
    return _tidy(
        np.concatenate([part.points for _, part in weighted]),
        np.concatenate([weight * part.chances for weight, part in weighted]),
    )


def _tidy(points: Floats, weights: Floats) -> Grid:
    possible = weights > 0
    distinct, place = np.unique(points[possible], return_inverse=True)
    chances = np.bincount(place, weights[possible])
    return coarser(Grid(distinct, chances / chances.sum()), _POINTS)


def coarser(fine: Grid, size: int) -> Grid:
    """At most about `size` points with the same mean, closest together where the chance is."""
    if len(fine.points) <= size:
        return fine
    group = _groups(fine, size)
    chances, sums = np.bincount(group, fine.chances), np.bincount(group, fine.chances * fine.points)
    used = chances > 0
    return Grid(sums[used] / chances[used], np.asarray(chances[used], dtype=np.float64))


def paired(fine: Grid, size: int) -> Grid:
    """As `coarser`, but keeping three moments: each group of neighbours becomes Gauss's two points."""
    if len(fine.points) <= size:
        return fine
    groups, pairs = _groups(fine, size // 2), []
    for group in np.unique(groups):
        points, chances = fine.points[groups == group], fine.chances[groups == group]
        mean = np.average(points, weights=chances)
        second, third = (np.average((points - mean) ** order, weights=chances) for order in (2, 3))
        if not second > (1e-9 * mean) ** 2:
            pairs.append((chances.sum(), Grid(np.array([mean]), np.ones(1))))
            continue
        # The two offsets from the mean have the product -second.
        far = third / second / 2 + np.copysign(np.sqrt((third / second / 2) ** 2 + second), third)
        two = np.clip(mean + np.array([far, -second / far]), points[0], points[-1])
        pairs.append((chances.sum(), Grid(two, np.array([second, far**2]) / (second + far**2))))
    return _joined(pairs)


def _groups(fine: Grid, size: int) -> NDArray[np.intp]:
    below = np.cumsum(fine.chances) - fine.chances / 2
    above = np.cumsum(fine.chances[::-1])[::-1] - fine.chances / 2
    # Half of the points go by rank and half by log-odds, which reaches into the tails.
    log_odds = np.log(below / above)
    position = below + (log_odds - log_odds[0]) / (log_odds[-1] - log_odds[0])
    return np.asarray(position * size / 2).astype(np.intp)
