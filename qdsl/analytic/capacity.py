"""The highest completion rate that each workload can keep up. It needs no stable rate of arrivals.

Open workloads grow together, with the closed ones absent. A closed workload grows alone, beside the
open ones as they are. Without losses, either is stopped by the first station that fills. With them,
the best rate of arrivals is searched for.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qdsl import ir
from qdsl.analytic.features import ONLY_SIMULATED, Feature
from qdsl.analytic.headroom import Headroom, closed_flows, headroom
from qdsl.analytic.method import Method, Request
from qdsl.analytic.overload import check_structure, ends_in_time
from qdsl.analytic.solve import check_fit, method_named, refusal, unsolvable
from qdsl.analytic.structure import Structure, open_rate
from qdsl.errors import NoMethodError
from qdsl.ir.scaling import at_scale
from qdsl.ir.steps import amount_of
from qdsl.results import Metric, Result


def capacity(model: ir.Model, method: str | None = None) -> Result:
    """`W.capacity` for every workload that has one. Raises `NoMethodError` if only simulation can tell."""
    named = None if method is None else method_named(method)
    open_workloads = tuple(each for each in model.workloads if not isinstance(each.source, ir.Users))
    found: dict[str, tuple[float, Headroom]] = {}
    if open_workloads:
        found.update(_open_capacities(replace(model, workloads=tuple(map(_steady, open_workloads)))))
    for workload in model.workloads:
        if isinstance(workload.source, ir.Users):
            found[workload.name] = _closed_capacity(model, workload, open_workloads)
    if named:
        _check_method(model, named, {name: rate for name, (rate, _) in found.items()})
    metrics, notes = {}, []
    details: dict[str, Any] = {"bottleneck": {}}
    for name in (workload.name for workload in model.workloads):
        rate, room = found[name]
        if rate == math.inf:
            notes.append(f"nothing limits '{name}': it has no highest rate")
            continue
        metrics[f"{name}.capacity"] = Metric(rate, "exact" if room.exact else "approximate")
        notes += room.notes
        details.update(room.details)
        if room.station:
            details["bottleneck"][name] = room.station.name
    return Result(model.title, "bottleneck", metrics, notes=tuple(dict.fromkeys(notes)), details=details)


def _check_method(model: ir.Model, method: Method, capacities: Mapping[str, float]) -> None:
    """The model's own rates may be unstable, so the method must fit at a load that is not."""
    rates = {workload.name: open_rate(workload.source) for workload in model.workloads}
    scale = min([1.0, *(capacities[name] / rate / 2 for name, rate in rates.items() if rate)])
    structure = Structure(at_scale(model, scale) if 0 < scale < 1 else model)
    if reason := unsolvable(structure):
        raise refusal(model, reason)
    check_fit(structure, method, Request(forced=True))


def _steady(workload: ir.Workload) -> ir.Workload:
    """A periodic rate by its mean: that is what must be kept up."""
    source = workload.source
    if (
        isinstance(source, ir.Arrivals)
        and isinstance(source.rate, ir.Schedule)
        and (rate := open_rate(source))
    ):
        return replace(workload, source=ir.Arrivals(ir.Const(rate)))
    return workload


def _structure(model: ir.Model) -> Structure:
    structure = Structure(model)
    for feature in ONLY_SIMULATED:
        if feature in structure.features and not _keeps_capacity(structure, feature):
            raise NoMethodError(
                f"only simulation can tell the capacity with {feature.value} ({structure.features[feature]})"
            )
    return structure


def _keeps_capacity(structure: Structure, feature: Feature) -> bool:
    """With long queues before it and behind it, a periodic speed is as good as its mean."""
    if feature is not Feature.SCHEDULE or Feature.POOL in structure.features:
        return False
    steady = all(chain.rate or chain.closed or not chain.job_class.share for chain in structure.chains)
    return steady and not ends_in_time(structure.model) and not any(each.sheds for each in structure.stations)


def _open_capacities(model: ir.Model) -> dict[str, tuple[float, Headroom]]:
    structure = _structure(model)
    offered = {workload.name: open_rate(workload.source) for workload in model.workloads}
    growing = [call.chain.rate * call.count for call in structure.calls]
    if any(station.sheds for station in structure.stations) and not _sheds_at_the_door(structure):
        from qdsl.analytic.open.saturation import best_throughputs

        return best_throughputs(structure)
    room = headroom(structure, growing, [0.0] * len(growing))
    return {name: (rate * room.scale, room) for name, rate in offered.items()}


def _closed_capacity(
    model: ir.Model, workload: ir.Workload, others: Sequence[ir.Workload]
) -> tuple[float, Headroom]:
    structure = _structure(replace(model, workloads=(workload, *map(_steady, others))))
    if any(station.sheds for station in structure.stations) and (others or not _sheds_at_the_door(structure)):
        raise NoMethodError(
            f"only simulation can tell the capacity of '{workload.name}', which is closed and loses jobs"
        )
    check_structure(structure)
    growing = closed_flows(structure, workload)
    room = headroom(structure, growing, [call.chain.rate * call.count for call in structure.calls])
    return room.scale, room


def _sheds_at_the_door(structure: Structure) -> bool:
    """Jobs are lost only at their first step, all at one station, which treats them alike.

    Its throughput then rises with the arrivals to all that it can do, and the mix of jobs stays.
    """
    door, *others = (station for station in structure.stations if station.sheds)
    unlike = {Feature.PRIORITY, Feature.LOAD_DEPENDENT, Feature.USING, Feature.FORK}
    if others or not door.features.isdisjoint(unlike) or door.copies < (door.resource.members or 1):
        return False
    # A node inside a pool may be fastest before the pool is full.
    if door.is_pool and Feature.LOAD_DEPENDENT in structure.features:
        return False
    # A place that comes free goes to the next arrival, and only Poisson streams win it by their rates.
    if Feature.RENEWAL in structure.features and len(structure.model.workloads) > 1:
        return False
    if len({amount_of(call.step) for call in door.calls}) > 1:
        return False
    first = [call for chain in structure.chains for call in chain.calls[:1] if call.step is chain.steps[0]]
    everyone = len(first) == len(structure.chains) and first == door.calls
    return everyone and all(getattr(call.step, "times", ir.Const(1.0)) == ir.Const(1.0) for call in first)
