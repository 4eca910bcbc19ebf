"""How often a job takes each of its steps, were it never lost and no branch of it cancelled.

The steps hold no per-job values: `lets.without_lets` removes those.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qdsl.ir.moments import mean, mean_count
from qdsl.ir.steps import Choose, Hold, Parallel, Repeat, Route, Step, Steps, Visit

_DENSE_STAGES = 400


class Flow(NamedTuple):
    """A step, its mean executions per job (`times` counted in), and the steps around it, outermost first."""

    step: Step
    executions: float
    within: Steps


def flows(steps: Steps, runs: float = 1.0, within: Steps = ()) -> Iterator[Flow]:
    """Every step, in the order written."""
    for step in steps:
        yield Flow(step, runs * mean_count(step.times) if isinstance(step, Visit) else runs, within)
        for block, share in block_runs(step):
            yield from flows(block, runs * share, (*within, step))


def block_runs(step: Step) -> Sequence[tuple[Steps, float]]:
    """Each block directly inside a step, with its mean runs for one execution of that step."""
    if isinstance(step, Choose):
        chances = [mean(chance) for chance in step.chances]
        return [*zip(step.branches, chances, strict=True), (step.otherwise, leftover(chances))]
    if isinstance(step, Repeat):
        return [(step.steps, mean_count(step.count))]
    if isinstance(step, Route):
        return list(zip((stage.steps for stage in step.stages), stage_visits(step), strict=True))
    if isinstance(step, Hold):
        return [(step.steps, 1.0)]
    return [(branch, 1.0) for branch in step.branches] if isinstance(step, Parallel) else ()


def leftover(chances: Sequence[float]) -> float:
    """The chance that none of these takes, with rounding noise removed."""
    rest = 1.0 - sum(chances)
    return rest if rest > 1e-12 else 0.0


def stage_visits(route: Route, survival: Sequence[float] | None = None) -> list[float]:
    """Mean entries to each stage, where a job gets through stage i with chance `survival[i]`."""
    moves = [
        (target, source, chance * (survival[source] if survival else 1.0))
        for source, stage in enumerate(route.stages)
        for target, chance in stage.next
    ]
    return solve_linear(moves, [1.0] + [0.0] * (len(route.stages) - 1))


def solve_linear(entries: Sequence[tuple[int, int, float]], constant: Sequence[float]) -> list[float]:
    """Solve x = constant + A x, where A is given as (row, column, value) and nothing is negative."""
    size = len(constant)
    if size <= _DENSE_STAGES:
        matrix = np.eye(size)
        for row, column, value in entries:
            matrix[row, column] -= value
        solved = np.linalg.solve(matrix, constant)
    else:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import spsolve

        rows, columns, values = zip(*entries, *((i, i, -1.0) for i in range(size)), strict=True)
        solved = spsolve(-csc_array((values, (rows, columns))), np.array(constant))
    return [max(0.0, float(value)) for value in solved]
