"""Visits to a node whose jobs take unlike numbers of servers."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qdsl.analytic.multiserver.station import solve_cluster
from qdsl.analytic.multiserver.waits import wait_exponentials
from qdsl.analytic.parts import Call
from qdsl.analytic.tails.duration import Duration, scaled
from qdsl.analytic.tails.place import Place, Sojourn, after
from qdsl.analytic.tails.times import exponentials


def multiserver_sojourns(place: Place, forced: bool) -> dict[Call, Sojourn]:
    """A job's wait depends on its amount but not on its own time, so the two add up within a call."""
    solved = solve_cluster(place.station, place.rates, forced)
    if solved is None:
        return {}
    means, seconds = (solved.by_call(solved.steady.wait_moment(order)) for order in (1, 2))
    shape, found = wait_exponentials(solved.steady), {}
    for index, (call, outcome) in enumerate(zip(place.station.calls, place.outcomes, strict=True)):
        if not means[index] or math.isinf(outcome.wait):
            continue
        # Without its shape, a wait still has its moments, and so bounds.
        wait = Duration(means[index], seconds[index], lambda s: np.full_like(s, math.nan), exact_shape=False)
        if shape is not None:
            weights = sum(
                chance * shape[0][:, solved.group[kind]] for kind, chance in solved.demand.kinds_of[index]
            )
            terms = exponentials(np.asarray(weights), shape[1])
            wait = replace(terms, mean=wait.mean, second=wait.second, exact_shape=shape[2])
        found[call] = after(scaled(wait, outcome.wait / wait.mean), call).approximate(unless=outcome.exact)
    return found
