"""`linearizer`: approximate MVA for closed and mixed models of any size (Chandy and Neuse).

It solves the model again with one user fewer in each workload, to learn what an arriving job finds.
So it costs a few times as many solutions by Schweitzer's method as there are closed workloads.
"""

from __future__ import annotations

from qdsl.analytic.closed.approximate.driver import approximate, approximation_misfit
from qdsl.analytic.closed.users import Users
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.structure import Structure

# Closed workloads times visits: beyond this, `solve` leaves the model to Schweitzer's method.
_AFFORDABLE = 1_000_000


def misfit(structure: Structure, request: Request) -> str | None:
    workloads = Users(structure).open
    if not request.forced and workloads * (len(structure.calls) + workloads**2 / 100) > _AFFORDABLE:
        return f"it would take too long with {workloads:,} closed workloads"
    return approximation_misfit(structure)


def solve(structure: Structure, request: Request) -> Solution:
    return approximate(structure, linearize=True)
