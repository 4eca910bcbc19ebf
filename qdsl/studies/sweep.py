"""Answer a model at every combination of some params' values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

from qdsl.errors import UsageError
from qdsl.ir import Model, Param
from qdsl.results import Status
from qdsl.simulation.options import OnProgress, Progress
from qdsl.studies.points import Point, Question, answer_points, raise_if_unanswerable
from qdsl.studies.template import Template, find_params
from qdsl.studies.values import check_point_count, sweep_values


@dataclass(frozen=True)
class Sweep:
    """The last of `params` changes fastest. `show` holds the metrics that were asked for, if any."""

    ir: Model
    params: tuple[Param, ...]
    points: tuple[Point, ...]
    show: tuple[str, ...]
    status: Status


def sweep(
    template: Template, values: Mapping[str, object], question: Question, progress: OnProgress | None = None
) -> Sweep:
    """After Ctrl-C, the points so far are the answer."""
    if not values:
        raise UsageError("name a param to sweep, and its values")
    params = find_params(template.model, values)
    axes = [sweep_values(param, given) for param, given in zip(params, values.values(), strict=True)]
    check_point_count(math.prod(map(len, axes)))
    names = [param.name for param in params]
    settings = [dict(zip(names, combination, strict=True)) for combination in product(*axes)]
    points: list[Point] = []
    try:
        for point in answer_points(template, settings, question):
            points.append(point)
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
