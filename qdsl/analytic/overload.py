"""Overload: a node or pool that is offered more work than it can ever do.

The check counts only work that is sure to come, so it raises no false alarm: none from closed
workloads, and none that a limited queue or patience may shed on the way.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from qdsl import ir
from qdsl.analytic.features import Feature
from qdsl.analytic.limits import load_of, offered_work, work_limit
from qdsl.analytic.method import Outcome, served
from qdsl.analytic.parts import Call, Station
from qdsl.analytic.passage import Passage, Walk
from qdsl.analytic.structure import Structure
from qdsl.errors import OverloadError
from qdsl.results import Metric

FULL = 1 - 1e-12
_NEARLY_FULL = 0.98
_NEED_A_WALK = Feature.QUEUE_LIMIT, Feature.PATIENCE, Feature.POOL, Feature.PARALLEL
_FULL_DESPITE_NUMERICAL_MOMENTS = 1.01


def check_overload(model: ir.Model) -> None:
    """Raise `OverloadError` if the model is certain to have no steady state."""
    if not all(isinstance(workload.source, ir.Users | ir.Trace) for workload in model.workloads):
        check_structure(Structure(model))


def check_structure(structure: Structure) -> None:
    if Feature.OPEN not in structure.features or Feature.TRACE in structure.features:
        return
    if Feature.SCHEDULE in structure.features and ends_in_time(structure.model):
        return
    rates = [call.chain.rate * call.count for call in structure.calls]
    held: Mapping[int, Passage] = {}
    if not structure.features.keys().isdisjoint(_NEED_A_WALK):
        # The jobs' passages if no job waits, and every job is lost that can be.
        walk = Walk(structure, [_least(call) for call in structure.calls], _least_join)
        rates, held = [call.chain.rate * walk.arrivals[call.index] for call in structure.calls], walk.held
    full = FULL if all(chain.exact for chain in structure.chains) else _FULL_DESPITE_NUMERICAL_MOMENTS
    loads = [(load, station) for load, station in _sure_loads(structure, held, rates) if load >= full]
    for load, station in sorted(loads, key=lambda pair: -pair[0]):
        if load > 1 + 1e-12 or not _is_clockwork(station):
            raise overloaded(structure, station, load, rates, whole_load=not station.is_pool)


def kept_work_reason(structure: Structure, metrics: Mapping[str, Metric]) -> str | None:
    """Users do not wait for the work that a join keeps, so it can overload a node as open work does."""
    for call in structure.calls:
        if (
            call.chain.closed
            and not call.station.sheds
            and any(_is_kept(call, step) for step in (*call.within, call.step))
        ):
            utilization = metrics.get(f"{call.station.name}.utilization")
            if utilization and utilization.value > _NEARLY_FULL:
                return f"the work that is kept after a join fills {call.station.label}, and may pile up there"
    return None


def _is_kept(call: Call, step: ir.Step) -> bool:
    if isinstance(step, ir.Fork):
        return step.keep and step.join < (call.station.resource.members or 1)
    return isinstance(step, ir.Parallel) and step.keep and step.join < len(step.branches)


def ends_in_time(model: ir.Model) -> bool:
    """It has a schedule with no period, so it is run for a given time and has no long run."""
    rates = [workload.source.rate for workload in model.workloads if isinstance(workload.source, ir.Arrivals)]
    varying = [*rates, *(node.speed for node in model.nodes)]
    return any(isinstance(value, ir.Schedule) and value.period is None for value in varying)


def overloaded(
    structure: Structure, station: Station, load: float, rates: Sequence[float], whole_load: bool = True
) -> OverloadError:
    """The error for a station at this load, or at least this one. `rates` are by call of the model."""
    model = structure.model
    if any(call.mean == math.inf and rates[call.index] for call in station.calls):
        return OverloadError(f"{station.label} is overloaded: the mean of its service time is infinite")
    if load > 1e6 and Feature.LOAD_DEPENDENT in station.features:
        return OverloadError(
            f"{station.label} is overloaded: its speed falls towards 0 as jobs pile up, so a long queue "
            "never clears\n  limit the jobs at it, with a `queue` or a pool"
        )
    at_least = "at least " if not whole_load else ""
    lines = [f"{station.label} is overloaded: its load is {at_least}{100 * load:.4g}% of what it can serve"]
    offered: dict[str, float] = {}
    users = {call.chain.workload.name for call in station.calls if rates[call.index]}
    for chain in structure.chains:
        if chain.workload.name in users:
            offered[chain.workload.name] = offered.get(chain.workload.name, 0.0) + chain.rate
    if any(other.sheds for other in structure.stations):
        visits = sum(rates[call.index] for call in station.calls)
        most, reaching = _rate(model, visits / load), _rate(model, visits)
        lines.append(f"it keeps up with at most {most} (visits reach it at {reaching})")
    else:
        shown = [
            f"{_rate(model, rate / load)} of '{name}' (offered {_rate(model, rate)})"
            for name, rate in offered.items()
        ]
        lines.append(f"it keeps up with at most {', '.join(shown[:5])}{', ...' if shown[5:] else ''}")
    if Feature.PRIORITY in station.features:
        lines.append(_levels_served(station, load, rates))
    return OverloadError("\n  ".join(lines))


def _least(call: Call) -> Outcome:
    if call.station.sheds:
        return Outcome(0.0, 0.0, False, 0.0, 0.0, 0.0, dropped=1.0)
    varies = call.station.features & {Feature.LOAD_DEPENDENT, Feature.SCHEDULE}
    return served(0.0, 0.0 if varies else call.mean, False)


def _least_join(step: ir.Fork | ir.Parallel, walk: Walk) -> Passage:
    if isinstance(step, ir.Fork):
        return Passage(done=float(not any(call.station.sheds for call in walk.structure.calls_of(step))))
    start = walk.mark()
    branches = [walk.block(branch) for branch in step.branches]
    done = float(all(branch.done == 1 for branch in branches))
    if not step.keep and (step.join < len(branches) or not done):
        walk.rescale(start, 0.0)
    return Passage(done=done, spent=done * max(b.spent for b in branches) * (step.join == len(branches)))


def _sure_loads(
    structure: Structure, inside: Mapping[int, Passage], rates: list[float]
) -> Iterator[tuple[float, Station]]:
    for station in structure.stations:
        if station.sheds or station.servers == math.inf or Feature.SWAP in station.features:
            continue
        own = [_sure_share(call) * rates[call.index] / station.copies for call in station.calls]
        if station.is_pool:
            pairs = zip(station.calls, own, strict=True)
            held = [(call, rate * inside[call.index].spent) for call, rate in pairs if rate]
            if Feature.SWAP not in structure.features and not any(
                call.chain.shares_draws for call, _ in held
            ):
                yield sum(call.amount * holders for call, holders in held) / station.size, station
        elif work := offered_work(station, own):
            limit = work_limit(station, own)
            if limit and limit.exact:
                yield load_of(work, limit.peak), station
            elif not station.features & {Feature.LOAD_DEPENDENT, Feature.SCHEDULE}:
                yield work / station.servers, station


def _sure_share(call: Call) -> float:
    """The part of a call's work that is sure to be done at its station."""
    step, station = call.step, call.station
    members = station.resource.members or 1
    if isinstance(step, ir.Fork):
        from qdsl.analytic.forks.limit import kept_share

        share, exact = kept_share(call) or (0.0, False)
        return share * exact
    steered = Feature.BALANCE in station.features and station.node.balance != "round_robin"
    return 0.0 if steered and station.copies < members and getattr(step, "member", None) is None else 1.0


def _is_clockwork(station: Station) -> bool:
    """Nothing about it is random, so it may keep up at a load of exactly 100%."""
    sources = [call.chain.workload.source for call in station.calls]
    regular = all(
        isinstance(source, ir.Interarrival) and isinstance(source.time, ir.Const) for source in sources
    )
    return regular and all(isinstance(call.time, ir.Const) for call in station.calls)


def _levels_served(station: Station, load: float, rates: Sequence[float]) -> str:
    work: dict[float, float] = {}
    names: dict[float, dict[str, None]] = {}
    for call in station.calls:
        if rates[call.index]:
            work[call.priority] = work.get(call.priority, 0.0) + rates[call.index] * call.mean
            names.setdefault(call.priority, {})[call.chain.name] = None
    kept: list[str] = []
    starved: list[str] = []
    so_far, whole = 0.0, sum(work.values())
    for level in sorted(work):
        so_far += work[level] / whole * load
        title = f"priority {level:g}" if level < math.inf else "no priority"
        (kept if so_far < FULL else starved).append(f"{title} ({', '.join(names[level])})")
    return f"can still be served: {', '.join(kept) or 'no level'}; cannot: {', '.join(starved)}"


def _rate(model: ir.Model, rate: float) -> str:
    if not model.has_units:
        return f"{rate:.4g}"
    scale, unit = (1, "s") if rate >= 0.1 else (60, "min") if rate >= 0.01 else (3600, "h")
    return f"{rate * scale:.4g}/{unit}" if rate < 1e4 else f"{rate:,.0f}/s"
