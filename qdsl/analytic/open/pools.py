"""Pools in an open network: a queue in front of a flow-equivalent node.

The pool is a birth-death queue whose rates are the throughputs of what is inside it, corrected for the
variability of the jobs that leave it when it is full. The time inside is then shared out among the
nodes there, since a pool keeps their queues shorter than open arrivals would. Where no holder can
wait inside, the pool is a plain M/G/m queue, and as exact as that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdsl import ir
from qdsl.analytic.closed.convolution import solve_exactly
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Join, Outcome, served
from qdsl.analytic.open.holding import WeightedTime
from qdsl.analytic.open.subnetwork import Part, Subnetwork, has_one_amount, nesting_order, slots, subnetworks
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.birth_death import Figures, Queue, occupancy
from qdsl.analytic.stations.dispatch import Traffic, solve_station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.limited import Variability, has_exact_patience, queue_figures
from qdsl.analytic.structure import Structure
from qdsl.ir import moments
from qdsl.ir.arithmetic import Floats
from qdsl.ir.grids import Grid, coarser

_FEWEST_UNLIKE_SLOTS = 3
_POPULATIONS = 8
_MOST_LOAD = 0.9


class PoolLoad(NamedTuple):
    """The holds that are asked for, over those that a full pool can end."""

    load: float
    exact: bool


def pools_misfit(structure: Structure) -> str | None:
    if nesting_order(structure) is None:
        return "it cannot handle pools that are held inside one another in a circle, which may deadlock"
    rates = [call.chain.job_class.share * call.count for call in structure.calls]
    for pool in structure.stations:
        if isinstance(pool.resource, ir.Pool):
            if any(call.forked for call in pool.calls):
                return f"it cannot handle a hold inside parallel branches ({pool.label})"
            if not has_one_amount(pool) and slots(pool, rates) < _FEWEST_UNLIKE_SLOTS:
                return f"it cannot handle unlike amounts of which only a few fit at once ({pool.label})"
    return None


def pool_load(inner: Subnetwork, rates: Sequence[float]) -> PoolLoad:
    offered = sum(rates[call.index] for call in inner.pool.calls)
    plain = has_one_amount(inner.pool) and not any(
        call.forked or call.station.is_pool or call.station.sheds for call in inner.inside
    )
    product_form = inner.is_private and all(part.station.product_form for part in inner.parts)
    exact = (
        plain
        and (product_form or _never_waits(inner))
        and not any(Feature.USING in call.station.features for call in inner.inside)
    )
    if inner.parts and not inner.whole:
        return PoolLoad(offered / float(inner.throughputs[-1]), False)
    full = (
        float(inner.throughputs[-1])
        if inner.whole
        else slots(inner.pool, rates) * float(inner.throughputs[0])
    )
    return PoolLoad(offered / full, exact)


def solve_pools(
    structure: Structure, traffic: Sequence[Traffic], outcomes: list[Outcome], join: Join | None
) -> dict[Station, PoolLoad]:
    """Put the outcomes of holds, and of the calls inside them, in place of those of the open network."""
    rates = [0.0] * len(outcomes)
    for each in traffic:
        for call, rate in zip(each.station.calls, each.rates, strict=True):
            rates[call.index] = rate * each.station.copies
    loads = {}
    for pool, inner in subnetworks(structure, rates, outcomes, join).items():
        loads[pool] = pool_load(inner, rates)
        if loads[pool].load >= 1 and not pool.sheds:
            _put(outcomes, pool.calls, served(math.inf, 0.0, False))
        elif not inner.whole:
            _put(outcomes, pool.calls, served(0.0, 0.0, False))
        else:
            _Pool(structure, inner, traffic, outcomes).solve()
    return loads


def _put(outcomes: list[Outcome], calls: Sequence[Call], outcome: Outcome) -> None:
    for call in calls:
        outcomes[call.index] = outcome


def _never_waits(inner: Subnetwork) -> bool:
    """No holder is ever kept waiting, or slowed, inside the pool."""
    return inner.is_private and all(
        not call.forked
        and call.station.servers >= inner.pool.servers
        and not call.station.features & {Feature.POOL, Feature.USING, Feature.LOAD_DEPENDENT}
        for call in inner.inside
    )


class _Pool:
    def __init__(
        self, structure: Structure, inner: Subnetwork, traffic: Sequence[Traffic], outcomes: list[Outcome]
    ) -> None:
        self.structure, self.inner, self.outcomes, self.traffic = structure, inner, outcomes, traffic
        self.own, self.size = traffic[inner.pool.index], len(inner.throughputs)
        resource = inner.pool.resource
        self.queue = Queue(
            self.own.rate,
            1.0,
            self.size,
            self.size,
            resource.queue,
            resource.patience,
            None,
            inner.throughputs,
        )

    def solve(self) -> None:
        scv = self._leaving_scv()
        found = queue_figures(self.queue, Variability(self.own.scv, min(scv, 1e4)))
        exact = self._is_exact()
        shift = 0.0
        if has_one_amount(self.inner.pool) and _never_waits(self.inner):
            for call in self.inner.inside:
                self.outcomes[call.index] = served(0.0, call.mean, True)
        elif self.inner.parts and self.inner.delay < math.inf:
            shift = self._share_out(found)
        wait = max(0.2 * found.queue_wait, found.queue_wait + shift)
        queued = found.queued * wait / found.queue_wait if found.queue_wait else found.queued
        if scv == math.inf and not self.inner.pool.sheds and self.size == 1:
            wait = queued = math.inf
        outcome = Outcome(
            wait, 0.0, exact, queued, 0.0, queued, found.dropped, found.abandoned, 0.0, found.delayed
        )
        _put(self.outcomes, self.inner.pool.calls, outcome)

    def _is_exact(self) -> bool:
        pool = self.inner.pool
        if not (self.own.poisson and has_one_amount(pool) and _never_waits(self.inner)):
            return False
        if any(call.chain.shares_draws for call in pool.calls):
            return False
        if self.queue.places == 0 or (self.size == 1 and not pool.sheds):
            return True
        means = {self._exponential_mean(call) for call in pool.calls}
        return len(means) == 1 and None not in means and has_exact_patience(self.queue)

    def _exponential_mean(self, hold: Call) -> float | None:
        assert isinstance(hold.step, ir.Hold)
        match hold.step.steps:
            case (ir.Wait(time),):
                return moments.exponential_mean(time)
            case (ir.Visit(times=ir.Const(1)) as visit,):
                return moments.exponential_mean(self.structure.calls_of(visit)[0].time)
        return None

    def _times(self, holders: int) -> Floats:
        """By part, then for holders and for outsiders: the serving, lost and waiting time per unit of work."""
        return solve_exactly(self.inner.centers, (self.inner.delay,), (holders,)).times

    def _leaving_scv(self) -> float:
        inner = self.inner
        # The elasticity of the throughput in a part's demand is the growth of that part's queue.
        work = np.array([center.demands[0] * center.members for center in inner.centers])
        growth = np.zeros(len(work))
        for holders, sign in ((self.size, 1), (self.size - 1, -1)):
            if holders and inner.parts and inner.delay < math.inf:
                growth += (
                    sign * inner.throughputs[holders - 1] * work * self._times(holders)[:, 0, :2].sum(axis=1)
                )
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

    def _share_out(self, found: Figures) -> float:
        """Give the calls inside their waits; return the part of their variability that falls on the pool's queue."""
        inner, patience = self.inner, self.queue.patience
        state = occupancy(
            self.queue if patience is None or self.queue.places else self.queue._replace(patience=None)
        )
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
        """How a node's waits differ from product form: on average for the holders, and call by call from that."""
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
        slowdown = (
            erlang_c(station.servers, seen.work) / (station.servers - seen.work) * (1 + self.own.scv) / 2
        )
        waits = {
            call: min(outcome.wait, 1e4 * traffic.mean)
            for call, outcome in zip(station.calls, solve_station(traffic), strict=True)
        }
        real = sum(each * waits[call] for call, each in part.visits.items())
        work = part.center.demands[0] * station.copies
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
        work = part.center.demands[0] / sum(part.visits.values())
        for hold, each in part.visits.items():
            outcome, wait = self.outcomes[hold.index], float(times[2]) * work
            completed = outcome.completed
            self.outcomes[hold.index] = outcome._replace(
                wait=wait, present=wait * completed, queued=wait * completed, exact=False
            )
            for call in self.inner.inside:
                if any(step is hold.step for step in call.within):
                    within = self.outcomes[call.index]
                    most = (
                        float(times[0] + times[1] - times[2])
                        * work
                        * each
                        / max(self.inner.inside[call], 1e-300)
                    )
                    if within.wait > most:
                        self.outcomes[call.index] = served(max(0.0, most - call.mean), call.mean, False)
