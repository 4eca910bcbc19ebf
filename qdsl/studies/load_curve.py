"""A workload's response as its load grows to capacity, with the bounds that no queueing can beat."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from qdsl import ir
from qdsl.analytic.structure import open_rate
from qdsl.errors import ModelError, NoMethodError, OverloadError
from qdsl.ir import moments
from qdsl.results import Metric, Result
from qdsl.studies.points import Question, effort

# Shares of the range of loads, in the order tried, so that a slow model still gets an even spread.
_COARSE = (0.5, 0.9, 0.25, 0.75, 0.1, 0.97, 0.62, 0.84)
_FINE = (
    0.38,
    0.94,
    0.18,
    0.69,
    0.8,
    0.87,
    0.56,
    0.44,
    0.31,
    0.92,
    0.955,
    0.002,
    0.66,
    0.72,
    0.47,
    0.53,
    0.985,
)
_FEWEST_POINTS = 4
_EFFORT = 3_000.0  # for one curve: some 3 s
_NO_LOAD = 1e-6


class LoadCurve(NamedTuple):
    """A load is a number of users for a closed workload, and a rate of arrivals for an open one.

    `floor` is the response with no queueing. `knee` is the load at which the workload would reach its
    capacity if nobody queued; for an open one that is the capacity itself.
    """

    workload: str
    closed: bool
    today: float
    points: Sequence[tuple[float, Metric]]
    floor: float | None
    capacity: Metric | None
    knee: float | None
    think: float = 0.0


class Curves:
    """Answers a model at other loads. All open workloads grow together, and closed ones each alone."""

    def __init__(self, model: ir.Model, question: Question, capacities: Mapping[str, Metric]) -> None:
        self.model, self.question, self.capacities = replace(model, goals=()), question, capacities
        self._results: dict[tuple[str | None, float], Result | None] = {}

    def of(self, workload: ir.Workload) -> LoadCurve:
        name, source = workload.name, workload.source
        capacity, floor = self.capacities.get(f"{name}.capacity"), self._floor(workload)
        if isinstance(source, ir.Users):
            think = moments.mean(source.think)
            knee = capacity.value * (think + floor) if capacity and floor is not None else None
            most = max(1.25 * source.count, min(1.5 * (knee or 0), 1000.0 * source.count), 4)
            loads = [
                float(users)
                for users in dict.fromkeys(math.ceil(most * s) for s in (1, 1e-12, *self._shares))
            ]
            curve = LoadCurve(name, True, source.count, [], floor, capacity, knee, think)
        else:
            rate, knee = open_rate(source), capacity.value if capacity else None
            most = 1.25 * max(rate, knee or 1.6 * rate) if self._sheds else knee or 2 * rate
            loads = [most * share for share in self._shares]
            curve = LoadCurve(name, False, rate, [], floor, capacity, knee)
        points = self._points(workload, curve.today, loads)
        # Servers that gain speed under load, or jobs that are lost, can beat the empty system.
        if floor is not None and any((metric.high or metric.value) < 0.98 * floor for _, metric in points):
            curve = curve._replace(floor=None)
        return curve._replace(points=points)

    @property
    def _shares(self) -> tuple[float, ...]:
        return _COARSE if self.question.options else _COARSE + _FINE

    @property
    def _sheds(self) -> bool:
        places: list[ir.Node | ir.Pool] = [*self.model.nodes, *self.model.pools]
        return any(place.queue < math.inf or place.patience is not None for place in places)

    def _points(
        self, workload: ir.Workload, today: float, loads: Sequence[float]
    ) -> list[tuple[float, Metric]]:
        closed, spent = isinstance(workload.source, ir.Users), 0.0
        points: dict[float, Metric] = {}
        for load in (today, *loads):
            # Theory answers at once, but for the largest exact models. Simulated points are all kept.
            if len(points) > _FEWEST_POINTS and not self.question.options and spent > _EFFORT:
                break
            key = (workload.name, load) if closed else (None, round(load / today, 12))
            if key not in self._results:
                changed = (
                    _with_users(self.model, workload.name, int(load))
                    if closed
                    else _scaled(self.model, key[1])
                )
                self._results[key] = self._answer(changed)
                spent += effort(self._results[key])
            if (result := self._results[key]) and (metric := result.metrics.get(f"{workload.name}.response")):
                points[load] = metric
        return sorted(points.items())

    def _floor(self, workload: ir.Workload) -> float | None:
        """The response of one job in an empty system."""
        closed = isinstance(workload.source, ir.Users)
        alone = replace(self.model, workloads=(workload,))
        result = self._answer(_with_users(alone, workload.name, 1) if closed else _scaled(alone, _NO_LOAD))
        metric = result.metrics.get(f"{workload.name}.response") if result else None
        return metric.value if metric else None

    def _answer(self, model: ir.Model) -> Result | None:
        """None at a load that has no answer, which the curve leaves out."""
        try:
            result = self.question.answer(model)
        except (ModelError, OverloadError, NoMethodError):
            return None
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result


def _with_users(model: ir.Model, name: str, users: int) -> ir.Model:
    def changed(workload: ir.Workload) -> ir.Workload:
        source = workload.source
        if workload.name == name and isinstance(source, ir.Users):
            return replace(workload, source=replace(source, count=users))
        return workload

    return replace(model, workloads=tuple(map(changed, model.workloads)))


def _scaled(model: ir.Model, factor: float) -> ir.Model:
    def changed(workload: ir.Workload) -> ir.Workload:
        source = workload.source
        if isinstance(source, ir.Arrivals):
            return replace(workload, source=replace(source, rate=ir.Const(open_rate(source) * factor)))
        if isinstance(source, ir.Interarrival):
            return replace(workload, source=replace(source, time=moments.scaled(source.time, 1 / factor)))
        return workload

    return replace(model, workloads=tuple(map(changed, model.workloads)))
