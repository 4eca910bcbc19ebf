"""Capacity by simulation: the completion rate of a model that always has a backlog.

Open workloads become the classes of one closed workload that never thinks, in the proportions of their
rates. A closed workload just gets more users. Either way the users are multiplied until the throughput
stops changing. What is left of its shortfall falls as one over the users, and is added.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qdsl import ir
from qdsl.errors import NoMethodError, UsageError
from qdsl.ir.steps import walk
from qdsl.results import Metric, Result
from qdsl.simulation.options import DEFAULT_PRECISION, OnProgress, Options
from qdsl.simulation.run import simulate
from qdsl.simulation.running.backlog import BACKLOG, at_last_speed, backlogged, crowded, long_run_rate
from qdsl.simulation.running.plan import traces
from qdsl.simulation.statistics.places import size_of

_LEAST_USERS = 64
_MOST_USERS = 1_000_000
_STEP = 4


def saturated_capacity(model: ir.Model, options: Options, progress: OnProgress | None = None) -> Result:
    """Estimate `W.capacity` for each workload that has one."""
    if options.log is not None or options.timeline is not None:
        raise UsageError(
            "--log and --timeline show one run, and capacity takes several: use them with simulate"
        )
    if traces(model):
        raise NoMethodError(
            "a trace has no rate to scale, so it has no capacity: "
            "give the workload 'arrivals', and its times as empirical(...)"
        )
    model = replace(model, nodes=tuple(map(at_last_speed, model.nodes)), goals=())
    result = Result(
        model.title, "simulation", {}, ("Capacity is estimated by simulating the model saturated.",)
    )
    for name, shares, with_users in _experiments(model):
        if not _resources(with_users(1), name):
            note = f"Nothing limits the rate of {', '.join(shares)}, so there is no capacity to give."
            result = replace(result, notes=(*result.notes, note))
            continue
        run, rate = _limit(with_users, name, options, progress)
        found = {f"{own}.capacity": _scaled(rate, share) for own, share in shares.items() if rate}
        result = replace(
            result,
            metrics={**result.metrics, **found},
            warnings=(
                *result.warnings,
                *(text.replace(f"{name}.throughput", "capacity") for text in run.warnings),
            ),
            status=result.status if run.status == "complete" else run.status,
            engine=run.engine,
            seed=run.seed,
        )
        if run.status == "interrupted":
            break
    return result


def _experiments(model: ir.Model) -> list[tuple[str, dict[str, float], Callable[[int], ir.Model]]]:
    """The workload to saturate, each real one's share of its rate, and the model for a number of users."""
    rates = {
        w.name: long_run_rate(w.source)
        for w in model.workloads
        if isinstance(w.source, ir.Arrivals | ir.Interarrival)
    }
    experiments: list[tuple[str, dict[str, float], Callable[[int], ir.Model]]] = []
    if any(rates.values()):
        shares = {name: rate / sum(rates.values()) for name, rate in rates.items()}
        experiments.append((BACKLOG, shares, partial(backlogged, model, shares)))
    elif rates:
        raise NoMethodError("every arrival rate is 0, so there is no load to scale up to a capacity")
    for workload in model.workloads:
        if isinstance(workload.source, ir.Users):
            experiments.append((workload.name, {workload.name: 1.0}, partial(crowded, model, workload)))
    return experiments


def _limit(
    with_users: Callable[[int], ir.Model], name: str, options: Options, progress: OnProgress | None
) -> tuple[Result, Metric | None]:
    target = f"{name}.throughput"
    nodes = [resource for resource in _resources(with_users(1), name) if isinstance(resource, ir.Node)]
    places = sum((node.members or 1) * (node.servers + 1) for node in nodes)
    users = int(min(max(_LEAST_USERS, 4 * places), _MOST_USERS / _STEP))
    if options.precision is None and options.completions is None and options.time is None:
        options = replace(options, precision=DEFAULT_PRECISION / 2)
    before: Metric | None = None
    while True:
        run = simulate(with_users(users), options, progress, targets=[target])
        rate = run.metrics.get(target)
        if rate is None or run.status == "interrupted":
            return run, None if rate is None or before is None else rate
        if before is not None:
            gain, noise = rate.value - before.value, math.hypot(_half(rate), _half(before))
            if abs(gain) <= max(noise, 1e-3 * rate.value) * 1.5:
                left = gain / (_STEP - 1)
                low, high = (rate.value + sign * (_half(rate) + abs(left) / 2) + left / 2 for sign in (-1, 1))
                return run, Metric(rate.value + left / 2, "estimate", max(low, 0.0), high)
        if users * _STEP > _MOST_USERS:
            warning = f"The completion rate was still changing with {users:,} jobs in the model."
            return replace(run, status="imprecise", warnings=(*run.warnings, warning)), rate
        before, users = rate, users * _STEP


def _half(rate: Metric) -> float:
    return ((rate.high or 0.0) - (rate.low or 0.0)) / 2


def _scaled(rate: Metric, share: float) -> Metric:
    low, high = (None if bound is None else bound * share for bound in (rate.low, rate.high))
    return Metric(rate.value * share, "estimate", low, high)


def _resources(model: ir.Model, workload: str) -> list[ir.Node | ir.Pool]:
    """The nodes and pools of finite size that a workload can reach."""
    named: dict[str, ir.Node | ir.Pool] = {}
    for job_class in model.workload_named[workload].classes:
        for step in walk(job_class.steps if job_class.share else ()):
            if isinstance(step, ir.Hold):
                named[step.pool] = model.pool_named[step.pool]
            elif isinstance(step, ir.Visit | ir.Fork):
                name = step.node if isinstance(step, ir.Visit) else step.group
                named[name] = model.node_named[name]
    return [resource for resource in named.values() if size_of(resource) < math.inf]
