"""The forks and parallel steps for which analysis has no defensible answer."""

from __future__ import annotations

import math
from collections import Counter

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.forks.rivals import first_always_wins, is_ordinary
from qdsl.analytic.parts import Call
from qdsl.analytic.structure import Structure
from qdsl.ir.bounds import tail_index
from qdsl.ir.steps import step_values, walk
from qdsl.ir.values import parts

_MOST_BRANCHES = 64
_MOST_JOINS = 200
_ALLOW_CANCELLING = {Feature.FORK, Feature.PRIORITY, Feature.ROUND_ROBIN, Feature.BALANCE}


def fork_misfit(structure: Structure) -> str | None:
    """Why `Forks` cannot take a model, as a clause."""
    joins = 0
    for chain in structure.chains:
        place = f"workload '{chain.workload.name}'"
        if name := _shared_value(chain.job_class.steps):
            return f"it cannot handle tasks or branches that share the per-job value '{name}' ({place})"
        for step in walk(chain.steps):
            joins += isinstance(step, ir.Fork | ir.Parallel)
            if isinstance(step, ir.Parallel) and len(step.branches) > _MOST_BRANCHES:
                return f"it cannot afford more than {_MOST_BRANCHES} branches in one step ({place})"
    if joins > _MOST_JOINS:
        return f"it cannot afford more than {_MOST_JOINS} fork and parallel steps"
    return next(
        filter(None, (_call_misfit(structure, call) for call in structure.calls if call.forked)), None
    )


def _call_misfit(structure: Structure, call: Call) -> str | None:
    station = call.station
    if station.sheds and not is_ordinary(call):
        return f"it cannot handle tasks, rival branches or siblings that may be lost ({station.label})"
    if station.is_pool:
        return (
            f"it cannot handle a hold that may be cancelled ({station.label})" if call.cancellable else None
        )
    if call.cancellable and (obstacles := station.features - _ALLOW_CANCELLING):
        feature = min(obstacles, key=list(Feature).index)
        return f"it cannot handle cancelling at a node with {feature.value} ({station.label})"
    if Feature.USING in station.features and not is_ordinary(call):
        return f"it cannot handle tasks, rival branches or siblings at a node with `using` ({station.label})"
    if station.servers == math.inf:
        return None
    if (
        station.copies == 1
        and station.servers == 1
        and station.discipline != "ps"
        and _races_itself(structure, call)
    ):
        return f"it cannot handle branches that cancel each other in one queue ({station.label})"
    if any(other.second == math.inf and not _is_trimmed(other) for other in station.calls):
        return f"it cannot handle a fork that queues behind times of infinite variance ({station.label})"
    return None


def _races_itself(structure: Structure, call: Call) -> bool:
    """Two branches start at one server, so the order in which they queue decides the race."""
    race = call.within[-1] if call.within else None
    if (
        not isinstance(race, ir.Parallel)
        or not call.in_cancelled_branch
        or first_always_wins(structure, race)
    ):
        return False
    starts = [branch[0] for branch in race.branches if branch]
    return sum(other.step is start for other in call.station.calls for start in starts) > 1


def _is_trimmed(call: Call) -> bool:
    """Cancelling gives a task's work a variance: it lasts long only if all the spare tasks do."""
    step, members = call.step, call.station.resource.members or 1
    if not isinstance(step, ir.Fork) or step.keep or len(call.station.calls) > 1 or call.in_cancelled_branch:
        return False
    return tail_index(call.time) * (members - step.join + 1) > 2.2


def _shared_value(steps: ir.Steps) -> str | None:
    """A random per-job value that sets the times of several tasks or branches at once."""
    spread = _spread_slots(steps)
    for step in walk(steps):
        if isinstance(step, ir.Fork):
            shared = _job_values((step,))
        elif isinstance(step, ir.Parallel):
            uses = Counter(value for branch in step.branches for value in _job_values(branch))
            shared = {value for value, count in uses.items() if count > 1}
        else:
            continue
        if names := sorted(value.name for value in shared if value.slot in spread):
            return names[0]
    return None


def _job_values(steps: ir.Steps) -> set[ir.JobValue]:
    values = (value for step in walk(steps) for value in step_values(step))
    return {part for value in values for part in parts(value) if isinstance(part, ir.JobValue)}


def _spread_slots(steps: ir.Steps) -> set[int]:
    """The `let`s that take many values. One with few is solved as a choice among them."""
    slots: set[int] = set()
    for step in walk(steps):
        if isinstance(step, ir.Let):
            inner = list(parts(step.value))
            drawn = any(isinstance(part, ir.Draw | ir.Empirical) for part in inner)
            if drawn or any(isinstance(part, ir.JobValue) and part.slot in slots for part in inner):
                slots.add(step.slot)
    return slots
