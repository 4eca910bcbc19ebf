"""The method `fork_join`: open networks whose jobs fork or take parallel branches.

Stations without forks are solved as by `decomposition`. `station` states the model of a fork's own group,
and `joins`, `timing` and `cuts` those of shared groups and of branches. The cost does not grow with a group.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from qdsl.analytic.features import Feature
from qdsl.analytic.forks.losses import check_losses, loses_branches, losses_only
from qdsl.analytic.forks.misfit import fork_misfit
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.open.network import StationModel, network_misfit, solve_network
from qdsl.analytic.passage import Walk
from qdsl.analytic.solve import refusal
from qdsl.analytic.stations.dispatch import solve_station
from qdsl.analytic.structure import Structure

FORKING = (Feature.FORK, Feature.PARALLEL)
_MOST_PASSES = 60


def misfit(structure: Structure, request: Request) -> str | None:
    if structure.features.keys().isdisjoint(FORKING):
        return "no job forks"
    reason = network_misfit(structure, also={*FORKING, Feature.USING}) or fork_misfit(structure)
    if reason or Feature.USING not in structure.features:
        return reason
    from qdsl.analytic.multiserver.conditional import clusters_misfit

    return clusters_misfit(structure, request)


def solve(structure: Structure, request: Request) -> Solution:
    if Feature.USING not in structure.features:
        return _solve(structure, request, solve_station)
    from qdsl.analytic.multiserver.conditional import with_clusters

    return with_clusters(structure, request, partial(_solve, structure, request))


def _solve(structure: Structure, request: Request, plain_model: StationModel) -> Solution:
    from qdsl.analytic.forks.network import Forks
    from qdsl.analytic.forks.outlook import check_loads, fork_notes, fork_tails

    forks = Forks(structure, plain_model)
    # Only a pool makes the flows or the waits depend on how long a join takes.
    join = forks.join if Feature.POOL in structure.features else losses_only
    for _ in range(_MOST_PASSES):
        solution = solve_network(structure, forks.station_model, join)
        walk = Walk(structure, solution.outcomes, losses_only)
        if not forks.settle(walk):
            break
    else:
        check_loads(forks)
        raise refusal(
            structure.model, f"the work that cancelling saves did not converge in {_MOST_PASSES} passes"
        )
    check_loads(forks)
    check_losses(structure, solution.outcomes)
    if loses_branches(structure):
        outcomes = [outcome._replace(exact=False, exact_work=False) for outcome in solution.outcomes]
        solution = replace(solution, outcomes=outcomes, poisson=())
    finite = all(math.isfinite(outcome.wait) for outcome in solution.outcomes)
    solution = replace(solution, join=forks.join, notes=[*solution.notes, *fork_notes(forks)])
    return (
        replace(solution, metrics=fork_tails(forks, solution, request))
        if finite and request.tails
        else solution
    )
