"""What the open station models know of variability, carried over to closed and mixed models."""

from __future__ import annotations

import math

from qdsl import ir
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.traffic import Traffic
from qdsl.ir import moments


def traffic_at(streams: Streams, station: Station, state: State) -> Traffic:
    """A station's arrivals. They count as Poisson, but for what an open source's own gaps contribute."""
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
    return Traffic(station, rates, scv)


def residual_factor(streams: Streams, station: Station, state: State) -> float:
    """The wait at an open FCFS node with this traffic, over what residual times alone would make it."""
    traffic = traffic_at(streams, station, state)
    if (station.servers == 1 and traffic.scv == 1) or not traffic.work or traffic.service_scv == math.inf:
        return 1.0
    if station.memoryless and traffic.scv == 1:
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
