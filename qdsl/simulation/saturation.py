"""Capacity by simulation: the completion rate of a model that always has a backlog.

Open workloads become the classes of one closed workload that never thinks, in the proportions of their
rates. A closed workload just gets more users. Either way the users are multiplied until the throughput
stops changing. What is left of its shortfall falls as one over the users, and is added.
Open workloads that can lose jobs have no backlog: `offering` finds their best rate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from qdsl import ir
from qdsl.errors import NoMethodError, UsageError
from qdsl.ir.metrics import loses_jobs
from qdsl.ir.values import is_random
from qdsl.results import Metric, Result
from qdsl.simulation.offering import best_rates
from qdsl.simulation.options import DEFAULT_PRECISION, OnProgress, Options
from qdsl.simulation.run import simulate
from qdsl.simulation.running.backlog import (
    BACKLOG,
    at_last_speed,
    backlogged,
    crowded,
    limits_of,
    long_run_rate,
)
from qdsl.simulation.running.plan import traces
from qdsl.simulation.statistics.levelling import STEP, extrapolated, is_level, scaled

_LEAST_USERS = 64
_MOST_USERS = 1_000_000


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
    note = "Capacity is estimated by simulating the model saturated."
    result = Result(model.title, "simulation", {}, (note,), _lost_pattern(model))
    for name, shares, with_users in _experiments(model):
        resources = limits_of(with_users(1), name)
        if not resources:
            result = replace(result, notes=(*result.notes, _unlimited(shares)))
            continue
        nodes = [resource for resource in resources if isinstance(resource, ir.Node)]
        places = sum((node.members or 1) * (node.servers + 1) for node in nodes)
        users = int(min(max(_LEAST_USERS, 4 * places), _MOST_USERS / STEP))
        measure = partial(_measure, options, progress)
        if name == BACKLOG and any(map(loses_jobs, resources)):
            run, found = best_rates(model, shares, resources, measure)
        else:
            run, rate = _limit(with_users, name, users, measure)
            found = {own: scaled(rate, share) for own, share in shares.items() if rate}
        unlimited = [own for own in shares if own not in found and run.status == "complete"]
        result = replace(
            result,
            metrics={**result.metrics, **{f"{own}.capacity": rate for own, rate in found.items()}},
            notes=(*result.notes, *([_unlimited(unlimited)] if found and unlimited else [])),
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


def _lost_pattern(model: ir.Model) -> tuple[str, ...]:
    sources = (workload.source for workload in model.workloads)
    regular = sum(isinstance(source, ir.Interarrival) and not is_random(source.time) for source in sources)
    if regular < 2 or all(node.balance != "round_robin" for node in model.nodes):
        return ()
    return (
        "The saturated run mixes the workloads at random. Fixed streams that round robin deals in a pattern "
        "can fill one member sooner: simulate the rates that you plan for.",
    )


def _unlimited(workloads: Iterable[str]) -> str:
    return f"Nothing limits the rate of {', '.join(workloads)}, so there is no capacity to give."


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


def _measure(options: Options, progress: OnProgress | None, model: ir.Model) -> Result:
    if options.precision is None and options.completions is None and options.time is None:
        options = replace(options, precision=DEFAULT_PRECISION / 2)
    # The workload that is saturated stands first.
    return simulate(model, options, progress, targets=[f"{model.workloads[0].name}.throughput"])


def _limit(
    with_users: Callable[[int], ir.Model], name: str, users: int, measure: Callable[[ir.Model], Result]
) -> tuple[Result, Metric | None]:
    before: Metric | None = None
    while True:
        run = measure(with_users(users))
        rate = run.metrics.get(f"{name}.throughput")
        if rate is None or run.status == "interrupted":
            return run, None if rate is None or before is None else rate
        if before is not None and is_level(before, rate):
            return run, extrapolated(before, rate)
        if users * STEP > _MOST_USERS:
            warning = f"The completion rate was still changing with {users:,} jobs in the model."
            return replace(run, status="imprecise", warnings=(*run.warnings, warning)), rate
        before, users = rate, users * STEP
