"""A station as the tails see it, and what they say of one visit to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qdsl.analytic.limits import offered_work
from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.tails.duration import Duration, in_turn
from qdsl.analytic.tails.times import duration_of


class Sojourn(NamedTuple):
    """The response and the wait of a visit, or of a job, that completes."""

    response: Duration
    wait: Duration

    def approximate(self, unless: bool = False) -> Sojourn:
        return Sojourn(self.response.approximate(unless), self.wait.approximate(unless))


def after(wait: Duration, call: Call) -> Sojourn:
    """A wait, and then a service that does not depend on it."""
    return Sojourn(in_turn([wait, duration_of(call.time)]), wait)


class Place(NamedTuple):
    """`rates`, for one copy of the station, and `outcomes` stand in the order of its calls."""

    station: Station
    rates: Sequence[float]
    outcomes: Sequence[Outcome]

    @property
    def rate(self) -> float:
        return sum(self.rates)

    def average(self, of: Callable[[Call], float]) -> float:
        """A mean over the arrivals."""
        pairs = zip(self.rates, self.station.calls, strict=True)
        return sum(rate * of(call) for rate, call in pairs if rate) / self.rate

    @property
    def mean(self) -> float:
        return self.average(lambda call: call.mean)

    @property
    def utilization(self) -> float:
        return offered_work(self.station, self.rates) / self.station.servers

    @property
    def variability(self) -> float:
        """(1 + scv) / 2 of the service times: 1 for exponential ones."""
        return self.average(lambda call: call.second) / (2 * self.mean**2)


def agree(first: float, second: float) -> bool:
    """Two ways to one mean give one number, so the assumptions of both hold."""
    return math.isclose(first, second, rel_tol=1e-7, abs_tol=1e-300)
