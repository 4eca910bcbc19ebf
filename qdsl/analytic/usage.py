"""What each call adds to the metrics of its station, and which of those figures are exact.

A rate is exact when every loss before it is, and busy time follows from a rate by Little's law. So
both are often exact at a station whose queue is only approximated.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Solution
from qdsl.analytic.parts import Call
from qdsl.analytic.passage import Walk
from qdsl.analytic.structure import Structure

# A value, and whether it is exact.
Figure: TypeAlias = tuple[float, bool]

_NOTHING = (0.0, True)


def total(figures: Sequence[Figure], scale: float = 1.0) -> Figure:
    return scale * sum(value for value, _ in figures), all(exact for _, exact in figures)


class Usage(NamedTuple):
    """Means and rates over all the copies of a station."""

    arrivals: Figure = _NOTHING
    busy: Figure = _NOTHING
    jobs: Figure = _NOTHING
    waiting: Figure = _NOTHING
    throughput: Figure = _NOTHING
    dropped: Figure = _NOTHING
    abandoned: Figure = _NOTHING

    def added_to(self, other: Usage | None, share: float = 1.0) -> Usage:
        if other is None and share == 1:
            return self
        pairs = zip(self, other or Usage(), strict=True)
        return Usage(*[(own[0] * share + rest[0], own[1] and rest[1]) for own, rest in pairs])


def call_usages(structure: Structure, solution: Solution, walk: Walk) -> list[Usage]:
    usages = []
    for chain in structure.chains:
        # From the first doubtful loss on, and all through a loop that holds one, rates are in doubt.
        doubtful = [
            call
            for call in chain.calls
            if (call.station.sheds and not solution.outcomes[call.index].exact) or call.in_cancelled_branch
        ]
        first = min((_first_affected(call) for call in doubtful), default=math.inf)
        given = chain.exact and (solution.exact_rates or not chain.closed)
        for call in chain.calls:
            flow_is_exact = given and call.index < first
            usages.append(_usage(call, flow_is_exact, given and not doubtful, solution, walk))
    return usages


def _first_affected(call: Call) -> int:
    for step in call.within:
        if isinstance(step, ir.Repeat | ir.Route | ir.Parallel):
            return next(other.index for other in call.chain.calls if any(step is s for s in other.within))
    return call.index


def _usage(call: Call, flow: bool, all_flows: bool, solution: Solution, walk: Walk) -> Usage:
    outcome, station = solution.outcomes[call.index], call.station
    rate = solution.rates[call.chain.index] * walk.arrivals[call.index]
    if rate == 0:
        return Usage()
    queueing = flow and outcome.exact
    busy, present, completed = outcome.busy, outcome.present, outcome.completed
    serving = queueing or (flow and Feature.LOAD_DEPENDENT not in station.features)
    serving &= outcome.exact_work or not call.cancellable
    staying, finishing = queueing, flow
    if station.is_pool:
        inside = walk.held[call.index]
        busy = completed * inside.spent
        present += busy
        completed *= inside.done
        serving, staying, finishing = all_flows and inside.exact, queueing and inside.exact, all_flows
    if call.chain.shares_draws and (station.is_pool or call.amount != 1):
        serving = False
    never_queues = station.discipline in ("ps", "rr") and Feature.CONCURRENCY not in station.features
    return Usage(
        (rate, flow),
        (rate * busy * call.amount, serving),
        (rate * present, staying),
        (rate * outcome.queued, queueing or never_queues),
        (rate * completed, finishing),
        (rate * outcome.dropped, queueing or Feature.QUEUE_LIMIT not in station.features),
        (rate * outcome.abandoned, queueing or Feature.PATIENCE not in station.features),
    )
