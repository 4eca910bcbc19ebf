"""Times with two exponential phases, fitted to the variability of a time of mean 1."""

from __future__ import annotations

import math
from typing import NamedTuple

LEAST_SCV = 0.5
MOST_SCV = 1e4


class Phases(NamedTuple):
    """A time starts in the second phase with chance `second`, or goes on to it with chance `onward`."""

    rates: tuple[float, float]
    second: float
    onward: float


def fitted(scv: float, probe: tuple[float, float] | None = None) -> Phases:
    """Two stages in a row below an scv of 1, and one of two phases above it.

    Two moments leave the latter a degree of freedom that matters much to several servers. A `probe`,
    a point with the Laplace transform there, settles it; without one, the phases' means are balanced.
    """
    if scv <= 1:
        onward = (1 - scv + math.sqrt(2 * (1 - scv))) / (1 + scv)
        return Phases((1 + onward, 1 + onward), 0.0, min(1.0, onward))
    residual = (1 + min(scv, MOST_SCV)) / 2
    # With phase means that add up to b, the transform is (1 + (b - 1) s) / (1 + b s + (b - residual) s^2).
    both = 2 * residual
    if probe:
        s, value = probe
        excess = value * (1 + s) - 1
        both = (1 - s - value + value * residual * s * s) / (s * excess) if excess > 1e-9 else math.inf
        both = min(max(both, 1.02 * residual), 30 * residual)
    long = (both + math.sqrt(both * both - 4 * (both - residual))) / 2
    short = (both - residual) / long
    return Phases((1 / short, 1 / long), (1 - short) / (long - short), 0.0)
