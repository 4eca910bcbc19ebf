"""How many more of its own stream's jobs a job has just behind it than a random observer has.

Each earlier job counts with the chance that a random time is longer than its age. For an exponential
time that is the renewal function's Laplace transform, less that of a Poisson stream. Over a long time
it tends to (scv - 1) / 2, so it is an index of dispersion on the scale of that time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from qdsl import ir
from qdsl.analytic.open.gaps import gap_transform
from qdsl.ir import laws, moments
from qdsl.ir.arithmetic import Floats

_DECADES = 3
_PER_DECADE = 16
_STEP = 0.02


class _Table:
    """The surplus by the time in mean gaps, for an exponential time and for one of three stages."""

    def __init__(self, gap: ir.Value) -> None:
        transform, self.mean = gap_transform(gap), moments.mean(gap)
        # A grid's own mean must cancel, to many digits.
        mean = (
            self.mean
            if laws.has_laplace(gap)
            else -math.log(transform(np.array([1e-7 / self.mean]))[0]) * 1e7 * self.mean
        )

        def surplus(times: Floats) -> Floats:
            one = transform(1 / (times * mean))
            return np.asarray(one / np.maximum(1 - one, 1e-12) - times)

        times = np.logspace(-_DECADES, _DECADES, 2 * _DECADES * _PER_DECADE + 1)
        below, at, above = (surplus(times / 3 / (1 + step)) for step in (-_STEP, 0.0, _STEP))
        staged = at - (above - below) / (2 * _STEP) + (above - 2 * at + below) / (2 * _STEP**2)
        self.rows = [(row * (1 + 1 / times)).tolist() for row in (surplus(times), staged)]

    def at(self, time: float, steady: float) -> float:
        gaps = max(time / self.mean, 1e-300)
        place = min(max((math.log10(gaps) + _DECADES) * _PER_DECADE, 0.0), len(self.rows[0]) - 1.001)
        index, part = int(place), place % 1
        plain, staged = (row[index] + part * (row[index + 1] - row[index]) for row in self.rows)
        return float(plain + steady * (staged - plain)) / (1 + 1 / gaps)


_table = lru_cache(maxsize=256)(_Table)


def surplus_of(gap: ir.Value, jitter: float) -> Callable[[float, float], float]:
    """For jobs with such gaps, after each is delayed by an exponential time with the mean `jitter`."""
    at = _table(gap).at

    def surplus(time: float, steady: float) -> float:
        if not jitter < math.inf:
            return 0.0
        if not jitter or not time:
            return at(time, steady)
        ratio = jitter / time if abs(jitter / time - 1) > 1e-3 else 1.001
        steady /= 1 + ratio
        return (at(time, steady) - ratio * at(ratio * time, steady)) / (1 - ratio * ratio)

    return surplus
