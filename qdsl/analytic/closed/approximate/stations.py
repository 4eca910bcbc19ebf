"""Which model stands for each station, and the outcomes of calls that a solved state implies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qdsl.analytic.closed.approximate.curves import (
    Curve,
    Source,
    finite_source_curve,
    job_variances,
    source_of,
)
from qdsl.analytic.closed.approximate.network import Network
from qdsl.analytic.closed.approximate.nodes import BorrowedNode, NodeModel, ProductFormNode
from qdsl.analytic.closed.approximate.streams import State, Streams
from qdsl.analytic.closed.speeds import never_queues, rate_table
from qdsl.analytic.features import Feature
from qdsl.analytic.limits import work_limit
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.dispatch import is_steered, solve_station
from qdsl.ir.arithmetic import Floats

if TYPE_CHECKING:
    from qdsl.analytic.forks.network import Forks

_LIMITS = {Feature.QUEUE_LIMIT, Feature.PATIENCE}


def loses_jobs(streams: Streams, station: Station) -> bool:
    """It has a patience, or a queue that its users and the pools around it do not keep from filling."""
    if not station.sheds or Feature.PATIENCE in station.features:
        return station.sheds
    if Feature.POOL in streams.structure.features:
        from qdsl.analytic.open.holders import cannot_overflow

        if cannot_overflow(station, streams.structure):
            return False
    span = streams.span[station]
    bounded = streams.closed[span].all() and not streams.forked[span].any() and not station.is_pool
    return not bounded or streams.crowd(span) > station.servers + station.resource.queue


def build_network(streams: Streams, state: State, forks: Forks | None, last: Network | None) -> Network | str:
    """The models of all nodes that lose no jobs, fitted to a state; or why one has none."""
    known = {node.station: node for node in (last.nodes if last else ()) if isinstance(node, BorrowedNode)}
    simple, limit = np.zeros(len(streams)), np.full(len(streams), math.inf)
    nodes: list[NodeModel] = []
    ordered, variances = [], job_variances(streams, state)
    open_loads = streams.at_station(state.busy * ~streams.closed)
    for station, span in streams.span.items():
        if station.is_pool or loses_jobs(streams, station):
            continue
        crowd, open_load = streams.crowd(span), float(open_loads[span.start])
        # Dealing in turn changes what a job finds at a member, not how the member serves it.
        member = (
            station
            if is_steered(station)
            else replace(station, features=station.features - {Feature.BALANCE})
        )
        features = member.features - _LIMITS
        if Feature.LOAD_DEPENDENT not in features:
            limit[span] = station.servers
        if Feature.USING in features:
            from qdsl.analytic.closed.approximate.clusters import ClusterNode

            nodes.append(ClusterNode(streams, station, state, variances))
        elif forks and forks.models(station):
            cut = [
                streams.priority[streams.of_call[call.index]] for call in station.calls if call.cancellable
            ]
            limit[span] = np.where(streams.priority[span] < min(cut, default=math.inf), limit[span], math.inf)
            nodes.append(_borrowed(streams, station, state, forks))
        elif never_queues(station, crowd, open_load):
            continue
        elif member.product_form and station.servers == 1 and not features:
            simple[span] = True
        elif member.product_form:
            # An open load beyond the servers shows once the network is solved.
            rates = rate_table(station, crowd, min(open_load, 0.999 * limit[span.start]))
            if rates is None:
                return f"the speed of {station.label} falls too far for its jobs to have a steady state"
            nodes.append(ProductFormNode(streams, station, rates, state, variances))
        elif features <= {Feature.PRIORITY} and station.discipline in ("fcfs", "priority", "preemptive"):
            ordered.append(station)
        else:
            node = known.get(station)
            nodes.append(
                node := node if node and node.suits(state) else _borrowed(streams, station, state, None)
            )
            node.narrowing = _narrowing(streams, station, state, variances, open_load)
    network = Network(streams, simple, streams.mean.copy(), limit, nodes)
    if ordered:
        from qdsl.analytic.closed.approximate.ordered import OrderedNodes

        network.ordered = OrderedNodes(streams, ordered, state)
    if not streams.structure.features.keys().isdisjoint({Feature.RENEWAL, Feature.BALANCE}):
        from qdsl.analytic.closed.approximate.spacing import spacings

        network.spacings = spacings(streams, state)
    return network


def _narrowing(
    streams: Streams, station: Station, state: State, variances: Floats, open_load: float
) -> tuple[Curve, Curve] | None:
    """Few users spread the jobs less widely than an open model does, which matters where servers add up."""
    span = streams.span[station]
    if is_steered(station) or Feature.PRIORITY in station.features or not streams.closed[span].any():
        return None
    source = source_of(streams, state, span, variances)
    rates = rate_table(station, streams.crowd(span), open_load)
    if rates is None or len(rates) == 1:
        return None
    curves = (
        finite_source_curve(rates, station.servers, math.inf, each)
        for each in (source, Source(1e12, math.inf))
    )
    return next(curves), next(curves)


def _borrowed(streams: Streams, station: Station, state: State, forks: Forks | None) -> BorrowedNode:
    limit = station.servers
    if Feature.LOAD_DEPENDENT in station.features and (
        known := work_limit(station, [1.0] * len(station.calls))
    ):
        limit = known.work
    if forks and (own := forks.alone(station.calls[0].step)):
        limit = own.capacity * streams.call_means[station.calls[0].index]
    limit = min(
        limit,
        10 * (1 + float(state.jobs[streams.span[station]].sum()) + streams.crowd(streams.span[station])),
    )
    return BorrowedNode(streams, station, state, forks.station_model if forks else solve_station, limit)


def outcomes_of(network: Network, state: State, losing: Sequence[Outcome | None]) -> list[Outcome]:
    """`losing` has the outcomes at stations that lose jobs."""
    streams = network.streams
    lost = np.maximum(state.time - streams.mean, 0)
    # Where servers are shared or preempted, a job loses time in proportion to its work.
    per_work = np.array(network.simple * (streams.mean > 0) * lost / np.maximum(streams.mean, 1e-300))
    flat = lost * (per_work == 0)
    if network.ordered:
        own, stall = network.ordered.own, network.ordered.stall
        per_work[own] = np.minimum(stall, lost[own] / np.maximum(streams.mean[own], 1e-300))
        flat[own] = np.maximum(lost[own] - per_work[own] * streams.mean[own], 0)
    waits = (flat[streams.of_call] + per_work[streams.of_call] * streams.call_means).tolist()
    outcomes = [
        known
        or served(wait, call.mean, call.station.servers == math.inf, sharing=call.station.discipline == "ps")
        for call, wait, known in zip(streams.structure.calls, waits, losing, strict=True)
    ]
    for node in network.nodes:
        for call, outcome in zip(node.station.calls, node.outcomes(state), strict=True):
            outcomes[call.index] = outcome
    return outcomes
