"""The flows into one station, which is all that a station model knows of the network."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qdsl.analytic.parts import Call, Station
from qdsl.ir.arithmetic import Floats
from qdsl.ir.values import Const


class Renewal(NamedTuple):
    """Independent gaps between arrivals, by their Laplace transform."""

    transform: Callable[[Floats], Floats]
    exact: bool


class Traffic(NamedTuple):
    """`rates` gives the arrivals of each of the station's calls at ONE copy.

    `scv` is the variability of all arrivals together, on the time scale of this queue. They are
    `poisson` if product-form theory says that the station behaves as if they were. `gaps` is known
    where they come straight from a source. `returns` is about jobs that come back soon: for each
    call, the mean visits here that a job has just made, and their mean work. `firsts`, where a
    job keeps its place for visits in a row, is the share of each call's arrivals that begin such a row.
    """

    station: Station
    rates: Sequence[float]
    scv: float = 1.0
    poisson: bool = False
    gaps: Renewal | None = None
    returns: Sequence[tuple[float, float]] = ()
    firsts: Sequence[float] = ()

    @property
    def rate(self) -> float:
        return sum(self.rates)

    @property
    def work(self) -> float:
        """The servers that it would keep busy at speed 1."""
        return sum(rate * call.mean for rate, call in zip(self.rates, self.station.calls, strict=True))

    @property
    def mix(self) -> list[tuple[float, Call]]:
        """Each call that is made, with its share of the arrivals."""
        rate, calls = self.rate, self.station.calls
        if rate == 0:
            return [(1 / len(calls), call) for call in calls]
        return [(own / rate, call) for own, call in zip(self.rates, calls, strict=True) if own]

    @property
    def mean(self) -> float:
        return sum(share * call.mean for share, call in self.mix)

    @property
    def residual(self) -> float:
        """What jobs that come back do to the wait of a visit, if all visits wait alike.

        The work present is that of whole jobs, and is conserved; each waiting visit stands for more of it.
        """
        return self.backlog_factor / self.visits_ahead

    @property
    def backlog_factor(self) -> float:
        """The work present, over what it would be if every visit were a job of its own."""
        each = list(zip(self.rates, self.station.calls, self.returns, strict=False))
        half = sum(rate * call.second / 2 for rate, call, _ in each if rate)
        return 1 + sum(rate * call.mean * work for rate, call, (_, work) in each) / half if half else 1.0

    @property
    def visits_ahead(self) -> float:
        """The work that a waiting visit stands for, over its own."""
        each = list(zip(self.rates, self.station.calls, self.returns, strict=False))
        later = sum(rate * call.mean * visits for rate, call, (visits, _) in each)
        return 1 + later / self.work if later else 1.0

    @property
    def newcomers(self) -> list[float]:
        """For each call, about the share of its visits whose job has not just been served here."""
        shares = []
        for call, (before, _) in zip(self.station.calls, self.returns, strict=True):
            row = call.in_a_row if isinstance(getattr(call.step, "times", None), Const) else 1.0
            shares.append(1 / row / (1 + max(0.0, before - (row - 1) / 2)))
        return shares

    @property
    def service_scv(self) -> float:
        if self.station.memoryless or (mean := self.mean) == 0:
            return 1.0
        second = sum(share * call.second for share, call in self.mix)
        return math.inf if second == math.inf else max(0.0, self.residual * second / mean**2 - 1)

    def up_to(self, priority: float) -> Traffic:
        """The same, without the calls of lower priority."""
        pairs = zip(self.rates, self.station.calls, strict=True)
        return self._replace(rates=[rate * (call.priority <= priority) for rate, call in pairs], gaps=None)

    def only(self, priority: float) -> Traffic:
        pairs = zip(self.rates, self.station.calls, strict=True)
        return self._replace(rates=[rate * (call.priority == priority) for rate, call in pairs], gaps=None)

    def scaled(self, factor: float) -> Traffic:
        return self if factor == 1 else self._replace(rates=[rate * factor for rate in self.rates], gaps=None)
