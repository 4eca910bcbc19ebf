"""Random times as survival functions, and the numerical integration that gives their means."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from qdsl.ir import Value
from qdsl.ir.arithmetic import Floats
from qdsl.ir.laws import has_exact_survival, survival

Survival: TypeAlias = Callable[[Floats], Floats]

# Five-point Lobatto quadrature on [0, 1], and Simpson's rule on the same points to judge it by.
_POINTS = np.array([0, 0.5 - (3 / 28) ** 0.5, 0.5, 0.5 + (3 / 28) ** 0.5, 1])
_LOBATTO = np.array([9, 49, 64, 49, 9]) / 180
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_ODDS_STEP = 0.3
_MOST_KNOTS = 4000
_OCTAVES = np.exp2(np.arange(-100, 260, dtype=np.float64))


@dataclass(frozen=True, eq=False)
class Duration:
    """A time that is never negative.

    The `knots` rise from 0 and lie so close that the odds of outlasting one and the next hardly differ.
    An `exact` duration has the true survival function, and integrals good to about nine digits.
    """

    function: Survival
    knots: Floats
    exact: bool = False

    def survival(self, times: Floats) -> Floats:
        """The chance of lasting longer than each time."""
        return np.where(times < 0, 1.0, self.function(np.maximum(times, 0.0)))

    @cached_property
    def chance(self) -> float:
        """The chance of taking any time at all."""
        return float(self.function(np.zeros(1))[0])

    @cached_property
    def mean(self) -> float:
        return float(self.areas.sum())

    @cached_property
    def variance(self) -> float:
        square = integrate(lambda times: 2 * times * self.function(times), self.knots).sum()
        return max(float(square) - self.mean**2, 0.0)

    @property
    def scv(self) -> float:
        return self.variance / self.mean**2 if self.mean else 0.0

    @cached_property
    def areas(self) -> Floats:
        """The integral of the survival function between each two knots."""
        return integrate(self.function, self.knots)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """Times and chances of a discrete law with the same mean: one time between each two knots."""
        levels, widths = self.function(self.knots), np.diff(self.knots)
        chances = -np.diff(levels)
        offsets = np.clip((self.areas - levels[1:] * widths) / np.maximum(chances, 1e-300), 0, widths)
        times, chances = np.append(0.0, self.knots[:-1] + offsets), np.append(1 - levels[0], chances)
        return times[chances > 0], chances[chances > 0]

    def quantile(self, share: float) -> float:
        """The least time that this share of all do not outlast."""
        times = self.knots
        for _ in range(7):
            first = min(int((self.function(times) > 1 - share).sum()), len(times) - 1)
            times = np.linspace(times[max(first - 1, 0)], times[first], 33)
        return float(times[-1])

    def approximate(self) -> Duration:
        return Duration(self.function, self.knots) if self.exact else self

    def scaled(self, factor: float) -> Duration:
        if factor == 0:
            return INSTANT.approximate()
        return Duration(lambda times: self.function(times / factor), self.knots * factor, self.exact)

    def with_mean(self, mean: float) -> Duration:
        return self.scaled(mean / self.mean) if self.mean else self


INSTANT = Duration(np.zeros_like, np.zeros(2), exact=True)


def integrate(function: Survival, knots: Floats) -> Floats:
    """The integral between each two knots."""
    return np.asarray(_samples(function, knots[:-1], knots[1:]) @ _LOBATTO * np.diff(knots))


def resolve(function: Survival, seeds: Floats, *, exact: bool = False) -> Duration:
    """Find the knots of a survival function, from `seeds` that span the times which matter."""
    knots = _trimmed(function, np.unique(np.append(seeds, 0.0)))
    exact &= bool(knots[-1] < _OCTAVES[-1])
    levels = function(knots)
    scale = float(levels[1:] @ np.diff(knots))
    found, left, right = [knots], knots[:-1], knots[1:]
    while len(left):
        if sum(map(len, found)) > _MOST_KNOTS:
            exact = False
            break
        if exact:
            samples = _samples(function, left, right)
            rough = abs(samples @ (_LOBATTO - _SIMPSON)) * (right - left) > 1e-9 * scale
            upper, lower = samples[:, 0], samples[:, -1]
        else:
            upper, lower = function(np.stack([left, right]))
            rough = np.zeros(len(left), dtype=bool)
        wide = right - left > (1e-10 if exact else 1e-5) * np.maximum(right, 1e-4 * scale)
        split = wide & (rough | (_log_odds(upper) - _log_odds(lower) > _ODDS_STEP))
        left, right = left[split], right[split]
        middle = (left + right) / 2
        found.append(middle)
        left, right = np.append(left, middle), np.append(middle, right)
    return Duration(function, np.unique(np.concatenate(found)), exact)


def tabulate(function: Survival, seeds: Floats) -> Duration:
    """Like `resolve`, for a function that is costly to call: it is replaced by a table."""
    knots = resolve(function, seeds).knots
    levels = np.minimum.accumulate(np.clip(function(knots), 1e-300, 1.0))
    if levels[0] < 1e-15:
        return INSTANT.approximate()
    logs = np.log(levels)
    return Duration(lambda times: np.exp(np.interp(times, knots, logs, right=-np.inf)), knots)


def seeds_of(*durations: Duration) -> Floats:
    """A few times that span all of these durations."""
    longest = max(duration.knots[-1] for duration in durations)
    shortest = min((duration.mean for duration in durations if duration.mean), default=longest)
    octaves = _OCTAVES[(shortest * 1e-7 <= _OCTAVES) & (longest > _OCTAVES)]
    return np.append(octaves, [longest, 2 * longest])


@lru_cache(maxsize=256)
def duration_of(time: Value) -> Duration:
    def function(times: Floats) -> Floats:
        return survival(time, times.ravel()).reshape(times.shape)

    return resolve(function, _OCTAVES, exact=has_exact_survival(time))


def _samples(function: Survival, left: Floats, right: Floats) -> Floats:
    return function(left[:, np.newaxis] + np.outer(right - left, _POINTS))


def _log_odds(levels: Floats) -> Floats:
    levels = np.clip(levels, 1e-11, 1 - 1e-7)
    return np.log(levels / (1 - levels))


def _trimmed(function: Survival, knots: Floats) -> Floats:
    """Drop the knots that add nothing: before the mean begins to grow, and after it has stopped."""
    levels = function(knots)
    areas = levels[:-1] * np.diff(knots)
    if not areas.any():
        return np.zeros(2)
    last = np.flatnonzero((areas > 1e-12 * areas.sum()) | (levels[:-1] > 1e-12))[-1] + 1
    knots = knots[: last + 1]
    return np.append(0.0, knots[knots > 1e-7 * min(areas.sum(), knots[-1])])
