"""A closed user with no think time must not be able to go round for ever within one instant."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from qdsl.ir.model import Model, Node, Pool, Users, Workload
from qdsl.ir.steps import (
    Choose,
    Fork,
    Hold,
    If,
    Parallel,
    Repeat,
    Route,
    Step,
    Steps,
    Use,
    Visit,
    Wait,
    amount_of,
    blocks,
    resource_of,
)
from qdsl.ir.values import ONE, ZERO, Const
from qdsl.language.ranges import CHANCE_TOLERANCE, is_always_zero, reached
from qdsl.language.report import Report
from qdsl.language.usage import size_of


class _Crowd(NamedTuple):
    """The most jobs that can be at a node or pool, and whether each takes exactly one server or unit."""

    jobs: float
    takes_one: bool


def check_progress(report: Report, model: Model) -> None:
    crowds = _crowds(model)
    for workload in model.workloads:
        if isinstance(workload.source, Users) and is_always_zero(workload.source.think):
            _check_workload(report, model, workload, crowds)


def _check_workload(report: Report, model: Model, workload: Workload, crowds: dict[str, _Crowd]) -> None:
    classes = [each for each in workload.classes if each.share > 0]
    if not any(_may_take_time(each.steps) for each in classes):
        message = f"the jobs of '{workload.name}' take no time, so its users would go round endlessly"
        report.error(message, workload.span, "give it a 'think' time, or a step that takes time")
        return
    for step in (step for each in classes for step in _first_uses(each.steps)):
        name = resource_of(step)
        if _can_refuse(model.node_named.get(name) or model.pool_named[name], crowds[name]):
            message = f"a user whom '{name}' turns away would come back at once, endlessly"
            report.error(message, step.span, f"give '{workload.name}' a 'think' time")
            return


def _possible_blocks(step: Step) -> list[Steps]:
    if isinstance(step, Choose):
        taken = math.fsum(chance.value for chance in step.chances if isinstance(chance, Const))
        possible = [
            block for chance, block in zip(step.chances, step.branches, strict=True) if chance != ZERO
        ]
        return possible + [step.otherwise] * (taken < 1 - CHANCE_TOLERANCE)
    return [] if isinstance(step, Repeat) and is_always_zero(step.count) else list(blocks(step))


def _may_take_time(steps: Steps) -> bool:
    for step in steps:
        if isinstance(step, Visit | Wait | Fork):
            if not is_always_zero(step.time) and not (isinstance(step, Visit) and is_always_zero(step.times)):
                return True
        elif isinstance(step, Parallel):
            if sum(not _may_take_time(branch) for branch in step.branches) < step.join:
                return True
        elif any(map(_may_take_time, _possible_blocks(step))):
            return True
    return False


def _always_takes_time(step: Step) -> bool:
    """Whether every way through the step meets a time that is not always 0."""
    if isinstance(step, Visit | Wait | Fork):
        return not is_always_zero(step.time) and (not isinstance(step, Visit) or reached(step.times)[0] >= 1)
    slow = [any(map(_always_takes_time, block)) for block in _possible_blocks(step)]
    if isinstance(step, Parallel):
        return slow.count(False) < step.join
    if isinstance(step, Repeat):
        return any(slow) and reached(step.count)[0] >= 1
    return slow[0] if isinstance(step, Route | Hold) else isinstance(step, Choose | If) and all(slow)


def _first_uses(steps: Steps) -> Iterator[Use]:
    """The steps at which a job can ask for a node or a pool before any time has passed."""
    for step in steps:
        if isinstance(step, Use) and not (isinstance(step, Visit) and is_always_zero(step.times)):
            yield step
        for block in _possible_blocks(step):
            yield from _first_uses(block)
            if isinstance(step, Route) and _always_takes_time(step):
                break
        if _always_takes_time(step):
            return


def _crowds(model: Model) -> dict[str, _Crowd]:
    crowds: dict[str, _Crowd] = {}
    for workload in model.workloads:
        steps = list(workload.all_steps())
        users = workload.source.count if isinstance(workload.source, Users) else math.inf
        if any(isinstance(step, Fork | Parallel) and step.keep for step in steps):
            users = math.inf
        branches = any(isinstance(step, Parallel) for step in steps)
        counted: set[str] = set()
        for step in (each for each in steps if isinstance(each, Use)):
            name = resource_of(step)
            jobs, takes_one = crowds.get(name, (0.0, True))
            # Only in branches, or in one hold inside another, can a job be at one place twice.
            more = users if branches or isinstance(step, Hold) or name not in counted else 0
            crowds[name] = _Crowd(jobs + more, takes_one and amount_of(step) == ONE)
            counted.add(name)
    return crowds


def _can_refuse(resource: Node | Pool, crowd: _Crowd) -> bool:
    """Whether it can be so full that an arrival is dropped, or abandons at once."""
    places = 0.0 if resource.patience is not None and is_always_zero(resource.patience) else resource.queue
    if isinstance(resource, Node) and resource.discipline in ("ps", "rr"):
        return crowd.jobs > resource.concurrency + places
    return crowd.jobs > (size_of(resource) if crowd.takes_one else 1) + places
