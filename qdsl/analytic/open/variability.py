"""How far from Poisson the flow into each station is, on the time scale of that station's queue.

A product-form network is the baseline. Each source, and each station that is not quasi-reversible,
adds variance to it or takes some away. A queue feels the part that reaches it within its own memory
(the time that it takes to forget a disturbance): its own sources' in full, and that of a station
upstream when that station's memory is the longer. Whitt and You's robust queueing network analyzer
rests on the same observation. Jobs that come back soon count as one longer job, as in heavy traffic.
Sources and round-robin balancers are handed to the station's model one by one, as streams.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome
from qdsl.analytic.open.gaps import known_gaps
from qdsl.analytic.open.successions import Succession, jitters, successions
from qdsl.analytic.open.surplus import surplus_of
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.streams import crowding, equivalent_scv
from qdsl.analytic.stations.traffic import Renewal, Returns, Stream, Traffic
from qdsl.analytic.structure import Structure
from qdsl.ir import moments

_MOST_SCV = 100.0
_MOST_LOAD = 0.995
# Fitted to simulations; benchmarks/accuracy.py measures them on other models. The first is how much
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
        self.weights = [_weight(structure, call) for call in structure.calls]
        self.rates = {
            call: rate * each.station.copies
            for each in traffic
            for call, rate in zip(each.station.calls, each.rates, strict=True)
        }
        self.memory = [self._memory(each) for each in traffic]
        self.emitters = {each.station: found for each in traffic if (found := _emitter(each, outcomes))}
        # By station: the work that follows soon after each call elsewhere.
        self.after_call: list[defaultdict[Call, float]] = [defaultdict(float) for _ in traffic]
        self.since_arrival: dict[Call, float] = {}
        self.returns = [Returns()] * len(structure.calls)
        times = [self._dispersion(call) for call in structure.calls]
        variances = [self._variance(call) for call in structure.calls]
        for chain in structure.chains:
            for succession in successions(structure, chain, times):
                self._add(succession)
            if isinstance(chain.workload.source, ir.Interarrival):
                self.since_arrival |= jitters(structure, chain, variances)

    def shape(self, traffic: Traffic, gaps: tuple[float, Renewal] | None) -> Traffic:
        station = traffic.station
        works = [
            rate * self.weights[call.index] for rate, call in zip(traffic.rates, station.calls, strict=True)
        ]
        if not (work := sum(works)):
            return traffic
        returns = [self.returns[call.index] for call in station.calls]
        revisits = 1 + sum(own * back.visits for own, back in zip(works, returns, strict=True)) / work
        per_variance = traffic.rate / work**2 / revisits
        besides = min(max(1 + self._from_stations(station) * per_variance, 0.0), _MOST_SCV)
        streams = list(self._streams(traffic, works))
        traffic = traffic._replace(returns=returns, gaps=None, streams=streams, scv_besides=besides)
        scv = 1.0
        time = sum(own * self._stay(call) for own, call in zip(works, station.calls, strict=True)) / work
        if station.sheds:
            traffic = traffic._replace(memory=time * revisits)
        if streams and station.is_pool:
            surplus = per_variance * sum(
                sum(works[i] for i in stream.calls) ** 2 / stream.rate * stream.surplus(time, 0.0)
                for stream in streams
            )
            scv, traffic = equivalent_scv(surplus, traffic.rate * time), traffic._replace(streams=())
        elif streams:
            scv = 1 + (crowding(traffic).scv - 1) / revisits
        if gaps:
            return traffic._replace(scv=max(scv, 0.0) if gaps[0] else 0.0, gaps=gaps[1])
        return traffic._replace(scv=min(max(scv + besides - 1, 0.0), _MOST_SCV))

    def _streams(self, traffic: Traffic, works: Sequence[float]) -> Iterator[Stream]:
        station = traffic.station
        by_source: defaultdict[str, list[int]] = defaultdict(list)
        for position, call in enumerate(station.calls):
            if call in self.since_arrival and works[position]:
                by_source[call.chain.workload.name].append(position)
        for own in by_source.values():
            if isinstance(source := station.calls[own[0]].chain.workload.source, ir.Interarrival):
                delay = sum(works[i] * self.since_arrival[station.calls[i]] for i in own) / sum(
                    works[i] for i in own
                )
                yield Stream(1 / moments.mean(source.time), own, surplus_of(source.time, _GAP_WEIGHT * delay))
        if Feature.BALANCE in station.features and station.node.balance == "round_robin":
            own = [i for i, call in enumerate(station.calls) if getattr(call.step, "member", 0) is None]
            if rate := sum(traffic.rates[i] for i in own):
                turns = ir.Draw("erlang", (ir.Const(1 / rate), ir.Const(station.node.members or 1)))
                yield Stream(rate, own, surplus_of(turns, 0.0))

    def _stay(self, call: Call) -> float:
        if call.station.is_pool:
            inside = (each for each in call.chain.calls if any(step is call.step for step in each.within))
            waits = sum(each.count * max(0.0, self._time(each) - each.mean) for each in inside)
            return self._time(call) + self.weights[call.index] + (waits / call.count if waits else 0.0)
        return self._time(call) / max(self.outcomes[call.index].completed, 0.01)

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

    def _variance(self, call: Call) -> float:
        """What a call adds to that of a job's time. A job also delays those that queue behind it."""
        station = call.station
        wait = max(0.0, self._time(call) - call.mean)
        load = 0.0 if station.is_pool else min(self.traffic[station.index].work / station.servers, _MOST_LOAD)
        service = math.sqrt(min(max(call.second - call.mean**2, 0.0), _MOST_SCV * call.mean**2))
        return (service + wait * (2 - load) / (1 - load)) ** 2

    def _add(self, succession: Succession) -> None:
        earlier, later, pairs, gap, chance = succession
        station = later.station
        memory = self.memory[station.index]
        if not (memory and pairs and later.chain.rate):
            return
        near = memory / (memory + _GAP_WEIGHT * gap)
        if earlier.station is station:
            near /= station.copies
            before = pairs / later.count * near
            visits, work, fresh, ahead = self.returns[later.index]
            self.returns[later.index] = Returns(
                visits + before, work + before * earlier.mean, fresh * (1 - chance * near), ahead
            )
            back = self.returns[earlier.index]
            self.returns[earlier.index] = back._replace(
                ahead=back.ahead + pairs / earlier.count * near * later.mean
            )
        else:
            # The rate of such pairs at one copy, among the jobs that are not lost before.
            rate = pairs * self.rates[later] / later.count / station.copies
            self.after_call[station.index][earlier] += rate * self.weights[later.index] * math.sqrt(near)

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


def _weight(structure: Structure, call: Call) -> float:
    """A visit's work, or the time of a hold if nothing waits."""
    if isinstance(call.step, ir.Hold):
        from qdsl.analytic.open.holding import WeightedTime

        return WeightedTime(structure, {}).block(call.step.steps, 1.0)[0]
    return call.mean


def _hold_memory(traffic: Traffic) -> float:
    return 10 / traffic.rate if traffic.rate else 0.0


def _smoothing(traffic: Traffic, outcomes: Sequence[Outcome]) -> float:
    """The share of its arrivals' variance that a station sheds with the jobs that it loses."""
    lost = sum(share * (1 - outcomes[call.index].completed) for share, call in traffic.mix)
    return min(1.0, 2 * lost)
