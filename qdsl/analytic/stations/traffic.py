"""The flows into one station, which is all that a station model knows of the network."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qdsl.analytic.parts import Call, Station
from qdsl.ir.arithmetic import Floats


class Renewal(NamedTuple):
    """Independent gaps between arrivals, by their Laplace transform."""

    transform: Callable[[Floats], Floats]
    exact: bool


class Traffic(NamedTuple):
    """`rates` gives the arrivals of each of the station's calls at ONE copy.

    `scv` is the variability of all arrivals together, on the time scale of this queue. They are
    `poisson` if product-form theory says that the station behaves as if they were. `gaps` is known
    where they come straight from a source. `residual` scales the second moments of service, for the
    effect of jobs that come back for more.
    """

    station: Station
    rates: Sequence[float]
    scv: float = 1.0
    poisson: bool = False
    gaps: Renewal | None = None
    residual: float = 1.0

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
    def service_scv(self) -> float:
        if self.station.memoryless or (mean := self.mean) == 0:
            return 1.0
        second = sum(share * call.second for share, call in self.mix)
        return math.inf if second == math.inf else max(0.0, self.residual * second / mean**2 - 1)

    def up_to(self, priority: float) -> Traffic:
        """The same, without the calls of lower priority."""
        pairs = zip(self.rates, self.station.calls, strict=True)
        return self._replace(rates=[rate * (call.priority <= priority) for rate, call in pairs], gaps=None)

    def scaled(self, factor: float) -> Traffic:
        return self if factor == 1 else self._replace(rates=[rate * factor for rate in self.rates], gaps=None)
