"""The method `fork_join`: open networks whose jobs fork or take parallel branches.

Stations without forks are solved as by `decomposition`. `station` states the model of a fork's own group,
and `joins`, `timing` and `cuts` those of shared groups and of branches. The cost does not grow with a group.
"""

from __future__ import annotations

import math
from dataclasses import replace

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.forks.misfit import fork_misfit
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.open.network import network_misfit, solve_network
from qdsl.analytic.passage import Passage, Walk
from qdsl.analytic.solve import refusal
from qdsl.analytic.structure import Structure

FORKING = (Feature.FORK, Feature.PARALLEL)
_MOST_PASSES = 60


def misfit(structure: Structure, request: Request) -> str | None:
    if structure.features.keys().isdisjoint(FORKING):
        return "no job forks"
    return network_misfit(structure, also=FORKING) or fork_misfit(structure)


def solve(structure: Structure, request: Request) -> Solution:
    from qdsl.analytic.forks.network import Forks
    from qdsl.analytic.forks.outlook import check_loads, fork_notes, fork_tails

    forks = Forks(structure)
    # Only a pool makes the flows or the waits depend on how long a join takes.
    join = forks.join if Feature.POOL in structure.features else _flows_only
    for _ in range(_MOST_PASSES):
        solution = solve_network(structure, forks.station_model, join)
        walk = Walk(structure, solution.outcomes, _flows_only)
        if not forks.settle(walk):
            break
    else:
        check_loads(forks)
        raise refusal(
            structure.model, f"the work that cancelling saves did not converge in {_MOST_PASSES} passes"
        )
    check_loads(forks)
    finite = all(math.isfinite(outcome.wait) for outcome in solution.outcomes)
    solution = replace(solution, join=forks.join, notes=[*solution.notes, *fork_notes(forks)])
    return (
        replace(solution, metrics=fork_tails(forks, solution, request))
        if finite and request.tails
        else solution
    )


def _flows_only(step: ir.Fork | ir.Parallel, walk: Walk) -> Passage:
    for branch in ir.steps.blocks(step):
        walk.block(branch)
    return Passage()
