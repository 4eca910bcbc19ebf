"""Which model solves a station. Each is imported when a station needs it."""

from __future__ import annotations

import math

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.fcfs import solve_fcfs
from qdsl.analytic.stations.traffic import Traffic

__all__ = ["Traffic", "solve_station", "station_misfit"]

_LIMITS = frozenset({Feature.QUEUE_LIMIT, Feature.PATIENCE, Feature.CONCURRENCY, Feature.LOAD_DEPENDENT})


def solve_station(traffic: Traffic) -> list[Outcome]:
    """The outcome of each call of a node. Where it cannot keep up, waits are infinite."""
    if is_steered(traffic.station):
        from qdsl.analytic.stations.balancing import solve_balanced

        return solve_balanced(traffic, _solve_queue)
    return _solve_queue(traffic)


def station_misfit(station: Station) -> str | None:
    """Why no model here gives a defensible answer for a node."""
    if station.is_pool:
        return None
    if station.servers % 1 and station.servers < math.inf and Feature.USING not in station.features:
        return f"it cannot handle a fraction of a server ({station.label})"
    if is_steered(station):
        from qdsl.analytic.forks.rivals import is_ordinary
        from qdsl.analytic.stations.balancing import MOST_SERVERS

        policy, calls = station.node.balance, station.calls
        if station.copies < (station.node.members or 1) or any(
            call.share != 1 or (call.forked and not is_ordinary(call)) for call in calls
        ):
            return f"it cannot handle {policy} where other steps choose their own members ({station.label})"
        if station.features & {Feature.LOAD_DEPENDENT, Feature.USING}:
            return f"it cannot handle {policy} with `using` or a speed by jobs ({station.label})"
        if station.servers > MOST_SERVERS:
            return (
                f"it cannot handle {policy} with more than {MOST_SERVERS} servers a member ({station.label})"
            )
    return None


def is_steered(station: Station) -> bool:
    """Its balancer looks at the queues."""
    balanced = Feature.BALANCE in station.features and station.servers < math.inf
    return balanced and station.node.balance != "round_robin"


def _solve_queue(traffic: Traffic) -> list[Outcome]:
    station = traffic.station
    if not station.features.isdisjoint(_LIMITS):
        from qdsl.analytic.stations import limited, limited_priority

        if Feature.PRIORITY in station.features:
            return limited_priority.solve_limited_priority(traffic)
        return limited.solve_limited(traffic)
    if station.servers == math.inf:
        return [served(0.0, call.mean, True, delayed=0.0) for call in station.calls]
    if Feature.PRIORITY in station.features:
        from qdsl.analytic.stations.priority import solve_priority

        return solve_priority(traffic)
    if station.discipline == "fcfs":
        return solve_fcfs(traffic)
    from qdsl.analytic.stations.sharing import solve_sharing

    return solve_sharing(traffic)
