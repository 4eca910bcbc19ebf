"""The inside of a pool: how soon it fills, and who waits where within it.

A pool keeps the queues inside it shorter than open arrivals would. Their waits are those of a closed
network, at the numbers of holders that jobs meet, and shaped as each node's own model shapes them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qdsl.analytic.closed.convolution import solve_exactly, throughput_by_users
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.open.subnetwork import Part, Subnetwork
from qdsl.analytic.parts import Call
from qdsl.analytic.stations.birth_death import Figures, Queue, figures, occupancy
from qdsl.analytic.stations.dispatch import Traffic, solve_station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.limited import queue_of
from qdsl.analytic.stations.rates import lasting_and_peak_rate
from qdsl.analytic.structure import Structure
from qdsl.ir.arithmetic import Floats
from qdsl.ir.grids import Grid, coarser

_POPULATIONS = 8
_MOST_LOAD = 0.9
_MOST_STRETCH = 8.0


class Inside:
    def __init__(
        self, structure: Structure, inner: Subnetwork, traffic: Sequence[Traffic], outcomes: list[Outcome]
    ) -> None:
        self.structure, self.inner, self.outcomes, self.traffic = structure, inner, outcomes, traffic
        self.own, self.size = traffic[inner.pool.index], len(inner.throughputs)

    def _times(self, holders: int) -> Floats:
        """By part, for holders and for outsiders: the serving, lost and waiting time per unit of work."""
        return solve_exactly(self.inner.centers, (self.inner.delay,), (holders,)).times

    def stand_ins(self) -> list[tuple[float, Floats]]:
        """The throughputs of the product-form pools that stand for this one, each with its weight.

        Queues that are k times those of product form fill the pool as soon as those of product form fill
        one with a k-th of the room for waiting (heavy-traffic scaling). Two whole sizes lie around that.
        """
        inner, size, stretch = self.inner, self.size, self._stretch
        if abs(stretch - 1) < 1e-6:
            return [(1.0, inner.throughputs)]
        work = np.array([center.demands[0] * center.members for center in inner.centers])
        found = throughput_by_users(
            inner.centers, inner.delay, max(size, min(math.ceil(size / stretch), size + 1024))
        )
        holders = np.arange(1.0, len(found) + 1)
        unhindered = np.minimum(found * (inner.delay + float(work.sum())), holders)
        equivalent = float(np.interp(size, unhindered + stretch * (holders - unhindered), holders))
        gain = float(np.interp(equivalent, holders, found)) / found[size - 1]
        full = float(inner.throughputs[-1])
        if gain > 1:
            full = max(full, gain * min(full, found[size - 1]))
        else:
            # Few holders cannot pile up as heavy traffic has it: take the middle between that and no loss.
            full *= 1 - min(1 - gain, max(0.0, 1 - self.own.rate / full)) / 2
        fewer, part = divmod(equivalent, 1)
        sizes = [(1 - part, int(fewer)), (part, int(fewer) + 1)]
        return [
            (weight, found[:most] * (full / found[most - 1]) ** np.linspace(1, 0, most)[::-1])
            for weight, most in sizes
            if weight
        ]

    @cached_property
    def _stretch(self) -> float:
        """The queues inside a full pool, over those of product form."""
        inner = self.inner
        if self.size == 1 or not inner.parts or inner.delay == math.inf:
            return 1.0
        work = np.array([center.demands[0] * center.members for center in inner.centers])
        waits = work * self._times(self.size)[:, 0, 1]
        if waits.sum() < 1e-9 * work.sum():
            return 1.0
        own = [shape[0] / self._bursts if shape else 1.0 for shape in self._shapes]
        return min(max(float(np.average(own, weights=waits)), 1 / _MOST_STRETCH), _MOST_STRETCH)

    @cached_property
    def _shapes(self) -> list[tuple[float, dict[Call, float]] | None]:
        return [self._shape(part) for part in self.inner.parts]

    @property
    def _bursts(self) -> float:
        """What the pool's own queue already makes of the variability of its arrivals."""
        return (1 + self.own.scv) / 2

    def share_out(self, queues: Sequence[tuple[float, Queue]], found: Figures) -> float:
        """Give the calls inside their waits; return the part of those that falls on the pool's queue."""
        inner = self.inner
        ending, free = np.zeros(max(int(queue.servers) for _, queue in queues)), 1.0
        for weight, queue in queues:
            size, state = int(queue.servers), occupancy(queue)
            chances = np.append(state.chances[1:size], state.chances[size:].sum())
            ending[: len(chances)] += weight * chances * queue.work_rates(np.arange(1.0, len(chances) + 1))
            if len(chances) == size:
                free -= weight * float(state.chances[size:].sum())
        ending += 1e-300
        points, weights = coarser(Grid(np.arange(1.0, len(ending) + 1), ending / ending.sum()), _POPULATIONS)
        times = sum(weight * self._times(round(point)) for point, weight in zip(points, weights, strict=True))
        assert isinstance(times, np.ndarray)
        work = np.array([center.demands[0] * center.members for center in inner.centers])
        serving, lost = (float(work @ times[:, 0, column]) for column in (0, 1))
        scale = max(0.0, found.in_service - inner.delay - serving) / lost if lost else 0.0
        factors = np.array(
            [
                shape[0] * (free + (1 - free) * scale / self._bursts) if shape else scale
                for shape in self._shapes
            ]
        )
        waits = float(work * factors @ times[:, 0, 1])
        admitted = self.own.rate * (1 - found.dropped - found.abandoned)
        kept = min(1.0, max(0.0, self.size / admitted - inner.delay - serving) / waits) if waits else 1.0
        for part, (own, outside), shape, factor in zip(
            inner.parts, times, self._shapes, factors * kept, strict=True
        ):
            if part.station.is_pool:
                self._limit_pool(part, own * [1, factor, factor])
            else:
                average, relative = shape or (1.0, {})
                self._limit_node(part, own * [1, factor, factor], relative)
                self._limit_outsiders(part, float(outside[1]) * max(average, 1.0), relative)
        return 0.0 if inner.pool.sheds else waits * (1 - kept)

    def _shape(self, part: Part) -> tuple[float, dict[Call, float]] | None:
        """How a node's waits differ from product form: for the holders on average, and by call."""
        station = part.station
        if part.inner:
            nested = Inside(self.structure, part.inner, self.traffic, self.outcomes)
            is_roomy = part.inner.whole and nested.size >= self.size
            return (nested._stretch * nested._bursts, {}) if is_roomy else None
        traffic, varies = self.traffic[station.index], Feature.LOAD_DEPENDENT in station.features
        most = lasting_and_peak_rate(station)[0] if varies else station.servers
        if not (most and station.servers < math.inf):
            return None
        traffic = traffic.scaled(min(1.0, _MOST_LOAD * most / max(traffic.work, 1e-300)))
        seen = (
            traffic.up_to(max(call.priority for call in part.visits))
            if Feature.PRIORITY in station.features
            else traffic
        )
        pooled = station.copies / part.center.members
        servers, load = pooled * station.servers, pooled * seen.work
        slowdown = erlang_c(servers, load) / (servers - load)
        if (varies or station.sheds) and pooled == 1 and seen.work:
            queue = queue_of(seen)
            plain = figures(queue, occupancy(queue))
            slowdown = (plain.queue_wait + plain.in_service - plain.service) / seen.mean
        waits = {
            call: min(outcome.wait, 1e4 * traffic.mean)
            for call, outcome in zip(station.calls, solve_station(traffic), strict=True)
        }
        real = sum(each * waits[call] for call, each in part.visits.items())
        work = part.center.demands[0] * part.center.members
        if not (real and slowdown):
            return None
        return real / (slowdown * work), {call: wait / real * work for call, wait in waits.items()}

    def _limit_node(self, part: Part, times: Floats, relative: dict[Call, float]) -> None:
        serving, lost, waiting = map(float, times)
        for call in part.visits:
            wait = lost * relative.get(call, call.mean)
            outcome = served(wait, serving * call.mean, False)
            self.outcomes[call.index] = outcome._replace(queued=wait * waiting / lost if lost else 0.0)

    def _limit_outsiders(self, part: Part, lost: float, relative: dict[Call, float]) -> None:
        """Outsiders meet no more holders than the pool lets in."""
        if any(call in self.inner.inside and call not in part.visits for call in part.station.calls):
            return  # some of the holders here are not in the center
        for call in part.station.calls:
            if (
                call not in self.inner.inside
                and part.center.open_load
                and Feature.PRIORITY not in part.station.features
            ):
                outcome, wait = self.outcomes[call.index], lost * relative.get(call, call.mean)
                if wait < outcome.wait:
                    self.outcomes[call.index] = served(
                        wait, outcome.service, False, sharing=not outcome.queued
                    )

    def _limit_pool(self, part: Part, times: Floats) -> None:
        """A pool inside this one: its wait, and the waits inside it, are those of a closed network."""
        serving, lost, waiting = (float(time) * part.center.demands[0] for time in times)
        for hold in part.visits:
            self._set_wait(hold, waiting / sum(part.visits.values()))
        holds = {id(hold.step) for hold in part.visits}
        within = {
            call: each
            for call, each in self.inner.inside.items()
            if not (
                call.forked
                or Feature.USING in call.station.features
                or holds.isdisjoint(map(id, call.within))
            )
        }
        waits = sum(each * self.outcomes[call.index].wait for call, each in within.items() if each)
        if 0 < waits < math.inf:
            scale = min(1.0, max(0.0, serving + lost - waiting - part.bare) / waits)
            for call in within:
                self._set_wait(call, scale * self.outcomes[call.index].wait)

    def _set_wait(self, call: Call, wait: float) -> None:
        old = self.outcomes[call.index]
        waiting = wait * old.completed
        queued = waiting if old.queued or call.station.is_pool else 0.0
        self.outcomes[call.index] = old._replace(
            wait=wait, present=waiting + old.busy, queued=queued, exact=False
        )
