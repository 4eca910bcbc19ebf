"""How far from Poisson the flow into each station is, on the time scale of that station's queue.

A product-form network is the baseline. Each source, and each station that is not quasi-reversible,
adds variance to it or takes some away. A queue feels the part that reaches it within its own memory
(the time that it takes to forget a disturbance): its own sources' in full, and that of a station
upstream when that station's memory is the longer. Whitt and You's robust queueing network analyzer
rests on the same observation. Jobs that come back soon count as one longer job, as in heavy traffic.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome
from qdsl.analytic.open.gaps import known_gaps
from qdsl.analytic.open.successions import successions
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.traffic import Renewal, Traffic
from qdsl.analytic.structure import Structure
from qdsl.ir import moments

_MOST_SCV = 100.0
_MOST_LOAD = 0.995
# Fitted to simulations; benchmarks/open_accuracy.py measures them on other models. The first is how much
# a gap counts against a queue's memory. The pairs say how a station passes its variance on: the power of
# its load, and the weight of the next queue's memory against its own.
_GAP_WEIGHT = 0.5
_BURSTS = 2.0, 5.0
_REGULARITY = 1.0, 1.0


def shaped(
    structure: Structure, traffic: Sequence[Traffic], outcomes: Sequence[Outcome], poisson: Collection[int]
) -> list[Traffic]:
    """The same traffic, with the variability that these outcomes imply."""
    flows = _Flows(structure, traffic, outcomes)
    gaps = known_gaps(structure, traffic, poisson)
    return [
        each
        if each.poisson or each.station.servers == math.inf or not each.rate
        else flows.shape(each, gaps.get(each.station))
        for each in traffic
    ]


class _Flows:
    def __init__(self, structure: Structure, traffic: Sequence[Traffic], outcomes: Sequence[Outcome]) -> None:
        self.traffic, self.outcomes = traffic, outcomes
        self.rates = {
            call: rate * each.station.copies
            for each in traffic
            for call, rate in zip(each.station.calls, each.rates, strict=True)
        }
        self.memory = [self._memory(each) for each in traffic]
        self.emitters = {each.station: found for each in traffic if (found := _emitter(each, outcomes))}
        # By station: the work that follows soon after each call elsewhere, and after each workload's arrival.
        self.after_call: list[defaultdict[Call, float]] = [defaultdict(float) for _ in traffic]
        self.after_arrival: list[defaultdict[str, float]] = [defaultdict(float) for _ in traffic]
        self.returns = [(0.0, 0.0)] * len(structure.calls)
        self.sources = {workload.name: workload.source for workload in structure.model.workloads}
        times = [self._dispersion(call) for call in structure.calls]
        for chain in structure.chains:
            for earlier, later, pairs, gap in successions(structure, chain, times):
                self._add(earlier, later, pairs, gap)

    def shape(self, traffic: Traffic, gaps: tuple[float, Renewal] | None) -> Traffic:
        station = traffic.station
        if gaps:
            return traffic._replace(scv=gaps[0], gaps=gaps[1])
        weights = [_weight(call) for call in station.calls]
        work = sum(rate * weight for rate, weight in zip(traffic.rates, weights, strict=True))
        if work == 0:
            return traffic
        returns = [self.returns[call.index] for call in station.calls]
        each = zip(traffic.rates, weights, returns, strict=True)
        revisits = 1 + sum(rate * weight * visits for rate, weight, (visits, _) in each) / work
        excess = self._from_sources(station) + self._from_stations(station)
        scv = 1 + excess * traffic.rate / work**2 / revisits
        if Feature.BALANCE in station.features and station.node.balance == "round_robin":
            members = station.node.members or 1
            in_turn = sum(share for share, call in traffic.mix if getattr(call.step, "member", 0) is None)
            scv -= in_turn * (1 - 1 / members)
        return traffic._replace(scv=min(max(scv, 0.0), _MOST_SCV), returns=returns, gaps=None)

    def _memory(self, traffic: Traffic) -> float:
        station = traffic.station
        if station.is_pool:
            return max(self._time(call) for call in station.calls) + _hold_memory(traffic)
        mean, servers = traffic.mean, station.servers
        if servers == math.inf or mean == 0:
            return mean
        load = min(traffic.work / servers, _MOST_LOAD)
        spread = (1 + min(traffic.service_scv, _MOST_SCV)) / 2 if not station.insensitive else 1.0
        queue = mean / servers * (1 + load * (spread - 1)) / (1 - load) ** 2
        if station.sheds:
            queue = min(queue, 2 * sum(share * self._time(call) for share, call in traffic.mix))
        return queue

    def _time(self, call: Call) -> float:
        present = self.outcomes[call.index].present
        return present if present < math.inf else 1e3 * call.mean

    def _dispersion(self, call: Call) -> float:
        station = call.station
        if station.is_pool:
            return self._time(call)
        return self.memory[station.index] + call.mean * (1 - 1 / station.servers)

    def _add(self, earlier: Call | None, later: Call, pairs: float, gap: float) -> None:
        station, chain = later.station, later.chain
        memory = self.memory[station.index]
        if not (memory and pairs and chain.rate):
            return
        # The rate of such pairs at one copy, among the jobs that are not lost before.
        rate = pairs * self.rates[later] / later.count / station.copies
        if earlier and earlier.station is station:
            before = pairs / later.count / station.copies * memory / (memory + _GAP_WEIGHT * gap)
            visits, work = self.returns[later.index]
            self.returns[later.index] = visits + before, work + before * earlier.mean
            return
        work = rate * _weight(later) * math.sqrt(memory / (memory + _GAP_WEIGHT * gap))
        if earlier:
            self.after_call[station.index][earlier] += work
        else:
            self.after_arrival[station.index][chain.workload.name] += work

    def _from_sources(self, station: Station) -> float:
        excess = 0.0
        for workload, work in self.after_arrival[station.index].items():
            if isinstance(source := self.sources[workload], ir.Interarrival):
                excess += (min(moments.scv(source.time), _MOST_SCV) - 1) * work**2 * moments.mean(source.time)
        return excess

    def _from_stations(self, station: Station) -> float:
        """The variance that stations upstream add to the work that comes here in a unit of time."""
        upstream: defaultdict[Station, list[tuple[Call, float]]] = defaultdict(list)
        for call, work in self.after_call[station.index].items():
            if call.station in self.emitters and not call.forked:
                upstream[call.station].append((call, work))
        excess = 0.0
        for other, following in upstream.items():
            work, mean, scv, load, sensitivity, smoothing = self.emitters[other]
            # While it is busy, a station sends work on at a pace that its service times set.
            pace = sum(onward for _, onward in following) / work
            noise = pace**2 * work * mean * (1 + scv)
            noise -= 2 * pace * sum(onward * call.mean for call, onward in following)
            own, felt = self.memory[other.index], self.memory[station.index]
            power, weight = _BURSTS if noise > 0 else _REGULARITY
            excess += (
                noise * sensitivity * load ** (power * math.sqrt(other.servers)) * own / (own + weight * felt)
            )
            excess -= smoothing * pace**2 * work * mean * (1 - min(scv, 1.0))
        return excess


class _Emitter(NamedTuple):
    """A station whose departures are not Poisson. `work` is that of all its copies."""

    work: float
    mean: float
    scv: float
    load: float
    sensitivity: float
    smoothing: float


def _emitter(traffic: Traffic, outcomes: Sequence[Outcome]) -> _Emitter | None:
    station, work = traffic.station, traffic.work
    if station.product_form or station.servers == math.inf or not work:
        return None
    scv = min(traffic._replace(returns=()).service_scv, _MOST_SCV)
    shape = (
        min(1.0, work / station.servers),
        _sensitivity(traffic, outcomes, scv),
        _smoothing(traffic, outcomes),
    )
    return _Emitter(work * station.copies, traffic.mean, scv, *shape)


def _sensitivity(traffic: Traffic, outcomes: Sequence[Outcome], scv: float) -> float:
    """Where a station stands between sharing (0) and serving in order (1), by its waits."""
    station = traffic.station
    if station.discipline not in ("ps", "rr", "lcfs") or station.insensitive:
        return float(not station.insensitive)
    spare = station.servers - traffic.work
    sharing = erlang_c(station.servers, traffic.work) * traffic.mean / spare if spare > 0 else 0.0
    if station.sheds or not sharing or abs(scv - 1) < 1e-3:
        return 0.5
    wait = sum(share * outcomes[call.index].wait for share, call in traffic.mix)
    return min(1.0, max(0.0, (wait / sharing - 1) / ((scv - 1) / 2)))


def _weight(call: Call) -> float:
    return 1.0 if call.station.is_pool else call.mean


def _hold_memory(traffic: Traffic) -> float:
    return 10 / traffic.rate if traffic.rate else 0.0


def _smoothing(traffic: Traffic, outcomes: Sequence[Outcome]) -> float:
    """The share of its arrivals' variance that a station sheds with the jobs that it loses."""
    lost = sum(share * (1 - outcomes[call.index].completed) for share, call in traffic.mix)
    return min(1.0, 2 * lost)
