"""How a heavy tail of work spreads to the waits of others.

A time with tail index a has finite moments only below the order a. If it takes j long jobs at once
to make a queue grow, the wait in it has index j (a - 1): for one FCFS server that is the Pollaczek-
Khinchine formula, and for several the result of Scheller-Wolf and Vesilo. Where only a bounded
number of jobs can be caught (closed users, a finite queue), the index is one more. Sharing and
`lcfs` slow a job in proportion to its own work. A backlog that is let loose on a busier node
piles up again there. Where theory is unsure, nothing is called infinite.
"""

from __future__ import annotations

import math
from collections import defaultdict

from qdsl.errors import abridged
from qdsl.ir.bounds import highest
from qdsl.ir.model import Arrivals, Interarrival, Model, Node, Pool, Users, Workload
from qdsl.ir.stays import Stay, Stays
from qdsl.ir.sure_work import SureWork
from qdsl.ir.values import Schedule, uses_node_state

_MOST_NAMES_IN_A_NOTE = 6
_MOST_CAUSES = 32


def find_infinite(model: Model) -> tuple[frozenset[str], tuple[str, ...]]:
    """The names of the infinite metrics, and the note that says why."""
    names: dict[str, None] = {}
    by_place: dict[str, list[Stay]] = defaultdict(list)
    for workload in model.workloads:
        for job_class in workload.classes:
            if job_class.share > 0:
                stays = Stays(model, workload, job_class)
                names |= dict.fromkeys(_job_metrics(workload, job_class.name, "response", stays.own_index))
                for stay in stays.found:
                    by_place[stay.place.name].append(stay)
    causes, work = [], SureWork(model)
    for name, here in by_place.items():
        heavy = sorted((stay for stay in here if stay.index <= 3), key=lambda stay: stay.index)[:_MOST_CAUSES]
        crowd = sum({stay.workload.name: _population(stay.workload) for stay in here}.values())
        for stay in here if heavy else ():
            index = min(_wait_index(stay, cause, crowd, work.before(stay)) for cause in heavy)
            found = _stay_metrics(stay, index)
            for flooded in work.flooded_by(stay) if index <= 2 else ():
                behind = (other for other in by_place[flooded] if not _catches_few(other) and not other.gate)
                found += [metric for other in behind for metric in _stay_metrics(other, index)]
            names |= dict.fromkeys(found)
            causes += [name] if found else []
    return frozenset(names), (_note(list(names), causes),) if names else ()


def _note(names: list[str], causes: list[str]) -> str:
    listed = abridged([name for name in names if "[" not in name], _MOST_NAMES_IN_A_NOTE)
    where = f"the work at '{causes[0]}'" if causes else "a time"
    reason = f"The tail of {where} is too heavy; percentiles stay finite."
    return f"Infinite in theory, and left out: {listed}. {reason}"


def _never_stops(workload: Workload) -> bool:
    """Whether jobs keep coming, for ever, however many are already there."""
    source = workload.source
    if isinstance(source, Arrivals):
        return not isinstance(source.rate, Schedule) or source.rate.period is not None
    return isinstance(source, Interarrival)


def _job_metrics(workload: Workload, class_name: str | None, time: str, index: float) -> list[str]:
    if not (_never_stops(workload) or isinstance(workload.source, Users)):
        return []
    suffixes = [time] * (index <= 1) + [f"{time}.sd"] * (index <= 2)
    suffixes += ["jobs"] * (index <= 1 and time == "response" and _never_stops(workload))
    owners = [workload.name] + ([f"{workload.name}.{class_name}"] if class_name else [])
    return [f"{owner}.{suffix}" for owner in owners for suffix in suffixes]


def _stay_metrics(stay: Stay, wait_index: float) -> list[str]:
    workload = stay.workload
    names = [
        name
        for time in ("response", "wait")
        for name in _job_metrics(workload, stay.job_class.name, time, wait_index * stay.copies)
    ]
    if _never_stops(workload) and min(wait_index, stay.index) <= 1:
        # Jobs pile up in front of the outermost pool, not at the place that holds them up.
        place, member = (stay.gate, None) if stay.gate else (stay.place, stay.member)
        owners = [place.name] + ([f"{place.name}[{member or '*'}]"] if place.members else [])
        shared = (
            isinstance(place, Node) and place.discipline in ("ps", "rr") and math.isinf(place.concurrency)
        )
        suffixes = ["jobs", *(["busy"] if wait_index > 1 else [] if shared else ["waiting"])]
        suffixes += [f"{workload.name}.jobs", f"{workload.name}.residence"]
        names += [f"{owner}.{suffix}" for owner in owners for suffix in suffixes]
    return names


def _wait_index(victim: Stay, cause: Stay, crowd: float, load: float) -> float:
    """The tail index of the wait that long stays of one kind give to another.

    `crowd` is the most jobs that can be at the place, and `load` the servers that stay busy anyway.
    """
    place = victim.place
    size = place.size if isinstance(place, Pool) else place.servers
    if math.isinf(size) or place.patience is not None or _keeps_pace(place):
        return math.inf
    if victim.member and cause.member and victim.member != cause.member:
        return math.inf
    discipline = place.discipline if isinstance(place, Node) else "fcfs"
    if discipline == "preemptive" and cause.job_class.priority > victim.job_class.priority:
        return math.inf
    slowed = victim.index if discipline in ("ps", "rr", "lcfs") and crowd > size else math.inf
    slots = place.concurrency if isinstance(place, Node) and discipline in ("ps", "rr") else size
    if math.isinf(slots) or cause.amount <= 0 or (place.queue == 0 and discipline != "lcfs"):
        return slowed
    busy = 0.0 if discipline == "lcfs" else min(load, size) * slots / size
    blockers = math.floor((slots - max(busy, victim.amount * (1 - 1e-9))) / cause.amount) + 1
    blockers = max(blockers, 1)
    if _population(cause.workload) < blockers + (cause.workload is victim.workload):
        return slowed
    if cause.gate and cause.gate.size * (cause.gate.members or 1) < blockers:
        return slowed
    bounded = discipline == "lcfs" or _catches_few(victim)
    return min(slowed, blockers * (cause.index - 1) + bounded)


def _keeps_pace(place: Node | Pool) -> bool:
    """A speed that grows without limit with the queue drains any backlog."""
    if isinstance(place, Pool) or isinstance(place.speed, Schedule):
        return False
    return uses_node_state(place.speed) and math.isinf(highest(place.speed))


def _population(workload: Workload) -> float:
    if isinstance(workload.source, Users):
        return workload.source.count
    return math.inf if _never_stops(workload) else 0


def _catches_few(victim: Stay) -> bool:
    """Whether only a bounded number of such jobs can be caught behind one long job."""
    place, gate = victim.place, victim.gate
    if not _never_stops(victim.workload) or math.isfinite(place.queue):
        return True
    if gate:
        return math.isfinite(gate.queue) or gate.patience is not None
    adapts = isinstance(place, Node) and place.balance in ("shortest_queue", "power_of_two")
    return adapts and victim.member is None and (place.members or 1) > 1
