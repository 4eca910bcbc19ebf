"""Rewrites a model so that it always has more work than it can do."""

from __future__ import annotations

import math
from dataclasses import replace

from qdsl import ir
from qdsl.ir.metrics import loses_jobs
from qdsl.ir.moments import mean
from qdsl.ir.scaling import at_scale
from qdsl.ir.steps import resource_of, walk
from qdsl.simulation.statistics.places import size_of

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


def backlogged(model: ir.Model, shares: dict[str, float], users: int, offered: float = math.inf) -> ir.Model:
    """The open workloads as the classes of one closed one, whose thinking users offer this rate of jobs.

    Its classes are named by `class_name`.
    """
    classes = tuple(
        replace(job_class, name=class_name(model, name, at), share=job_class.share * share)
        for name, share in shares.items()
        for at, job_class in enumerate(_joining_all(model.workload_named[name], model))
    )
    think = ir.Draw("exponential", (ir.Const(users / offered),)) if offered < math.inf else ir.Const(0.0)
    return replace(model, workloads=(ir.Workload(BACKLOG, ir.Users(users, think), classes),))


def opened(model: ir.Model, scale: float) -> ir.Model:
    """The open workloads alone, at a multiple of their rates. A schedule counts as its long-run rate."""
    workloads = (
        replace(each, source=ir.Arrivals(ir.Const(long_run_rate(each.source))))
        if isinstance(each.source, ir.Arrivals)
        else each
        for each in model.workloads
        if not isinstance(each.source, ir.Users)
    )
    return at_scale(replace(model, workloads=tuple(workloads)), scale)


def class_name(model: ir.Model, workload: str, at: int) -> str:
    return f"class{list(model.workload_named).index(workload)}_{at}"


def limits_of(model: ir.Model, workload: str) -> list[ir.Node | ir.Pool]:
    """The nodes and pools of finite size that a workload can reach."""
    classes = model.workload_named[workload].classes
    steps = tuple(step for job_class in classes if job_class.share for step in job_class.steps)
    return [resource for resource in _resources_of(model, steps) if size_of(resource) < math.inf]


def _resources_of(model: ir.Model, steps: ir.Steps) -> list[ir.Node | ir.Pool]:
    """The nodes and pools that some steps name."""
    named: dict[str, ir.Node | ir.Pool] = {}
    for step in walk(steps):
        if isinstance(step, ir.Hold):
            named[step.pool] = model.pool_named[step.pool]
        elif isinstance(step, ir.Visit | ir.Fork):
            name = resource_of(step)
            named[name] = model.node_named[name]
    return list(named.values())


def _joining_all(workload: ir.Workload, model: ir.Model) -> tuple[ir.JobClass, ...]:
    """Work that is kept must be done too. Were a user not to wait for it, it would pile up."""
    return tuple(replace(job_class, steps=_joined(job_class.steps, model)) for job_class in workload.classes)


def _joined(steps: ir.Steps, model: ir.Model) -> ir.Steps:
    def joined(step: ir.Step) -> ir.Step:
        match step:
            # Work that can be shed does not pile up, and waiting for it would lose jobs that are not lost.
            case ir.Fork(keep=True) | ir.Parallel(keep=True) if any(
                map(loses_jobs, _resources_of(model, (step,)))
            ):
                return step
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
