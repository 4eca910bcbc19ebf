"""What lies inside the holds of a pool, as a closed network that its holders go round.

Its throughput with 1, 2, ... holders makes a flow-equivalent node (Chandy, Herzog and Woo). Traffic
from outside the pool is open load there. A pool inside is one center, and whatever no center can
stand for (a fork, a node that sheds load) is a delay as long as it takes at present.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdsl.analytic.closed.center import Center
from qdsl.analytic.closed.convolution import throughput_by_users
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Join, Outcome
from qdsl.analytic.open.holders import cannot_overflow, nesting_order, slots
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.passage import Walk
from qdsl.analytic.stations.dispatch import is_steered
from qdsl.analytic.stations.rates import service_rates
from qdsl.analytic.structure import Structure
from qdsl.ir.arithmetic import Floats

_MOST_OUTSIDE_LOAD = 0.99
_MOST_REGULAR = 0.05
_USUAL_HOLDERS = 1024
_MOST_HOLDERS = 100_000


class Part(NamedTuple):
    """A center, and the visits that one hold makes to each of the calls that it stands for.

    `bare` is the time that those visits take when nothing waits. `inner` is what a pool has inside it.
    """

    station: Station
    center: Center
    visits: dict[Call, float]
    bare: float
    inner: Subnetwork | None


class Subnetwork(NamedTuple):
    """`throughputs[n - 1]` is that of n holders. It is `whole` if it goes up to a full pool.

    `regularity`, up to 1, is how long its queues are against those of product form at one throughput.
    `lengths` has the time of each hold if nothing waits, over the mean of all.
    """

    pool: Station
    parts: list[Part]
    delay: float
    throughputs: Floats
    whole: bool
    inside: dict[Call, float]
    regularity: float
    lengths: dict[Call, float]

    @property
    def centers(self) -> list[Center]:
        return [part.center for part in self.parts]

    @property
    def is_private(self) -> bool:
        return all(
            call in self.inside
            for inner in self.inside
            for call in inner.station.calls
            if inner.station.servers < math.inf
        )


def subnetworks(
    structure: Structure, rates: Sequence[float], outcomes: Sequence[Outcome], join: Join | None
) -> dict[Station, Subnetwork]:
    """Each pool that is used, inner ones first. `rates` has each call's arrivals at all its copies."""
    pools = [station for station in structure.stations if station.is_pool]
    inside: dict[int, list[Call]] = {id(call.step): [] for pool in pools for call in pool.calls}
    for call in structure.calls:
        for step in call.within:
            inside.get(id(step), []).append(call)
    centered = {call for calls in inside.values() for call in calls if _is_center(call, structure)}
    bare = [
        _timeless(call, outcome) if call in centered else outcome
        for call, outcome in zip(structure.calls, outcomes, strict=True)
    ]
    walk = Walk(structure, bare, join)
    found: dict[Station, Subnetwork] = {}
    for pool in nesting_order(structure) or ():
        entering = {
            call: rates[call.index] * max(outcomes[call.index].completed, 1e-12) for call in pool.calls
        }
        if admitted := sum(entering.values()):
            visits: dict[Call, float] = {}
            lengths = {hold: walk.held[hold.index].spent for hold in entering}
            for hold, rate in entering.items():
                entries = walk.arrivals[hold.index] * bare[hold.index].completed
                for call in inside[id(hold.step)]:
                    each = walk.arrivals[call.index] / entries if entries else call.count / hold.count
                    visits[call] = each * rate / admitted
                    lengths[hold] += each * call.mean * (call in centered)
            mean = sum(rate * lengths[hold] for hold, rate in entering.items() if rate) / admitted
            lengths = {hold: own / mean if 0 < mean < math.inf else 1.0 for hold, own in lengths.items()}
            delay = (
                sum(rate * walk.held[hold.index].spent for hold, rate in entering.items() if rate) / admitted
            )
            builder = _Builder(pool, visits, centered, rates, found)
            delay -= sum(
                each * walk.held[call.index].spent
                for call, each in builder.direct.items()
                if call.station.is_pool
            )
            found[pool] = builder.build(max(delay, 0.0), admitted, lengths)
    return found


def _is_center(call: Call, structure: Structure) -> bool:
    station = call.station
    if call.forked or Feature.USING in station.features:
        return False
    if station.is_pool or not station.sheds:
        return station.servers < math.inf or Feature.LOAD_DEPENDENT in station.features
    return cannot_overflow(station, structure)


def _timeless(call: Call, outcome: Outcome) -> Outcome:
    losses = (outcome.dropped, outcome.abandoned) if call.station.is_pool else ()
    return Outcome(0.0, 0.0, False, 0.0, 0.0, 0.0, *losses)


def _regularity(parts: list[Part], delay: float) -> float:
    """Regular service at first-come-first-served nodes lets fewer holders reach the same throughput."""
    scvs, weights = [], []
    for station, center, visits, bare, _ in parts:
        ordered = not station.is_pool and station.discipline != "ps" and not station.insensitive
        second = sum(each * call.second for call, each in visits.items())
        scvs.append(min(1.0, second * sum(visits.values()) / bare**2 - 1) if ordered and bare else 1.0)
        weights.append((center.demands[0] / center.spare_rate) ** 2 * center.members)
    bare_times = [part.bare for part in parts]
    if not any(bare_times):
        return 1.0
    arriving = float(np.average([*scvs, 1.0], weights=[*bare_times, delay]))
    own = [
        1.0 if part.center.open_load or scv == 1 else (scv + arriving) / 2
        for part, scv in zip(parts, scvs, strict=True)
    ]
    return max(_MOST_REGULAR, float(np.average(own, weights=weights)))


def _throughputs(parts: list[Part], delay: float, most: int, regularity: float) -> Floats:
    centers = [part.center for part in parts]
    if regularity > 1 - 1e-9:
        return throughput_by_users(centers, delay, most)
    found = throughput_by_users(centers, delay, min(math.ceil(most / regularity), most + _USUAL_HOLDERS))
    unhindered = found / found[0]
    holders = unhindered + regularity * (np.arange(1.0, len(found) + 1) - unhindered)
    # Only the full pool's rate is set here: the nodes' own models shape the waits of a pool with room.
    gain = np.interp(most, holders, found) / found[most - 1]
    return np.asarray(found[:most] * gain ** np.linspace(0, 1, most))


class _Builder:
    def __init__(
        self,
        pool: Station,
        visits: dict[Call, float],
        centered: set[Call],
        rates: Sequence[float],
        known: dict[Station, Subnetwork],
    ) -> None:
        self.pool, self.visits, self.rates, self.known = pool, visits, rates, known
        nested = {id(call.step) for call in visits if call.station in known and call in centered}
        self.direct = {
            call: each
            for call, each in visits.items()
            if each and call in centered and not any(id(step) in nested for step in call.within)
            if not call.station.is_pool or call.station in known
        }

    def build(self, delay: float, admitted: float, lengths: dict[Call, float]) -> Subnetwork:
        by_station: dict[Station, dict[Call, float]] = {}
        for call, each in self.direct.items():
            by_station.setdefault(call.station, {})[call] = each
        room = slots(self.pool, self.rates)
        alone = delay + sum(each * self._work(call) for call, each in self.direct.items())
        most = math.ceil(min(room, max(_USUAL_HOLDERS, 4 * admitted * min(alone, 1e300)), _MOST_HOLDERS))
        parts = [
            Part(
                station,
                self._center(station, visits, most),
                visits,
                self._bare(visits),
                self.known.get(station),
            )
            for station, visits in by_station.items()
        ]
        parts, regularity = [part for part in parts if part.center.demands[0]], 1.0
        if parts and delay < math.inf:
            regularity = _regularity(parts, delay)
            throughputs = _throughputs(parts, delay, most, regularity)
        else:
            throughputs = np.arange(1.0, most + 1) / min(max(delay, 1e-100), 1e100)
        if most > max(room, 1):
            throughputs[-1] -= (most - room) * (throughputs[-1] - throughputs[-2])
        return Subnetwork(
            self.pool, parts, delay, throughputs, most >= room, self.visits, regularity, lengths
        )

    def _bare(self, visits: dict[Call, float]) -> float:
        def once(call: Call) -> float:
            inner = self.known.get(call.station)
            return (
                inner.lengths[call] * (inner.delay + sum(part.bare for part in inner.parts))
                if inner
                else call.mean
            )

        return sum(each * once(call) for call, each in visits.items())

    def _work(self, call: Call) -> float:
        inner = self.known.get(call.station)
        return inner.lengths[call] / float(inner.throughputs[0]) if inner else call.mean

    def _center(self, station: Station, visits: dict[Call, float], most: int) -> Center:
        demand = sum(each * self._work(call) for call, each in visits.items()) / station.copies
        others = [call for call in station.calls if call not in self.visits]
        if Feature.PRIORITY in station.features:
            last = max(call.priority for call in visits)
            others = [call for call in others if call.priority <= last]
        outside = sum(self.rates[call.index] * self._work(call) for call in others) / station.copies
        if station.is_pool:
            table = self.known[station].throughputs
            rates, in_service = table / table[0], float(len(table))
        else:
            varies = Feature.LOAD_DEPENDENT in station.features
            length = (
                (most + _USUAL_HOLDERS * bool(outside))
                if varies
                else min(station.servers, most + 2 * outside + 64)
            )
            rates = np.maximum(service_rates(station, math.ceil(length)), 1e-100)
            # A center keeps its last rate, and is far cheaper without a long run of them.
            changes = np.flatnonzero(rates != rates[-1])
            rates = rates[: int(max(changes.max(initial=-1) + 2, min(station.servers, len(rates))))]
            in_service = station.node.concurrency if station.discipline in ("ps", "rr") else station.servers
            if len(rates) < station.servers <= in_service < math.inf:
                in_service = len(rates)  # more are never there
        if not station.is_pool and is_steered(station):
            # A balancer that looks at the queues leaves hardly a server idle while a job waits.
            servers, outside = station.servers * station.copies, outside * station.copies
            rates = np.arange(1.0, min(servers, most + 2 * outside + 64) + 1)
            outside = min(outside, _MOST_OUTSIDE_LOAD * servers)
            in_service = math.inf if in_service == math.inf else servers
            return Center(
                (demand * station.copies,), tuple(rates.tolist()), 1, outside, len(rates), in_service
            )
        outside = min(outside, _MOST_OUTSIDE_LOAD * float(rates[-1]))
        servers = 1.0 if station.is_pool else min(station.servers, len(rates))
        return Center((demand,), tuple(rates.tolist()), station.copies, outside, servers, in_service)
