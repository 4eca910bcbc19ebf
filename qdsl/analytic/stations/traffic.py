"""The flows into one station, which is all that a station model knows of the network."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Call, Station
from qdsl.ir.arithmetic import Floats


class Renewal(NamedTuple):
    """Independent gaps between arrivals, by their Laplace transform."""

    transform: Callable[[Floats], Floats]
    exact: bool


class Stream(NamedTuple):
    """The jobs that come from one source, at this `rate`, and the positions of the `calls` that they make.

    `surplus(time, steady)` is how many more of them a job has behind it within a random time of that mean
    than a Poisson stream has. The time is exponential if `steady` is 0, and has three stages if it is 1.
    """

    rate: float
    calls: Sequence[int]
    surplus: Callable[[float, float], float]


class Returns(NamedTuple):
    """The mean `visits` that a job has just made here, their `work`, and the chance that it is `fresh`:
    that it has made none. The work `ahead` is that of the visits that it will soon make."""

    visits: float = 0.0
    work: float = 0.0
    fresh: float = 1.0
    ahead: float = 0.0


class Traffic(NamedTuple):
    """`rates` gives the arrivals of each of the station's calls at ONE copy.

    `scv` is the variability of all arrivals together, on the time scale of this queue. They are
    `poisson` if product-form theory says that the station behaves as if they were. `gaps` is known
    where they come straight from a source. Where `streams` tell of the sources one by one, `scv_besides`
    is the scv without them, and losses may cut short the `memory` with which the queue feels them.
    `returns` has an entry for each call, if any. `firsts`, where a job keeps
    its place for visits in a row, is the share of each call's arrivals that begin such a row.
    """

    station: Station
    rates: Sequence[float]
    scv: float = 1.0
    poisson: bool = False
    gaps: Renewal | None = None
    returns: Sequence[Returns] = ()
    firsts: Sequence[float] = ()
    streams: Sequence[Stream] = ()
    scv_besides: float = 1.0
    memory: float = math.inf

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
        return 1 + sum(rate * call.mean * back.work for rate, call, back in each) / half if half else 1.0

    @property
    def visits_ahead(self) -> float:
        """The work that a waiting visit stands for, over its own."""
        each = list(zip(self.rates, self.station.calls, self.returns, strict=False))
        later = sum(rate * call.mean * back.visits for rate, call, back in each)
        return 1 + later / self.work if later else 1.0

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
        if factor == 1:
            return self
        streams = [stream._replace(rate=stream.rate * factor) for stream in self.streams]
        return self._replace(rates=[rate * factor for rate in self.rates], gaps=None, streams=streams)

    def magnified(self, factor: float) -> Traffic:
        """The same, so many times as far from Poisson."""
        return self._replace(
            scv=max(0.0, 1 + (self.scv - 1) * factor),
            scv_besides=max(0.0, 1 + (self.scv_besides - 1) * factor),
        )


def first_shares(station: Station, dropped: float) -> list[float]:
    """`Traffic.firsts`, when the first of a row of visits is `dropped` with this chance."""
    rows = [call.in_a_row for call in station.calls]
    if (
        max(rows) == 1
        or station.features & {Feature.PATIENCE, Feature.PRIORITY}
        or any(call.forked for call in station.calls)
    ):
        return []
    return [1 / (dropped + (1 - dropped) * visits) for visits in rows]
