"""Visits to open nodes without limits: FCFS, priorities and `lcfs`.

One server with Poisson arrivals is exact. With several, a job that finds them all busy waits as at
one server that is as fast as all together, which is exact for one exponential mean. Any other wait
keeps that shape, and takes the mean that the method found.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from qdsl.analytic.method import Outcome
from qdsl.analytic.parts import Call
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.tails.duration import INSTANT, Duration, in_turn, scaled, sometimes
from qdsl.analytic.tails.place import Place, Sojourn, after, agree
from qdsl.analytic.tails.single_server import Stream, interrupted, queue_ahead
from qdsl.analytic.tails.times import duration_of
from qdsl.ir import moments

# Past this (1 + scv) / 2, several servers get around a long job in a way that one fast server cannot.
_MOST_VARIABILITY = 6.0


class Queue:
    def __init__(self, place: Place) -> None:
        self._place, self._station = place, place.station
        self._servers = place.station.servers
        self._streams: dict[float, tuple[Stream, Stream, Stream]] = {}

    def sojourn(self, call: Call, outcome: Outcome) -> Sojourn | None:
        discipline = self._station.discipline
        if self._servers > 1 and (discipline == "lcfs" or self._place.variability > _MOST_VARIABILITY):
            return None
        higher, peers, lower = self._seen_by(call)
        if discipline == "lcfs":
            return self._preempted(call, outcome, INSTANT, peers)
        if discipline == "preemptive":
            lower = lower._replace(rate=0.0)
        busy = peers.load + lower.load
        if not 0 < busy < 1:
            return None
        chance = erlang_c(self._servers, busy * self._servers)
        given = interrupted(queue_ahead(peers, lower), higher)
        if discipline == "preemptive" and higher.load:
            return self._preempted(call, outcome, sometimes(chance, given), higher)
        return after(self._wait(outcome, chance, given), call)

    def _seen_by(self, call: Call) -> tuple[Stream, Stream, Stream]:
        """The traffic that goes before a call, that with its peers, and the rest."""
        ranked = self._station.discipline in ("priority", "preemptive")
        level = call.priority if ranked else math.inf
        if level not in self._streams:
            self._streams[level] = (
                self._stream(lambda other: ranked and other.priority < level),
                self._stream(lambda other: other.priority <= level),
                self._stream(lambda other: other.priority > level),
            )
        return self._streams[level]

    def _stream(self, belongs: Callable[[Call], bool]) -> Stream:
        pairs = zip(self._place.rates, self._station.calls, strict=True)
        times = [(rate, call.time) for rate, call in pairs if belongs(call)]
        return Stream(sum(rate for rate, _ in times), moments.mixture(times), self._servers)

    def _wait(self, outcome: Outcome, chance: float, given: Duration) -> Duration:
        """`given` is the wait of those who wait, and `chance` their share, were arrivals Poisson."""
        memoryless, poisson_mean = self._station.memoryless, chance * given.mean
        if agree(poisson_mean, outcome.wait) or math.isinf(poisson_mean) or not poisson_mean:
            exact = outcome.exact and (self._servers == 1 or memoryless)
            return sometimes(chance, given).approximate(unless=exact)
        odds = chance * outcome.wait / poisson_mean
        delayed = odds / (odds + 1 - chance)
        if outcome.delayed and (outcome.exact or (self._servers > 1 and agree(outcome.delayed, chance))):
            delayed = outcome.delayed
        # Under renewal arrivals, too, those who wait for exponential services wait an exponential time.
        renewal = (
            memoryless and self._station.discipline == "fcfs" and bool(self._servers == 1 or outcome.delayed)
        )
        wait = sometimes(delayed, scaled(given, outcome.wait / (delayed * given.mean)))
        return wait.approximate(unless=outcome.exact and renewal)

    def _preempted(self, call: Call, outcome: Outcome, first: Duration, higher: Stream) -> Sojourn:
        """After a `first` wait, a service that the `higher` traffic interrupts."""
        service = duration_of(call.time)
        breaks = interrupted(service, higher, own=False)
        poisson_mean = first.mean + breaks.mean
        if self._servers == 1 and (agree(poisson_mean, outcome.wait) or math.isinf(poisson_mean)):
            whole = Sojourn(in_turn([first, interrupted(service, higher)]), in_turn([first, breaks]))
            return whole.approximate(unless=outcome.exact)
        share = max(outcome.wait - first.mean, 0.0) / breaks.mean if breaks.mean else 0.0
        if self._servers == 1:
            stretch = outcome.wait / poisson_mean
            share, first = min(stretch, 1.0), scaled(first, stretch)
        wait = in_turn([first, interrupted(scaled(service, share), higher, own=False)])
        return after(scaled(wait, outcome.wait / wait.mean), call).approximate()
