"""Rewrites a model so that it always has more work than it can do."""

from __future__ import annotations

import math
from dataclasses import replace

from qdsl import ir
from qdsl.ir.metrics import loses_jobs
from qdsl.ir.moments import mean

BACKLOG = "all open workloads"  # no model can have this name


def long_run_rate(source: ir.Arrivals | ir.Interarrival) -> float:
    """The mean arrival rate, or the peak of a schedule that does not repeat."""
    if isinstance(source, ir.Interarrival):
        return 1 / mean(source.time)
    if isinstance(source.rate, ir.Const):
        return source.rate.value
    times, rates, period = source.rate.times, [mean(rate) for rate in source.rate.values], source.rate.period
    if period is None:
        return max(rates)
    return (
        sum(rate * (end - start) for rate, start, end in zip(rates, times, (*times[1:], period), strict=True))
        / period
    )


def at_last_speed(node: ir.Node) -> ir.Node:
    if isinstance(node.speed, ir.Schedule) and node.speed.period is None:
        return replace(node, speed=node.speed.values[-1])
    return node


def crowded(model: ir.Model, workload: ir.Workload, users: int) -> ir.Model:
    """A closed workload with this many users, beside the open workloads."""
    assert isinstance(workload.source, ir.Users)
    # A user who can be turned away must think, or would try again for ever at one instant.
    must_think = any(map(loses_jobs, model.nodes)) or any(map(loses_jobs, model.pools))
    source = replace(
        workload.source, count=users, think=workload.source.think if must_think else ir.Const(0.0)
    )
    others = tuple(
        _without_peaks(other) for other in model.workloads if not isinstance(other.source, ir.Users)
    )
    return replace(
        model, workloads=(replace(workload, source=source, classes=_joining_all(workload, model)), *others)
    )


def _without_peaks(workload: ir.Workload) -> ir.Workload:
    source = workload.source
    if (
        isinstance(source, ir.Arrivals)
        and isinstance(source.rate, ir.Schedule)
        and source.rate.period is None
    ):
        return replace(workload, source=replace(source, rate=ir.Const(long_run_rate(source))))
    return workload


def backlogged(model: ir.Model, shares: dict[str, float], users: int) -> ir.Model:
    """The open workloads as one closed one, which keeps this many jobs in the model."""
    classes = [
        replace(job_class, share=job_class.share * share)
        for name, share in shares.items()
        for job_class in _joining_all(model.workload_named[name], model)
    ]
    named = tuple(replace(job_class, name=f"class{at}") for at, job_class in enumerate(classes))
    return replace(
        model,
        workloads=(ir.Workload(BACKLOG, ir.Users(users), named),),
        nodes=tuple(map(_without_loss, model.nodes)),
        pools=tuple(replace(pool, queue=math.inf, patience=None) for pool in model.pools),
    )


def _without_loss(node: ir.Node) -> ir.Node:
    """The backlog stands in for the jobs that would be lost. The speed is at most that of a full node."""
    in_service = node.concurrency if node.discipline in ("ps", "rr") else node.servers
    full = ir.Const(in_service + node.queue)

    def capped(value: ir.Value) -> ir.Value:
        if isinstance(value, ir.Operation):
            return replace(value, operands=tuple(map(capped, value.operands)))
        return ir.Operation("min", (value, full)) if isinstance(value, ir.NodeState) else value

    speed = node.speed
    if full.value < math.inf:
        speed = (
            replace(speed, values=tuple(map(capped, speed.values)))
            if isinstance(speed, ir.Schedule)
            else capped(speed)
        )
    return replace(node, queue=math.inf, patience=None, speed=speed)


def _joining_all(workload: ir.Workload, model: ir.Model) -> tuple[ir.JobClass, ...]:
    """Work that is kept must be done too. Were a user not to wait for it, it would pile up."""
    return tuple(replace(job_class, steps=_joined(job_class.steps, model)) for job_class in workload.classes)


def _joined(steps: ir.Steps, model: ir.Model) -> ir.Steps:
    def joined(step: ir.Step) -> ir.Step:
        match step:
            case ir.Fork(keep=True):
                return replace(step, join=model.node_named[step.group].members or 1)
            case ir.Parallel():
                branches = tuple(_joined(branch, model) for branch in step.branches)
                return replace(step, branches=branches, join=len(branches) if step.keep else step.join)
            case ir.Choose():
                branches = tuple(_joined(branch, model) for branch in step.branches)
                return replace(step, branches=branches, otherwise=_joined(step.otherwise, model))
            case ir.If():
                return replace(step, then=_joined(step.then, model), otherwise=_joined(step.otherwise, model))
            case ir.Repeat():
                return replace(step, steps=_joined(step.steps, model))
            case ir.Route():
                stages = (replace(stage, steps=_joined(stage.steps, model)) for stage in step.stages)
                return replace(step, stages=tuple(stages))
        return step  # a `hold` too, where waiting for kept work would hold the pool longer

    return tuple(map(joined, steps))
