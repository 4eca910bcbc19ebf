"""A node shared by kinds of jobs, and the number of states that its chain would have."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qdsl.ir.arithmetic import Floats

# Amounts that pass the node's size by no more than this share still fit: 0.1 + 0.2 + 0.7 in 1.
SLACK = 1e-11
_MOST_UNITS = 100_000


class Kind(NamedTuple):
    """Jobs that arrive at `rate`, and hold `amount` servers for an exponential time of this `mean`."""

    amount: float
    mean: float
    rate: float

    @property
    def load(self) -> float:
        return self.amount * self.mean * self.rate


class StateCount(NamedTuple):
    """The sets of jobs that fit in service, and those of them that can keep a job waiting."""

    fitting: float
    blocking: float


class Cluster(NamedTuple):
    servers: float
    kinds: tuple[Kind, ...]

    @property
    def rate(self) -> float:
        return sum(kind.rate for kind in self.kinds)

    @property
    def load(self) -> float:
        """The mean number of busy servers, if the node keeps up."""
        return sum(kind.load for kind in self.kinds)

    @property
    def amounts(self) -> Floats:
        return np.array([kind.amount for kind in self.kinds])

    def scaled(self, factor: float) -> Cluster:
        """The same mix of jobs, arriving `factor` times as often."""
        return Cluster(self.servers, tuple(kind._replace(rate=kind.rate * factor) for kind in self.kinds))

    def count_states(self) -> StateCount:
        """Count without building, as one counts ways to make change.

        Amounts with no common unit are rounded to a fine one, so that the count is close.
        """
        shares = [kind.amount / self.servers for kind in self.kinds]
        units = math.lcm(*(Fraction(share).limit_denominator(_MOST_UNITS).denominator for share in shares))
        units = units if units <= _MOST_UNITS and min(shares) * units > 0.5 else _MOST_UNITS
        ways = np.zeros(units + 1)
        ways[0] = 1.0
        for share in shares:
            width = max(round(share * units), 1)
            rows = np.append(ways, np.zeros(-len(ways) % width)).reshape(-1, width)
            finer = max((1 - SLACK) / (share * units), 1.0)
            ways = np.minimum(rows.cumsum(axis=0).ravel()[: units + 1] * finer, 1e200)
        widest = max(shares) * units
        blocking = ways[-max(round(widest), 1) :].sum() * min(widest * (1 + SLACK), 1.0)
        return StateCount(float(ways.sum()), float(blocking))
