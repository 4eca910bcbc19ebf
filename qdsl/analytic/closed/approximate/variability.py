"""What the open station models know of variability, carried over to closed and mixed models."""

from __future__ import annotations

import math

from qdsl import ir
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.features import Feature
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir import moments


def is_dealt_in_turn(call: Call) -> bool:
    balanced = Feature.BALANCE in call.station.features and call.station.node.balance == "round_robin"
    return balanced and isinstance(call.step, ir.Visit) and call.step.member is None


def traffic_at(streams: Streams, station: Station, state: State) -> Traffic:
    """A station's arrivals as Poisson ones. `spacing` accounts for their gaps, in what a job finds."""
    return Traffic(station, streams.call_rates(station, state))


def spaced_traffic_at(streams: Streams, station: Station, state: State) -> Traffic:
    """The same, with the variability of open sources and of turns, for a station that loses jobs."""
    rates = streams.call_rates(station, state)
    sources: dict[str, tuple[ir.Interarrival, float]] = {}
    for call, rate in zip(station.calls, rates, strict=True):
        if isinstance(source := call.chain.workload.source, ir.Interarrival):
            name = call.chain.workload.name
            sources[name] = source, rate + sources.get(name, (source, 0.0))[1]
    scv = 1.0
    for source, rate in sources.values():
        if rate:
            kept = min(1.0, rate * moments.mean(source.time))
            scv += rate / sum(rates) * kept * (min(moments.scv(source.time), 1e3) - 1)
    if in_turn := sum(
        rate for call, rate in zip(station.calls, rates, strict=True) if is_dealt_in_turn(call)
    ):
        scv -= in_turn / sum(rates) * (1 - 1 / (station.node.members or 1))
    return Traffic(station, rates, max(scv, 0.0))


def residual_factor(streams: Streams, station: Station, state: State) -> float:
    """The wait at an open FCFS node with this traffic, over what residual times alone would make it."""
    traffic = traffic_at(streams, station, state)
    if station.servers == 1 or station.memoryless or not traffic.work or traffic.service_scv == math.inf:
        return 1.0
    from qdsl.analytic.stations.erlang import erlang_c
    from qdsl.analytic.stations.fcfs import solve_fcfs

    servers = station.servers
    traffic = traffic.scaled(min(1.0, 0.9 * servers / traffic.work))
    plain = erlang_c(int(servers), traffic.work) * traffic.mean * (1 + traffic.service_scv) / 2
    return (
        solve_fcfs(traffic)[0].wait * (servers - traffic.work) / plain
        if plain > 1e-12 * traffic.mean
        else 1.0
    )
