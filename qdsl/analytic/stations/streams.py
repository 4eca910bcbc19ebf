"""What sources that are not Poisson do to a queue, each on the time scale on which it is felt.

A job finds the work that a random observer would, plus a surplus from the earlier jobs of its own
stream. Each of those counts until its work has drained, which takes as long as its wait and its service,
stretched by the other streams. Conservation of work then gives the wait, as a root. This is exact for
GI/M/1, and in heavy traffic. Several servers count as one fast one, and are all busy as often as
Hayward's scaling by the peakedness says.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.traffic import Stream, Traffic

_MOST_LOAD = 0.995
_MOST_SCV = 100.0
_HALVINGS = 16


class Crowding(NamedTuple):
    """The mean `wait` and the chance of being `delayed`, over those with Poisson sources.

    `relative` is each call's wait over the mean. Gaps with this `scv` would do as much to the queue.
    """

    wait: float
    delayed: float
    relative: list[float]
    scv: float


class _Flow(NamedTuple):
    """A stream's work in a unit of time, and the mean that is left of one of its jobs in service."""

    stream: Stream
    work: float
    residual: float
    regularity: float
    memory: float

    def surplus(self, wait: float, stretch: float) -> float:
        """In units of work, if the jobs wait so long and the time is then stretched."""
        steady = self.regularity * (self.residual / (wait + self.residual)) ** 2
        return (
            self.work
            / self.stream.rate
            * self.stream.surplus(min((wait + self.residual) * stretch, self.memory), steady)
        )


def crowding(traffic: Traffic) -> Crowding:
    station, work = traffic.station, traffic.work
    halves = _half_squares(traffic)
    flows = [flow for stream in traffic.streams if (flow := _flow(traffic, stream, halves))]
    if not flows or sum(halves) == math.inf:
        return Crowding(1.0, 1.0, [1.0] * len(halves), 1.0)
    servers = min(station.servers, 1e6)
    load, residual = min(work / servers, _MOST_LOAD), sum(halves) / work
    plain = load * residual / (1 - load)

    def surpluses(wait: float) -> list[float]:
        return [flow.surplus(wait, 1 / servers / (1 - load * (1 - flow.work / work))) for flow in flows]

    def average(each: list[float]) -> float:
        return sum(flow.work * own for flow, own in zip(flows, each, strict=True)) / work

    wait = _root(lambda wait: plain + average(surpluses(wait)) / (1 - load) - wait, plain)
    found, time = surpluses(wait), min((wait + residual) / servers, traffic.memory)
    if station.discipline in ("ps", "rr", "lcfs"):
        # A job that shares is slowed by the number of the others, for as long as it stays itself.
        slowdown = wait / residual
        counts = [flow.surplus(0.0, (1 + slowdown) / servers) / flow.residual for flow in flows]
        relative = _relative(slowdown, flows, counts, halves)
    else:
        works = [rate * call.mean for rate, call in zip(traffic.rates, station.calls, strict=True)]
        relative = _relative(wait, flows, found, works)
    peakedness = max(0.02, 1 + average([flow.surplus(0.0, 1.0) for flow in flows]) / residual)
    busy = _all_busy(1 + (servers - 1) / peakedness, load) / max(_all_busy(servers, load), 1e-300)
    delayed = busy * wait / (wait + residual) / load
    scv = equivalent_scv(average(found) / traffic.mean, traffic.rate * time)
    return Crowding(busy * wait / plain, delayed, relative, scv)


def equivalent_scv(surplus: float, arrivals: float) -> float:
    """The scv of two-phase gaps with this surplus of jobs, over a time in which so many arrive.

    It is below 0 where the streams are regular enough to hide the differences between their jobs.
    """
    if surplus < -0.5:
        return 1 + 2 * surplus
    if surplus <= 0:
        return arrivals * (1 + 2 * surplus) / (arrivals - surplus)
    return min(_MOST_SCV, 1 + 2 * surplus * (1 + arrivals) / max(arrivals - surplus, arrivals / 4))


def _half_squares(traffic: Traffic) -> list[float]:
    """What each call adds to the work that is left of the jobs in service."""
    calls = traffic.station.calls
    earlier = [each.work for each in traffic.returns] or [0.0] * len(calls)
    return [
        rate * (call.second / 2 + call.mean * work) if rate else 0.0
        for rate, call, work in zip(traffic.rates, calls, earlier, strict=True)
    ]


def _flow(traffic: Traffic, stream: Stream, halves: list[float]) -> _Flow | None:
    rates, calls = traffic.rates, traffic.station.calls
    if not (work := sum(rates[i] * calls[i].mean for i in stream.calls)):
        return None
    residual = sum(halves[i] for i in stream.calls) / work
    size = work / min(stream.rate, sum(rates[i] for i in stream.calls))
    return _Flow(stream, work, residual, min(1.0, max(0.0, 2 - 2 * residual / size)), traffic.memory)


def _root(gap: Callable[[float], float], guess: float) -> float:
    """Where a function that is negative for long waits falls through 0."""
    low, high = 0.0, guess
    if (above := gap(low)) <= 0:
        return 0.0
    while (below := gap(high)) > 0:
        low, above, high = high, below, 2 * high
    for _ in range(_HALVINGS):
        if (value := gap(middle := (low + high) / 2)) > 0:
            low, above = middle, value
        else:
            high, below = middle, value
    return low + (high - low) * above / (above - below)


def _relative(mean: float, flows: list[_Flow], surpluses: list[float], weights: list[float]) -> list[float]:
    own = [0.0] * len(weights)
    for flow, surplus in zip(flows, surpluses, strict=True):
        for position in flow.stream.calls:
            own[position] += surplus

    def weighted(values: list[float]) -> float:
        return sum(value * weight for value, weight in zip(values, weights, strict=True)) / sum(weights)

    common = mean - weighted(own)
    waits = [max(0.0, common + surplus) for surplus in own]
    total = weighted(waits)
    return [wait / total if mean and total else 1.0 for wait in waits]


def _all_busy(servers: float, load: float) -> float:
    """Erlang's C, between whole numbers of servers."""
    fewer, part = divmod(servers, 1)
    return float(
        erlang_c(fewer, fewer * load) ** (1 - part) * erlang_c(fewer + 1, (fewer + 1) * load) ** part
    )
