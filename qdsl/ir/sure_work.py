"""The open work that is sure to come to each node. None is sure in a model that can lose jobs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qdsl.ir.flows import flows
from qdsl.ir.lets import without_lets
from qdsl.ir.metrics import loses_jobs
from qdsl.ir.model import Arrivals, Interarrival, JobClass, Model, Node, Workload
from qdsl.ir.moments import mean, service_time
from qdsl.ir.stays import Stay
from qdsl.ir.steps import Hold, Parallel, Steps, Visit
from qdsl.ir.values import Const, Schedule, uses_node_state


class _Work(NamedTuple):
    """The servers that one visit step keeps busy, at one member of a group."""

    node: Node
    member: int | None
    priority: float
    busy: float
    within: Steps


class SureWork:
    def __init__(self, model: Model) -> None:
        self._by_class: dict[tuple[str, str | None], list[_Work]] = defaultdict(list)
        self._busy: dict[str, dict[tuple[float, int | None], float]] = defaultdict(lambda: defaultdict(float))
        if any(map(loses_jobs, model.nodes)) or any(map(loses_jobs, model.pools)):
            return
        for workload in model.workloads:
            for job_class in workload.classes if (rate := _steady_rate(workload)) else ():
                for work in _works(model, job_class, rate * job_class.share):
                    self._by_class[workload.name, job_class.name].append(work)
                    self._busy[work.node.name][work.priority, work.member] += work.busy

    def before(self, victim: Stay) -> float:
        """The servers that stay busy with work that the victim cannot pass."""
        return sum(
            busy
            for (priority, member), busy in self._busy[victim.place.name].items()
            if member in (None, victim.member)
            and not (_is_ranked(victim.place) and priority > victim.job_class.priority)
        )

    def flooded_by(self, stay: Stay) -> Iterator[str]:
        """The later nodes of a class that cannot keep up while the stay's FCFS node clears a backlog."""
        first = stay.place
        works = self._by_class[stay.workload.name, stay.job_class.name]
        here = [at for at, work in enumerate(works) if work.node is first]
        if len(here) != 1 or works[here[0]].within or first.members or not (busy := self.before(stay)):
            return
        if not isinstance(first, Node) or first.discipline != "fcfs":
            return
        later: dict[str, list[_Work]] = defaultdict(list)
        for work in works[here[0] + 1 :]:
            if any(isinstance(outer, Hold) for outer in work.within):
                break
            later[work.node.name].append(work)
        # Each node passes the surge on only as fast as it can work.
        surge = first.servers / busy
        for name, visits in later.items():
            node, own = visits[0].node, sum(work.busy for work in visits)
            most = 1 + (node.servers - sum(self._busy[name].values())) / own if own else math.inf
            if most < surge * (1 - 1e-9):
                if _is_ranked(node) or any(member for _, member in self._busy[name]):
                    return
                yield name
                surge = most


def _works(model: Model, job_class: JobClass, rate: float) -> Iterator[_Work]:
    for step, executions, within in flows(without_lets(model, job_class.steps).steps):
        if not isinstance(step, Visit) or any(isinstance(outer, Parallel) for outer in within):
            continue
        node = model.node_named[step.node]
        if rate * executions and not isinstance(node.speed, Schedule) and not uses_node_state(node.speed):
            member = round(mean(step.member)) if step.member else None
            visits = rate * executions / (1 if member else node.members or 1)
            busy = visits * mean(service_time(step.time, node.speed)) * mean(step.using)
            yield _Work(node, member, job_class.priority, busy, within)


def _is_ranked(place: object) -> bool:
    return isinstance(place, Node) and place.discipline in ("priority", "preemptive")


def _steady_rate(workload: Workload) -> float:
    source = workload.source
    if isinstance(source, Interarrival):
        return 1 / mean(source.time)
    return source.rate.value if isinstance(source, Arrivals) and isinstance(source.rate, Const) else 0.0
