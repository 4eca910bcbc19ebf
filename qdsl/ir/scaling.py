"""The same model under more load, or less."""

from __future__ import annotations

from dataclasses import replace

from qdsl.ir.model import Arrivals, Interarrival, Model, Source
from qdsl.ir.moments import scaled
from qdsl.ir.values import Const


def at_scale(model: Model, scale: float) -> Model:
    """The model with every steady open rate multiplied."""
    workloads = (replace(each, source=_faster(each.source, scale)) for each in model.workloads)
    return replace(model, workloads=tuple(workloads))


def _faster(source: Source, scale: float) -> Source:
    if isinstance(source, Interarrival):
        return Interarrival(scaled(source.time, 1 / scale))
    if isinstance(source, Arrivals) and isinstance(source.rate, Const):
        return Arrivals(Const(source.rate.value * scale))
    return source
