"""Answer a model at every combination of some params' values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

from qdsl.errors import UsageError
from qdsl.ir import Model, Param
from qdsl.results import Metric, Result, Status
from qdsl.simulation.options import OnProgress, Progress
from qdsl.studies.points import Point, Question, answer_points, raise_if_unanswerable
from qdsl.studies.template import Template, find_params
from qdsl.studies.values import check_point_count, sweep_values

Axes: TypeAlias = Mapping[str, list[float | str]]


@dataclass(frozen=True)
class Sweep:
    """The last of `params` changes fastest. `show` holds the metrics that were asked for, if any."""

    ir: Model
    params: tuple[Param, ...]
    points: tuple[Point, ...]
    show: tuple[str, ...]
    status: Status


def read_axes(model: Model, values: Mapping[str, object]) -> Axes:
    """The values of each param, under its declared name."""
    if not values:
        raise UsageError("name a param to sweep, and its values")
    pairs = zip(find_params(model, values), values.values(), strict=True)
    axes = {param.name: sweep_values(param, given) for param, given in pairs}
    check_point_count(math.prod(map(len, axes.values())))
    return axes


def highest(axes: Axes) -> dict[str, float]:
    numbers = {name: [each for each in axis if not isinstance(each, str)] for name, axis in axes.items()}
    return {name: max(axis) for name, axis in numbers.items() if axis}


def sweep(template: Template, axes: Axes, question: Question, progress: OnProgress | None = None) -> Sweep:
    """After Ctrl-C, the points so far are the answer."""
    params = find_params(template.model, axes)
    settings = [dict(zip(axes, combination, strict=True)) for combination in product(*axes.values())]
    points: list[Point] = []
    try:
        for point in answer_points(template, settings, question):
            points.append(
                point._replace(result=_at_rest(template.model)) if point.status == "idle" else point
            )
            if point.status == "interrupted":
                break
            if progress:
                progress(Progress("running", len(points) / len(settings), len(points)))
    except KeyboardInterrupt:
        if not points:
            raise
    statuses = {point.status for point in points}
    status: Status = "imprecise" if "imprecise" in statuses else "complete"
    if len(points) < len(settings) or "interrupted" in statuses:
        status = "interrupted"
    else:
        raise_if_unanswerable(points)
    return Sweep(template.model, tuple(params), tuple(points), question.wanted, status)


def _at_rest(model: Model) -> Result:
    """What is 0 with no jobs, so that a curve can start at its origin. There is no response to measure."""
    names = [f"{each.name}.{metric}" for each in model.workloads for metric in ("throughput", "jobs")]
    sizes = {each.name: each.servers for each in model.nodes} | {each.name: each.size for each in model.pools}
    for name, size in sizes.items():
        names += [f"{name}.{metric}" for metric in ("busy", "jobs", "waiting", "throughput")]
        names += [f"{name}.utilization"] * (size < math.inf)
    return Result(model.title, "", dict.fromkeys(names, Metric(0.0, "exact")))
