"""The method `open`: open networks in which every station has an exact solution.

That is product-form networks, and at their edge, where the arrivals are still Poisson, the M/G/1 queue
and the birth-death queues. The cost is linear in the steps.
"""

from __future__ import annotations

import math

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.open.network import SUPPORTED, network_misfit, solve_network
from qdsl.analytic.open.poisson import poisson_stations
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import Structure

_EXACT = SUPPORTED - {Feature.PRIORITY, Feature.POOL, Feature.BALANCE, Feature.RENEWAL}


def misfit(structure: Structure, request: Request) -> str | None:
    if reason := structure.unsupported(_EXACT) or network_misfit(structure):
        return reason
    poisson = poisson_stations(structure)
    for station in structure.stations:
        if station.servers == math.inf and not station.features:
            continue
        if station.index not in poisson:
            return f"the arrivals at {station.label} are not Poisson"
        if not _is_solved_exactly(station):
            return f"{station.label} has unlike or non-exponential service times, and no exact formula"
    return None


def solve(structure: Structure, request: Request) -> Solution:
    return solve_network(structure)


def _is_solved_exactly(station: Station) -> bool:
    single = station.discipline == "fcfs" and station.servers == 1 and not station.features
    no_waiting = station.node.queue == 0 and station.discipline in ("fcfs", "ps")
    return station.memoryless or station.insensitive or single or no_waiting
