"""The method `decomposition`: any open network, station by station, on two moments of each flow.

It follows Whitt's Queueing Network Analyzer, but measures the variability of a flow on the time scale
of the queue that it feeds (`variability`). Stations that theory solves exactly stay exact.
"""

from __future__ import annotations

from qdsl.analytic.features import Feature
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.open.network import network_misfit, solve_network
from qdsl.analytic.structure import Structure


def misfit(structure: Structure, request: Request) -> str | None:
    if Feature.PRIORITY in structure.features and not request.forced:
        return network_misfit(structure) or "`cobham` is the same, for models with priorities"
    return network_misfit(structure)


def solve(structure: Structure, request: Request) -> Solution:
    return solve_network(structure)
