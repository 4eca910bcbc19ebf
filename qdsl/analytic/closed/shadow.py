"""`shadow`: Sevcik's shadow server inside Schweitzer's MVA, as Gunther applies it with PDQ.

The highest priority is solved alone. The next gets a node of its own in place of each priority node, slowed
by the utilization found so far, and the two are solved together; and so on. As in PDQ, every node counts
as product form, and a priority as preemptive. It costs one solution for each priority.
"""

from __future__ import annotations

import math
from dataclasses import replace

from qdsl.analytic.closed.approximate.driver import approximate
from qdsl.analytic.features import Feature
from qdsl.analytic.method import Request, Solution, served
from qdsl.analytic.parts import Station
from qdsl.analytic.structure import Structure
from qdsl.errors import NoMethodError

_SUPPORTED = (Feature.CLOSED, Feature.PRIORITY)


def misfit(structure: Structure, request: Request) -> str | None:
    if Feature.OPEN in structure.features:
        return (
            f"a shadow server leaves the response of an open workload as it was without priorities "
            f"({structure.features[Feature.OPEN]}); cobham is the method for open priority nodes"
        )
    if Feature.PRIORITY not in structure.features:
        return "it is for models in which some node serves by priority"
    for workload in structure.model.workloads:
        if len({job_class.priority for job_class in workload.classes}) > 1:
            return f"it cannot solve one priority alone, as workload '{workload.name}' has several"
    return structure.unsupported(_SUPPORTED)


def solve(structure: Structure, request: Request) -> Solution:
    slowdown: dict[tuple[str, float], float] = {}
    levels = sorted({chain.job_class.priority for chain in structure.chains})
    for level, following in zip(levels, [*levels[1:], None], strict=True):
        workloads = tuple(each for each in structure.model.workloads if each.classes[0].priority <= level)
        part = _with_shadows(Structure(replace(structure.model, workloads=workloads)), structure, slowdown)
        solution = approximate(part, linearize=False)
        for station in structure.stations:
            if following is not None and Feature.PRIORITY in station.features:
                slowdown[station.name, following] = _slowdown(station, part, solution)
    outcomes = [
        served(outcome.present - call.mean, call.mean, False, sharing=call.station.discipline == "ps")
        for call, outcome in zip(structure.calls, solution.outcomes, strict=True)
    ]
    return Solution(solution.rates, outcomes, exact_rates=False)


def _with_shadows(part: Structure, whole: Structure, slowdown: dict[tuple[str, float], float]) -> Structure:
    """Give each priority its own sharing node in place of a priority node."""
    ranked = {station.resource.name for station in whole.stations if Feature.PRIORITY in station.features}
    shadows: dict[tuple[Station, float], Station] = {}
    for call in part.calls:
        real = call.station
        key = real, call.priority if real.resource.name in ranked else math.inf
        if key not in shadows:
            shadows[key] = Station(len(shadows), real.resource, real.member, real.copies, real.servers, "ps")
        call.station = shadows[key]
        call.station.calls.append(call)
        call.mean *= slowdown.get((real.name, call.priority), 1.0)
    part.stations = list(shadows.values())
    part.features.pop(Feature.PRIORITY, None)
    return part


def _slowdown(station: Station, part: Structure, solution: Solution) -> float:
    """One over the share of a node that the priorities solved so far leave free."""
    rates = {chain.name: rate for chain, rate in zip(part.chains, solution.rates, strict=True)}
    busy = sum(rates.get(call.chain.name, 0.0) * call.count * call.mean for call in station.calls)
    free = 1 - busy / station.copies / station.servers
    if free <= 1e-9:
        raise NoMethodError(
            f"method 'shadow' does not fit: higher priorities leave nothing of {station.label} "
            "for a shadow server\n  solve it without --method"
        )
    return 1 / free
