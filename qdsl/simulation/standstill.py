"""Explain a run in which jobs can never go on."""

from __future__ import annotations

from collections import Counter

from qdsl import ir
from qdsl.errors import OverloadError, located
from qdsl.ir.describe import describe
from qdsl.ir.steps import walk
from qdsl.simulation.machine.booking import HELD, WAITING
from qdsl.simulation.machine.records import Claim, Machine, Task
from qdsl.simulation.tally import Layout
from qdsl.units import NUMBER, TIME

_KINDS_OF_JOB_SHOWN = 6


def nests_holds(model: ir.Model) -> bool:
    """Only a job that holds one thing while it asks for another can be part of a deadlock."""
    steps = (step for workload in model.workloads for step in workload.all_steps())
    holds = (step for step in steps if isinstance(step, ir.Hold))
    return any(isinstance(inner, ir.Hold) for hold in holds for inner in walk(hold.steps))


def deadlock_error(model: ir.Model, layout: Layout, machine: Machine) -> OverloadError:
    """Say who holds what and waits for what, holders first, with like jobs counted together."""
    situations: Counter[tuple[bool, str, str]] = Counter()
    for task in machine.tasks:
        if task.stuck and not len(task.children):
            claims = _claims(task)
            held = [_amount(model, layout, claim) for claim in claims if claim.state == HELD]
            wanted = [_amount(model, layout, claim) for claim in claims if claim.state == WAITING]
            workload = ".".join(filter(None, layout.classes[task.job_class.index]))
            situation = f"holding {' and '.join(held) or 'nothing'}, waiting for {' and '.join(wanted)}"
            situations[not held, workload, situation] += 1
    lines = [
        f"  {count} {'job' if count == 1 else 'jobs'} of '{workload}' {situation}"
        for (_, workload, situation), count in sorted(situations.items())
    ]
    if len(lines) > _KINDS_OF_JOB_SHOWN:
        lines[_KINDS_OF_JOB_SHOWN:] = [f"  and {len(lines) - _KINDS_OF_JOB_SHOWN} more like these"]
    time = describe(ir.Const(float(f"{machine.now:.4g}")), TIME if model.has_units else NUMBER)
    advice = "Take pools in one order and once each, make them larger, or give one a patience."
    return OverloadError("\n".join([f"deadlock by time {time}: these jobs can never go on", *lines, advice]))


def check_none_stranded(model: ir.Model, layout: Layout, machine: Machine) -> None:
    """With nothing left to happen, a job still at a node is one that a speed of 0 holds there."""
    if machine.has_trace and not machine.trace_left:
        return
    for (name, _), station in zip(layout.stations, machine.stations, strict=True):
        if name in model.node_named and station.jobs:
            message = f"the speed of '{name}' stays 0 for ever, with {station.jobs} of its jobs unfinished"
            raise located(message, model.node_named[name].span, "give it a speed above 0 in the end")


def _claims(task: Task | None) -> list[Claim]:
    """A branch's claims on pools and those of the job that it belongs to, outermost first."""
    claims = []
    while task:
        claim = task.hold
        while claim:
            claims.append(claim)
            claim = claim.outer
        task = task.parent
    return claims[::-1]


def _amount(model: ir.Model, layout: Layout, claim: Claim) -> str:
    name, member = layout.stations[claim.station.index]
    amount = describe(ir.Const(float(f"{claim.amount:.4g}")), model.pool_named[name].dimension)
    return f"{amount} of '{name}'" if member is None else f"{amount} of '{name}[{member}]'"
