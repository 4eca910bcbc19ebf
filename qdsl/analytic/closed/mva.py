"""`mva`: closed and mixed product-form networks, exactly.

Every node must be `ps`, a delay or a single `lcfs` server, or have exponential times with one mean.
Open arrivals must be Poisson. `convolution` does the arithmetic.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from qdsl.analytic.closed.center import Center
from qdsl.analytic.closed.convolution import cost, merge_alike, solve_exactly
from qdsl.analytic.closed.speeds import in_service_limit, never_queues, rate_table
from qdsl.analytic.closed.users import NO_USERS, Users
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Outcome, Request, Solution, served
from qdsl.analytic.structure import Structure
from qdsl.limits import MVA_POPULATIONS

_SUPPORTED = (Feature.CLOSED, Feature.OPEN, Feature.LOAD_DEPENDENT, Feature.CONCURRENCY)
_SECONDS = 3.0
# What an approximation would take for each center anyway.
_SECONDS_A_CENTER = 0.01
_SECONDS_WHEN_FORCED = 120.0


class _Network(NamedTuple):
    """`center_of` is by the index of a station. Stations that never queue are part of `delays`."""

    users: Users
    delays: tuple[float, ...]
    centers: list[Center]
    center_of: dict[int, int]


def misfit(structure: Structure, request: Request) -> str | None:
    network = _network(structure)
    if isinstance(network, str):
        return network
    points = math.prod(count + 1 for count in network.users.counts)
    budget = (_SECONDS_WHEN_FORCED if request.forced else _SECONDS) + _SECONDS_A_CENTER * len(network.centers)
    if points > MVA_POPULATIONS:
        return f"the users form more than {MVA_POPULATIONS:,} populations"
    if cost(network.centers, network.users.counts) > budget:
        return f"its {points:,} populations would take too long with these nodes"
    return None


def solve(structure: Structure, request: Request) -> Solution:
    network = _network(structure)
    assert not isinstance(network, str)
    users = network.users
    solved = solve_exactly(network.centers, network.delays, users.counts)
    times = solved.times.tolist()
    exact = users.exact and all(chain.exact for chain in structure.chains)
    outcomes = []
    for call in structure.calls:
        if call.station.index in network.center_of:
            per_work = times[network.center_of[call.station.index]][users.of_chain[call.chain.index]]
            serving, lost, waiting = (call.mean * time for time in per_work)
            outcomes.append(Outcome(lost, serving, exact, lost + serving, serving, waiting))
        else:
            outcomes.append(served(0.0, call.mean, True))
    return Solution(users.chain_rates(solved.throughputs), outcomes, exact)


@lru_cache(maxsize=1)
def _network(structure: Structure) -> _Network | str:
    """The model on plain numbers, or why it has no product form."""
    users = Users(structure)
    if not users.counts:
        return NO_USERS
    if reason := structure.unsupported(_SUPPORTED):
        return reason
    delays, centers = users.pauses(), {}
    for station in structure.stations:
        demands = [0.0] * (users.open + 1)
        for call in station.calls:
            demand = users.weight(call.chain) * call.count * call.mean / station.copies
            demands[users.of_chain[call.chain.index]] += demand
        open_load = demands.pop()
        crowd = sum(count for count, demand in zip(users.counts, demands, strict=True) if demand)
        if never_queues(station, crowd, open_load):
            delays = [delay + demand * station.copies for delay, demand in zip(delays, demands, strict=True)]
        elif not station.product_form:
            return f"{station.label} has no product form: its service times are unlike or not exponential"
        elif (rates := rate_table(station, crowd, open_load)) is None:
            return f"the speed of {station.label} falls too far for its jobs to have a steady state"
        else:
            limits = station.servers, in_service_limit(station)
            centers[station.index] = Center(
                tuple(demands), tuple(rates.tolist()), station.copies, open_load, *limits
            )
    cycles = map(sum, zip(delays, *(center.demands for center in centers.values()), strict=True))
    for name, cycle in zip(users.names, cycles, strict=True):
        if not 0 < cycle < math.inf:
            return f"a cycle of workload '{name}' takes {'no time' if cycle == 0 else 'for ever'}"
    merged, places = merge_alike(list(centers.values()))
    return _Network(users, tuple(delays), merged, dict(zip(centers, places, strict=True)))
