"""The inside of a pool: how variable the jobs are that leave it, and who waits where within it.

A pool keeps the queues inside it shorter than open arrivals would. Their waits are those of a closed
network, at the numbers of holders that jobs meet, and shaped as each node's own model shapes them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.convolution import solve_exactly
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.open.holding import WeightedTime
from qdsl.analytic.open.subnetwork import Part, Subnetwork
from qdsl.analytic.parts import Call
from qdsl.analytic.stations.birth_death import Figures, Queue, occupancy
from qdsl.analytic.stations.dispatch import Traffic, solve_station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.structure import Structure
from qdsl.ir.arithmetic import Floats
from qdsl.ir.grids import Grid, coarser

_POPULATIONS = 8
_MOST_LOAD = 0.9


class Inside:
    def __init__(
        self, structure: Structure, inner: Subnetwork, traffic: Sequence[Traffic], outcomes: list[Outcome]
    ) -> None:
        self.structure, self.inner, self.outcomes, self.traffic = structure, inner, outcomes, traffic
        self.own, self.size = traffic[inner.pool.index], len(inner.throughputs)

    def _times(self, holders: int) -> Floats:
        """By part, for holders and for outsiders: the serving, lost and waiting time per unit of work."""
        return solve_exactly(self.inner.centers, (self.inner.delay,), (holders,)).times

    def leaving_scv(self) -> float:
        inner = self.inner
        # The elasticity of the throughput in a part's demand is the growth of that part's queue.
        work = np.array([center.demands[0] * center.members for center in inner.centers])
        growth = np.zeros(len(work))
        for holders, sign in ((self.size, 1), (self.size - 1, -1)):
            if holders and inner.parts and inner.delay < math.inf:
                rate, by_part = solve_exactly(inner.centers, (inner.delay,), (holders,))
                growth += sign * rate[0] * work * by_part[:, 0, :2].sum(axis=1)
        growth = np.clip(growth, 0.0, 1.0)
        weights = {
            call: float(g / w)
            for part, g, w in zip(inner.parts, growth, work, strict=True)
            for call in part.visits
        }
        rest = max(0.0, 1 - float(growth.sum())) / inner.delay if inner.delay else 0.0
        weighted = WeightedTime(self.structure, weights)
        times = [
            (share, weighted.block(call.step.steps, rest))
            for share, call in self.own.mix
            if isinstance(call.step, ir.Hold)
        ]
        mean, second = (sum(share * time[order] for share, time in times) for order in (0, 1))
        noise = sum(
            float(g) ** 2 * self._outside_noise(part) for part, g in zip(inner.parts, growth, strict=True)
        )
        return max(0.0, second / mean**2 - 1) + noise if mean else 1.0

    def _outside_noise(self, part: Part) -> float:
        """What the work of outsiders adds to the scv of the holders' work at a part that they saturate."""
        center = part.center
        if not center.open_load or part.station.is_pool:
            return 0.0
        pairs = zip(part.station.calls, self.traffic[part.station.index].rates, strict=True)
        second = sum(
            rate * min(call.second, 1e4 * call.mean**2)
            for call, rate in pairs
            if call not in self.inner.inside
        )
        return min(second / center.spare_rate / (center.demands[0] * center.members), 100.0)

    def share_out(self, queue: Queue, found: Figures) -> float:
        """Give the calls inside their waits; return the part of those that falls on the pool's queue."""
        inner = self.inner
        state = occupancy(queue)
        chances = np.append(state.chances[1 : self.size], state.chances[self.size :].sum())
        holders = np.arange(1.0, len(chances) + 1)
        ending = chances * inner.throughputs[: len(chances)] + 1e-300
        points, weights = coarser(Grid(holders, ending / ending.sum()), _POPULATIONS)
        times = sum(weight * self._times(round(point)) for point, weight in zip(points, weights, strict=True))
        assert isinstance(times, np.ndarray)
        work = np.array([center.demands[0] * center.members for center in inner.centers])
        serving, lost = (float(work @ times[:, 0, column]) for column in (0, 1))
        scale = max(0.0, found.in_service - inner.delay - serving) / lost if lost else 0.0
        free = 1 - min(1.0, float(chances[-1] / chances.sum())) if len(chances) == self.size else 1.0
        shapes = [self._shape(part) for part in inner.parts]
        extra = free * sum(
            w * t * scale * (shape[0] - 1) for w, t, shape in zip(work, times[:, 0, 1], shapes, strict=True)
        )
        admitted = self.own.rate * (1 - found.dropped - found.abandoned)
        room = max(0.0, self.size / admitted - found.in_service)
        kept = room / (room + extra) if extra > 0 else 1.0
        for part, (own, outside), (average, relative) in zip(inner.parts, times, shapes, strict=True):
            factor = scale * (1 + free * kept * (average - 1))
            if part.station.is_pool:
                self._limit_pool(part, own * [1, scale, scale])
            else:
                self._limit_node(part, own * [1, factor, factor], relative)
                self._limit_outsiders(part, float(outside[1]) * max(average, 1.0), relative)
        return 0.0 if inner.pool.sheds else float(extra * (1 - kept))

    def _shape(self, part: Part) -> tuple[float, dict[Call, float]]:
        """How a node's waits differ from product form: for the holders on average, and by call."""
        station = part.station
        if station.is_pool or station.sheds or Feature.LOAD_DEPENDENT in station.features:
            return 1.0, {}
        traffic = self.traffic[station.index]
        traffic = traffic.scaled(min(1.0, _MOST_LOAD * station.servers / max(traffic.work, 1e-300)))
        seen = (
            traffic.up_to(max(call.priority for call in part.visits))
            if Feature.PRIORITY in station.features
            else traffic
        )
        pooled = station.copies / part.center.members
        servers, load = pooled * station.servers, pooled * seen.work
        slowdown = erlang_c(servers, load) / (servers - load) * (1 + self.own.scv) / 2
        waits = {
            call: min(outcome.wait, 1e4 * traffic.mean)
            for call, outcome in zip(station.calls, solve_station(traffic), strict=True)
        }
        real = sum(each * waits[call] for call, each in part.visits.items())
        work = part.center.demands[0] * part.center.members
        if not (real and slowdown):
            return 1.0, {}
        return real / (slowdown * work), {call: wait / real * work for call, wait in waits.items()}

    def _limit_node(self, part: Part, times: Floats, relative: dict[Call, float]) -> None:
        serving, lost, waiting = map(float, times)
        for call in part.visits:
            wait = lost * relative.get(call, call.mean)
            outcome = served(wait, serving * call.mean, False)
            self.outcomes[call.index] = outcome._replace(queued=wait * waiting / lost if lost else 0.0)

    def _limit_outsiders(self, part: Part, lost: float, relative: dict[Call, float]) -> None:
        """Outsiders meet no more holders than the pool lets in."""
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
            if not (call.forked or holds.isdisjoint(map(id, call.within)))
        }
        waits = sum(each * self.outcomes[call.index].wait for call, each in within.items() if each)
        if 0 < waits < math.inf:
            scale = max(0.0, serving + lost - waiting - part.bare) / waits
            for call in within:
                self._set_wait(call, scale * self.outcomes[call.index].wait)

    def _set_wait(self, call: Call, wait: float) -> None:
        old = self.outcomes[call.index]
        waiting = wait * old.completed
        queued = waiting if old.queued or call.station.is_pool else 0.0
        self.outcomes[call.index] = old._replace(
            wait=wait, present=waiting + old.busy, queued=queued, exact=False
        )
