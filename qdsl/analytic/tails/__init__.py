"""Standard deviations, percentiles and late jobs, on top of a solution for the means.

This module is light: the rest of the package loads only when there is a tail to give.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdsl.analytic.features import Feature
from qdsl.ir.metrics import percentile_of

if TYPE_CHECKING:
    from qdsl.analytic.method import Request
    from qdsl.analytic.structure import Structure

_MOST_CALLS_UNASKED = 200


def is_tail_metric(name: str) -> bool:
    return name.endswith((".sd", ".late")) or percentile_of(name) is not None


def are_asked_for(structure: Structure, request: Request) -> bool:
    """A percentile, a deadline or a goal wants them, so that they may take longer."""
    model = structure.model
    has_deadline = any(workload.deadline is not None for workload in model.workloads)
    return (
        bool(request.percentiles) or has_deadline or any(is_tail_metric(goal.metric) for goal in model.goals)
    )


def are_wanted(structure: Structure, request: Request) -> bool:
    """Unasked, they are given where they are cheap: not for a large model, or a closed network."""
    if not request.tails:
        return False
    closed_network = Feature.OPEN not in structure.features and len(structure.stations) > 1
    return are_asked_for(structure, request) or not (
        closed_network or len(structure.calls) > _MOST_CALLS_UNASKED
    )
