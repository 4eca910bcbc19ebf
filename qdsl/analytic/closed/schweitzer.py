"""`schweitzer`: approximate MVA in which an arrival finds its own workload's jobs times (n - 1) / n.

Each round costs time linear in the visits. It is what PDQ calls APPROX.
"""

from __future__ import annotations

from qdsl.analytic.closed.approximate.driver import approximate, approximation_misfit
from qdsl.analytic.method import Request, Solution
from qdsl.analytic.structure import Structure


def misfit(structure: Structure, request: Request) -> str | None:
    return approximation_misfit(structure)


def solve(structure: Structure, request: Request) -> Solution:
    return approximate(structure, linearize=False)
