"""The method `cobham`: open networks with priority nodes, which `stations.priority` solves.

The rest of the network is solved as by `decomposition`, and each metric says whether it is exact.
"""

from __future__ import annotations

from qdsl.analytic.method import Request, Solution
from qdsl.analytic.open.network import network_misfit, solve_network
from qdsl.analytic.structure import Structure


def misfit(structure: Structure, request: Request) -> str | None:
    nodes = [station.node for station in structure.stations if not station.is_pool]
    if not any(node.discipline in ("priority", "preemptive") for node in nodes):
        return "no node serves by priority"
    return network_misfit(structure)


def solve(structure: Structure, request: Request) -> Solution:
    return solve_network(structure)
