"""Groups that look at their queues: `shortest_queue` and `power_of_two`, with fresh lengths.

Each scales the waits under random balancing by what it gains for exponential work. The shortest
queue makes a job wait about when one shared queue would, but behind one member's jobs (after Nelson
and Philips). Two choices follow the mean-field limit of many members (Mitzenmacher; Vvedenskaya,
Dobrushin and Karpelevich), with a term in 1 / members that makes them the shortest queue for two.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Station
from qdsl.analytic.stations.erlang import erlang_c
from qdsl.analytic.stations.traffic import Traffic

MOST_SERVERS = 256
_MOST_LOAD = 0.8
_STEERING = 0.3  # fitted to simulations


def solve_balanced(traffic: Traffic, at_random: Callable[[Traffic], list[Outcome]]) -> list[Outcome]:
    station, work = traffic.station, traffic.work
    # A member's share of a variable flow hides most of that variability, which the group as a whole feels.
    together = station.copies if station.node.balance == "shortest_queue" else 2
    streams = [stream._replace(rate=stream.rate / together) for stream in traffic.streams]
    traffic = traffic.magnified(together)._replace(poisson=False, gaps=None, streams=streams)
    if station.sheds and work:
        return _shedding(traffic, at_random)
    outcomes = at_random(traffic)
    if not 0 < work < station.servers or (delayed := erlang_c(station.servers, work)) == 0:
        return outcomes
    gain = min(1.0, _balanced_wait(station, work) * (station.servers - work) / delayed)
    if not station.insensitive and 1 < traffic.service_scv < math.inf:
        # Jobs steer clear of a member that a long one holds up.
        gain *= ((1 + traffic.service_scv) / 2) ** -_STEERING
    return [
        served(outcome.wait * gain, outcome.service, False, sharing=outcome.queued == 0)
        for outcome in outcomes
    ]


def _shedding(traffic: Traffic, at_random: Callable[[Traffic], list[Outcome]]) -> list[Outcome]:
    """Between one queue for all members and a queue each, as far along as the waits are without losses."""
    station, node, members = traffic.station, traffic.station.node, traffic.station.copies
    shared = replace(node, queue=node.queue * members, concurrency=node.concurrency * members)
    whole = replace(station, resource=shared, servers=station.servers * members, copies=1)
    best = at_random(traffic.scaled(members)._replace(station=whole))
    work = min(traffic.work, _MOST_LOAD * station.servers)
    least, most = (
        erlang_c(n * station.servers, n * work) / (n * (station.servers - work)) for n in (members, 1)
    )
    way = (
        min(1.0, max(0.0, (_balanced_wait(station, work) - least) / (most - least))) if most > least else 1.0
    )

    def between(first: Outcome, second: Outcome) -> Outcome:
        def mixed(weight: float, *names: str) -> list[float]:
            return [(1 - weight) * getattr(first, name) + weight * getattr(second, name) for name in names]

        # Means over completed visits mix by the visits that each completes, or Little's law would break.
        completed = (1 - way) * first.completed + way * second.completed
        wait, service = mixed(way * second.completed / completed if completed else way, "wait", "service")
        present, busy, queued, dropped, abandoned = mixed(
            way, "present", "busy", "queued", "dropped", "abandoned"
        )
        return Outcome(wait, service, False, present, busy, queued, dropped, abandoned)

    return list(map(between, best, at_random(traffic)))


def _balanced_wait(station: Station, work: float) -> float:
    if station.node.balance == "shortest_queue":
        return _shortest_queue(station.copies, station.servers, work)
    many = _two_choices(station.servers, work)
    return many + (_shortest_queue(2, station.servers, work) - many) * 2 / station.copies


def _shortest_queue(members: int, servers: float, work: float) -> float:
    """The mean wait, in service times."""
    return erlang_c(members * servers, members * work) / servers / (1 - (work / servers) ** members)


def _two_choices(servers: float, work: float) -> float:
    """The mean wait among very many members. `longer[k]` is the share of them with k jobs or more."""
    jobs = np.arange(1.0, servers + 40)
    busy = np.minimum(jobs, servers)
    # The flow up across each cut equals the flow down; shoot downwards from the share with no job.
    longer = np.zeros(len(jobs) + 1)
    low, high = -2 * servers - 40.0, 0.0
    for _ in range(56):
        chance = math.exp((low + high) / 2)
        longer[:] = 0.0
        left = 1.0
        for count, serving in enumerate(busy):
            rest = left - chance
            if rest <= 0:
                high = (low + high) / 2
                break
            longer[count + 1] = rest
            left, chance = rest, work * chance * (left + rest) / serving
        else:
            low = (low + high) / 2
    tail = longer[int(servers) + 1 :]
    return float(tail[tail > 1e-9].sum()) / work
