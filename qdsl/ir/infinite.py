"""The metrics that are infinite in theory, which a finite run would show as ordinary numbers."""

from __future__ import annotations

import re
from dataclasses import dataclass

from qdsl.ir.model import Model
from qdsl.ir.steps import step_values
from qdsl.ir.values import Const, Draw, Operation, is_random, parts


@dataclass(frozen=True)
class Infinite:
    """Ask `name in infinite` of any metric. `N[*].` stands for every member of a group."""

    names: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()

    def __contains__(self, name: object) -> bool:
        if not self.names or not isinstance(name, str):
            return False
        return name in self.names or re.sub(r"\[\d+\]", "[*]", name) in self.names


def infinite_metrics(model: Model) -> Infinite:
    """The means and standard deviations that are certainly infinite. Percentiles never are."""
    if not _may_have_heavy_tails(model):
        return Infinite()
    from qdsl.ir.heavy_tails import find_infinite

    return Infinite(*find_infinite(model))


def _may_have_heavy_tails(model: Model) -> bool:
    if any(not isinstance(node.speed, Const) and is_random(node.speed) for node in model.nodes):
        return True
    return any(
        (isinstance(part, Draw) and part.family == "pareto")
        or (isinstance(part, Operation) and part.operator in ("/", "^", "exp"))
        for workload in model.workloads
        for step in workload.all_steps()
        for value in step_values(step)
        if not isinstance(value, Const)
        for part in parts(value)
    )
