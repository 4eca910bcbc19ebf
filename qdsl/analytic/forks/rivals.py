"""How a job's branches stand to each other. Where all end at one node, their waits are not independent."""

from __future__ import annotations

import math

from qdsl import ir
from qdsl.analytic.parts import Call
from qdsl.analytic.structure import Structure
from qdsl.ir.values import ONE

# Disciplines under which a long visit is delayed longer than a short one.
SHARING = ("ps", "rr", "lcfs")


def branch_of(call: Call, step: ir.Parallel) -> int:
    """Which branch of a step around it holds a call."""
    path = (*call.within, call.step)
    inner = path[[outer is step for outer in path].index(True) + 1]
    return next(index for index, branch in enumerate(step.branches) if any(inner is own for own in branch))


def common_steps(call: Call, other: Call) -> list[ir.Step]:
    """The steps around both calls, from the outside in."""
    return [step for step, same in zip(call.within, other.within, strict=False) if step is same]


def parting(call: Call, other: Call) -> ir.Parallel | None:
    """The step in unlike branches of which two calls stand."""
    shared = common_steps(call, other)
    last = shared[-1] if shared else None
    return last if isinstance(last, ir.Parallel) and branch_of(call, last) != branch_of(other, last) else None


def is_ordinary(call: Call) -> bool:
    """It is a visit that every join around it needs, and that meets no other branch of its job."""
    needed = all(step.join == len(step.branches) for step in call.within if isinstance(step, ir.Parallel))
    alone = not any(parting(call, other) for other in call.station.calls)
    return isinstance(call.step, ir.Visit) and needed and alone


def is_outrun(call: Call) -> bool:
    """It stands in a branch that is kept, and the join can come without any visit to its station."""
    for step in call.within:
        if isinstance(step, ir.Parallel) and step.keep:
            inside = [other for other in call.station.calls if any(step is outer for outer in other.within)]
            if len(step.branches) - len({branch_of(other, step) for other in inside}) >= step.join:
                return True
    return False


def in_one_line(structure: Structure, step: ir.Parallel) -> bool:
    """Each branch ends with its only visit, to the same single server, which takes them in order."""
    calls = _last_visits(structure, step)
    return bool(calls) and calls[0].station.servers == 1 and calls[0].station.discipline not in SHARING


def first_always_wins(structure: Structure, step: ir.Parallel) -> bool:
    """The first branch joins the line at once, so the others are cancelled before their turn."""
    single = len(step.branches[0]) == 1 and getattr(step.branches[0][0], "times", None) == ONE
    return step.join == 1 and not step.keep and single and in_one_line(structure, step)


def slowed_alike(structure: Structure, step: ir.Parallel) -> list[Call]:
    """The branches' calls, if all start together at one node that serves them side by side."""
    calls = _last_visits(structure, step)
    if not calls or any(len(branch) > 1 for branch in step.branches):
        return []
    station = calls[0].station
    abreast = station.discipline == "ps" or station.servers >= len(calls)
    return calls if abreast and station.servers < math.inf and not station.sheds else []


def _last_visits(structure: Structure, step: ir.Parallel) -> list[Call]:
    """Each branch's call, if they all only wait and then visit one node."""
    calls: list[Call] = []
    for branch in step.branches:
        if not branch or not all(isinstance(each, ir.Wait) for each in branch[:-1]):
            return []
        last = branch[-1]
        if not isinstance(last, ir.Visit) or not isinstance(last.times, ir.Const) or last.times.value < 1:
            return []
        calls += structure.calls_of(last)
    alone = len({call.station for call in calls}) == 1 and calls[0].station.copies == 1
    return calls if alone and len(calls) == len(step.branches) > 1 else []
